"""Calibrations on parts of a record, each scored on the rest as `apply` would be."""

from collections.abc import Callable
from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd

from fitflux.arrays import Array
from fitflux.errors import InputError
from fitflux.evaluation.skill import coverage, skill, total_error
from fitflux.evaluation.validation import Target, held_out_fluxes
from fitflux.inference.calibration import calibrate
from fitflux.inference.posterior import Posterior
from fitflux.inference.stages import State
from fitflux.study.config.priors import pooled_name
from fitflux.study.problem import Problem, prepare
from fitflux.tower.rows import MIDDLE, everywhere, take
from fitflux.tower.table import measured_levels

SEASONS = ("Dec–Feb", "Mar–May", "Jun–Aug", "Sep–Nov")
_DAY, _WEEK, _MONTH = np.timedelta64(1, "D"), np.timedelta64(7, "D"), np.timedelta64(1, "M")
# A window leaves at least this share of the record to be scored on.
_LEAST_LEFT = 1 / 3
_FEWEST_ROWS = 40


def _refit(problem: Problem, seen: Array, start: Array | None = None) -> Posterior:
    """From these rows alone: even the drivers' noise is estimated afresh."""
    whole, study, part = problem.fit_data(), problem.study, seen[problem.eligible]
    fit_data = replace(whole, candidates=take(whole.candidates, part), used=whole.used[part])
    return calibrate(fit_data, study.errors, study.sampler.seed, start).posterior


def _rest(problem: Problem, posterior: Posterior, seen: Array) -> State:
    """`held_out_fluxes` for every row, with NaN where it was seen or has no sound measured flux."""
    target = Target(problem.all_rows, problem.trusted, problem.study.prediction.prior)
    held = problem.trusted & ~seen
    found = held_out_fluxes(posterior, target, seen, held, problem.study.sampler.seed)
    return {name: everywhere(held, column) for name, column in found.items()}


def windows(problem: Problem) -> list[tuple[int, np.datetime64]]:
    """(weeks, first day): 1, 2, 4 weeks and so on, from the first day and then once a month."""
    days = problem.all_rows[MIDDLE][problem.used].astype("datetime64[D]")
    first, end = days.min(), days.max() + _DAY
    months = np.arange(first.astype("datetime64[M]"), end.astype("datetime64[M]"))[:11] + _MONTH
    starts = [first, *(day for day in months.astype("datetime64[D]") if day - first >= _WEEK)]
    lengths = [2**k for k in range(7) if 2**k * _WEEK / (end - first) <= 1 - _LEAST_LEFT]
    return [(weeks, day) for weeks in lengths for day in starts if day + weeks * _WEEK <= end]


def score_windows(problem: Problem, say: Callable[[str], None]) -> tuple[pd.DataFrame, int]:
    """A row for each window, and the number of windows that hold too few rows to fit."""
    time, measured = problem.all_rows[MIDDLE], problem.all_rows[problem.model.flux_column]
    spans, records = windows(problem), []
    centre = _refit(problem, np.ones(len(time), bool)).centre if spans else None
    for number, (weeks, day) in enumerate(spans, 1):
        say(f"Calibrating on window {number} of {len(spans)}: {7 * weeks} days from {day}")
        seen = (time >= day) & (time < day + weeks * _WEEK)
        if min((seen & problem.used).sum(), (~seen & problem.used).sum()) < _FEWEST_ROWS:
            continue
        posterior = _refit(problem, seen, centre)
        rest, sd = _rest(problem, posterior, seen), np.sqrt(np.diag(posterior.covariance()))
        low, value, high = problem.space.interval(posterior.centre, sd)
        month = int(day.astype("datetime64[M]").astype(int) % 12 + 1)
        record = {"weeks": weeks, "season": SEASONS[month % 12 // 3], "start": day}
        scores = skill(*(x[problem.used] for x in (rest["flux"], measured, time)))
        record |= {"rows": (seen & problem.used).sum(), "mae": scores["mae"], "ape": scores["ape"]}
        record["total_error"] = total_error(rest["flux"], measured, np.zeros(len(time)))
        record["coverage"] = coverage(rest["low"], rest["high"], measured)
        for axis, name in enumerate(problem.space.names):
            record |= {name: value[axis], f"{name}_width": high[axis] - low[axis]}
        records.append(record)
    if not records:
        raise InputError(
            f"no week of the record has {_FEWEST_ROWS} rows that pass the screens with as many "
            "outside it. A plan takes about two weeks of data; leave out [data] to simulate them."
        )
    return pd.DataFrame(records), len(spans) - len(records)


def _pair_problems(problem: Problem) -> dict[tuple[float, float], Problem]:
    """The study at each pair of the file's levels that its model accepts."""
    table, stated = problem.table, problem.study.as_stated()
    found = measured_levels(table, problem.model.scalar.concentration)
    # Keys that name one interval mean nothing at other heights.
    per_interval = [p.name for p in problem.space.parameters if p.name != pooled_name(p)]
    stated = stated.updated(parameters=dict.fromkeys(per_interval))
    problems = {}
    for pair in combinations(found if problem.model.heights else (), 2):
        try:
            own = prepare(stated.updated(model={"heights": list(pair)}), table)
        except InputError:
            continue
        # A study that names its own columns would read those, whatever the heights.
        if {found[z] for z in pair} <= set(own.model.needs().drivers):
            problems[pair] = own
    return problems if len(problems) > 1 else {}


def rank_pairs(problem: Problem, say: Callable[[str], None]) -> pd.DataFrame:
    """Each pair is calibrated on alternate weeks and scored on the others, on the same rows."""
    problems, fluxes = _pair_problems(problem), {}
    odd = problem.all_rows[MIDDLE].astype("datetime64[W]").astype(int) % 2 == 1
    for number, (pair, own) in enumerate(problems.items(), 1):
        say(f"Trying pair of heights {number} of {len(problems)}")
        if min((own.used & half).sum() for half in (odd, ~odd)) >= _FEWEST_ROWS:
            halves = [_rest(own, _refit(own, half), half)["flux"] for half in (~odd, odd)]
            fluxes[pair] = np.where(odd, *halves)
    shared = problem.used & np.isfinite(list(fluxes.values())).all(axis=0)
    measured = problem.all_rows[problem.model.flux_column]
    records = [
        (*pair, shared.sum(), np.abs(flux - measured)[shared].mean())
        for pair, flux in fluxes.items()
        if shared.any()
    ]
    table = pd.DataFrame(records, columns=["lower", "upper", "rows", "mae"])
    return table.sort_values("mae", ignore_index=True)
