"""Numbers as a reader should see them."""

import math
from numbers import Integral, Real
from typing import Any

MISSING = "–"


def is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def is_finite(value: Any) -> bool:
    return is_number(value) and math.isfinite(value)


def fixed(value: float | None, decimals: int, signed: bool = False) -> str:
    """Negative ``decimals`` round to tens, hundreds and so on."""
    if value is None or not math.isfinite(value):
        return MISSING
    rounded = round(float(value), decimals)
    sign = "−" if rounded < 0 else "+" if signed and rounded > 0 else ""
    return f"{sign}{abs(rounded):,.{max(decimals, 0)}f}"


def number(value: Any, digits: int = 3, signed: bool = False) -> str:
    """Any cell of a table: a float to ``digits`` significant figures, a count in full."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if not is_number(value):
        return MISSING if value is None else str(value)
    if not math.isfinite(value):
        return MISSING
    if isinstance(value, Integral) or value == 0:
        return fixed(float(value), 0, signed)
    if not 1e-5 <= abs(value) < 1e9:
        return f"{value:{'+' if signed else ''}.{digits - 1}e}".replace("-", "−")
    return fixed(value, max(decimals_for(value, digits), 0), signed)


def stated(value: float | None) -> str:
    """A value that someone wrote down, such as a bound or a literature constant: no padding."""
    if value is None or abs(value) >= 1e4:
        return number(value)
    return f"{value + 0.0:,.5g}".replace("-", "−")


def supported(value: float | None, sd: float | None) -> str:
    """Rounded to the sd's first digit, or to its second where the first is 1 or 2."""
    if sd is None or not math.isfinite(sd) or sd <= 0:
        return number(value)
    return fixed(value, decimals_for(sd, 2) - (f"{sd:.1e}"[0] not in "12"))


def percent(share: float | None, decimals: int = 0) -> str:
    return MISSING if share is None or not is_finite(share) else f"{fixed(100 * share, decimals)} %"


def with_unit(name: str, unit: str) -> str:
    """An axis label."""
    return f"{name} ({unit or 'dimensionless'})"


def decimals_for(value: float, digits: int = 3) -> int:
    """The decimal place of the last significant figure."""
    # The exponent is taken after rounding, so that 0.9996 gives 1.00 and not 1.000.
    return digits - 1 - int(f"{value:.{digits - 1}e}".partition("e")[2])
