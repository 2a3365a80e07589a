"""The fast moves must give the posterior that quadrature and a long plain run give."""

import emcee
import numpy as np
import pytest
from scipy import stats
from toy_models import LINE, RIDGE, TWO_MODES, line_data, study

import fitflux
from fitflux.inference.optimum import distinct, optimise
from fitflux.inference.sampling import proposal, sampler
from fitflux.inference.sampling.reparameterisation import Reparameterisation
from fitflux.inference.sampling.screening import ScreenedJumps
from fitflux.study.run import fit_constants

PROBABILITIES = [0.05, 0.25, 0.5, 0.75, 0.95]
CASES = {
    "ridge": (RIDGE, {}),
    "bound": (LINE, {"slope": {"min": 1.02, "max": 3}}),
    "two modes": (TWO_MODES, {}),
}


def fitted(case, **sampling):
    kind, parameters = CASES[case]
    settings = study(kind, parameters=parameters, sampler={"ess": 4000} | sampling)
    problem = fitflux.prepare(settings, line_data(3, rows=240, sd=25))
    calibration, samples = fit_constants(problem)
    return calibration.posterior, problem.space.to_natural(samples.draws.reshape(-1, 2)), samples


def distance_from_quadrature(posterior, draws):
    """The largest error in the probability that a grid puts below the draws' quantiles."""
    space = posterior.space
    edges = [
        np.linspace(low, high, 501) for low, high in zip(space.lower, space.upper, strict=True)
    ]
    if space.names[0] == "slope":
        edges[0] = np.linspace(1.02, 1.5, 501)
    grid = np.stack(np.meshgrid(*[(e[1:] + e[:-1]) / 2 for e in edges], indexing="ij"), axis=-1)
    density = posterior(grid.reshape(-1, 2)).reshape(500, 500)
    mass = np.exp(density - density.max())
    gaps = []
    for axis in (0, 1):
        below = np.concatenate([[0], np.cumsum(mass.sum(axis=1 - axis))]) / mass.sum()
        gaps += list(
            np.interp(np.quantile(draws[:, axis], PROBABILITIES), edges[axis], below)
            - PROBABILITIES
        )
    return np.abs(gaps).max()


# At an effective size of 4,000 a probability has an sd of at most 0.008; this is 3.5 of them.
TOLERANCE = 0.028


@pytest.mark.parametrize("case", CASES)
def test_draws_match_quadrature(case):
    posterior, draws, samples = fitted(case)
    assert samples.converged
    assert distance_from_quadrature(posterior, draws) < TOLERANCE


@pytest.mark.parametrize("power", [1.0, 2.0])
def test_screened_jumps_match_quadrature_even_if_the_surrogate_is_wrong(monkeypatch, power):
    weights, calls = ScreenedJumps._weights, []

    def raised(jumps, straight):
        calls.append(1)
        ratio, density = weights(jumps, straight)
        return power * (ratio + density) - density, density

    monkeypatch.setattr(sampler, "_VALUES_TO_SCREEN", 0)
    monkeypatch.setattr(ScreenedJumps, "_weights", raised)
    posterior, draws, samples = fitted("ridge")
    assert calls
    assert samples.converged
    assert distance_from_quadrature(posterior, draws) < TOLERANCE


def test_that_check_catches_a_move_with_no_hastings_factor(monkeypatch):
    def unbalanced(self, current, random):
        return self.draw(len(current), random), np.zeros(len(current))

    monkeypatch.setattr(proposal.Proposal, "__call__", unbalanced)
    posterior, draws, _ = fitted("bound", max_steps=300)
    assert distance_from_quadrature(posterior, draws) > TOLERANCE


@pytest.mark.parametrize("case", CASES)
def test_draws_match_a_long_plain_run(case):
    posterior, draws, _ = fitted(case)
    rng = np.random.default_rng(0)
    anywhere = rng.uniform(posterior.space.lower, posterior.space.upper, (4000, 2))
    start = anywhere[np.argsort(posterior(anywhere))[-64:]]
    # Stretches cannot cross between modes; differences of full length can.
    moves = [(emcee.moves.StretchMove(), 0.6), (emcee.moves.DEMove(gamma0=1.0), 0.4)]
    sampler = emcee.EnsembleSampler(64, 2, posterior, moves=moves, vectorize=True)
    sampler.run_mcmc(emcee.State(start, random_state=np.random.RandomState(0).get_state()), 2000)
    plain = sampler.get_chain(discard=500, flat=True)
    for axis in (0, 1):
        below = [(plain[:, axis] < q).mean() for q in np.quantile(draws[:, axis], PROBABILITIES)]
        assert below == pytest.approx(PROBABILITIES, abs=0.05)


def test_the_heavier_mode_is_found_from_a_start_in_the_lighter():
    _, draws, _ = fitted("two modes")
    assert (draws[:, 0] < 0).mean() == pytest.approx(0.8, abs=TOLERANCE)


def test_a_well_identified_fit_needs_few_evaluations_for_each_effective_sample():
    _, samples = fit_constants(fitflux.prepare(study(LINE), line_data(1)))
    assert samples.converged
    assert samples.evaluations / samples.least_ess < 5


def test_the_number_of_cores_changes_no_draw():
    problem = fitflux.prepare(study(LINE), line_data(1, rows=6000))
    one, two = (fit_constants(problem, cores=cores)[1].draws for cores in (1, 2))
    np.testing.assert_array_equal(one, two)


def test_a_run_that_reaches_its_limit_is_not_converged():
    _, _, samples = fitted("ridge", max_steps=6)
    assert not samples.converged


def test_reparameterisation_straightens_and_can_be_undone():
    rng = np.random.default_rng(0)
    x = 0.5 * rng.standard_normal(2000)
    banana = np.column_stack(
        [(stats.norm.cdf(x) - 0.5) ** 2 + 0.001 * rng.standard_normal(2000), x]
    )
    shear = Reparameterisation(banana)
    assert shear.forward(banana)[:, 0].std() == pytest.approx(0.001, rel=0.1)
    far = 20 * rng.standard_normal((50, 2))
    np.testing.assert_allclose(shear.inverse(shear.forward(far)), far, atol=1e-9)


def test_a_search_from_where_the_model_is_undefined_yields_no_optimum():
    tower = fitflux.simulate_tower("big_leaf", days=5)
    posterior = fitflux.prepare(tower.study, tower.table).posterior()
    too_hot = posterior.space.to_box(np.array([200, 25, 0.2, 36, 2600]))
    found = np.array([optimise(posterior.likelihood, too_hot), posterior.centre])
    np.testing.assert_array_equal(distinct(posterior.likelihood, found), [posterior.centre])
