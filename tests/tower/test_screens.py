import numpy as np
import pytest
from made_towers import heat_flux_for, moles, simulated, table_of

import fitflux
from fitflux import InputError
from fitflux.tower.derived_columns import DerivedColumns
from fitflux.tower.scalars import HEAT, SCALARS
from fitflux.tower.screen_spec import Screen
from fitflux.tower.screens import first_reasons, idle_notes, rules
from fitflux.tower.site import Site

OZONE, HEIGHTS = SCALARS["o3"], (24, 30, 35)
SITE = Site(
    latitude=0, longitude=0, utc_offset=0, measurement_height=30, displacement=15, roughness=2
)
AIR = moles(15, 100)
ORDINARY = {"USTAR": 0.5, "H": 0.0, "TA": 15.0, "PA": 100.0, "O3": 40.0, "FO3": -5.0, "RH": 50.0}


def screened(screen, start="2021-03-21 12:00", **columns):
    table = table_of(start, **ORDINARY | columns)
    (rule,) = rules(Screen(**screen), SITE, OZONE, "FO3", HEIGHTS)
    derived = DerivedColumns(table, SITE)
    derived.require(rule.columns, "the test")
    derived.offer(rule.optional)
    return rule, derived.rows


# Each case lists its rows' values, and then which rows go.
CASES = [
    ({"ustar": (0.2, 2)}, {"USTAR": [0.19, 0.2, 2, 2.1]}, "x..x"),
    ({"max_qc": 1}, {"FO3_QC": [0, 1, 2, np.nan]}, "..x."),
    ({"max_qc": 0}, {"FO3_QC": [0, 1, 2]}, ".xx"),
    ({"min_abs_h": 18}, {"H": [-19, -18, 18, 19]}, ".xx."),
    ({"min_abs_flux": 1}, {"FO3": [-2, -0.5, 1.5]}, ".x."),
    ({"zeta": (-2, 1)}, {"H": heat_flux_for([-7.4, -7.6, 15.2, 14.8], 0.5, 30)}, "x..x"),
    ({"exclude_wind": [(315, 45)]}, {"WD": [314, 315, 360, 0, 45, 46]}, ".xxxx."),
    ({"exclude_wind": [(10, 20), (90, 100)]}, {"WD": [5, 15, 50, 95]}, ".x.x"),
    ({"min_wind": 1}, {"WS": [0.9, 1]}, "x."),
    ({"min_drag": 0.02}, {"WS": [3.5, 3.6, 0]}, ".x."),
    ({"dry": True}, {"RH": [95, 96, 50, 50], "P": [0, 0, 0.2, 0]}, ".xxx"),
    ({"min_concentration": 15}, {"O3": [15, 15.1]}, "x."),
    ({"min_concentration": 0}, {"O3": [-1, 0, 0.1]}, "xx."),
    ({"min_kinematic_flux": 0.1}, {"FO3": [-0.09 * AIR, -0.11 * AIR]}, "x."),
    ({"max_scatter": 0.05}, {"O3_SIGMA": [1.9, 2.1, np.nan]}, ".x."),
    # 30 m of air that gains 12 of its 40 nmol mol⁻¹ in half an hour stores 0.5 cm s⁻¹.
    ({"max_storage_vd": 0.5}, {"O3": [40, 53]}, "x."),
    ({"o3_over_noy": True}, {"NOY": [39, 41, np.nan]}, ".x."),
    (
        {"monotonic": True},
        {"TA_24m": 15.0, "TA_30m": [14.8, 14.8, 14.97], "TA_35m": [14.6, 14.8, 15.0]},
        ".x.",
    ),
    ({"counter_gradient": True}, {"O3_24m": 40, "O3_30m": 40, "O3_35m": [41, 39]}, ".x"),
    # In neutral air Ra + Rb is 0.95 × 10.07 + 11.85 s m⁻¹, so the limit is 7.0 cm s⁻¹.
    ({"max_vd": 1.5}, {"FO3": [-0.069 * 40 * AIR, -0.071 * 40 * AIR]}, ".x"),
    ({"ranges": {"TA": (0, 20)}}, {"TA": [-1, 10, 21]}, "x.x"),
]


def marks(rule, rows):
    return "".join("x" if dropped else "." for dropped in rule.drops(rows))


@pytest.mark.parametrize(("screen", "columns", "dropped"), CASES, ids=lambda x: str(x)[:24])
def test_each_screen_at_its_limit(screen, columns, dropped):
    assert marks(*screened(screen, **columns)) == dropped


def test_the_screens_of_the_sun():
    # At the equinox on the equator it rises at 06:07, and climbs 7.5° each half hour.
    dawn = {"start": "2021-03-21 05:30", "H": np.zeros(4)}
    assert marks(*screened({"daytime": True}, **dawn)) == "xx.."
    assert marks(*screened({"twilight": 5}, **dawn)) == "..x."


def test_every_key_has_a_case():
    tested = {key for screen, _, _ in CASES for key in screen} | {"daytime", "twilight"}
    assert tested == set(Screen.model_fields) - {"preset"}


def test_a_row_goes_under_its_first_reason():
    tests = [("a", np.array([True, False, False])), ("b", np.array([True, True, False]))]
    assert first_reasons(3, tests).tolist() == ["a", "b", ""]


def active(screen, scalar, defaults=None):
    chosen = Screen(**screen).over(defaults or {}, scalar)
    implied = {key: True} if (key := chosen.implied()) else {}
    return chosen.model_dump(exclude_none=True, exclude={"preset"}) | implied


def test_the_presets_are_the_papers_and_ozone_limits_stay_with_ozone():
    general = {"exclude_wind": [(315, 45)], "twilight": 5, "monotonic": True, "min_abs_h": 18}
    ozone = {"min_concentration": 15, "min_kinematic_flux": 0.1, "max_scatter": 0.05}
    duyzer = {"preset": "duyzer_weststrate"}
    assert active(duyzer, HEAT) == general
    assert active(duyzer, OZONE) == general | ozone | {"max_storage_vd": 0.5}
    general = {"min_wind": 1, "min_drag": 0.02, "counter_gradient": True}
    assert active({"preset": "wu"}, HEAT) == general
    ozone = {"min_concentration": 1, "o3_over_noy": True, "max_vd": 1.5}
    assert active({"preset": "wu"}, OZONE) == general | ozone


def test_a_stated_key_beats_the_preset_which_beats_the_default():
    defaults = {"min_wind": 3, "min_drag": 0.5, "max_qc": 1, "min_abs_h": 18}
    chosen = active({"preset": "wu", "min_wind": 2, "max_qc": False}, HEAT, defaults)
    assert (chosen["min_wind"], chosen["min_drag"], chosen["min_abs_h"]) == (2, 0.02, 18)
    on = rules(Screen(**chosen), SITE, HEAT, "H", HEIGHTS)
    assert [rule.name for rule in on] == ["min_abs_h", "min_wind", "min_drag", "counter_gradient"]


def test_a_screen_with_nothing_to_work_with_says_so():
    rule, rows = screened({"dry": True})
    assert "no record of rain" in idle_notes([rule], rows)[0]
    rule, rows = screened({"monotonic": True}, TA_24m=15.0, TA_35m=15.0)
    assert "no TA_30m" in idle_notes([rule], rows)[0]
    two_levels = rules(Screen(monotonic=True), SITE, OZONE, "FO3", (24, 35))
    assert "two levels" in idle_notes(two_levels, rows)[0]
    with pytest.raises(InputError, match="needs a profile"):
        rules(Screen(monotonic=True), SITE, OZONE, "FO3", ())


@pytest.mark.parametrize("kind", ["flux_variance", "big_leaf"])
@pytest.mark.parametrize(
    ("preset", "key", "kept"),
    [("wu", "counter_gradient", "min_drag"), ("duyzer_weststrate", "monotonic", "twilight")],
)
def test_a_preset_leaves_out_what_needs_heights_unless_it_is_asked_for(kind, preset, key, kept):
    tower = simulated(kind)

    def prepared(study, **screen):
        return fitflux.prepare(study.updated(screen={"preset": preset} | screen), tower.table)

    problem = prepared(tower.study)
    names = [rule.name for rule in problem.rules]
    assert (kept in names, key in names) == (True, False)
    assert any(f"{key} is left out" in note for note in problem.notes)
    # The study that a result stores runs again.
    assert prepared(problem.study).dropped == problem.dropped
    assert not any(key in note for note in prepared(tower.study, **{key: False}).notes)
    with pytest.raises(InputError, match=f"{key} needs a profile"):
        prepared(tower.study, **{key: True})


def test_a_preset_screens_the_profile_of_a_model_with_heights():
    for stated, expected in (({}, True), ({"counter_gradient": False}, False)):
        on = rules(Screen(preset="wu", **stated).over({}, HEAT), SITE, HEAT, "H", HEIGHTS)
        assert ("counter_gradient" in [rule.name for rule in on]) == expected


def test_a_preset_leaves_out_a_screen_that_lacks_its_column():
    tower = simulated("gradient")
    study = tower.study.updated(screen={"preset": "duyzer_weststrate"})
    table = tower.table.drop(columns="WD")
    problem = fitflux.prepare(study, table)
    assert "The preset's screen exclude_wind is left out: the file has no WD." in problem.notes
    assert "twilight" in problem.dropped
    assert fitflux.prepare(problem.study, table).dropped == problem.dropped
    with pytest.raises(InputError, match="no column WD"):
        fitflux.prepare(study.updated(screen={"exclude_wind": [[315, 45]]}), table)


@pytest.mark.parametrize(
    ("column", "cure"),
    [
        ("H_flag", 'H_QC = "H_flag"'),
        ("QualityFlag", 'H_QC = "QualityFlag"'),
        ("Rain_gauge_mm", 'P = "Rain_gauge_mm"'),
        ("P_F", 'P = "P_F"'),
        *((name, None) for name in ("LE_flag", "TA_F_QC", "P_atm", "grain_mass", "PPFD_OUT")),
    ],
)
def test_an_idle_screen_names_the_column_that_may_be_its_own(column, cure):
    tower = simulated("gradient")
    table = tower.table.drop(columns=["P", "H_QC"], errors="ignore").assign(**{column: 0.0})
    problem = fitflux.prepare(tower.study.updated(screen={"dry": True}), table)
    assert [cure in text for text in problem.warnings if "lets bad" in text] == [True] * bool(cure)


def test_momentum_is_no_scalar():
    with pytest.raises(InputError, match="wind profile"):
        simulated("gradient").study.updated(model={"scalar": "momentum"}).build_model()
