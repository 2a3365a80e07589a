import html
import re

import numpy as np
import pytest
from report_pages import HOSTILE, drawn_text, edited, section, uris, words

import fitflux
from fitflux.report import constants
from fitflux.report.page import render
from fitflux.report.sensitivity import sensitivity_blocks

QUICK = {
    "sampler": {"max_steps": 8, "ensembles": 2},
    "validation": {"folds": 0, "splits": False},
    "sensitivity": {"sobol": 0},
    "errors": {"driver_noise": False},
}


def assert_clean(page):
    assert not re.search(r"\b(nan|None|inf)\b", words(page.partition("<main>")[2]))


def test_the_verdict_and_constants_come_first(gradient_result, gradient_page):
    assert re.findall('<section id="(.*?)"', gradient_page) == [
        "constants", "checklist", "model", "skill", "fluxes", "residuals", "offsets", "splits",
        "errors", "sensitivity", "profiles", "posterior", "dropped", "notes", "methods",
        "provenance",
    ]  # fmt: skip
    opening = words(gradient_page.partition("<main>")[2].partition("<section")[0])
    assert gradient_result.summary["verdict"]["headline"] in opening
    assert "Simulated data" in opening
    assert "alpha at d = " in words(section(gradient_page, "constants"))
    assert_clean(gradient_page)


def test_skill_is_named_in_plain_words(gradient_page):
    text = words(section(gradient_page, "skill"))
    for name in (
        "Literature",
        "Cross-validated",
        "Weather alone",
        "bare formula",
        "Late May, literature",
        "Daily means",
    ):
        assert name in text


def test_every_image_has_alt_text_and_a_unit_on_each_axis(gradient_page):
    assert len(re.findall(r'<img [^>]*alt="[^"]{20,}"', gradient_page)) == len(uris(gradient_page))
    for anchor in ("model", "fluxes", "residuals", "profiles"):
        for uri in uris(section(gradient_page, anchor)):
            assert sum(line.endswith(")") for line in drawn_text(uri)) >= 2


def test_a_loaded_result_gives_the_same_page(gradient_folder, gradient_page):
    assert render(fitflux.load(gradient_folder)) == gradient_page


@pytest.mark.parametrize(
    ("converged", "verdict", "shown"),
    [
        (True, "identified", "0.812"),
        (True, "weak", "not settled"),
        (True, "unidentified", "not known"),
        (False, "identified", "not settled"),
    ],
)
def test_only_a_known_constant_is_given_a_value(gradient_result, converged, verdict, shown):
    summary = edited(gradient_result).summary | {"converged": converged}
    summary["parameters"]["alpha"] |= {
        "median": 0.81234, "sd": 0.012, "verdict": verdict, "remedy": "a taller mast",
    }  # fmt: skip
    alpha = constants.constants(summary)[0]
    assert alpha.estimate == shown
    assert alpha.verdict == (verdict if converged else "not converged")
    assert "a taller mast" in alpha.explanation


def test_a_figure_is_not_rounded_onto_its_threshold():
    lines = [{"value": 0.84996, "limits": [0.85, 1.15]}, {"value": None, "limits": [1]}]
    assert [c["figure"] for c in constants.checks({"checklist": lines})] == ["0.84996", "–"]


def test_a_users_text_stays_text(hostile_page):
    page = hostile_page
    assert "<script" not in page
    assert "<img src=x" not in page
    assert html.unescape(re.search("<h1>(.*)</h1>", page)[1]) == HOSTILE
    drawn = [line for uri in uris(page) for line in drawn_text(uri)]
    assert any("$\\nope{$" in line for line in drawn)


def test_a_fit_with_no_rows_and_no_flux():
    wind = [[4, 0.3], [8, 0.42], [12, 0.7], [16, 1.15], [20, 2.0]]
    study = fitflux.Study(
        site={"canopy_height": 20}, model={"kind": "canopy", "wind_profile": wind}, **QUICK
    )
    page = render(fitflux.fit(study, cores=1))
    assert "gives no flux" in section(page, "skill")
    assert [a for a in ("fluxes", "residuals", "sensitivity", "dropped") if section(page, a)] == []
    assert "Simulated" not in page
    assert_clean(page)


def test_one_constant_fitted_to_two_days():
    tower = fitflux.simulate_tower("flux_variance", days=2)
    study = tower.study.updated(
        parameters={name: {"vary": False} for name in ("a1", "a1_unstable")}, **QUICK
    )
    page = render(fitflux.fit(study, data=tower.table, cores=1))
    assert "not converged" in section(page, "constants")
    assert 'class="num estimate"' not in page
    assert "There is no cross-validation" in section(page, "skill")
    assert len(uris(section(page, "posterior"))) == 2
    assert_clean(page)


@pytest.mark.parametrize("kind", ["big_leaf", "mgm"])
def test_another_familys_own_figures_and_tables(kind):
    tower = fitflux.simulate_tower(kind, days=5)
    result = fitflux.fit(tower.study.updated(**QUICK), data=tower.table, cores=1)
    page, own = render(result), result.details["diagnostics"]
    assert all(item["title"] in words(section(page, "model")) for item in own)
    assert len(uris(section(page, "model"))) == sum(len(item.get("panels", [])) for item in own)
    assert_clean(page)


def test_no_row_gives_a_flux(gradient_result):
    predictions = gradient_result.predictions.assign(flux=np.nan, no_flux="no solution")
    result = edited(gradient_result, predictions=predictions)
    nothing = dict.fromkeys(result.summary["skill"]["calibrated"]) | {"n": 0}
    nothing["daily"] = dict(nothing)
    skill = {"literature": nothing, "calibrated": nothing, "cross_validated": {}}
    result.summary.update(skill=skill, sensitivity={}, splits={}, profiles={})
    page = render(result)
    assert "nothing to draw" in section(page, "fluxes")
    assert "too few days" in section(page, "skill")
    assert "no solution" in section(page, "dropped")
    assert_clean(page)


def test_changes_from_a_baseline_of_zero_are_left_blank(gradient_result):
    table = gradient_result.sensitivity.assign(median_change=np.inf, trimmed_mean_change=np.nan)
    _, charts, tables, _ = sensitivity_blocks(edited(gradient_result, sensitivity=table))
    assert charts.plots == []
    assert {record["Change in the median (%)"] for record in tables.blocks[0].records} == {"–"}
