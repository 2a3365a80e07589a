"""A study joined to its data: the rows dropped, and what the user is told."""

import numpy as np
import pytest
from made_towers import KINDS, simulated

import fitflux
from fitflux import InputError
from fitflux.tower.writing import write_table


def prepared(table=None, kind="gradient", **sections):
    tower = simulated(kind, days=4)
    return fitflux.prepare(tower.study.updated(**sections), tower.table if table is None else table)


@pytest.fixture
def table():
    return simulated("gradient", days=4).table.copy()


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("preset", [None, "duyzer_weststrate", "wu"])
def test_the_counts_add_up(kind, preset):
    tower = simulated(kind)
    screen = {"preset": preset}
    problem = fitflux.prepare(tower.study.updated(screen=screen), tower.table)
    assert len(problem.rows["H"]) + sum(problem.dropped.values()) == 14 * 48
    assert ("exclude_wind" in problem.dropped) == (preset == "duyzer_weststrate")
    assert ("min_drag" in [rule.name for rule in problem.rules]) == (preset == "wu")


def test_each_row_goes_under_its_first_reason(table):
    table = table.assign(H=100.0, USTAR=0.5)[:48]
    table.loc[table.index[:8], "USTAR"] = 0.1
    table.loc[table.index[:10], "H"] = [np.nan] * 4 + [5000] + [5] * 5
    problem = prepared(
        table, data={"start": "2021-05-01T01:00:00"}, validation={"start": "2021-05-01T22:00:00"}
    )
    assert problem.dropped == {
        "outside the period": 2,
        "missing H": 2,
        "impossible H": 1,
        "ustar": 3,
        "min_abs_h": 2,
        "validation period": 4,
    }
    assert np.flatnonzero(problem.eligible).tolist() == list(range(5, 44))


@pytest.mark.parametrize(
    ("sections", "message"),
    [
        ({"screen": {"min_abs_h": 900}}, r'"min_abs_h" took the last.*Loosen \[screen\] min_abs_h'),
        ({"screen": {"ranges": {"TA": [50, 60]}}}, r"Loosen \[screen\] ranges.TA"),
        ({"data": {"start": "2030-01-01"}}, r"took the last 192. Check start and end in \[data\]"),
        ({"validation": {"start": "2020-01-01"}}, r"Check start and end in \[validation\]"),
        ({"validation": {"start": "2030-01-01"}}, "hold no row"),
        ({"screen": {"ranges": {"SWC": [0, 1]}}}, r"no column SWC, which \[screen\] ranges.SWC"),
    ],
)
def test_too_few_rows_names_what_took_them(sections, message):
    with pytest.raises(InputError, match=message):
        prepared(**sections)


def test_a_few_impossible_values_are_a_note_and_many_a_warning(table):
    table.loc[table.index[:3], "USTAR"] = 99.0
    few = prepared(table)
    assert few.warnings == []
    assert any("USTAR is outside" in note and "3 of 192" in note for note in few.notes)
    table.loc[table.index[3], "USTAR"] = 99.0
    (warning,) = prepared(table).warnings
    assert "4 of 192" in warning


def test_only_the_columns_in_use_can_stop_a_fit(table):
    assert prepared(table.assign(RH=table.RH / 100, FC=-table.FC)).warnings == []
    with pytest.raises(InputError, match=r'PA has a median.*unit = "hPa"'):
        prepared(table.assign(PA=table.PA * 10))


@pytest.mark.parametrize("site", [{}, {"longitude": None}])
def test_a_wrong_clock_is_a_warning_with_or_without_coordinates(table, site):
    (warning,) = prepared(table.shift(5, freq="h"), site=site).warnings
    assert "shift_hours = -5" in warning


def test_a_screen_on_the_response_is_a_warning():
    assert "counter_gradient" in prepared(screen={"counter_gradient": True}).warnings[0]
    assert prepared(screen={"min_abs_flux": 1}).warnings == []
    assert "min_abs_flux" in prepared(kind="big_leaf", screen={"min_abs_flux": 1}).warnings[0]


@pytest.mark.parametrize(
    ("kind", "screen", "warned"),
    [
        ("flux_variance", {"ranges": {"T_SONIC_SIGMA": [0, 0.4]}}, True),
        ("flux_variance", {"ranges": {"T_SONIC_SIGMA": [0, 40]}}, False),
        ("flux_variance", {"ranges": {"H": [0, 150]}}, False),
        ("gradient", {"ranges": {"TA_35m": [0, 15]}}, True),
    ],
)
def test_so_is_a_range_that_cuts_into_a_measured_response(kind, screen, warned):
    assert any("biases" in each for each in prepared(kind=kind, screen=screen).warnings) == warned


def test_a_gradient_inside_the_canopy_is_noted():
    for height, noted in ((20, False), (28, True)):
        notes = prepared(site={"canopy_height": height}).notes
        assert any("24 m is inside the canopy" in note for note in notes) == noted


def test_stand_ins_reach_the_notes(table):
    notes = " ".join(prepared(table.drop(columns=["TA", "LE"])).notes)
    assert "TA_35m, stands in" in notes
    assert "H alone" in notes


def test_a_broken_radiometer_is_not_chosen_for_the_sign_or_the_light():
    for kind, broken, key in (
        ("flux_variance", "NETRAD", "usual_sign"),
        ("big_leaf", "PPFD_IN", "light"),
    ):
        table = simulated(kind, days=4).table
        assert prepared(table, kind).study.model[key] == broken
        assert prepared(table.assign(**{broken: -459.0}), kind).study.model[key] == "SW_IN"


def test_the_hash_follows_the_columns_in_use(table):
    before = prepared(table).data_hash()
    assert prepared(table.assign(FC=0.0)).data_hash() == before
    assert prepared(table.assign(H=table.H + 1e-9)).data_hash() != before


def test_a_saved_simulation_is_still_marked_as_one(table, tmp_path):
    write_table(table, tmp_path / "tower.csv")
    problem = prepared(tmp_path / "tower.csv")
    assert problem.table.attrs["format"] == "simulated"
    assert "These data are simulated." in problem.notes
    assert problem.data_hash() == prepared(table).data_hash()


@pytest.mark.parametrize(
    "wrong", [{"days": 0}, {"noise": "white"}, {"truth": {"alfa": 1}}, {"kind": "canopy"}]
)
def test_a_simulation_refuses_what_it_cannot_make(wrong):
    with pytest.raises(InputError, match=r"days|noise|alpha|no flux"):
        fitflux.simulate_tower(**{"days": 1} | wrong)


def test_a_screen_may_name_a_column_as_its_file_does(table, tmp_path):
    table.assign(WS2m=np.where(np.arange(len(table)) < 10, 9.0, table["WS"] / 9)).to_csv(
        tmp_path / "t.csv"
    )
    assert "WS2m" not in fitflux.read(tmp_path / "t.csv")
    study = simulated("gradient").study.updated(screen={"ranges": {"WS2m": [0, 5]}})
    assert not fitflux.prepare(study, tmp_path / "t.csv").used[:10].any()


@pytest.mark.parametrize("every", [{"vary": False}, {"expr": "0"}])
def test_one_intervals_by_wins_over_what_holds_every_interval(every):
    tower = fitflux.simulate_tower(days=4, model={"heights": [24.0, 30.0, 45.0]})
    parameters = {"offset": every, "offset_24_30": {"by": ["2021-05-03"]}}
    names = fitflux.prepare(tower.study.updated(parameters=parameters), tower.table).space.names
    assert [name for name in names if name.startswith("offset")] == [
        "offset_24_30_before_2021_05_03",
        "offset_24_30_from_2021_05_03",
    ]
