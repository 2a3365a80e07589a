"""Known constants on Hyltemossa's real weather, with equations that share nothing with fitflux's.

The measured H and u* play the truth. The gradient, σ and the errors are simulated.
"""

import numpy as np
import pytest
from scipy.signal import lfilter

import fitflux
from fitflux.study.estimates import parameter_estimates
from fitflux.study.run import fit_constants

SITE = {"canopy_height": 19, "measurement_height": 27, "displacement": 12.67}


@pytest.fixture(scope="module")
def weather(data):
    year = fitflux.read(data / "hyltemossa-2021" / "SE-Htm_2021.csv")
    table = year[["H", "USTAR", "PA", "SW_IN"]].assign(TA=year["TA_24m"], LE=0.0)
    table.attrs = {}
    return table


def scales(weather):
    """The kinematic heat flux (K m s⁻¹) and 1/L (m⁻¹)."""
    kelvin = weather.TA + 273.15
    flux = weather.H / (1005 * 1000 * weather.PA / (287.05 * kelvin))
    return flux, -0.4 * 9.81 * flux / (weather.USTAR**3 * kelvin)


def persistent(rng, count):
    slow = lfilter([np.sqrt(1 - 0.85**2)], [1, -0.85], rng.standard_normal(count))
    return 0.8 * rng.standard_t(4, count) / np.sqrt(2) + 0.6 * slow


def estimates(table, model, rng):
    noisy = table.assign(
        H=table.H + (8 + 0.15 * table.H.abs()) * rng.standard_normal(len(table)),
        USTAR=table.USTAR * (1 + 0.07 * rng.standard_normal(len(table))),
    )
    study = fitflux.Study(site=SITE, model=model, sampler={"ess": 400})
    return parameter_estimates(*fit_constants(fitflux.prepare(study, noisy)))


def assert_recovered(found, truth, widest):
    """The width is judged without the allowance for the correction's error, a tenth of it."""
    allowance = 0.1 * (found["optimum"] - found["uncorrected"])
    assert (
        abs(found["median"] - truth) < 3 * np.sqrt(found["sd"] ** 2 - allowance**2) < widest * truth
    )


def test_the_gradient_method(weather):
    rng, (flux, inverse) = np.random.default_rng(0), scales(weather)
    low, high = 24 - 12.67, 40 - 12.67

    def psi(z):
        return 2 * np.log((1 + np.sqrt(1 - 16 * np.minimum(z * inverse, 0))) / 2)

    unstable = 0.8 * (np.log(high / low) - psi(high) + psi(low))
    rise = -flux * (unstable + 5 * (high - low) * np.maximum(inverse, 0)) / (0.4 * weather.USTAR)
    rise += (0.02 + 0.15 * rise.abs()) * persistent(rng, len(rise))
    # In calm air, which the screens drop, the equation gives inversions that no air holds.
    above = weather.TA + rise.where(rise.abs() < 15) - 0.0098 * 16
    table = weather.assign(TA_24m=weather.TA, TA_40m=above)
    found = estimates(table, {"kind": "gradient", "heights": [24, 40]}, rng)
    assert_recovered(found["alpha"], 0.8, widest=0.08)
    assert_recovered(found["beta"], 5, widest=0.2)
    assert found["beta"]["uncorrected"] < 4


def test_flux_variance(weather):
    rng, (flux, inverse) = np.random.default_rng(0), scales(weather)
    phi = np.minimum(2.5, 1.1 / np.cbrt(np.maximum(-(27 - 12.67) * inverse, 1e-9)))
    sigma = phi * flux.abs() / weather.USTAR * np.exp(0.15 * persistent(rng, len(flux)))
    found = estimates(weather.assign(T_SONIC_SIGMA=sigma), {"kind": "flux_variance"}, rng)
    assert_recovered(found["a1"], 2.5, widest=0.05)
    assert_recovered(found["a2"], 1.1, widest=0.05)
