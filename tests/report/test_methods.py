"""The paragraph for a paper."""

import html
import re
from dataclasses import replace
from pathlib import Path

import pytest
from made_towers import QUICK, simulated

import fitflux
from fitflux.models import references
from fitflux.report import methods

ROOT = Path(__file__).parents[2]


def test_it_tells_what_was_done_to_this_record(gradient_result, gradient_page):
    text, rows = gradient_result.methods(), gradient_result.summary["rows"]
    for words in (
        f"simulated record had 1,152 periods of 30 minutes, of which {rows['used']} were fitted",
        f"u* outside 0.2 to 2 m s⁻¹ ({rows['dropped']['ustar']})",
        "levels at 24 and 35 m",
        "offset (K), uniform from −2 to 2",
        "regression calibration",
        "trimmed mean of its posterior",
        "kept out of the fit (2021-05-21 to the end)",
    ):
        assert words in text.paragraph
    assert text.paragraph in html.unescape(gradient_page)
    assert text.bibtex in html.unescape(gradient_page)


def test_it_claims_nothing_that_was_switched_off():
    tower = simulated("gradient")
    errors = {"persist": False, "distribution": "gaussian", "grow": False}
    by = {"offset": {"by": ["2021-05-08"]}}
    study = tower.study.updated(**QUICK).updated(errors=errors, parameters=by)
    text = fitflux.fit(study, data=tower.table).methods()
    assert not re.search("Carroll|Chandler|Student|cross-validation|grew|hierarchical", text)
    for words in ("treated as independent", "not tested", "(2 groups), partially pooled"):
        assert words in text


@pytest.mark.parametrize("kind", ["gradient", "flux_variance", "big_leaf", "mgm", "canopy"])
def test_a_stored_result_lists_just_what_it_cites(kind):
    text = fitflux.load(ROOT / "tests/fixtures/result-format-1" / kind).methods()
    cited = set(re.findall(r"(\w[\w-]+)(?: et al\.| and \w+)? (\d{4})[;)]", text.paragraph))
    listed = {re.match(r"([^,]+),.*?\((\d{4})\)", line).groups() for line in text.references}
    assert cited == listed
    assert text.bibtex.count("\n}\n") == len(listed)
    assert text.bibtex.isascii()
    assert "trimmed mean of its posterior" not in text


@pytest.mark.parametrize(("scheme", "source"), [("wesely", "Wesely 1989"), ("zhang", "Zhang et")])
def test_a_deposition_scheme_is_cited(scheme, source):
    study = simulated("big_leaf").study.updated(
        site={"land_cover": "mixed_forest"}, model={"scheme": scheme, "season": True}
    )
    text, sources = study.build_model().methods_text()
    assert re.search(f"{source}.* for mixed forest.*leaf season", text)
    assert all(str(each) in text for each in sources)


def test_a_model_that_is_not_registered_is_named(gradient_result):
    study = gradient_result.study.model_copy(update={"model": {"kind": "elsewhere"}})
    assert "The model was the gradient method." in replace(gradient_result, study=study).methods()


def test_every_reference_agrees_with_the_bibliography():
    lines = (ROOT / "docs/bibliography.md").read_text("utf-8").replace("*", "")
    known = [r for m in (references, methods) for r in vars(m).values()]
    for source in (r for r in known if isinstance(r, fitflux.Reference)):
        assert source.text.partition(" doi:")[0].replace(", 2nd", "") in lines.replace(", 2nd", "")
        assert source.doi in lines


def test_bibtex_escapes_what_latex_would_misread():
    source = fitflux.Reference("Künsch, H. R.", 1989, "CO₂ & 5 %", "Annals", "17", "1217–1241")
    assert source.bibtex.splitlines() == [
        "@article{kunsch1989,",
        '  author = {K{\\"u}nsch, H. R.},',
        "  title = {{CO$_2$ \\& 5 \\%}},",
        "  journal = {Annals},",
        "  year = {1989},",
        "  volume = {17},",
        "  pages = {1217--1241},",
        "}",
    ]
