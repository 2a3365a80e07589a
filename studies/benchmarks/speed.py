"""Effective samples a second, against lmfit's emcee and NumPyro's NUTS on the same posterior.

    pip install ".[benchmark]"
    python studies/benchmarks/speed.py [--budget SECONDS]

Run it on a quiet machine. lmfit's sampler is stopped after the budget if it has not reached the
target by then, and its time is projected from its rate, which favours it.
"""

import argparse
import multiprocessing
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import lmfit
import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import fitflux
from fitflux.inference import arviz_bridge
from fitflux.inference.calibration import calibrate
from fitflux.inference.sampling.sampler import available_cores, sample
from fitflux.study.run import fit_constants

KINDS = ("gradient", "flux_variance", "big_leaf", "mgm")
ROWS, TARGET = 8000, 4000
WALKERS, BURN_IN = 32, 200
HYLTEMOSSA = Path(__file__).parents[1] / "hyltemossa" / "heat.toml"

# Forked workers inherit this, so lmfit's pool need not pickle the data at every step.
CURRENT = {}


def problem_of(kind: str, rows: int):
    """A simulated tower, cut where this many rows have passed the screens."""
    tower = fitflux.simulate_tower(kind, days=rows // 22)
    study = tower.study.updated(sampler={"ess": TARGET})
    last = np.flatnonzero(fitflux.prepare(study, tower.table).used)[rows - 1]
    return fitflux.prepare(study, tower.table.iloc[: last + 1])


def least_ess(chains: np.ndarray) -> float:
    """Of (chains, draws, ndim): the smallest bulk or tail size, which is what fitflux stops on."""
    return min(min(arviz_bridge.effective_sizes(chains[..., i])) for i in range(chains.shape[-1]))


def _log_probability(parameters: lmfit.Parameters) -> float:
    posterior = CURRENT["posterior"]
    if CURRENT["from_rows"]:
        # As an lmfit.Model does at every call.
        likelihood = posterior.likelihood
        likelihood.prepared = likelihood.model.prepare(likelihood.rows, posterior.space.held)
    return posterior(np.array([p.value for p in parameters.values()]))


def lmfit_emcee(posterior, steps: int, workers: int, from_rows: bool = False):
    """Seconds for each step, and the chain (steps, walkers, ndim)."""
    CURRENT.update(posterior=posterior, from_rows=from_rows)
    parameters = lmfit.Parameters()
    for p, value in zip(posterior.space.varying, posterior.optimum, strict=True):
        parameters.add(p.name, value, min=p.min, max=p.max)
    began = time.perf_counter()
    found = lmfit.minimize(
        _log_probability,
        parameters,
        method="emcee",
        float_behavior="posterior",
        nwalkers=WALKERS,
        steps=steps,
        pos=posterior.start(WALKERS, 0),
        seed=0,
        workers=workers,
        progress=False,
        nan_policy="propagate",
    )
    return (time.perf_counter() - began) / steps, found.chain


def fastest_step(posterior, from_rows: bool) -> tuple[float, int]:
    """lmfit gets whichever serves it better: one process, or one for each core."""
    return min((lmfit_emcee(posterior, 60, n, from_rows)[0], n) for n in {1, available_cores()})


def side_by_side(kind: str, budget: float) -> dict:
    problem = problem_of(kind, ROWS)
    began = time.perf_counter()
    calibration = calibrate(problem.fit_data(), problem.study.errors, 1)
    building = time.perf_counter() - began
    posterior = calibration.posterior
    samples = sample(posterior, calibration.modes, problem.study.sampler)
    seconds = time.perf_counter() - began
    rate = samples.least_ess / seconds

    step, workers = fastest_step(posterior, from_rows=False)
    steps = int(min(budget / step, 8000))
    step, chain = lmfit_emcee(posterior, steps, workers)
    walkers = chain[BURN_IN:].transpose(1, 0, 2).reshape(4, -1, posterior.ndim)
    cost = (steps - BURN_IN) * WALKERS / least_ess(walkers)
    needed = BURN_IN + TARGET * cost / WALKERS
    record = {
        "seconds": seconds,
        "of which optimum": building,
        "ESS": samples.least_ess,
        "ESS/s": rate,
        "evaluations per ESS": samples.evaluations / samples.least_ess,
        "lmfit: evaluations per ESS": cost,
        "lmfit: processes": workers,
        "lmfit: share of the run measured": min(steps / needed, 1),
    }
    for name, each in (
        ("precomputed", step),
        ("as it comes", fastest_step(posterior, from_rows=True)[0]),
    ):
        record[f"lmfit, {name}: sampling seconds"] = needed * each
        record[f"lmfit, {name}: times slower"] = rate / (TARGET / (building + needed * each))
    CURRENT[kind] = posterior, building, rate
    return record


def against_nuts() -> str:
    # After the last fork: JAX's threads do not survive one.
    import nuts

    posterior, building, rate = CURRENT["big_leaf"]
    seconds, ess = nuts.run(posterior, least_ess, TARGET)
    return (
        f"NUTS, big leaf: ESS {ess:.0f} in {building + seconds:.1f} s,"
        f" {rate / (ess / (building + seconds)):.1f} times slower"
    )


def scaled(kind: str, rows: int) -> tuple[float, float]:
    """Seconds of the fit, and the peak memory of its process in MB."""
    problem = problem_of(kind, rows)
    arviz_bridge.r_hat(np.random.default_rng(0).random((4, 100)))
    began = time.perf_counter()
    fit_constants(problem)
    return time.perf_counter() - began, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def whole_command() -> str:
    with tempfile.TemporaryDirectory() as folder:
        began = time.perf_counter()
        done = subprocess.run(
            [sys.executable, "-m", "fitflux", "fit", HYLTEMOSSA, "--out", folder],
            capture_output=True,
            text=True,
            check=False,
        )
    return (
        done.stderr
        if done.returncode
        else f"fitflux fit, Hyltemossa year, report included: {time.perf_counter() - began:.1f} s"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--budget", type=float, default=45.0)
    parser.add_argument("--kinds", nargs="+", choices=KINDS, default=KINDS)
    options = parser.parse_args()
    multiprocessing.set_start_method("fork")
    arviz_bridge.r_hat(np.random.default_rng(0).random((4, 100)))  # no one pays for the import
    with threadpool_limits(1):
        table = pd.DataFrame({kind: side_by_side(kind, options.budget) for kind in options.kinds})
    print(table.to_string(float_format="{:.4g}".format), flush=True)
    print(whole_command(), flush=True)
    for kind in options.kinds:
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            (small, _), (large, memory) = (
                pool.apply(scaled, (kind, rows)) for rows in (ROWS, 10 * ROWS)
            )
        print(
            f"{kind}: {small:.1f} s, and {large:.1f} s for ten times the rows ({large / small:.1f}"
            f" times, {memory:.0f} MB)",
            flush=True,
        )
    if "big_leaf" in options.kinds:
        print(against_nuts())


if __name__ == "__main__":
    main()
