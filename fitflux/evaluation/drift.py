"""Each sensor offset through time: steps and drift in a calibration, and a move in a new file.

Near neutral air the true difference between two levels is small and well known, so what is left of
the measured one is the offset. That holds even where the fit's other constants are somewhat wrong.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import special

from fitflux.arrays import Array, Numeric
from fitflux.evaluation.records import OffsetHistory, Step
from fitflux.evaluation.steps import (
    FEWEST_DAYS,
    Daily,
    despiked,
    find_breaks,
    is_gradual,
    levels,
    memory,
)
from fitflux.inference.groups.model import row_values, ungrouped
from fitflux.models.base import Model
from fitflux.models.parameter import Parameter, Values
from fitflux.prediction.flux_rows import with_flux
from fitflux.prediction.predictor import Predictor
from fitflux.tower.derived_columns import possible
from fitflux.tower.rows import MIDDLE, Rows, take

# The chance of a false alarm, shared among a model's offsets.
_CHANCE = 0.01
# A change of less than this share of the typical signal hardly moves a flux.
_LEAST_CHANGE = 0.1
# The random error of a small measured flux, as a share of what counts as small.
_FLUX_ERROR = 0.5
_FEWEST_IN_A_DAY = 4
# A step this near to one that the study already has is the same step.
_SAME_STEP = np.timedelta64(3, "D")


class _Readings(NamedTuple):
    """In the offset's unit. ``excess`` is what each row says it is, less the value in use.

    ``flux_error`` is how far one standard error of the flux moves that.
    """

    response: str
    excess: Array
    signal: Array
    flux_error: Array

    def daily(self, rows: Rows, floor: float, added: Numeric = 0.0) -> Daily:
        """Weighted medians, in which the rows with the least signal count most."""
        value, weight = self.excess + added, 1 / (floor**2 + self.signal**2 + self.flux_error**2)
        known = np.isfinite(value + weight)
        day = rows[MIDDLE][known].astype("datetime64[D]")
        order = np.lexsort([value[known], day])
        value, weight = value[known][order], weight[known][order]
        days, first, counts = np.unique(day[order], return_index=True, return_counts=True)
        full, below = counts >= _FEWEST_IN_A_DAY, np.r_[0.0, np.cumsum(weight)]
        if not full.any():
            return Daily(days[full], np.zeros(0), np.zeros(0))
        start, end = below[first[full]], below[(first + counts)[full]]
        medians = value[np.searchsorted(below, (start + end) / 2) - 1]
        # Part of a day's error lasts all day, however many rows it has.
        return Daily(
            days[full], despiked(medians), (end - start) / (end - start + np.median(end - start))
        )


def _offsets(model: Model) -> list[Parameter]:
    return [p for p in model.parameters() if p.offset_of]


def _readings(
    model: Model, values: Values, rows: Rows, flux: Array, flux_sd: Numeric, offset: Parameter
) -> _Readings:
    rows = with_flux(model, rows, flux)
    rows |= {n: possible(n, x) for n, x in rows.items() if x.dtype == float}
    with np.errstate(all="ignore"):
        expected = model.expected(values, model.prepare(rows, {}))

        def residuals(rows: Rows) -> list[Array]:
            fitted = model.expected(values, model.prepare(rows, {}))
            return [y - m for y, m in zip(model.observed(rows), fitted, strict=True)]

        # The response is the one that most plainly follows the offset.
        own, step = ungrouped(model), 1e-3 * (offset.max - offset.min)
        basis, raised = own.prepare(rows, {}), {**values, offset.name: values[offset.name] + step}
        both = zip(own.expected(raised, basis), own.expected(values, basis), strict=True)
        slopes = [(after - before) / step for after, before in both]
        i = int(np.argmax([np.nansum(np.abs(slope)) for slope in slopes]))
        residual = model.observed(rows)[i] - expected[i]
        flux_error = residuals(with_flux(model, rows, flux + flux_sd))[i] - residual
        parts = (x / slopes[i] for x in (residual, model.signals(values, expected)[i], flux_error))
        return _Readings(model.responses()[i].name, *parts)


def _turbulent(rows: Rows, fitted: Rows) -> Rows:
    """In calmer air than the fit saw, the model does not hold."""
    if "USTAR" not in rows or not np.isfinite(fitted["USTAR"]).any():
        return rows
    return take(rows, rows["USTAR"] >= np.nanmin(fitted["USTAR"]))


def _typical_signal(model: Model, values: Values, fitted: Rows, offset: Parameter) -> float:
    signal = _readings(model, values, fitted, fitted[model.flux_column], 0.0, offset).signal
    return float(np.nanmedian(np.abs(signal)))


def offset_histories(
    model: Model, values: Values, rows: Rows, fitted: Rows
) -> dict[str, OffsetHistory]:
    """``rows`` have a sound measured flux, and ``fitted`` are those of them that the fit used."""
    histories: dict[str, OffsetHistory] = {}
    for offset in (offsets := _offsets(model)):
        some, flux_sd = _turbulent(rows, fitted), _FLUX_ERROR * model.scalar.small_flux
        readings = _readings(model, values, some, some[model.flux_column], flux_sd, offset)
        typical = _typical_signal(model, values, fitted, offset)
        taken = row_values(model, values, some, offset.name)
        series, left = (readings.daily(some, 0.2 * typical, added) for added in (taken, 0.0))
        if len(series) < FEWEST_DAYS:
            continue
        breaks = find_breaks(series, _LEAST_CHANGE * typical, _CHANCE / len(offsets))
        used = np.interp(series.days.astype(float), *_noons(some, taken))
        drifts = len(breaks) > 1 and is_gradual(series, breaks)
        spans = zip(pairwise([0, *breaks]), [*breaks, len(series)][1:], strict=True)
        histories[offset.name] = {
            "response": readings.response,
            "unit": offset.unit,
            "signal": typical,
            "steps": [
                _step(
                    series[start:end], at - start, used[start:end], left[start:end], typical, drifts
                )
                for (start, at), end in spans
            ],
            "days": series.days.astype(str).tolist(),
            "measured": series.values.tolist(),
            "level": levels(series, breaks).tolist(),
            "used": used.tolist(),
        }
    return histories


def _noons(rows: Rows, values: Array) -> tuple[Array, Array]:
    """Each day, and the mean of its values."""
    days, which = np.unique(rows[MIDDLE].astype("datetime64[D]"), return_inverse=True)
    return days.astype(float), np.bincount(which, values) / np.bincount(which)


def _step(series: Daily, at: int, used: Array, left: Daily, typical: float, drifts: bool) -> Step:
    """``left`` is the series less the offsets ``used``; ``drifts`` is of the whole record."""
    size, gradual = series[at:].mean - series[:at].mean, drifts or is_gradual(series, [at])
    if gradual:
        followed = abs(left[at:].mean - left[:at].mean) < max(
            abs(size) / 2, _LEAST_CHANGE * typical
        )
    else:
        first, last = series.days[at - 1] - _SAME_STEP, series.days[at] + _SAME_STEP
        near = used[(series.days >= first) & (series.days <= last)]
        followed = abs(near[-1] - near[0] - size) < max(abs(size) / 2, _LEAST_CHANGE * typical)
    return {
        "date": str(series.days[at]),
        "last_before": str(series.days[at - 1]),
        "size": size,
        "gradual": gradual,
        "fitted": bool(followed),
    }


def moved_offsets(
    predictor: Predictor, draws: Sequence[Values], rows: Rows, fitted: Rows
) -> list[str]:
    """Warnings on each offset that these rows, which have no measured flux, show to have moved.

    The weather's flux stands in for the measured one. The same is done for the calibration's rows,
    with the same columns missing, which shows both the bias and the scatter of doing so.
    """
    model, values, warnings = predictor.model, predictor.values, []
    if not (offsets := _offsets(model)):
        return []
    absent = [n for n in predictor.weather.columns if n not in rows or np.isnan(rows[n]).all()]
    old = predictor.rows | {name: predictor.rows[name] * np.nan for name in absent}
    old, rows = _turbulent(old, fitted), _turbulent(rows, fitted)
    if not len(rows[MIDDLE]):
        return []
    expectations = predictor.weather(old), predictor.weather(rows)
    for offset in offsets:
        typical = _typical_signal(model, values, fitted, offset)
        then, now = (
            _readings(model, values, each, *expectation, offset)
            for each, expectation in zip((old, rows), expectations, strict=True)
        )
        before, series = then.daily(old, 0.2 * typical), now.daily(rows, 0.2 * typical)
        if len(before) < FEWEST_DAYS or not len(series):
            continue
        flux_errors = now._replace(excess=np.abs(now.flux_error) + 0 * now.excess).daily(
            rows, 0.2 * typical
        )
        least, chance = _LEAST_CHANGE * typical, _CHANCE / len(offsets)
        for start, end in pairwise([0, *find_breaks(series, least, chance), len(series)]):
            part = series[start:end]
            within = take(rows, np.isin(rows[MIDDLE].astype("datetime64[D]"), part.days))
            known_to = np.std(
                [row_values(model, draw, within, offset.name).mean() for draw in draws]
            )
            move = part.mean - before.mean
            reach = _reach(before, len(part), float(known_to), chance * len(part) / len(series))
            # In another season the weather's flux may be off by its own scale throughout.
            if abs(move) > max(least, reach, flux_errors[start:end].mean):
                warnings.append(
                    f"Warning: {offset.name} has moved by about {move:+.2g} {offset.unit} since "
                    f"the calibration, going by the near-neutral {now.response} from "
                    f"{part.days[0]} to {part.days[-1]}. That is {100 * abs(move) / typical:.0f} % "
                    "of a typical signal, and the fluxes' intervals do not allow for it. Check the "
                    "sensors, and calibrate again."
                )
    return warnings


def _reach(before: Daily, days: int, known_to: float, chance: float) -> float:
    """How far by chance a mean of this many days may lie from that of the calibration."""
    apart = before.values - before.mean
    kept, variance = memory(apart), float(np.average(apart**2, weights=before.weights))
    days_alike = (1 + kept) / (1 - kept)
    shares = sum(min(days_alike / count, 1.0) for count in (days, len(before)))
    freedom = max(2 * len(before) / days_alike, 3.0)
    normal = -special.stdtrit(freedom, chance / 2) * np.sqrt(variance * shares + known_to**2)
    # A spell of weather that the prior gets wrong, such as days of rain, is far beyond a normal's
    # reach. Whatever the calibration saw of that is no news.
    window = np.ones(min(days, len(before)))
    spells = np.convolve(before.weights * apart, window, "valid")
    return float(max(normal, np.abs(spells / np.convolve(before.weights, window, "valid")).max()))
