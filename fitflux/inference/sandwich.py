"""The variance of the score, V in the sandwich H⁻¹ V H⁻¹, by a block jackknife (Künsch 1989).

Errors that last for days make neighbouring rows near copies. The variance of the score is
therefore measured over moving blocks of time, each corrected for its own pull on
the fit as the jackknife would.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, special

from fitflux.arrays import Array
from fitflux.inference.likelihood import Linearised

# A block is this many cells, and one block starts at every cell.
CELLS_IN_A_BLOCK = 4
_FEWEST_BLOCKS = 4
# Heavy tails can bend the observed curvature the wrong way; it keeps this share of the expected.
_LEAST_CURVATURE = 0.2


@dataclass(frozen=True)
class Blocks:
    """Equal spans of time from ``origin``. Gaps in the series leave some of them empty."""

    origin: np.datetime64
    days: float
    cells: int

    @classmethod
    def covering(cls, times: Array, days: float | None = None) -> "Blocks":
        """By default the root of the number of days with data, so length and count both grow."""
        if not len(times):
            return cls(np.datetime64(0, "s"), 1.0, 1)
        span = (times.max() - times.min()) / np.timedelta64(1, "D") + 1e-3
        with_data = min(len(np.unique(times.astype("datetime64[D]"))), span)
        length = float(days or min(np.sqrt(with_data), with_data / _FEWEST_BLOCKS))
        return cls(times.min(), length, int(span / length * CELLS_IN_A_BLOCK) + 1)

    def cell_of(self, times: Array) -> Array:
        elapsed = (times - self.origin) / np.timedelta64(1, "D")
        return np.clip((elapsed / self.days * CELLS_IN_A_BLOCK).astype(int), 0, self.cells - 1)

    def effective_count(self, times: Array) -> float:
        """The number of full blocks that these rows are worth."""
        rows = moving_sums(np.bincount(self.cell_of(times), minlength=self.cells).astype(float))
        return float(rows.sum() ** 2 / max((rows**2).sum(), 1.0) / CELLS_IN_A_BLOCK)


def blocks_needed(parts: list[Linearised]) -> int:
    """The fewest blocks from which the scores' covariance can be estimated.

    That of p constants is singular from fewer than p + 1. Responses that share no constant, as
    those of separate height intervals, do not add to each other's need.
    """
    constants = max((int(part.slopes.any(axis=1).sum()) for part in parts if part.timed), default=0)
    return max(constants + 1, _FEWEST_BLOCKS)


def moving_sums(cells: Array) -> Array:
    sums = np.zeros((len(cells) + CELLS_IN_A_BLOCK - 1, *cells.shape[1:]))
    for shift in range(CELLS_IN_A_BLOCK):
        sums[shift : shift + len(cells)] += cells
    return sums


def small_sample_factor(freedom: float) -> float:
    """The variance ratio that makes a normal 90 % interval as wide as Student's."""
    return float((special.stdtrit(max(freedom, 1.0), 0.95) / special.ndtri(0.95)) ** 2)


def information_of(part: Linearised) -> float:
    """The mean curvature of the loss."""
    return max(float(part.errors.curvature(part.z[part.present]).mean()), 0.05)


def curvature(parts: list[Linearised], prior_precision: Array) -> Array:
    """The curvature of minus the log-likelihood, plus the prior's, so that it has an inverse."""
    observed, expected = prior_precision.copy(), prior_precision.copy()
    for part in (part for part in parts if part.present.any()):
        observed += (part.slopes * part.errors.curvature(part.z)) @ part.slopes.T
        expected += information_of(part) * part.slopes @ part.slopes.T
    ratios, axes = linalg.eigh(observed, expected)
    back = expected @ axes
    return (back * np.maximum(ratios, _LEAST_CURVATURE)) @ back.T


def _cell_scores(parts: list[Linearised], cell: Array, cells: int) -> Array:
    """The score of the timed responses, summed in each cell: (cells, ndim)."""
    scores = np.zeros((cells, len(parts[0].slopes)))
    for part in (part for part in parts if part.timed):
        pull = part.errors.weight(part.z) * part.z
        scores += np.array([np.bincount(cell, s * pull, cells) for s in part.slopes]).T
    return scores


def cell_sums(
    parts: list[Linearised], blocks: Blocks, times: Array, prior_precision: Array
) -> tuple[Array, Array, Array, Array]:
    """Each cell's score and information, all the information, and the untimed scores' variance."""
    ndim = len(prior_precision)
    cell = blocks.cell_of(times)
    information = np.zeros((blocks.cells, ndim, ndim))
    fixed_information, variance = np.zeros((ndim, ndim)), np.zeros((ndim, ndim))
    edges = np.searchsorted(cell, np.arange(blocks.cells + 1))
    for part in (part for part in parts if part.present.any()):
        if part.timed:
            mean_curvature = information_of(part)
            for number in np.unique(cell):
                slopes = part.slopes[:, edges[number] : edges[number + 1]]
                information[number] += mean_curvature * slopes @ slopes.T
        else:
            own = information_of(part) * part.slopes @ part.slopes.T
            fixed_information += own
            variance += own * _profile_inflation(part)
    scores = _cell_scores(parts, cell, blocks.cells)
    total = information.sum(axis=0) + fixed_information + prior_precision
    # On a bound the scores do not sum to zero, and their mean is no part of their variance.
    centred = scores - information @ np.linalg.solve(total, scores.sum(axis=0))
    return centred, information, total, variance


def score_variance(
    parts: list[Linearised], blocks: Blocks, times: Array, prior_precision: Array
) -> Array:
    """The variance of the total score, allowing for there being few blocks to judge it from."""
    centred, information, total, variance = cell_sums(parts, blocks, times, prior_precision)
    if not len(times):
        return variance
    count = max(blocks.effective_count(times), 2.0)
    long = (
        _jackknife(moving_sums(centred), moving_sums(information), total, count) / CELLS_IN_A_BLOCK
    )
    # A few blocks cannot see every direction. Single cells can, and they set a floor.
    short = _jackknife(centred, information, total, count * CELLS_IN_A_BLOCK)
    return variance + at_least(long, short, short + total)


def at_least(variance: Array, floor: Array, scale: Array) -> Array:
    """The larger of two variances in each direction; ``scale`` says what directions are."""
    excess, axes = linalg.eigh(variance - floor, scale)
    back = scale @ axes
    return floor + (back * np.maximum(excess, 0.0)) @ back.T


def _jackknife(scores: Array, information: Array, total: Array, count: float) -> Array:
    """From the pull that leaving out each span would have."""
    pulls = np.linalg.solve(total - information, scores[..., None])[..., 0] @ total
    return (count - 1) / count * small_sample_factor(count - 1) * pulls.T @ pulls


def _profile_inflation(part: Linearised) -> float:
    """For points along a profile: neighbours err together, and there are few of them."""
    z = part.z[part.present]
    lag_one = np.clip(z[1:] @ z[:-1] / max(z @ z, 1e-300), 0.0, 0.9)
    inflation = (1 + lag_one) / (1 - lag_one)
    fitted = np.linalg.matrix_rank(part.slopes)
    lost = len(z) / max(len(z) - fitted, 1)
    return float(inflation * lost * small_sample_factor(max(len(z) / inflation - fitted, 2.0)))
