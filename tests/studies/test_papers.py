"""The quick form of each paper's study, judged by the truth of its simulated tower."""

import ast
import runpy
import sys
from pathlib import Path

import pandas as pd
import pytest
from pytest import approx

import fitflux

STUDIES = Path(__file__).resolve().parents[2] / "studies"
PAPERS = ("duyzer_weststrate", "padro", "wu")


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Run a study with no real data; gives a reader of its tables."""

    def run(paper, figure):
        script = str(STUDIES / paper / "run.py")
        monkeypatch.setenv("FITFLUX_DATA", str(tmp_path / "no data"))
        monkeypatch.setattr(sys, "argv", [script, "--quick", "--out", str(tmp_path)])
        runpy.run_path(script, run_name="__main__")
        assert (tmp_path / figure).read_bytes().startswith(b"\x89PNG")
        return table

    def table(name, *index):
        written = pd.read_csv(tmp_path / f"{name}.csv")
        assert written["site"].str.startswith("simulated").all()
        return written.set_index(list(index)).sort_index()

    return run


def test_duyzer_and_weststrate(run):
    table = run("duyzer_weststrate", "gradient.png")
    alphas = table("phi", "parameter").filter(like="alpha", axis=0)["median"]
    assert alphas.tolist() == approx([0.75, 0.8, 0.9], rel=0.15)
    flux = table("tests", "test").loc["mean_of_intervals", "ratio"]
    assert flux.tolist() == approx([0.82, 1], abs=0.1)
    assert table("big_leaf", "parameter").loc["b_vpd", "median"] == approx(0.62, rel=0.15)
    error = table("big_leaf_skill", "constants")["rmse"]
    assert error["calibrated"] < error["literature"]
    # The simulator's 0.7 nmol m⁻² s⁻¹.
    assert table("nox_budget", "quantity").loc["soil source", "value"] == approx(3.09, rel=0.15)


def test_padro(run):
    table = run("padro", "variance.png")
    a2 = table("constants", "parameter", "scalar").loc["a2", "median"]
    assert a2.to_dict() == approx({"heat": 0.98, "h2o": 0.68, "o3": 1.02, "co2": 2.9}, rel=0.15)
    for name in ("skill", "independent_period"):
        error = table(name, "constants", "scalar")["error_percent"]
        assert (error["site"] < error["Wesely"]).all()
    # Of the references, ozone's constants are nearest to heat's.
    assert (
        table("ratio_method", "scalar", "reference").loc["heat", "error_percent"].idxmin() == "o3"
    )
    assert table("friction_velocity", "constants").loc["site", "c1"] == approx(1.3, rel=0.15)
    vd = table("ozone_vd", "method")["trimmed_mean"]
    assert vd["variances, calibrated"] == approx(vd["eddy covariance"], rel=0.15)


def test_wu(run):
    table = run("wu", "cycles.png")
    ratios = table("ratio_by_error", "screen", "ozone_error", "method")["ratio"]
    assert ratios["default", 0.0].tolist() == approx([1, 1, 1, 1], abs=0.1)
    # Keeping only gradients of the expected sign inflates the method with the smaller signal.
    assert ratios["wu", 1.0, "gradient"] > ratios["wu", 1.0, "mgm"] > ratios["default", 1.0, "mgm"]
    steps = table("sensitivity", "input", "change").loc["attenuation"]
    assert steps["median_change"].tolist() == approx(steps["published_median"].tolist(), abs=2)
    assert len(table("daily", "screen", "hour").loc["wu"]) == 24


def test_the_studies_find_the_real_sites(data, monkeypatch):
    monkeypatch.setenv("FITFLUX_DATA", str(data))
    duyzer, padro, wu = (runpy.run_path(str(STUDIES / paper / "run.py")) for paper in PAPERS)
    cases = {"heat": {}, "gas": {}, "leaf": {}}
    duyzer["add_real_sites"](cases)
    assert list(cases["gas"]) == list(dict(wu["real_sites"]())) == ["Hyltemossa", "Bosco Fontana"]
    assert list(dict(padro["real_sites"]())) == ["harwood", "grassland", "escalante"]


@pytest.mark.parametrize("paper", PAPERS)
def test_a_study_uses_public_names_only(paper):
    nodes = list(ast.walk(ast.parse((STUDIES / paper / "run.py").read_text("utf-8"))))
    imported = [n.module for n in nodes if isinstance(n, ast.ImportFrom)]
    imported += [alias.name for n in nodes if isinstance(n, ast.Import) for alias in n.names]
    assert [name for name in imported if name.startswith("fitflux")] == ["fitflux"]
    attributes = [n for n in nodes if isinstance(n, ast.Attribute)]
    assert {n.attr for n in attributes if ast.unparse(n.value) == "fitflux"} <= {*fitflux.__all__}
