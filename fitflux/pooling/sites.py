"""Which results are of one site."""

from itertools import combinations

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import connected_components

from fitflux.arrays import Array
from fitflux.pooling.records import Record

# About 500 m, in degrees.
_SAME_PLACE = 0.005
_FEWEST_SHARED = 12


def by_site(records: list[Record]) -> tuple[dict[str, list[Record]], list[str]]:
    """Each site's records under its name, and notes on how they were told apart.

    ``[site] name`` decides. Without it, results are of one site if they share measured fluxes, or
    if they have one place and follow each other in time.
    """
    sites = [record.result.study.site for record in records]
    fluxes = [_measured(record) for record in records]
    pairs = list(combinations(range(len(records)), 2))
    same, near, rivals = np.zeros((3, len(records), len(records)), bool)
    for i, j in pairs:
        one, other = sites[i], sites[j]
        if one.name and other.name:
            same[i, j] = one.name == other.name
            continue
        overlap, same[i, j] = _compared(fluxes[i], fluxes[j])
        place = np.array([one.latitude, one.longitude, other.latitude, other.longitude], float)
        near[i, j] = np.abs(place[:2] - place[2:]).max() < _SAME_PLACE
        rivals[i, j] = near[i, j] and overlap and not same[i, j]
    # Where two towers run at once at one place, the place cannot say whose a later record is.
    place_of = connected_components(near, directed=False)[1]
    crowded = np.isin(place_of, place_of[rivals.any(axis=1)])
    site_of = connected_components(same | (near & ~crowded[:, None]), directed=False)[1]

    groups: dict[int, list[Record]] = {}
    for number, record in zip(site_of, records, strict=True):
        groups.setdefault(int(number), []).append(record)
    named = {_name(members): members for members in groups.values()}
    notes = [
        f"{', '.join(record.name for record in members)} are of one site, and count once."
        for members in named.values()
        if members[1:]
    ]
    unplaced = [
        not site.name and (site.latitude is None or site.longitude is None) for site in sites
    ]
    if unsure := int((crowded | unplaced).sum()):
        notes.append(
            f"{unsure} results have no place of their own, so only a shared record could join "
            "them. If some are of one site, give them the same [site] name."
        )
    return named, notes


def _name(members: list[Record]) -> str:
    stated = next(filter(None, (record.result.study.site.name for record in members)), None)
    return stated or members[0].name + (f" and {len(members) - 1} more" if members[1:] else "")


def _measured(record: Record) -> tuple[Array, Array]:
    """The times and values of the measured flux, within the study's own period."""
    predictions = record.result.predictions
    flux = predictions.get("measured", pd.Series(np.nan, predictions.index))[predictions["used"]]
    return flux.dropna().index.to_numpy("datetime64[s]"), flux.dropna().to_numpy()


def _compared(one: tuple[Array, Array], other: tuple[Array, Array]) -> tuple[bool, bool]:
    """Whether two records overlap in time, and whether they then hold the same fluxes."""
    if not len(one[0]) or not len(other[0]):
        return False, False
    at = np.searchsorted(other[0], one[0]).clip(max=len(other[0]) - 1)
    shared = other[0][at] == one[0]
    overlap = bool(shared.sum() >= _FEWEST_SHARED)
    return overlap, overlap and bool((one[1] == other[1][at])[shared].mean() > 0.9)
