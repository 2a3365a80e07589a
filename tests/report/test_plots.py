"""``plots`` and ``plot``."""

import io
import re

import matplotlib
import numpy as np
import pytest
from made_towers import fitted, simulated
from matplotlib.figure import Figure
from pytest import approx

import fitflux
from fitflux.report.blocks import Folded, Picture, Section, plots_in
from fitflux.report.canvas import Plot


def test_each_image_of_the_report_has_a_name_fresh_or_loaded(
    gradient_result, gradient_folder, gradient_page
):
    names = gradient_result.plots
    assert len(set(names)) == gradient_page.count("<img ")
    assert {"phi_against_stability", "daily_cycle", "pairs", "trace_alpha"} <= set(names)
    assert fitflux.load(gradient_folder).plots == names
    with pytest.raises(fitflux.InputError, match="Did you mean pairs"):
        gradient_result.plot("pair")


def test_every_panel_draws_in_the_users_axes_and_changes_no_setting(gradient_result):
    before, figure = dict(dict.items(matplotlib.rcParams)), Figure()
    for name, plot in gradient_result._plots().items():
        axes = figure.add_subplot()
        assert plot.figure(axes) is figure
        assert axes.has_data(), name
        assert figure.axes == [axes]
        axes.remove()
    assert dict(dict.items(matplotlib.rcParams)) == before


def test_a_pdf_is_a_column_wide_with_truetype_text_inside_it(gradient_result):
    figure, pdf = gradient_result.plot("scatter_calibrated"), io.BytesIO()
    figure.savefig(pdf, format="pdf")
    points = float(re.search(rb"/MediaBox \[ 0 0 ([\d.]+)", pdf.getvalue())[1])
    assert points / 72 * 25.4 == approx(85)
    assert b"/Type3" not in pdf.getvalue()
    assert all(figure.bbox_inches.contains(*corner) for corner in figure.get_tightbbox().corners())
    rows = gradient_result.predictions.query("used")
    assert figure.axes[0].lines[0].get_xydata() == approx(rows[["measured", "flux"]].to_numpy())


def test_fluxes_break_at_a_gap_and_budgets_are_the_tables():
    table = simulated("gradient").table
    applied = fitted("gradient").apply(table.drop(table.index[100:200]))
    assert applied.plots == ["fluxes", "daily_cycle", "daily_budgets", "monthly_budgets"]
    (axes,) = applied.plot("fluxes").axes
    assert axes.get_ylabel() == "H (W m⁻²)"
    drawn = axes.lines[0].get_ydata()
    assert np.isnan(drawn[100])
    assert np.delete(drawn, 100) == approx(applied.fluxes["flux"].to_numpy(), nan_ok=True)
    bars = applied.plot("daily_budgets").axes[0].containers[0]
    days = applied.budgets.query("period == 'day'")["total"].to_numpy()
    assert [bar.get_height() for bar in bars] == approx(days, nan_ok=True)


def test_names_are_plain_and_never_shared():
    plots = [Plot(name, print) for name in ("ζ / m", "a", "a 2", "a", "a", "")]
    sections = [Section("", "", [Folded("", [Picture("", "", plots)])])]
    assert [name for name, _ in plots_in(sections)] == [
        *("zeta_m", "a", "a_2", "a_3", "a_4", "figure")
    ]
