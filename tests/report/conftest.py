import pytest
from report_pages import HOSTILE, edited

import fitflux
from fitflux.report.page import render


@pytest.fixture(scope="session")
def gradient_result():
    """A short simulated record, fitted with every optional part of a result switched on."""
    tower = fitflux.simulate_tower("gradient", days=24)
    study = tower.study.updated(
        sampler={"max_steps": 100, "ess": 400},
        validation={"folds": 2, "profiles": True, "start": "2021-05-21", "name": "late May"},
        sensitivity={"sobol": 8},
    )
    return fitflux.fit(study, data=tower.table, cores=1)


@pytest.fixture(scope="session")
def gradient_folder(gradient_result, tmp_path_factory):
    folder = tmp_path_factory.mktemp("result")
    fitflux.save(gradient_result, folder)
    return folder


@pytest.fixture(scope="session")
def gradient_page(gradient_folder):
    return (gradient_folder / "report.html").read_text("utf-8")


@pytest.fixture(scope="session")
def hostile_page(gradient_result):
    """With markup, mathtext and a very long word wherever a user's text can reach."""
    study = gradient_result.study.updated(validation={"name": HOSTILE})
    result = edited(gradient_result, study=study)
    summary = result.summary
    summary |= {"title": HOSTILE, "warnings": [HOSTILE], "notes": [HOSTILE]}
    summary |= {"profiles": {}, "sensitivity": {}}
    summary["data"]["files"] = [HOSTILE]
    summary["rows"]["dropped"][HOSTILE] = 1
    summary["parameters"]["alpha"] |= {"unit": HOSTILE, "meaning": HOSTILE}
    summary["errors"]["responses"][0]["name"] = HOSTILE
    result.details["diagnostics"].append(
        {"title": HOSTILE, "caption": HOSTILE, "records": [{HOSTILE: HOSTILE}] * 20}
    )
    return render(result)
