"""The error model and the noise in the drivers: why the intervals are as wide as they are."""

from typing import Any

from fitflux.models.diagnostics import Table
from fitflux.report.blocks import Block
from fitflux.report.numbers import fixed, number
from fitflux.study.result import Result
from fitflux.study.summary import ResponseErrors

_DISTRIBUTIONS = {"student": "Student's t", "gaussian": "Gaussian", "laplace": "Laplace"}
_SOURCES = {"file": "the file's, checked against the series", "series": "estimated from the series"}


def uncertainty_blocks(result: Result) -> list[Block]:
    summary = result.summary
    errors = summary["errors"]
    blocks: list[Block] = [
        Table(
            "The error model",
            "A row's error has the scale s0 + s1 × signal, where the signal is the size that the "
            "model says its errors grow with. The fewer the degrees of freedom, the heavier the "
            "tails; above 30 they are nearly Gaussian.",
            [_error_record(response) for response in errors["responses"]],
        )
    ]
    if summary["rows"]["used"] and result.study.errors.persist:
        factors = ", ".join(f"{name} × {fixed(k, 1)}" for name, k in errors["widening"].items())
        blocks.append(
            f"Errors persist, so the record counts as {number(errors['blocks'], 2)} independent "
            f"blocks of {number(errors['block_days'], 2)} days, not as "
            f"{summary['rows']['used']:,} independent rows. Against a fit that takes rows as "
            f"independent, the intervals are wider by: {factors}."
        )
    if not summary["driver_noise"]:
        return [*blocks, "No correction was made for random error in the drivers."]
    noises = [
        {
            "Driver": name,
            "Median random error (sd)": f"{number(noise['median_sd'], 2)} {noise['unit']}",
            "Source": _SOURCES.get(noise["source"], noise["source"]),
        }
        for name, noise in summary["driver_noise"].items()
    ]
    caption = (
        "Random error in a driver biases the constants. The fit corrects for it, and the table of "
        "constants gives the best fit without and with that correction."
    )
    return [*blocks, Table("Noise in the drivers", caption, noises)]


def _error_record(response: ResponseErrors) -> dict[str, Any]:
    shape = response["distribution"]
    return {
        "Fitted quantity": response["name"],
        "Unit": response["unit"] or "dimensionless",
        "Distribution": _DISTRIBUTIONS[shape],
        "s0": response["s0"],
        "s1": response["s1"],
        "Degrees of freedom": fixed(response["nu"] if shape == "student" else None, 1),
    }
