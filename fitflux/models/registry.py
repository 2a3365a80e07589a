"""The model families, by the ``kind`` that a study file gives."""

from fitflux.errors import InputError, did_you_mean
from fitflux.models.base import Model
from fitflux.models.big_leaf import BigLeaf
from fitflux.models.canopy import Canopy
from fitflux.models.flux_variance import FluxVariance
from fitflux.models.gradient import Gradient
from fitflux.models.mgm import ModifiedGradient
from fitflux.models.wind import WindProfile

FAMILIES: dict[str, type[Model]] = {}


def register(family: type[Model]) -> type[Model]:
    """Make a model family available to studies, under its ``kind``.

    It also works as a decorator. docs/adding-a-model.md has a whole model.

    Parameters
    ----------
    family : type
        A subclass of `Model`.

    Returns
    -------
    type
        The same class.

    Examples
    --------
    >>> @fitflux.register
    ... class ShareOfRadiation(fitflux.Model):
    ...     kind, title = "share", "share of net radiation"
    ...
    ...     def parameters(self):
    ...         return [fitflux.Parameter("share", 0.3, min=0, max=1)]
    ...
    ...     def needs(self):
    ...         return fitflux.Needs(drivers=("NETRAD",))
    ...
    ...     def responses(self):
    ...         return [fitflux.Response("H", "W m⁻²")]
    ...
    ...     def observed(self, rows):
    ...         return [rows["H"]]
    ...
    ...     def expected(self, values, rows):
    ...         return [values["share"] * rows["NETRAD"]]
    >>> problem = fitflux.prepare(fitflux.Study(model={"kind": "share"}), "tower.csv")
    >>> problem.posterior().names
    ['share']
    """
    FAMILIES[family.kind] = family
    return family


def family_of(kind: str) -> type[Model]:
    if kind not in FAMILIES:
        raise InputError(
            f"{kind!r} is not a model.{did_you_mean(kind, FAMILIES)} The kinds are "
            f"{', '.join(FAMILIES)}; one of your own must first be given to fitflux.register."
        )
    return FAMILIES[kind]


register(Gradient)
register(FluxVariance)
register(BigLeaf)
register(ModifiedGradient)
register(WindProfile)
register(Canopy)
