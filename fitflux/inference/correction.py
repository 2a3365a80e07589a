"""The fit that error-free drivers would give, by regression calibration.

Each noisy driver is replaced by its expected true value: the reading, less the share of its
innovation that is error. The response tells that share, since it follows a real innovation and
ignores an error, so the shares are fitted with the constants, and their uncertainty joins the
constants'. The conditional variance of each true driver widens that row's error scale.
"""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy.linalg import block_diag
from scipy.optimize import lsq_linear

from fitflux.arrays import Array
from fitflux.inference.driver_noise import DriverNoise, median_in_sds
from fitflux.inference.likelihood import Likelihood, Linearised
from fitflux.inference.optimum import log_density, optimise
from fitflux.inference.settings import ErrorSettings
from fitflux.tower.rows import Rows

# The share of the mean's shift that a robust fit follows (see `_recentred`) is known only roughly:
# this is the sd of a share that could be anywhere from none to all.
SHIFT_SHARE_SD = 12**-0.5
_MOST_ROUNDS, _SETTLED = 8, 0.02
_STEP = 1e-4


@dataclass(frozen=True)
class Fit:
    """A likelihood and its optimum, with what the correction adds to their uncertainty.

    For each response, ``share_slopes`` are (shares, rows) slopes of the model, and ``mean_shifts``
    how far the drivers' conditional variance moves its mean. ``error_sds`` are the drivers' typical
    random errors.
    """

    likelihood: Likelihood
    centre: Array
    share_slopes: list[Array] = field(default_factory=list)
    share_precision: Array = field(default_factory=lambda: np.zeros(0))
    mean_shifts: list[Array] = field(default_factory=list)
    error_sds: dict[str, float] = field(default_factory=dict)

    def linearised(self) -> tuple[list[Linearised], Array]:
        """The responses near the optimum and the prior's precision, for constants then shares."""
        parts, prior = (
            self.likelihood.linearised(self.centre),
            self.likelihood.space.prior_precision,
        )
        if self.share_slopes:
            more = zip(parts, self.share_slopes, self.likelihood.inverse_scales, strict=True)
            parts = [
                replace(part, slopes=np.vstack([part.slopes, slopes * weight]))
                for part, slopes, weight in more
            ]
        # Data with next to no noise would swamp the prior in rounding, and leave no inverse.
        least = 1e-11 * sum((part.slopes**2).sum(axis=1) for part in parts)
        prior = block_diag(prior, np.diag(self.share_precision))
        return parts, prior + np.diag(np.maximum(least - np.diag(prior), 0.0))


@dataclass
class _ConditionalMoments:
    """A response's variance given the drivers, and the shifts of its mean and median."""

    variance: Array
    mean_shift: Array
    median_shift: Array


class _Drivers:
    """The drivers under any shares: one for each noisy driver and each group of its rows."""

    def __init__(self, uncorrected: Likelihood, noises: list[DriverNoise]) -> None:
        self.uncorrected, self.noises = uncorrected, noises
        self.groups = [(n, n.group == number) for n in noises for number in np.unique(n.group)]
        self.mean, self.sd = np.array([noise.prior for noise, _ in self.groups]).T

    def gains(self, shares: Array, noise: DriverNoise) -> Array:
        """Each row's own share: larger where the file states a larger error."""
        share = sum(
            s * members
            for s, (own, members) in zip(shares, self.groups, strict=True)
            if own is noise
        )
        return share * noise.stated / (share * noise.stated + 1 - share)

    def moved(self, noise: DriverNoise, rows: Rows, change: Array) -> Array:
        """A driver that is always positive, such as u*, stays so."""
        series = rows[noise.column]
        return np.maximum(series + change, series / 2) if (series > 0).all() else series + change

    def denoised(self, shares: Array) -> Rows:
        rows = self.uncorrected.rows
        return rows | {
            n.column: self.moved(n, rows, -self.gains(shares, n) * n.innovation)
            for n in self.noises
        }

    def expected(self, rows: Rows, centre: Array) -> list[Array]:
        model, space = self.uncorrected.model, self.uncorrected.space
        with np.errstate(all="ignore"):
            return model.expected(space.values_at(centre), model.prepare(rows, space.held))

    def conditional_moments(
        self, shares: Array, rows: Rows, centre: Array, expected: list[Array]
    ) -> list[_ConditionalMoments]:
        """For each response, the effect of the drivers' conditional variance."""
        moments = [_ConditionalMoments(*np.zeros((3, len(m)))) for m in expected]
        for noise in self.noises:
            gain = self.gains(shares, noise)
            sd = np.sqrt(noise.variance * gain * (1 - gain))
            skew = median_in_sds(rows[noise.column], sd)
            ends = [
                self.expected(rows | {noise.column: self.moved(noise, rows, k * sd)}, centre)
                for k in (1, -1)
            ]
            for response, moment, middle, above, below in zip(
                self.uncorrected.model.responses(), moments, expected, *ends, strict=True
            ):
                if not response.timed:
                    continue
                response_sd = _finite((above - below) / 2)
                moment.variance += response_sd**2
                moment.mean_shift += _finite((above + below) / 2 - middle)
                moment.median_shift += response_sd * skew
        return moments

    def slopes(
        self, shares: Array, rows: Rows, centre: Array, expected: list[Array]
    ) -> list[Array]:
        """For each response, (shares, rows). A driver's groups share no row, so one step serves."""
        step = np.where(shares > 0.5, -_STEP, _STEP)
        stepped = self.denoised(shares + step)
        after = {
            n.column: self.expected(rows | {n.column: stepped[n.column]}, centre)
            for n in self.noises
        }
        return [
            np.array(
                [
                    _finite(after[n.column][i] - m) * (members if response.timed else 0) / h
                    for (n, members), h in zip(self.groups, step, strict=True)
                ]
            )
            for i, (response, m) in enumerate(
                zip(self.uncorrected.model.responses(), expected, strict=True)
            )
        ]


def _finite(values: Array) -> Array:
    return np.where(np.isfinite(values), values, 0.0)


def correct(uncorrected: Fit, noises: list[DriverNoise], settings: ErrorSettings) -> Fit:
    """``noises`` are of the uncorrected fit's rows."""
    base = uncorrected.likelihood
    drivers = _Drivers(base, _where_defined(uncorrected, noises))
    shares, centre = np.zeros(len(drivers.groups)), uncorrected.centre
    slopes = drivers.slopes(shares, base.rows, centre, base.expected(centre))
    fit = Fit(base, centre, slopes, drivers.sd**-2.0)
    for number in range(_MOST_ROUNDS):
        centre, better = _joint_step(fit, shares, drivers.mean)
        settled = number > 0 and np.abs(better - shares).max() < _SETTLED
        shares = better
        rows = drivers.denoised(shares)
        likelihood = Likelihood(base.model, base.space, rows)
        expected = likelihood.expected(centre)
        moments = drivers.conditional_moments(shares, rows, centre, expected)
        likelihood = likelihood.with_fitted_errors(
            centre, settings, fit.likelihood.errors, [moment.variance for moment in moments]
        )
        likelihood = _recentred(likelihood, centre, expected, moments)
        slopes = drivers.slopes(shares, rows, centre, expected)
        fit = Fit(
            likelihood,
            optimise(likelihood, centre) if settled or number == _MOST_ROUNDS - 1 else centre,
            slopes,
            fit.share_precision,
            [moment.mean_shift for moment in moments],
        )
        if settled:
            break
    sds = {
        n.column: float(np.median(np.sqrt(drivers.gains(shares, n) * n.variance)))
        for n in drivers.noises
    }
    return replace(fit, error_sds=sds)


def _recentred(
    likelihood: Likelihood, centre: Array, expected: list[Array], moments: list[_ConditionalMoments]
) -> Likelihood:
    """A driver's conditional variance skews the response, so that its mean and median differ.

    A robust fit follows the mean where the response's own error dominates, and the median where
    the driver's does. A Gaussian fit always follows the mean.
    """
    signals, shifts = likelihood.signals(centre, expected), []
    for errors, signal, moment in zip(likelihood.errors, signals, moments, strict=True):
        own = errors.scale(signal) ** 2
        to_mean = 1.0 if errors.distribution == "gaussian" else own / (own + moment.variance)
        shifts.append(-(moment.median_shift + to_mean * (moment.mean_shift - moment.median_shift)))
    return likelihood.shifted(shifts)


def _where_defined(uncorrected: Fit, noises: list[DriverNoise]) -> list[DriverNoise]:
    """A row keeps its readings if the model would be undefined without their innovations."""
    drivers = _Drivers(uncorrected.likelihood, noises)
    expected = drivers.expected(drivers.denoised(np.ones(len(drivers.groups))), uncorrected.centre)
    timed = [
        m
        for m, response in zip(expected, uncorrected.likelihood.model.responses(), strict=True)
        if response.timed
    ]
    return [
        replace(noise, innovation=noise.innovation * np.isfinite(timed).all(axis=0))
        for noise in noises
    ]


def _joint_step(fit: Fit, shares: Array, prior_shares: Array) -> tuple[Array, Array]:
    """Better constants and shares, by reweighted least squares on the linearised model."""
    likelihood, ndim = fit.likelihood, len(fit.centre)
    parts, prior = fit.linearised()
    space = likelihood.space
    pull = np.concatenate(
        [
            -space.prior.gradient(fit.centre),
            fit.share_precision * (prior_shares - shares),
        ]
    )
    point = np.concatenate([fit.centre, shares])
    step = np.zeros(len(prior))
    for _ in range(5):
        curvature, gradient = prior.copy(), pull.copy()
        for part in parts:
            weighted = part.slopes * part.errors.weight(part.z - step @ part.slopes)
            curvature += weighted @ part.slopes.T
            gradient += weighted @ part.z
        step = bounded_step(curvature, gradient, point)
    better = np.clip(shares + step[ndim:], 0.0, 1.0)
    return _constants_for(fit, step), better


def bounded_step(curvature: Array, gradient: Array, point: Array) -> Array:
    """The minimum of a quadratic within the unit box."""
    scale = np.sqrt(np.diag(curvature))
    root = np.linalg.cholesky(curvature / np.outer(scale, scale) + 1e-12 * np.eye(len(point)))
    target = np.linalg.solve(root, gradient / scale)
    return (
        lsq_linear(root.T, target, (-point * scale, (1 - point) * scale), method="bvls").x / scale
    )


def _constants_for(fit: Fit, step: Array) -> Array:
    """The optimum once the shares have taken their step, which a linear step would overshoot."""
    ndim = len(fit.centre)
    moved = fit.likelihood.shifted([-step[ndim:] @ slopes for slopes in fit.share_slopes])
    starts = np.clip([fit.centre, fit.centre + step[:ndim]], 1e-9, 1 - 1e-9)
    return optimise(moved, starts[log_density(moved, starts).argmax()], tolerance=0.05)
