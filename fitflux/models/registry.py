"""The model families, by the ``kind`` that a study file gives."""

from fitflux.errors import InputError, did_you_mean
from fitflux.models.base import Model
from fitflux.models.big_leaf import BigLeaf
from fitflux.models.canopy import Canopy
from fitflux.models.flux_variance import FluxVariance
from fitflux.models.gradient import Gradient
from fitflux.models.mgm import ModifiedGradient
from fitflux.models.scenario import Scenario

FAMILIES: dict[str, type[Model]] = {}


def register(family: type[Model]) -> type[Model]:
    """Make a family available to study files under its ``kind``. It also works as a decorator."""
    FAMILIES[family.kind] = family
    return family


def family_of(kind: str) -> type[Model]:
    if kind not in FAMILIES:
        raise InputError(
            f"{kind!r} is not a model.{did_you_mean(kind, FAMILIES)} The kinds are "
            f"{', '.join(FAMILIES)}; one of your own must first be given to fitflux.register."
        )
    return FAMILIES[kind]


FluxVariance.scenario = Scenario(
    {"scalar": "heat"}, {"a1": 2.6, "a2": 1.05, "c1": 1.25, "c2": 2.5}, share=0.0, absolute=True
)
register(Gradient)
register(FluxVariance)
register(BigLeaf)
register(ModifiedGradient)
register(Canopy)
