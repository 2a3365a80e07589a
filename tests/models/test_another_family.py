"""A family whose flux is no scalar's gets the commands and the analyses through hooks alone."""

from pathlib import Path

import numpy as np
import pytest

import fitflux
from fitflux import cli
from fitflux.models.registry import FAMILIES


class LogWind(fitflux.Model):
    kind, title = "log_wind", "neutral wind profile"
    inverse, starts = True, 1
    flux_column, flux_unit = "USTAR", "m s⁻¹"
    scenario = fitflux.Scenario(truth={"roughness": 1.5}, floor=0.05, share=0.05)

    @classmethod
    def outline(cls, table, scalar):
        facts = ("canopy_height", "measurement_height")
        return fitflux.Outline(("WS",), facts, flux="USTAR") if scalar.name == "heat" else None

    def parameters(self):
        return [fitflux.Parameter("roughness", self.site.z0, 0.01, 10, "m")]

    def needs(self):
        return fitflux.Needs(("WS",))

    def responses(self):
        return [fitflux.Response("WS", "m s⁻¹")]

    def observed(self, rows):
        return [rows["WS"]]

    def noisy_drivers(self):
        return ("USTAR",)

    def site_inputs(self):
        return ("measurement_height",)

    def profile(self, values):
        return np.log((self.site.measurement_height - self.site.d) / values["roughness"]) / 0.4

    def expected(self, values, rows):
        return [rows["USTAR"] * self.profile(values)]

    def flux(self, values, rows, responses):
        return responses[0] / self.profile(values)

    def record(self, values, rows, responses):
        return {"WS": np.abs(responses[0])}


@pytest.fixture(autouse=True)
def registered(monkeypatch, tmp_path):
    monkeypatch.setitem(FAMILIES, LogWind.kind, LogWind)
    monkeypatch.chdir(tmp_path)


def test_help_inspect_and_init_know_it(capsys):
    fitflux.simulate_tower("log_wind", days=2).table[["USTAR", "WS"]].to_csv("tower.csv")
    for arguments in (["init", "--help"], ["inspect", "tower.csv"]):
        cli.app(arguments, standalone_mode=False)
        assert "log_wind" in capsys.readouterr().out
    cli.app(["init", "tower.csv", "--model", "log_wind"], standalone_mode=False)
    assert "elevation, canopy_height, measurement_height)" in capsys.readouterr().out
    assert 'kind = "log_wind"' in Path("study.toml").read_text("utf-8")


def test_it_is_simulated_fitted_and_analysed_in_its_own_flux():
    tower = fitflux.simulate_tower("log_wind", days=10)
    quick = tower.study.updated(validation={"folds": 0, "splits": False}, sensitivity={"sobol": 0})
    result = fitflux.fit(quick, data=tower.table)
    assert result.parameters.loc["roughness", "median"] == pytest.approx(1.5, rel=0.15)
    about = result.summary["sensitivity"]
    assert (about["quantity"], about["unit"]) == ("USTAR", "m s⁻¹")
    assert result.summary["model"]["flux_unit"] == "m s⁻¹"
    z0 = result.applied_point()[0]
    higher = result.sensitivity.query("input == 'measurement_height' and change == '+10%'")
    assert higher["median_change"].item() == pytest.approx(100 * np.log(15 / 18) / np.log(18 / z0))
