"""Finding where a sensor is stuck at one value: the persistence test of weather networks."""

import numpy as np

from fitflux.arrays import Array
from fitflux.tower.variables import PERIOD, Variable, variable_of

_DAY = np.timedelta64(24, "h")
# Long enough in a column whose values hardly ever repeat.
_HOURS, _FEWEST_ROWS, _SELDOM = np.timedelta64(6, "h"), 6, 0.05
_HARDLY = 0.01
_LONGEST_GAP = np.timedelta64(3, "h")
# These can be steady for days. Processing programs write a standard pressure where none is logged.
_STEADY = ("P", "PA", "LAI", "TS", "G", "SWC", "LEAF_WET", "GS", "GS_O3", PERIOD)
_NOT_MEASURED = ("_QC", "_RANDUNC", "_NOISE_SHARE")
_LIGHT = ("SW_IN", "SW_DIF", "SW_OUT", "PPFD_IN", "PPFD_DIF")
_DARK, _BRIGHT = 20.0, 200.0  # W m⁻² or µmol m⁻² s⁻¹
_SATURATED_RH, _SATURATED_VPD = 95.0, 0.5  # % and hPa
_CALM = 0.5  # m s⁻¹, below which cups stall


def flat_runs(column: str, values: Array, ends: Array, lengths: Array) -> Array:
    """The rows in which a column holds one value for longer than the air could.

    That is a day, or six hours in a column whose values hardly ever repeat. `ends` and `lengths`
    are those of the periods. A missing value does not end a run.
    """
    flat, variable = np.zeros(len(values), bool), variable_of(column)
    if variable is None or variable.name in _STEADY or variable.name.endswith(_NOT_MEASURED):
        return flat
    present = np.flatnonzero((values >= variable.low) & (values <= variable.high))
    values, ends = values[present], ends[present]
    repeats = values[1:] == values[:-1]
    if repeats.sum() < _FEWEST_ROWS - 1:
        return flat
    dark = (values <= _DARK) & (variable.name in _LIGHT)
    calm = (values <= _CALM) & (variable.name == "WS")
    # Nights do not join up across a day that has no values.
    repeats &= ~((dark | calm)[1:] & (np.diff(ends) > _LONGEST_GAP))
    starts = np.flatnonzero(np.r_[True, ~repeats])
    counts = np.diff(starts, append=len(values))
    durations = np.add.reduceat(lengths[present], starts)
    at_rest = _at_rest(variable, values[starts])
    stuck = (durations >= _DAY) & ~at_rest
    ordinary = ~(stuck | at_rest | dark[starts] | calm[starts])
    hours = ordinary & (durations >= _HOURS) & (counts >= _FEWEST_ROWS)
    sizes = counts[ordinary]
    # A vane rests in calm air.
    if variable.name != "WD" and (sizes - 1).sum() < _SELDOM * sizes.sum():
        stuck |= hours
    for run in np.flatnonzero(stuck & dark[starts]):
        # The polar night comes on slowly; a sensor that fails has bright days beside it.
        first, last = ends[starts[run]], ends[starts[run] + counts[run] - 1]
        stuck[run] = values[(ends > first - _DAY) & (ends < last + _DAY)].max() > _BRIGHT
    flat[present] = np.repeat(stuck, counts)
    return flat


def _at_rest(variable: Variable, values: Array) -> Array:
    """Values that a sound sensor can hold for days: saturation, and a gas below detection."""
    if variable.name == "RH":
        return values >= _SATURATED_RH
    if variable.name == "VPD":
        return values <= _SATURATED_VPD
    return (values == 0) & (variable.unit == "nmol mol⁻¹")


def is_stepped(values: Array) -> bool:
    """Whether hardly a value stands alone, as in an assumed constant or a weekly sampler's."""
    changes = np.r_[True, np.diff(values[~np.isnan(values)]) != 0, True]
    return bool((changes[1:] & changes[:-1])[1:-1].sum() <= _HARDLY * len(changes))
