"""The ``[compare]`` section of a study file."""

from pydantic import BaseModel, ConfigDict, Field, field_validator

from fitflux.models.profile_method import Heights
from fitflux.tower.scalars import scalar_named


class CompareSettings(BaseModel):
    """A key left out is worked out from ``[model]`` and the file's levels.

    ``reference`` is the second scalar of the modified Bowen ratio and of the test of a shared Φ.
    ``other_fluxes`` are columns that hold the study's flux at another level or tower.
    """

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    gradient_heights: Heights | None = Field(default=None, min_length=2)
    mgm_heights: Heights | None = Field(default=None, min_length=2, max_length=2)
    reference: str | None = None
    other_fluxes: list[str] | None = None

    @field_validator("reference")
    @classmethod
    def _known_scalar(cls, name: str | None) -> str | None:
        return name if name is None else scalar_named(name).name
