"""A simulated tower together with the study that calibrates it."""

from dataclasses import dataclass, replace
from typing import Any, get_args

import numpy as np
import pandas as pd

from fitflux.errors import InputError, did_you_mean
from fitflux.models import DEFAULT_KIND
from fitflux.models.registry import FAMILIES, family_of
from fitflux.simulate import weather
from fitflux.simulate.noise import NoiseKind
from fitflux.simulate.tower import observe, true_weather
from fitflux.study.config.spec import Study
from fitflux.study.pooled_prior import space_of
from fitflux.tower.site import Site

_PLACE = {
    "latitude": weather.LATITUDE,
    "longitude": weather.LONGITUDE,
    "utc_offset": weather.UTC_OFFSET,
}


@dataclass(frozen=True)
class Simulated:
    """``table`` is what the instruments logged, and ``weather`` the error-free table behind it."""

    study: Study
    table: pd.DataFrame
    truth: dict[str, float]
    weather: pd.DataFrame


def simulate_tower(
    kind: str = DEFAULT_KIND,
    *,
    days: int = 90,
    start: str = "2021-05-01",
    seed: int = 1,
    truth: dict[str, float] | None = None,
    site: dict[str, Any] | None = None,
    model: dict[str, Any] | None = None,
    noise: NoiseKind = "persistent",
) -> Simulated:
    """Simulate a half-hourly tower that obeys a model with known constants.

    Towers that differ only in ``truth``, ``model`` or ``noise`` share their weather, so their
    tables can be joined.

    Parameters
    ----------
    kind : str
        The model family, as in ``[model] kind``.
    days : int
        The length of the record [days].
    start : str
        Its first day, as YYYY-MM-DD.
    seed : int
        For the weather and the errors.
    truth : dict of str to float, optional
        True constants, each in its own unit, in place of those of the family's `Scenario`.
    site, model : dict, optional
        Keys of ``[site]`` and ``[model]``, likewise.
    noise : {"persistent", "spiky", "drifting", "none"}
        The kind of error in the response. docs/benchmarks.md describes each.

    Returns
    -------
    Simulated
        With the ``study`` that calibrates it, the ``table`` that its instruments logged, the
        ``truth`` as a dict, and the error-free ``weather``.

    Examples
    --------
    >>> tower = fitflux.simulate_tower("gradient", days=2, truth={"alpha": 0.7})
    >>> len(tower.table), tower.truth["alpha"]
    (96, 0.7)
    """
    family = family_of(kind)
    if not family.predicts_flux:
        kinds = ", ".join(name for name, each in FAMILIES.items() if each.predicts_flux)
        raise InputError(f"{kind} has no flux to simulate. Choose one of {kinds}.")
    if noise not in get_args(NoiseKind):
        raise InputError(f"noise = {noise!r}: choose one of {', '.join(get_args(NoiseKind))}.")
    if days < 1:
        raise InputError(f"days = {days}: a simulated tower needs one day at least.")
    scenario = family.scenario
    study = Study(
        title=f"Simulated tower: the {family.title}",
        site=_PLACE | scenario.site | (site or {}),
        model={"kind": kind} | scenario.model | (model or {}),
        sampler={"seed": seed},
    )
    return _simulated(study, days, start, truth, noise)


def simulate_study(study: Study) -> Simulated:
    """A record at a study's own site, with its start values as the truth and the simulator's sun.

    It lasts a year, or as much of one as the site's dated heights span.
    """
    study = study.updated(site=_PLACE, data=None, validation={"start": None, "end": None})
    space = space_of(study, study.build_model())
    truth = {name: float(value) for name, value in space.values_at(space.start).items()}
    return _simulated(study, *_span(study.site), truth, "persistent")


def _span(site: Site) -> tuple[int, str]:
    """How many days to simulate, and the first of them."""
    facts = {"lai": site.lai} | site.changing
    if column := next((key for key, fact in facts.items() if isinstance(fact, str)), None):
        raise InputError(f"[site] {column} names a column. Give it in numbers.")
    if not site.changing:
        return 365, "2021-01-01"
    ends = np.array([[fact[0][0], fact[-1][0]] for fact in site.changing.values()], "datetime64[D]")
    first, last = ends[:, 0].max(), ends[:, 1].min()
    return int(np.clip((last - first).astype(int) + 1, 1, 365)), str(first)


def _simulated(
    study: Study, days: int, start: str, truth: dict[str, float] | None, noise: NoiseKind
) -> Simulated:
    built, seed = study.build_model(), study.sampler.seed
    family, scenario = type(built), built.scenario
    if study.plan.sensor_noise is not None:
        scenario = replace(scenario, floor=study.plan.sensor_noise, absolute=True)
    exact = true_weather(built, days, start, np.random.default_rng([seed, 0]))
    parameters = built.parameters()
    built = built.adapted(exact, {p.name for p in parameters})

    names = [name for p in parameters for name in (p.name, p.group) if name]
    if unknown := [name for name in truth or {} if name not in names]:
        raise InputError(
            f"truth names {unknown[0]}, which is not a parameter.{did_you_mean(unknown[0], names)}"
        )
    stated = scenario.truth | (truth or {})
    stated = {
        name: stated[tie] for name, tie in family._former_ties.items() if tie in stated
    } | stated
    values = {p.name: stated.get(p.name, stated.get(p.group or "", p.value)) for p in parameters}
    rng = np.random.default_rng([seed, 1, *built.scalar.name.encode()])
    return Simulated(study, observe(built, values, exact, scenario, noise, rng), values, exact)
