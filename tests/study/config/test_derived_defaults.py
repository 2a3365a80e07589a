"""A default that a run works out never overrides an edit to what it was worked out from."""

import tomllib
from pathlib import Path

import pytest
from small_runs import QUICK

import fitflux

STORED = Path(__file__).parents[2] / "fixtures" / "result-format-1"
EDITS = [
    ("gradient", {"site": {"displacement": 18.0}}),
    ("gradient", {"model": {"functions": "businger", "heights": [24.0, 35.0]}}),
    ("gradient", {"screen": {"preset": "duyzer_weststrate"}}),
    ("mgm", {"site": {"lai": 2.0, "roughness": 1.0}}),
    ("mgm", {"model": {"leaf_shape": [2.0, 5.0]}}),
    ("big_leaf", {"model": {"r_soil": 300.0}}),
    ("flux_variance", {"parameters": {"c1": {"vary": True}, "c2": {"vary": True}}}),
]


@pytest.mark.parametrize(("kind", "edit"), EDITS)
def test_an_edit_gives_what_a_fresh_study_gives(kind, edit):
    tower = fitflux.simulate_tower(kind, days=4)
    used = fitflux.prepare(tower.study, tower.table).study
    fresh = fitflux.prepare(tower.study.updated(**edit), tower.table)
    for study in (used, fitflux.Study(**tomllib.loads(used.to_toml()))):
        edited = fitflux.prepare(study.updated(**edit), tower.table)
        assert edited.space.parameters == fresh.space.parameters
        assert edited.study.model_dump() == fresh.study.model_dump() != used.model_dump()
        assert edited.warnings == fresh.warnings


def test_a_result_folder_follows_an_edit_and_still_knows_what_it_used(tmp_path):
    tower = fitflux.simulate_tower(days=6)
    fitflux.fit(tower.study.updated(**QUICK), tmp_path, data=tower.table)
    file = tmp_path / "study.toml"
    text = file.read_text("utf-8")
    assert "# [parameters.displacement]\n# value = 15.0" in text
    file.write_text(text.replace("displacement = 15.0", "displacement = 18.0"), "utf-8")
    assert fitflux.prepare(file).space.held == {"displacement": 18}
    loaded = fitflux.load(tmp_path).study
    assert loaded.parameters["displacement"].value == 15
    moved = fitflux.prepare(loaded.updated(site={"displacement": 18}))
    assert moved.space.held == {"displacement": 18}


@pytest.mark.parametrize(
    ("kind", "edit", "names"),
    [
        ("gradient", {"site": {"displacement": 18}}, ["displacement"]),
        ("mgm", {"site": {"lai": 2}}, ["displacement", "roughness"]),
        ("mgm", {"model": {"leaf_shape": [2, 2]}}, ["leaf_p"]),
        ("big_leaf", {"model": {"r_soil": 300}}, ["r_soil"]),
    ],
)
def test_a_stored_study_with_its_defaults_written_out_says_that_the_two_disagree(kind, edit, names):
    def disagreeing(study):
        return [w.split()[1] for w in fitflux.prepare(study).warnings if "disagree" in w]

    study = fitflux.Study.load(STORED / kind / "study.toml")
    assert disagreeing(study) == []
    assert disagreeing(study.updated(**edit)) == names
