"""Duyzer and Weststrate's three tests of the gradient method. Each is a ratio that should be 1."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any, TypeAlias

import numpy as np

from fitflux.arrays import Array
from fitflux.comparison.jackknife import Jackknife
from fitflux.comparison.methods import method_for
from fitflux.comparison.phi import FEWEST_ROWS, PhiRatio, QuickPhi, heat_phi
from fitflux.comparison.regression import robust_line
from fitflux.comparison.tower import Tower, UnsupportedError, span
from fitflux.models.diagnostics import Series
from fitflux.models.parameter import Values, literature_values
from fitflux.study.result import Result
from fitflux.tower.derived_columns import possible
from fitflux.tower.rows import MIDDLE
from fitflux.tower.scalars import HEAT
from fitflux.tower.table import measured_levels

Record: TypeAlias = dict[str, Any]

COLUMNS = ("test", "subject", "ratio", "low", "high", "verdict", "rows", "rows_lost", "blocks")
# A ratio differs only if its interval keeps further than the first from 1, so that a long record
# does not flag what is too small to matter; it agrees only if it keeps within the second.
_SLIGHT, _WIDEST = 0.05, 0.25


def _blocks(tower: Tower, among: Array, fewest: int = FEWEST_ROWS) -> Jackknife:
    if among.sum() < fewest:
        raise UnsupportedError(
            f"only {among.sum()} screened rows are complete and have a complete neighbour."
        )
    return Jackknife.over(tower.problem.all_rows[MIDDLE], among, tower.study.errors.block_days)


def _record(
    tower: Tower,
    subject: str,
    jackknife: Jackknife,
    ratios: Sequence[float],
    part: Array | bool = True,
) -> Record:
    """``part`` marks the rows that this ratio is about, where the test has several."""
    ratio, low, high = jackknife.interval(ratios)
    agreement = "agree" if low > 1 - _WIDEST and high < 1 + _WIDEST else "undecided"
    rows = jackknife.samples[0]
    return {
        "subject": subject,
        "ratio": ratio,
        "low": low,
        "high": high,
        "verdict": "differ" if low > 1 + _SLIGHT or high < 1 - _SLIGHT else agreement,
        "rows": int((rows & part).sum()),
        "rows_lost": int((tower.tested & ~rows).sum()),
        "blocks": len(jackknife.samples) - 1,
    }


def shared_phi(tower: Tower) -> tuple[list[Record], list[Series]]:
    """The scalar's Φ over the reference's, on the same rows; and both in bins of stability."""
    every = tower.gradient_heights()
    heights = [every[0], every[-1]]
    # The paper's question is whether a gas follows heat, so heat comes first here.
    heat = tower.scalar != HEAT and not tower.settings.reference and tower.has_levels(HEAT, heights)
    scalars = tower.scalar, HEAT if heat else tower.reference(heights)
    own, other = (QuickPhi(tower, tower.gradient(scalar, heights)) for scalar in scalars)
    ratio = PhiRatio(tower, own, other)
    jackknife = _blocks(tower, ratio.usable)
    ratios = np.array([ratio.values(sample) for sample in jackknife.samples]).T
    subject = f"Φ of {scalars[0].label} over that of {scalars[1].label}, {span(heights)}"
    records = [
        _record(tower, f"{subject}, {name} air", jackknife, values, air)
        for name, air, values in zip(("unstable", "stable"), ratio.airs, ratios, strict=True)
        if (air & ratio.usable).sum() >= FEWEST_ROWS
    ]
    if not records:
        raise UnsupportedError(f"neither stable nor unstable air has {FEWEST_ROWS} rows.")
    return records, [own.by_stability(ratio.usable), other.by_stability(ratio.usable)]


def _slope(y: Array, x: Array, instrument: Array, among: Array) -> float:
    """Through the origin. Unlike a ratio of means, it holds for a flux of both signs."""
    among = among & np.isfinite(y)
    return float(robust_line(y[among], x[None, among], instrument[None, among])[0])


def mean_of_intervals(tower: Tower, results: Sequence[Result]) -> list[Record]:
    """The mean of the intervals' fluxes over eddy covariance, with each Φ that is to be had."""
    every = tower.gradient_heights()
    between = [z for z in tower.levels(tower.scalar) if every[0] <= z <= every[-1]]
    heights = every if len(every) > 2 else between
    if len(heights) < 3:
        raise UnsupportedError(
            f"it needs three levels or more, and the file has none between {every[0]:g} and "
            f"{every[-1]:g} m. Name others in [compare] gradient_heights."
        )
    model = tower.gradient(tower.scalar, heights)
    method, measured = method_for(tower, model), tower.problem.all_rows[model.flux_column]
    literature = literature_values(model.parameters())
    complete = tower.tested & np.isfinite(method.plain(literature))
    instrument = tower.beside(measured, complete)
    jackknife = _blocks(tower, complete & np.isfinite(instrument))

    def record(fits: Sequence[Values], source: str) -> Record:
        pairs = zip(fits, jackknife.samples, strict=True)
        ratios = [_slope(method.plain(fit), measured, instrument, rows) for fit, rows in pairs]
        subject = f"mean flux of {span(heights)} with {source}, over eddy covariance"
        return _record(tower, subject, jackknife, ratios)

    records = [record([literature] * len(jackknife.samples), "the literature's Φ")]
    # Heat's own Φ would return heat's flux by construction.
    if tower.scalar != HEAT:
        with suppress(UnsupportedError):
            records.append(record(*heat_phi(tower, heights, results, jackknife)))
    return records


def constant_flux(tower: Tower) -> list[Record]:
    """A flux at another level or tower over the study's own."""
    records = []
    for name, column in _flux_pairs(tower):
        rows = tower.rows([name, column], "the test of constant flux")
        own, other = (possible(name, rows[n]) for n in (name, column))
        # A level that stands in for the flux itself is no second measurement.
        if np.array_equal(own, other, equal_nan=True):
            continue
        complete = tower.tested & np.isfinite(own + other)
        instrument = tower.beside(own + other, complete)
        # A pair with too few rows is undecided, and leaves the other pairs their test.
        jackknife = _blocks(tower, complete & np.isfinite(instrument), fewest=0)
        ratios = [_slope(other, own, instrument, sample) for sample in jackknife.samples]
        records.append(_record(tower, f"{column} over {name}", jackknife, ratios))
    if not records:
        raise UnsupportedError(
            f"it needs {tower.scalar.flux} at a second level above the canopy, or from a second "
            "tower. Name such columns in [compare] other_fluxes."
        )
    return records


def _flux_pairs(tower: Tower) -> list[tuple[str, str]]:
    flux = tower.problem.model.flux_column
    if tower.settings.other_fluxes is not None:
        return [(flux, column) for column in tower.settings.other_fluxes]
    return [
        (name, column)
        for name in dict.fromkeys((flux, "H", "USTAR"))
        for height, column in measured_levels(tower.table, name).items()
        if height > (tower.site.fixed("canopy_height") or 0)
    ]
