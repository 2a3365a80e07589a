"""The big leaf's posterior written again in JAX, for NumPyro's NUTS. It serves speed.py alone."""

import time

import numpy as np
import numpyro

CHAINS = 2
numpyro.set_host_device_count(CHAINS)
numpyro.enable_x64()

import jax  # noqa: E402  (the two settings above must come first)
import jax.numpy as jnp  # noqa: E402
from scipy.special import ndtr, ndtri  # noqa: E402

from fitflux.inference.sampling.proposal import in_probits  # noqa: E402
from fitflux.physics.canopy import diffusivity_factor, in_canopy_resistance  # noqa: E402


def log_density(posterior):
    """Of the probits of the unit box, where fitflux samples too."""
    likelihood, space, adjustment = posterior.likelihood, posterior.space, posterior.adjustment
    s, held, nu = likelihood.prepared, space.held, likelihood.errors[0].nu
    w = s.weather
    logarithmic = np.array([p.prior == "log_uniform" for p in space.varying])
    low, high = (np.log(x, where=logarithmic, out=x.copy()) for x in (space.lower, space.upper))
    cold, hot = held["t_low"], held["t_high"]
    # Everything that no parameter touches is worked out once, as it is for fitflux.
    # The rows with open stomata go first, so that NUTS too skips the others' stomata.
    ta, vpd, (lai, sunlit_lai, sunlit_light, shaded_light) = (
        s.stomata.ta,
        s.stomata.vpd,
        s.stomata.leaves,
    )
    shut = np.setdiff1d(np.arange(len(w.lai)), s.stomata.rows)
    order = np.concatenate([s.stomata.rows, shut])
    alive = (ta > cold) & (ta < hot)
    rising = alive * (ta - cold) * diffusivity_factor("o3")
    log_falling = np.log(np.where(alive, hot - ta, 1.0))
    sunlit, shaded = rising * sunlit_lai * sunlit_light, rising * (lai - sunlit_lai) * shaded_light
    exchange = likelihood.model.exchange
    in_canopy = in_canopy_resistance(w.lai, w.ustar, exchange.options.in_canopy_height)
    others = w.wet * w.lai / exchange.scheme.resistances["r_wet"] + 1 / (in_canopy + held["r_soil"])
    others, dry_leaves, air = others[order], ((1 - w.wet) * w.lai)[order], s.air[order]
    observed, inverse_scale = likelihood.observed[0][order], likelihood.inverse_scales[0][order]
    slopes, at_peak = adjustment.probes[0][order, :-1], adjustment.probes[0][order, -1]

    def density(probits):
        warped = low + (high - low) * jax.scipy.special.ndtr(probits)
        rs_min, b, b_vpd, t_opt, r_cut = jnp.where(
            logarithmic, jnp.exp(warped * logarithmic), warped
        )
        rise, fall = t_opt - cold, hot - t_opt
        light = sunlit / (sunlit_light + b) + shaded / (shaded_light + b)
        warmth = jnp.exp(fall / rise * (log_falling - jnp.log(fall))) / (rise * rs_min)
        stomatal = light * warmth * jnp.maximum(1 - 1e-3 * b_vpd * vpd, 0)
        total = jnp.pad(stomatal, (0, len(shut))) + dry_leaves / r_cut + others
        z = (observed - 100 * total / (1 + total * air)) * inverse_scale
        unadjusted = -0.5 * (nu + 1) * jnp.log1p(z * z / nu).sum()

        change, weight = z - at_peak, adjustment.weights[0]
        pull = -weight * (change @ slopes)
        move = pull @ adjustment.to_move
        rest = jnp.maximum(weight * (change @ change) - move @ pull, 1e-12)
        factor = (move @ adjustment.adjusted @ move + rest / adjustment.typical) / (
            move @ adjustment.independent @ move + rest
        )
        return (unadjusted - posterior.peak) * factor - 0.5 * probits @ probits

    return density


def run(posterior, least_ess, target, seed):
    """CPU seconds, with compilation and warm-up, and the effective size reached in them."""
    density = log_density(posterior)
    starts = ndtri(posterior.scatter(posterior.centre, CHAINS, np.random.default_rng(0)))
    np.testing.assert_allclose(
        [density(x) for x in starts], in_probits(posterior.in_box, starts), atol=1e-5
    )
    # It starts with what fitflux's own first proposal knows.
    covariance = np.cov(
        ndtri(posterior.scatter(posterior.centre, 2000, np.random.default_rng(1))).T
    )
    began = time.process_time()
    kernel = numpyro.infer.NUTS(
        potential_fn=lambda x: -density(x),
        dense_mass=True,
        inverse_mass_matrix=jnp.array(covariance),
    )
    sampler = numpyro.infer.MCMC(
        kernel, num_warmup=500, num_samples=target, num_chains=CHAINS, progress_bar=False
    )
    sampler.run(jax.random.PRNGKey(seed), init_params=jnp.array(starts))
    draws = ndtr(np.array(sampler.get_samples(group_by_chain=True)))
    while (ess := least_ess(draws)) < target:
        sampler.post_warmup_state = sampler.last_state
        sampler.run(sampler.post_warmup_state.rng_key)
        draws = np.concatenate(
            [draws, ndtr(np.array(sampler.get_samples(group_by_chain=True)))], axis=1
        )
    return time.process_time() - began, ess
