"""A finished comparison, as tables and as files."""

from dataclasses import dataclass
from typing import Any, TypedDict

import pandas as pd

from fitflux.console import printable
from fitflux.models.diagnostics import Figure
from fitflux.plotting import Plotted
from fitflux.study.store.folder import OutputFolder
from fitflux.study.store.serialise import json_bytes
from fitflux.study.summary import RowCounts
from fitflux.tower.writing import csv_text

FORMAT_VERSION = 1
MARKER, REPORT = "comparison.json", "comparison.html"
_TABLES = {
    "comparison.csv": "statistics",
    "comparison-fluxes.csv": "fluxes",
    "comparison-daily.csv": "daily",
    "comparison-monthly.csv": "monthly",
    "comparison-profile.csv": "profile",
    "comparison-tests.csv": "tests",
    "comparison-phi.csv": "phi",
    "comparison-nox.csv": "nox",
    "comparison-nox-fluxes.csv": "nox_fluxes",
}
FILES = (MARKER, REPORT, *_TABLES)
_SHOWN = ["median", "trimmed_mean", "ratio", "ratio_low", "ratio_high", "median_ratio", "mae", "r"]


class ComparisonFacts(TypedDict):
    format_version: int
    title: str
    scalar: str
    concentration_unit: str
    quantity: str
    unit: str
    simulated: bool
    rows: RowCounts
    screen: dict[str, Any]
    left_out: dict[str, str]
    warnings: list[str]
    notes: list[str]
    versions: dict[str, str]


class ComparisonSummary(ComparisonFacts):
    """comparison.json. These three hold the rows of the tables."""

    methods: dict[str, dict[str, Any]]
    tests: list[dict[str, Any]]
    nox: dict[str, Any] | None


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Plotted):
    """What `compare` returns. A table that the data cannot support is empty.

    The statistics and cycles are of Vd [cm s⁻¹] for a gas that only deposits, and otherwise of the
    flux. docs/compare.md explains each column.

    Attributes
    ----------
    summary : dict
        comparison.json.
    statistics : DataFrame
        A row for each method, with its ratio to eddy covariance.
    fluxes : DataFrame
        Each method's flux in each period.
    daily, monthly : DataFrame
        Each method's daily and seasonal cycle.
    profile : DataFrame
        The daily cycle of the concentration at each height.
    tests, phi : DataFrame
        The tests of the gradient method's assumptions, and the fits of Φ behind them.
    nox, nox_fluxes : DataFrame
        The NOx budget, and the fluxes that it is the sum of.
    figures : dict
        For the report. It may change from release to release.
    """

    _page = "fitflux.report.comparison"

    summary: ComparisonSummary
    statistics: pd.DataFrame
    fluxes: pd.DataFrame
    daily: pd.DataFrame
    monthly: pd.DataFrame
    profile: pd.DataFrame
    tests: pd.DataFrame
    phi: pd.DataFrame
    nox: pd.DataFrame
    nox_fluxes: pd.DataFrame
    figures: dict[str, list[Figure]]

    @property
    def left_out(self) -> dict[str, str]:
        """The methods and tests that could not be run, each with the reason."""
        return dict(self.summary["left_out"])

    def __repr__(self) -> str:
        summary, rows = self.summary, self.summary["rows"]
        dropped = ", ".join(f"{why} {count}" for why, count in rows["dropped"].items())
        parts = [
            f"{summary['title']}\n{summary['quantity']} ({summary['unit']}) on the same "
            f"{rows['used']} of {rows['read']} rows."
            + (f" Dropped: {dropped}." if dropped else ""),
            self.statistics[_SHOWN].rename_axis(None).to_string(float_format="{:.3g}".format),
            "\n".join(f"{name}: {label}" for name, label in self.statistics["label"][1:].items()),
            "\n".join(
                f"{t.verdict}: {t.subject} is {t.ratio:.3g} ({t.low:.3g} to {t.high:.3g})"
                for t in self.tests.itertuples()
            ),
            "\n".join(
                f"{name}: {q.value:.3g} ({q.low:.3g} to {q.high:.3g}) {q.unit}"
                for name, q in self.nox.iterrows()
            ),
            "\n".join(f"Left out, {name}: {why}" for name, why in self.left_out.items()),
            "\n".join([*summary["warnings"], *summary["notes"]]),
        ]
        return printable("\n\n".join(part for part in parts if part))


def store(comparison: Comparison, report: str, folder: OutputFolder) -> None:
    """Every table is written, even if empty, so that none is left from an earlier comparison."""
    files = {REPORT: report.encode()}
    for name, attribute in _TABLES.items():
        table = getattr(comparison, attribute)
        files[name] = csv_text(table, index=any(table.index.names)).encode()
    folder.commit(files | {MARKER: json_bytes({**comparison.summary, "files": sorted(FILES)})})
