"""The heights that change at a site, for the period that a calibration is applied to."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from fitflux.errors import InputError
from fitflux.models.base import Model
from fitflux.study.config.messages import blaming
from fitflux.study.config.spec import Study, parsed_toml
from fitflux.tower.derived_columns import DerivedColumns
from fitflux.tower.geometry import UNDATED
from fitflux.tower.site import HEIGHTS
from fitflux.tower.table import origin_of

_CURE = "Give the heights for these dates, with --site FILE.toml or apply(..., site={...})."


def heights_in(path: Path, calibration: Study, strict: bool) -> dict[str, Any]:
    """A file's ``[site]``. Unless ``strict``, only what changes there or in the calibration."""
    with blaming(path):
        if not isinstance(facts := parsed_toml(path).get("site", None if strict else {}), dict):
            raise InputError("has no [site] section. Put the heights under one.")
        changing = {*calibration.site.changing, *Study(site=facts, model={}).site.changing}
    return {key: fact for key, fact in facts.items() if strict or key in (*changing, "levels")}


def with_heights(study: Study, facts: dict[str, Any], table: pd.DataFrame) -> Study:
    """The study with other values of the facts that change in it; a number holds for the table."""
    if not facts:
        return study
    if not isinstance(facts, Mapping):
        raise InputError('site should be a dict of [site] keys, as {"canopy_height": 2.0}.')
    own = study.site.model_dump(exclude_none=True)
    # A row belongs to the day of its middle, which can be the day before its stamp.
    span = (table.index[0] - pd.Timedelta(days=1)).date(), table.index[-1].date()

    def dated(fact: Any) -> Any:
        return [(day, fact) for day in span] if isinstance(fact, int | float) else fact

    new = {key: dated(fact) if key in study.site.changing else fact for key, fact in facts.items()}
    if isinstance(levels := facts.get("levels"), dict):
        new["levels"] = own.get("levels", {}) | {z: dated(fact) for z, fact in levels.items()}
    site = Study(site=own | new, model={}).site
    fixed = [key for key in site.changing if key not in study.site.changing]
    fixed += [key for key in study.site.changing if key not in site.changing]
    fixed += [
        key
        for key, fact in site
        if fact != getattr(study.site, key) and key not in (*study.site.changing, "levels")
    ]
    if fixed:
        cure = (
            "To let it differ, give it as dated points in the study, and fit again."
            if fixed[0] in HEIGHTS or fixed[0].startswith("level")
            else "Only heights that change can differ."
        )
        raise InputError(
            f"[site] {fixed[0]} is not as in the calibration, whose constants rest on it. {cure}"
        )
    return study.model_copy(update={"site": site})


def undated_notes(model: Model, table: pd.DataFrame) -> list[str]:
    """On the rows that lie beyond the dates of a height; an InputError if they all do."""
    notes = []
    for reason, rows in model.unsuited(DerivedColumns(table, model.site).rows):
        if reason.startswith(UNDATED) and rows.any():
            first, last = (f"{day:%Y-%m-%d}" for day in table.index[rows][[0, -1]])
            fault = f"{rows.sum()} rows, from {first} to {last}, are {reason}, which is not guessed"
            if rows.all():
                raise InputError(f"{origin_of(table)}: all {fault}. {_CURE}")
            notes.append(f"{fault}, so they have no flux. {_CURE}")
    return notes
