"""`fitflux.pool`: from results to the constants across their sites, as tables and as files."""

import os
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypedDict

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from fitflux import __version__
from fitflux.arrays import Array
from fitflux.console import printable
from fitflux.errors import InputError
from fitflux.inference import arviz_bridge
from fitflux.models.parameter import Parameter
from fitflux.plotting import Plotted
from fitflux.pooling.hierarchy import Population, Sites, fit_population, from_the_others
from fitflux.pooling.records import Record, record_of, refuse_unlike
from fitflux.pooling.sites import by_site
from fitflux.study.config.priors import POOL_FORMAT, is_logarithmic
from fitflux.study.result import Result
from fitflux.study.store import storage
from fitflux.study.store.folder import SUMMARY, claimed
from fitflux.study.store.folder import record as stored_json
from fitflux.study.store.serialise import json_bytes, serialise
from fitflux.tower.writing import csv_text

FEWEST_SITES = 3
_FILES = (SUMMARY, storage.REPORT, "parameters.csv", "sites.csv", "posterior.nc")
_QUANTILES = (0.05, 0.5, 0.95)
# The variance that stands for no estimate, in squares of the widest spread.
_NO_ESTIMATE = 1e8
Source = Result | str | os.PathLike[str]


class PoolSummary(TypedDict):
    pool_format_version: int
    title: str
    definition: dict[str, object]
    converged: bool
    r_hat: float
    ess: float
    simulated: bool
    sites: dict[str, list[str]]
    parameters: dict[str, dict[str, Any]]
    correlation: list[list[float]]
    left_out: dict[str, str]
    warnings: list[str]
    notes: list[str]
    seed: int
    versions: dict[str, str]


@dataclass(frozen=True, eq=False, repr=False)
class Pool(Plotted):
    """What `pool` returns. docs/new-site.md explains each column.

    Attributes
    ----------
    summary : dict
        summary.json.
    sites : DataFrame
        sites.csv: each site's own estimate of each constant, and what the others predict for it.
    draws : dict of str to numpy.ndarray
        (chain, draw) arrays: each constant's mean across sites under its name, and its
        ``_spread`` and ``_new_site``.
    """

    _page = "fitflux.pooling.page"

    summary: PoolSummary
    sites: pd.DataFrame
    draws: dict[str, Array]

    @property
    def converged(self) -> bool:
        """Whether R-hat is below 1.01 and the effective sample size at least 400."""
        return self.summary["converged"]

    @property
    def parameters(self) -> pd.DataFrame:
        """One row for each pooled constant, in its own unit."""
        table = pd.DataFrame.from_dict(self.summary["parameters"], orient="index")
        return table.rename_axis("parameter")

    def to_arviz(self) -> Any:
        """The draws for ArviZ.

        Returns
        -------
        arviz.InferenceData or xarray.DataTree
            By the version of ArviZ.
        """
        return arviz_bridge.inference_data(self.draws)

    def __repr__(self) -> str:
        shown = ["sites", "median", "low", "high", "new_site_low", "new_site_high", "unit"]
        said = [f"Left out, {name}: {why}" for name, why in self.summary["left_out"].items()]
        parts = [
            self.summary["title"],
            self.parameters[shown].to_string(float_format="{:.3g}".format),
            "\n".join([*self.summary["warnings"], *said, *self.summary["notes"]]),
        ]
        return printable("\n\n".join(filter(None, parts)))


def pool(
    results: Source | Iterable[Source], out: str | os.PathLike[str] | None = None, *, seed: int = 1
) -> Pool:
    """Pool the constants of several sites, to say what to expect at a new one.

    Parameters
    ----------
    results : list of Result or path, or path
        Results of one family and scalar from three sites or more, or the folder of a batch.
    out : path, optional
        A folder for the summary, the draws and the report. ``[priors] pooled`` can then name it.
    seed : int
        For the sampler.

    Returns
    -------
    Pool
        Each constant's mean across sites, its spread, and its range at a new site.

    Examples
    --------
    >>> towers = [fitflux.simulate_tower(days=10, seed=seed) for seed in (1, 2, 3)]
    >>> quick = {"validation": {"folds": 0, "splits": False}, "sensitivity": {"sobol": 0}}
    >>> results = [fitflux.fit(t.study.updated(**quick), data=t.table) for t in towers]
    >>> fitflux.pool(results).parameters.loc["alpha", "scale"]
    'log'

    Raises
    ------
    InputError
        If there are fewer than three sites, or their constants mean different things.
    """
    records, warnings = _records(results)
    refuse_unlike(records)
    sites, notes = by_site(records)
    if len(sites) < FEWEST_SITES:
        raise InputError(
            f"these results are of {len(sites)} {'site' if len(sites) == 1 else 'sites'}, and the "
            f"spread between sites takes {FEWEST_SITES} at least. " + " ".join(notes + warnings)
        )
    constants, left_out = _constants(sites)
    with threadpool_limits(1):
        estimates = _estimates(sites, constants)
        population = fit_population(estimates, seed)
    if not population.converged:
        warnings.append("The sampler has not converged: do not use these numbers.")
    draws = {}
    for axis, (name, p) in enumerate(constants.items()):
        draws[name] = _natural(p, population.mean[..., axis])
        draws[f"{name}_spread"] = population.spread[..., axis]
        draws[f"{name}_new_site"] = _natural(p, population.new_site[..., axis])
    facts = records[0].result.summary["model"]
    summary: PoolSummary = {
        "pool_format_version": POOL_FORMAT,
        "title": f"The {facts['title']} for {facts['label']}, across {len(sites)} sites",
        "definition": records[0].definition,
        "converged": population.converged,
        "r_hat": population.r_hat,
        "ess": round(population.ess),
        "simulated": any(r.result.summary["data"]["format"] == "simulated" for r in records),
        "sites": {name: [r.name for r in members] for name, members in sites.items()},
        "parameters": _described(constants, population, estimates),
        "correlation": _correlation(population.new_site),
        "left_out": left_out,
        "warnings": warnings,
        "notes": notes,
        "seed": seed,
        "versions": {"fitflux": __version__},
    }
    pooled = Pool(serialise(summary), _site_table(list(sites), constants, estimates), draws)
    if out is not None:
        _store(pooled, out)
    return pooled


def _records(results: Source | Iterable[Source]) -> tuple[list[Record], list[str]]:
    given = [results] if isinstance(results, Result | str | os.PathLike) else list(results)
    named: list[tuple[str, Source]] = []
    warnings = []
    for number, source in enumerate(given, 1):
        if isinstance(source, Result):
            named.append((f"result {number}", source))
        elif (table := Path(source, "batch.csv")).is_file() and stored_json(
            Path(source, "batch.json")
        ):
            studies = pd.read_csv(table, dtype=str, keep_default_na=False).drop_duplicates("study")
            failed = studies["status"] == "failed"
            named += [(name, Path(source, name)) for name in studies["study"][~failed]]
            warnings += [f"{name} failed, and is left out." for name in studies["study"][failed]]
        else:
            named.append((Path(source).resolve().name, source))
    records = []
    for name, source in named:
        result = source if isinstance(source, Result) else storage.load(source)
        name = str(source) if [other for other, _ in named].count(name) > 1 else name
        if not result.converged:
            warnings.append(f"{name} did not converge, and is left out.")
            continue
        if result.summary["verdict"]["level"] == "poor":
            warnings.append(f"{name} is pooled, though its own verdict is not to rely on it.")
        records.append(record_of(name, result))
    if not records:
        raise InputError(f"there is no result to pool. {' '.join(warnings)}".strip())
    return records, warnings


def _constants(sites: dict[str, list[Record]]) -> tuple[dict[str, Parameter], dict[str, str]]:
    """Those that enough sites know, and why each other fitted one is left out."""
    records = [record for members in sites.values() for record in members]
    carried = {name: p for record in records for name, p in record.constants.items()}
    local = (name for record in records for name in record.local)
    left_out = dict.fromkeys(local, "it belongs to a sensor or a place")
    for name in list(carried):
        knowing = sum(
            any(name in each.names for record in members for each in record.likelihoods)
            for members in sites.values()
        )
        if knowing < FEWEST_SITES:
            left_out[name] = f"only {knowing} of the sites settle it"
            del carried[name]
    if not carried:
        reasons = "; ".join(f"{name}: {why}" for name, why in left_out.items())
        raise InputError(f"no constant is settled at {FEWEST_SITES} sites or more ({reasons}).")
    return carried, left_out


def _estimates(sites: dict[str, list[Record]], constants: dict[str, Parameter]) -> Sites:
    """A site's likelihood is the mean of its records', so that it counts once."""
    names, size = list(constants), len(constants)
    widest = np.array(
        [1.0 if is_logarithmic(p) else (p.max - p.min) / 4 for p in constants.values()]
    )
    precisions, pulls = np.zeros((len(sites), size, size)), np.zeros((len(sites), size))
    for number, members in enumerate(sites.values()):
        counts = np.zeros(size)
        for each in (each for record in members for each in record.likelihoods):
            own = [i for i, name in enumerate(each.names) if name in names]
            axes, covariance = (
                [names.index(each.names[i]) for i in own],
                np.linalg.inv(each.precision),
            )
            precision = np.linalg.inv(covariance[np.ix_(own, own)])
            precisions[number][np.ix_(axes, axes)] += precision
            pulls[number, axes] += precision @ (covariance @ each.pull)[own]
            counts[axes] += 1
        precisions[number] /= max(counts.max(), 1)
        pulls[number] /= max(counts.max(), 1)
    known = np.diagonal(precisions, axis1=1, axis2=2) > 0
    covariances = np.linalg.inv(
        precisions + (~known / (_NO_ESTIMATE * widest**2))[..., None] * np.eye(size)
    )
    return Sites(np.matvec(covariances, pulls), covariances, known, widest)


def _natural(p: Parameter, scaled: Array) -> Array:
    """In the constant's own unit, within what the model allows it."""
    with np.errstate(over="ignore"):
        return np.clip(np.exp(scaled) if is_logarithmic(p) else scaled, p.min, p.max)


def _described(
    constants: dict[str, Parameter], population: Population, sites: Sites
) -> dict[str, dict[str, Any]]:
    described = {}
    for axis, (name, p) in enumerate(constants.items()):
        mean, spread, new = (
            np.quantile(draws[..., axis], _QUANTILES)
            for draws in (population.mean, population.spread, population.new_site)
        )
        (low, median, high), (new_low, _, new_high) = _natural(p, mean), _natural(p, new)
        described[name] = {
            "sites": sites.known[:, axis].sum(),
            "median": median,
            "low": low,
            "high": high,
            "new_site_low": new_low,
            "new_site_high": new_high,
            "scale": "log" if is_logarithmic(p) else "linear",
            "spread": spread[1],
            "spread_low": spread[0],
            "spread_high": spread[2],
            "new_site_sd": (new[2] - new[0]) / 3.29,
            "literature": p.literature,
            "unit": p.unit,
            "meaning": p.meaning,
        }
    return described


def _correlation(draws: Array) -> list[list[float]]:
    """From ranks, as a few sites give tails too heavy for a covariance."""
    ranks = pd.DataFrame(draws.reshape(-1, draws.shape[-1])).corr("spearman").to_numpy()
    return (2 * np.sin(np.pi * ranks / 6)).round(4).tolist()


def _site_table(names: list[str], constants: dict[str, Parameter], sites: Sites) -> pd.DataFrame:
    tables = []
    for axis, (name, p) in enumerate(constants.items()):
        centre = np.where(sites.known[:, axis], sites.estimates[:, axis], np.nan)
        reach = 1.645 * np.sqrt(sites.covariances[:, axis, axis])
        low, middle, high = _natural(p, from_the_others(sites, axis)).T
        own = {"median": centre, "low": centre - reach, "high": centre + reach}
        columns = {key: _natural(p, values) for key, values in own.items()}
        predicted = {"predicted": middle, "predicted_low": low, "predicted_high": high}
        tables.append(pd.DataFrame({"site": names, "parameter": name} | columns | predicted))
    return pd.concat(tables, ignore_index=True)


def _store(pooled: Pool, out: str | os.PathLike[str]) -> None:
    from fitflux.pooling.page import render

    if "format_version" in stored_json(Path(out, SUMMARY)):
        raise InputError(f"{out} holds a calibration's result. Choose another folder for --out.")
    files = {
        storage.REPORT: render(pooled).encode(),
        "parameters.csv": csv_text(pooled.parameters, index=True).encode(),
        "sites.csv": csv_text(pooled.sites, index=False).encode(),
        "posterior.nc": arviz_bridge.netcdf_bytes(pooled.draws),
        SUMMARY: json_bytes({**pooled.summary, "files": sorted(_FILES)}),
    }
    with claimed(out, _FILES) as folder:
        folder.commit(files)
