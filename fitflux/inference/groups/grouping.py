"""What ``by`` may say, and the group that it puts each row in."""

from dataclasses import dataclass
from datetime import date, datetime, time
from typing import Annotated, Any, Literal, TypeAlias

import numpy as np
from pydantic import BeforeValidator

from fitflux.arrays import Array
from fitflux.tower.rows import MIDDLE, Rows, month_of_year

MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
SEASONS = ("Jan–Mar", "Apr–Jun", "Jul–Sep", "Oct–Dec")
# The group of a row that has no wind direction.
NO_GROUP = -1
_FORMS = (
    'it should be "month", "season", dates as [2021-07-01], or the borders of wind sectors as '
    "{ wind = [0, 90, 180, 270] }"
)


def _moment(given: Any) -> date | datetime:
    try:
        moment = datetime.fromisoformat(given if isinstance(given, str) else given.isoformat())
    except (ValueError, AttributeError):
        raise ValueError(_FORMS) from None
    if moment.tzinfo:
        raise ValueError("times are in local standard time, so leave the zone out")
    return moment.date() if moment.time() == time() else moment.replace(microsecond=0)


def _sectors(borders: Any) -> list[float]:
    numbers = isinstance(borders, list | tuple) and all(
        isinstance(x, int | float | np.integer) and not isinstance(x, bool) for x in borders
    )
    if not numbers or not all(0 <= x <= 360 for x in borders):
        raise ValueError("wind should list the sectors' borders, in degrees from 0 to 360")
    if len(distinct := sorted({float(x % 360) for x in borders})) < 2:
        raise ValueError("wind needs two different borders at least, as [90, 270]")
    return distinct


def _checked(by: Any) -> Any:
    if isinstance(by, str) and by in ("month", "season"):
        return by
    if isinstance(by, dict) and list(by) == ["wind"]:
        return {"wind": _sectors(by["wind"])}
    if not isinstance(by, list | tuple) or not by:
        raise ValueError(_FORMS)
    moments = sorted(map(_moment, by), key=str)
    if len(set(moments)) < len(moments):
        raise ValueError("a date is given twice")
    return moments


By: TypeAlias = Annotated[
    Literal["month", "season"] | list[datetime | date] | dict[str, list[float]],
    BeforeValidator(_checked),
]


@dataclass(frozen=True)
class Grouping:
    """A way to sort rows into numbered groups. ``borders`` are moments, or degrees."""

    kind: Literal["dates", "month", "month of the record", "season", "wind sector"]
    borders: tuple[Any, ...] = ()

    @classmethod
    def of(cls, by: By, is_offset: bool) -> "Grouping":
        """The canopy comes round again each year. A sensor's drift does not."""
        if isinstance(by, dict):
            return cls("wind sector", tuple(by["wind"]))
        if isinstance(by, list):
            return cls("dates", tuple(by))
        return cls("month of the record" if by == "month" and is_offset else by)

    def numbers(self, rows: Rows) -> Array:
        """Each row's group."""
        match self.kind:
            case "dates":
                borders = np.array(self.borders, "datetime64[s]")
                return np.searchsorted(borders, rows[MIDDLE], side="right")
            case "wind sector":
                after = np.searchsorted(self.borders, rows["WD"] % 360, side="right")
                known = (rows["WD"] >= 0) & (rows["WD"] <= 360)
                return np.where(known, (after - 1) % len(self.borders), NO_GROUP)
            case "month of the record":
                return rows[MIDDLE].astype("datetime64[M]").astype(int) + 12 * 1970
        return (month_of_year(rows) - 1) // (3 if self.kind == "season" else 1)

    def label(self, number: int) -> str:
        match self.kind:
            case "dates":
                return f"from {self.borders[number - 1]}" if number else f"before {self.borders[0]}"
            case "wind sector" if number == NO_GROUP:
                return "no wind direction"
            case "wind sector":
                end = self.borders[(number + 1) % len(self.borders)]
                return f"{self.borders[number]:g}–{end or 360:g}°"
            case "month of the record":
                return f"{number // 12}-{number % 12 + 1:02}"
        return (SEASONS if self.kind == "season" else MONTHS)[number]

    def name(self, constant: str, number: int) -> str:
        """That of the group's parameter, which lmfit wants to be an identifier."""
        label = self.label(number).lower().replace(".", "p").removesuffix("°")
        suffix = "".join(letter if letter.isalnum() else "_" for letter in label)
        return f"{constant}_{'wind_' * (self.kind == 'wind sector')}{suffix}"
