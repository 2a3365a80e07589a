"""Two workers against one, and the driver's memory against the number of studies.

    python studies/benchmarks/batch.py [--studies 16] [--days 20] [--sizes 4 32]

Every worker has a core to itself, so the machine needs two that are idle. The towers are simulated.
The exit status is 1 if two workers are under 1.7 times as fast as one, or if the driver's peak
memory grows by over 5 %.
"""

import argparse
import multiprocessing
import os
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import psutil
from distributed import Client

import fitflux
from fitflux.batch.cluster import local_cluster

LEAST_SPEED_UP, MOST_GROWTH = 1.7, 1.05


def write_study(folder: Path, name: str, days: int, **sections: dict) -> Path:
    from fitflux.tower.writing import write_table

    tower = fitflux.simulate_tower("flux_variance", days=days)
    write_table(tower.table, folder / f"{name}.csv")
    study = tower.study.updated(data={"path": folder / f"{name}.csv"}, **sections)
    (folder / f"{name}.toml").write_text(study.to_toml(), encoding="utf-8")
    return folder / f"{name}.toml"


def run_batch(study: Path, count: int, out: Path, scheduler: Client | str) -> float:
    """The seconds that a batch takes, from the call to the written table and plot."""
    start = time.perf_counter()
    grid = {"sampler.seed": range(count)}
    done = fitflux.fit_batch(study, out, grid=grid, scheduler=scheduler, progress=False)
    if done.failed or done.reused:
        raise RuntimeError(f"the batch did not fit every study:\n{done}")
    return time.perf_counter() - start


def driver_peak(study: Path, count: int, out: Path, address: str) -> float:
    """Run a batch, and return this process's peak resident memory [MB]."""
    run_batch(study, count, out, address)
    # Linux's own record: getrusage would give the parent's peak, if that were higher.
    status = Path("/proc/self/status").read_text().split()
    return int(status[status.index("VmHWM:") + 1]) * 1024 / 1e6


def memory(study: Path, sizes: list[int], folder: Path, address: str) -> float:
    """Print the peak of a fresh driver at each size, and return the last over the first."""
    peaks = []
    for count in sizes:
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            call = pool.submit(driver_peak, study, count, folder / f"memory-{count}", address)
            peaks.append(call.result())
        print(f"{count:3} studies: the driver peaks at {peaks[-1]:.1f} MB")
    return peaks[-1] / peaks[0]


def main(count: int, days: int, sizes: list[int], folder: Path) -> bool:
    cores = sorted(os.sched_getaffinity(0))[:2]
    if len(cores) < 2:
        sys.exit("This benchmark needs two cores.")
    study = write_study(folder, "timed", days)
    small = write_study(
        folder,
        "small",
        10,
        validation={"folds": 0, "splits": False},
        sensitivity={"sobol": 0},
        errors={"driver_noise": False},
    )
    start = time.perf_counter()
    with local_cluster(2) as client:
        for pid, core in zip(client.run(os.getpid).values(), cores, strict=True):
            for thread in psutil.Process(pid).threads():
                os.sched_setaffinity(thread.id, {core})
        run_batch(small, 4, folder / "warm", client)
        print(f"Starting two workers and warming them up: {time.perf_counter() - start:.1f} s")
        growth = memory(small, sizes, folder, client.scheduler.address)
        two = run_batch(study, count, folder / "two", client)
        client.retire_workers(list(client.nthreads())[1:], close_workers=True)
        if len(client.nthreads()) != 1:
            raise RuntimeError("the second worker did not leave")
        one = run_batch(study, count, folder / "one", client)
    print(f"{count} studies of {days} days: one worker {one:.1f} s, two workers {two:.1f} s")
    print(f"Speed-up {one / two:.2f} ×; the driver's memory {growth - 1:+.1%}")
    return one / two >= LEAST_SPEED_UP and growth <= MOST_GROWTH


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--studies", type=int, default=16)
    parser.add_argument("--days", type=int, default=20)
    parser.add_argument("--sizes", type=int, nargs="+", default=[4, 32])
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        sys.exit(not main(given.studies, given.days, given.sizes, Path(scratch)))
