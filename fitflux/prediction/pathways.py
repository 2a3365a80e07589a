"""The flux by pathway, for a model that tells pathways apart."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fitflux.arrays import Array
from fitflux.models.parameter import Values
from fitflux.prediction.prediction import FluxMethod


@dataclass(frozen=True)
class Pathway:
    """Its part of each row's flux, and the (draws, rows) of that under the posterior's draws."""

    flux: Array
    draws: Array


def pathways(
    method: FluxMethod, applied: Values, draws: Sequence[Values], flux: Array
) -> dict[str, Pathway]:
    """``flux`` is the estimate at the ``applied`` constants, which the pathways add up to."""
    model, spread_out = method.model, method.spread_out
    with np.errstate(all="ignore"):
        if not (central := model.flux_shares(applied, method.rows)):
            return {}
        drawn = [(model.flux_shares(values, method.rows), method.plain(values)) for values in draws]
    return {
        name: Pathway(
            spread_out(share) * flux,
            np.array([spread_out(shares[name]) * whole for shares, whole in drawn]),
        )
        for name, share in central.items()
    }


def pathway_columns(paths: dict[str, Pathway]) -> dict[str, Array]:
    """Each pathway's flux, with the 90 % interval that the constants leave it."""
    columns: dict[str, Array] = {}
    for name, path in paths.items():
        low, high = np.quantile(path.draws, [0.05, 0.95], axis=0)
        columns |= {f"flux_{name}": path.flux, f"flux_{name}_low": low, f"flux_{name}_high": high}
    return columns


def pathway_totals(amounts: dict[str, Pathway], inside: slice, variance: float) -> dict[str, float]:
    """Each pathway's total over a period, and its interval, from what each row adds to it.

    ``variance`` is what the model's errors give the whole total. Nothing tells on which pathway
    they lie, so it is shared out by size. What the constants leave open is added to that.
    """
    sizes = {name: np.abs(path.flux[inside]).sum() for name, path in amounts.items()}
    totals: dict[str, float] = {}
    for name, path in amounts.items():
        total, share = path.flux[inside].sum(), sizes[name] / (sum(sizes.values()) + 1e-300)
        drawn = np.quantile(path.draws[:, inside].sum(axis=1), [0.05, 0.95])
        low, high = total + np.hypot(drawn - total, 1.645 * np.sqrt(share * variance)) * [-1, 1]
        # A pathway that goes one way in every row cannot total the other way.
        if np.isclose(abs(total), sizes[name], atol=0):
            low, high = (max(low, 0.0), high) if total >= 0 else (low, min(high, 0.0))
        totals |= {f"total_{name}": total, f"low_{name}": low, f"high_{name}": high}
    return totals
