"""Daily, monthly and whole-record totals, with intervals that allow for errors that persist."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from fitflux.arrays import Array
from fitflux.prediction.flux_rows import SOURCES, TURBULENCE
from fitflux.prediction.pathways import Pathway, pathway_totals
from fitflux.prediction.persistence import Persistence
from fitflux.prediction.prediction import Prediction
from fitflux.prediction.predictor import UNTESTED_BIAS, Fluxes, PredictiveErrors
from fitflux.prediction.velocity import Conversion
from fitflux.tower.rows import MIDDLE, Rows, hours_since_epoch, period_seconds
from fitflux.tower.scalars import Scalar

_SECONDS_IN_A_YEAR = 365.25 * 86400
# A flux goes one way, as evaporation does, if less than this share of its gross sum goes the other.
_ONE_WAY = 0.1
_USUAL_TA = 15.0


@dataclass(frozen=True)
class _Amounts:
    """What each row adds to a total, and the half-width of that; zero in a row without one."""

    amounts: Array
    half_widths: Array
    persistence: Persistence

    @classmethod
    def of(
        cls, prediction: Prediction, among: Array, per_row: Array, persistence: Persistence
    ) -> "_Amounts":
        parts = prediction.flux, (prediction.high - prediction.low) / 2
        amounts, half_widths = np.where(among, np.array(parts) * per_row, 0.0)
        return cls(amounts, half_widths, persistence)

    def variance(self, inside: slice, hours: Array, step_hours: float) -> float:
        if not (half_widths := self.half_widths[inside]).any():
            return 0.0
        return self.persistence.variance_of_sum(hours[inside], half_widths, step_hours)


def budgets(
    scalar: Scalar,
    rows: Rows,
    fluxes: Fluxes,
    flagged: Array,
    learnt: PredictiveErrors,
    measured: Array,
    paths: dict[str, Pathway],
    conversion: Conversion,
) -> pd.DataFrame:
    """One row a period. ``rows`` leave no gap in time, and ``measured`` is the calibration's flux.

    ``total`` sums the rows that have a flux, and ``coverage`` is the share of the period that they
    span. ``per_year`` is their mean rate over a year, which is fair only if the gaps are like the
    rest. ``total_filled`` takes the other rows from the weather. ``low`` and ``high`` bound 90 %.
    The totals of the ``paths`` add up to ``total``.
    """
    seconds, known = period_seconds(rows), np.isfinite(fluxes.own.flux)
    celsius = np.nan_to_num(rows.get("TA", _USUAL_TA), nan=_USUAL_TA)
    per_row = scalar.total_per_second(np.where(known, celsius, _USUAL_TA)) * seconds
    per_row = per_row * conversion.factor
    by_path = {
        name: Pathway(np.nan_to_num(path.flux * per_row), np.nan_to_num(path.draws * per_row))
        for name, path in paths.items()
    }
    own = _Amounts.of(fluxes.own, known, per_row, learnt.persistence)
    gaps = _Amounts.of(fluxes.filling, ~known, per_row, learnt.filling_persistence)
    untamed, moves = np.nan_to_num(fluxes.plain * per_row), fluxes.deviations * per_row
    hours, step_hours = hours_since_epoch(rows), seconds.min() / 3600
    # The error of u* and L without eddy covariance is taken to last for the whole record.
    biases = np.array([0.0] + [learnt.biases.get(source, UNTESTED_BIAS) for source in SOURCES[1:]])
    lasting = np.abs(own.amounts) * biases[rows[TURBULENCE]]
    # One row cannot tell a real pulse from a sensor's spike, so the interval reaches both totals.
    unseen = np.clip(fluxes.own.flux, measured.min(), measured.max()) - fluxes.own.flux
    unseen = np.nan_to_num(unseen * per_row) * (learnt.responses is not None)
    way = _way(measured * np.median(per_row))

    times, records = pd.DatetimeIndex(rows[MIDDLE]), []
    for name, start, end in _periods(times, seconds):
        inside = slice(*times.searchsorted([start, end]))
        present = known[inside]
        covered, spikes = seconds[inside][present].sum(), unseen[inside].sum()
        variance = own.variance(inside, hours, step_hours) + lasting[inside].sum() ** 2
        sd = np.sqrt(variance + moves[:, inside].sum(axis=1).var())
        parts = pathway_totals(by_path, inside, variance)
        total, low, high = _bounded([own], inside, sd, spikes, way) if covered else [np.nan] * 3
        # The two errors have the same causes in part, so they are added as if they went together.
        filled_sd = sd + np.sqrt(gaps.variance(inside, hours, step_hours))
        filled = _bounded([own, gaps], inside, filled_sd, spikes, way)
        records.append(
            {
                "period": name,
                "start": start,
                "end": end,
                "total": total,
                "low": low,
                "high": high,
                "unit": conversion.total_unit,
                "coverage": covered / (end - start).total_seconds(),
                "flagged": flagged[inside][present].mean() if covered else np.nan,
                "per_year": total / max(covered, 1) * _SECONDS_IN_A_YEAR,
                "total_untamed": untamed[inside].sum() if covered else np.nan,
            }
            | dict(zip(("total_filled", "low_filled", "high_filled"), filled, strict=True))
            | (parts if covered else dict.fromkeys(parts, np.nan))
        )
    return pd.DataFrame(records)


def _periods(
    times: pd.DatetimeIndex, seconds: Array
) -> list[tuple[str, pd.Timestamp, pd.Timestamp]]:
    halves = pd.to_timedelta(seconds[[0, -1]] / 2, "s")
    spans = [("total", times[0] - halves[0], times[-1] + halves[1])]
    for name, frequency in (("month", "M"), ("day", "D")):
        periods = pd.period_range(times[0], times[-1], freq=frequency)
        spans += [(name, period.start_time, (period + 1).start_time) for period in periods]
    return spans


def _way(measured: Array) -> int:
    """+1 for a flux that goes up, −1 for one that goes down, and 0 for one that goes both ways."""
    upward = measured.clip(min=0).sum() / (np.abs(measured).sum() + 1e-300)
    return int(upward > 1 - _ONE_WAY) - int(upward < _ONE_WAY)


def _bounded(
    parts: list[_Amounts], inside: slice, sd: float, spikes: float, way: int
) -> tuple[float, float, float]:
    """A total and its interval.

    Errors that last can shrink a one-way flux and cannot turn it round. So on that side the
    interval is log-normal, above what the rows that go the other way and random errors could give.
    """
    amounts = np.sum([part.amounts[inside] for part in parts], axis=0)
    reach = {-1: 1.645 * sd, 1: 1.645 * sd}
    if way:
        random = float(np.linalg.norm([part.half_widths[inside] for part in parts]))
        gross, lasting = np.maximum(way * amounts, 0.0).sum() + 1e-300, max(1.645 * sd - random, 0)
        reach[-way] += -lasting - gross * np.expm1(-lasting / gross)
    total = float(amounts.sum())
    return total, total - reach[-1] + min(spikes, 0.0), total + reach[1] + max(spikes, 0.0)
