"""The simulated site on which a family is demonstrated and tested."""

from dataclasses import dataclass, field
from typing import Any

_FOREST = {"canopy_height": 20.0, "measurement_height": 30.0, "displacement": 15.0, "lai": 6.0}


@dataclass(frozen=True)
class Scenario:
    """A site, true constants and errors for `fitflux.simulate_tower`.

    Attributes
    ----------
    model : dict
        Keys of ``[model]``.
    truth : dict of str to float
        The true constants, where they differ from the start values.
    site : dict
        Keys of ``[site]``. By default, a forest 20 m tall with eddy covariance at 30 m.
    floor : float
        The least error of a response, as a share of its typical size.
    share : float
        The error that grows with the response, as a share of each row's.
    absolute : bool
        If true, ``floor`` is in the response's own unit.
    """

    model: dict[str, Any] = field(default_factory=dict)
    truth: dict[str, float] = field(default_factory=dict)
    site: dict[str, Any] = field(default_factory=_FOREST.copy)
    floor: float = 0.15
    share: float = 0.12
    absolute: bool = False
