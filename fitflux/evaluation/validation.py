"""Refits on parts of the record: held-out skill, and whether the constants stay constant."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import stats

from fitflux.arrays import Array
from fitflux.evaluation.records import Part, PartEstimate, Split
from fitflux.inference.calibration import Calibration, FitData, calibrate
from fitflux.inference.groups.grouping import SEASONS, By
from fitflux.inference.groups.space import GroupedSpace, common_space
from fitflux.inference.posterior import Posterior
from fitflux.inference.settings import ErrorSettings
from fitflux.inference.stages import Stages, State, stream
from fitflux.prediction.predictor import Predictor
from fitflux.prediction.weather import PriorKind
from fitflux.tower.rows import MIDDLE, TIME, Rows, month_of_year, take

_FEWEST_IN_A_FOLD = 20
_FEWEST_ROWS_IN_A_PART, _FEWEST_DAYS_IN_A_PART = 150, 7
# The ``by`` whose groups are the parts of each split.
SPLIT_BY: dict[str, By] = {"season": "season", "wind sector": {"wind": [45, 135, 225, 315]}}
_SECTORS = np.array(["north", "east", "south", "west", ""])
_DRAWS = 16


class Target(NamedTuple):
    """Every row of a table, those whose measured flux may be learnt from, and the flux's prior."""

    rows: Rows
    trusted: Array
    prior: PriorKind


def held_out_fluxes(
    posterior: Posterior, target: Target, seen: Array, held: Array, seed: int
) -> State:
    """``flux``, ``low``, ``high`` and ``weather`` of the ``held`` rows, as `apply` would give them.

    The posterior, the prior of the flux and the intervals' widths all come from the ``seen`` rows.
    The posterior is not sampled: its optimum and normal approximation stand in for the draws.
    """
    space, likelihood = posterior.space, posterior.likelihood
    rows = take(target.rows, target.trusted & seen)
    predictor = Predictor(likelihood.model, space.values_at(posterior.centre), rows, target.prior)
    points = posterior.scatter(posterior.centre, _DRAWS, stream(seed, "held out"))
    learnt, draws = predictor.learn(likelihood.errors), [space.values_at(p) for p in points]
    fluxes = predictor.predict(take(target.rows, held), learnt, draws)
    return vars(fluxes.own) | {"weather": fluxes.weather}


class Refitter:
    """Repeats a calibration, corrections and all, on some of its candidate rows."""

    def __init__(
        self,
        fit_data: FitData,
        whole: Calibration,
        settings: ErrorSettings,
        seed: int,
        stages: Stages,
    ) -> None:
        self.fit_data, self.whole, self.settings = fit_data, whole, settings
        self.seed, self.stages = seed, stages
        self.used = fit_data.used
        # In a split, a constant's groups keep their distances and move as one.
        space, centre = whole.posterior.space, whole.posterior.centre
        self.common = common_space(space, space.values_at(centre))
        self._start = space.averaging @ centre if isinstance(space, GroupedSpace) else centre

    def _refit(self, mask: Array) -> Posterior:
        part = self.fit_data.within(mask, self.whole.noises)
        return calibrate(part, self.settings, self.seed, self.whole.posterior.centre).posterior

    def cross_validate(self, folds: int, target: Target) -> State | None:
        """`held_out_fluxes` and ``fold`` for each row, from a fit that saw none of that fold.

        Folds are consecutive stretches of whole days. None if the record cannot fill two.
        """
        days = self.fit_data.candidates[MIDDLE].astype("datetime64[D]")
        folds = min(folds, int(self.used.sum()) // _FEWEST_IN_A_FOLD)
        if folds < 2:
            return None
        starts = np.unique(days[self.used][np.arange(1, folds) * self.used.sum() // folds])
        fold = np.searchsorted(starts, days, side="right")
        numbers = np.unique(fold[self.used])
        if min((self.used & (fold != number)).sum() for number in numbers) < _FEWEST_IN_A_FOLD:
            return None
        each = np.searchsorted(starts, target.rows[MIDDLE].astype("datetime64[D]"), side="right")
        held_out: State = {}
        for position, number in enumerate(numbers, 1):
            self.stages.say(f"Cross-validating: fold {position} of {len(numbers)}")
            work = partial(self._hold_out, fold == number, each == number, target)
            for name, column in self.stages.run(f"fold-{number}", work).items():
                held_out.setdefault(name, np.full(len(each), np.nan))[each == number] = column
        return held_out | {"fold": each.astype(float)}

    def _hold_out(self, candidates: Array, rows: Array, target: Target) -> State:
        return held_out_fluxes(self._refit(~candidates), target, ~rows, rows, self.seed)

    def splits(self) -> dict[str, Split]:
        """For each way of dividing the record: every part's constants, and how well they agree.

        ``p`` is from Cochran's Q: the chance of a spread this large if the constant were the same.
        """
        rows = self.fit_data.candidates
        result: dict[str, Split] = {}
        for name, labels in divisions(rows).items():
            parts = [
                label for label in dict.fromkeys(labels) if label and self._enough(labels == label)
            ]
            if len(parts) < 2:
                continue
            self.stages.say(f"Refitting by {name}")
            states = [
                self.stages.run(f"{name}-{number}", partial(self._estimate, labels == label))
                for number, label in enumerate(parts)
            ]
            centres, sds = (np.array([state[key] for state in states]) for key in ("centre", "sd"))
            mean = np.average(centres, axis=0, weights=sds**-2.0)
            chances = stats.chi2.sf((((centres - mean) / sds) ** 2).sum(axis=0), len(parts) - 1)
            result[name] = {
                "parts": [
                    self._described(label, labels == label, c, sd)
                    for label, c, sd in zip(parts, centres, sds, strict=True)
                ],
                "p": dict(zip(self.common.names, chances, strict=True)),
            }
        return result

    def _enough(self, mask: Array) -> bool:
        times = self.fit_data.candidates[TIME][mask & self.used]
        days = np.unique(times.astype("datetime64[D]"))
        return len(times) >= _FEWEST_ROWS_IN_A_PART and len(days) >= _FEWEST_DAYS_IN_A_PART

    def _estimate(self, mask: Array) -> State:
        part = replace(self.fit_data.within(mask, self.whole.noises), space=self.common)
        posterior = calibrate(part, self.settings, self.seed, self._start).posterior
        return {"centre": posterior.centre, "sd": np.sqrt(np.diag(posterior.covariance()))}

    def _described(self, label: str, mask: Array, centre: Array, sd: Array) -> Part:
        low, value, high = self.common.interval(centre, sd)
        estimates: dict[str, PartEstimate] = {
            name: {"value": value[i], "low": low[i], "high": high[i]}
            for i, name in enumerate(self.common.names)
        }
        return {"label": str(label), "rows": int((mask & self.used).sum()), "parameters": estimates}


def divisions(rows: Rows) -> dict[str, Array]:
    """Alternate weeks share their seasons and winds, so they show what agreement looks like."""
    week = rows[MIDDLE].astype("datetime64[W]").astype(int)
    sector = np.nan_to_num((rows["WD"] + 45) % 360 // 90, nan=4).astype(int)
    return {
        "season": np.array(SEASONS)[(month_of_year(rows) - 1) // 3],
        "wind sector": _SECTORS[sector],
        "alternate weeks": np.where(week % 2, "odd weeks", "even weeks"),
    }
