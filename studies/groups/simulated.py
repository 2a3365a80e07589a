"""Groups and sensor steps on simulated towers, whose truth is known.

python studies/groups/simulated.py coverage|alarms|steps|moves [--towers N]
"""

import argparse
from collections import defaultdict
from collections.abc import Sequence

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import fitflux
from fitflux.evaluation.drift import moved_offsets, offset_histories
from fitflux.inference.calibration import calibrate
from fitflux.prediction.predictor import Predictor
from fitflux.study.groups import drawn_values
from fitflux.study.run import fit_constants
from fitflux.tower.rows import take

NOISES = ("persistent", "spiky", "drifting")
# The constant, its by, its mean, and the sd between its groups.
CASES = {
    "offset by month": ("offset", "month", 0.03, 0.03),
    "offset by month, all alike": ("offset", "month", 0.03, 0.0),
    "alpha by month": ("alpha", "month", 0.8, 0.08),
    "alpha by wind sector": ("alpha", {"wind": [0, 60, 120, 180, 240, 300]}, 0.8, 0.08),
    "offset by one date": ("offset", ["2021-06-10"], 0.03, 0.1),
}


def coverage(towers: int, cases: Sequence[str] = tuple(CASES)) -> None:
    """How often a 90 % interval holds the truth: of each group, the others, and one more group."""
    for label in cases:
        case, (name, by, mean, sd) = list(CASES).index(label), CASES[label]
        inside = defaultdict(list)
        for seed in range(1000 * case + 1, 1000 * case + towers + 1):
            keys = {"days": 183, "start": "2021-04-01", "seed": seed, "noise": NOISES[seed % 3]}
            tower = fitflux.simulate_tower("gradient", **keys)
            study = tower.study.updated(parameters={name: {"by": by}}, sampler={"ess": 400})
            problem = fitflux.prepare(study, tower.table)
            pool, rng = problem.space.pools[name], np.random.default_rng(seed)
            plain = fitflux.prepare(tower.study, tower.table).posterior().start(2000, seed)[:, 1]
            low, high = np.quantile(plain, [0.05, 0.95])
            inside["beta, with no groups"].append(low < tower.truth["beta"] < high)
            table, truths = tower.table.copy(), {}
            # Towers that differ only in their truth share their weather and their random numbers.
            for number, member in pool.members.items():
                truths[member] = mean + sd * rng.standard_normal()
                other = fitflux.simulate_tower("gradient", truth={name: truths[member]}, **keys)
                rows = pool.grouping.numbers(problem.all_rows) == number
                table.loc[rows] = other.table.loc[rows]
            problem = fitflux.prepare(study, table)
            calibration, samples = fit_constants(problem, cores=1)
            points = problem.space.to_natural(samples.draws).reshape(-1, problem.space.ndim)
            for key, column in zip(problem.space.names, points.T, strict=True):
                low, high = np.quantile(column, [0.05, 0.95])
                kind = "groups" if key in truths else key
                inside[kind].append(low < (truths | tower.truth)[key] < high)
            spreads = {name: calibration.spreads[name].value}
            unseen = [v[pool.unseen] for v in drawn_values(problem.space, points[::10], spreads)]
            low, high = np.quantile(unseen, [0.05, 0.95])
            inside["unseen"] += [low < x < high for x in mean + sd * rng.standard_normal(50)]
            inside["converged"].append(samples.converged)
        print(label, {key: f"{np.mean(each):.0%} of {len(each)}" for key, each in inside.items()})


def _fitted(study, table):
    problem = fitflux.prepare(study, table)
    posterior = calibrate(problem.fit_data(), study.errors, 1).posterior
    return problem, problem.space.values_at(posterior.centre), posterior


def _steps(study, table) -> list[dict]:
    problem, values, _ = _fitted(study, table)
    trusted = take(problem.all_rows, problem.trusted)
    histories = offset_histories(problem.model, values, trusted, problem.rows)
    return [step for history in histories.values() for step in history["steps"]]


def alarms(towers: int) -> None:
    """How often a clean tower is said to have a step or a drift."""
    for kind, days, model in (
        ("gradient", 30, {}),
        ("gradient", 90, {}),
        ("gradient", 365, {}),
        ("gradient", 90, {"heights": [24, 30, 40, 55]}),
        ("gradient", 90, {"scalar": "co2"}),
        ("gradient", 90, {"scalar": "o3"}),
        ("mgm", 90, {}),
    ):
        count = 0
        for seed in range(1, towers + 1):
            noise = NOISES[seed % 3]
            tower = fitflux.simulate_tower(kind, days=days, seed=seed, model=model, noise=noise)
            count += bool(_steps(tower.study, tower.table))
        print(f"{kind}, {days} days, {model}: {count} of {towers}")


def steps(towers: int) -> None:
    """How often a step of each size (K), in 90 days, is dated within three days and alone."""
    for size in (0.05, 0.1, 0.15, 0.5):
        count = 0
        for seed in range(1, towers + 1):
            tower = fitflux.simulate_tower("gradient", seed=seed, noise=NOISES[seed % 3])
            table = tower.table.copy()
            when = table.index[np.random.default_rng(seed).integers(10 * 48, 80 * 48)]
            table.loc[table.index > when, "TA_35m"] += size
            misses = [abs(pd.Timestamp(s["date"]) - when) for s in _steps(tower.study, table)]
            count += len(misses) == 1 and misses[0] <= pd.Timedelta(days=3)
        print(f"{size} K: {count} of {towers}")


def moves(towers: int) -> None:
    """How often `apply` warns of 60 later days, moved by each size (K), after 60 of calibration."""
    counts = dict.fromkeys((0.0, 0.05, 0.15), 0)
    for seed in range(1, towers + 1):
        tower = fitflux.simulate_tower("gradient", days=120, seed=seed, noise=NOISES[seed % 3])
        problem, values, posterior = _fitted(tower.study, tower.table.iloc[: 60 * 48])
        predictor = Predictor(
            problem.model, values, take(problem.all_rows, problem.trusted), "weather"
        )
        draws = [problem.space.values(point) for point in posterior.start(32, seed)]
        later = fitflux.prepare(tower.study, tower.table.iloc[60 * 48 :]).all_rows
        for size in counts:
            rows = later | {"TA_35m": later["TA_35m"] + size}
            counts[size] += bool(moved_offsets(predictor, draws, rows, problem.rows))
    print({f"{size} K": f"{count} of {towers}" for size, count in counts.items()})


if __name__ == "__main__":
    parts = {each.__name__: each for each in (coverage, alarms, steps, moves)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    parser.add_argument("--towers", type=int, default=30)
    arguments = parser.parse_args()
    with threadpool_limits(1):
        parts[arguments.part](arguments.towers)
