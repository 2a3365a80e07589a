"""A constant that a study gives twice, with two values."""

import numpy as np

from fitflux.models.base import Model
from fitflux.study.config.sections import ParameterSpec, resolve_parameters
from fitflux.tower.site import Site


def disagreements(model: Model, specs: dict[str, ParameterSpec]) -> list[str]:
    """Warnings on each constant that ``[parameters]`` and another section give different values."""
    defaults, warnings = model.parameters(), []
    for default, p in zip(defaults, resolve_parameters(defaults, specs), strict=True):
        key, spec = p.source or p.name, specs.get(p.name)
        section, owner = (
            ("site", model.site) if key in Site.model_fields else ("model", model.options)
        )
        if spec is None or p.expr or key not in type(owner).model_fields:
            continue
        # Result folders of format 1 wrote every key out, so these may have been defaults.
        written_out = None not in (spec.value, spec.min, spec.max, spec.vary, spec.prior)
        field = "mean" if p.vary else "value"
        used, given = getattr(p, field), getattr(default, field)
        stated = key in owner.model_fields_set and getattr(owner, key) is not None
        if (stated or written_out) and None not in (used, given) and not np.isclose(used, given):
            origin = f"[{section}] {key}" if stated else f"the default for [{section}] {key}"
            warnings.append(
                f"[parameters] {p.name} and [{section}] disagree: the first has {field} = "
                f"{used:.4g}, which the fit uses, and {origin} gives {given:.4g}. To follow "
                f"[{section}], delete {p.name} from [parameters]."
            )
    return warnings
