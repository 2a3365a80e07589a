"""What holds for every family: inversion, recovery, awkward weather and refused options."""

import re

import numpy as np
import pytest
from made_towers import KINDS, QUICK, simulated
from pytest import approx

import fitflux
from fitflux import InputError, Study
from fitflux.models.diagnostics import Fitted
from fitflux.models.parameter import literature_values
from fitflux.prediction.prediction import FluxMethod

SURFACE = {"r_cut": 2000, "r_soil": 500, "r_wet": 50}
CASES = [
    *(("gradient", {"scalar": name}) for name in ("heat", "h2o", "co2", "o3", "no2")),
    ("gradient", {"heights": (24, 26.5, 35), "functions": "beljaars_holtslag"}),
    *(("flux_variance", {"scalar": name}) for name in ("heat", "h2o", "co2", "o3")),
    *(("big_leaf", {"scalar": name}) for name in ("o3", "h2o")),
    ("big_leaf", {"scalar": "so2", "leaves": "zhang", "light": "SW_IN"} | SURFACE),
    *(("mgm", {"scalar": name}) for name in ("heat", "h2o", "co2", "o3")),
]
VARIANCE_METHODS = [
    ("flux_variance", {"method": "variances"}),
    ("flux_variance", {"scalar": "h2o", "method": "variances"}),
    ("flux_variance", {"scalar": "h2o", "method": "ratio"}),
]


def each(cases):
    ids = ["-".join(map(str, [kind, *list(options.values())[:2]])) for kind, options in cases]
    return pytest.mark.parametrize(("kind", "options"), cases, ids=ids)


def exact(kind, options):
    """An error-free tower. Every σ obeys heat's constants, as the ratio method assumes."""
    tower = simulated(kind, "none", 4, **options)
    if kind != "flux_variance":
        return tower, tower.table
    return tower, tower.table.combine_first(simulated(kind, "none", 4).table)


@each(CASES)
def test_flux_inverts_the_model(kind, options):
    tower, table = exact(kind, options)
    problem = fitflux.prepare(tower.study, table)
    flux = FluxMethod(problem.model, problem.rows).plain(tower.truth)
    truth = problem.rows[problem.model.flux_column]
    if kind == "flux_variance":
        # The sign comes from radiation, which is wrong around dawn and dusk, and L with it.
        right = np.sign(flux) == np.sign(truth)
        assert right.mean() > 0.9
        flux, truth = flux[right], truth[right]
    assert len(truth) > 30
    assert flux == approx(truth, rel=1e-6)


def test_the_ratio_method_inverts_scalars_that_share_their_constants():
    tower, table = exact("flux_variance", {"scalar": "h2o", "method": "ratio"})
    problem = fitflux.prepare(tower.study, table)
    flux = FluxMethod(problem.model, problem.rows).plain(tower.truth)
    assert flux == approx(problem.rows["LE"], rel=1e-9)


def test_variances_alone_invert_a_dry_tower():
    tower = simulated("flux_variance", "none", 4, method="variances", fit_sigma_w=True)
    problem = fitflux.prepare(tower.study, tower.table)
    model, rows = problem.model, problem.rows
    rows = rows | {"LE_FOR_L": 0 * rows["H"], "NETRAD": rows["H"]}
    responses = model.expected(tower.truth, model.prepare(rows, {}))
    rows |= model.record(tower.truth, rows, responses)
    assert model.flux(tower.truth, rows, responses) == approx(rows["H"], rel=1e-6)


@each(CASES + VARIANCE_METHODS)
def test_the_measured_flux_changes_no_prediction(kind, options):
    tower, table = exact(kind, options)
    column = tower.study.build_model().flux_column
    fluxes = []
    for data in (table, table.assign(**{column: 0.5 * table[column] - 0.1})):
        problem = fitflux.prepare(tower.study, data)
        fluxes.append(FluxMethod(problem.model, problem.all_rows).plain(tower.truth))
    assert np.isfinite(fluxes[0]).mean() > 0.95
    np.testing.assert_array_equal(*fluxes)


@each(CASES)
def test_an_error_free_tower_gives_back_its_constants(kind, options):
    tower, table = exact(kind, options)
    # The flux and two winds cannot tell the leaf profile's shape.
    held = {name: {"vary": False} for name in ("leaf_p", "leaf_q") if kind == "mgm"}
    problem = fitflux.prepare(tower.study.updated(parameters=held), table)
    found = problem.lmfit_model().fit(problem.observed).best_values
    names = problem.space.names
    assert [found[n] for n in names] == approx([tower.truth[n] for n in names], rel=1e-3)


AWKWARD = [
    {"USTAR": 0.0, "WS": 0.0},
    {"WS": 0.0},
    {"H": 0.0, "LE": 0.0},
    {"TA": -20.0},
    {"TA": 45.0},
    {"LAI": 0.0},
    {"PPFD_IN": -3.0},
    {"VPD": -0.5, "RH": 103.0},
    {"O3": 0.0, "O3_18.3m": 0.0, "O3_29m": 0.0},
    {"O3": -2.0, "O3_18.3m": -2.0},
    {"T_SONIC_SIGMA": 0.0},
    {"USTAR": np.inf},
    {"PA": 0.0},
]
LOST = {
    "gradient": {},
    "flux_variance": {"ln T_SONIC_SIGMA undefined": 2},
    "big_leaf": {"Vd undefined": 2},
    "mgm": {},
}


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("kind", KINDS)
def test_awkward_weather_is_finite_or_counted_with_every_screen_off(kind):
    tower = simulated(kind, days=4)
    table = tower.table.dropna().assign(LAI=5.0)
    for row, changes in enumerate(AWKWARD, 20):
        for column in set(changes) & set(table):
            table.loc[table.index[row], column] = changes[column]
    study = tower.study.updated(
        screen=dict.fromkeys(tower.study.build_model().default_screen(), False),
        site={"lai": "LAI"},
    )
    problem = fitflux.prepare(study, table)
    lost = problem.dropped
    assert lost == {"calm air": 1, "impossible USTAR": 1, "impossible PA": 1} | LOST[kind]
    posterior, space = problem.posterior(), problem.space
    corners = np.random.default_rng(0).choice([0.0, 0.5, 1.0], (60, space.ndim))
    assert not np.isnan(posterior(space.to_natural(corners))).any()
    assert np.isfinite(posterior(posterior.start(8, seed=0))).all()


@pytest.mark.parametrize("leaves", ["duyzer", "norman", "zhang"])
@pytest.mark.parametrize("light", ["PPFD_IN", "SW_IN", "NETRAD"])
def test_the_sun_on_the_horizon(light, leaves):
    tower = simulated("big_leaf", "none", 4, scalar="o3")
    problem = fitflux.prepare(
        tower.study.updated(model={"light": light, "leaves": leaves}), tower.table
    )
    rows = {name: column[:5] for name, column in problem.rows.items()}
    rows |= {"COS_ZENITH": np.array([-1e-9, 0, 1e-300, 1e-9, 1e-3]), light: np.full(5, 30.0)}
    with np.errstate(invalid="raise", divide="raise"):
        (vd,) = problem.model.expected(tower.truth, problem.model.prepare(rows, {}))
    assert ((vd > 0) & (vd < 5)).all()


@pytest.mark.parametrize("kind", KINDS)
def test_many_draws_at_once_equal_one_at_a_time(kind):
    tower = simulated(kind, days=4)
    problem = fitflux.prepare(tower.study, tower.table)
    model, space = problem.model, problem.space
    points = space.to_natural(space.start * np.array([[1.0], [0.98], [0.95]]))
    prepared = model.prepare(problem.rows, space.held)
    together = model.expected(space.values(points), prepared)[0]
    singly = [model.expected(space.values(point), prepared)[0] for point in points]
    assert together == approx(np.array(singly))


def test_the_big_leaf_caption_counts_rows_left_out_by_reason():
    tower = simulated("big_leaf", "none", 4, scalar="o3")
    problem = fitflux.prepare(tower.study, tower.table)
    draws = {name: np.full((3, 1), value) for name, value in tower.truth.items()}

    def captions(rows):
        figures = problem.model.diagnostics(Fitted(rows, tower.truth, draws, tower.truth))
        return " ".join(figure.caption for figure in figures)

    rows = problem.rows
    assert f"largest conductance ({np.ceil(0.025 * (len(rows['FO3']) - 1)):.0f})." in captions(rows)
    assert "no Rc can give" not in captions(rows)
    rows["FO3"][:2] = -400
    assert "no Rc can give (2)" in captions(rows)


def test_only_published_values_count_as_literature():
    site = {"canopy_height": 20, "measurement_height": 30}
    profile = [[5, 0.2], [10, 0.5], [15, 1.0], [20, 2.0]]
    canopy = Study(site=site, model={"kind": "canopy", "wind_profile": profile}).build_model()
    assert {p.name: p.literature for p in canopy.parameters()} == {
        "attenuation": 10.6,
        "top_wind": None,
    }
    so2 = Study(site=site, model={"kind": "big_leaf", "scalar": "so2"} | SURFACE).build_model()
    assert [p.literature for p in so2.parameters() if p.name in SURFACE] == [None, None]
    assert literature_values(so2.parameters())["r_cut"] == 2000


def test_a_canopy_fit_finds_the_attenuation_of_an_exponential_profile():
    profile = [[z, 2 * np.exp(3 * (z / 20 - 1))] for z in (4, 8, 12, 16, 20)] + [[30, 4]]
    study = Study(site={"canopy_height": 20}, model={"kind": "canopy", "wind_profile": profile})
    problem = fitflux.prepare(study)
    found = problem.lmfit_model().fit(problem.observed).best_values
    assert found == approx({"attenuation": 3, "top_wind": 2})
    assert "1 points of wind_profile lie above" in problem.notes[0]


def test_a_canopy_fit_offers_its_result_as_a_prior():
    profile = [[z, np.exp(3 * (z / 20 - 1)) + 0.005 * (-1) ** z] for z in range(2, 21)]
    model = {"kind": "canopy", "wind_profile": profile}
    result = fitflux.fit(Study(site={"canopy_height": 20}, model=model, **QUICK))
    (mean,) = re.findall(r'attenuation = { prior = "normal", mean = ([\d.]+)', str(result.details))
    assert float(mean) == approx(3, abs=0.05)


@pytest.mark.parametrize(
    ("options", "column", "height"),
    [
        ({}, "WS", 29),
        ({"wind_height": 40}, "WS_40m", 40),
        ({"wind_column": "WS_40m"}, "WS_40m", 40),
        ({"wind_column": "cup", "wind_height": 33}, "cup", 33),
    ],
)
def test_the_wind_above_the_canopy_goes_with_its_own_height(options, column, height):
    tower = simulated("mgm", days=4)
    table = tower.table.assign(WS_40m=4.0, cup=3.0)
    chosen = fitflux.prepare(tower.study.updated(model=options), table).model.options
    assert (chosen.wind_column, chosen.wind_height) == (column, height)


@pytest.mark.parametrize(
    ("kind", "options", "message"),
    [
        ("gradient", {"heights": [15, 30]}, "at or below the displacement"),
        ("gradient", {"heights": [24, 24]}, "given twice"),
        ("flux_variance", {"sign": "H"}, "the flux being predicted"),
        ("flux_variance", {"sign": "H_F_MDS"}, "the flux being predicted"),
        ("flux_variance", {"heat_sign": "-ZL"}, "the flux being predicted"),
        ("flux_variance", {"scalar": "co2", "sign": "NEE"}, "the flux being predicted"),
        ("flux_variance", {"method": "ratio"}, "another scalar's flux"),
        ("flux_variance", {"reference": "ozone"}, r"\[model\] reference.*Did you mean o3"),
        ("big_leaf", {"scalar": "so2"}, "lacks r_cut, r_soil, r_wet"),
        ("big_leaf", {"scalar": "co2"} | SURFACE, "no big-leaf model"),
        ("mgm", {"heights": [15, 29]}, "from 16.1 m"),
        ("mgm", {"heights": [24, 29]}, "does not suit"),
        ("mgm", {"wind_heights": [25]}, "none may be above 23 m"),
        ("mgm", {"wind_column": "cup"}, "Add wind_height"),
    ],
)
def test_options_that_cannot_work_are_refused(kind, options, message):
    tower = simulated(kind, days=4)
    with pytest.raises(InputError, match=message):
        fitflux.prepare(tower.study.updated(model=options), tower.table)
