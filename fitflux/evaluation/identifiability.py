"""A verdict on each parameter, profile likelihoods, and the pull of what was held fixed."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from fitflux.arrays import Array
from fitflux.inference.likelihood import Likelihood
from fitflux.inference.optimum import gradient_and_curvature, optimise
from fitflux.inference.posterior import Posterior
from fitflux.inference.space import Space
from fitflux.models.parameter import Parameter

# The posterior's sd as a share of the prior's, above which a parameter is weak or unidentified.
_WEAK, _UNIDENTIFIED = 0.3, 0.7
# A median within this many sd of a limit means that the limit shapes the posterior.
_NEAR_BOUND = 2.0
# A shift of this many sd, forced by another parameter's limit, spoils an interval.
_HELD_BACK = 1.5
_TRADES = 0.7


@dataclass(frozen=True)
class Verdict:
    verdict: Literal["identified", "weak", "unidentified"]
    reason: str
    remedy: str = ""


def verdicts(posterior: Posterior, draws: Array) -> list[Verdict]:
    """From (draws, ndim) of the unit box, in the order of the posterior's names."""
    held_back = _held_back(posterior, draws)
    own = [_own_verdict(posterior, draws, axis) for axis in range(posterior.ndim)]
    return [held_back.get(i, v) if v.verdict == "identified" else v for i, v in enumerate(own)]


def _trade(posterior: Posterior, draws: Array, axis: int) -> str:
    """A correlation is part of why an interval is wide. It is no fault in a narrow one."""
    correlation = np.nan_to_num(np.atleast_2d(np.corrcoef(draws.T))[axis])
    correlation[axis] = 0.0
    partner = int(np.abs(correlation).argmax())
    if abs(correlation[partner]) < _TRADES:
        return ""
    return (
        f" It trades against {posterior.names[partner]} (correlation {correlation[partner]:.2f})."
    )


def _span(parameter: Parameter, low: float, high: float) -> tuple[bool, str]:
    """Whether an interval is narrow, and its span in words, if the constant has a scale for it."""
    if parameter.widest is not None:
        unit = parameter.unit.replace("day of year", "days")
        return high - low <= parameter.widest, f"{high - low:.3g} {unit}".strip()
    if parameter.min >= 0:
        return 0 < high <= parameter.widest_ratio * low, f"a factor of {high / low:.1f}"
    return False, ""


def _own_verdict(posterior: Posterior, draws: Array, axis: int) -> Verdict:
    space = posterior.space
    parameter = space.varying[axis]
    kept = draws[:, axis].std() / _prior_sd(posterior)[axis]
    low, high = np.quantile(space.to_natural(draws)[:, axis], [0.05, 0.95])
    width = f"its posterior is {kept:.0%} as wide as its prior"
    if kept > _UNIDENTIFIED:
        return Verdict("unidentified", f"The data say little about it: {width}.", parameter.remedy)

    if parameter.doubt:
        return Verdict("weak", parameter.doubt, parameter.remedy)
    if at_limit := _at_limit(posterior, draws, axis):
        return at_limit
    narrow, span = _span(parameter, low, high)
    # A narrow prior, as from a pool, is meant to matter. A narrow interval is judged as it stands.
    if kept > _WEAK and not (narrow and parameter.prior.endswith("normal")):
        reason = f"The prior still matters: {width}.{_trade(posterior, draws, axis)}"
        return Verdict("weak", reason, parameter.remedy)
    if span and not narrow:
        reason = f"Its interval spans {span}.{_trade(posterior, draws, axis)}"
        return Verdict("weak", reason, parameter.remedy)
    share = f"{kept:.0%}" if kept >= 0.01 else "under 1%"
    return Verdict(
        "identified", f"The data narrow it to {share} of its prior's width, clear of its bounds."
    )


def _at_limit(posterior: Posterior, draws: Array, axis: int) -> Verdict | None:
    space, parameter = posterior.space, posterior.space.varying[axis]
    median, sd = np.median(draws, axis=0), draws[:, axis].std()
    ends = np.tile(median, (2, 1))
    ends[:, axis] += np.array([-1, 1]) * _NEAR_BOUND * sd
    for outside, side, bound in (
        (ends[0, axis] < 0, "lower", parameter.min),
        (ends[1, axis] > 1, "upper", parameter.max),
    ):
        if outside:
            reason = f"It runs against its {side} bound, {bound:g}, which cuts its interval short."
            return Verdict(
                "weak", reason, f"a wider bound if that is physical, or {parameter.remedy}"
            )
    if not posterior.likelihood.valid(ends).all():
        model = posterior.likelihood.model
        reason = (
            "It runs against the bounds of a parameter that is tied to it."
            if np.all(model.valid(space.values_at(ends)))
            else f"It runs against the model's limit ({model.condition})."
        )
        return Verdict("weak", reason, parameter.remedy)
    return None


def _held_back(posterior: Posterior, draws: Array) -> dict[int, Verdict]:
    """The parameters that make up for another one's limit.

    Their draws show no correlation with it, since it cannot move. A Newton step that ignores the
    limits shows where they would go.
    """
    pinned = [name for i, name in enumerate(posterior.names) if _at_limit(posterior, draws, i)]
    if not pinned:
        return {}
    gradient, curvature = gradient_and_curvature(posterior.unpooled.likelihood, posterior.anchor)
    step = np.linalg.solve(curvature + posterior.unpooled.space.prior_precision, gradient)
    names = " and ".join(pinned)
    return {
        axis: Verdict(
            "weak",
            f"It makes up for the limit on {names}: without that it would move {move:.0f} sd.",
            f"a wider bound on {names} if that is physical",
        )
        for axis, move in enumerate(np.abs(step) / draws.std(axis=0))
        if move > _HELD_BACK
    }


def _prior_sd(posterior: Posterior) -> Array:
    """Of the prior as the model's own conditions cut it down."""
    points = posterior.space.from_prior(np.random.default_rng(0).random((4000, posterior.ndim)))
    valid = posterior.likelihood.valid(points)
    return points[valid if valid.sum() > 50 else slice(None)].std(axis=0)


def _in_space(posterior: Posterior, space: Space) -> Likelihood:
    """The posterior's likelihood, with the same errors and corrections, over other parameters."""
    original = posterior.likelihood
    other = Likelihood(original.model, space, original.rows)
    other.observed, other.errors = original.observed, original.errors
    other.inverse_scales = original.inverse_scales
    return other


def profile(posterior: Posterior, draws: Array, axis: int, points: int = 15) -> tuple[Array, Array]:
    """One parameter's values, and twice the fall in the widened log-likelihood at each.

    The others are moved to their best at every value, under their priors.
    """
    space, centre = posterior.space, posterior.centre
    low, high = np.quantile(draws[:, axis], [0.005, 0.995])
    margin = 0.15 * (high - low)
    grid = np.linspace(max(low - margin, 1e-6), min(high + margin, 1 - 1e-6), points)
    others = np.arange(posterior.ndim) != axis
    covariance = posterior.covariance()
    values, falls = [], []
    for position in grid:
        point = centre.copy()
        point[axis] = position
        value = space.to_natural(point)[axis]
        likelihood = _in_space(posterior, space.holding(space.names[axis], value))
        ridge = point.copy()
        ridge[others] = optimise(likelihood, centre[others], tolerance=0.01)
        # Widening turns the axes, so the best point may lie off the unwidened ridge.
        turned = np.clip(
            centre + covariance[axis] / covariance[axis, axis] * (position - centre[axis]),
            1e-9,
            1 - 1e-9,
        )
        between = ridge + np.linspace(0, 1, 9)[:, None] * (turned - ridge)
        best = between[posterior.in_box(between).argmax()]
        values.append(value)
        falls.append(-2 * posterior.log_likelihood(best[None])[0])
    finite = np.isfinite(falls)
    return np.array(values)[finite], np.array(falls)[finite] - np.min(falls)


def slopes_against_held(posterior: Posterior, name: str) -> Array | None:
    """How each fitted parameter moves with a held one, per unit of it; None if it cannot move."""
    space = posterior.space
    parameter = next(p for p in space.parameters if p.name == name)
    step = -1e-2 * (parameter.max - parameter.min)
    optima = []
    for value in (parameter.value, parameter.value + step):
        likelihood = _in_space(posterior, space.holding(name, value))
        if not likelihood.valid(posterior.centre[None])[0]:
            return None
        optima.append(space.to_natural(optimise(likelihood, posterior.centre, tolerance=1e-6)))
    return (optima[1] - optima[0]) / step
