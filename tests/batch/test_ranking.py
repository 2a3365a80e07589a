"""The ranking of a batch, on made-up result folders whose errors are known."""

import json

import numpy as np
import pandas as pd
from pytest import approx
from scipy.signal import lfilter

from fitflux.batch import ranking as module
from fitflux.batch.ranking import conclusion, ranking
from fitflux.report.forest import render

TIMES = pd.date_range("2021-06-01 01:00", periods=60 * 24, freq="h", name="TIMESTAMP_END")


def lasting(rng, count=len(TIMES)):  # noqa: B008
    """Errors of unit variance that last for about half a day."""
    return lfilter([np.sqrt(1 - 0.92**2)], [1, -0.92], rng.standard_normal(count))


def folder(parent, name, error, used=True, measured=1.0, dropped=""):
    (path := parent / name).mkdir()
    summary = {
        "skill": {"calibrated": {}},
        "model": {"flux": "FO3", "flux_unit": "nmol"},
        "data": {"files": ["tower.csv"]},
        "rows": {"read": len(TIMES)},
    }
    (path / "summary.json").write_text(json.dumps(summary))
    columns = {"used": used, "dropped": dropped, "measured": measured, "flux": measured + 7.0}
    table = pd.DataFrame(columns | {"flux_cross_validated": measured + error}, TIMES)
    table.to_csv(path / "predictions.csv")
    return path


def test_studies_are_ranked_on_the_rows_that_they_share(tmp_path):
    rng, by_day = np.random.default_rng(0), TIMES.hour >= 12
    error = lasting(rng)
    ranked = ranking(
        [
            folder(tmp_path, "poor", 2 * error, used=by_day),
            folder(tmp_path, "good", np.where(by_day, error, 100)),
            folder(tmp_path, "twin", 1.01 * lasting(rng)),
            folder(tmp_path, "another record", error, measured=2.0),
        ]
    ).set_index("study")
    assert set(ranked.index) == {"good", "twin", "poor"}
    assert (ranked["rows"] == by_day.sum()).all()
    assert ranked.loc["good", "mae"] == approx(np.abs(error[by_day]).mean())
    assert ranked["verdict"].tolist() == ["best", "cannot be told from the best", "worse"]
    said = conclusion(ranked.reset_index())
    assert "cannot choose" in said and "poor" not in said
    table = pd.DataFrame({"study": ["x"], "status": "failed", "message": "", "kind": None})
    page = render(table.assign(parameter=None, unit=None), [("FO3", said, ranked.reset_index())])
    assert said in page and "<td>worse</td>" in page


def test_a_clear_winner_is_named_and_a_validation_period_counts(tmp_path):
    late = np.arange(len(TIMES)) >= len(TIMES) // 2
    options = {"used": ~late, "dropped": np.where(late, "validation period", "")}
    ranked = ranking([folder(tmp_path, n, e, **options) for n, e in (("a", 3.0), ("b", 1.0))])
    assert ranked["mae"].tolist() == approx([4, 5])
    assert conclusion(ranked).startswith("b has the least")


def test_too_little_shared_time_chooses_nothing(tmp_path):
    hours = np.arange(len(TIMES))
    for shared in (0, 72):
        (parent := tmp_path / str(shared)).mkdir()
        members = [
            folder(parent, "a", 1.0, hours < 500 + shared),
            folder(parent, "b", 3, hours >= 500),
        ]
        ranked = ranking(members)
        assert "worse" not in ranked["verdict"].tolist()
        assert f"too little held-out time ({shared} rows)" in conclusion(ranked)


def test_equal_studies_are_seldom_told_apart():
    rng = np.random.default_rng(1)

    def any_worse():
        errors = pd.DataFrame({name: np.abs(lasting(rng)) for name in "abc"}, TIMES)
        return module._ranked(errors, "").set_index("study").loc["a", "verdict"] == "worse"

    # The chance is at most 5 %. With rows taken as independent it would be over 40 %.
    assert np.mean([any_worse() for _ in range(300)]) < 0.08
