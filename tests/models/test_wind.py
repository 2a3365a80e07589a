"""The wind profile as a family: its defaults, its flux, its report's lines and its commands."""

import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from made_towers import fitted, simulated
from pytest import approx

import fitflux
from fitflux import InputError, Study, cli
from fitflux.prediction.prediction import FluxMethod

SITE = {"canopy_height": 20, "measurement_height": 30, "displacement": 15}


@pytest.mark.parametrize(
    ("heights", "varying"),
    [
        ((), ["roughness"]),
        ((24, 40), ["roughness", "alpha", "beta"]),
        ((24, 30, 40), ["roughness", "displacement", "alpha", "beta"]),
    ],
)
def test_it_fits_what_the_heights_allow_and_inverts(heights, varying):
    tower = simulated("wind", "none", 4, heights=heights)
    problem = fitflux.prepare(tower.study, tower.table)
    assert problem.space.names == varying
    found = problem.lmfit_model().fit(problem.observed).best_values
    assert [found[name] for name in varying] == approx([tower.truth[n] for n in varying], rel=1e-3)
    flux, upward = FluxMethod(problem.model, problem.rows).plain(tower.truth), problem.rows["H"] > 0
    assert upward.sum() > 30
    assert flux[upward] == approx(problem.rows["USTAR"][upward], rel=1e-6)


def test_z0_is_that_of_the_highest_wind_whatever_alpha_is():
    ustar = np.linspace(0.3, 0.9, 20)
    top = ustar / 0.4 * np.log(25 / 1.5)
    table = pd.DataFrame(
        {"WS_40m": top, "WS_25m": top - 0.7 * ustar / 0.4 * np.log(25 / 10), "USTAR": ustar},
        pd.date_range("2021-06-01", periods=20, freq="30min", name="TIMESTAMP_END"),
    ).assign(H=1e-6 * ustar, TA=15 + ustar, PA=100.0)
    study = Study(site=SITE, model={"kind": "wind", "heights": [25, 40]})
    problem = fitflux.prepare(study, table)
    found = problem.lmfit_model().fit(problem.observed).best_values
    assert (found["roughness"], found["alpha"]) == approx((1.5, 0.7), rel=1e-3)


@pytest.fixture(scope="module")
def result():
    return fitted("wind", heights=(30, 45))


def test_its_lines_are_a_study_of_another_family(result):
    lines = result.tables["Lines for another study"].groupby("section")["line"].agg("\n".join)
    sections = tomllib.loads("\n".join(f"{name}\n{text}" for name, text in lines.items()))
    z0 = result.parameters.loc["roughness"]
    assert sections["site"] == approx({"displacement": 15, "roughness": z0["median"]}, rel=0.02)
    sections["site"] |= {"canopy_height": 20, "measurement_height": 30}
    study = Study(**sections, model={"kind": "mgm", "heights": [16, 30]})
    table = simulated("mgm", scalar="heat", heights=(18, 30)).table.rename(
        columns={"TA_18m": "TA_16m"}
    )
    (prior,) = (p for p in fitflux.prepare(study, table).space.varying if p.name == "roughness")
    assert (prior.mean, prior.sd) == approx((z0["median"], z0["sd"]), rel=0.2)


def test_roughness_by_direction_finds_a_rough_sector(result):
    smooth, rough = (
        fitflux.simulate_tower("wind", days=14, noise="none", model={"heights": []}, truth=truth)
        for truth in ({"roughness": 0.5}, {"roughness": 2.0})
    )
    east = np.arange(len(smooth.table)) % 2 == 0
    table = smooth.table.assign(
        WD=np.where(east, 95, 350), WS=rough.table["WS"].where(east, smooth.table["WS"])
    )
    problem = fitflux.prepare(smooth.study, table)
    values = fitflux.Fitted(problem.rows, *[smooth.truth] * 3)
    (found,) = (d for d in problem.model.diagnostics(values) if d.title.endswith("direction"))
    medians = {row["direction (degrees)"]: row["median z0 (m)"] for row in found.records}
    assert medians == approx({0: 0.5, 90: 2.0})


def test_apply_gives_ustar_and_its_means_even_with_no_heat_flux(result):
    tower = simulated("wind", heights=(30, 45))
    applied = result.apply(tower.table[["WS", "WS_45m", "TA", "PA", "NETRAD"]])
    fluxes, truth = applied.fluxes, tower.weather["USTAR"]
    assert set(fluxes["turbulence"]) == {"neutral"}
    assert any("taken as neutral" in note for note in applied.notes)
    assert truth.between(fluxes["flux_low"], fluxes["flux_high"]).mean() > 0.85
    by_day = tower.weather["H"] > 0
    assert fluxes["flux"][by_day].corr(truth[by_day]) > 0.9
    whole, day = applied.budgets.iloc[0], applied.budgets.iloc[-1]
    assert (whole["total"], whole["total_filled"]) == approx([fluxes["flux"].mean()] * 2)
    assert day["total"] == approx(fluxes["flux"].iloc[-48:].mean())
    assert whole["unit"] == "m s⁻¹"
    assert "WS" not in result.summary["prediction"]["weather"]


def test_no_other_level_stands_in_for_a_sonic_that_is_gone(result):
    table = simulated("wind", heights=(30, 45)).table
    gone, silent = result.predict(table.drop(columns="WS")), table.copy()
    silent.loc[silent.index[1:], "WS"] = np.nan
    assert gone["flux"].notna().all()
    assert gone["flux"][1:].to_numpy() == approx(result.predict(silent)["flux"][1:], rel=0.01)


def test_inspect_and_init(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    simulated("wind", "none", 4, heights=()).table.to_csv("tower.csv")
    cli.app(["inspect", "tower.csv"], standalone_mode=False)
    assert "wind: momentum" in capsys.readouterr().out
    cli.app(["init", "tower.csv", "--model", "wind"], standalone_mode=False)
    draft = Study.load(Path("study.toml")).updated(site=SITE)
    assert fitflux.prepare(draft).space.names == ["roughness"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"heights": [14, 30]}, "at or below the displacement"),
        ({"scalar": "heat"}, "leave scalar out"),
        ({"heights": [24, 40], "wind_columns": ["WS"]}, "2 different columns"),
        ({"heights": [25]}, "no column WS_25m"),
        ({}, "no wind at the measurement height. It has wind at 24, 40 m"),
    ],
)
def test_a_set_up_that_cannot_work_is_refused(options, message):
    table = simulated("wind", "none", 4, heights=(24, 40)).table.drop(columns="WS")
    with pytest.raises(InputError, match=message):
        fitflux.prepare(Study(site=SITE, model={"kind": "wind"} | options), table)
