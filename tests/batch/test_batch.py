"""Batches, on a real scheduler with two workers and on the local cluster."""

import csv
import json
import os
import re
import signal
import socket
import subprocess
import sys
from contextlib import ExitStack
from datetime import date
from pathlib import Path

import dask
import pandas as pd
import psutil
import pytest
from distributed import Client, LocalCluster
from small_runs import assert_same, small_study, visible

import fitflux
from fitflux import InputError, Study, cli
from fitflux.batch import batch, cluster
from fitflux.batch.grid import read_grid
from fitflux.batch.members import members
from fitflux.models.flux_variance import FluxVariance, FluxVarianceOptions
from fitflux.models.registry import FAMILIES
from fitflux.report import forest
from fitflux.study.store.folder import claimed

PATIENCE = 180


class FatalOptions(FluxVarianceOptions):
    log: str
    deaths: int
    early: bool


class Fatal(FluxVariance):
    """A user's model, in a file that no worker can import. It kills the first few that run it."""

    kind = "fatal"
    options_type = FatalOptions

    def notes(self, rows):
        if self.options.early:
            self.take_a_life()
        return []

    def diagnostics(self, fitted):
        self.take_a_life()
        return []

    def take_a_life(self):
        log = Path(self.options.log)
        with log.open("a") as file:
            print(os.getpid(), file=file)
        if len(log.read_text().split()) <= self.options.deaths:
            os.kill(os.getpid(), signal.SIGKILL)


@pytest.fixture
def fatal(study, tmp_path, monkeypatch):
    monkeypatch.setitem(FAMILIES, "fatal", Fatal)
    model = {"kind": "fatal", "log": str(tmp_path / "log")}
    return lambda **options: Study.load(study).updated(model=model | options)


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    return small_study(tmp_path_factory.mktemp("study"))


def listening(pid):
    """The addresses that a process and its children listen on."""
    family = [psutil.Process(pid), *psutil.Process(pid).children(recursive=True)]
    found = set()
    for process in family:
        try:
            found |= {c.laddr.ip for c in process.net_connections() if c.status == "LISTEN"}
        except psutil.NoSuchProcess:
            continue
    return found


def end(process):
    os.killpg(process.pid, signal.SIGKILL)
    process.wait()


@pytest.fixture(scope="module")
def scheduler(tmp_path_factory):
    """The address of `dask scheduler`, with two of `dask worker`."""
    home = tmp_path_factory.mktemp("dask")
    common = ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0", "--no-dashboard"]
    common += ["--scheduler-file", "scheduler.json"]
    worker = ["worker", "--nthreads", "1", "--local-directory", "."]
    with ExitStack() as stack:
        log, pids = stack.enter_context((home / "log").open("w")), []
        for role in (["scheduler", "--port", "0"], worker, worker):
            process = subprocess.Popen(
                [sys.executable, "-m", "dask", *role, *common],
                cwd=home,
                stdout=log,
                stderr=log,
                start_new_session=True,
            )
            stack.callback(end, process)
            pids.append(process.pid)
        file = str(home / "scheduler.json")
        with Client(scheduler_file=file, timeout=PATIENCE, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=PATIENCE)
            address = client.scheduler.address
        assert [listening(pid) for pid in pids] == [{"127.0.0.1"}] * 3
        yield address


def test_results_equal_single_runs_though_a_worker_is_killed(scheduler, study, fatal, tmp_path):
    studies = {
        "killed once": fatal(deaths=1, early=False),
        "no rows": Study.load(study).updated(screen={"ustar": [4, 5]}),
        "no file": tmp_path / "absent.toml",
        "=short": Study.load(study).updated(sampler={"max_steps": 4}),
    }
    out = tmp_path / "out"
    done = fitflux.fit_batch(studies, out, scheduler=scheduler)

    assert len(set((tmp_path / "log").read_text().split())) == 2
    assert list(done.failed) == ["no rows", "no file"]
    assert "Loosen [screen] ustar" in done.failed["no rows"]
    assert "absent.toml: cannot be read" in done.failed["no file"]
    assert not done.converged
    assert "4 studies: 2 failed, 1 converged, 1 not converged" in str(done)
    assert list(done.table["study"].unique()) == list(studies)
    for name in ("killed once", "=short"):
        single = fitflux.fit(studies[name])
        assert_same(fitflux.load(out / name), single)
        rows = done.table[done.table["study"] == name].set_index("parameter")
        columns = ["median", "low", "high", "verdict"]
        pd.testing.assert_frame_equal(rows[columns], single.parameters[columns], check_exact=True)

    with (out / "batch.csv").open(newline="", encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    assert len(rows) == len(done.table)
    assert rows[-1]["study"] == "'=short"
    assert float(rows[0]["median"]) == done.table["median"][0]
    assert json.loads((out / "batch.json").read_bytes())["failed"] == done.failed
    page = (out / "report.html").read_text(encoding="utf-8")
    assert 'href="./killed%20once/report.html"' in page
    assert "=short not converged" in page


def test_a_second_run_does_only_what_is_missing_or_changed(scheduler, tmp_path, monkeypatch):
    names = ["same", "study", "data"]
    paths = [small_study(tmp_path, name) for name in names]
    out = tmp_path / "out"
    # As Dask's default client, beside which a plain fit must be able to save too.
    with Client(scheduler) as client:
        first = fitflux.fit_batch(paths, out, scheduler=client)
        assert (first.reused, first.failed, first.converged) == ([], {}, True)
        written = (out / "same" / "summary.json").stat()

        # An unfinished run of the study as it was must not block the study as it is.
        with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
            patch.setattr(FluxVariance, "diagnostics", lambda *_: 1 / 0)
            fitflux.fit(paths[1], out / "study")
        small_study(tmp_path, "study", sampler={"seed": 2})
        small_study(tmp_path, "data", seed=2, sampler={"seed": 1})
        (tmp_path / "same.csv").touch()
        second = fitflux.fit_batch(paths, out, scheduler=client)
        assert (second.reused, second.failed) == (["same"], {})
        assert (out / "same" / "summary.json").stat().st_mtime_ns == written.st_mtime_ns
        same = (first.table["median"] == second.table["median"]).groupby(first.table["study"]).all()
        assert list(same.index[~same]) == ["data", "study"]

        with monkeypatch.context() as patch:
            patch.setattr(cluster, "local_cluster", lambda _: pytest.fail("a cluster was started"))
            third = fitflux.fit_batch(paths, out)
        assert third.reused == names
        pd.testing.assert_frame_equal(third.table, second.table, check_exact=True)

        # Neither another fit in a study's folder nor a damaged one is that study's result.
        fitflux.save(fitflux.load(out / "study"), out / "same")
        (out / "data" / "report.html").write_text("<html>")
        fourth = fitflux.fit_batch(paths, out, scheduler=client)
        assert fourth.reused == ["study"]
        pd.testing.assert_frame_equal(fourth.table, second.table, check_exact=True)

        monkeypatch.setattr(batch, "__version__", "99")
        newer = fitflux.fit_batch(paths[:1], out, scheduler=client)
        assert f"its worker has fitflux {fitflux.__version__}, not 99" in newer.failed["same"]


def test_the_command_runs_a_grid_and_sets_the_exit_status(scheduler, study, tmp_path, monkeypatch):
    def status(*studies):
        options = ["--grid", grid, "--out", tmp_path / "out", "--scheduler", scheduler]
        monkeypatch.setattr(sys, "argv", ["fitflux", "batch", *map(str, (*studies, *options))])
        with pytest.raises(SystemExit) as ended:
            cli.main()
        return ended.value.code

    grid = tmp_path / "grid.toml"
    grid.write_text("sampler.max_steps = [6000]")
    assert status(study) == 0
    grid.write_text("sampler.max_steps = [6000, 4]")
    assert status(study) == 3
    table = pd.read_csv(tmp_path / "out" / "batch.csv").drop_duplicates("study")
    assert table[["study", "sampler.max_steps", "status"]].to_numpy().tolist() == [
        ["tower_max_steps-6000", 6000, "converged"],
        ["tower_max_steps-4", 4, "not converged"],
    ]
    assert status(study, tmp_path / "absent.toml") == 2


def test_only_a_few_tasks_are_in_hand_at_once(scheduler):
    made, ahead = [], []
    tasks = (made.append(number) or -number for number in range(40))
    for task, outcome in cluster.run_all(abs, tasks, scheduler, 2, lambda _: None):
        assert outcome == -task
        ahead.append(len(made) - len(ahead))
    assert len(ahead) == 40
    assert max(ahead) <= 4


def test_on_a_local_cluster_a_study_that_kills_its_worker_fails_alone(
    study, fatal, tmp_path, monkeypatch
):
    seen, count = set(), cluster._count_workers
    monkeypatch.setattr(
        cluster, "_count_workers", lambda c: seen.update(listening(os.getpid())) or count(c)
    )
    environment = {k: v for k, v in os.environ.items() if not k.startswith("__DASK")}
    studies = {"fatal": fatal(deaths=9, early=True), "next": study}
    # As on a busy machine, where a worker takes longer to restart than Dask will wait.
    with dask.config.set({"distributed.deploy.lost-worker-timeout": "1ms"}):
        done = fitflux.fit_batch(studies, tmp_path, workers=1)
    assert list(done.failed) == ["fatal"]
    assert "its worker died" in done.failed["fatal"]
    assert fitflux.load(tmp_path / "next").converged
    assert seen == {"127.0.0.1"}
    assert {k: v for k, v in os.environ.items() if not k.startswith("__DASK")} == environment


def test_a_scheduler_that_does_not_answer_is_named(study, tmp_path):
    # The port is ours, and refuses connections since nothing listens on it.
    with socket.socket() as held, dask.config.set({"distributed.comm.timeouts.connect": "0.2s"}):
        held.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{held.getsockname()[1]}"
        with pytest.raises(InputError, match=f"no Dask scheduler answers at {address}"):
            fitflux.fit_batch([study], tmp_path, scheduler=address)


def test_a_scheduler_that_goes_away_ends_the_wait():
    options = {"dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}
    with (
        LocalCluster(n_workers=0, host="127.0.0.1", **options) as empty,
        dask.config.set({"distributed.comm.timeouts.connect": "2s"}),
        pytest.raises(InputError, match="connection to the Dask scheduler was lost"),
    ):
        list(cluster.run_all(abs, iter([1]), empty.scheduler_address, 1, lambda _: empty.close()))


def test_without_dask_the_extra_is_named(study, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match=r"extra \"batch\".*dask"):
        fitflux.fit_batch([study], tmp_path)


def test_the_batchs_own_files_are_guarded(study, tmp_path):
    with (
        claimed(tmp_path, []),
        pytest.raises(InputError, match="in use by another fitflux run"),
    ):
        fitflux.fit_batch([study], tmp_path)
    (tmp_path / "batch.csv").write_text("mine")
    with pytest.raises(InputError, match=r"holds batch\.csv"):
        fitflux.fit_batch([study], tmp_path)
    assert visible(tmp_path) == {"batch.csv": b"mine"}


@pytest.mark.parametrize(
    ("studies", "options", "message"),
    [
        ([], {}, "has no study"),
        ([3], {}, "not int"),
        ({"../up": "a.toml"}, {}, "cannot be the name"),
        ({"a": "a.toml", "A": "b.toml"}, {}, "two things"),
        (["report.html.toml"], {}, "two things"),
        ("a.toml", {"workers": 0}, "1 or more"),
        ("a.toml", {"workers": 1, "scheduler": object()}, "Give one"),
        ("a.toml", {"grid": "absent.toml"}, "absent.toml: no such file"),
        ("a.toml", {"grid": {}}, "nothing varies"),
        ("a.toml", {"grid": {"modle.scalar": ["heat"]}}, "Did you mean model"),
        ("a.toml", {"grid": {"model.scalar": "heat"}}, "must be a list"),
        ("a.toml", {"grid": {"model.scalar": []}}, "has no values"),
        ("a.toml", {"grid": {"model.scalar": ["o3", "o3"]}}, "o3 twice"),
        ("a.toml", {"grid": {"years": ["2021"]}}, "whole years"),
        ("a.toml", {"grid": {"years": [2021], "data.end": [date.max]}}, "both set data.end"),
        ("a.toml", {"grid": {"sites": {"x": {"latitude": 1}}}}, "[sites.x] latitude is not"),
        ("a.toml", {"grid": {"status": {"x": {}}}}, "column of the table"),
    ],
)
def test_a_bad_batch_is_refused_before_anything_is_written(tmp_path, studies, options, message):
    with pytest.raises(InputError, match=re.escape(message)):
        fitflux.fit_batch(studies, tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()


def test_a_mistyped_key_of_a_grid_is_blamed_on_the_grid(study, tmp_path):
    done = fitflux.fit_batch(study, tmp_path, grid={"sampler.sead": [1]})
    assert re.search(r"grid's sampler.sead = 1: .*Did you mean seed", done.failed["tower_sead-1"])


def names(studies, grid=None):
    return [member.name for member in members(studies, read_grid(grid), [])]


def test_every_study_has_a_folder_of_its_own(study):
    files = ["x/a/heat.toml", "y/a/heat.toml", "b/heat.toml", "b/co2.toml", "b/../b/co2.toml"]
    assert names(files) == ["x-a-heat", "y-a-heat", "b-heat", "co2"]
    loaded, made = Study.load(study), Study(model={"kind": "gradient"})
    assert names([loaded, made, made]) == ["tower", "study-1", "study-2"]
    grid = {"model.scalar": ["heat"], "model.heights": [[24, 30.0], [30, 40.5]]}
    assert names("a.toml", grid) == ["a_heat_24-30", "a_heat_30-40.5"]
    first, second = names("a.toml", {"data.path": ["a/x.csv", "b/x.csv"]})
    assert first != second and first.startswith("a_x-")


def test_the_grid_of_the_manual_goes_over_sites_and_years(study, tmp_path):
    manual = (Path(__file__).parents[2] / "docs" / "batches.md").read_text(encoding="utf-8")
    (tmp_path / "grid.toml").write_text(re.search(r"```toml\n(.*?)```", manual, re.S)[1])
    found = {m.name: m for m in members(study, read_grid(tmp_path / "grid.toml"), [])}
    assert len(found) == 8
    one = found["tower_co2_2021_meadow"].study()
    assert one.model["scalar"] == "co2"
    assert (one.data.start, one.data.end) == (date(2021, 1, 1), date(2022, 1, 1))
    assert one.data.path == str(tmp_path / "meadow" / "*.csv")
    assert (one.site.measurement_height, one.site.latitude) == (2.5, 36.1)
    assert one.title.endswith("(model.scalar = co2, years = 2021, sites = meadow)")


def test_the_forest_plot_shows_what_is_not_known(monkeypatch):
    common = {"kind": "k", "parameter": "a", "unit": "", "literature": 1.0, "sd": 0.1}
    common |= {"status": "converged", "verdict": "identified", "overall": "good", "message": ""}
    cases = [
        {"study": "<b>known"},
        {"study": "loose", "verdict": "weak"},
        {"study": "prior", "verdict": "unidentified"},
        {"study": "short", "status": "not converged"},
        {"study": "last"},
    ]
    table = pd.DataFrame(
        [common | c | {"low": n, "median": n + 1, "high": n + 2} for n, c in enumerate(cases)]
    )
    monkeypatch.setattr(forest, "_ROWS_IN_AN_IMAGE", 4)
    assert "<b>" not in forest.render(table)

    batch = fitflux.Batch(Path(), table, [])
    assert batch.plots == ["forest_a", "forest_a_2"]
    first, second = (batch.plot(name).axes[0] for name in batch.plots)
    assert first.get_xlim() == second.get_xlim()
    dots = [line for line in first.lines if line.get_marker() == "o"]
    assert [(*dot.get_xydata()[0], dot.get_mfc() == "white") for dot in dots] == [
        (1, 0, False),
        (2, 1, True),
    ]
    words = {(text.get_position()[1], text.get_text()) for text in first.texts}
    assert {(1, "weak"), (2, "not identified"), (3, "not converged")} <= words
