"""Daily, monthly and whole-record totals, with intervals that allow for errors that persist."""

import numpy as np
import pandas as pd

from fitflux.arrays import Array
from fitflux.prediction.flux_rows import SOURCES, TURBULENCE
from fitflux.prediction.prediction import UNTESTED_BIAS, Prediction, PredictiveErrors
from fitflux.tower.rows import MIDDLE, Rows, hours_since_epoch, period_seconds
from fitflux.tower.scalars import Scalar

_SECONDS_IN_A_YEAR = 365.25 * 86400


def budgets(
    scalar: Scalar,
    rows: Rows,
    prediction: Prediction,
    deviations: Array,
    flagged: Array,
    rivals: Array,
    spread: PredictiveErrors,
    step: pd.Timedelta,
) -> pd.DataFrame:
    """One row a period. ``total`` sums the rows that have a flux: no gap is filled.

    ``coverage`` is the share of the period that they span, and ``per_year`` their mean rate over a
    year, which is fair only if the gaps are like the rest. ``low`` and ``high`` bound 90 %.
    They also reach the total of each of the (readings, rows) ``rivals``: other fluxes that the
    rows could as well have had.
    """
    assert spread.persistence is not None
    seconds, known = period_seconds(rows), np.isfinite(prediction.flux)
    per_row = scalar.total_per_second(rows.get("TA", 15.0)) * seconds
    amounts, half_widths = (
        prediction.flux * per_row,
        (prediction.high - prediction.low) / 2 * per_row,
    )
    untamed, shifts = prediction.plain * per_row, (rivals - prediction.flux) * per_row
    moves, hours = deviations * per_row, hours_since_epoch(rows)
    # The error of u* and L without eddy covariance is taken to last for the whole record.
    biases = np.array([0.0] + [spread.biases.get(source, UNTESTED_BIAS) for source in SOURCES[1:]])
    lasting = np.abs(amounts) * biases[rows[TURBULENCE]]

    times = pd.DatetimeIndex(rows[MIDDLE])
    halves = pd.to_timedelta(seconds[[0, -1]] / 2, "s")
    spans = [("total", times[0] - halves[0], times[-1] + halves[1])]
    for name, frequency in (("month", "M"), ("day", "D")):
        periods = pd.period_range(times[0], times[-1], freq=frequency)
        spans += [(name, period.start_time, (period + 1).start_time) for period in periods]
    records = []
    for name, start, end in spans:
        inside = np.arange(*times.searchsorted([start, end]))
        inside = inside[known[inside]]
        total = amounts[inside].sum() if len(inside) else np.nan
        variance = spread.persistence.variance_of_sum(
            hours[inside], half_widths[inside], step / pd.Timedelta(hours=1)
        )
        reach = 1.645 * np.sqrt(
            variance + moves[:, inside].sum(axis=1).var() + lasting[inside].sum() ** 2
        )
        shift = shifts[:, inside].sum(axis=1)
        records.append(
            {
                "period": name,
                "start": start,
                "end": end,
                "total": total,
                "low": total - reach + shift.min(initial=0.0),
                "high": total + reach + shift.max(initial=0.0),
                "unit": scalar.total_unit,
                "coverage": seconds[inside].sum() / (end - start).total_seconds(),
                "flagged": flagged[inside].mean() if len(inside) else np.nan,
                "per_year": total / max(seconds[inside].sum(), 1) * _SECONDS_IN_A_YEAR,
                "total_untamed": untamed[inside].sum() if len(inside) else np.nan,
            }
        )
    return pd.DataFrame(records)
