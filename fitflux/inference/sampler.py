"""emcee, run until it has converged.

Most moves are independent jumps from a mixture that imitates the posterior, which give nearly
a new draw for each evaluation. The rest are differential evolution, which needs no imitation and
so covers what the mixture gets wrong. The mixture is refitted during warm-up only. Walkers move
in the logit of the unit box, where there are no bounds to fall off.
"""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import emcee
import numpy as np
from scipy.special import expit, log_expit, logit

from fitflux.arrays import Array
from fitflux.inference import arviz_bridge
from fitflux.inference.posterior import Posterior
from fitflux.inference.proposal import Mixture
from fitflux.inference.settings import SamplerSettings
from fitflux.inference.stages import Stages, State, stream

R_HAT_LIMIT = 1.01
ESS_LIMIT = 400

_WARM_UP_STEPS = (10, 20, 40, 80, 160, 320)
# A mixture whose jumps are accepted this often is not worth refitting.
_GOOD_ACCEPTANCE = 0.6
# Between saves, so that an interrupted run loses little.
_LONGEST_ROUND = 500


@dataclass(frozen=True)
class Samples:
    """``draws`` is (ensembles, draws, ndim) in the unit box, one walker's path after another.

    Walkers of one ensemble are not independent, so each ensemble is one chain to ArviZ. The
    diagnostics have one value a parameter.
    """

    draws: Array
    r_hat: Array
    ess_bulk: Array
    ess_tail: Array
    steps: int
    walkers: int
    evaluations: int
    warm_up_evaluations: int

    @property
    def least_ess(self) -> float:
        return float(min(self.ess_bulk.min(), self.ess_tail.min()))

    @property
    def converged(self) -> bool:
        return bool(self.r_hat.max() < R_HAT_LIMIT and self.least_ess >= ESS_LIMIT)


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class _Ensembles:
    """Separate emcee ensembles that advance in rounds. A round's state is its saved paths."""

    def __init__(self, posterior: Posterior, seed: int, stages: Stages, cores: int) -> None:
        self.posterior, self.seed, self.stages, self.cores = posterior, seed, stages, cores

    def log_probability(self, logits: Array) -> Array:
        volume = (log_expit(logits) + log_expit(-logits)).sum(axis=1)
        return self.posterior.in_box(expit(logits)) + volume

    def advance(self, name: str, last: State, mixture: Mixture, jumps: float, steps: int) -> State:
        """``paths`` (ensembles, steps, walkers, ndim) and the walkers' last ``log_prob``."""

        def one(number: int) -> tuple[Array, Array, float]:
            moves = [
                (emcee.moves.MHMove(mixture.propose), jumps),
                (emcee.moves.DEMove(), 1 - jumps),
            ]
            start = last["paths"][number, -1]
            sampler = emcee.EnsembleSampler(
                *start.shape, self.log_probability, moves=moves, vectorize=True
            )
            random = np.random.RandomState(stream(self.seed, name, number).integers(2**32))
            known = last["log_prob"][number] if "log_prob" in last else None
            state = emcee.State(start, log_prob=known, random_state=random.get_state())
            state = sampler.run_mcmc(state, steps, skip_initial_state_check=True)
            return sampler.get_chain(), state.log_prob, sampler.acceptance_fraction.mean()

        def every() -> State:
            paths, log_prob, accepted = zip(*self._map(one, len(last["paths"])), strict=True)
            return {
                "paths": np.array(paths),
                "log_prob": np.array(log_prob),
                "accepted": np.array(accepted),
            }

        return self.stages.run(name, every)

    def _map(
        self, work: Callable[[int], tuple[Array, Array, float]], count: int
    ) -> list[tuple[Array, Array, float]]:
        # NumPy lets go of the interpreter only in long loops; on few rows threads just queue.
        if self.cores == 1 or self.posterior.likelihood.size < 2000:
            return [work(number) for number in range(count)]
        with ThreadPoolExecutor(min(self.cores, count)) as pool:
            return list(pool.map(work, range(count)))


def sample(
    posterior: Posterior,
    modes: Array,
    settings: SamplerSettings,
    stages: Stages | None = None,
    cores: int | None = None,
) -> Samples:
    """Draw until the ESS and R-hat are met or ``max_steps`` is spent. ``cores`` changes no draw."""
    stages = stages or Stages()
    ensembles = _Ensembles(posterior, settings.seed, stages, cores or available_cores())
    walkers = max(16, 4 * posterior.ndim)
    per_step = walkers * settings.ensembles
    state, mixture, accepted, warm_steps = _warm_up(ensembles, modes, settings, walkers)

    jumps = 0.95 if accepted > _GOOD_ACCEPTANCE else 0.75
    wanted = 1.1 * settings.ess * (2 / max(accepted, 0.1) - 1) / per_step
    rounds: list[Array] = []
    done = 0
    while True:
        steps = min(int(np.clip(wanted - done, 20, _LONGEST_ROUND)), settings.max_steps - done)
        state = ensembles.advance(f"sampling-{len(rounds)}", state, mixture, jumps, steps)
        rounds.append(state["paths"])
        done += steps
        paths = expit(np.concatenate(rounds, axis=1))
        samples = _diagnosed(paths, warm_steps * per_step)
        stages.say(
            f"Sampling: {done} steps, effective size {samples.least_ess:.0f} of {settings.ess}, "
            f"R-hat {samples.r_hat.max():.3f}"
        )
        if done >= settings.max_steps or (samples.converged and samples.least_ess >= settings.ess):
            return samples
        shortfall = 1.08 * settings.ess / max(samples.least_ess, 1.0)
        wanted = done * np.clip(shortfall, 1.15 if samples.converged else 1.5, 3.0)


def _warm_up(
    ensembles: _Ensembles, modes: Array, settings: SamplerSettings, walkers: int
) -> tuple[State, Mixture, float, int]:
    """The walkers' state, the final mixture, its acceptance rate, and the steps spent."""
    posterior = ensembles.posterior
    rng = stream(settings.seed, "warm-up")
    around_modes = Mixture.of_clouds([logit(posterior.scatter(mode, 1500, rng)) for mode in modes])
    # A few jumps go anywhere in the prior, in case the search missed a mode.
    anywhere = Mixture(
        np.ones(1), np.zeros((1, posterior.ndim)), 2.5 * np.eye(posterior.ndim)[None]
    )
    mixture = around_modes.joined(anywhere, 0.01)
    # Wider than the posterior, and every ensemble apart from the others.
    homes = rng.integers(len(modes), size=(settings.ensembles, walkers))
    start = np.empty((*homes.shape, posterior.ndim))
    for number, mode in enumerate(modes):
        start[homes == number] = posterior.scatter(mode, (homes == number).sum(), rng, spread=2.0)
    state: State = {"paths": logit(start)[:, None]}

    spent, accepted = 0, 0.0
    for number, planned in enumerate(_WARM_UP_STEPS):
        ensembles.stages.say(f"Warming up: round {number + 1}")
        steps = min(planned, settings.max_steps)
        state = ensembles.advance(
            f"warm-up-{number}", state, mixture, 0.7 if number else 0.95, steps
        )
        spent += steps
        before, accepted = accepted, float(state["accepted"].mean())
        good = accepted > _GOOD_ACCEPTANCE and len(modes) == 1
        if (good and number == 0) or spent >= settings.max_steps:
            break
        settled = state["paths"][:, steps // 4 :].reshape(-1, posterior.ndim)
        wide = Mixture.of_clouds([settled])
        mixture = Mixture.fitted(settled, rng).joined(
            Mixture(wide.weights, wide.means, 2 * wide.scales), 0.06
        )
        mixture = mixture.joined(around_modes, 0.04).joined(anywhere, 0.01)
        if good or (number >= 3 and accepted < 1.15 * before):
            break
    return state, mixture, accepted, spent


def _diagnosed(paths: Array, warm_up_evaluations: int) -> Samples:
    ensembles, steps, walkers, ndim = paths.shape
    draws = paths.transpose(0, 2, 1, 3).reshape(ensembles, -1, ndim)
    # In this order a split chain is its early and its late half, which shows a drift.
    by_time = paths.reshape(ensembles, -1, ndim)
    r_hat = [
        max(arviz_bridge.r_hat(draws[..., i]), arviz_bridge.r_hat(by_time[..., i]))
        for i in range(ndim)
    ]
    bulk, tail = np.array([arviz_bridge.effective_sizes(draws[..., i]) for i in range(ndim)]).T
    evaluations = ensembles * steps * walkers
    return Samples(
        draws, np.array(r_hat), bulk, tail, steps, walkers, evaluations, warm_up_evaluations
    )
