"""Every real site's study file, against what independent fits of the same data gave."""

from functools import cache
from pathlib import Path

import pytest
from pytest import approx

import fitflux

STUDIES = Path(__file__).resolve().parents[2] / "studies"
SITES = (
    "hyltemossa", "harwood", "grassland", "escalante", "bosco_fontana", "tharandt",
    "harvard_canopy", "eight_canopies",
)  # fmt: skip
NAMES = [f"{site}/{path.stem}" for site in SITES for path in sorted(STUDIES.glob(f"{site}/*.toml"))]
QUICK = {
    "validation": {"folds": 0, "splits": False},
    "sensitivity": {"sobol": 0},
    "sampler": {"ess": 400},
}


@pytest.fixture(scope="module")
def fit(data):
    @cache
    def fit(name):
        with pytest.MonkeyPatch.context() as patch:
            patch.setenv("FITFLUX_DATA", str(data))
            return fitflux.fit(fitflux.Study.load(STUDIES / f"{name}.toml").updated(**QUICK))

    return fit


def median(result, name):
    return result.parameters.loc[name, "median"]


@pytest.mark.parametrize("name", NAMES)
def test_each_study_converges_and_accounts_for_its_rows(fit, name):
    result = fit(name)
    rows = result.summary["rows"]
    assert result.converged
    assert rows["used"] + sum(rows["dropped"].values()) == rows["read"]


def test_calibration_restores_the_heat_that_the_literature_misses_at_hyltemossa(fit):
    result = fit("hyltemossa/heat")
    literature, calibrated = (result.skill.loc[name] for name in ("literature", "calibrated"))
    assert median(result, "alpha") == approx(0.78, abs=0.04)
    assert literature["upward_ratio"] == approx(2 / 3, abs=0.05)
    assert calibrated["upward_ratio"] == approx(1, abs=0.1)
    assert calibrated["mae"] < literature["mae"]


def test_alpha_rises_with_height_at_hyltemossa(fit):
    result = fit("hyltemossa/heat_by_height")
    alphas = [median(result, f"alpha_{levels}") for levels in ("24_30", "30_40", "40_55")]
    assert alphas == sorted(alphas)
    assert alphas == approx([0.61, 0.97, 1.12], rel=0.1)


def test_the_published_mgm_gives_a_third_of_the_co2_flux_at_hyltemossa(fit):
    ratios = fit("hyltemossa/co2_mgm").skill["median_ratio"]
    assert ratios["literature"] == approx(1 / 3, abs=0.1)
    assert abs(ratios["calibrated"] - 1) < abs(ratios["literature"] - 1) / 2


def test_harwoods_a2_for_heat(fit):
    assert median(fit("harwood/heat"), "a2") == approx(1.1, rel=0.1)


def test_calibrated_stomata_more_than_halve_the_error_in_le_at_tharandt(fit):
    rmse = fit("tharandt/le").skill["rmse"]
    assert rmse["calibrated"] < 70
    assert rmse["literature"] > 140


def test_the_wind_at_harvard_dies_away_far_more_slowly_than_published(fit):
    # 2.3 for a canopy of 23 m; the study takes 26 m.
    assert median(fit("harvard_canopy/july"), "attenuation") == approx(2.3 * 26 / 23, rel=0.2)


def test_a_poor_fit_is_called_poor(fit):
    assert fit("bosco_fontana/ozone_mgm").summary["verdict"]["level"] == "poor"
