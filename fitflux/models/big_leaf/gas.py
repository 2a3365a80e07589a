"""Which gas a study is about: a tabulated one, a lumped species, or one that the user describes."""

from dataclasses import replace

from fitflux.errors import InputError
from fitflux.models.big_leaf.options import BigLeafOptions
from fitflux.physics.canopy import DIFFUSIVITY
from fitflux.physics.gases import GASES, SO2_SOLUBILITY, Gas
from fitflux.tower.scalars import Scalar

# A mixture has no properties of its own. These only say where the search starts.
_SOLUBLE_MIXTURE = Gas(DIFFUSIVITY["no2"], SO2_SOLUBILITY, 0.1)
LUMPED = {"nr": _SOLUBLE_MIXTURE, "noy": _SOLUBLE_MIXTURE, "nox": GASES["no2"]}
BUILT_IN = ("h2o", *GASES, *LUMPED)
_KEYS = ("diffusivity", "solubility", "reactivity")


def description(options: BigLeafOptions) -> dict[str, float]:
    """The gas's properties that the study states."""
    return {key: value for key in _KEYS if (value := getattr(options, key)) is not None}


def gas_of(scalar: Scalar, options: BigLeafOptions) -> Gas | None:
    """None for water vapour."""
    stated = description(options)
    if scalar.name == "h2o":
        return None
    # The greenhouse gases are given off too, which a resistance to deposition cannot describe.
    if not scalar.summarised_as_vd:
        raise InputError(
            f'[model] scalar = "{scalar.name}" has no big-leaf model. Use {", ".join(BUILT_IN)}.'
        )
    if "diffusivity" in stated:
        stated["diffusivity"] *= 1e-4
    if known := (GASES | LUMPED).get(scalar.name):
        return replace(known, **stated)
    if lacking := [key for key in _KEYS if key not in stated]:
        raise InputError(
            f"[model] lacks {', '.join(lacking)}. The big-leaf model knows {', '.join(BUILT_IN)}. "
            f"Describe {scalar.label} by its diffusivity in air (cm² s⁻¹), its solubility (the "
            "effective Henry's law constant, M atm⁻¹) and its reactivity (0 to 1)."
        )
    return Gas(**stated)
