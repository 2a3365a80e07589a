"""Wesely's and Zhang's schemes against published tables and sums done by hand."""

from typing import get_args

import numpy as np
import pytest
from made_towers import simulated
from pytest import approx

import fitflux
from fitflux import InputError, Study
from fitflux.inference.calibration import calibrate
from fitflux.models.big_leaf.land_cover import LAND_COVERS
from fitflux.models.parameter import literature_values
from fitflux.tower.site import LandCoverName

FOREST = {"land_cover": "deciduous_forest"}
# Rc (s m⁻¹) of a deciduous forest: Wesely's table 3, as Walmsley and Wesely corrected it. The
# columns are 800, 500, 300, 100 and 0 W m⁻², then dew and rain in the dark.
MIDSUMMER = {
    "so2": [130, 140, 160, 380, 1000, 100, 1200],
    "o3": [100, 110, 130, 320, 960, 960, 580],
    "no2": [120, 130, 160, 480, 2900, 2700, 2300],
    "nh3": [80, 80, 100, 320, 2700, 430, 430],
    "pan": [190, 210, 250, 700, 2900, 2700, 2300],
    "hono": [110, 120, 140, 330, 950, 90, 90],
}
LATE_AUTUMN = {
    "so2": [1100, 1100, 1100, 1100, 1200, 90, 1000],
    "o3": [390, 420, 460, 610, 960, 770, 510],
    "no2": [1700, 1700, 1800, 1900, 2400, 2300, 2000],
    "nh3": [3000, 3000, 3000, 3000, 3100, 430, 430],
}
DESCRIBED = {
    "pan": {"diffusivity": 0.2178 / 2.6, "solubility": 3.6, "reactivity": 0.1},
    "hono": {"diffusivity": 0.2178 / 1.6, "solubility": 1e5, "reactivity": 0.1},
}


def paths(site, model, **weather):
    """The literature's conductances (m s⁻¹) in this weather."""
    options = {"kind": "big_leaf", "light": "SW_IN", "aerodynamics": "wind", "compensation": False}
    built = Study(site=site, model=options | model).build_model()
    weather = {"TA": 25, "RH": 60, "VPD": 10, "USTAR": 0.5, "WS": 3, "PA": 100} | weather
    count = max(map(np.size, weather.values()))
    rows = {name: np.full(count, value, float) for name, value in weather.items()}
    return built.exchange.conductances(
        literature_values(built.parameters()), built.prepare(rows, {})
    )


def wesely_table(gas, site, **weather):
    model = {"scheme": "wesely", "scalar": gas} | DESCRIBED.get(gas, {})
    weather |= {"SW_IN": [800, 500, 300, 100, 0, 0, 0]}
    weather |= {"WET_SHARE": [0, 0, 0, 0, 0, 1, 1], "RAINED_ON": [0, 0, 0, 0, 0, 0, 1]}
    return 1 / sum(paths(site, model, **weather))


@pytest.mark.parametrize("gas", MIDSUMMER)
def test_weselys_table_in_midsummer(gas):
    # The table has two figures, and counts in tens.
    assert wesely_table(gas, FOREST) == approx(MIDSUMMER[gas], rel=0.07, abs=10)


@pytest.mark.parametrize("gas", LATE_AUTUMN)
def test_weselys_table_once_the_leaves_are_down(gas):
    found = wesely_table(gas, FOREST | {"lai": 5}, TA=2, LAI=0)
    assert found == approx(LATE_AUTUMN[gas], rel=0.07, abs=10)


def test_weselys_limits_and_frost():
    assert wesely_table("hno3", FOREST) == approx(10)
    assert wesely_table("no", FOREST) == approx(9999)
    frozen = paths(FOREST, {"scheme": "wesely"}, TA=-4, SW_IN=90)
    assert np.ravel(frozen) == approx([0, 1 / 3000 + 1 / 3100, 1 / 3200], rel=1e-4)


def zhang(gas="o3", **weather):
    weather = {"LAI": 16, "SW_IN": 600, "COS_ZENITH": 0.8} | weather
    return paths(FOREST, {"scheme": "zhang", "scalar": gas}, **weather)


def test_zhangs_surfaces():
    dry, ground = np.exp(1.8) * 2 * 0.5, 250 * 2 / 0.25
    assert np.ravel(zhang()[1:]) == approx([dry / 6000, 1 / (ground + 200)])
    assert np.ravel(zhang("no2")[1:]) == approx([0.8 * dry / 6000, 1 / (ground + 250)])
    assert np.ravel(zhang("hno3")[1:]) == approx([dry * (1 / 600 + 1 / 250), 1 / (ground + 10)])
    assert np.ravel(zhang(TA=-10)[1:]) == approx([dry / 12000, 1 / (ground + 400)])
    wet = zhang("so2", WET_SHARE=1, RAINED_ON=[0, 1])
    assert wet.cuticular == approx([4 * 0.5 / 100, 4 * 0.5 / 50])
    assert wet.soil == approx([1 / (ground + 100), 1 / (ground + 50)])


def test_zhangs_wet_leaves_block_stomata_only_in_sunshine():
    light = [150, 400, 900]
    share = zhang(SW_IN=light, WET_SHARE=1).stomatal / zhang(SW_IN=light).stomatal
    assert share == approx([1, 0.75, 0.5])


@pytest.mark.parametrize("scheme", ["duyzer", "wesely", "zhang"])
@pytest.mark.parametrize("cover", get_args(LandCoverName))
def test_every_land_cover_has_every_gas_in_its_usual_order(scheme, cover):
    def resistance(gas):
        model = {"scheme": scheme, "scalar": gas}
        weather = {"LAI": LAND_COVERS[cover].lai, "SW_IN": 600, "COS_ZENITH": 0.8, "TA": 20}
        return 1 / sum(paths({"land_cover": cover}, model, **weather))[0]

    rc = {gas: resistance(gas) for gas in ("hno3", "so2", "nh3", "o3", "no2", "no")}
    assert rc["hno3"] < min(40, 0.5 * rc["o3"]) and rc["no"] > 5000
    assert all(30 < rc[gas] < 400 for gas in ("so2", "nh3", "o3", "no2"))


@pytest.mark.parametrize(
    ("site", "model", "message"),
    [
        ({}, {"scheme": "zhang"}, r"land_cover is missing.*deciduous_forest"),
        ({"land_cover": "forest"}, {}, "land_cover"),
        (FOREST, {"scheme": "wesely", "r_cut": 100}, r"belongs to scheme.*r_lu"),
        (FOREST, {"scheme": "wesely", "leaves": "norman"}, "no sunlit and shaded"),
        ({}, {"scalar": "pan", "solubility": 3.6}, "lacks diffusivity, reactivity"),
        ({}, {"compensation": True}, "nh3"),
        ({}, {"scalar": "h2o", "stomata": "measured"}, "nothing to fit"),
        ({}, {"scalar": "h2o", "response": "velocity"}, "only deposits"),
        ({}, {"stomata": "measured", "conductance": "gs"}, "GS_O3, GS, LE"),
        ({}, {"r_air": 30, "aerodynamics": "wind"}, "r_air goes with"),
    ],
)
def test_what_cannot_work_is_refused(site, model, message):
    tower = simulated("big_leaf", days=4)
    with pytest.raises(InputError, match=message):
        fitflux.prepare(tower.study.updated(site=site, model=model), tower.table)


@pytest.mark.parametrize(
    ("model", "truth"),
    [
        ({"scheme": "wesely"}, {"r_i": 110, "half_light": 120, "r_lu_wet": 700}),
        ({"scheme": "zhang", "scalar": "so2"}, {"r_cut_dry": 4000, "b_rh": 0.02, "r_ac0": 150}),
        ({"scalar": "nh3"}, {"gamma_stomata": 1500, "gamma_soil": 200}),
        ({"scalar": "nr", "aerodynamics": "neutral"}, {"r_wet": 200, "b_rh": 0.02}),
        ({"stomata": "measured"}, {"r_cut": 5000, "r_wet": 800, "open_when_wet": 0.3}),
    ],
)
def test_an_error_free_tower_gives_back_its_constants(model, truth):
    tower = fitflux.simulate_tower(
        "big_leaf", days=20, noise="none", site=FOREST, model=model, truth=truth
    )
    problem = fitflux.prepare(tower.study, tower.table)
    exact = problem.study.errors.model_copy(update={"driver_noise": False})
    found = problem.space.values_at(calibrate(problem.fit_data(), exact, 1).posterior.centre)
    assert {name: found[name] for name in truth} == approx(truth, rel=0.01)


def test_ammonia_goes_both_ways_and_its_paths_add_up():
    tower = fitflux.simulate_tower(
        "big_leaf", days=10, noise="none", site=FOREST, model={"scalar": "nh3"},
        truth={"gamma_stomata": 4000},
    )  # fmt: skip
    problem = fitflux.prepare(tower.study, tower.table)
    flux, shares = problem.rows["FNH3"], problem.model.flux_shares(tower.truth, problem.rows)
    assert 0.1 < (flux > 0).mean() < 0.9
    assert sum(shares.values()) == approx(1)
    assert (shares["cuticular"] * flux < 0).all()
    assert "simulated towers alone" in " ".join(problem.notes)


def test_ammonia_with_its_three_resistances_stated_only_deposits():
    model = {"kind": "big_leaf", "scalar": "nh3", "r_cut": 2000, "r_soil": 500, "r_wet": 50}
    built = Study(model=model).build_model()
    assert [p.name for p in built.parameters() if p.vary] == [
        "rs_min", "b", "b_vpd", "t_opt", "r_cut",
    ]  # fmt: skip
    assert built.responses()[0].name == "Vd"
