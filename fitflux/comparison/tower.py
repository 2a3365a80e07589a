"""A study's screened table, and the levels and scalars in it that a comparison can use."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import cast

import numpy as np

from fitflux.arrays import Array
from fitflux.errors import InputError, did_you_mean
from fitflux.models.gradient import Gradient
from fitflux.models.mgm import ModifiedGradient
from fitflux.physics.mgm import CONSTANT_BELOW
from fitflux.study.config.spec import Study
from fitflux.study.problem import Problem
from fitflux.tower.derived_columns import DerivedColumns
from fitflux.tower.rows import Rows
from fitflux.tower.scalars import Scalar, scalar_named
from fitflux.tower.screens import ON_THE_FLUX
from fitflux.tower.table import measured_levels, period_of
from fitflux.tower.variables import level_name

_REFERENCES = ("co2", "heat", "h2o")
_ON_THE_SIZE = ("min_abs_h", *ON_THE_FLUX)


class UnsupportedError(InputError):
    """The file or its heights cannot support one part of the comparison, which is left out."""


class Tower:
    """``derived.notes`` collects what stood in for what, in every part of the comparison."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.table, self.study = problem, problem.table, problem.study
        self.site, self.scalar = problem.model.site, problem.model.scalar
        self.settings = problem.study.compare
        self.step = period_of(self.table).to_timedelta64()
        self.derived = DerivedColumns(self.table, self.site)
        self._check_settings()

    @cached_property
    def tested(self) -> Array:
        """The rows for a regression: those that pass every screen but the ones on a flux's size.

        Such a screen keeps the rows whose random error made the flux larger, which biases a slope.
        It guards against dividing by a small flux, and no regression here does that.
        """
        problem = self.problem
        kept = np.isin(problem.reasons, ["", *_ON_THE_SIZE])
        with np.errstate(all="ignore"):
            for rule in (rule for rule in problem.rules if rule.name not in _ON_THE_SIZE):
                kept &= ~rule.drops(problem.all_rows)
        return kept

    def _check_settings(self) -> None:
        """What the user stated must hold: only a default is ever left out."""
        for key in ("gradient_heights", "mgm_heights"):
            for height in getattr(self.settings, key) or []:
                if height not in (known := self.levels(self.scalar)):
                    raise InputError(
                        f"[compare] {key}: the file has no "
                        f"{level_name(self.scalar.concentration, height)}. Its levels are "
                        f"{_listed(known) or 'none'}."
                    )
        if self.settings.reference == self.scalar.name:
            raise InputError(
                f"[compare] reference is {self.scalar.name}, the study's own scalar. Name another."
            )
        for name in self.settings.other_fluxes or []:
            if name not in self.table:
                raise InputError(
                    f"[compare] other_fluxes: the file has no column {name}."
                    f"{did_you_mean(name, self.table.columns)}"
                )

    def rows(self, columns: Iterable[str], user: str, optional: Iterable[str] = ()) -> Rows:
        """Every row of the table. ``user`` names who needs the columns, should one be absent."""
        try:
            self.derived.require(columns, user)
        except InputError as error:
            raise UnsupportedError(str(error)) from None
        self.derived.offer(optional)
        return dict(self.derived.rows)

    def levels(self, scalar: Scalar) -> list[float]:
        return list(measured_levels(self.table, scalar.concentration))

    def has_levels(self, scalar: Scalar, heights: Iterable[float]) -> bool:
        return set(heights) <= set(self.levels(scalar))

    def _above_canopy(self, count: int) -> list[float]:
        """The levels nearest to the study's own upper one, or else to the flux's height."""
        top = self.site.fixed("canopy_height") or self.site.fixed("displacement") or 0.0
        above = [z for z in self.levels(self.scalar) if z > top]
        if len(above) < count:
            raise UnsupportedError(
                f"it needs {self.scalar.concentration} at {count} level{'s' * (count > 1)} above "
                f"{top:g} m, and the file has {_listed(above) or 'none'}."
            )
        mgm = isinstance(self.problem.model, ModifiedGradient)
        anchor = (
            self.problem.model.heights[-1] if mgm else self.site.fixed("measurement_height") or top
        )
        return sorted(sorted(above, key=lambda z: (abs(z - anchor), -z))[:count])

    def gradient_heights(self) -> Sequence[float]:
        own = self.problem.model.heights if isinstance(self.problem.model, Gradient) else ()
        return self.settings.gradient_heights or own or self._above_canopy(2)

    def gradient(self, scalar: Scalar, heights: Sequence[float]) -> Gradient:
        """With the stability functions that the study uses, where it has a choice of them."""
        options = {"heights": list(heights), "functions": self.study.model.get("functions")}
        return cast(Gradient, self._model(kind="gradient", scalar=scalar.name, **options))

    def mgm(self) -> ModifiedGradient:
        own = self.study.model if isinstance(self.problem.model, ModifiedGradient) else {}
        heights = self.settings.mgm_heights or own.get("heights") or self._mgm_heights()
        options = own | {"kind": "mgm", "scalar": self.scalar.name, "heights": heights}
        return cast(ModifiedGradient, self._model(**options))

    def _mgm_heights(self) -> list[float]:
        if (top := self.site.fixed("canopy_height")) is None:
            raise UnsupportedError("it needs [site] canopy_height.")
        lowest = CONSTANT_BELOW * top
        inside = [z for z in self.levels(self.scalar) if lowest <= z < top]
        if not inside:
            raise UnsupportedError(
                f"it needs {self.scalar.concentration} at a level in the crown, from "
                f"{lowest:.4g} m to below {top:g} m, and the file has none."
            )
        # The deepest level has the largest difference, which is the point of the method.
        return [inside[0], *self._above_canopy(1)]

    def _model(self, **options: object) -> object:
        try:
            model = Study(site=self.site, model=options).build_model().adapted(self.table, set())
        except InputError as error:
            raise UnsupportedError(str(error).replace("[model] ", "")) from None
        measured = self.problem.model.flux_column
        if model.scalar.name == self.scalar.name and model.flux_column != measured:
            raise UnsupportedError(
                f"it gives {model.flux_column}, which cannot be set beside this study's {measured}."
            )
        return model

    def reference(self, heights: Sequence[float]) -> Scalar:
        """A second scalar, with a measured flux and the same levels."""
        names = [self.settings.reference] if self.settings.reference else _REFERENCES
        others = [scalar_named(name) for name in names if name != self.scalar.name]
        for other in others:
            # Columns of its own, so that no note is made of a scalar that is passed over.
            if self.has_levels(other, heights) and DerivedColumns(self.table, self.site).finds(
                other.flux
            ):
                return other
        raise UnsupportedError(
            f"it needs {' or '.join(other.label for other in others)} with a measured flux and "
            f"levels at {_listed(heights)}."
        )

    def beside(self, values: Array, among: Array) -> Array:
        """The mean of the periods just before and after each row, of those ``among``; else NaN."""
        adjacent = np.diff(self.table.index.to_numpy()) == self.step
        before, after = np.r_[False, adjacent & among[:-1]], np.r_[adjacent & among[1:], False]
        total = np.where(before, np.roll(values, 1), 0) + np.where(after, np.roll(values, -1), 0)
        return total / np.where(before | after, before.astype(int) + after, np.nan)


def _listed(heights: Iterable[float]) -> str:
    return ", ".join(f"{height:g} m" for height in heights)


def span(heights: Sequence[float]) -> str:
    """Heights as a label gives them: "24 to 40 m", or "24, 30, 40 m"."""
    return (" to " if len(heights) == 2 else ", ").join(f"{z:g}" for z in heights) + " m"
