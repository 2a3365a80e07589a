"""The rows that were left out of the fit, and why, in plain words."""

from typing import Any

from fitflux.models.diagnostics import Table
from fitflux.report.blocks import Block
from fitflux.report.numbers import percent, stated
from fitflux.study.drops import HELD_OUT, OUTSIDE
from fitflux.study.result import Result
from fitflux.tower.screens import counted

# {} stands for the screen's setting.
_SCREENS = {
    "ustar": "u* outside {} m s⁻¹",
    "max_qc": "the flux's quality flag above {}",
    "min_abs_h": "|H| of {} W m⁻² or less",
    "min_abs_flux": "a flux no larger than {} in size",
    "zeta": "stability ζ outside {}",
    "exclude_wind": "wind from {} degrees",
    "min_wind": "wind speed under {} m s⁻¹",
    "min_drag": "drag coefficient (u*/U)² under {}",
    "daytime": "the sun below the horizon",
    "twilight": "the sun within {}° of the horizon",
    "dry": "a wet canopy: very humid air, or rain in the last day",
    "min_concentration": "a concentration of {} or less",
    "min_kinematic_flux": "a kinematic flux no larger than {} in size",
    "max_scatter": "the concentration's sd at least {} of its mean",
    "max_storage_vd": "storage worth a deposition velocity of {} cm s⁻¹ or more",
    "o3_over_noy": "less O₃ than NOy",
    "monotonic": "a temperature profile that changes direction",
    "counter_gradient": "a flux against its gradient",
    "max_vd": "deposition over {} times what turbulence can deliver",
}
_OTHERS = {
    OUTSIDE: "outside the study's start and end",
    HELD_OUT: "kept out of the fit, for validation",
    "calm air": "calm air: u* is zero",
}


def dropped_blocks(result: Result) -> list[Block]:
    rows = result.summary["rows"]
    if not rows["read"]:
        return []
    screen = screen_settings(result.study.screen.model_dump())
    records = [
        {
            "Reason": reason_in_words(reason, screen.get(reason)),
            "Rows": count,
            "Share": percent(count / rows["read"], 1),
            "Key in [screen]": reason if reason in screen else "",
        }
        for reason, count in rows["dropped"].items()
    ]
    share = percent(rows["used"] / rows["read"])
    blocks: list[Block] = [f"Of {rows['read']:,} rows read, {rows['used']:,} ({share}) were used."]
    if records:
        blocks.append(Table("", "Each row counts once, under the first reason it met.", records))
    if "no_flux" in result.predictions:
        reasons = result.predictions.loc[result.predictions["used"], "no_flux"]
        counts = counted(reasons.to_numpy()).items()
        if fluxless := [{"Reason": reason_in_words(k), "Rows": n} for k, n in counts]:
            caption = "They count in the fit, but not in its skill."
            blocks.append(Table("Rows used that give no flux", caption, fluxless))
    return blocks


def screen_settings(screen: dict[str, Any]) -> dict[str, Any]:
    """Each screen's setting, under the reason that it gives."""
    return screen | {f"ranges.{k}": limits for k, limits in (screen.get("ranges") or {}).items()}


def reason_in_words(reason: str, setting: Any = None) -> str:
    """A reason that is not known here, such as a model's own, is given as it stands."""
    kind, _, column = reason.partition(" ")
    if reason in _SCREENS:
        return _SCREENS[reason].format(_setting(setting))
    if reason.startswith("ranges."):
        return f"{reason.removeprefix('ranges.')} outside {_setting(setting)}"
    if kind == "missing":
        return f"no measured {column}"
    if kind == "stuck":
        return f"{column} stuck at one value"
    if kind == "impossible":
        return f"{column} outside its physical range"
    return _OTHERS.get(reason, reason)


def _setting(value: Any) -> str:
    """A limit, a range, or a list of ranges."""
    if isinstance(value, list):
        return " or ".join(map(_setting, value))
    return " to ".join(map(stated, value)) if isinstance(value, tuple) else stated(value)
