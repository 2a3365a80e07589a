import numpy as np
import pandas as pd
import pytest
from pvlib.solarposition import get_solarposition
from pytest import approx

from fitflux.physics import air, stability
from fitflux.simulate import weather as site


def simulate(days=365, start="2021-01-01", seed=0, height_above_d=15, roughness=2, lai=5):
    rng = np.random.default_rng(seed)
    return site.weather(
        days, start, rng, height_above_d=height_above_d, roughness=roughness, lai=lai
    )


@pytest.fixture(scope="module")
def year():
    return simulate()


def test_index_marks_the_end_of_each_half_hour(year):
    assert year.index.name == "TIMESTAMP_END"
    assert len(year) == 17_520
    assert year.index[0] == pd.Timestamp("2021-01-01 00:30")
    assert year.index[-1] == pd.Timestamp("2022-01-01")


def test_a_seed_fixes_the_tower():
    pd.testing.assert_frame_equal(simulate(5), simulate(5))
    varied = ["TA", "WS", "USTAR", "H", "O3", "FC"]
    assert (simulate(5)[varied] != simulate(5, seed=1)[varied]).all(axis=None)


@pytest.mark.parametrize(
    "tower",
    [
        {"days": 1},
        {"days": 800, "start": "2019-11-15"},
        {"height_above_d": 2.5, "roughness": 0.02, "lai": 0},
    ],
)
def test_values_are_finite_and_possible(tower):
    table = simulate(**tower)
    assert np.isfinite(table).all(axis=None)
    assert (table[["WS", "USTAR", "CO2", "H2O", "O3", "SO2", "NO", "NO2"]] > 0).all(axis=None)
    assert (table[["VPD", "P", "SW_IN", "LE"]] >= 0).all(axis=None)
    assert (table[["FO3", "FSO2"]] < 0).all(axis=None)
    assert table.RH.between(5, 100).all()
    assert table.WD.between(0, 360).all()
    np.testing.assert_allclose(table.H + table.LE + table.G, table.NETRAD, atol=1e-9)


def test_seasons_repeat_after_the_first_year():
    monthly = simulate(730, "2020-07-01").TA.resample("MS").mean()
    assert monthly["2022-01-01"] < 5 < 22 < monthly["2021-07-01"]


def test_sunshine_follows_the_sun(year):
    middle = year.index - pd.Timedelta(hours=site.UTC_OFFSET, minutes=15)
    sun = get_solarposition(middle.tz_localize("UTC"), site.LATITUDE, site.LONGITUDE)
    elevation = sun.elevation.to_numpy()
    assert (year.SW_IN[elevation < -1] == 0).all()
    assert (year.SW_IN[elevation > 1] > 0).all()
    # Solar noon is at 12:20 on this clock, 5° west of its meridian.
    hour = year.index.hour + year.index.minute / 60 - 0.25
    assert np.average(hour, weights=year.SW_IN) == approx(12.33, abs=0.1)
    assert year.SW_IN.mean() == approx(179, rel=0.03)


def test_turbulence_is_a_forest_s_and_obeys_similarity(year):
    kelvin = year.TA + 273.15
    rho_cp = 1010 * air.density(kelvin, 1000 * year.PA)
    inverse_length = stability.inverse_obukhov_length(year.USTAR, year.H, year.LE, kelvin, rho_cp)
    profile = stability.wind_profile(15, 2, inverse_length, stability.FUNCTION_SETS["dyer"])
    np.testing.assert_allclose(0.4 * year.WS / year.USTAR, profile, rtol=0.02)

    night = year.SW_IN == 0
    assert year.USTAR.median() == approx(0.45, abs=0.05)
    assert year.H[night].between(-70, -10).mean() > 0.9
    assert 0.02 < (15 * inverse_length[night] > 1).mean() < 0.2
    assert 350 < year.H.max() < 600
    assert 600 < year.P.sum() < 1200


def test_no2_flux_against_concentration_shows_the_soil_source(year):
    concentration = year.NO2 * air.molar_density(year.TA + 273.15, 1000 * year.PA)
    line = np.polyfit(concentration, year.FNO2, 1)
    assert line == approx([-site.NO2_DEPOSITION_VELOCITY, site.SOIL_NO_SOURCE])
    assert 0.2 < (year.FNO2 > 0).mean() < 0.8
    np.testing.assert_allclose(year.FNOX, year.FNO + year.FNO2)
    np.testing.assert_allclose(year.NOX, year.NO + year.NO2)
