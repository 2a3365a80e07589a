"""The posterior of the flux: against quadrature, and on simulated towers that surprise it."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from made_towers import QUICK, fitted
from pytest import approx
from scipy import integrate, stats
from toy_models import LINE, line_data, study

import fitflux
from fitflux.prediction import flux_posterior
from fitflux.prediction.prior import Expectation
from fitflux.prediction.response_errors import ResponseErrors

LEVELS = [24.0, 28.0, 35.0, 45.0]


@cache
def tower(seed, days=30, kind="gradient", heights=(24.0, 35.0), scalar="o3"):
    model = {"scalar": scalar} | ({"heights": list(heights)} if kind == "gradient" else {})
    return fitflux.simulate_tower(kind, days=days, seed=seed, model=model)


@cache
def calibration(prior="weather", **keys):
    made = tower(1, **keys)
    sections = QUICK | {"errors": {}, "prediction": {"prior": prior}}
    return fitflux.fit(made.study.updated(**sections), data=made.table)


def with_flux_times(factor):
    """A gas's gradient is in proportion to its flux. Returns the table and the true flux.

    The gradient is taken about the fitted offset, whose own error is not what is being tested.
    """
    made, offset = tower(2), calibration().parameters.applied["offset"]
    table = made.table.drop(columns="FO3")
    table["O3_35m"] += (factor - 1) * (table.O3_35m - table.O3_24m - offset)
    return table, factor * made.weather.FO3


def error(fluxes, made, column="FO3"):
    return (fluxes.flux - made.weather[column]).abs().mean()


def test_the_grid_agrees_with_quadrature():
    prior, likelihood = stats.t(3, 100, 30), stats.norm(160, 25)
    expected = Expectation(np.array([100.0]), np.array([30.0]))
    grid = flux_posterior.Grid.spanning(expected, np.array([-900.0]), np.array([900.0]))
    found = flux_posterior.estimate(grid, likelihood.pdf(grid.fluxes), expected, *np.zeros((2, 1)))
    flux = np.linspace(-900, 900, 20_001)
    below = integrate.cumulative_trapezoid(prior.pdf(flux) * likelihood.pdf(flux), flux, initial=0)
    quantiles = np.interp(np.linspace(0.05, 0.95, 91), below / below[-1], flux)
    # Cells are about 25 wide here.
    assert found.flux == approx(quantiles[5:-5].mean(), abs=2)
    assert [*found.low, *found.high] == approx(quantiles[[0, -1]], abs=6)


def test_a_missing_level_is_integrated_out():
    """Without the middle level, only the sum of the two differences is known."""
    correlation, scales = np.array([[1, 0.4], [0.4, 1]]), np.array([[1.0], [2.0]])
    errors = ResponseErrors([], correlation.tolist(), 4.0)
    residuals = np.array([[[0.3], [-1.0]], [[5.0], [2.0]], [[-40.0], [41.0]]])
    covariance = correlation * (scales @ scales.T)
    whole = stats.multivariate_t([0, 0], covariance, df=4).logpdf(residuals[..., 0])
    summed = stats.t(4, scale=covariance.sum() ** 0.5).logpdf(residuals.sum(axis=(1, 2)))
    for unknown, known in ((np.zeros((0, 2)), whole), (np.array([[1.0, -1.0]]), summed)):
        found = errors.log_density(residuals, scales**2 + 0 * residuals, unknown)[:, 0]
        assert found - found[0] == approx(known - known[0])


@pytest.mark.parametrize("prior", ["weather", "turbulence"])
@pytest.mark.parametrize(
    ("factor", "rows"), [(5, slice(480, 576)), (20, slice(502, 508)), (1 / 3, slice(None))]
)
def test_a_pulse_and_a_poor_month_come_through(prior, factor, rows):
    factors = np.ones(1440)
    factors[rows] = factor
    table, truth = with_flux_times(factors)
    assert calibration(prior).predict(table).flux[rows].sum() == approx(truth[rows].sum(), rel=0.15)


def test_a_pulse_rests_on_the_method_and_is_flagged():
    table, _ = with_flux_times(np.where(np.arange(1440) == 504, 20, 1))
    applied = calibration().apply(table)
    assert applied.fluxes.method_share.iloc[504] > 0.9 > applied.fluxes.method_share.median()
    assert applied.fluxes.method_share.between(0, 1).all()
    assert "flux" in applied.fluxes.flag.iloc[504]
    assert any("beyond any that the calibration measured" in note for note in applied.notes)


def test_light_wind_gives_no_wild_flux():
    """In still, unstable air the bare formula goes as the square of the gradient."""
    table = tower(2, scalar="heat").table.copy()
    table.loc[table.index[24::48], ["USTAR", "TA_35m"]] = 0.03, np.nan
    table["TA_35m"] = table.TA_35m.fillna(table.TA_24m - 1.0)
    noon = calibration(scalar="heat").predict(table).iloc[24::48]
    assert noon.flux.max() < table.NETRAD.max() < noon.flux_untamed.min()


@pytest.mark.parametrize("lost", [["O3_45m"], ["O3_28m"], ["O3_24m", "O3_35m"]])
def test_a_row_uses_the_levels_that_it_has(lost):
    keys = {"heights": tuple(LEVELS), "days": 14}
    made, result = tower(2, **keys), calibration("turbulence", **keys)
    whole, applied = result.predict(made.table), result.apply(made.table.drop(columns=lost))
    assert applied.fluxes.flux.notna().all()
    assert error(applied.fluxes, made) < 1.6 * error(whole, made)
    assert applied.fluxes.method_share.mean() < whole.method_share.mean()
    assert any("lack a level" in note for note in applied.notes)
    table = made.table.copy()
    table.loc[table.index[0], [f"O3_{z:g}m" for z in LEVELS[1:]]] = np.nan
    assert result.predict(table).reason.iloc[0] == "missing O3_28m"


def test_weather_that_a_file_lacks_is_done_without_and_named():
    made = tower(2)
    used = calibration().summary["prediction"]["weather"]
    assert {"NETRAD", "USTAR"} <= set(used)
    assert calibration("turbulence").summary["prediction"]["weather"] == ["USTAR"]
    applied = calibration().apply(made.table.drop(columns=["NETRAD", "SW_IN", "PPFD_IN"]))
    assert any("NETRAD (1440 rows)" in note for note in applied.notes)
    inside = made.table.FO3.between(applied.fluxes.flux_low, applied.fluxes.flux_high)
    assert inside[made.table.FO3.notna()].mean() == approx(0.9, abs=0.05)


def test_a_variance_learns_its_sign_unless_it_is_stated():
    """Here heat goes down by day and up by night, which no rule of thumb expects."""
    made = tower(1, kind="flux_variance", scalar="heat")
    table = made.table.assign(NETRAD=-0.3 * made.table.NETRAD)
    learnt, stated = (
        fitflux.fit(made.study.updated(**QUICK, model=model), data=table).predict(table).flux
        for model in ({}, {"sign": "NETRAD"})
    )
    clear = made.weather.H.abs() > 30
    assert (np.sign(learnt) == np.sign(made.weather.H))[clear].mean() > 0.97
    assert (stated * table.NETRAD >= 0).all()


def test_the_two_caps_of_flux_variance_are_told_apart():
    made = fitflux.simulate_tower("flux_variance", days=30, truth={"a1": 3.5, "a1_unstable": 1.8})
    found = fitflux.fit(made.study.updated(**QUICK), data=made.table).parameters["median"]
    assert found[["a1", "a1_unstable"]].tolist() == approx([3.5, 1.8], rel=0.15)


def test_gaps_are_filled_with_a_wider_interval():
    made, result = tower(2), calibration()
    holed = made.table.drop(made.table.index[200:500])
    holed.loc[holed.index[600:800], "O3_35m"] = np.nan
    whole, applied = result.apply(made.table).budgets.iloc[0], result.apply(holed)
    total, months = applied.budgets.iloc[0], applied.budgets.query("period == 'month'")
    truth = made.weather.FO3.sum() * 1800 * 48e-9
    assert applied.fluxes.index.equals(holed.index)
    assert (whole.total_filled, whole.low_filled) == approx((whole.total, whole.low))
    assert total.low_filled < truth < total.high_filled < total.low
    assert total.total_filled == approx(truth, rel=0.05)
    assert months.total_filled.sum() == approx(total.total_filled)
    assert total.high_filled - total.low_filled > total.high - total.low


def test_no_total_of_evaporation_is_negative_however_poor_the_fit():
    result, made = fitted("big_leaf", scalar="h2o"), tower(2, kind="big_leaf", scalar="h2o")
    spread = result.details["spread"]
    poor = spread | {"persistence": spread["persistence"] | {"permanent": 4.0}}
    total = replace(result, details={"spread": poor}).apply(made.table).budgets.iloc[0]
    assert total.high > 2 * total.total > 2 * total.low > 0


def test_cross_validation_gives_what_apply_would():
    made = tower(1, days=14)
    folded = made.study.updated(**QUICK).updated(
        validation={"folds": 2}, sampler={"max_steps": 400}
    )
    found = fitflux.fit(folded, data=made.table).predictions
    used = found.index[found.used]
    later = found.index > used[len(used) // 2].floor("D")
    applied = fitflux.fit(folded, data=made.table[~later]).predict(made.table[later])
    difference = (found.flux_cross_validated[later] - applied.flux).abs().mean()
    assert difference < 0.02 * (applied.flux_high - applied.flux_low).mean()


def test_a_total_that_was_biased_in_the_calibration_is_warned_of():
    """Every tenth row is six times as large, which a robust fit passes over: it misses a third."""
    data = line_data(0, sd=1)
    data.iloc[::10, data.columns.get_loc("H")] *= 6
    notes = fitflux.fit(study(LINE, **QUICK), data=data).apply(data).notes
    assert not any("time of year" in note for note in notes)
    (note,) = (note for note in notes if "of the gross flux below the measured" in note)
    assert int(note.split("lay ")[1].split()[0]) == approx(33, abs=4)


def test_another_season_is_warned_of_and_spikes_with_a_bad_flag_are_no_bias():
    data = line_data(0, sd=1).assign(H_QC=0)
    data.iloc[::10, data.columns.get_indexer(["H", "H_QC"])] = [900, 2]
    result = fitflux.fit(study(LINE, screen={"max_qc": 1}, **QUICK), data=data)
    shifted = pd.concat([data.shift(freq="180D"), data.shift(freq="365D")])
    notes = " ".join(result.apply(shifted).notes)
    assert "50 % of these rows are over 45 days from any time of year" in notes
    assert "gross flux" not in notes
