"""The channels of a raw file, and the names that their columns usually have."""

from fitflux.readers.sheets.sheet import Sheet
from fitflux.tower.variables import MOLAR_MASS

SONIC = ("U", "V", "W", "T_SONIC")
CHANNELS = (*SONIC, *MOLAR_MASS, "PA", "DIAG")
_OTHER_NAMES = {
    "U": ("Ux", "u_x"),
    "V": ("Uy", "u_y"),
    "W": ("Uz", "u_z"),
    "T_SONIC": ("Ts", "tsonic", "sonic_temperature", "T"),
    "PA": ("press", "pressure", "amb_press", "air_pressure", "PRESS_BOX"),
    "CO2": ("CO2_density", "CO2_density_fast_tmpr"),
    "H2O": ("H2O_density",),
    "DIAG": ("diag_csat", "diag_sonic", "SA_DIAG", "SA_DIAG_VALUE", "SA_DIAG_VAL", "StaD"),
}
# After a gas's name: per mole of dry air, and, in ICOS's names, a molar density.
DRY_SUFFIXES, DENSITY_SUFFIX = ("_DRY", "_mixing_ratio", "_mixratio"), "_CONC"


def usual_names(channel: str) -> list[str]:
    """Best first. A dry mixing ratio is the only form of a gas that needs no density correction."""
    names = [channel, *_OTHER_NAMES.get(channel, ())]
    if channel not in MOLAR_MASS:
        return names
    return [*(channel + suffix for suffix in DRY_SUFFIXES), *names, channel + DENSITY_SUFFIX]


def find_channel(sheet: Sheet, channel: str) -> str | None:
    """The column that has one of a channel's usual names, and values if any has."""
    found = [column for column in map(sheet.find, usual_names(channel)) if column]
    filled = (c for c in found if (sheet.columns[c] == sheet.columns[c]).any())
    return next(filled, found[0] if found else None)


def is_raw(sheet: Sheet) -> bool:
    """Whether a sheet has the three components of the wind, and no flux."""
    fluxes = ("H", "LE", "USTAR", "u*", "u_star")
    return all(find_channel(sheet, name) for name in "UVW") and not any(map(sheet.has, fluxes))
