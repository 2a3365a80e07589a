"""What the posterior says of each parameter, as it goes into the summary."""

from typing import Any

import numpy as np
import pandas as pd

from fitflux.evaluation import identifiability
from fitflux.inference import sandwich
from fitflux.inference.calibration import Calibration
from fitflux.inference.posterior import Posterior
from fitflux.inference.sampling.sampler import Samples
from fitflux.tower.rows import TIME
from fitflux.tower.variables import variable_of


def parameter_estimates(calibration: Calibration, samples: Samples) -> dict[str, dict[str, Any]]:
    """``optimum`` and ``uncorrected`` are the best fit with and without the drivers' correction."""
    posterior, space = calibration.posterior, calibration.posterior.space
    box = samples.draws.reshape(-1, space.ndim)
    draws = space.to_natural(box)
    low, median, high = np.quantile(draws, [0.05, 0.5, 0.95], axis=0)
    columns = {
        "median": median,
        "sd": draws.std(axis=0, ddof=1),
        "low": low,
        "high": high,
        "applied": space.to_natural(posterior.representative(box)),
        "optimum": posterior.optimum,
        "uncorrected": space.to_natural(calibration.uncorrected),
        "ess": np.minimum(samples.ess_bulk, samples.ess_tail).round(),
        "ess_bulk": samples.ess_bulk.round(),
        "ess_tail": samples.ess_tail.round(),
        "r_hat": samples.r_hat,
    }
    verdicts = identifiability.verdicts(posterior, box)
    return {
        p.name: {key: column[axis] for key, column in columns.items()}
        | {
            "literature": p.literature,
            "min": p.min,
            "max": p.max,
            "unit": p.unit,
            "meaning": p.meaning,
        }
        | vars(verdicts[axis])
        for axis, p in enumerate(space.varying)
    }


def held_parameters(calibration: Calibration, samples: Samples) -> dict[str, dict[str, Any]]:
    """Held and tied parameters. ``slopes`` are the fitted ones' change per unit of one."""
    posterior, space = calibration.posterior, calibration.posterior.space
    values = space.values_at(samples.draws.reshape(-1, space.ndim))
    held = {}
    for p in (p for p in space.parameters if p.name not in space.names):
        held[p.name] = {
            "value": np.median(values[p.name]),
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


def profile_likelihoods(calibration: Calibration, samples: Samples) -> dict[str, dict[str, Any]]:
    posterior = calibration.posterior
    box = samples.draws.reshape(-1, posterior.ndim)
    return {
        name: dict(
            zip(("values", "deviance"), identifiability.profile(posterior, box, axis), strict=True)
        )
        for axis, name in enumerate(posterior.names)
    }


def error_estimates(calibration: Calibration) -> dict[str, Any]:
    """``widening`` is each parameter's sd over what independent rows would give."""
    posterior, likelihood = calibration.posterior, calibration.posterior.likelihood
    independent = np.linalg.inv(posterior.adjustment.independent + posterior.space.prior_precision)
    responses = zip(
        likelihood.model.responses(), likelihood.errors, _correlations(posterior), strict=True
    )
    return {
        "responses": [
            {"name": r.name, "unit": r.unit, "timed": r.timed, "r": follows} | vars(errors)
            for r, errors, follows in responses
        ],
        "block_days": calibration.blocks.days,
        "blocks": calibration.blocks.effective_count(likelihood.rows[TIME]),
        "blocks_needed": sandwich.blocks_needed(likelihood.linearised(posterior.centre)),
        "widening": dict(
            zip(
                posterior.names,
                np.sqrt(np.diag(posterior.covariance()) / np.diag(independent)),
                strict=True,
            )
        ),
    }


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


def driver_noise_estimates(calibration: Calibration) -> dict[str, dict[str, Any]]:
    return {
        noise.column: {
            "median_sd": calibration.error_sds[noise.column],
            "unit": getattr(variable_of(noise.column), "unit", ""),
            "source": noise.source,
        }
        for noise in calibration.noises
    }
