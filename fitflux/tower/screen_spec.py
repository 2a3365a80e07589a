"""The ``[screen]`` section of a study file, and the papers' screens as presets."""

from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BaseModel, ConfigDict, Field

from fitflux.tower.scalars import Scalar


def _rising(pair: tuple[float, float]) -> tuple[float, float]:
    if not pair[0] < pair[1]:
        raise ValueError("write the lower limit first, as [low, high]")
    return pair


Range = Annotated[tuple[float, float], AfterValidator(_rising)]
Bearing = Annotated[float, Field(ge=0, le=360)]
Off = Literal[False]
# In order, since 0 == False and a limit of zero would otherwise turn the screen off.
Limit = Annotated[
    Annotated[float, Field(ge=0, strict=True)] | Off, Field(union_mode="left_to_right")
]
# Each preset has one screen on the profile, which only a model with heights can use.
_ON_THE_PROFILE = {"duyzer_weststrate": "monotonic", "wu": "counter_gradient"}


class Screen(BaseModel):
    """Which rows a fit may use. A key left out takes its default; ``false`` turns it off."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    preset: Literal["duyzer_weststrate", "wu"] | None = None
    ustar: Range | Off | None = None
    max_qc: Limit | None = None
    min_abs_h: Limit | None = None
    min_abs_flux: Limit | None = None
    zeta: Range | Off | None = None
    exclude_wind: list[tuple[Bearing, Bearing]] | Off | None = None
    min_wind: Limit | None = None
    min_drag: Limit | None = None
    daytime: bool | None = None
    twilight: Limit | None = None
    dry: bool | None = None
    min_concentration: Limit | None = None
    ranges: dict[str, Range] | None = None
    min_kinematic_flux: Limit | None = None
    max_scatter: Limit | None = None
    max_storage_vd: Limit | None = None
    o3_over_noy: bool | None = None
    monotonic: bool | None = None
    counter_gradient: bool | None = None
    max_vd: Limit | None = None

    def over(self, defaults: dict[str, Any], scalar: Scalar) -> "Screen":
        """These keys, then the preset's, then a model's defaults.

        The preset's screen on the profile stays unstated, so that it can be told from one that
        the user asked for.
        """
        stated = self.model_dump(exclude_none=True)
        return Screen(**{**defaults, **_preset(self.preset, scalar), **stated})

    def from_preset(self, scalar: Scalar) -> set[str]:
        """The keys that the preset alone turns on."""
        keys = {*_preset(self.preset, scalar), *filter(None, [self.implied()])}
        return {key for key in keys if getattr(self, key) is None}

    def implied(self) -> str | None:
        """The preset's screen on the profile, unless its key is stated."""
        key = _ON_THE_PROFILE.get(self.preset or "")
        return key if key and getattr(self, key) is None else None


def _preset(name: str | None, scalar: Scalar) -> dict[str, Any]:
    """The thresholds that the papers give in ppb are ozone's, and apply to ozone alone."""
    ozone = scalar.name == "o3"
    if name == "duyzer_weststrate":
        general = {"exclude_wind": [(315, 45)], "twilight": 5, "min_abs_h": 18}
        own = {
            "min_concentration": 15,
            "min_kinematic_flux": 0.1,
            "max_scatter": 0.05,
            "max_storage_vd": 0.5,
        }
        return general | (own if ozone else {})
    if name == "wu":
        general = {"min_wind": 1, "min_drag": 0.02}
        return general | (
            {"min_concentration": 1, "o3_over_noy": True, "max_vd": 1.5} if ozone else {}
        )
    return {}
