"""Where the sun is."""

import numpy as np
import pandas as pd

from fitflux.arrays import Array


def cos_zenith(local_times: Array, latitude: float, longitude: float, utc_offset: float) -> Array:
    """The cosine of the true zenith angle at local standard times; negative at night."""
    from pvlib import solarposition

    utc = pd.DatetimeIndex(local_times).tz_localize("UTC") - pd.Timedelta(hours=utc_offset)
    zenith = solarposition.ephemeris(utc, latitude, longitude)["zenith"]
    return np.cos(np.radians(zenith.to_numpy()))
