"""A sensor that steps or drifts: found, cured by the line that is printed, stored and applied."""

import re
import tomllib

import numpy as np
import pytest
from scipy.signal import lfilter
from small_runs import QUICK, assert_same

import fitflux
from fitflux.evaluation.steps import Daily, despiked, find_breaks, is_gradual
from fitflux.report.text import result_text
from fitflux.study.checklist import lines_to_add


def series(values, seed=0):
    noise = lfilter([0.8], [1, -0.6], np.random.default_rng(seed).standard_normal(len(values)))
    return Daily(np.arange(len(values)).astype("M8[D]"), values + noise, np.ones(len(values)))


def test_steps_are_found_and_lasting_noise_is_not():
    assert find_breaks(series(np.repeat([0, 8, 0], [40, 30, 50])), 0, 0.01) == [40, 70]
    assert find_breaks(series(np.repeat([0, 8], 40)), least=10, chance=0.01) == []
    assert sum(bool(find_breaks(series(np.zeros(60), s), 0, 0.01)) for s in range(100)) <= 5
    assert is_gradual(series(np.linspace(0, 12, 80)), [40])
    assert not is_gradual(series(np.repeat([0, 6], 40)), [40])
    assert is_gradual(series(np.linspace(0, 8, 200)), [50, 100, 150])
    assert not is_gradual(series(np.repeat([0, 6, 12], 40)), [40, 80])


def test_wild_days_go_and_a_step_stays():
    values = np.repeat([0.0, 50.0], 10) + np.tile([0, 1], 10)
    spiked = values + 99 * np.isin(np.arange(20), [3, 4])
    np.testing.assert_allclose(despiked(spiked), values, atol=1)


@pytest.fixture(scope="module")
def tower():
    return fitflux.simulate_tower("gradient", days=60, start="2021-05-16")


@pytest.fixture(scope="module")
def stepped(tower):
    table = tower.table.loc[:"2021-06-25"].copy()
    table.loc["2021-06-08":, "TA_35m"] += 0.3
    return table


@pytest.fixture(scope="module")
def cured(tower, stepped, tmp_path_factory):
    study = tower.study.updated(**QUICK, parameters={"offset": {"max": 1}})
    first = fitflux.fit(study, data=stepped)
    (line,) = lines_to_add(first.summary)
    assert line == "offset = { max = 1, by = [2021-06-08] }"
    assert f"\n  {line}" in result_text(first)
    assert first.summary["verdict"]["level"] == "poor"
    study = study.updated(parameters=tomllib.loads(line), validation={"folds": 2, "splits": True})
    out = tmp_path_factory.mktemp("cured")
    return fitflux.fit(study, out, data=stepped), out


def test_the_printed_line_cures_a_step(cured):
    result, out = cured
    medians = result.parameters["median"]
    step = medians["offset_from_2021_06_08"] - medians["offset_before_2021_06_08"]
    assert step == pytest.approx(0.3, abs=0.04)
    assert lines_to_add(result.summary) == []
    page = (out / "report.html").read_text(encoding="utf-8")
    assert "offset (K) by dates" in page
    assert float(re.search(r"steps by (\S+) K on 2021-06-08", page)[1]) == pytest.approx(
        0.3, abs=0.04
    )


@pytest.mark.parametrize(
    ("first", "last", "ruinous"),
    [("2021-06-10", "2021-06-13", False), ("2021-08-05", "2021-08-08", True)],
    ids=["it comes back", "it stays"],
)
def test_four_days_of_a_step_are_ruinous_only_if_it_stays(first, last, ruinous):
    tower = fitflux.simulate_tower("gradient", days=100, start="2021-05-01")
    table = tower.table.copy()
    table.loc[first:last, "TA_35m"] += 0.3
    summary = fitflux.fit(tower.study.updated(**QUICK), data=table).summary
    assert first in lines_to_add(summary)[0]
    assert (summary["verdict"]["level"] == "poor") == ruinous
    assert summary["parameters"]["alpha"]["median"] == pytest.approx(tower.truth["alpha"], rel=0.05)


def test_a_result_with_groups_is_stored_whole(cured, tower, stepped):
    result, out = cured
    loaded = fitflux.load(out)
    assert_same(result, loaded, but=["files"])
    assert fitflux.Study.load(out / "study.toml").parameters["offset"].by[0].day == 8
    assert set(fitflux.sensitivity(loaded).table["input"]) >= {"alpha", "offset"}
    comparison = fitflux.compare(loaded.study, results=[loaded], data=stepped)
    fluxes = comparison.fluxes["calibrated_gradient"]
    assert fluxes.corr(tower.weather["H"]) > 0.95


def test_apply_takes_the_last_offset_and_warns_when_it_moves_again(cured, tower):
    later = tower.table.loc["2021-06-26":].drop(columns="H")
    errors = {}
    for size in (0.3, 0.0):
        applied = cured[0].apply(later.assign(TA_35m=later["TA_35m"] + size))
        errors[size] = (applied.fluxes["flux_untamed"] - tower.weather["H"]).abs().median()
        assert any("offset has moved by about -0." in n for n in applied.notes) == (size == 0)
    assert errors[0.3] < errors[0.0] / 2


def test_a_month_that_was_not_seen_is_flagged_and_wider(tower):
    table = tower.table.loc[:"2021-06-16"].copy()
    table.loc["2021-06-01":, "TA_35m"] += 0.3
    study = tower.study.updated(**QUICK, parameters={"offset": {"by": "month"}})
    result = fitflux.fit(study, data=table)
    # The same readings, once in a month of the calibration and once a year later.
    seen = table.loc["2021-06-02":"2021-06-09"].drop(columns="H")
    unseen = seen.set_axis(seen.index + np.timedelta64(365, "D"))
    own, other = result.apply(seen), result.apply(unseen)
    widths = [(a.fluxes["flux_high"] - a.fluxes["flux_low"]).median() for a in (own, other)]
    assert widths[1] > 1.2 * widths[0]
    assert other.fluxes["flag"].str.contains("offset groups").all()
    assert not own.fluxes["flag"].str.contains("groups").any()
    assert any("did not see (2022-06)" in note for note in other.notes)


def test_a_constant_that_differs_by_season_gets_its_line():
    keys = {"days": 40, "start": "2021-06-11"}
    towers = [fitflux.simulate_tower(truth={"alpha": alpha}, **keys) for alpha in (0.6, 1.2)]
    table = towers[0].table.copy()
    table.loc["2021-07-01":] = towers[1].table.loc["2021-07-01":]
    study = towers[0].study.updated(**QUICK).updated(validation={"splits": True})
    lines = lines_to_add(fitflux.fit(study, data=table).summary)
    assert 'alpha = { by = "season" }' in lines
    result = fitflux.fit(study.updated(parameters=tomllib.loads("\n".join(lines))), data=table)
    assert result.checklist.loc["Constants agree by season (p)", "verdict"] == "pass"
    medians = result.parameters["median"]
    assert medians["alpha_jul_sep"] / medians["alpha_apr_jun"] == pytest.approx(2, rel=0.15)
