"""Refits on parts of the record: held-out skill, and whether the constants stay constant."""

from functools import partial
from typing import Any

import numpy as np
from scipy import stats

from fitflux.arrays import Array
from fitflux.inference.calibration import Calibration, FitData, calibrate
from fitflux.inference.posterior import Posterior
from fitflux.inference.settings import ErrorSettings
from fitflux.inference.stages import Stages, State
from fitflux.prediction.prediction import FluxMethod
from fitflux.prediction.predictive_errors import plausible_fluxes
from fitflux.tower.rows import MIDDLE, TIME, Rows, month_of_year

_FEWEST_IN_A_FOLD = 20
_FEWEST_ROWS_IN_A_PART, _FEWEST_DAYS_IN_A_PART = 150, 7
_QUARTERS = np.array(["Jan–Mar", "Apr–Jun", "Jul–Sep", "Oct–Dec"])
_SECTORS = np.array(["north", "east", "south", "west", ""])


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

    def _refit(self, mask: Array) -> Posterior:
        part = self.fit_data.within(mask, self.whole.noises)
        return calibrate(part, self.settings, self.seed, self.whole.posterior.centre).posterior

    def cross_validate(self, folds: int) -> State | None:
        """``flux``, ``low`` and ``high`` for each candidate, from a fit that saw none of its fold.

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
        held_out = {name: np.full(len(days), np.nan) for name in ("flux", "low", "high")}
        for position, number in enumerate(numbers, 1):
            self.stages.say(f"Cross-validating: fold {position} of {len(numbers)}")
            state = self.stages.run(f"fold-{number}", partial(self._hold_out, fold == number))
            for name, column in held_out.items():
                column[fold == number] = state[name]
        return held_out

    def _hold_out(self, held: Array) -> State:
        model, rows = self.fit_data.model, self.fit_data.candidates
        posterior = self._refit(~held)
        measured = np.where(held, np.nan, rows[model.flux_column])
        values = posterior.space.values_at(posterior.centre)
        plausible = plausible_fluxes(model, rows, measured)
        prediction = FluxMethod(model, rows).predict(values, posterior.likelihood.errors, plausible)
        floor = prediction.floor_to_cover(measured)
        width = prediction.width_to_cover(measured, self.used)
        prediction = prediction.widened(width).floored(floor)
        return {name: getattr(prediction, name)[held] for name in ("flux", "low", "high")}

    def splits(self) -> dict[str, Any]:
        """For each way of dividing the record: every part's constants, and how well they agree.

        ``p`` is from Cochran's Q: the chance of a spread this large if the constant were the same.
        """
        rows, result = self.fit_data.candidates, {}
        for name, labels in _divisions(rows).items():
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
                "p": dict(zip(self.fit_data.space.names, chances, strict=True)),
            }
        return result

    def _enough(self, mask: Array) -> bool:
        times = self.fit_data.candidates[TIME][mask & self.used]
        days = np.unique(times.astype("datetime64[D]"))
        return len(times) >= _FEWEST_ROWS_IN_A_PART and len(days) >= _FEWEST_DAYS_IN_A_PART

    def _estimate(self, mask: Array) -> State:
        posterior = self._refit(mask)
        return {"centre": posterior.centre, "sd": np.sqrt(np.diag(posterior.covariance()))}

    def _described(self, label: str, mask: Array, centre: Array, sd: Array) -> dict[str, Any]:
        space = self.fit_data.space
        low, value, high = (
            space.to_natural(np.clip(centre + k * sd, 0, 1)) for k in (-1.645, 0, 1.645)
        )
        estimates = {
            name: {"value": value[i], "low": low[i], "high": high[i]}
            for i, name in enumerate(space.names)
        }
        return {"label": str(label), "rows": int((mask & self.used).sum()), "parameters": estimates}


def _divisions(rows: Rows) -> dict[str, Array]:
    """Alternate weeks share their seasons and winds, so they show what agreement looks like."""
    week = rows[MIDDLE].astype("datetime64[W]").astype(int)
    sector = np.nan_to_num((rows["WD"] + 45) % 360 // 90, nan=4).astype(int)
    return {
        "season": _QUARTERS[(month_of_year(rows) - 1) // 3],
        "wind sector": _SECTORS[sector],
        "alternate weeks": np.where(week % 2, "odd weeks", "even weeks"),
    }
