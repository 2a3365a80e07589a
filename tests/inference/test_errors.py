"""The error model, the sandwich adjustment and the correction, against known distributions."""

import numpy as np
import pytest
from scipy import signal, stats
from toy_models import LINE, line_data, study, table

import fitflux
from fitflux.inference.calibration import calibrate
from fitflux.inference.driver_noise import median_in_sds
from fitflux.inference.error_model import ErrorModel, fit_error_model
from fitflux.inference.sandwich import Blocks
from fitflux.prediction.persistence import fit_persistence


def sds(posterior):
    return np.sqrt(np.diag(posterior.covariance())) * posterior.space.stretch(posterior.optimum)


@pytest.mark.parametrize(
    ("name", "known", "tolerance"),
    [
        ("student", stats.t(4), 1e-9),
        ("gaussian", stats.norm, 1e-9),
        ("laplace", stats.laplace, 0.1),
    ],
)
def test_loss_and_quantiles_are_the_distributions(name, known, tolerance):
    errors, z = ErrorModel(name, 1.0, nu=4), np.linspace(-6, 6, 103)
    np.testing.assert_allclose(errors.loss(z), known.logpdf(0) - known.logpdf(z), atol=tolerance)
    assert errors.total_loss(z.copy()) == pytest.approx(errors.loss(z).sum())
    np.testing.assert_allclose(errors.quantile(np.array([0.05, 0.7])), known.ppf([0.05, 0.7]))
    step = 1e-4
    above, below = errors.loss(z + step), errors.loss(z - step)
    np.testing.assert_allclose(errors.weight(z) * z, (above - below) / (2 * step), atol=1e-5)
    np.testing.assert_allclose(
        errors.curvature(z), (above + below - 2 * errors.loss(z)) / step**2, atol=1e-4
    )


def test_a_growing_heavy_tailed_error_is_recovered():
    rng = np.random.default_rng(0)
    size = rng.exponential(10, 3900)
    found = fit_error_model((0.5 + 0.2 * size) * rng.standard_t(4, 3900), size, 0 * size, "student")
    assert (found.s0, found.s1, found.nu) == pytest.approx((0.5, 0.2, 4), rel=0.2)


def test_the_textbook_settings_give_ordinary_least_squares():
    data = line_data(0, slope=2, level=5)
    errors = {"distribution": "gaussian", "grow": False, "persist": False}
    posterior = fitflux.prepare(study(LINE, errors=errors), data).posterior()
    line = stats.linregress(data["NETRAD"], data["H"])
    assert posterior.optimum == pytest.approx(
        [line.slope, line.intercept], abs=0.05 * line.intercept_stderr
    )
    assert sds(posterior) == pytest.approx([line.stderr, line.intercept_stderr], rel=0.01)


@pytest.mark.parametrize("distribution", ["student", "laplace"])
def test_robust_errors_ignore_spikes(distribution):
    data = line_data(0, sd=2)
    data.iloc[::20, 1] += 400
    posterior = fitflux.prepare(
        study(LINE, errors={"distribution": distribution}), data
    ).posterior()
    slope, level = posterior.optimum
    assert slope == pytest.approx(1, abs=0.01)  # four times its standard error with no spikes
    assert level == pytest.approx(0, abs=0.6)


def test_errors_that_persist_widen_the_level_by_the_known_factor():
    """The mean of AR(1) noise has (1 + ρ)/(1 − ρ) times the variance of independent noise's."""
    rho, rows, ratios = 0.9, 48 * 200, []
    for seed in range(6):
        rng = np.random.default_rng(seed)
        noise = signal.lfilter([np.sqrt(1 - rho**2)], [1, -rho], rng.standard_normal(rows))
        x = rng.uniform(-50, 50, rows)
        settings = study(LINE, errors={"distribution": "gaussian", "grow": False})
        ratios.append(
            sds(fitflux.prepare(settings, table(x, x + noise)).posterior()) * np.sqrt(rows)
        )
    slope, level = np.sqrt(np.mean(np.square(ratios), axis=0))
    few_blocks = stats.t.ppf(0.95, np.sqrt(200) - 1) / stats.norm.ppf(0.95)
    assert level == pytest.approx(few_blocks * np.sqrt((1 + rho) / (1 - rho)), rel=0.2)
    # x is new every row, so its slope is not widened.
    assert slope * x.std() == pytest.approx(few_blocks, rel=0.2)


def test_the_sd_of_a_mean_is_the_block_jackknife_of_the_manual():
    """By deleting each block in earnest. The test above is too rough to see the small factors."""
    rng, day = np.random.default_rng(0), 48
    noise = signal.lfilter([1], [1, -0.995], rng.standard_normal(40 * day)) / 10
    errors = {"distribution": "gaussian", "grow": False, "block_days": 4}
    settings = study(LINE, errors=errors, parameters={"slope": {"vary": False}})
    (sd,) = sds(fitflux.prepare(settings, table(0 * noise, noise)).posterior())

    days = np.arange(len(noise)) // day
    blocks = [(days >= first) & (days < first + 4) for first in range(-3, 40)]
    moves = np.array([noise[~block].mean() - noise.mean() for block in blocks])
    sizes = np.sum(blocks, axis=1)
    count = sizes.sum() ** 2 / (sizes @ sizes) / 4
    student = (stats.t.ppf(0.95, count - 1) / 1.645) ** 2
    assert sd**2 == pytest.approx(student * (count - 1) / count * (moves @ moves) / 4, rel=0.01)


def test_blocks_are_spans_of_time_and_gaps_count_for_nothing():
    month = np.arange("2021-01-01", "2021-02-06", np.timedelta64(30, "m"), dtype="datetime64[s]")
    with_gap = np.concatenate([month, month + np.timedelta64(200, "D")])
    assert Blocks.covering(with_gap, days=3).effective_count(with_gap) == pytest.approx(24, abs=1.5)


def test_noise_in_the_drivers_is_measured_and_its_bias_removed():
    tower = fitflux.simulate_tower("gradient", days=120, seed=11)
    problem = fitflux.prepare(tower.study, tower.table)
    calibration = calibrate(problem.fit_data(), problem.study.errors, seed=1)
    posterior, beta = calibration.posterior, tower.truth["beta"]
    assert problem.space.to_natural(calibration.uncorrected)[1] < 0.7 * beta
    assert abs(posterior.optimum[1] - beta) < 3 * sds(posterior)[1] < 0.25 * beta
    true_h, true_ustar = (
        np.median(np.abs(tower.weather[name][problem.used])) for name in ("H", "USTAR")
    )
    assert calibration.error_sds == pytest.approx(
        {"H": 8 + 0.15 * true_h, "USTAR": 0.07 * true_ustar}, rel=0.25
    )


@pytest.mark.parametrize("sign", [1, -1])
def test_a_true_driver_is_skewed_as_a_gamma_distribution_is(sign):
    size = stats.gamma(np.array([25, 100, 400]), scale=3)
    lean = (size.median() - size.mean()) / size.std()
    assert median_in_sds(sign * size.mean(), size.std()) == pytest.approx(sign * lean, rel=0.05)
    assert not median_in_sds(np.zeros(2), np.array([0.0, 5.0])).any()


def test_exact_drivers_are_left_alone_though_they_jitter():
    tower = fitflux.simulate_tower("gradient", days=60, seed=12)
    exact = tower.table.assign(H=tower.weather["H"], USTAR=tower.weather["USTAR"])
    problem = fitflux.prepare(tower.study, exact)
    calibration = calibrate(problem.fit_data(), problem.study.errors, seed=1)
    shift = calibration.posterior.optimum - problem.space.to_natural(calibration.uncorrected)
    assert (np.abs(shift) < 0.5 * sds(calibration.posterior)).all()


def test_the_files_random_error_is_used_where_it_is_given():
    tower = fitflux.simulate_tower("gradient", days=60, seed=13)
    stated = tower.table.assign(H_RANDUNC=8 + 0.15 * tower.weather["H"].abs())
    problem = fitflux.prepare(tower.study, stated)
    calibration = calibrate(problem.fit_data(), problem.study.errors, seed=1)
    assert {noise.column: noise.source for noise in calibration.noises} == {
        "H": "file",
        "USTAR": "series",
    }
    assert calibration.error_sds["H"] == pytest.approx(
        stated["H_RANDUNC"][problem.used].median(), rel=0.25
    )


def test_the_variance_of_a_sum_allows_for_memory():
    rng, keep = np.random.default_rng(0), np.exp(-0.5 / 12)
    errors = signal.lfilter([np.sqrt(1 - keep**2)], [1, -keep], rng.standard_normal(48 * 1500))
    hours, present = 0.5 * np.arange(len(errors)), rng.random(len(errors)) < 0.7
    found = fit_persistence(hours[present], errors[present], np.ones(present.sum()), 0.5)
    lags = np.abs(np.subtract.outer(np.arange(144), np.arange(144)))
    assert found.variance_of_sum(hours[:144], np.ones(144), 0.5) == pytest.approx(
        (keep**lags).sum(), rel=0.15
    )
