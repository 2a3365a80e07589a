"""Measured stomata, a measured Vd, and files that lack H or u*."""

from functools import cache

import numpy as np
import pytest
from made_towers import QUICK, fitted, moles, simulated
from pytest import approx

import fitflux
from fitflux import InputError, Study
from fitflux.models.big_leaf.measured_stomata import CONDUCTANCE
from fitflux.models.big_leaf.model import BigLeaf
from fitflux.prediction.prediction import FluxMethod
from fitflux.tower.scalars import SCALARS

MEASURED = {"kind": "big_leaf", "stomata": "measured"}


@cache
def sparse():
    """Vd, a conductance, humidity and rain, and nothing else: not even a site."""
    model = MEASURED | {"response": "velocity", "aerodynamics": "typical", "conductance": "GS_O3"}
    tower = fitflux.simulate_tower(
        "big_leaf", days=30, model=model, site={"lai": 5}, truth={"b_mixing": 0.6, "r_wet": 600}
    )
    return tower, tower.table[["VD_O3", "GS_O3", "RH", "P"]]


@cache
def sparse_fit():
    return fitflux.fit(Study(model=MEASURED, **QUICK), data=sparse()[1])


def test_a_file_of_vd_and_conductance_alone_is_fitted():
    result = sparse_fit()
    for name in ("r_wet", "b_mixing"):
        assert result.parameters.loc[name, "median"] == approx(sparse()[0].truth[name], rel=0.3)
    said = " ".join(result.summary["notes"])
    assert "Ra + Rb is taken as 30 s m⁻¹" in said and "LAI is taken as 5" in said
    assert result.summary["model"]["flux_unit"] == "cm s⁻¹"


def test_init_asks_such_a_file_for_nothing():
    outline = BigLeaf.outline(sparse()[1], SCALARS["o3"])
    assert (outline.flux, outline.columns, outline.site_facts) == ("VD_O3", ("RH",), ())
    assert outline.options == {"stomata": "measured"}


@pytest.mark.parametrize(
    ("model", "change", "message"),
    [
        ({"kind": "big_leaf"}, {}, 'Add stomata = "measured"'),
        (MEASURED, {"GS_O3": 0.01}, 'unit = "m s-1"'),
        (MEASURED, {"VD_O3": 0.01}, "looks like m s-1"),
        (MEASURED, {"VD_O3": -1}, "VD_O3 has a median"),
        (MEASURED, {"GS_O3": np.nan}, "no GS_O3, GS or LE"),
    ],
)
def test_slips_in_such_a_file_are_named(model, change, message):
    table = sparse()[1]
    with pytest.raises(InputError, match=message):
        changed = {name: table[name] * factor for name, factor in change.items()}
        fitflux.prepare(Study(model=model), table.assign(**changed))


def predicted(table):
    problem = fitflux.prepare(Study(model=MEASURED), table)
    return FluxMethod(problem.model, problem.all_rows).plain(sparse()[0].truth)


def test_the_conductance_of_wet_leaves_is_never_used():
    table = sparse()[1]
    wet = (table["P"] > 0) | (table["RH"] > 95)
    assert wet.sum() > 50
    for value in (4.0, np.nan):
        spoilt = table.assign(GS_O3=table["GS_O3"].mask(wet, value))
        np.testing.assert_array_equal(predicted(spoilt), predicted(table))


def test_a_wild_conductance_gives_way_to_the_hours_mean():
    table = sparse()[1].copy()
    noon = np.flatnonzero((table.index.hour == 12) & (table["RH"] < 60))[5]
    before = predicted(table)[noon]
    table.iloc[noon, 1] = 40.0
    assert predicted(table)[noon] == approx(before, rel=0.4)


def test_le_is_inverted_to_the_conductance_that_gave_it():
    water = simulated("big_leaf", "none", 6, scalar="h2o")
    known = fitflux.prepare(water.study, water.table)
    truth = known.model.exchange.conductances(
        water.truth, known.model.prepare(known.rows, {})
    ).stomatal
    ozone = water.study.updated(model=MEASURED | {"scalar": "o3"})
    found = fitflux.prepare(ozone, water.table).all_rows[CONDUCTANCE][known.used]
    bright = known.rows["NETRAD"] > 100
    # The two differ in whether LE counts in the Obukhov length.
    assert found[bright] == approx(100 * truth[bright], rel=0.03)


def test_the_noise_of_a_measured_conductance_is_estimated():
    tower, table = sparse()
    result = fitflux.fit(Study(model=MEASURED, **QUICK | {"errors": {}}), data=table)
    # The simulator's is 0.03 cm s⁻¹, and 15 % of the conductance.
    truth = 0.03 + 0.15 * tower.weather["GS_O3"].median()
    assert result.summary["driver_noise"][CONDUCTANCE]["median_sd"] == approx(truth, rel=0.5)


@pytest.mark.parametrize(
    ("absent", "method", "screens"),
    [
        ([], "stability", {"ustar", "zeta"}),
        (["H"], "wind", {"ustar"}),
        (["H", "WS"], "neutral", {"ustar"}),
        (["USTAR"], "typical", set()),
    ],
)
def test_ra_comes_from_what_the_file_has(absent, method, screens):
    tower = simulated("big_leaf", days=4)
    problem = fitflux.prepare(tower.study, tower.table.drop(columns=absent))
    assert problem.model.options.aerodynamics == method
    assert {rule.name for rule in problem.rules} & {"ustar", "zeta"} == screens
    assert any(note.startswith("With no") for note in problem.notes) == bool(absent)
    rows, z0 = problem.rows, tower.study.site.z0
    ustar = rows.get("USTAR")
    air = problem.model.prepare(rows, {}).air
    if method == "wind":
        assert air == approx(rows["WS"] / ustar**2 + 5.923 / ustar, rel=1e-4)
    if method == "neutral":
        assert air == approx(np.log(15 / z0) / (0.4 * ustar) + 5.923 / ustar, rel=1e-4)


def test_the_daily_cycles_paths_add_up():
    (figure,) = [d for d in sparse_fit().details["diagnostics"] if "daily cycle" in d["title"]]
    lines = {s["label"]: np.array(s["y"]) for s in figure["panels"][0]["series"]}
    used = sparse_fit().rows
    noon = used["TIMESTAMP_MIDDLE"].dt.hour == 12
    assert lines["measured"][12] == approx(used["VD_O3"][noon].mean())
    whole = lines["stomatal"] + lines["cuticular"] + lines["soil"]
    assert whole == approx(lines["calibrated"], rel=0.05)


def test_the_result_says_how_much_the_assumed_air_could_matter():
    (said,) = [note for note in sparse_fit().summary["notes"] if note.startswith("If Ra + Rb")]
    vd = sparse_fit().predictions.query("used")["flux"]
    doubled = (1 / (1 / vd + 0.3)).mean() / vd.mean() - 1
    assert f"or {100 * doubled:+.0f} % off" in said


def test_a_calibration_of_vd_gives_the_flux_of_any_concentration():
    table = sparse()[1].drop(columns="VD_O3")
    alone, known = sparse_fit().apply(table), sparse_fit().apply(table.assign(O3=40.0))
    fluxes = known.fluxes
    assert (fluxes["vd_low"] < fluxes["vd"]).all() and (fluxes["FO3_low"] < fluxes["FO3"]).all()
    assert fluxes["FO3"].to_numpy() == approx(-0.4 * fluxes["vd"] * moles(15, 101.3), rel=1e-4)
    per_level, whole = alone.budgets.iloc[0], known.budgets.iloc[0]
    assert whole["total"] == approx(fluxes["FO3"].sum() * 1800 * 48e-9, rel=1e-3)
    assert whole["total"] == approx(40 * per_level["total"])
    assert whole["low"] < whole["total"] < whole["high"] < 0
    assert (whole["unit"], per_level["unit"]) == ("g O₃ m⁻²", "g O₃ m⁻² per nmol mol⁻¹")


def test_budgets_by_pathway_add_up_and_hold_the_truth():
    tower = simulated("big_leaf")
    budgets = fitted("big_leaf").apply(tower.table).budgets
    paths = ("stomatal", "cuticular", "soil")
    assert sum(budgets[f"total_{path}"] for path in paths).to_numpy() == approx(budgets["total"])
    exact = fitflux.prepare(tower.study, tower.weather)
    flux = FluxMethod(exact.model, exact.all_rows).plain(tower.truth)
    for path, share in exact.model.flux_shares(tower.truth, exact.all_rows).items():
        low, high = budgets.loc[0, [f"low_{path}", f"high_{path}"]]
        assert low < (share * flux).sum() * 1800 * 48e-9 < high <= 0
        assert high - low < 0.5 * abs(budgets.loc[0, "total"])


def test_a_result_whose_screens_drop_no_row_is_saved_and_applied(tmp_path):
    assert sparse_fit().screened_rows.empty
    fitflux.save(sparse_fit(), tmp_path)
    fresh, loaded = (r.predict(sparse()[1])["vd"] for r in (sparse_fit(), fitflux.load(tmp_path)))
    assert loaded.to_numpy() == approx(fresh.to_numpy())
