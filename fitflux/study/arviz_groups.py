"""The groups that ArviZ can use, worked out again from a result's rows and draws."""

import numpy as np
import xarray as xr
from scipy import stats

from fitflux.arrays import Array
from fitflux.inference.error_model import ErrorModel
from fitflux.inference.groups.model import grouped
from fitflux.inference.groups.space import GroupedSpace
from fitflux.inference.likelihood import Likelihood
from fitflux.inference.space import Space
from fitflux.inference.stages import stream
from fitflux.study.result import Result
from fitflux.study.summary import ResponseErrors
from fitflux.tower.rows import TIME

# Of the posterior predictive, in single precision. Nothing else is large.
_MOST_BYTES = 150e6
_MOST_DRAWS, _FEWEST_IN_A_CHAIN = 2000, 10
_PRIOR_DRAWS = 4000
_SAMPLE = ("chain", "draw")


def arviz_groups(result: Result) -> dict[str, xr.Dataset]:
    """Every group but the prior has the same, thinned, draws."""
    space, rng = result._space(), stream(result.summary["seed"], "ArviZ")
    model = grouped(result.study.build_model(), space)
    likelihood = Likelihood(model, space, result._fitted_rows())
    draws = _thinned(result.draws, likelihood.size)
    points = np.stack([draws[name] for name in space.names], axis=-1)
    coords = {name: np.arange(size) for name, size in zip(_SAMPLE, points.shape, strict=False)}
    errors = result.summary["errors"]
    responses = [
        _Response(result, likelihood, index, about)
        for index, about in enumerate(errors["responses"])
    ]
    responses = [response for response in responses if len(response.observed)]
    # Only what gives the flux is scored, so that a fit with further responses can be compared.
    scored = [r for r in responses if r.timed and not r.auxiliary]
    scored = scored or [r for r in responses if r.timed] or responses
    labels, blocks = _blocks(scored, errors["block_days"])

    def by_block(expected: list[Array]) -> Array:
        densities = np.concatenate([response.log_density(expected) for response in scored])
        return np.bincount(blocks, densities)

    predictive = [np.empty((*points.shape[:2], len(r.observed)), np.float32) for r in responses]
    scores = np.empty((*points.shape[:2], len(labels)))
    with np.errstate(all="ignore"):
        for draw in np.ndindex(points.shape[:2]):
            expected = model.expected(space.values(points[draw]), likelihood.prepared)
            scores[draw] = by_block(expected)
            for response, values in zip(responses, predictive, strict=True):
                values[draw] = response.replicate(expected, rng)
        best = by_block(likelihood.expected(space.to_box(result.applied_point())))
    scores = best + (scores - best) / _tempering(result, scores.sum(axis=-1))

    return {
        "posterior": xr.Dataset({name: (_SAMPLE, x) for name, x in draws.items()}, coords),
        "prior": _prior(result, likelihood, rng),
        "observed_data": xr.Dataset({r.name: r.labelled(r.observed) for r in responses}),
        "posterior_predictive": xr.Dataset(
            {r.name: r.labelled(x) for r, x in zip(responses, predictive, strict=True)}, coords
        ),
        "log_likelihood": xr.Dataset(
            {"blocks": ((*_SAMPLE, "block"), scores)}, coords | {"block": labels}
        ),
    }


def _tempering(result: Result, totals: Array) -> float:
    """What the sandwich adjustment divided the log-likelihood's fall from its peak by.

    Without the same here, leaving a block out would take away many times what the block put in.
    Constants that rest on their priors were not widened, and dilute the first estimate. The second
    follows from the variance of a log-likelihood over its own posterior: at most ½ per constant.
    """
    if not result.study.errors.persist:
        return 1.0
    widening = np.array(list(result.summary["errors"]["widening"].values()))
    return float(max(np.mean(widening**2), totals.std() / np.sqrt(len(widening) / 2)))


def _thinned(draws: dict[str, Array], values_in_a_draw: int) -> dict[str, Array]:
    chains, length = next(iter(draws.values())).shape
    count = min(_MOST_DRAWS, _MOST_BYTES / (4 * values_in_a_draw)) // chains
    kept = np.linspace(0, length - 1, min(max(int(count), _FEWEST_IN_A_CHAIN), length)).astype(int)
    return {name: values[:, kept] for name, values in draws.items()}


class _Response:
    """One response where it was measured, with the errors that the fit gave it."""

    def __init__(
        self, result: Result, likelihood: Likelihood, index: int, about: ResponseErrors
    ) -> None:
        self.index, self.present = index, likelihood.present[index]
        # A slash would mean a group in NetCDF.
        self.name, self.unit = about["name"].replace("/", "∕"), about["unit"]
        self.timed, self.auxiliary = about["timed"], likelihood.model.responses()[index].auxiliary
        self.observed = likelihood.observed[index][self.present]
        self.shape = {
            "student": stats.t(about["nu"]),
            "gaussian": stats.norm(),
            "laplace": stats.laplace(),
        }[about["distribution"]]
        applied = likelihood.space.to_box(result.applied_point())
        expected = likelihood.expected(applied)
        if self.timed:
            self.places = likelihood.rows[TIME][self.present]
            # The fit allowed for the drivers' noise, and the stored rows are as they were read.
            fitted = result.predictions[result.predictions["used"]][self.present]
            self.scale = fitted[f"scale_{index + 1}"].to_numpy()
            self.shift = fitted[f"expected_{index + 1}"].to_numpy() - expected[index][self.present]
        else:
            self.places, self.shift = np.flatnonzero(self.present), 0.0
            errors = ErrorModel(about["distribution"], about["s0"], about["s1"])
            self.scale = errors.scale(likelihood.signals(applied, expected)[index])[self.present]

    def _centre(self, expected: list[Array]) -> Array:
        return expected[self.index][self.present] + self.shift

    def log_density(self, expected: list[Array]) -> Array:
        z = (self.observed - self._centre(expected)) / self.scale
        return self.shape.logpdf(z) - np.log(self.scale)

    def replicate(self, expected: list[Array], rng: np.random.Generator) -> Array:
        return self._centre(expected) + self.scale * self.shape.rvs(len(self.scale), rng)

    def labelled(self, values: Array) -> xr.DataArray:
        axis = f"{'time' if self.timed else 'point'}_{self.index + 1}"
        dims = (*_SAMPLE[: values.ndim - 1], axis)
        return xr.DataArray(values, {axis: self.places}, dims, attrs={"units": self.unit})


def _blocks(responses: list[_Response], days: float) -> tuple[Array, Array]:
    """When each block that has rows starts, and each value's block. Untimed points stand alone."""
    places = np.concatenate([response.places for response in responses])
    if not responses[0].timed:
        return np.arange(len(places)), np.arange(len(places))
    length = np.timedelta64(round(days * 86400), "s")
    return np.unique(places - (places - places.min()) % length, return_inverse=True)


def _prior(result: Result, likelihood: Likelihood, rng: np.random.Generator) -> xr.Dataset:
    """Where the model is defined. Groups scatter by the spread that the fit found."""
    space: Space = likelihood.space
    if isinstance(space, GroupedSpace):
        groups = result.summary["groups"]
        space = space.with_spreads(
            {name: groups[name]["spread"] / pool.width for name, pool in space.pools.items()}
        )
    box = space.from_prior(rng.random((10 * _PRIOR_DRAWS, space.ndim)))
    points = space.to_natural(box[likelihood.valid(box)][:_PRIOR_DRAWS])
    return xr.Dataset(
        {name: (_SAMPLE, points[None, :, axis]) for axis, name in enumerate(space.names)},
        {"chain": [0], "draw": np.arange(len(points))},
    )
