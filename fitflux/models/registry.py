"""The model families, by the ``kind`` that a study file gives."""

import importlib.util
import inspect
import sys
import traceback
import warnings
from functools import cache
from importlib.metadata import entry_points
from pathlib import Path
from types import ModuleType

from fitflux.errors import InputError, did_you_mean
from fitflux.models.base import Model
from fitflux.models.big_leaf import BigLeaf
from fitflux.models.canopy import Canopy
from fitflux.models.flux_variance import FluxVariance
from fitflux.models.gradient import Gradient
from fitflux.models.mgm import ModifiedGradient
from fitflux.models.wind import WindProfile

FAMILIES: dict[str, type[Model]] = {}
ENTRY_POINTS = "fitflux.models"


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


def families() -> dict[str, type[Model]]:
    """Every family, with those of installed packages."""
    _load_installed()
    return FAMILIES


def family_of(kind: str) -> type[Model]:
    """A kind is only ever looked up, so that a study or a result cannot name code to run."""
    if kind not in FAMILIES and kind not in families():
        raise InputError(
            f"{kind!r} is not a model.{did_you_mean(kind, FAMILIES)} The kinds are "
            f"{', '.join(FAMILIES)}. For one of your own, install its package, give its file as "
            "in fitflux --plugin FILE.py, or pass its class to fitflux.register."
        )
    return FAMILIES[kind]


def load_plugin(path: Path) -> None:
    """Run a Python file that the user has named, and register the models that it defines."""
    name = f"fitflux_plugin_{path.stem.replace('.', '_')}"
    spec = importlib.util.spec_from_file_location(name, path.absolute())
    if not (spec and spec.loader and path.is_file()):
        raise InputError(f"--plugin {path}: there is no such Python file.")
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    # It may import its neighbours, as a script would.
    sys.path.append(str(path.absolute().parent))
    before = dict(FAMILIES)
    try:
        spec.loader.exec_module(module)
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [f", line {frame.lineno}" for frame in frames if frame.filename == spec.origin]
        raise InputError(
            f"--plugin {path}{''.join(lines[-1:])}: {type(error).__name__}: {error}"
        ) from error
    found = _models_in(module)
    if not found and before == FAMILIES:
        raise InputError(
            f"--plugin {path} defines no model: a subclass of fitflux.Model with a kind, a title, "
            f"and the methods {', '.join(sorted(Model.__abstractmethods__))}."
        )
    for family in found:
        register(family)


def _models_in(source: object) -> list[type[Model]]:
    """The users' own models among a module's names, or else the source itself if it is one."""
    return [
        each
        for each in (vars(source).values() if isinstance(source, ModuleType) else [source])
        if inspect.isclass(each)
        and issubclass(each, Model)
        and not inspect.isabstract(each)
        and "kind" in vars(each)
        and hasattr(each, "title")
        and not each.__module__.startswith("fitflux.")
    ]


@cache
def _load_installed() -> None:
    """A broken package stops nothing else, and none replaces a kind that is taken."""
    for entry in entry_points(group=ENTRY_POINTS):
        before, faults = dict(FAMILIES), []
        try:
            found = _models_in(entry.load())
            if not found and before == FAMILIES:
                faults.append("it is no subclass of fitflux.Model with a kind and a title")
        except Exception as error:
            found, faults = [], [f"{type(error).__name__}: {error}"]
        FAMILIES.update(before)
        for family in found:
            if FAMILIES.setdefault(family.kind, family) is not family:
                faults.append(f"the kind {family.kind!r} is taken")
        for fault in faults:
            warnings.warn(f"The installed model {entry.value} is left out: {fault}.", stacklevel=1)


register(Gradient)
register(FluxVariance)
register(BigLeaf)
register(ModifiedGradient)
register(WindProfile)
register(Canopy)
