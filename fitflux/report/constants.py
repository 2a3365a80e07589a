"""The constants and the checklist in the words that open the report."""

import math
from collections import defaultdict
from dataclasses import dataclass
from typing import Any

from fitflux.report.numbers import MISSING, is_finite, number, stated, supported
from fitflux.study.constants import common_estimates, constant_of
from fitflux.study.summary import Check, Estimate, Held, Summary

_LEVELS = {"identified": "good", "weak": "caution", "unidentified": "poor"}
_INSTEAD_OF_A_VALUE = {"weak": "not settled", "unidentified": "not known"}


@dataclass(frozen=True)
class Constant:
    """One fitted parameter as text. ``estimate`` is a number only if it is ``known``."""

    name: str
    unit: str
    meaning: str
    condition: str
    known: bool
    estimate: str
    interval: str
    literature: str
    correction: str
    verdict: str
    level: str
    explanation: str


def constants(summary: Summary) -> list[Constant]:
    return [_constant(name, p, summary) for name, p in common_estimates(summary).items()]


def _constant(name: str, p: Estimate, summary: Summary) -> Constant:
    median, low, high, corrected, uncorrected = (
        supported(p[key], p["sd"]) for key in ("median", "low", "high", "optimum", "uncorrected")
    )
    converged = summary["converged"]
    known = converged and p["verdict"] == "identified"
    sentences = [p["reason"]]
    if not converged:
        sentences = [f"It looks {p['verdict']} so far, but the sampler had not settled."]
    if p["remedy"]:
        sentences.append(f"What would settle it: {p['remedy']}.")
    if not known:
        sentences.append(f"The figures below use {supported(p['applied'], p['sd'])}.")
    conditions = [
        f"{_named(key, held)[0]} = {_quantity(stated(held['value']), held['unit'])}"
        for key, held in summary["held"].items()
        if name in _slopes(held, summary)
    ]
    return Constant(
        name=name,
        unit=p["unit"],
        meaning=p["meaning"],
        condition=f"at {', '.join(conditions)}" if conditions else "",
        known=known,
        estimate=median if known else _INSTEAD_OF_A_VALUE.get(p["verdict"], "not settled"),
        interval=f"{low} to {high}",
        literature=stated(p["literature"]),
        correction=f"{uncorrected} → {corrected}" if p["verdict"] != "unidentified" else MISSING,
        verdict=p["verdict"] if converged else "not converged",
        level=_LEVELS[p["verdict"]] if converged else "poor",
        explanation=" ".join(sentences),
    )


def held_sentences(summary: Summary) -> list[str]:
    """What was not fitted, and how the constants would move if it were otherwise."""
    sentences, fixed, fitted = [], [], common_estimates(summary)
    for name, held in summary["held"].items():
        value = _quantity(stated(held["value"]), held["unit"])
        if held["expr"]:
            sentences.append(f"{name} is tied to {held['expr']}.")
        elif held["slopes"]:
            symbol, meaning = _named(name, held)
            # A round step near a tenth of the value: a metre would be absurd over grass.
            step = 10.0 ** round(math.log10(abs(held["value"]) or 1) - 1)
            moves = ", ".join(
                f"{key} by " + _quantity(number(slope * step, 2, signed=True), fitted[key]["unit"])
                for key, slope in _slopes(held, summary).items()
            )
            sentences.append(
                f"The intervals take {symbol} ({meaning}) to be exactly {value}, so apply the "
                f"constants with the same {symbol}. Raising it by "
                f"{_quantity(stated(step), held['unit'])} would move {moves}."
            )
        else:
            fixed.append(f"{name} = {value}")
    return sentences + ([f"Held fixed: {', '.join(fixed)}."] if fixed else [])


def _slopes(held: Held, summary: Summary) -> dict[str, float]:
    """Of each constant: the mean over its groups, if it has any."""
    slopes, owners = defaultdict(list), constant_of(summary)
    for name, slope in held["slopes"].items():
        slopes[owners[name]].append(slope)
    return {name: sum(each) / len(each) for name, each in slopes.items()}


def checks(summary: Summary) -> list[dict[str, Any]]:
    return [line | {"figure": _figure(line)} for line in summary["checklist"]]


def _figure(line: Check) -> str:
    """With as many digits as it takes to tell the value from its threshold."""
    value = line["value"]
    if value is None or not is_finite(value):
        return MISSING
    limits = line.get("limits", [])  # format 1 has none
    least = 4 if 1 <= value < 1.1 else 3
    digits = next((n for n in range(least, 7) if float(f"{value:.{n}g}") not in limits), least)
    return number(value, digits)


def _named(name: str, held: Held) -> tuple[str, str]:
    """A held parameter's symbol and meaning."""
    return held.get("symbol") or name, held["meaning"] or "held fixed"


def _quantity(value: str, unit: str) -> str:
    return f"{value} {unit}".strip()
