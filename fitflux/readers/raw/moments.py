"""One period of fast samples to its means, σ and covariances. NaN marks a lost sample."""

import numpy as np

from fitflux.arrays import Array
from fitflux.physics import air
from fitflux.physics.constants import (
    MOLAR_MASS_RATIO,
    MOLAR_MASS_WATER,
    ZERO_CELSIUS,
)
from fitflux.physics.stability import inverse_obukhov_length
from fitflux.tower.variables import FLUX_OF_GAS

_NOISE_LAGS = np.arange(1, 6)
# Sonic temperature is T (1 + 0.32 x) for a mole fraction x of vapour (Kaimal and Gaynor 1991).
_SONIC_HUMIDITY = 0.51 * MOLAR_MASS_RATIO


def despike(series: Array) -> tuple[Array, float]:
    """Which samples are spikes, and the share of the variance in the far samples that are none.

    Far is about ten σ, by a spread that the outliers do not widen. A spike is up to three samples
    in a row (as in Vickers and Mahrt 1997) that lie so far from their neighbours. A longer
    excursion may be a real plume or gust.
    """
    present = np.flatnonzero(~np.isnan(series))
    spikes, values = np.zeros(len(series), dtype=bool), series[present]
    if len(values) < 7:
        return spikes, 0.0
    low, centre, high = np.percentile(values, [2.5, 50, 97.5])
    # A coarse channel may hold one value nearly all the time, and its steps are no spikes.
    steps = np.diff(np.unique(values))
    far = 2.5 * max(high - low, 2 * steps.min() if len(steps) else 0.0)
    windows = np.lib.stride_tricks.sliding_window_view(np.pad(values, 3, mode="reflect"), 7)
    spikes[present] = np.abs(values - np.median(windows, axis=1)) > far
    squares = (values[~spikes[present]] - centre) ** 2
    outlying = squares[squares > far**2].sum()
    return spikes, float(outlying / squares.sum()) if outlying else 0.0


def rotate(u: Array, v: Array, w: Array) -> tuple[Array, Array, Array, float, float]:
    """Double rotation: the mean wind comes to lie along u, so that v and w average zero.

    After the three components come the angles [degrees]: the yaw about the sonic's vertical axis,
    anticlockwise from its u axis, and the pitch, which is positive if the mean wind rises.
    """
    yaw = np.arctan2(np.nanmean(v), np.nanmean(u))
    u, v = u * np.cos(yaw) + v * np.sin(yaw), v * np.cos(yaw) - u * np.sin(yaw)
    pitch = np.arctan2(np.nanmean(w), np.nanmean(u))
    u, w = u * np.cos(pitch) + w * np.sin(pitch), w * np.cos(pitch) - u * np.sin(pitch)
    return u, v, w, float(np.degrees(yaw) % 360), float(np.degrees(pitch))


def covariance(a: Array, b: Array, lag: int = 0) -> float:
    """Covariance of `a` with `b` taken `lag` samples later, over the pairs that both have."""
    if lag:
        a, b = (a[:-lag], b[lag:]) if lag > 0 else (a[-lag:], b[:lag])
    both = ~(np.isnan(a) | np.isnan(b))
    if both.sum() < 2:
        return np.nan
    a, b = a[both], b[both]
    return float(np.mean((a - a.mean()) * (b - b.mean())))


def sigma(series: Array) -> float:
    """Standard deviation about the period's mean."""
    return float(np.sqrt(covariance(series, series)))


def noise_share(series: Array) -> float:
    """The share of the variance that is white noise (after Lenschow et al. 2000).

    Noise adds to the autocovariance only at lag zero, while turbulence falls as lag^⅔. What the
    first lags extrapolate to is therefore the air's own variance.
    """
    variance = covariance(series, series)
    lagged = np.array([covariance(series, series, int(lag)) for lag in _NOISE_LAGS])
    if not (variance > 0 and np.isfinite(lagged).all()):
        return np.nan
    signal = np.polynomial.polynomial.polyfit(_NOISE_LAGS ** (2 / 3), lagged, 1)[0]
    # A sensor that smooths the smallest eddies extrapolates to above its variance.
    return float(np.clip(1 - signal / variance, 0, 1))


def best_lag(w: Array, scalar: Array, most: int) -> int:
    """The delay of `scalar`, within ±`most` samples, at which it covaries most with `w`."""
    from scipy.signal import correlate

    w, scalar = (np.nan_to_num(series - np.nanmean(series)) for series in (w, scalar))
    most, zero = min(most, len(w) - 1), len(w) - 1
    return int(np.abs(correlate(scalar, w)[zero - most : zero + most + 1]).argmax()) - most


def summarise(
    samples: dict[str, Array],
    densities: set[str],
    dry: set[str],
    pressure: float,
    rate: float,
    max_lag: float,
) -> dict[str, float]:
    """A row of the tower table.

    `samples` holds U, V, W [m s⁻¹], T_SONIC [°C] and gases in the table's mole fractions, except
    that those in `densities` are multiplied by the air's molar density [mol m⁻³], and those in
    `dry` are per mole of dry air. `pressure` is in kPa, `rate` in Hz and `max_lag` in s.
    """
    u, v, w, yaw, pitch = rotate(samples["U"], samples["V"], samples["W"])
    sonic = samples["T_SONIC"] + ZERO_CELSIUS
    ustar = float(np.hypot(covariance(u, w), covariance(v, w)) ** 0.5)
    buoyancy, mean_sonic, pascal = covariance(w, sonic), _mean(sonic), 1e3 * pressure
    vapour = np.nan_to_num(_mean(samples["H2O"]) / 1e3) if "H2O" in samples else 0.0
    if "H2O" in densities:
        # Solves x = c R T/p together with the sonic's T = T_sonic/(1 + 0.32 x).
        apparent = vapour / air.molar_density(mean_sonic, pascal)
        vapour = 2 * apparent / (1 + np.sqrt(1 + 4 * _SONIC_HUMIDITY * apparent))
    elif "H2O" in dry:
        vapour /= 1 + vapour
    kelvin = mean_sonic / (1 + _SONIC_HUMIDITY * vapour)
    moles = air.molar_density(kelvin, pascal)
    row = {
        "USTAR": ustar,
        "WS": _mean(u),
        "MO_LENGTH": np.divide(1, inverse_obukhov_length(ustar, buoyancy, 0.0, mean_sonic, 1.0)),
        "TA": kelvin - ZERO_CELSIUS,
        "T_SONIC": mean_sonic - ZERO_CELSIUS,
        "PA": pressure,
        "U_SIGMA": sigma(u),
        "V_SIGMA": sigma(v),
        "W_SIGMA": sigma(w),
        "T_SONIC_SIGMA": sigma(sonic),
        "W_NOISE_SHARE": noise_share(w),
        "T_SONIC_NOISE_SHARE": noise_share(sonic),
        "W_U_COV": covariance(w, u),
        "W_V_COV": covariance(w, v),
        "W_T_SONIC_COV": buoyancy,
        "YAW": yaw,
        "PITCH": pitch,
    }
    for gas, flux in FLUX_OF_GAS.items():
        if gas not in samples:
            continue
        series = samples[gas] / moles if gas in densities else samples[gas]
        if gas in dry:  # its flux is the dry air's molar density times its covariance
            series = series * (1 - vapour)
        lag = best_lag(w, series, round(max_lag * rate)) if max_lag and _mean(series) else 0
        row |= {
            gas: _mean(series),
            f"{gas}_SIGMA": sigma(series),
            f"{gas}_SIGMA_FILTERED": np.divide(abs(covariance(sonic, series, lag)), sigma(sonic)),
            f"{gas}_NOISE_SHARE": noise_share(series),
            f"W_{gas}_COV": covariance(w, series, lag),
        }
        scale = 1e-3 * MOLAR_MASS_WATER * air.latent_heat(kelvin) if gas == "H2O" else 1
        row[f"{flux}_UNCORR" if gas in densities else flux] = row[f"W_{gas}_COV"] * moles * scale
        if max_lag:
            row[f"{gas}_LAG"] = lag / rate
    # The sonic feels humidity too (Schotanus et al. 1983), and a density feels temperature.
    humid = _SONIC_HUMIDITY * kelvin * np.nan_to_num(row.get("W_H2O_COV", 0.0)) / 1e3
    heat = (buoyancy - humid) / (1 + _SONIC_HUMIDITY * vapour * (2 if "H2O" in densities else 1))
    partial = vapour * pascal
    capacity = air.density(kelvin, pascal, partial) * air.heat_capacity(pascal, partial)
    return {"H": float(capacity * heat)} | {name: float(value) for name, value in row.items()}


def _mean(series: Array) -> float:
    present = series[~np.isnan(series)]
    return float(present.mean()) if len(present) else np.nan
