"""Which inputs matter: one at a time, across the posterior, and by Sobol indices."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import rankdata

from fitflux.arrays import Array
from fitflux.errors import InputError
from fitflux.evaluation.baseline import Baseline
from fitflux.evaluation.records import SensitivityAbout
from fitflux.evaluation.sobol import sobol_indices
from fitflux.evaluation.sobol_ranges import prior_quantiles
from fitflux.inference.groups.model import Grouped
from fitflux.inference.settings import SensitivitySettings
from fitflux.inference.space import Space
from fitflux.inference.stages import stream
from fitflux.models.base import Model
from fitflux.models.diagnostics import Figure, Panel, Series
from fitflux.models.parameter import Values
from fitflux.physics.robust import trimmed_mean
from fitflux.prediction.prediction import FluxMethod
from fitflux.tower.rows import TIME, Rows, hour_of_day, take

COLUMNS = (
    "analysis", "input", "change", "value", "median_change", "trimmed_mean_change",
    "variance_share", "sobol_first", "sobol_first_conf", "sobol_total", "sobol_total_conf",
    "note", "day_change", "night_change", "range_low", "range_high",
)  # fmt: skip
_CHANGES = ("median_change", "trimmed_mean_change", "day_change", "night_change")
_OUT_OF_RANGE = "outside the physical range"
_SOBOL_ROWS, _JOINT_DRAWS = 400, 200


@dataclass(frozen=True)
class Sensitivity:
    """Changes in ``table`` are per cent of the baselines in ``about``."""

    table: pd.DataFrame
    about: SensitivityAbout
    figures: list[Figure]


def _outcome(model: Model, rows: Rows) -> Callable[[Values], Array]:
    """From values to the quantity that the model reports, in each row."""
    method, (_, _, per_flux) = FluxMethod(model, rows), model.reported_as(rows)
    return lambda values: method.plain(values) * per_flux


class _Analysis:
    def __init__(self, model: Model, space: Space, values: dict[str, float], rows: Rows) -> None:
        self.model, self.space, self.values, self.rows = model, space, values, rows
        self.outcome = _outcome(model, rows)
        self.baseline = Baseline(self.outcome(values), rows, model.site)
        self.records: list[dict[str, Any]] = []
        self.steps: dict[str, dict[str, Array]] = {}

    def record(
        self,
        analysis: str,
        name: str,
        change: str,
        value: float,
        compute: Callable[[], Array | str],
    ) -> None:
        """``compute`` gives the outcome, or the reason why there is none."""
        outcome = compute()
        record = {"analysis": analysis, "input": name, "change": change, "value": value}
        if isinstance(outcome, str):
            self.records.append(record | {"note": outcome})
            return
        self.records.append(
            record | dict(zip(_CHANGES, self.baseline.changes(outcome), strict=True))
        )
        if analysis == "one_at_a_time":
            self.steps.setdefault(name, {})[change] = outcome

    def with_value(self, name: str, value: float) -> Array | str:
        own = {p.name: p for p in self.model.parameters()}[name]
        stated = next(p for p in self.space.parameters if p.name == name)
        values = self.space.retied(self.values | {name: value})
        physical = min(own.min, stated.min) <= value <= max(own.max, stated.max)
        if not (physical and self.space.allows(self.model, values)):
            return _OUT_OF_RANGE
        return (
            "zero has no relative step" if value == self.values[name] == 0 else self.outcome(values)
        )

    def with_model(self, build: Callable[[], Model], rows: Rows) -> Array | str:
        """Each value moves in proportion to its default, as d does with LAI or alpha with ψh."""
        try:
            other = build()
            defaults = {p.name: p.value for p in other.parameters()}
        except (InputError, ValueError):
            return _OUT_OF_RANGE
        before = {p.name: p.value for p in self.model.parameters()}
        values = {
            name: (
                self.values[name] * (default / before[name] if before[name] else 1.0)
                if name in before
                else default
            )
            for name, default in defaults.items()
        }
        return _outcome(other, rows)(values) if other.valid(values) else _OUT_OF_RANGE

    def one_at_a_time(self, step: float) -> None:
        model = self.model
        for name in (name for name in self.values if name not in self.space.ties):
            for percent in (-step, step):
                value = self.values[name] * (1 + percent / 100)
                self.record(
                    "one_at_a_time",
                    name,
                    f"{percent:+g}%",
                    value,
                    partial(self.with_value, name, value),
                )
        for name in model.site_inputs():
            for percent in (-step, step):
                if (scaled := model.scaled_input(name, 1 + percent / 100, self.rows)) is None:
                    continue
                site, rows, value = scaled
                compute = partial(self.with_model, partial(type(model), site, model.options), rows)
                self.record(
                    "one_at_a_time",
                    name,
                    f"{percent:+g}%",
                    value,
                    compute if value != 0 else lambda: "zero has no relative step",
                )
        for label, options in model.swaps().items():
            self.record(
                "swap",
                label,
                "",
                np.nan,
                partial(self.with_model, partial(model.with_options, **options), self.rows),
            )

    def across_posterior(self, draws: Array, seed: int) -> str:
        """``draws`` are (draws, ndim) in the parameters' units. Returns the advice."""
        for axis, name in enumerate(self.space.names):
            for change, value in zip(
                ("low", "high"), np.quantile(draws[:, axis], [0.05, 0.95]), strict=True
            ):
                self.record("posterior", name, change, value, partial(self.with_value, name, value))
        some = draws[stream(seed, "joint").permutation(len(draws))[:_JOINT_DRAWS]]
        changes = np.array(
            [self.baseline.changes(self.outcome(self.space.values(point))) for point in some]
        )
        # What knowing one parameter exactly would remove, with the correlations kept.
        with np.errstate(all="ignore"):
            shares = np.nan_to_num(
                [np.corrcoef(column, changes[:, 1])[0, 1] ** 2 for column in some.T]
            )
        for record in (record for record in self.records if record["analysis"] == "posterior"):
            record["variance_share"] = shares[self.space.names.index(record["input"])]
        ends = np.quantile(changes, [0.05, 0.95], axis=0)
        for change, end in zip(("low", "high"), ends, strict=True):
            record = {"analysis": "joint", "input": "all parameters", "change": change}
            self.records.append(record | dict(zip(_CHANGES, end, strict=True)))
        most = self.space.varying[int(shares.argmax())]
        return (
            f"The constants leave the trimmed mean uncertain by {ends[0, 1]:+.1f} to"
            f" {ends[1, 1]:+.1f} %. Knowing {most.name} would remove {100 * shares.max():.0f} % of"
            f" that variance; what would help most is {most.remedy}."
        )

    def sobol(self, draws: Array | None, samples: int, seed: int) -> None:
        """Of the rank of the trimmed mean, which a few wild corners of the ranges cannot rule."""
        # The indices are for independent inputs, so a pooled prior's correlations are left out.
        space, count = Space(self.space.parameters), len(self.rows[TIME])
        outcome = _outcome(
            self.model,
            take(self.rows, np.sort(stream(seed, "sobol").permutation(count)[:_SOBOL_ROWS])),
        )
        point = np.array([self.values[name] for name in space.names])
        centre = space.to_box(point)
        lowest, highest = quantiles = prior_quantiles(self.model, space, point, draws)
        low, high = space.to_natural(space.from_prior(quantiles))

        def ranked(points: Array) -> Array:
            means = []
            for box in space.from_prior(lowest + points * (highest - lowest)):
                while not space.allows(self.model, values := space.values_at(box)):
                    box = (box + centre) / 2
                means.append(trimmed_mean(self.baseline.measured(outcome(values))))
            return rankdata(np.nan_to_num(means))

        indices = sobol_indices(ranked, space.ndim, samples, seed)
        for axis, name in enumerate(space.names):
            self.records.append(
                {
                    "analysis": "sobol",
                    "input": name,
                    "range_low": low[axis],
                    "range_high": high[axis],
                }
                | {key: column[axis] for key, column in indices.items()}
            )

    def daily_cycles(self, label: str) -> Figure:
        hour = hour_of_day(self.rows).astype(int)
        hours = np.unique(hour)

        def cycle(name: str, role: Any, outcome: Array) -> Series:
            return Series(
                name, role, hours + 0.5, np.array([trimmed_mean(outcome[hour == h]) for h in hours])
            )

        def effect(name: str) -> float:
            return max(
                np.nan_to_num(trimmed_mean(np.abs(o - self.baseline.outcome)))
                for o in self.steps[name].values()
            )

        panels = [
            Panel(
                "local standard time (h)",
                label,
                [
                    cycle("as it stands", "fitted", self.baseline.outcome),
                    *(cycle(c, "other", o) for c, o in self.steps[name].items()),
                ],
                name,
            )
            for name in sorted(self.steps, key=effect, reverse=True)[:4]
        ]
        return Figure(
            "The daily cycle under each step",
            "Hourly trimmed means, for the inputs with the largest effect.",
            panels,
        )


def sensitivity(
    model: Model,
    space: Space,
    rows: Rows,
    fitted: tuple[Array, Array] | None,
    settings: SensitivitySettings,
    seed: int,
) -> Sensitivity:
    """Around a fit's applied point, given with its draws, or else around the study's values."""
    point, draws = fitted or (np.array([p.value for p in space.varying]), None)
    if isinstance(model, Grouped):
        # The question is which constant matters, so each stands at the mean of its groups.
        rows, common = model.levelled(space.values(point), rows), model.space.common
        point, draws = common(point), None if draws is None else common(draws)
        space, model = model.space.plain, model.model
    analysis = _Analysis(model, space, space.values(point), rows) if model.predicts_flux else None
    if analysis is None or not np.isfinite(analysis.baseline.outcome).any():
        return Sensitivity(pd.DataFrame(columns=COLUMNS), {}, [])
    analysis.one_at_a_time(settings.step)
    advice = "" if draws is None else analysis.across_posterior(draws, seed)
    if settings.sobol and space.ndim:
        analysis.sobol(draws, settings.sobol, seed)
    quantity, unit, _ = model.reported_as(rows)
    about: SensitivityAbout = {
        "quantity": quantity,
        "unit": unit,
        **analysis.baseline.about(),
        "step": settings.step,
        "advice": advice,
    }
    table = pd.DataFrame(
        [{"change": "", "note": ""} | record for record in analysis.records], columns=COLUMNS
    )
    return Sensitivity(table, about, [analysis.daily_cycles(f"{quantity} ({unit})")])
