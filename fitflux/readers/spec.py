"""What a user can tell the reader: the keys of `[data]`, `[data.columns]` and `[data.time]`."""

from datetime import date, datetime
from typing import Any, Literal, Self, TypeAlias
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError, available_timezones

from pydantic import BaseModel, ConfigDict, Field, NaiveDatetime, field_validator, model_validator

from fitflux.errors import did_you_mean

QcScale: TypeAlias = Literal["0-2", "1-5", "1-9"]
Marks: TypeAlias = Literal["start", "middle", "end"]


class _Spec(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)


class ColumnSpec(_Spec):
    """Where one column of the tower table comes from."""

    column: str = Field(min_length=1, description="its name in the file, or in the table")
    unit: str | None = Field(default=None, description="its unit in the file")
    sign: Literal[1, -1] | None = Field(
        default=None, description="-1 if it counts downward as positive"
    )


class TimeSpec(_Spec):
    """How to read a file's clock. Whatever is left out is worked out from the file."""

    column: str | list[str] | None = Field(
        default=None, description="one column, or date and time parts"
    )
    format: str | None = Field(
        default=None, description="strptime pattern; columns are joined by a space"
    )
    origin: NaiveDatetime | None = Field(
        default=None, description="the time from which the column counts"
    )
    unit: Literal["seconds", "minutes", "hours", "days"] | None = Field(
        default=None, description="what the column counts from the origin"
    )
    marks: Marks | None = Field(
        default=None, description="the point of the period that a stamp marks"
    )
    day_first: bool | None = Field(
        default=None, description="whether 01/02/2024 is the first of February"
    )
    shift_hours: float | None = Field(
        default=None, ge=-26, le=26, description="hours to add to reach local standard time"
    )
    zone: str | None = Field(
        default=None, description="the clock's time zone, summer time included: Europe/Stockholm"
    )

    @field_validator("zone")
    @classmethod
    def _known_zone(cls, zone: str | None) -> str | None:
        if str(zone).upper() in ("CET", "EET", "WET", "MET"):
            raise ValueError(
                "that name is used both with and without summer time. If the clock keeps summer "
                'time, name a city, as in "Europe/Stockholm". If it does not, leave zone out'
            )
        try:
            return zone and ZoneInfo(zone).key
        except (ZoneInfoNotFoundError, ValueError, OSError):
            known = sorted(available_timezones())
            city = [name for name in known if name.lower().endswith(f"/{zone}".lower())]
            near = f" Did you mean {city[0]}?" if city else did_you_mean(str(zone), known)
            raise ValueError(
                f'"{zone}" is not a time zone.{near} Name one such as "Europe/Stockholm" or '
                '"UTC"; for a clock that is a fixed number of hours off, use shift_hours'
            ) from None

    @field_validator("origin", mode="before")
    @classmethod
    def _midnight_of_a_date(cls, value: Any) -> Any:
        if isinstance(value, date) and not isinstance(value, datetime):
            return datetime(value.year, value.month, value.day)
        return value

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.origin is None) != (self.unit is None):
            raise ValueError("origin and unit go together: give both or neither")
        if self.origin is not None and self.format is not None:
            raise ValueError("give either format, or origin and unit")
        if self.origin is not None and len(self.columns) > 1:
            raise ValueError("a count from an origin is one column")
        return self

    @property
    def columns(self) -> list[str]:
        """The named columns as a list, which is empty if none is named."""
        return [self.column] if isinstance(self.column, str) else list(self.column or [])


class FileSpec(_Spec):
    """Options that settle what a file leaves open. Each is worked out if it is left out."""

    encoding: str | None = Field(default=None, description="text encoding, such as cp1250")
    decimal: Literal[".", ","] | None = Field(default=None, description="decimal mark")
    sheet: str | None = Field(
        default=None, description="the sheet of a workbook, or the file in a zip"
    )
    missing: list[float | str] | None = Field(
        default=None, description="further marks of a missing value"
    )
    qc_scale: QcScale | None = Field(default=None, description="scale of the file's quality flags")
    conflicts: Literal["first", "last", "error"] | None = Field(
        default=None, description="which value stands where two rows disagree; by default the first"
    )
