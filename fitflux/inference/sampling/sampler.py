"""emcee, run until it has converged.

Most moves are independence Metropolis-Hastings jumps from a mixture fitted to the posterior, which
give nearly a new draw for each evaluation. The rest are differential evolution, which covers what
the mixture gets wrong. The mixture is refitted during warm-up only. Walkers move in the probit of
the unit box, where there are no bounds to fall off.
"""

import os
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial

import emcee
import numpy as np
from scipy.special import ndtr, ndtri

from fitflux.arrays import Array
from fitflux.inference import arviz_bridge
from fitflux.inference.posterior import Posterior
from fitflux.inference.sampling.precision import fastest
from fitflux.inference.sampling.proposal import Proposal, in_probits, learn
from fitflux.inference.sampling.reparameterisation import Reparameterisation
from fitflux.inference.sampling.screening import ScreenedJumps
from fitflux.inference.sampling.surrogate import Surrogate
from fitflux.inference.settings import ESS_LIMIT, R_HAT_LIMIT, SamplerSettings
from fitflux.inference.stages import Stages, State, stream

_BURN_IN = 8
# Short strides free a walker from a narrow corner.
_SHORT_STRIDE = 0.2
# Evaluations for each effective sample above which the proposal is refitted, each time in turn.
_REFIT_COSTS = (25.0, 60.0, 150.0, np.inf)
# NumPy lets go of the interpreter only in long loops; on few rows threads just queue.
_VALUES_FOR_THREADS = 2000
# On fewer values the surrogate is not much cheaper than the posterior itself.
_VALUES_TO_SCREEN = 2000
# Jumps that are accepted this often need little help from differential evolution.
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
    """Separate emcee ensembles that advance in rounds, each round under one proposal."""

    def __init__(
        self, surrogate: Surrogate, start: Array, seed: int, stages: Stages, cores: int
    ) -> None:
        self.surrogate, self.posterior = surrogate, surrogate.posterior
        self.seed, self.stages, self.cores = seed, stages, cores
        self.rounds = 0
        # The last round's paths (ensembles, steps, walkers, ndim), in probits.
        self.state: State = {"paths": start[:, None]}

    def advance(self, proposal: Proposal, jumps: float, steps: int) -> tuple[Array, float]:
        """The new paths, and the share of the moves that was accepted."""
        self.rounds += 1
        self.state = self.stages.run(
            f"round-{self.rounds}", lambda: self._every(proposal, jumps, steps)
        )
        return self.state["paths"], float(self.state["accepted"].mean())

    def _every(self, proposal: Proposal, jumps: float, steps: int) -> State:
        numbers = range(len(self.state["paths"]))
        jump: Proposal | ScreenedJumps = proposal
        if proposal.mixture is not None and self.posterior.likelihood.size >= _VALUES_TO_SCREEN:
            jump = ScreenedJumps(proposal, self.surrogate, stream(self.seed, "screen", self.rounds))
        one = partial(self._one, proposal.reparameterisation, jump, jumps, steps)
        if self.cores == 1 or self.posterior.likelihood.size < _VALUES_FOR_THREADS:
            done = list(map(one, numbers))
        else:
            pool = ThreadPoolExecutor(min(self.cores, len(numbers)))
            try:
                done = list(pool.map(one, numbers))
            finally:
                pool.shutdown(wait=False, cancel_futures=True)
        return {key: np.array([part[key] for part in done]) for key in done[0]}

    def _one(
        self,
        shear: Reparameterisation,
        jump: Proposal | ScreenedJumps,
        jumps: float,
        steps: int,
        number: int,
    ) -> State:
        def log_probability(straight: Array) -> Array:
            return in_probits(self.posterior.in_box, shear.inverse(straight))

        start = shear.forward(self.state["paths"][number, -1])
        strides = (emcee.moves.DEMove(), emcee.moves.DEMove(gamma0=_SHORT_STRIDE))
        moves = [
            (emcee.moves.MHMove(jump), jumps),
            *((move, (1 - jumps) / 2) for move in strides),
        ]
        sampler = emcee.EnsembleSampler(*start.shape, log_probability, moves=moves, vectorize=True)
        random = np.random.RandomState(stream(self.seed, self.rounds, number).integers(2**32))
        known = self.state["log_prob"][number] if "log_prob" in self.state else None
        state = emcee.State(start, log_prob=known, random_state=random.get_state())
        state = sampler.run_mcmc(state, steps, skip_initial_state_check=True)
        chain = sampler.get_chain()
        paths = shear.inverse(chain.reshape(-1, chain.shape[-1])).reshape(chain.shape)
        return {"paths": paths, "log_prob": state.log_prob, "accepted": sampler.acceptance_fraction}


def sample(
    posterior: Posterior,
    modes: Array,
    settings: SamplerSettings,
    stages: Stages | None = None,
    cores: int | None = None,
) -> Samples:
    """Draw until the ESS and R-hat are met or ``max_steps`` is spent. ``cores`` changes no draw.

    Draws are kept only while the proposal stays the same. If they show that a better proposal
    would finish sooner, it is refitted to them, and they become warm-up.
    """
    stages, rng = stages or Stages(), stream(settings.seed, "sampler")
    # Groups bring many dimensions, and two walkers for each are all that emcee needs.
    constants = getattr(posterior.space, "plain", posterior.space).ndim
    walkers = max(16, 4 * constants, 2 * posterior.ndim)
    shortest = 16 if walkers == max(16, 4 * constants) else 8
    per_step = walkers * settings.ensembles
    start = _far_apart(posterior, modes, (settings.ensembles, walkers), rng)
    fast = fastest(posterior, ndtr(start).reshape(-1, posterior.ndim))
    ensembles = _Ensembles(
        Surrogate(posterior, fast, rng), start, settings.seed, stages, cores or available_cores()
    )
    proposal = learn(ensembles.surrogate, modes, rng)

    stages.say("Warming up")
    warm_up = min(_BURN_IN, settings.max_steps // 2)
    paths, accepted = ensembles.advance(proposal, 1.0, warm_up)
    kept, refits = paths[:, :0], 0
    steps = 1.1 * settings.ess * (2 / max(accepted, 0.3) - 1) / per_step
    while True:
        left = settings.max_steps - warm_up - kept.shape[1]
        jumps = 0.95 if accepted > _GOOD_ACCEPTANCE else 0.8
        paths, accepted = ensembles.advance(
            proposal, jumps, min(int(np.clip(steps, shortest, _LONGEST_ROUND)), left)
        )
        kept = np.concatenate([kept, paths], axis=1)
        done = kept.shape[1]
        samples = _diagnosed(ndtr(kept), warm_up * per_step)
        stages.say(
            f"Sampling: {warm_up + done} steps, effective size {samples.least_ess:.0f} of"
            f" {settings.ess}, R-hat {samples.r_hat.max():.3f}"
        )
        if paths.shape[1] == left or (samples.converged and samples.least_ess >= settings.ess):
            return samples
        more = max(
            1.08 * settings.ess / max(samples.least_ess, 1.0) - 1, 0.1 if samples.converged else 0.3
        )
        steps = done * min(more, 2.0)
        costly = done * per_step > _REFIT_COSTS[refits] * samples.least_ess
        if costly and more > 1.5 and left > 4 * done:
            proposal = proposal.refitted(kept.reshape(-1, posterior.ndim), rng)
            # Each refit gets longer to prove itself than the last.
            warm_up, kept, refits, steps = warm_up + done, kept[:, :0], refits + 1, 1.3 * done


def _far_apart(
    posterior: Posterior, modes: Array, shape: tuple[int, int], rng: np.random.Generator
) -> Array:
    """Starting probits, twice as widely spread as the posterior and in every mode."""
    homes = rng.integers(len(modes), size=shape)
    start = np.empty((*shape, posterior.ndim))
    for number, mode in enumerate(modes):
        start[homes == number] = posterior.scatter(mode, (homes == number).sum(), rng, spread=2.0)
    return ndtri(start)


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
