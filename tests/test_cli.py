"""The command as a user meets it. Only the tests of streams and imports start a process."""

import os
import re
import subprocess
import sys
import tomllib
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest
from made_towers import QUICK, fitted, simulated
from pytest import approx
from small_runs import short_report, visible

import fitflux
from fitflux import api, cli
from fitflux.report.text import result_text
from fitflux.tower.writing import write_table


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(api, "_report", short_report)

    def command(*words):
        monkeypatch.setattr(sys, "argv", ["fitflux", *map(str, words)])
        with pytest.raises(SystemExit) as stop:
            cli.main()
        return Outcome(stop.value.code, *capsys.readouterr())

    return command


@pytest.fixture
def study(tmp_path):
    """Writes tower.csv and study.toml, with some keys or columns changed."""

    def write(table=lambda table: table, kind="gradient", **sections):
        tower = simulated(kind, days=6)
        write_table(table(tower.table), tmp_path / "tower.csv")
        changed = tower.study.updated(**QUICK, data={"path": tmp_path / "tower.csv"})
        path = tmp_path / "study.toml"
        path.write_text(changed.updated(**sections).to_toml(tmp_path), encoding="utf-8")
        return path

    return write


def refused(outcome, *words):
    assert (outcome.status, outcome.out) == (2, "")
    assert outcome.err.startswith("fitflux: ")
    assert outcome.err.count("\n") == 1
    for word in words:
        assert word in outcome.err


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (
            {"table": lambda table: table.rename(columns={"USTAR": "USTR"})},
            ["tower.csv has no column USTAR", "Did you mean USTR", "[data.columns]"],
        ),
        ({"model": {"hieghts": [24, 35]}}, ["[model] hieghts", "Did you mean heights"]),
        ({"model": {"heights": [15, 35]}}, ["[model] heights", "15 m", "Use a higher level"]),
        ({"parameters": {"beta": {"value": 40}}}, ["[parameters] beta", "0 to 30", "widen"]),
        ({"screen": {"ustar": [5, 6]}}, ['"ustar" took the last', "Loosen [screen] ustar"]),
        (
            {"table": lambda table: table.assign(TA=table.TA + 273.15)},
            ["tower.csv", "TA has a median", 'unit = "K"'],
        ),
        ({"data": {"path": "towre.csv"}}, ["towre.csv"]),
        ({"data": {"path": None}}, ["[data] path is missing", "data=table"]),
    ],
)
def test_bad_input_gets_one_message_and_writes_nothing(run, study, tmp_path, changes, words):
    refused(run("fit", study(**changes), "--out", "result"), "study.toml", *words)
    assert sorted(file.name for file in tmp_path.iterdir()) == ["study.toml", "tower.csv"]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("fit absent.toml --out result", "absent.toml: cannot be read"),
        ("fit tower.csv --out result", "tower.csv: is not valid TOML"),
        ("fit . --out result", "cannot be read"),
        ("fit study.toml --out tower.csv", "tower.csv"),
        ("inspect absent.csv", "absent.csv"),
        ("demo --model gradiant", "Did you mean gradient"),
        ("init tower.csv --model mgm", "study.toml exists already"),
        ("init tower.csv --model canopy --out new.toml", "Choose one of gradient"),
        ("init tower.csv --model big_leaf --scalar heat --out new.toml", "no model of"),
        ("sensitivity study.toml --step 0", "step"),
        ("sensitivity study.toml --out tower.csv", "did not write it"),
        ("apply . tower.csv --out fluxes.csv", "summary.json"),
        ("reduce tower.csv --out table.csv --column CO2", "NAME=COLUMN"),
    ],
)
def test_bad_arguments(run, study, tmp_path, words, message):
    study()
    before = visible(tmp_path)
    refused(run(*words.split()), message)
    assert visible(tmp_path) == before
    assert len(list(tmp_path.iterdir())) == 2


def test_a_seed_repeats_a_run_and_a_failure_leaves_it_alone(run, study, tmp_path):
    path = study(sampler={"max_steps": 400, "ensembles": 4})
    first, second = (run("fit", path, "--out", name) for name in ("a", "b"))
    assert (first.status, first.err) == (0, "")
    printed = float(re.search(r"alpha +([\d.]+)", first.out)[1])
    assert printed == approx(fitflux.load("a").parameters.loc["alpha", "median"], rel=1e-3)
    assert second.out.replace("b/report", "a/report") == first.out
    np.testing.assert_array_equal(fitflux.load("a").points(), fitflux.load("b").points())
    before = visible(tmp_path / "a")
    refused(run("fit", study(screen={"ustar": [5, 6]}), "--out", "a"))
    assert visible(tmp_path / "a") == before


def test_a_study_with_every_constant_held_is_refused(run, study):
    held = {name: {"vary": False} for name in ("alpha", "beta", "offset")}
    refused(run("fit", study(parameters=held), "--out", "result"), "study.toml", "nothing to fit")


def test_a_run_cut_short_is_written_and_says_so(run, study):
    outcome = run("fit", study(sampler={"max_steps": 4}), "--out", "result")
    assert outcome.status == 3
    assert "converge" in outcome.out
    assert not fitflux.load("result").converged


def test_a_constant_with_no_published_value_shows_none():
    result = fitted("mgm")
    parameters = {n: p | {"literature": None} for n, p in result.summary["parameters"].items()}
    bare = type(result)(**vars(result) | {"summary": result.summary | {"parameters": parameters}})
    assert "None" not in result_text(bare)


def fit_in_a_process(path, stderr):
    """With no report, which takes longer to draw than the fit does."""
    script = "from fitflux import api, cli; api._report = lambda result: ''; cli.main()"
    return subprocess.Popen(
        [sys.executable, "-c", script, "fit", path, "--out", path.parent / "result"],
        stdout=subprocess.PIPE,
        stderr=stderr,
        env=os.environ | {"TERM": "xterm", "PYTHONIOENCODING": "ascii"},
    )


def test_a_pipe_gets_no_progress_and_survives_a_narrow_encoding(study):
    out, err = fit_in_a_process(study(), subprocess.PIPE).communicate(timeout=300)
    assert err == b""
    assert b"Report: " in out


def test_a_terminal_gets_progress(study):
    ours, theirs = pytest.importorskip("pty").openpty()
    with fit_in_a_process(study(), theirs) as process:
        os.close(theirs)
        shown = b""
        with suppress(OSError):  # how Linux ends a terminal's output
            while chunk := os.read(ours, 4096):
                shown += chunk
        os.close(ours)
        assert b"\x1b" not in process.stdout.read()
    assert b"Reading the data" in shown


@pytest.mark.parametrize(
    ("words", "heavy"),
    [
        (["--help"], {"numpy", "pandas", "scipy", "pydantic", "matplotlib", "lmfit", "arviz"}),
        (["inspect", "study.toml"], {"lmfit", "arviz", "emcee", "matplotlib"}),
    ],
)
def test_quick_commands_load_no_slow_library(study, words, heavy):
    command = [sys.executable, "-X", "importtime", "-m", "fitflux", *words]
    done = subprocess.run(command, capture_output=True, text=True, cwd=study().parent, timeout=300)
    loaded = set(re.findall(r"\| +(\w+)", done.stderr))
    assert (done.returncode, "fitflux" in loaded) == (0, True)
    assert not loaded & heavy


def test_sensitivity_of_a_study_needs_no_fit_and_no_measured_flux(run, study):
    path = study(lambda table: table.drop(columns="H"))
    outcome = run("sensitivity", path, "--step", 20, "--out", "table.csv")
    assert (outcome.status, outcome.err) == (0, "")
    assert "One at a time" in outcome.out
    changes = pd.read_csv("table.csv").set_index(["input", "change"])["value"]
    assert changes["alpha"].tolist() == approx([0.8, 1.2])
    assert run("sensitivity", path, "--out", "table.csv").status == 0


def test_sensitivity_of_a_result_leaves_its_own_table_alone(run, tmp_path):
    fitflux.save(fitted("big_leaf"), "result")
    before = visible(tmp_path / "result")
    outcome = run("sensitivity", "result")
    assert outcome.out.startswith("Changes are per cent of these, in cm s⁻¹: the median of Vd")
    assert "across its 90 % interval" in outcome.out
    refused(run("sensitivity", "result", "--step", 5, "--out", "result/sensitivity.csv"))
    assert visible(tmp_path / "result") == before


def test_apply_writes_two_files_and_replaces_only_its_own(run, study, tmp_path):
    fitflux.save(fitted("gradient"), "result")
    path = study(lambda table: table.drop(columns="H"))
    for source in ("tower.csv", path):
        outcome = run("apply", "result", source, "--out", "fluxes.csv")
        assert (outcome.status, outcome.err) == (0, "")
    fluxes, budgets = pd.read_csv("fluxes.csv"), pd.read_csv("fluxes-budgets.csv")
    assert list(fluxes)[:4] == ["TIMESTAMP_END", "flux", "flux_low", "flux_high"]
    assert budgets.total[0] == approx(fluxes.flux.sum() * 1800 / 1e6)
    assert f"Total {budgets.total[0]:.4g} MJ m⁻²" in outcome.out

    (tmp_path / "mine.csv").write_text("TIMESTAMP_END,flux,remark\n")
    (tmp_path / "other-budgets.csv").write_text("period,start,cost\n")
    before = visible(tmp_path)
    for out in ("tower.csv", "mine.csv", "other.csv", "result/predictions.csv", "result"):
        refused(run("apply", "result", "tower.csv", "--out", out))
    assert visible(tmp_path) == before


def test_apply_reads_a_file_as_its_own_study_says_and_not_as_the_calibrations(run, study):
    fitflux.fit(study(data={"time": {"shift_hours": 3}}), "result")
    firsts = []
    for source in (study(), "tower.csv"):
        assert run("apply", "result", source, "--out", "fluxes.csv").status == 0
        firsts.append(pd.read_csv("fluxes.csv").TIMESTAMP_END[0])
    assert firsts == ["2021-05-01 00:30:00", "2021-05-01 03:30:00"]


def test_compare_sets_a_calibration_beside_the_published_method(run, study):
    fitflux.save(fitted("gradient"), "result")
    outcome = run("compare", study(), "--out", "compared", "--result", "result")
    assert (outcome.status, outcome.err) == (0, "")
    errors = pd.read_csv("compared/comparison.csv", index_col=0)["mae"]
    assert errors["calibrated_gradient"] < errors["gradient"]


def test_apply_where_no_row_has_a_flux(run, study):
    fitflux.save(fitted("gradient"), "result")
    study(lambda table: table.assign(TA_24m=np.nan))
    outcome = run("apply", "result", "tower.csv", "--out", "fluxes.csv")
    assert outcome.status == 0
    assert "0 of 288 rows" in outcome.out
    assert "missing TA_24m: 288" in outcome.out
    assert "nan" not in outcome.out


def test_reduce_replaces_its_own_table_but_no_other_tower_file(run, study, tmp_path):
    wave = np.sqrt(2) * np.sin(2 * np.pi * np.arange(600) / 20)
    samples = {"u": 3 - 0.5 * wave, "v": 0.0, "w": 0.5 * wave, "Ts": 20 + 0.4 * wave}
    pd.DataFrame(samples).to_csv("raw.csv", index=False)
    words = ["reduce", "raw.csv", "--rate", 10, "--period", 1, "--start", "2021-06-14 12:00"]
    for _ in range(2):
        outcome = run(*words, "--pressure", 100, "--out", "table.csv")
        assert (outcome.status, "EddyPro" in outcome.out) == (0, True)
    assert fitflux.read("table.csv").USTAR.tolist() == approx([0.5], rel=1e-2)
    (tmp_path / "mine.csv").write_text("TIMESTAMP_START,TIMESTAMP_END,H\n")
    refused(run(*words, "--out", "mine.csv"), "mine.csv exists")


PLACE = {"latitude": 45, "longitude": 10, "utc_offset": 1, "elevation": 30, "lai": 3}
FACTS = PLACE | {"canopy_height": 0.5, "measurement_height": 3, "displacement": 0.3}
# There u* and H stay below the default screens, which suit land.
OVER_SEA = {"ustar": [0.02, 2], "min_abs_h": 1}


def filled_in(path, answers):
    """Do as the draft asks: complete each marked line."""
    text = re.sub(
        r"^# (\w+) =   # SUPPLY THIS.*",
        lambda line: f"{line[1]} = {answers[line[1]]!r}",
        path.read_text("utf-8"),
        flags=re.M,
    )
    path.write_text(text, "utf-8")
    return path


@pytest.mark.parametrize("kind", ["gradient", "flux_variance", "big_leaf", "mgm"])
def test_init_drafts_a_study_that_prepares(run, tmp_path, kind):
    tower = simulated(kind, days=4)
    write_table(tower.table, tmp_path / "my tower.csv")
    outcome = run("init", "my tower.csv", "--model", kind, "--out", "my study.toml")
    assert "fitflux fit 'my study.toml'" in outcome.out
    answers = tower.study.site.model_dump() | {"displacement": 15} | tower.study.model
    problem = fitflux.prepare(filled_in(tmp_path / "my study.toml", answers))
    assert (problem.model.kind, problem.used.sum() > 50) == (kind, True)


@pytest.mark.parametrize(
    ("files", "form", "kind", "answers"),
    [
        ("hyltemossa-2021/*.csv", "FLUXNET", "gradient", {"heights": [24, 40]}),
        ("ch-cha-2005/*.csv", "FLUXNET", "big_leaf", None),
        ("ch-hon-2024/*.csv", "EddyPro", "flux_variance", {}),
        ("changling-2008/*.nc", "PLUMBER2", "big_leaf", {}),
        ("curtice-2011/*.csv", "AmeriFlux BASE", "big_leaf", None),
        ("escalante-2024/*.csv", "AmeriFlux", "flux_variance", {}),
        ("harwood-2014/*.csv", "EddyPro", "flux_variance", {}),
        ("muka-head-2015/*20151202*.csv", "EddyPro", "flux_variance", {"screen": OVER_SEA}),
        ("phragmites-2024/*CSFormat.dat", "TOA5", "flux_variance", {}),
        ("santarem/*.zip", "AmeriFlux BASE", "big_leaf", None),
        ("tharandt-1998/*.txt", "REddyProc", "big_leaf", None),
        ("tharandt-2014/*.csv", "bigleaf", "big_leaf", {}),
    ],
)
def test_inspect_and_init_on_real_files(run, tmp_path, data, files, form, kind, answers):
    """``answers`` is None for a file that lacks what the model needs."""
    paths = sorted(data.glob(files))
    seen = run("inspect", *paths)
    assert (seen.status, seen.err) == (0, "")
    assert form in seen.out.splitlines()[0]
    assert run("init", *paths, "--model", kind).status == 0
    draft = tmp_path / "study.toml"
    assert tomllib.loads(draft.read_text("utf-8"))["model"]["kind"] == kind
    if answers is not None:
        assert f"{kind}: no" not in seen.out
        study = fitflux.Study.load(filled_in(draft, FACTS | answers))
        assert fitflux.prepare(study.updated(screen=answers.get("screen", {}))).used.sum() > 12


def test_a_file_with_its_own_clock_and_names_leads_to_a_study(run, tmp_path, data):
    (path,) = data.glob("bosco-fontana-2012/*.inp")
    refused(run("inspect", path), "[data.time]", f"fitflux init {path}")
    assert run("init", path, "--model", "big_leaf", "--scalar", "o3").status == 0
    draft = tmp_path / "study.toml"
    text = draft.read_text("utf-8")
    assert "Ustar41m" in text
    for old, new in {
        "# origin = 2021-01-01T00:00:00": "origin = 2012-06-24T11:00:00",
        "# unit =": "unit =",
        '# marks = "end"': 'marks = "middle"',
        "# VPD =": "# RH =",
    }.items():
        text = text.replace(old, new)
    draft.write_text(text, "utf-8")
    names = {"column": "DateTime", "USTAR": "Ustar41m", "TA": "Ta41m", "RH": "RH41m"}
    filled_in(draft, PLACE | {"canopy_height": 26, "measurement_height": 41} | names)
    assert "big_leaf: h2o, o3" in run("inspect", draft).out
    assert fitflux.prepare(draft).used.sum() > 400


def test_a_damaged_clock_is_not_taken_for_an_unknown_one(run, tmp_path):
    (tmp_path / "a.csv").write_text("TIMESTAMP_END,H\n2.02101E+11,1\n2.02101E+11,2\n")
    refused(run("init", "a.csv", "--model", "gradient"), "spreadsheet")
