"""The result folder: what is saved comes back, and what is not ours stays as it is."""

import csv
import json
import re
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from small_runs import QUICK, assert_same, small_study, visible

import fitflux
from fitflux import InputError
from fitflux.evaluation.skill import skill
from fitflux.study.store import storage
from fitflux.study.store.folder import claimed

FORMAT_1 = Path(__file__).parents[2] / "fixtures" / "result-format-1" / "gradient"
KEPT = sorted(FORMAT_1.parents[1].glob("result-format-*/*"))
MANUAL = Path(__file__).parents[3] / "docs" / "results.md"


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    return tmp_path_factory.mktemp("home")


@pytest.fixture(scope="module")
def saved(home):
    return fitflux.fit(small_study(home, title='=1+1 "ζ"'), home / "out")


@pytest.fixture
def out(saved, home, tmp_path):
    return shutil.copytree(home / "out", tmp_path / "out")


def store(result, out):
    with claimed(out, storage.FILES) as folder:
        storage.store(result, "a report", folder)


def test_a_loaded_result_is_the_saved_one_with_the_data_gone(saved, home, out):
    loaded = fitflux.load(out)
    assert not Path(loaded.study.data.path).exists()
    assert_same(loaded, saved)
    table = fitflux.read(home / "tower.csv")
    pd.testing.assert_frame_equal(loaded.predict(table), saved.predict(table), check_exact=True)
    pd.testing.assert_frame_equal(
        fitflux.sensitivity(out).table, saved.sensitivity, check_exact=True
    )


def test_saving_a_loaded_result_writes_the_same_files(saved, home):
    fitflux.save(fitflux.load(home / "out"), home / "again")
    assert visible(home / "again") == visible(home / "out")


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_arviz_opens_the_posterior(saved, out):
    import arviz

    for folder, result in ((out, saved), (FORMAT_1, fitflux.load(FORMAT_1))):
        posterior = arviz.from_netcdf(str(folder / "posterior.nc")).posterior
        for name, estimate in result.summary["parameters"].items():
            assert posterior[name].dims == ("chain", "draw")
            assert float(posterior[name].median()) == pytest.approx(estimate["median"])


def test_the_saved_study_repeats_the_run(saved, home):
    assert_same(fitflux.fit(home / "out" / "study.toml"), saved)


def test_the_saved_study_of_a_dataframe_repeats_the_run_after_a_move(tmp_path):
    tower = fitflux.simulate_tower(days=10)
    # Under other names and units, which must not be converted a second time.
    frame = tower.table.assign(PA=tower.table["PA"] * 10).rename(columns={"PA": "pressure"})
    study = tower.study.updated(
        **QUICK, data={"columns": {"PA": {"column": "pressure", "unit": "hPa"}}}
    )
    first = fitflux.fit(study, tmp_path / "first", data=frame)
    moved = (tmp_path / "first").rename(tmp_path / "moved")
    table = (moved / "input-table.csv").read_bytes()
    pd.testing.assert_frame_equal(fitflux.load(moved).predict(frame), first.predict(frame))
    # The file's name and format, and what the reader said of it, are all that may differ.
    assert_same(fitflux.fit(moved / "study.toml", moved), first, but=("data", "notes"))
    assert (moved / "input-table.csv").read_bytes() == table
    assert "input-table.csv" in storage.intact_summary(moved)["files"]


@pytest.mark.parametrize("name", ["report.html", "study.toml", "summary.json"])
def test_a_folder_with_someone_elses_file_is_refused_untouched(saved, tmp_path, name):
    (tmp_path / name).write_text('{"files": ["report.html"]}')
    with pytest.raises(InputError, match=f"holds {name}, which this command did not write"):
        fitflux.fit(saved.study, tmp_path)
    assert [file.name for file in tmp_path.iterdir()] == [name]
    assert (tmp_path / name).read_text() == '{"files": ["report.html"]}'


def test_a_link_or_a_file_in_the_way_is_refused(saved, tmp_path):
    (tmp_path / "rows.csv").symlink_to(tmp_path / "nowhere")
    with pytest.raises(InputError, match=r"holds rows\.csv"):
        store(saved, tmp_path)
    (tmp_path / "file").write_text("mine")
    with pytest.raises(InputError, match="is a file"):
        store(saved, tmp_path / "file")


def test_other_files_beside_a_result_stay(saved, out):
    (out / "figures").mkdir()
    mine = [out / "notes.txt", out / "input-table.csv", out / "figures" / "report.html"]
    for file in mine:
        file.write_text("mine")
    store(saved, out)
    with pytest.raises(InputError, match=r"holds input-table\.csv"):
        store(replace(saved, table=saved.study.data.read()), out)
    assert [file.read_text() for file in mine] == ["mine"] * 3
    assert (out / "report.html").read_text() == "a report"


@pytest.mark.parametrize("ledger", [True, False], ids=["in place", "copied without .fitflux"])
def test_an_edited_file_is_set_aside_and_no_other(saved, out, ledger):
    if not ledger:
        shutil.rmtree(out / ".fitflux")
    for edit in ("first", "second"):
        (out / "study.toml").write_text(edit)
        assert fitflux.load(out).study.site == saved.study.site
        store(saved, out)
    extra = {name: text for name, text in visible(out).items() if name not in storage.FILES}
    assert extra == {"study.kept-1.toml": b"first", "study.kept-2.toml": b"second"}


def test_without_its_summary_a_result_is_known_by_content(saved, out):
    (out / "summary.json").unlink()
    store(saved, out)
    assert sorted(visible(out)) == sorted(storage.FILES)
    (out / "summary.json").unlink()
    (out / "rows.csv").write_text("mine")
    with pytest.raises(InputError, match=r"holds rows\.csv, which"):
        store(saved, out)


def test_another_command_does_not_replace_a_results_report(out):
    with (
        pytest.raises(InputError, match=r"holds report\.html"),
        claimed(out, ["other.json", "report.html"], marker="other.json"),
    ):
        pytest.fail("the folder was given up")


def test_a_newer_format_is_refused_by_name(out):
    (out / "summary.json").write_text('{"format_version": 3}')
    with pytest.raises(InputError, match=r"result format 3, and fitflux .* format 2\. Upgrade"):
        fitflux.load(out)


@pytest.mark.parametrize(
    "name",
    [
        "summary.json",
        "details.json",
        "posterior.nc",
        "predictions.csv",
        "rows.csv",
        "sensitivity.csv",
    ],
)
def test_a_damaged_or_missing_file_is_named(out, name):
    content = (out / name).read_bytes()
    # Without its last digits, a table still parses and has all its rows.
    for damaged in (content[:-3], content[: len(content) // 2], b"", b"\xff" * 50, b"[]", b"{}"):
        (out / name).write_bytes(damaged)
        with pytest.raises(InputError, match=f"{name} is missing or damaged"):
            fitflux.load(out)
    (out / name).unlink()
    with pytest.raises(InputError, match=name):
        fitflux.load(out)


@pytest.mark.parametrize("key", ["format_version", "parameters", "verdict", "files"])
def test_a_summary_that_lacks_a_field_is_refused(out, key):
    summary = json.loads((out / "summary.json").read_bytes())
    del summary[key]
    (out / "summary.json").write_text(json.dumps(summary))
    with pytest.raises(InputError, match=f"it gives no {key}"):
        fitflux.load(out)


def test_what_is_no_result_is_refused(out, tmp_path):
    for path in (tmp_path, tmp_path / "absent", out / "report.html"):
        with pytest.raises(InputError, match="is not a result"):
            fitflux.load(path)


def test_windows_line_ends_are_no_damage(saved, out):
    for file in [*out.glob("*.csv"), *out.glob("*.json")]:
        file.write_bytes(file.read_bytes().replace(b"\n", b"\r\n"))
    assert_same(fitflux.load(out), saved)


def test_a_users_text_stays_text(saved, tmp_path):
    texts = ["=SUM(A1)", "+1", "-x", "@cmd", "'=quoted", 'a,"b"\nc', "NA", "007", ""]
    notes = np.resize(texts, len(saved.sensitivity))
    parameters = {n: p | {"meaning": "=1+1"} for n, p in saved.summary["parameters"].items()}
    result = replace(
        saved,
        summary=saved.summary | {"parameters": parameters},
        sensitivity=saved.sensitivity.assign(note=notes),
    )
    store(result, tmp_path)
    for name, column in (("sensitivity.csv", "note"), ("parameters.csv", "meaning")):
        with (tmp_path / name).open(newline="", encoding="utf-8") as file:
            cells = [row[column] for row in csv.DictReader(file)]
        assert cells[0].startswith("'=")
        assert not any(cell.startswith(tuple("=+-@")) for cell in cells)
    assert fitflux.load(tmp_path).sensitivity["note"].tolist() == notes.tolist()


def test_the_manual_names_every_file_and_field(saved, out):
    named = set(re.findall(r"`([\w.-]+)`", MANUAL.read_text(encoding="utf-8")))
    summary = json.loads((out / "summary.json").read_bytes())
    parts = [summary["parameters"]["a1"], summary["held"]["c1"], summary["skill"]["calibrated"]]
    parts += [summary[key] for key in ("errors", "model", "data", "sampler", "sensitivity")]
    fields = {*summary, *visible(out), *saved.predictions, *(key for p in parts for key in p)}
    assert fields - named == set()


def test_the_kept_result_of_format_1_opens():
    result = fitflux.load(FORMAT_1)
    assert result.summary["format_version"] == 1
    assert result.converged
    stored = pd.read_csv(FORMAT_1 / "parameters.csv", index_col=0)
    columns = ["median", "low", "high", "verdict"]
    pd.testing.assert_frame_equal(result.parameters[columns], stored[columns])
    assert list(stored.index) == ["alpha", "beta", "offset"]
    np.testing.assert_allclose(np.median(result.points(), axis=0), stored["median"])

    rows = result.summary["rows"]
    assert len(result.predictions) == rows["read"] == rows["used"] + sum(rows["dropped"].values())
    assert result.predictions["used"].sum() == len(result.rows) == rows["used"]
    assert {"one_at_a_time", "posterior"} <= set(result.sensitivity["analysis"])
    assert result.skill.loc["calibrated", "r"] > 0.5
    assert result.summary["verdict"]["headline"] in repr(result)


@pytest.mark.parametrize("folder", KEPT, ids=lambda path: f"{path.parent.name}-{path.name}")
def test_a_kept_result_opens_whole_and_applies(folder, tmp_path):
    result = fitflux.load(folder)
    stored = json.loads((folder / "summary.json").read_bytes())
    assert result.summary == {key: value for key, value in stored.items() if key != "files"}
    store(result, tmp_path)
    again = fitflux.load(tmp_path)
    assert_same(again, result)
    if not result.summary["skill"]:
        return
    fluxes = again.predict(folder / "input-table.csv", columns={})
    used, before = result.predictions["used"], result.predictions
    bare = skill(
        *(x[used].to_numpy() for x in (fluxes.flux_untamed, before.measured, before.index))
    )
    scores = result.summary["skill"]
    assert bare["mae"] == pytest.approx(
        scores.get("calibrated_untamed", scores["calibrated"])["mae"]
    )
    assert (fluxes.flux - before.measured)[used].abs().mean() < 1.02 * scores["calibrated"]["mae"]
    assert 0.85 < before.measured.between(fluxes.flux_low, fluxes.flux_high)[used].mean() < 0.97


def test_a_kept_result_of_format_1_draws_its_report(tmp_path):
    fitflux.save(result := fitflux.load(FORMAT_1), tmp_path)
    assert result.summary["title"] in (tmp_path / "report.html").read_text(encoding="utf-8")
