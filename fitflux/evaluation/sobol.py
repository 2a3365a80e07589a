"""Sobol indices through SALib."""

import warnings
from collections.abc import Callable

import numpy as np

from fitflux.arrays import Array


def sobol_indices(
    function: Callable[[Array], Array], ndim: int, samples: int, seed: int
) -> dict[str, Array]:
    """First-order and total indices of a function of (points, ndim) in the unit box.

    The ``_conf`` entries are half-widths of 90 % bootstrap intervals. ``samples`` is rounded up to
    a power of two, which the Sobol sequence needs.
    """
    from SALib.analyze import sobol as analysis
    from SALib.sample import sobol as design

    problem = {"num_vars": ndim, "names": [f"x{i}" for i in range(ndim)], "bounds": [[0, 1]] * ndim}
    count = 1 << max(samples - 1, 7).bit_length()
    # SALib takes a seed of zero for no seed.
    points = design.sample(problem, count, calc_second_order=False, seed=seed + 1)
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        found = analysis.analyze(
            problem, function(points), calc_second_order=False, conf_level=0.9, seed=seed + 1
        )
    names = {
        "sobol_first": "S1",
        "sobol_first_conf": "S1_conf",
        "sobol_total": "ST",
        "sobol_total_conf": "ST_conf",
    }
    return {ours: np.asarray(found[theirs], float) for ours, theirs in names.items()}
