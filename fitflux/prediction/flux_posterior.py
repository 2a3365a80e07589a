"""The posterior of each row's flux: p(F | row) ∝ p(responses | F) p(F | weather), on a grid."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from fitflux.arrays import Array
from fitflux.prediction.gain import GAINS
from fitflux.prediction.prior import Expectation
from fitflux.prediction.regression import NU

CELLS = 48
# This share of the prior is flat in the logarithm of the flux. Its tail is heavier than any
# likelihood's, so a clear signal comes through however far it is from the weather's flux.
_UNFORESEEN = 0.01
_TRIMMED = 0.1
# The squared ratio of signal to error at which a signal counts as half clear.
_HALF_CLEAR = 3.0
_STUDENT_PEAK = float(1 / (np.sqrt(NU) * special.beta(NU / 2, 0.5)))


@dataclass(frozen=True)
class Grid:
    """(cells, rows) arrays: even steps near zero, and even ratios far from it."""

    edges: Array
    fluxes: Array
    widths: Array
    fine: Array
    step: Array

    @classmethod
    def spanning(cls, prior: Expectation, low: Array, high: Array) -> "Grid":
        fine = 0.7 * np.maximum(prior.scale, 0.15 * np.abs(prior.centre))
        first, last = np.arcsinh(low / fine), np.arcsinh(high / fine)
        steps = first + np.linspace(0, 1, CELLS + 1)[:, None] * (last - first)
        edges = (fine * np.sinh(steps)).astype(np.float32)
        return cls(
            edges,
            (edges[1:] + edges[:-1]) / 2,
            np.diff(edges, axis=0),
            fine,
            (last - first) / CELLS,
        )

    def student(self, centre: Array, scale: Array) -> tuple[Array, Array]:
        """Each cell's mass, and the slope of its logarithm against the centre."""
        # A cell is never so wide that the prior could fall between two.
        cell = self.step * np.hypot(self.fine, centre)
        variance = (NU * (scale**2 + cell**2 / 12)).astype(np.float32)
        distance = self.fluxes - centre.astype(np.float32)
        inverse = 1 / (variance + distance**2)
        mass = (
            (_STUDENT_PEAK * NU**0.5 / np.sqrt(variance)) * self.widths * (variance * inverse) ** 2
        )
        return mass, (NU + 1) * distance * inverse

    def quantile(self, mass: Array, cumulative: Array, probability: float) -> Array:
        cell = (
            np.minimum((cumulative < probability).sum(axis=0), CELLS - 1),
            np.arange(mass.shape[1]),
        )
        short = (cumulative[cell] - probability) / (mass[cell] + 1e-30)
        return self.edges[1:][cell] - short * self.widths[cell]


class Estimate(NamedTuple):
    """The mean, the 5 and 95 % quantiles, and the mean's share that is not the prior's."""

    flux: Array
    low: Array
    high: Array
    method_share: Array


def scaled(prior: Expectation, gain: Array | float) -> Expectation:
    """The prior in a spell. The further the factor is from one, the less the weather has to say."""
    centre, strangeness = prior.centre * gain, np.minimum(np.abs(np.log(gain)), 1.0)
    return Expectation(centre, np.hypot(prior.scale * np.sqrt(gain), 0.4 * strangeness * centre))


def _openness(clearness: Array) -> Array:
    """How far a row may leave the weather's flux behind: only a clear signal may."""
    return (clearness / (clearness + _HALF_CLEAR)) ** 4


def gain_evidence(grid: Grid, likelihood: Array, prior: Expectation, clearness: Array) -> Array:
    """(rows, states): the log probability of each row's responses in each state of the chain.

    ``clearness`` is the squared ratio of a row's signal to its error. Errors last too, so a signal
    that is lost in them says little of a spell.
    """
    # Small factors share one scale. Otherwise quiet responses would vote for the narrowest prior.
    priors = [scaled(prior, g) if g > 1 else (prior.centre * g, prior.scale) for g in GAINS]
    each = np.array([(likelihood * grid.student(*one)[0]).sum(axis=0) for one in priors])
    flat = _openness(clearness) * likelihood.mean(axis=0)
    unforeseen = flat + (1 - _openness(clearness)) * each[GAINS == 1]
    evidence = np.log(np.vstack([each + _UNFORESEEN * flat, unforeseen]))
    return (evidence * clearness / (_HALF_CLEAR + clearness)).T


def estimate(
    grid: Grid, likelihood: Array, prior: Expectation, unforeseen: Array, clearness: Array
) -> Estimate:
    """``likelihood`` is (cells, rows), and ``unforeseen`` the chance that the prior is flat."""
    student, pull = grid.student(*prior)
    flat = (_openness(clearness) * np.maximum(unforeseen, _UNFORESEEN)).astype(np.float32)
    foreseen = likelihood * student * (1 - flat)
    mass = foreseen + likelihood * (flat / CELLS)
    total = mass.sum(axis=0)
    mass /= total
    cumulative = np.cumsum(mass, axis=0)
    # The mean of the central part: the far tails hold little mass, but would sway the whole mean.
    central = np.diff(np.clip(cumulative, _TRIMMED, 1 - _TRIMMED), axis=0, prepend=_TRIMMED)
    mean = (central * grid.fluxes).sum(axis=0) / (1 - 2 * _TRIMMED)
    # The slope of the mean against the prior's centre is a covariance under the posterior.
    prior_share = (foreseen * pull * (grid.fluxes - mean)).sum(axis=0) / total
    low, high = (grid.quantile(mass, cumulative, probability) for probability in (0.05, 0.95))
    parts = mean, np.minimum(low, mean), np.maximum(high, mean), np.clip(1 - prior_share, 0, 1)
    return Estimate(*np.array(parts, float))
