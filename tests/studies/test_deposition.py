"""The two real deposition records, against what can be worked out from their raw files."""

from pathlib import Path

import pandas as pd
import pytest
from pytest import approx

import fitflux

STUDIES = Path(__file__).resolve().parents[2] / "studies" / "deposition"


@pytest.fixture
def study(data, monkeypatch):
    monkeypatch.setenv("FITFLUX_DATA", str(data))
    return lambda name: fitflux.Study.load(STUDIES / f"{name}.toml")


def test_kane_is_predicted_far_better_than_by_its_mean(study, data):
    raw = pd.read_csv(data / "kane-1997" / "hourly_data_Kane.txt")
    vd = raw.loc[raw["gs"].between(0, 3), "o3ddv"].dropna()
    quick = {"validation": {"splits": False}, "sensitivity": {"sobol": 0}, "sampler": {"ess": 400}}
    result = fitflux.fit(study("kane").updated(**quick))
    assert result.summary["rows"]["used"] == len(vd)
    assert result.skill.loc["cross_validated", "mae"] < 0.65 * (vd - vd.mean()).abs().mean()


def test_reactive_nitrogens_vd_is_the_files_flux_over_its_concentration(study, data):
    raw = pd.read_csv(data / "bavarian-forest-2016" / "tNr_BaF_v07_mgf.csv")
    raw = raw[raw["ustar"] >= 0.1].dropna(subset="Nr_F")
    vd = -0.1 * raw["Nr_F"] / raw["Nr_C"]  # ng over µg, and m to cm
    assert fitflux.prepare(study("bavarian_forest")).observed == approx(vd.to_numpy())
