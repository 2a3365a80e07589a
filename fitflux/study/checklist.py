"""The checklist of a summary: each figure that the verdict rests on, beside its threshold."""

import numpy as np

from fitflux.evaluation.records import OffsetHistory, Skill, Split
from fitflux.inference.settings import ESS_LIMIT, R_HAT_LIMIT
from fitflux.study.constants import common_estimates
from fitflux.study.summary import Check, Errors, Summary

_LEAST_CORRELATION, _USELESS_CORRELATION = 0.7, 0.4
_RATIO_RANGE, _USELESS_RATIO = (0.85, 1.15), 2.0
# Below this, a measured gradient or σ is nearly all error.
_LEAST_RESPONSE_CORRELATION = 0.2
_COVERAGE_RANGE, _LEAST_PERIOD_COVERAGE = (0.85, 0.95), 0.8
_LEAST_P = 0.01
# In per cent of the gross flux: about the systematic error of eddy covariance itself.
_LARGEST_DRIFT = 10.0
# A change in an offset, as a share of the typical signal.
_RUINOUS_STEP = 0.5
# A share of the days: the heavy-tailed likelihood all but ignores a spell this short.
_BRIEF_SPELL = 0.05
# Beyond this share of a constant, the correction is itself in doubt.
_LARGEST_CORRECTION = 0.5

# A relation and its limit, or the two ends of a range.
_Limits = tuple[str | float, float]


def _in_words(first: str | float, last: float) -> str:
    return f"{first} {last:g}".strip() if isinstance(first, str) else f"{first:g} to {last:g}"


def _line(
    name: str,
    value: float | None,
    limits: _Limits,
    passed: bool,
    meaning: str,
    grave: bool = False,
) -> Check:
    """``meaning`` is what a reader should conclude if the check does not pass."""
    failed = value is not None and not passed
    return {
        "check": name,
        "value": value,
        "threshold": _in_words(*limits),
        "limits": [limit for limit in limits if not isinstance(limit, str)],
        "verdict": "untested"
        if value is None
        else "pass"
        if passed
        else "fail"
        if grave
        else "warn",
        "meaning": meaning if failed else "",
        "lines": [],
    }


def checklist(summary: Summary) -> list[Check]:
    """Lines of check, value, threshold, verdict (pass, warn, fail or untested) and meaning."""
    parameters = summary["parameters"]
    r_hat = max(p["r_hat"] for p in parameters.values())
    ess = min(p["ess"] for p in parameters.values())
    unsettled_names = [name for name, p in parameters.items() if p["verdict"] != "identified"]
    unsettled = (
        "The sampler stopped at its limit, so the intervals are not reliable. Raise [sampler]"
        " max_steps."
    )
    lines = [
        _line(
            "Largest R-hat", r_hat, ("<", R_HAT_LIMIT), r_hat < R_HAT_LIMIT, unsettled, grave=True
        ),
        _line(
            "Smallest effective sample size",
            ess,
            ("≥", ESS_LIMIT),
            ess >= ESS_LIMIT,
            unsettled,
            grave=True,
        ),
        _line(
            "Constants not identified",
            len(unsettled_names),
            ("", 0),
            not unsettled_names,
            f"The data do not settle {', '.join(unsettled_names)}.",
        ),
        _line(
            "Warnings on the data and the set-up",
            len(summary["warnings"]),
            ("", 0),
            not summary["warnings"],
            "Read the warnings on the data and the set-up.",
        ),
    ]
    if summary["rows"]["used"]:
        lines += [
            _blocks_line(summary["errors"]),
            *_response_lines(summary),
            _correction_line(summary),
            *_offset_lines(summary),
            *(_split_line(summary, name) for name in ("season", "wind sector")),
        ]
    return lines + (_skill_lines(summary) if summary["skill"] else [])


def _blocks_line(errors: Errors) -> Check:
    blocks, needed = errors["blocks"], errors["blocks_needed"]
    return _line(
        "Independent blocks of time",
        blocks,
        ("≥", needed),
        blocks >= needed,
        f"The record is short for this many constants, so their intervals may be too narrow: it is"
        f" worth {blocks:.1f} independent blocks of time and needs {needed}, which takes about"
        f" {needed**2} days of data.",
    )


def _response_lines(summary: Summary) -> list[Check]:
    """With a dead sensor, u* and the sign alone can make a flux that follows the measured one."""
    responses = [each for each in summary["errors"]["responses"] if each["r"] is not None]
    if not responses:
        return []
    worst = min(responses, key=lambda each: each["r"] or 0)
    return [
        _line(
            "Correlation of the measured response with the fitted one",
            worst["r"],
            ("≥", _LEAST_RESPONSE_CORRELATION),
            (worst["r"] or 0) >= _LEAST_RESPONSE_CORRELATION,
            f"The measured {worst['name']} hardly follows the model: check the sensor.",
            grave=True,
        )
    ]


def _correction_line(summary: Summary) -> Check:
    shares = {
        name: abs(p["optimum"] - p["uncorrected"]) / max(abs(p["optimum"]), abs(p["uncorrected"]))
        for name, p in summary["parameters"].items()
        if p["verdict"] == "identified" and p["min"] >= 0 and summary["driver_noise"]
    }
    worst = max(shares, key=lambda name: shares[name], default=None)
    value = None if worst is None else shares[worst]
    meaning = f"Noise in the drivers is so large that {worst} rests mostly on its correction."
    return _line(
        "Largest correction for driver noise, as a share",
        value,
        ("≤", _LARGEST_CORRECTION),
        (value or 0) <= _LARGEST_CORRECTION,
        meaning,
    )


def change_sentence(history: OffsetHistory) -> str:
    """How one offset changed, and what to do about it."""
    changes = []
    for step in history["steps"]:
        size, when = f"{step['size']:+.2g} {history['unit']}", f"on {step['date']}"
        if np.datetime64(step["date"]) - np.datetime64(step["last_before"]) > np.timedelta64(
            1, "D"
        ):
            when = f"between {step['last_before']} and {step['date']}"
        changes.append(
            f"drifts by {size} around {step['date']}"
            if step["gradual"]
            else f"steps by {size} {when}"
        )
    if len(steps := history["steps"]) > 1 and all(step["gradual"] for step in steps):
        span = max(history["level"]) - min(history["level"])
        changes = [f"drifts over a range of {span:.2g} {history['unit']}"]
    cure = "The fit follows that."
    if "line" in history:
        cure = f"That can bias the constants. Put {history['line']} under [parameters]."
    return f"The offset in {history['response']} {' and '.join(changes)}. {cure}"


def _is_ruinous(history: OffsetHistory) -> bool:
    """A large step that the fit does not follow, unless the offset soon came back."""
    large = _RUINOUS_STEP * history["signal"]
    astray = np.abs(np.subtract(history["level"], history["used"])) > large / 2
    stepped = any(abs(step["size"]) > large for step in history["steps"] if not step["fitted"])
    return stepped and bool(astray.mean() > _BRIEF_SPELL or astray[-1])


def _offset_lines(summary: Summary) -> list[Check]:
    histories = summary.get("offsets", {})
    steps = [s for h in histories.values() for s in h["steps"] if not s["fitted"]]
    meaning = " ".join(change_sentence(h) for h in histories.values() if "line" in h)
    line = _line(
        "Steps or drift in a sensor's offset that the fit does not follow",
        len(steps),
        ("", 0),
        not steps,
        meaning,
        grave=any(map(_is_ruinous, histories.values())),
    )
    line["lines"] = [history["line"] for history in histories.values() if "line" in history]
    return [line] if histories else []


def _split_line(summary: Summary, name: str) -> Check:
    """The smallest p among the constants that the data inform, times their number (Bonferroni).

    A difference that is real, and too small to move the flux, passes.
    """
    split, parameters = (
        summary["splits"].get(name, Split(parts=[], p={})),
        common_estimates(summary),
    )
    chances = {k: p for k, p in split["p"].items() if parameters[k]["verdict"] != "unidentified"}
    drifting = [key for key, p in chances.items() if p * len(chances) < _LEAST_P]
    value = min(min(chances.values()) * len(chances), 1.0) if chances else None
    change = split.get("flux_change")
    effect = "" if change is None else f", which moves the flux by up to {change:.0f} %"
    meaning = (
        f"By {name}, {', '.join(drifting)} {'differ' if drifting[1:] else 'differs'} by more than"
        f" the intervals allow{effect}: the value given is an average over this record."
    )
    lines: list[str] = []
    if any("line" in history for history in summary.get("offsets", {}).values()):
        meaning += " Fit the offset's change first, as it may be the cause."
    elif lines := [split["lines"][key] for key in drifting if key in split.get("lines", {})]:
        meaning += f" To follow that, put {' and '.join(lines)} under [parameters]."
    passed = not drifting or (change is not None and change <= _LARGEST_DRIFT)
    line = _line(f"Constants agree by {name} (p)", value, ("≥", _LEAST_P), passed, meaning)
    line["lines"] = [] if passed else lines
    if drifting and passed:
        line["threshold"] += f", or the flux moves ≤ {_LARGEST_DRIFT:g} %"
        line["meaning"] = f"They differ, but that moves the flux by {change:.0f} % at most."
    return line


def lines_to_add(summary: Summary) -> list[str]:
    """For ``[parameters]``. Where two checks ask for a ``by`` on one constant, the first has it."""
    lines = [line for check in summary["checklist"] for line in check.get("lines", [])]
    return list({line.split()[0]: line for line in reversed(lines)}.values())[::-1]


def fairest_scores(skill: dict[str, Skill]) -> tuple[Skill, str]:
    """The held-out scores if there are any, and the words for which they are."""
    if skill["cross_validated"].get("r") is not None:
        return skill["cross_validated"], "held out"
    return skill["calibrated"], "as fitted"


def _skill_lines(summary: Summary) -> list[Check]:
    skill = summary["skill"]
    scores, label = fairest_scores(skill)
    r, ratio = scores["r"], scores["median_ratio"]
    any_published = any(p["literature"] is not None for p in summary["parameters"].values())
    published = skill["literature"]["mae"] if any_published else None
    gain = scores["mae"] / published if published and scores["mae"] is not None else None
    coverage = skill["cross_validated"].get("coverage")

    return [
        _line(
            f"Correlation with the measured flux, {label}",
            r,
            ("≥", _LEAST_CORRELATION),
            (r or 0) >= _LEAST_CORRELATION,
            "The method fits this site badly: single periods follow the measured flux poorly.",
            grave=(r or 0) < _USELESS_CORRELATION,
        ),
        _ratio_line(label, ratio, "The calibrated flux is still biased."),
        _line(
            f"Absolute error over the literature's, {label}",
            gain,
            ("≤", 1),
            (gain or 0) <= 1.0005,
            "The calibrated constants do not lower the error of single periods.",
        ),
        _line(
            "Held-out fluxes inside their 90 % interval",
            *_within(coverage, _COVERAGE_RANGE),
            "The intervals on single fluxes are not the right width.",
        ),
        *(_period_lines(skill["validation"]) if "validation" in skill else []),
    ]


def _period_lines(scores: Skill) -> list[Check]:
    """A short period's coverage scatters, so only a clear shortfall counts."""
    meaning = "The constants do not carry over to the period that [validation] keeps out."
    coverage = scores["coverage"]
    return [
        _ratio_line("in the validation period", scores["median_ratio"], meaning),
        _line(
            "Fluxes inside their 90 % interval, in the validation period",
            coverage,
            ("≥", _LEAST_PERIOD_COVERAGE),
            (coverage or 0) >= _LEAST_PERIOD_COVERAGE,
            meaning,
        ),
    ]


def _within(value: float | None, limits: tuple[float, float]) -> tuple[float | None, _Limits, bool]:
    inside = value is not None and limits[0] <= value <= limits[1]
    return value, limits, inside


def _ratio_line(label: str, ratio: float | None, meaning: str) -> Check:
    return _line(
        f"Median ratio to the measured flux, {label}",
        *_within(ratio, _RATIO_RANGE),
        meaning,
        grave=not 1 / _USELESS_RATIO <= (ratio or 0) <= _USELESS_RATIO,
    )
