"""A finished calibration. It is plain data, so a loaded result is the same as a fresh one."""

import html
from dataclasses import dataclass, field, replace
from importlib import import_module
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from fitflux.arrays import Array
from fitflux.console import printable
from fitflux.errors import InputError
from fitflux.inference import arviz_bridge
from fitflux.inference.groups.model import grouped
from fitflux.inference.space import Space
from fitflux.plotting import Plotted
from fitflux.study.config.sections import Data
from fitflux.study.config.spec import Study
from fitflux.study.groups import drawn_values, with_groups
from fitflux.study.new_heights import with_heights
from fitflux.study.problem import build_space
from fitflux.study.summary import Summary
from fitflux.tower.rows import TIME, Rows

if TYPE_CHECKING:
    from fitflux.study.applying import Applied

FORMAT_VERSION = 2
_SHOWN = ["median", "low", "high", "literature", "unit", "verdict"]


def some_draws(draws: Array, count: int = 64) -> Array:
    """Evenly spaced rows of (draws, ndim)."""
    return draws[np.linspace(0, len(draws) - 1, min(count, len(draws))).astype(int)]


@dataclass(frozen=True, eq=False, repr=False)
class Result(Plotted):
    """A finished calibration: what `fit` and `load` return.

    docs/results.md explains every field and column.

    Attributes
    ----------
    summary : dict
        summary.json: the verdict, the constants, the checklist and the skill.
    study : Study
        The study, with its defaults filled in.
    draws : dict of str to numpy.ndarray
        A (chain, draw) array for each fitted constant, in its own unit.
    predictions : DataFrame
        The measured and the estimated flux in each period.
    sensitivity : DataFrame
        The table of `fitflux.sensitivity`.
    rows, screened_rows, details, table
        For the report and the methods below. They may change from release to release.

    Examples
    --------
    >>> result = fitflux.load("result")
    >>> result.parameters.loc["offset", "unit"]
    'K'
    >>> applied = result.apply("tower.csv")
    >>> applied.budgets.loc[0, ["period", "unit"]].tolist()
    ['total', 'MJ m⁻²']
    """

    _page = "fitflux.report.page"

    summary: Summary
    study: Study
    draws: dict[str, Array]
    predictions: pd.DataFrame
    sensitivity: pd.DataFrame
    rows: pd.DataFrame
    details: dict[str, Any]
    # The data of a fit that was given a DataFrame, kept so that the saved study can be run again.
    table: pd.DataFrame | None = field(default=None)
    # Rows that the screens kept from the constants, though their flux is sound. The prior of the
    # flux is a regression on these and ``rows``. A result of format 1 has none.
    screened_rows: pd.DataFrame | None = field(default=None)

    @property
    def converged(self) -> bool:
        """Whether R-hat is under 1.01 and the effective sample size at least 400."""
        return bool(self.summary["converged"])

    @property
    def parameters(self) -> pd.DataFrame:
        """One row for each fitted parameter."""
        return pd.DataFrame.from_dict(self.summary["parameters"], orient="index").rename_axis(
            "parameter"
        )

    @property
    def checklist(self) -> pd.DataFrame:
        """One row for each check, with its value, threshold and verdict."""
        return pd.DataFrame(self.summary["checklist"]).set_index("check")

    @property
    def skill(self) -> pd.DataFrame:
        """Scores of single periods, one row for each way of getting the flux."""
        scores = {
            name: {k: v for k, v in s.items() if k != "daily"}
            for name, s in self.summary["skill"].items()
            if s
        }
        return pd.DataFrame.from_dict(scores, orient="index")

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """The model's own tables by title, such as Weaver's fit or the paths of the flux."""
        return {title: pd.DataFrame(records) for title, records in self.summary["tables"].items()}

    def to_arviz(self, full: bool = False) -> Any:
        """Give the draws to ArviZ. Each chain is one emcee ensemble, walker after walker.

        Parameters
        ----------
        full : bool
            Whether to add the prior, the observed responses, their posterior predictive, and the
            log-likelihood of each block of time. The draws are then thinned to 2000, or to as
            many as fit in 150 MB. docs/scripting.md says what these can and cannot decide.

        Returns
        -------
        arviz.InferenceData or xarray.DataTree
            Under ArviZ 0.23 and 1.x respectively.
        """
        if not full:
            return arviz_bridge.inference_data(self.draws)
        from fitflux.study.arviz_groups import arviz_groups

        return arviz_bridge.from_groups(arviz_groups(self))

    def methods(self) -> Any:
        """Say what was done to this record, for the methods section of a paper.

        Returns
        -------
        str
            A paragraph, and then its references. It has each as an attribute too: ``paragraph``,
            ``references`` (a list) and ``bibtex``.
        """
        return import_module("fitflux.report.methods").methods(self)

    def points(self) -> Array:
        """All the draws as (draws, parameters), in the order of ``parameters``."""
        return np.column_stack([self.draws[name].ravel() for name in self.summary["parameters"]])

    def applied_point(self) -> Array:
        """The constants that fluxes are computed with, in the order of ``parameters``."""
        return np.array([parameter["applied"] for parameter in self.summary["parameters"].values()])

    def predict(
        self, data: Any, *, site: dict[str, Any] | None = None, **reading: Any
    ) -> pd.DataFrame:
        """Compute a flux, with its 90 % interval, for each row of other data.

        Parameters
        ----------
        data : DataFrame, path or list of them
            The method's own measurements. A measured flux of this scalar is ignored.
        site : dict, optional
            As for `apply`.
        **reading
            Keywords of `fitflux.read`. Without any, the data are read as the study's were.

        Returns
        -------
        DataFrame
            The ``fluxes`` of `apply`, with its notes in ``attrs``.
        """
        applied = self.apply(data, site=site, **reading)
        applied.fluxes.attrs["notes"] = applied.notes
        return applied.fluxes

    def apply(self, data: Any, *, site: dict[str, Any] | None = None, **reading: Any) -> "Applied":
        """Compute fluxes and budgets, with 90 % intervals, for other data.

        Parameters
        ----------
        data : DataFrame, path or list of them
            The method's own measurements. A measured flux of this scalar is ignored.
        site : dict, optional
            For the keys of ``[site]`` that changed in the calibration, such as ``canopy_height``,
            their values in these data [m]: (date, height) points, a column's name or a number.
        **reading
            Keywords of `fitflux.read`. Without any, the data are read as the study's were.

        Returns
        -------
        Applied
            Fluxes in the tower table's units, upward positive, and their totals.
        """
        from fitflux.prediction.predictive_errors import restored
        from fitflux.prediction.predictor import Predictor
        from fitflux.study.applying import apply
        from fitflux.study.cautions import cautions

        model = self.study.build_model()
        if not model.predicts_flux:
            raise InputError(
                f"a fit of {model.title} gives no flux. Use its constants as priors in another"
                " study."
            )
        space = self._space()
        table = self._data.read_another(data, reading, self.study.site)
        study = with_heights(self.study, site or {}, table)
        spreads = {name: each["spread"] for name, each in self.summary.get("groups", {}).items()}
        draws = drawn_values(space, some_draws(self.points()), spreads)
        frame = pd.concat([self.rows, self.screened_rows]).sort_values(TIME)
        rows = {str(name): column.to_numpy() for name, column in frame.items()}
        # Threaded linear algebra adds up in an order that depends on the number of cores.
        with threadpool_limits(1):
            values = space.values(self.applied_point())
            predictor = Predictor(
                grouped(study.build_model(), space), values, rows, study.prediction.prior
            )
            learnt = restored(self.details["spread"], predictor)
            applied = apply(study, predictor, draws, learnt, table, self._fitted_rows())
        return replace(applied, notes=cautions(self, rows, table, bool(reading)) + applied.notes)

    def _fitted_rows(self) -> Rows:
        return {str(name): column.to_numpy() for name, column in self.rows.items()}

    def _space(self) -> Space:
        """The space that `points` lie in."""
        plain = build_space(self.study, self.study.build_model())
        return with_groups(self.study, plain, self._fitted_rows())

    @property
    def _data(self) -> Data:
        """How the calibration's data were read, which the saved study of a DataFrame omits."""
        return Data(**self.details["reading"]) if "reading" in self.details else self.study.data

    def __repr__(self) -> str:
        table = self.parameters[_SHOWN].to_string(float_format="{:.4g}".format)
        return printable(f"{self.summary['title']}\n{self.summary['verdict']['headline']}\n{table}")

    def _repr_html_(self) -> str:
        verdict = self.summary["verdict"]
        title, text = (
            html.escape(words)
            for words in (self.summary["title"], f"{verdict['headline']} {verdict['text']}")
        )
        return f"<p><b>{title}</b><br>{text}</p>" + self.parameters[_SHOWN].to_html(
            float_format="{:.4g}".format
        )
