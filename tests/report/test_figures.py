from functools import partial

import matplotlib
import numpy as np
import pandas as pd
import pytest
from report_pages import drawn_text

from fitflux.models.diagnostics import Figure, Panel, Series
from fitflux.report import canvas
from fitflux.report.figures import picture
from fitflux.report.pairs import draw_pairs
from fitflux.report.residuals import autocorrelation
from fitflux.study.store.serialise import serialise

X = np.arange(1.0, 5.0)


def figure(*series, label="y (m)", log_y=False, panels=1):
    return serialise(
        Figure("Title", "", [Panel("x (s)", label, list(series), log_y=log_y)] * panels)
    )


def image_of(drawn):
    with canvas.styled():
        return picture(drawn).plots[0].image()


def text_of(drawn):
    return drawn_text(image_of(drawn).uri)


def test_dollars_and_underscores_stay_text():
    series = [Series("$a^2$", "fitted", X, X), Series("_mine", "observed", X, X)]
    text = text_of(figure(*series, label="$\\nope{$ (m)"))
    assert {"$a^2$", "$\\nope{$ (m)", "_mine"} <= {line.strip() for line in text}


def test_a_log_axis_has_plain_ticks():
    assert {"10", "1000"} <= set(text_of(figure(Series("a", "fitted", X, 10**X), log_y=True)))


@pytest.mark.parametrize("y", [X[:0], X * np.nan, -X], ids=["empty", "missing", "negative"])
def test_a_panel_with_nothing_to_show_says_so(y):
    drawn = figure(Series("a", "observed", X[: len(y)], y, y, y), log_y=True)
    assert "too few rows to draw" in text_of(drawn)


def test_the_users_settings_neither_change_the_figure_nor_are_changed():
    drawn = figure(Series("a", "fitted", X, X, X - 1, X + 1))
    usual = image_of(drawn)
    with matplotlib.rc_context({"text.usetex": True, "axes.facecolor": "black", "font.size": 30}):
        before = matplotlib.rcParams.copy()
        assert image_of(drawn) == usual
        assert dict.items(matplotlib.rcParams) == dict.items(before)


@pytest.mark.parametrize("count", [1, 12])
def test_pairs_name_every_constant(count):
    names = [f"p{i}" for i in range(count)]
    points = np.random.default_rng(0).normal(size=(500, count))
    points[:, -1] = -points[:, 0]
    with canvas.styled():
        text = drawn_text(
            canvas.Plot("", partial(draw_pairs, points, names, ["m"] * count)).image().uri
        )
    assert set(names) <= set(text)
    assert text.count("−1.00") == (count > 1)


def test_autocorrelation_pairs_rows_by_time_across_gaps():
    rng, values = np.random.default_rng(0), np.zeros(20_000)
    for i in range(1, len(values)):
        values[i] = 0.8 * values[i - 1] + rng.normal()
    step = pd.Timedelta(minutes=30)
    series = pd.Series(values, pd.date_range("2021-01-01", periods=len(values), freq=step))
    lags, correlation = autocorrelation(series[rng.random(len(values)) < 0.5], step)
    assert lags[[0, 47]] == pytest.approx([1 / 48, 1])
    assert correlation[[0, 1, 47]] == pytest.approx([0.8, 0.64, 0], abs=0.05)
