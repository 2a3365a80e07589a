"""What a result stored in an earlier format needs, in order to mean what it meant then."""

from typing import Any

from fitflux.models.registry import FAMILIES


def migrated_study(sections: dict[str, Any]) -> dict[str, Any]:
    """A stored study lists every parameter, so one that it lacks was added to the model since."""
    family = FAMILIES.get(sections["model"]["kind"])
    ties = {name: {"expr": tie} for name, tie in (family._former_ties if family else {}).items()}
    stored = sections.get("parameters", {})
    return sections | {"parameters": stored | {n: t for n, t in ties.items() if n not in stored}}
