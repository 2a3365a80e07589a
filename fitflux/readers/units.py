"""Units as loggers and programs spell them, and conversion to the tower table's."""

import re
import unicodedata
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

from fitflux.physics import air
from fitflux.physics.constants import PHOTONS_PER_JOULE, ZERO_CELSIUS
from fitflux.tower.variables import MOLAR_MASS, Variable

_CARBON = 12.011  # g mol⁻¹
_NITROGEN = 14.007

_WHOLE = {
    "degC": r"(deg(rees?)?|°|º|o|\?|\ufffd)?_?(c|celsius|celcius|centigrade)",
    "degF": r"(deg(rees?)?|°|º|o)?_?(f|fahrenheit)",
    "K": r"(deg(rees?)?|°)?_?(k|kelvins?|klvin)",
    "degree": r"°|º|(decimal_?)?deg(rees?)?(_?(from|of|past)?_?(true_?)?n(orth)?|_?true)?",
    "percent": r"%(rh)?|percent|pct",
    "dimensionless": r"1|fraction|(a|non-?)dimensional|dimensionless|unitless",
}
_UNSTATED = re.compile(r"[-–—#?_]*|na|n/a|nan|none|other|unknown|grade|flag|-9999(\.0*)?")
_SYMBOLS = {
    **{f"{prefix}mol": f"{prefix}mol" for prefix in ("", "m", "u", "n", "p")},
    **{f"{prefix}g": f"{prefix}g" for prefix in ("", "k", "m", "u", "n")},
    **{f"{prefix}m": f"{prefix}m" for prefix in ("", "k", "c", "m")},
    **{name.lower(): name for name in ("Pa", "hPa", "kPa", "W", "kW", "J", "kJ", "MJ", "mmHg")},
    **{name: name for name in ("s", "min", "hour", "day", "bar", "mbar", "atm", "torr", "mph")},
    **{"h": "hour", "hr": "hour", "d": "day", "sec": "s", "mb": "mbar", "inhg": "inHg"},
    **{"knot": "knot", "knots": "knot", "in": "inch", "inch": "inch", "ue": "umol"},
    **{"meter": "m", "meters": "m", "metre": "m", "metres": "m", "second": "s"},
    **{"watt": "W", "watts": "W", "ppm": "ppm", "ppb": "ppb", "ppmv": "ppm", "ppbv": "ppb"},
    **{name: name for name in ("pascal", "hectopascal", "kilopascal", "millibar", "pptv")},
    "mv": "mV",
}
_SYMBOL = "|".join(sorted(_SYMBOLS, key=len, reverse=True))
_FACTOR = re.compile(rf"[\s*·._]*(/?)[\s_]*({_SYMBOL})(?:\^|\*\*)?([+-]?\d)?")
_SUBSTANCE = re.compile(
    rf"(?<=mol|..g)[\s_]*(?:{'|'.join(sorted(MOLAR_MASS, key=len, reverse=True)).lower()}"
    r"|photons?|quanta|(?:wet)?_?air|_a\b)"
)
# A mixing ratio is per mole of dry air. EddyPro writes that mol_d.
_DRY = re.compile(r"(?<=mol)_d(?![a-z])|[\s_]*\(?dry([\s_]?air)?\)?")
_ELEMENT = re.compile(r"(?<=g)[\s_-]?([cn])(?![a-z])")


class UnitError(ValueError):
    """A unit that is unknown, or that cannot be turned into the variable's."""


@dataclass(frozen=True)
class Conversion:
    """A scale and an offset, with the powers of the air's molar density and of the period [s].

    `dry` says that the values are per mole of dry air.
    """

    scale: float = 1.0
    offset: float = 0.0
    air: int = 0
    step: int = 0
    dry: bool = False


def _plain(text: str) -> str:
    text = text.replace("Â", "").replace("º", "°")
    text = unicodedata.normalize("NFKC", text).strip().lower().replace("−", "-")
    text = re.sub(r"^[\[(](.*)[\])]$", r"\1", text).strip()
    return re.sub(r"[μ?\ufffd](?=mol|g|e)|micro", "u", text).replace("moles", "mol")


def is_stated(text: str) -> bool:
    """Whether the cell of a units row says anything."""
    return not _UNSTATED.fullmatch(_plain(text))


@cache
def parse(text: str) -> tuple[str, str | None] | None:
    """A unit as Pint spells it, with the element that it weighs (gC, ngN); None if unknown."""
    plain = _plain(text[:80])
    for unit, pattern in _WHOLE.items():
        if re.fullmatch(pattern, plain.replace(" ", "")):
            return unit, None
    plain = _SUBSTANCE.sub(" ", f"  {_DRY.sub('', plain)}").replace("sq m", "m2")
    plain = re.sub(r"(?<=mol) +(?=[+-]\d)", "", re.sub("[ _]per[ _]", "/", plain))
    element = match[1].upper() if (match := _ELEMENT.search(plain)) else None
    plain = _ELEMENT.sub(" ", plain)
    plain = re.sub(r"[({]([+-]?\d)[)}]", r"\1", plain).replace("(", " ").replace(")", " ").strip()
    factors, position, below = [], 0, False
    while position < len(plain):
        if not (match := _FACTOR.match(plain, position)):
            return None
        below |= bool(match[1])
        power = int(match[3] or 1)
        factors.append(f"{_SYMBOLS[match[2]]}**{-abs(power) if below else power}")
        position = match.end()
    return (" * ".join(sorted(factors)), element) if factors else None


@cache
def _registry() -> Any:
    import pint

    registry: Any = pint.UnitRegistry()
    registry.define("ppb = 1e-9")
    registry.define("pptv = 1e-12")
    return registry


@cache
def conversion(text: str, variable: Variable) -> Conversion:
    """How values in the unit `text` become values of `variable`. Raises `UnitError`."""
    rule = _conversion(text, variable)
    is_ratio = variable.unit.endswith("mol⁻¹") and not rule.air
    return replace(rule, dry=is_ratio and bool(_DRY.search(_plain(text))))


def _conversion(text: str, variable: Variable) -> Conversion:
    given, wanted = parse(text), parse(variable.unit)
    if given is None or wanted is None:
        raise UnitError(f'the unit "{text}" is not known (write it like "{variable.unit}")')
    if given == wanted:
        return Conversion()
    by_mass = re.search(r"\bk?g\*\*1", given[0]) and variable.unit.endswith("s⁻¹")
    if by_mass and variable.gas == "CO2" and not given[1] and "co2" not in _plain(text):
        raise UnitError(f'"{text}" may weigh the carbon or the CO₂ (write gC or gCO2)')
    registry = _registry()
    source, target = registry.Unit(given[0]), registry.Unit(wanted[0])
    if variable.unit == "°C" and source.is_compatible_with(target):
        zero, hundred = (registry.Quantity(x, source).m_as(target) for x in (0.0, 100.0))
        return Conversion(
            round((hundred - zero) / 100, 13), 0 if "SIGMA" in variable.name else zero
        )
    if given[0] not in ("degC", "degF", "K", "degree"):
        for bridge, air_power, step_power in _bridges(variable, *given):
            quantity = bridge * source
            if quantity.is_compatible_with(target):
                scale = float(f"{quantity.m_as(target):.14g}")
                return Conversion(scale, 0.0, air_power, step_power)
    raise UnitError(f'"{text}" cannot be converted to {variable.unit}')


def _bridges(variable: Variable, unit: str, element: str | None) -> list[tuple[Any, int, int]]:
    """What may multiply a value on its way to the table, with its powers of air and of step."""
    amount = _registry().Quantity
    one, air_density, water = amount(1.0), amount(1.0, "mol/m**3"), amount(1000.0, "kg/m**3")
    if variable.name == "P":
        per_time = [(bridge * amount(1.0, "s"), 0, 1) for bridge in (one, 1 / water)]
        return [(one, 0, 0), (1 / water, 0, 0), *per_time]
    if variable.name.startswith("PPFD"):
        return [(one, 0, 0), (amount(PHOTONS_PER_JOULE, "umol/J"), 0, 0)]
    if variable.gas is None:
        return [(one, 0, 0)]
    atoms = 2 if variable.gas == "N2O" else 1
    grams = {"C": _CARBON, "N": atoms * _NITROGEN}.get(element or "", MOLAR_MASS[variable.gas])
    per_mass = 1 / amount(grams, "g/mol")
    if variable.name.startswith("LE"):
        latent = amount(air.latent_heat(ZERO_CELSIUS + 20), "J/kg")
        return [(bridge, 0, 0) for bridge in (one, latent, latent / per_mass, latent * water)]
    if variable.unit.endswith("s⁻¹"):
        return [(one, 0, 0), (per_mass, 0, 0), (air_density, 1, 0)]
    if len(re.findall(r"g\*\*", unit)) == 2:
        raise UnitError("a ratio of masses is not a mole fraction")
    return [(one, 0, 0), (1 / air_density, -1, 0), (per_mass / air_density, -1, 0)]
