"""The sandwich adjustment: flattening the likelihood to allow for autocorrelated errors.

This is the vertical adjustment of Chandler and Bate (2007): the fall in log-likelihood from its
peak is multiplied by a factor that depends on the direction of the move. Bounds and priors are
untouched, and a parameter that the data do not inform keeps its prior. The direction is that in
which the *fitted response* moves. Taken from the parameters, it would falsely narrow any
curved ridge.
"""

import numpy as np
from scipy import linalg

from fitflux.arrays import Array
from fitflux.inference.likelihood import Linearised
from fitflux.inference.sandwich import information_of


class SandwichAdjustment:
    """Takes the curvature from ``independent`` (H, of independent rows) to ``adjusted`` (H V⁻¹ H).

    ``parts`` are the responses at the peak, and ``variance`` is that of the score. The result is
    never narrower than independent rows would make it.
    """

    def __init__(
        self, parts: list[Linearised], independent: Array, variance: Array, prior_precision: Array
    ) -> None:
        ndim = len(independent)
        informed = ndim - np.trace(np.linalg.solve(independent, prior_precision))
        # For moves that the slopes at the peak do not describe.
        self.typical = max(
            np.trace(np.linalg.solve(independent, variance)) / max(informed, 1e-9), 1.0
        )
        inflation, axes = linalg.eigh(variance + self.typical * prior_precision, independent)
        back = independent @ axes
        self.independent, self.adjusted = independent, (back / np.maximum(inflation, 1.0)) @ back.T

        self.probes = [np.vstack([part.slopes[:ndim], part.z]).T for part in parts]
        self.weights = [information_of(part) if part.present.any() else 0.0 for part in parts]
        information = sum(
            w * probe[:, :-1].T @ probe[:, :-1]
            for w, probe in zip(self.weights, self.probes, strict=True)
        )
        self.to_move = np.linalg.inv(information + prior_precision)

    def factor(self, products: list[Array]) -> Array:
        """From what `Likelihood.evaluate` gives for ``probes``."""
        pull, size = np.zeros(1), np.zeros(1)
        for weight, product in zip(self.weights, products, strict=True):
            pull, size = pull - weight * product[:, :-1], size + weight * product[:, -1]
        # The straight move that would change the response most like this one, and what is left.
        move = pull @ self.to_move
        return self.factor_of(move, size - np.vecdot(move, pull))

    def factor_of(self, move: Array, rest: Array) -> Array:
        rest = np.maximum(rest, 1e-12)
        adjusted = np.vecdot(move @ self.adjusted, move) + rest / self.typical
        return adjusted / (np.vecdot(move @ self.independent, move) + rest)
