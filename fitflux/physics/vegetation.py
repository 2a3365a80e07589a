"""What changes a canopy over weeks and months: its leaves' season, and the water in its soil."""

import numpy as np

from fitflux.arrays import Array, Numeric

DAYS_IN_A_YEAR = 365.25
PRIESTLEY_TAYLOR = 1.26
_LOG_9 = float(np.log(9))


def leaf_season(
    day: Numeric, leaf_out: Numeric, leaf_fall: Numeric, out_days: Numeric, fall_days: Numeric
) -> Numeric:
    """How far a canopy is in leaf, from 0 to 1: the product of two logistic curves.

    ::

        S = σ(4.39 (t − leaf_out)/out_days) · σ(4.39 (leaf_fall − t)/fall_days)
        σ(x) = 1/(1 + exp(−x))

    The year is a circle, cut in the middle of the leafless season. So the leaves may be out over
    the new year, and day −10 is the same as day 355.

    Parameters
    ----------
    day : numeric
        t, the day of the year.
    leaf_out, leaf_fall : numeric
        The days of the year by which half of the leaves have come, and half have gone.
    out_days, fall_days : numeric
        How long each change takes from a tenth to nine tenths. [d]

    Returns
    -------
    numeric
        [unitless]

    References
    ----------
    None: the double logistic is the usual empirical curve of leaf phenology.
    """
    half = (leaf_fall - leaf_out) % DAYS_IN_A_YEAR / 2
    from_middle = day - (leaf_out + half)
    from_middle = from_middle - DAYS_IN_A_YEAR * np.rint(from_middle / DAYS_IN_A_YEAR)
    # σ(x) is (1 + tanh(x/2))/2, which cannot overflow.
    rising = 1 + np.tanh((half + from_middle) * (_LOG_9 / out_days))
    return 0.25 * rising * (1 + np.tanh((half - from_middle) * (_LOG_9 / fall_days)))


def water_stress(water: Numeric, wilting: Numeric, critical: Numeric) -> Numeric:
    """The share of the stomatal conductance that a drying soil leaves.

    ::

        f = (θ − wilting)/(critical − wilting), within 0 to 1

    Parameters
    ----------
    water : numeric
        θ, the water in the soil. [any unit]
    wilting, critical : numeric
        The water at which the stomata are shut, and at which they begin to shut. [as `water`]

    Returns
    -------
    numeric
        [unitless]

    References
    ----------
    Allen et al. (1998), FAO Irrigation and Drainage Paper 56, chapter 8.
    """
    return np.clip((water - wilting) / (critical - wilting), 0.0, 1.0)


def priestley_taylor(net_radiation: Numeric, slope: Numeric, psychrometric: Numeric) -> Numeric:
    """The latent heat flux of well-watered vegetation.

    ::

        LE = 1.26 Δ/(Δ + γ) Rn

    Parameters
    ----------
    net_radiation : numeric
        Rn. [W m⁻²]
    slope, psychrometric : numeric
        Δ, the slope of the saturation curve, and γ, the psychrometric constant. [Pa K⁻¹]

    Returns
    -------
    numeric
        [W m⁻²]

    References
    ----------
    Priestley and Taylor (1972), Monthly Weather Review 100, 81-92.
    """
    return PRIESTLEY_TAYLOR * slope / (slope + psychrometric) * net_radiation


def bucket_fullness(rain: Array, demand: Array, size: Numeric, start: Numeric = 1.0) -> Array:
    """How full a bucket of soil water is at the start of each day, and at the end of the last.

    Rain fills it, what does not fit runs off, and it evaporates at the potential rate times its
    fullness w::

        w(d + 1) = min(1, w(d) exp(−E/size) + P/size)

    Parameters
    ----------
    rain, demand : array
        P, and E the potential evaporation, of consecutive days. [mm]
    size : numeric
        What the bucket holds; an array gives several buckets. [mm]
    start : numeric, default 1
        The fullness before the first day. [unitless]

    Returns
    -------
    array
        With one more row than there are days, and a column for each size. [unitless]

    References
    ----------
    After Manabe (1969), Monthly Weather Review 97, 739-774.
    """
    kept, added = np.exp(-np.divide.outer(demand, size)), np.divide.outer(rain, size)
    fullness = np.empty((len(rain) + 1, *np.shape(size)))
    fullness[0] = start
    for day in range(len(rain)):
        fullness[day + 1] = np.minimum(fullness[day] * kept[day] + added[day], 1.0)
    return fullness
