"""What a file lets the big leaf do: the options that a study left open, and a draft for `init`."""

from typing import Any

import numpy as np
import pandas as pd

from fitflux.errors import InputError
from fitflux.models.base import Outline
from fitflux.models.big_leaf import measured_stomata
from fitflux.models.big_leaf.exchange import Exchange
from fitflux.models.big_leaf.gas import BUILT_IN, LUMPED
from fitflux.models.big_leaf.land_cover import LAND_COVERS
from fitflux.models.big_leaf.options import BigLeafOptions
from fitflux.models.big_leaf.plant import water_options
from fitflux.models.big_leaf.transport import best_aerodynamics
from fitflux.models.big_leaf.wetness import best_wetness
from fitflux.tower.derived_columns import DerivedColumns, first_sound
from fitflux.tower.rows import MIDDLE
from fitflux.tower.scalars import Scalar
from fitflux.tower.site import Site
from fitflux.tower.table import has, origin_of

_LIGHT_COLUMNS = ("PPFD_IN", "SW_IN", "NETRAD")
# `init` suggests a season for a flux measured in this many months, and soil water for this many.
_MONTHS_FOR_A_SEASON, _MONTHS_FOR_A_DROUGHT = 8, 4


def _best_light(table: pd.DataFrame) -> str | None:
    return first_sound(table, _LIGHT_COLUMNS) or next(
        (name for name in _LIGHT_COLUMNS if has(table, name)), None
    )


def _gives_velocity(columns: DerivedColumns, scalar: Scalar) -> bool:
    """Whether a measured Vd has to stand in for the flux and the concentration."""
    return (
        scalar.deposits
        and columns.finds(scalar.as_velocity().flux)
        and not (columns.finds(scalar.flux) and columns.finds(scalar.concentration))
    )


def data_options(
    table: pd.DataFrame, site: Site, options: BigLeafOptions, exchange: Exchange
) -> dict[str, Any]:
    """The best that the table allows, for each option that the study left to it."""
    columns, scalar, measured = (
        DerivedColumns(table, site),
        exchange.scalar,
        options.measured_stomata,
    )
    velocity = _gives_velocity(columns, scalar) and not options.compensation
    found: dict[str, Any] = {
        "response": "velocity" if velocity else "flux",
        "light": _best_light(table) or (None if measured else _LIGHT_COLUMNS[0]),
        "leaves": exchange.scheme.leaves,
        "wetness": "humidity" if exchange.as_published else best_wetness(columns),
        "aerodynamics": "typical" if options.r_air else best_aerodynamics(columns),
    }
    own, water, _ = measured_stomata.sources(scalar)
    if measured and not options.conductance:
        found["conductance"] = measured_stomata.best_source(columns, scalar)
    elif not (measured or _best_light(table)) and (has(table, own) or has(table, water)):
        raise InputError(
            f"{origin_of(table)} has no light ({', '.join(_LIGHT_COLUMNS)}) for the stomata to "
            'follow, but it has their conductance. Add stomata = "measured" to [model].'
        )
    if exchange.plant.stressed:
        found |= water_options(columns, options)
    no_lai = site.lai is None and not columns.finds("LAI")
    if no_lai and exchange.scheme.leaves and (measured or site.land_cover):
        found["typical_lai"] = exchange.scheme.cover.lai
    return {key: value for key, value in found.items() if getattr(options, key) is None}


def outline(table: pd.DataFrame, scalar: Scalar) -> Outline | None:
    if scalar.name not in BUILT_IN:
        return None
    columns, light = DerivedColumns(table, Site()), _best_light(table)
    stomata = measured_stomata.sources(scalar)[:2]
    measured = scalar.deposits and not light and any(map(columns.finds, stomata))
    has_flux = columns.finds(scalar.flux) or columns.finds(scalar.concentration)
    # A file of conductances with no concentration has its uptake as a velocity too.
    velocity = _gives_velocity(columns, scalar) or (measured and not has_flux)
    flux = scalar.as_velocity().flux if velocity else scalar.flux
    # Where little is recognised, u* and H are likely to be there under other names.
    recognised = measured or columns.finds(flux) or columns.finds("USTAR")
    method = best_aerodynamics(columns) if recognised else "stability"
    needed = {"stability": ["USTAR", "H"], "wind": ["USTAR", "WS"], "neutral": ["USTAR"]}
    names = needed.get(method, [])
    facts = ["canopy_height", "measurement_height"] if method in ("stability", "neutral") else []
    options: dict[str, Any] = {}
    if measured:
        names += ["RH"] if velocity else ["TA", "RH"]
        options["stomata"] = "measured"
    else:
        names += ["TA", "VPD", light or _LIGHT_COLUMNS[0]]
        facts += ["latitude", "longitude", "utc_offset", "lai"]
        options |= _plant_options(columns, flux)
    if not velocity:
        names.append(scalar.concentration if scalar.deposits else "NETRAD")
    if scalar.name not in ("o3", "h2o", *LUMPED):
        facts.append("land_cover")
    if columns.finds("LEAF_WET"):
        options["wetness"] = "sensor"
    hints = {
        "land_cover": ", ".join(LAND_COVERS),
        "stomata": "the file has their conductance, and no light",
        "season": "fits leaf-out and leaf-fall; [site] lai is then the peak",
        "soil_water": "fits water stress, from SWC or else from rain",
        "wetness": "from LEAF_WET",
    }
    density = "TA" in names or method == "stability"
    return Outline(tuple(names), tuple(facts), options, hints, flux=flux, needs_pressure=density)


def _plant_options(columns: DerivedColumns, flux: str) -> dict[str, bool]:
    """The season and soil water, where the record is long enough to show them."""
    days = np.unique(
        columns.rows[MIDDLE][np.isfinite(columns.values(flux))].astype("datetime64[D]")
    )
    _, counts = np.unique(days.astype("datetime64[M]").astype(int) % 12, return_counts=True)
    months = (counts >= 10).sum()
    water = any(np.isfinite(columns.values(name)).mean() > 0.5 for name in ("SWC", "P"))
    suggested = {
        "season": months >= _MONTHS_FOR_A_SEASON and not columns.finds("LAI"),
        "soil_water": months >= _MONTHS_FOR_A_DROUGHT and water,
    }
    return {key: True for key, on in suggested.items() if on}
