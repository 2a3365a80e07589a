"""Each family, from tower-table units, against values worked out apart from the package."""

from dataclasses import replace

import numpy as np
import pytest
from made_towers import heat_flux_for, moles, rho_cp
from pytest import approx

from fitflux import Study
from fitflux.models.parameter import literature_values

# Two sources' constants of air differ in the fourth digit.
AIR = 5e-4
SPEULDERBOS = {"rs_min": 273, "b_vpd": 0.62, "t_opt": 10}


def built(site, **options):
    model = Study(site=site, model=options).build_model()
    return model, literature_values(model.parameters())


def rows_of(**columns):
    columns = {"TA": 15.0, "PA": 100.0, "LE_FOR_L": 0.0} | columns
    arrays = np.broadcast_arrays(*(np.atleast_1d(np.array(x, float)) for x in columns.values()))
    return dict(zip(columns, arrays, strict=True))


def test_gradient_resistance():
    site = {"measurement_height": 30, "displacement": 15}
    model, values = built(site, kind="gradient", scalar="co2", heights=[24, 35])
    rows = rows_of(USTAR=0.5, H=heat_flux_for([-50, np.inf, 100], 0.5, 30), FC=-moles(15, 100))
    for held in ({}, {"displacement": 15.0}):
        (difference,) = model.expected(values | {"alpha": 0.75}, model.prepare(rows, held))
        assert difference == approx([1.304521, 2.994404, 5.854404], rel=AIR)


def test_heat_differences_are_of_potential_temperature():
    model, _ = built({"displacement": 15}, kind="gradient", heights=[35, 24])
    assert model.observed(rows_of(TA_24m=15.0, TA_35m=15.0))[0] == approx([0.0098 * 11])


def test_each_interval_has_its_own_constants():
    model, values = built({"displacement": 15}, kind="gradient", heights=[24, 26.5, 35])
    assert {"alpha_24_26p5", "beta_26p5_35", "offset_26p5_35"} < set(values)
    rows = rows_of(USTAR=0.5, H=0.0)
    changed = values | {"offset_26p5_35": 0.1}
    assert np.ravel(model.expected(changed, model.prepare(rows, {}))) == approx([0, 0.1])


def test_flux_variance_similarity():
    model, values = built({"measurement_height": 15, "displacement": 0}, kind="flux_variance")
    heat = heat_flux_for([15 / -8, 15 / -0.1, 15 / 0.5], 0.3, 15)
    rows = rows_of(USTAR=0.3, H=heat)
    (log_sigma,) = model.expected(values, model.prepare(rows, {}))
    phi = np.exp(log_sigma) * 0.3 / np.abs(heat / rho_cp(15, 100))
    assert phi == approx([1.25 / 2, 1.85, 1.85], rel=AIR)


def test_flux_from_variances_alone():
    site = {"measurement_height": 15, "displacement": 0}
    model, values = built(site, kind="flux_variance", method="variances", sign="NETRAD")
    celsius = 295 - 273.15 - 0.0098 * 15
    rows = rows_of(
        TA=celsius,
        W_SIGMA=[0.6, 0.9, 0.4, 0.5],
        T_SONIC_SIGMA=[0.5, 0.2, 0.2, 0.6],
        NETRAD=[300, 300, -50, 300],
    )
    flux = model.flux(values, rows, model.observed(rows)) / rho_cp(celsius, 100)
    assert flux == approx([0.113003, 0.072599, -0.033264, 0.148546], rel=AIR)


def test_ratio_method():
    site = {"measurement_height": 15, "displacement": 0}
    model, values = built(site, kind="flux_variance", scalar="o3", method="ratio", sign="downward")
    rows = rows_of(O3_SIGMA=1.5, T_SONIC_SIGMA=0.5, H=0.1 * rho_cp(15, 100))
    assert model.flux(values, rows, model.observed(rows)) == approx([-0.3 * moles(15, 100)], AIR)


def sunny_canopy(scalar="o3", **changes):
    """The published check: LAI 10, the sun at 30°, 300 W m⁻² of beam and 60 of diffuse PAR."""
    site = {"measurement_height": 30, "displacement": 15, "roughness": 2}
    model, values = built(site, kind="big_leaf", scalar=scalar, light="PPFD_IN")
    weather = {"USTAR": 0.5, "H": 0, "VPD": 8, "RH": 53, "LAI": 10, "PPFD_IN": 360 * 4.57}
    weather |= {"COS_ZENITH": np.cos(np.pi / 6), "NETRAD": 430, "G": 30, "O3": 40}
    rows = rows_of(**weather | changes)
    surface = model.prepare(rows, {})
    stomata = replace(surface.stomata, leaves=(*surface.stomata.leaves[:2], 360.0, 60.0))
    return model, values, rows, replace(surface, stomata=stomata)


def test_big_leaf_ozone():
    model, values, rows, surface = sunny_canopy()
    assert surface.weather.par == approx([360])
    assert surface.air == approx([10.07452 + 11.84605], rel=1e-6)
    assert 1 / sum(model.exchange.conductances(values, surface)) == approx([46.78159], rel=1e-6)
    assert 1 / sum(model.exchange.conductances(values | SPEULDERBOS, surface)) == approx(
        [84.11304], 1e-6
    )
    vd = model.expected(values | SPEULDERBOS, surface)
    assert vd[0] == approx([0.943097], rel=1e-6)
    assert model.flux(values, rows, vd) == approx([-0.00943097 * 40 * moles(15, 100)], rel=1e-5)


@pytest.mark.parametrize(
    ("weather", "leaves"),
    [
        ({"RH": 96}, 10 / 250),
        ({"RH": 96, "COS_ZENITH": 0.0}, 10 / 250),
        ({"COS_ZENITH": 0.0}, 10 / 2600),
        ({"PPFD_IN": 0.0}, 10 / 2600),
        ({"TA": -6}, 10 / 2600),
        ({"TA": 36}, 10 / 2600),
        ({"LAI": 0}, 0),
    ],
)
def test_big_leaf_with_its_stomata_shut(weather, leaves):
    model, values, rows, surface = sunny_canopy(**weather)
    soil = 1 / (8 * rows["LAI"] * 15 / 0.5 + 1000)
    assert sum(model.exchange.conductances(values, surface)) == approx(leaves + soil)


def test_big_leaf_water_vapour():
    model, values, _, surface = sunny_canopy("h2o")
    values |= SPEULDERBOS
    assert 1 / sum(model.exchange.conductances(values, surface)) == approx([79.04764], rel=1e-6)
    # The check rounds Δ, γ and ρ cp, each by under 1 %.
    assert np.ravel(surface.evaporation[3:]) == approx([110, 66, 1220], rel=0.01)
    rounded = replace(surface, evaporation=(*surface.evaporation[:3], 110.0, 66.0, 1220.0))
    assert model.expected(values, rounded)[0] == approx([212.4827], rel=1e-6)


def test_modified_gradient_at_harvard_forest():
    site = {"canopy_height": 23, "measurement_height": 29, "lai": 5}
    options = {"heights": [18.3, 29], "wind_height": 29, "wind_column": "WS", "wind_heights": [23]}
    model, values = built(site, kind="mgm", scalar="o3", **options)
    assert (values["displacement"], values["roughness"]) == approx((18.16689, 1.505698))
    heat = heat_flux_for([np.inf, -100, 100], 0.6, 29)
    rows = rows_of(USTAR=0.6, WS=2.8, H=heat, FO3=-moles(15, 100))
    difference, top_wind = model.expected(values, model.prepare(rows, {}))
    assert top_wind == approx([1.65478, 1.72977, 1.50986], rel=AIR)
    above, inside = np.array([[3.19484, 2.35112, 5.14484], [4.72916, 4.94347, 4.31500]])
    assert difference == approx(above + inside, rel=AIR)
