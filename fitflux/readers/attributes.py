"""The `attrs` of a table that has been read: its notes, and what its files tell of the site."""

from pathlib import Path

import numpy as np
import pandas as pd

from fitflux.readers.merge import Part, minutes
from fitflux.tower.table import TableAttrs, has
from fitflux.tower.variables import FLUX_OF_GAS, PERIOD


def table_attrs(
    table: pd.DataFrame, parts: list[Part], step: pd.Timedelta | None, merge_notes: list[str]
) -> TableAttrs:
    """For the `table` that was merged from these `parts`."""
    notes = _part_notes(parts) + merge_notes
    site: dict[str, float] = {}
    for part in parts:
        site = part.site | site
    if "ZL" in table and "MO_LENGTH" in table:
        heights = (table["ZL"] * table["MO_LENGTH"]).dropna()
        if len(heights) and 0 < heights.median() < 1000:
            site["z_minus_d"] = round(float(heights.median()), 2)
            low, high = heights.quantile([0.1, 0.9])
            if high - low > 0.1 * heights.median():
                notes.append(
                    f"By L and ζ, z − d changes from {low:.3g} to {high:.3g} m, and a study has "
                    "one value. [data] start and end can pick a time in which it holds."
                )
    density = set().union(*(part.density_sigma for part in parts))
    for gas, flux in FLUX_OF_GAS.items():
        sigma, raw = f"{gas}_SIGMA", f"{flux}_UNCORR"
        kinds = {sigma in p.density_sigma or raw in p.frame for p in parts if has(p.frame, sigma)}
        if len(kinds) > 1:
            notes.append(
                f"{sigma} is of a density in some files and of a mole fraction in others. All of "
                "it counts as a density's, so calibrate on one kind of file at a time."
            )
        if sigma in table and raw in table:
            density.add(sigma)
        elif sigma in density:
            notes.append(
                f"{sigma} is of a density, and the file lacks the flux {raw} to go with it."
            )
    if step is not None and PERIOD not in table:
        gaps = np.diff(table.index.to_numpy()).view(np.int64)
        if odd := np.count_nonzero(gaps % (step // pd.Timedelta(microseconds=1))):
            notes.append(
                f"{odd:,} interval(s) are no multiple of the {minutes(step):g}-minute step."
            )
    attrs: TableAttrs = {
        "format": " + ".join(dict.fromkeys(part.format for part in parts)),
        "files": list(dict.fromkeys(name for part in parts for name in part.files)),
        "notes": notes,
        "step_minutes": None if step is None else minutes(step),
        "density_sigma": sorted(density),
        "site": site,
    }
    if all(part.zoned for part in parts):
        attrs["zoned"] = True
    return attrs


def _part_notes(parts: list[Part], most: int = 60) -> list[str]:
    """Each note once, with the files that it concerns unless it concerns them all."""
    files: dict[str, list[str]] = {}
    for part in parts:
        for note in part.notes:
            files.setdefault(note, []).append(Path(part.name).name)
    notes = []
    for note, names in files.items():
        others = f" and {len(names) - 1} more" if names[1:] else ""
        notes.append(note if len(names) >= len(parts) else f"{names[0]}{others}: {note}")
    return notes[:most] + (
        [f"{len(notes) - most} more notes are left out."] if notes[most:] else []
    )
