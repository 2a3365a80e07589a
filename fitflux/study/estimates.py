"""What the posterior says of each parameter, as it goes into the summary."""

from dataclasses import replace

import numpy as np
import pandas as pd

from fitflux.evaluation import identifiability
from fitflux.inference import sandwich
from fitflux.inference.calibration import Calibration
from fitflux.inference.groups.space import GroupedSpace
from fitflux.inference.likelihood import Linearised
from fitflux.inference.posterior import Posterior
from fitflux.inference.sampling.sampler import Samples
from fitflux.study.summary import DriverError, Errors, Estimate, Held, ProfileLikelihood
from fitflux.tower.rows import TIME
from fitflux.tower.variables import variable_of


def parameter_estimates(calibration: Calibration, samples: Samples) -> dict[str, Estimate]:
    """``optimum`` and ``uncorrected`` are the best fit with and without the drivers' correction."""
    posterior, space = calibration.posterior, calibration.posterior.space
    box = samples.draws.reshape(-1, space.ndim)
    draws = space.to_natural(box)
    low, median, high = np.quantile(draws, [0.05, 0.5, 0.95], axis=0)
    sd = draws.std(axis=0, ddof=1)
    applied = space.to_natural(posterior.representative(box))
    uncorrected = space.to_natural(calibration.uncorrected)
    bulk, tail = samples.ess_bulk.round(), samples.ess_tail.round()
    verdicts = identifiability.verdicts(posterior, box)
    return {
        p.name: {
            "median": median[axis],
            "sd": sd[axis],
            "low": low[axis],
            "high": high[axis],
            "applied": applied[axis],
            "optimum": posterior.optimum[axis],
            "uncorrected": uncorrected[axis],
            "ess": np.minimum(bulk, tail)[axis],
            "ess_bulk": bulk[axis],
            "ess_tail": tail[axis],
            "r_hat": samples.r_hat[axis],
            "literature": p.literature,
            "min": p.min,
            "max": p.max,
            "unit": p.unit,
            "meaning": p.meaning,
            "verdict": verdicts[axis].verdict,
            "reason": verdicts[axis].reason,
            "remedy": verdicts[axis].remedy,
        }
        for axis, p in enumerate(space.varying)
    }


def held_parameters(calibration: Calibration, samples: Samples) -> dict[str, Held]:
    """Held and tied parameters. ``slopes`` are the fitted ones' change per unit of one."""
    posterior, space = calibration.posterior.unpooled, calibration.posterior.space
    values = space.values_at(samples.draws.reshape(-1, space.ndim))
    held: dict[str, Held] = {}
    for p in (p for p in space.parameters if p.name not in space.names):
        held[p.name] = {
            "value": float(np.median(values[p.name])),
            "unit": p.unit,
            "meaning": p.meaning,
            "symbol": p.symbol,
            "expr": p.expr,
            "slopes": {},
        }
        if (
            p.conditional
            and p.expr is None
            and (slopes := identifiability.slopes_against_held(posterior, p.name)) is not None
        ):
            held[p.name]["slopes"] = dict(zip(space.names, slopes, strict=True))
    return held


def profile_likelihoods(calibration: Calibration, samples: Samples) -> dict[str, ProfileLikelihood]:
    posterior = calibration.posterior
    box = samples.draws.reshape(-1, posterior.ndim)
    profiles = (identifiability.profile(posterior, box, axis) for axis in range(posterior.ndim))
    return {
        name: {"values": values.tolist(), "deviance": deviance.tolist()}
        for name, (values, deviance) in zip(posterior.names, profiles, strict=True)
    }


def error_estimates(calibration: Calibration) -> Errors:
    """``widening`` is each parameter's sd over what independent rows would give."""
    posterior, likelihood = calibration.posterior, calibration.posterior.likelihood
    independent = np.linalg.inv(posterior.adjustment.independent + posterior.space.prior_precision)
    responses = zip(
        likelihood.model.responses(), likelihood.errors, _correlations(posterior), strict=True
    )
    return {
        "responses": [
            {
                "name": r.name,
                "unit": r.unit,
                "timed": r.timed,
                "r": follows,
                "distribution": errors.distribution,
                "s0": errors.s0,
                "s1": errors.s1,
                "nu": errors.nu,
                "from_drivers": errors.from_drivers,
            }
            for r, errors, follows in responses
        ],
        "block_days": calibration.blocks.days,
        "blocks": calibration.blocks.effective_count(likelihood.rows[TIME]),
        "blocks_needed": sandwich.blocks_needed(_common_parts(posterior)),
        "widening": dict(
            zip(
                posterior.names,
                np.sqrt(np.diag(posterior.covariance()) / np.diag(independent)),
                strict=True,
            )
        ),
    }


def _common_parts(posterior: Posterior) -> list[Linearised]:
    """The groups of a constant share one estimate of how errors last, so they count as one."""
    parts, space = posterior.likelihood.linearised(posterior.centre), posterior.space
    if not isinstance(space, GroupedSpace):
        return parts
    return [replace(part, slopes=space.membership @ part.slopes) for part in parts]


def _correlations(posterior: Posterior) -> list[float | None]:
    """Spearman's, of each measured response with the fitted one; zero for a sensor that is stuck.

    None where the response is the flux, which has its own check, or has no part in it.
    """
    likelihood, model = posterior.likelihood, posterior.likelihood.model
    parts = zip(
        model.responses(),
        model.observed(likelihood.rows),
        likelihood.expected(posterior.centre),
        strict=True,
    )
    return [
        float(np.nan_to_num(pd.DataFrame({"y": y, "m": m}).corr("spearman").loc["y", "m"]))
        if model.inverse and not response.auxiliary
        else None
        for response, y, m in parts
    ]


def driver_noise_estimates(calibration: Calibration) -> dict[str, DriverError]:
    return {
        noise.column: {
            "median_sd": calibration.error_sds[noise.column],
            "unit": getattr(variable_of(noise.column), "unit", ""),
            "source": noise.source,
        }
        for noise in calibration.noises
    }
