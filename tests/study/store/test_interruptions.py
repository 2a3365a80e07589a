"""Whatever stops a run, the same command carries on, and nothing half-written passes for whole."""

import errno
import itertools
import os
import shutil
import signal
import stat

import pytest
from small_runs import assert_same, short_report, small_study, visible

import fitflux
from fitflux import InputError, Study
from fitflux.models.flux_variance import FluxVariance
from fitflux.models.registry import FAMILIES
from fitflux.study.store import checkpoint, storage
from fitflux.study.store.checkpoint import Checkpoint
from fitflux.study.store.folder import claimed

held_runs = pytest.importorskip("held_runs", reason="needs POSIX signals and limits")


@pytest.fixture(autouse=True)
def no_drawing(monkeypatch):
    monkeypatch.setattr("fitflux.report.page.render", short_report)


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    return small_study(tmp_path_factory.mktemp("study"), validation={"folds": 2})


@pytest.fixture(scope="module")
def unbroken(study):
    return fitflux.fit(study)


@pytest.fixture(scope="module")
def earlier(study):
    return fitflux.fit(Study.load(study).updated(sampler={"seed": 2}, validation={"folds": 0}))


def store(result, out):
    with claimed(out, storage.FILES) as folder:
        storage.store(result, short_report(result), folder)


def interrupt(study, out, after=1):
    """Ctrl-C in this process, once so many steps have been saved."""
    run, steps = Checkpoint.run, itertools.count(1)

    def stopping(self, name, compute):
        state = run(self, name, compute)
        if next(steps) == after:
            raise KeyboardInterrupt
        return state

    with pytest.MonkeyPatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Checkpoint, "run", stopping)
        fitflux.fit(study, out)


def saved_steps(out):
    return {file.stem: file.stat().st_ino for file in out.glob(".fitflux/checkpoint/*.npz")}


@pytest.mark.parametrize(
    ("stop", "after", "status"),
    [(signal.SIGINT, 1, 130), (signal.SIGKILL, 3, -9)],
    ids=["Ctrl-C", "kill -9"],
)
def test_a_stopped_command_carries_on_to_the_same_result(
    study, unbroken, tmp_path, stop, after, status
):
    with held_runs.started("fit", study, "--out", tmp_path, hold_after=after) as first:
        first.wait_until_held()
        os.kill(first.process.pid, stop)
        assert first.exit_status() == status
    assert len(first.computed) == after
    assert visible(tmp_path) == {}
    with pytest.raises(InputError, match="unfinished: repeat the fit command"):
        fitflux.load(tmp_path)

    with held_runs.started("fit", study, "--out", tmp_path, hold_after=after + 1) as second:
        second.wait_until_held()
        second.release()
        assert second.exit_status() == 0
    assert second.computed and not set(second.computed) & set(first.computed)
    assert_same(fitflux.load(tmp_path), unbroken)
    assert not saved_steps(tmp_path)


def test_a_second_run_is_refused_while_the_first_holds_the_folder(study, unbroken, tmp_path):
    with held_runs.started("fit", study, "--out", tmp_path, hold_after=1) as first:
        first.wait_until_held()
        for restart in (False, True):
            with pytest.raises(InputError, match="in use by another fitflux run"):
                fitflux.fit(study, tmp_path, restart=restart)
        assert list(saved_steps(tmp_path)) == first.computed
        first.release()
        assert first.exit_status() == 0
    assert_same(fitflux.load(tmp_path), unbroken)


def test_a_limit_on_file_size_spares_the_earlier_result(study, unbroken, earlier, tmp_path):
    store(earlier, tmp_path)
    before = visible(tmp_path)
    with held_runs.started("fit", study, "--out", tmp_path, size_limit=60_000) as run:
        assert run.exit_status() == 2
    assert visible(tmp_path) == before
    assert_same(fitflux.load(tmp_path), earlier)
    assert_same(fitflux.fit(study, tmp_path), unbroken)


def fill_disk(patch, at):
    """The disk is full at the write numbered ``at``, which leaves half of its bytes."""
    numbers, fsync = itertools.count(), os.fsync

    def full(handle):
        about = os.fstat(handle)
        if stat.S_ISREG(about.st_mode) and next(numbers) == at:
            os.ftruncate(handle, about.st_size // 2)
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        fsync(handle)

    patch.setattr(os, "fsync", full)


def test_a_full_disk_at_each_saved_step_loses_that_step_alone(study, unbroken, tmp_path):
    counts = []
    # The first write of a fresh run is its fingerprint. After that each run saves one more step.
    for at in (0, 1, 2, 1, 1):
        with pytest.MonkeyPatch.context() as patch:
            fill_disk(patch, at)
            with pytest.raises(InputError, match=r"No space left on device.*carries on"):
                fitflux.fit(study, tmp_path)
        counts.append(len(saved_steps(tmp_path)))
        assert visible(tmp_path) == {}
        assert not list(tmp_path.rglob("*.part"))
    assert counts == [0, 0, 1, 2, 3]
    fitflux.fit(study, tmp_path)
    assert_same(fitflux.load(tmp_path), unbroken)


def test_a_full_disk_at_each_file_of_the_result_spares_the_earlier(unbroken, earlier, tmp_path):
    store(earlier, tmp_path)
    before = visible(tmp_path)
    # The last write is that of the ledger.
    for at in range(len(storage.FILES) + 1):
        with pytest.MonkeyPatch.context() as patch:
            fill_disk(patch, at)
            with pytest.raises(InputError, match="No space left on device"):
                store(unbroken, tmp_path)
        assert visible(tmp_path) == before
        assert {file.name for file in (tmp_path / ".fitflux").iterdir()} <= {"lock", "ledger.json"}
    store(unbroken, tmp_path)
    assert_same(fitflux.load(tmp_path), unbroken)


def cuts(result, out):
    """Store a result, and return a copy of the folder as kill -9 would leave it at each step."""
    copies = []

    def copying(call):
        def copy_then_call(*arguments, **keywords):
            copies.append(shutil.copytree(out, out.with_name(f"cut-{len(copies)}")))
            return call(*arguments, **keywords)

        return copy_then_call

    out.mkdir(exist_ok=True)
    with pytest.MonkeyPatch.context() as patch:
        for name in ("replace", "rename", "unlink", "rmdir"):
            patch.setattr(os, name, copying(getattr(os, name)))
        store(result, out)
    return copies


@pytest.mark.parametrize("replacing", [False, True], ids=["new folder", "over a result"])
def test_a_commit_cut_anywhere_gives_the_old_result_or_the_new(
    unbroken, earlier, tmp_path, replacing
):
    out = tmp_path / "out"
    if replacing:
        store(earlier, out)
    old = visible(out) if replacing else {}
    copies, seeds = cuts(unbroken, out), []
    new = visible(out)
    for copy in copies:
        # Other programs read the files as they stand: a summary vouches for all that is beside it.
        assert visible(copy) in (old, new) or not (copy / "summary.json").exists()
        try:
            seeds.append(fitflux.load(copy).summary["seed"])
        except InputError as error:
            assert "is not a result" in str(error)
            seeds.append(None)
        with claimed(copy, storage.FILES):
            assert visible(copy) == (new if seeds[-1] == 1 else old)
    assert [seed for seed, _ in itertools.groupby(seeds)] == [2 if replacing else None, 1]


def test_a_file_put_there_after_a_cut_is_kept(unbroken, tmp_path):
    copy = next(c for c in cuts(unbroken, tmp_path / "out") if (c / ".fitflux/ready").exists())
    (copy / "report.html").write_text("mine")
    store(unbroken, copy)
    assert (copy / "report.kept-1.html").read_text() == "mine"
    assert_same(fitflux.load(copy), unbroken)


def test_a_run_that_fails_spares_the_earlier_result(study, earlier, tmp_path, monkeypatch):
    store(earlier, tmp_path)
    before = visible(tmp_path)
    with pytest.raises(InputError, match="rows"):
        fitflux.fit(Study.load(study).updated(screen={"ustar": [4, 5]}), tmp_path)
    monkeypatch.setattr(FluxVariance, "diagnostics", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        fitflux.fit(study, tmp_path)
    assert visible(tmp_path) == before


@pytest.fixture(scope="module")
def stopped(study, tmp_path_factory):
    out = tmp_path_factory.mktemp("stopped")
    interrupt(study, out, after=2)
    return out


@pytest.fixture
def unfinished(stopped, tmp_path):
    return shutil.copytree(stopped, tmp_path / "out")


def test_a_changed_study_is_refused_by_section_until_restart(study, earlier, unfinished):
    steps = saved_steps(unfinished)
    with pytest.raises(InputError, match=r"the study \(\[sampler\], \[validation\]\) changed"):
        fitflux.fit(earlier.study, unfinished)
    assert saved_steps(unfinished) == steps
    assert_same(fitflux.fit(earlier.study, unfinished, restart=True), earlier)


def test_changed_data_are_refused(study, unfinished):
    table = fitflux.read(study.with_suffix(".csv"))
    table.loc[table["H"].idxmax(), "H"] += 1e-6
    with pytest.raises(InputError, match=r"run, and the data changed since.*--restart"):
        fitflux.fit(study, unfinished, data=table)


def test_another_version_is_refused(study, unfinished, monkeypatch):
    monkeypatch.setattr(checkpoint, "__version__", "99")
    with pytest.raises(InputError, match="the version of fitflux changed"):
        fitflux.fit(study, unfinished)


def test_a_changed_model_is_refused_though_it_has_no_file(study, tmp_path, monkeypatch):
    def typed_at_a_prompt(shift):
        scope = {"__name__": "__main__", "FluxVariance": FluxVariance}
        exec(
            f"def shifted(x):\n    return x + {shift}\n"
            "class Own(FluxVariance):\n"
            "    kind = 'own'\n"
            "    def expected(self, values, prepared):\n"
            "        return [shifted(x) for x in super().expected(values, prepared)]\n",
            scope,
        )
        monkeypatch.setitem(FAMILIES, "own", scope["Own"])

    own = Study.load(study).updated(model={"kind": "own"})
    typed_at_a_prompt(0.0)
    interrupt(own, tmp_path)
    typed_at_a_prompt(0.1)
    with pytest.raises(InputError, match="run, and the model's code changed"):
        fitflux.fit(own, tmp_path)
    steps = saved_steps(tmp_path)
    typed_at_a_prompt(0.0)
    interrupt(own, tmp_path)
    assert saved_steps(tmp_path) == steps


def test_a_new_title_or_place_for_the_data_carries_on(study, unfinished, tmp_path):
    moved = shutil.copy(study.with_suffix(".csv"), tmp_path / "moved.csv")
    steps = saved_steps(unfinished)
    interrupt(Study.load(study).updated(title="New", data={"path": moved}), unfinished)
    assert saved_steps(unfinished) == steps


@pytest.mark.parametrize("name", ["*.npz", "fingerprint.json"])
def test_damaged_saved_state_is_computed_again(study, unbroken, unfinished, name):
    file = min(unfinished.glob(f".fitflux/checkpoint/{name}"))
    file.write_bytes(file.read_bytes()[:100])
    assert_same(fitflux.fit(study, unfinished), unbroken)


def test_a_result_that_is_replaced_while_it_is_read_loads_whole(
    unbroken, earlier, tmp_path, monkeypatch
):
    store(earlier, tmp_path)
    newest = storage.newest

    def overtaken(folder, name):
        if name == "predictions.csv":
            monkeypatch.undo()
            store(unbroken, tmp_path)
        return newest(folder, name)

    monkeypatch.setattr(storage, "newest", overtaken)
    assert_same(fitflux.load(tmp_path), unbroken)
