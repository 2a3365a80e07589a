"""The variance of the score, where constants differ by group.

A month holds one or two blocks of time, too few for a jackknife of its own. So how far lasting
errors inflate the variance is measured for each constant over the whole record, and every group
takes that inflation on its own information.
"""

import numpy as np

from fitflux.arrays import Array
from fitflux.inference import sandwich
from fitflux.inference.groups.model import strata
from fitflux.inference.groups.space import GroupedSpace
from fitflux.inference.likelihood import Linearised
from fitflux.inference.sandwich import CELLS_IN_A_BLOCK, Blocks, moving_sums
from fitflux.tower.rows import TIME, Rows


def _power(matrix: Array, power: float, least: float = 0.0) -> Array:
    sizes, axes = np.linalg.eigh(matrix)
    return (axes * np.maximum(sizes, least) ** power) @ axes.T


def score_variance(
    parts: list[Linearised], blocks: Blocks, rows: Rows, prior_precision: Array, space: GroupedSpace
) -> Array:
    """As `sandwich.score_variance`. The slopes may go on past the space's own parameters."""
    scores, information, total, variance = sandwich.cell_sums(
        parts, blocks, rows[TIME], prior_precision
    )
    fold = np.eye(len(total))[space.ndim :]
    fold = np.vstack([np.pad(space.membership, ((0, 0), (0, len(fold)))), fold])
    # In these units the whole record's information is one in every direction.
    whole = fold @ (information.sum(axis=0) + np.diag(1e-9 * np.diag(total) + 1e-9)) @ fold.T
    size = np.sqrt(np.diag(whole))
    white = _power(whole / np.outer(size, size), -0.5, 1e-12) / size
    summed, covariance = white @ fold, np.linalg.inv(total)

    def inflation(scores: Array, information: Array, count: float) -> Array:
        """The spans' squared scores, over what the fit would leave of them in independent rows."""
        seen = summed @ information
        left = (seen @ summed.T - seen @ covariance @ seen.transpose(0, 2, 1)).sum(axis=0)
        pulls = scores @ summed.T @ _power(left, -0.5, 1e-2)
        return sandwich.small_sample_factor(count) * pulls.T @ pulls

    # Each group of rows in time uses up about one block's worth of evidence.
    count, found = max(blocks.effective_count(rows[TIME]), 2.0), strata(space, rows)
    freedom = max(count - len(found), count / 2)
    long = inflation(moving_sums(scores), moving_sums(information), freedom)
    short = inflation(scores, information, max(count * CELLS_IN_A_BLOCK - len(found), freedom))
    ratio = sandwich.at_least(long, short, short + np.eye(len(short)))

    back = np.linalg.inv(white)
    for stratum in found:
        own = np.zeros_like(total)
        for part in (part for part in parts if part.timed and part.present.any()):
            slopes = part.slopes[:, stratum.rows]
            own += sandwich.information_of(part) * slopes @ slopes.T
        # Of each constant, only this stratum's group has a slope here.
        active = fold * np.diag(own)
        active /= np.maximum(active.sum(axis=1, keepdims=True), 1e-300)
        root = active.T @ back @ _power(summed @ own @ summed.T, 0.5)
        variance = variance + root @ ratio @ root.T
    for name, pool in space.pools.items():
        if pool.grouping.kind == "wind sector" and len(pool.members) > 1:
            axes = np.flatnonzero(fold[space.plain.names.index(name)])
            narrowing = _narrowing(axes, moving_sums(scores), np.diag(information.sum(axis=0)))
            variance = narrowing @ variance @ narrowing.T
    return variance


def _narrowing(axes: Array, scores: Array, information: Array) -> Array:
    """For groups that share their days, as wind sectors do: a matrix that keeps their sum's score.

    An error that lasts for days falls on all of them, and so cancels in part from their
    differences. The blocks' ``scores`` show how much.
    """
    narrowing, own = np.eye(len(information)), scores[:, axes]
    shares = information[axes] / (information[axes].sum() + 1e-300)
    contrasts = np.eye(len(axes)) - shares[:, None]
    if_independent = (1 - shares @ shares) * (own.sum(axis=1) ** 2).sum()
    seen = ((own @ contrasts.T) ** 2).sum()
    kept = np.sqrt(seen / if_independent) if if_independent > seen else 1.0
    # A sector that blew on a few days has no scatter to show. At most, the days are shared evenly.
    kept = max(kept, len(axes) ** -0.5)
    narrowing[np.ix_(axes, axes)] -= (1 - kept) * contrasts
    return narrowing
