"""Speed against the first release, lmfit's emcee and NumPyro's NUTS, and on a long record.

    pip install ".[benchmark]"
    python studies/benchmarks/speed.py [PART...] [--repeats N] [--budget SECONDS]

Times are CPU seconds, and the two sides of a ratio take turns, so a busy machine does little harm.
The release comes from this repository's history. It runs on Linux.
"""

import argparse
import compileall
import io
import json
import os
import shutil
import subprocess
import sys
import tarfile
import tempfile
import time
from pathlib import Path

import lmfit
import numpy as np
import pandas as pd
import tomli_w
from threadpoolctl import threadpool_limits

import fitflux
from fitflux.inference import arviz_bridge
from fitflux.inference.calibration import calibrate
from fitflux.inference.sampling.sampler import sample
from fitflux.tower.writing import write_table

HERE = Path(__file__).resolve().parent
ROOT = HERE.parents[1]
HYLTEMOSSA = ROOT / "studies" / "hyltemossa" / "heat.toml"
RELEASE = "4d632b4"
KINDS = ("gradient", "flux_variance", "big_leaf", "mgm")
ROWS, TARGET = 8000, 4000
WALKERS, BURN_IN = 32, 200
PLANT = {"season": True, "soil_water": True}
BIG_LEAVES = {
    "as in the release": {},
    "zhang": {"model": {"scheme": "zhang"}, "site": {"land_cover": "deciduous_forest"}},
    "season and soil_water": {"model": PLANT, "truth": {"bucket_size": 60}},
}


class Bench:
    """A scratch folder with both versions in it, each compiled as an installation would be."""

    def __init__(self, folder: Path, repeats: int, budget: float) -> None:
        self.folder, self.repeats, self.budget = folder, repeats, budget
        archive = subprocess.check_output(["git", "archive", RELEASE, "fitflux"], cwd=ROOT)
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder / "release", filter="data")
        shutil.copytree(ROOT / "fitflux", folder / "now" / "fitflux")
        compileall.compile_dir(folder, quiet=1)

    def python(self, version: str, *arguments) -> tuple[float, float, str]:
        """CPU seconds, peak megabytes and the output of a process of its own."""
        env = os.environ | {"PYTHONPATH": str(self.folder / version), "OMP_NUM_THREADS": "1"}
        with tempfile.TemporaryFile("w+") as output:
            child = subprocess.Popen(
                [sys.executable, *map(str, arguments)],
                cwd=self.folder, env=env, stdout=output, stderr=output,
            )  # fmt: skip
            _, status, usage = os.wait4(child.pid, 0)
            child.returncode = os.waitstatus_to_exitcode(status)
            output.seek(0)
            text = output.read()
        if child.returncode:
            raise SystemExit(text)
        return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024, text

    def command(self, version: str, *arguments) -> tuple[float, float]:
        return self.python(version, "-m", "fitflux", *arguments)[:2]

    def fit(self, version: str, study: Path) -> float:
        return self.command(version, "fit", study, "--out", tempfile.mkdtemp(dir=self.folder))[0]

    def fit_and_apply(self, version: str, study: Path, data: Path) -> dict[str, float]:
        out = Path(tempfile.mkdtemp(dir=self.folder))
        fit = self.command(version, "fit", study, "--out", out / "fit")
        applied = self.command(version, "apply", out / "fit", data, "--out", out / "fluxes.csv")
        return dict(zip(("fit", "fit MB", "apply", "apply MB"), (*fit, *applied), strict=True))

    def fit_alone(self, version: str, study: Path, seed: int) -> dict[str, float]:
        text = self.python(version, HERE / "timed_fit.py", study, seed)[2]
        return json.loads(text.splitlines()[-1])

    def saved(self, name: str, study: fitflux.Study, table: pd.DataFrame) -> Path:
        path = self.folder / f"{name}.toml"
        write_table(table, path.with_suffix(".csv"))
        # Without the defaults, some of whose keys the release does not know.
        keys = study.updated(data={"path": path.with_suffix(".csv")}).model_dump(
            mode="json", exclude_defaults=True, exclude_none=True
        )
        path.write_text(tomli_w.dumps(keys), encoding="utf-8")
        return path


def tower_of(kind: str, rows: int) -> tuple[fitflux.Study, pd.DataFrame]:
    """A simulated tower, cut where this many rows have passed the screens."""
    tower = fitflux.simulate_tower(kind, days=rows // 22)
    study = tower.study.updated(sampler={"ess": TARGET})
    last = np.flatnonzero(fitflux.prepare(study, tower.table).used)[rows - 1]
    return study, tower.table.iloc[: last + 1]


def hyltemossa_data() -> Path:
    folder = Path(os.environ.get("FITFLUX_DATA", ROOT.parent / "shared" / "data")).resolve()
    return folder / "hyltemossa-2021" / "SE-Htm_2021.csv"


def commands(bench: Bench) -> pd.DataFrame:
    """Hyltemossa's year, from the command to the report and to the fluxes: medians."""
    runs = [
        bench.fit_and_apply(version, HYLTEMOSSA, hyltemossa_data()) | {"version": version}
        for _ in range(bench.repeats)
        for version in ("release", "now")
    ]
    table = pd.DataFrame(runs).groupby("version").median().T
    return table.assign(ratio=table["now"] / table["release"])


def years(bench: Bench) -> pd.DataFrame:
    """Hyltemossa's year, and ten copies of it end to end."""
    year, found = pd.read_csv(hyltemossa_data(), dtype=str), {}
    stamps = {
        name: pd.to_datetime(year[name], format="%Y%m%d%H%M")
        for name in ("TIMESTAMP_START", "TIMESTAMP_END")
    }
    for count in (1, 10):
        data, study = bench.folder / f"{count}.csv", bench.folder / f"{count}.toml"
        copies = (
            year.assign(**{
                name: (times + pd.Timedelta(days=365 * later)).dt.strftime("%Y%m%d%H%M")
                for name, times in stamps.items()
            })
            for later in range(count)
        )  # fmt: skip
        pd.concat(copies).to_csv(data, index=False)
        own = fitflux.Study.load(HYLTEMOSSA).updated(data={"path": data})
        study.write_text(own.to_toml(bench.folder), encoding="utf-8")
        found[count] = bench.fit_and_apply("now", study, data)
    return pd.DataFrame(found).assign(ratio=lambda table: table[10] / table[1])


def mgm(bench: Bench) -> pd.DataFrame:
    """The modified gradient method's optimum and draws: the mean over the seeds."""
    usual, long = (bench.saved(f"mgm{n}", *tower_of("mgm", n)) for n in (ROWS, 10 * ROWS))
    runs = [
        bench.fit_alone(version, usual, seed) | {"run": version}
        for seed in range(1, bench.repeats + 1)
        for version in ("release", "now")
    ]
    runs.append(bench.fit_alone("now", long, 1) | {"run": "now, ten times the rows"})
    table = pd.DataFrame(runs).groupby("run").mean()
    rate = table["ess"] / table["seconds"]
    return table.assign(**{"ESS/s": rate, "over the release's": rate / rate["release"]})


def big_leaf(bench: Bench) -> pd.DataFrame:
    """The whole command on a simulated year, with each of the dearer options."""
    towers = {
        name: fitflux.simulate_tower("big_leaf", days=365, **keys)
        for name, keys in BIG_LEAVES.items()
    }
    studies = {
        name: bench.saved(f"leaf{number}", tower.study, tower.table)
        for number, (name, tower) in enumerate(towers.items())
    }
    plain = towers["as in the release"]
    studies["the same, with neither in the tower"] = bench.saved(
        "neither", plain.study.updated(model=PLANT), plain.table
    )
    runs = [("release", "release", studies["as in the release"])]
    runs += [(name, "now", study) for name, study in studies.items()]
    seconds = pd.DataFrame(
        {name: bench.fit(version, study) for name, version, study in runs}
        for _ in range(bench.repeats)
    ).median()
    return pd.DataFrame({"seconds": seconds, "ratio": seconds / seconds["release"]})


def least_ess(chains: np.ndarray) -> float:
    """Of (chains, draws, ndim): the smallest bulk or tail size, which is what fitflux stops on."""
    return min(min(arviz_bridge.effective_sizes(chains[..., i])) for i in range(chains.shape[-1]))


def own_run(problem, seed: int):
    """The posterior, the seconds that building it took, those in all, and the draws."""
    began = time.process_time()
    calibration = calibrate(problem.fit_data(), problem.study.errors, seed)
    building = time.process_time() - began
    settings = problem.study.sampler.model_copy(update={"seed": seed})
    samples = sample(calibration.posterior, calibration.modes, settings, cores=1)
    return calibration.posterior, building, time.process_time() - began, samples


def lmfit_emcee(posterior, steps: int) -> tuple[float, np.ndarray]:
    """Seconds for each step, and the chain (steps, walkers, ndim)."""
    parameters = lmfit.Parameters()
    for p, value in zip(posterior.space.varying, posterior.optimum, strict=True):
        parameters.add(p.name, value, min=p.min, max=p.max)
    began = time.process_time()
    found = lmfit.minimize(
        lambda parameters: posterior(np.array([p.value for p in parameters.values()])),
        parameters,
        method="emcee",
        float_behavior="posterior",
        nwalkers=WALKERS,
        steps=steps,
        pos=posterior.start(WALKERS, 0),
        seed=0,
        progress=False,
        nan_policy="propagate",
    )
    return (time.process_time() - began) / steps, found.chain


def _beside_lmfit(kind: str, budget: float) -> dict[str, float]:
    posterior, building, seconds, samples = own_run(fitflux.prepare(*tower_of(kind, ROWS)), 1)
    steps = int(np.clip(budget / lmfit_emcee(posterior, 20)[0], 2 * BURN_IN, 8000))
    step, chain = lmfit_emcee(posterior, steps)
    walkers = chain[BURN_IN:].transpose(1, 0, 2).reshape(4, -1, posterior.ndim)
    cost = (steps - BURN_IN) * WALKERS / least_ess(walkers)
    needed, rate = BURN_IN + TARGET * cost / WALKERS, samples.least_ess / seconds
    return {
        "seconds": seconds,
        "ESS/s": rate,
        "evaluations per ESS": samples.evaluations / samples.least_ess,
        "lmfit: evaluations per ESS": cost,
        "lmfit: share of the run measured": min(steps / needed, 1),
        "lmfit: times slower": rate / (TARGET / (building + needed * step)),
    }


def against_lmfit(bench: Bench) -> pd.DataFrame:
    """lmfit is stopped after the budget, and its time is projected from its rate."""
    return pd.DataFrame({kind: _beside_lmfit(kind, bench.budget) for kind in KINDS})


def against_nuts(bench: Bench) -> pd.DataFrame:
    """The big leaf. Both pay for the optimum, and NUTS for its compilation and warm-up."""
    import nuts

    problem, runs = fitflux.prepare(*tower_of("big_leaf", ROWS)), []
    for seed in range(1, bench.repeats + 1):
        posterior, building, seconds, samples = own_run(problem, seed)
        runs.append({"sampler": "fitflux", "seconds": seconds, "ess": samples.least_ess})
        seconds, ess = nuts.run(posterior, least_ess, TARGET, seed)
        runs.append({"sampler": "NUTS", "seconds": building + seconds, "ess": ess})
    table = pd.DataFrame(runs).groupby("sampler").mean()
    rate = table["ess"] / table["seconds"]
    return table.assign(**{"ESS/s": rate, "over NUTS's": rate / rate["NUTS"]})


# NUTS comes last, since JAX's threads do not survive a fork.
PARTS = {p.__name__: p for p in (commands, years, mgm, big_leaf, against_lmfit, against_nuts)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(PARTS)}")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument(
        "--budget", type=float, default=25.0, help="lmfit's seconds for each family"
    )
    options = parser.parse_args()
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"no such part: {', '.join(sorted(unknown))}")
    arviz_bridge.r_hat(np.random.default_rng(0).random((4, 100)))  # no one pays for the import
    with tempfile.TemporaryDirectory() as folder, threadpool_limits(1):
        bench = Bench(Path(folder), options.repeats, options.budget)
        for name, part in PARTS.items():
            if name in (options.parts or PARTS):
                table = part(bench).to_string(float_format="{:.4g}".format)
                print(f"{name}. {part.__doc__}\n{table}\n", flush=True)


if __name__ == "__main__":
    main()
