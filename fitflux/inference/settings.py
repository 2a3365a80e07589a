"""The sections of a study file that steer the inference."""

from datetime import date
from typing import Literal, TypeAlias

from pydantic import BaseModel, ConfigDict, Field, NaiveDatetime

from fitflux.inference.error_model import Distribution

# In local standard time. A date means its first moment.
Moment: TypeAlias = date | NaiveDatetime
# What counts as converged.
R_HAT_LIMIT, ESS_LIMIT = 1.01, 400


class ErrorSettings(BaseModel):
    """What the fit assumes of the errors. The defaults are those whose intervals hold."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    distribution: Distribution = "student"
    grow: bool = True
    persist: bool = True
    block_days: float | None = Field(None, ge=0.1)
    driver_noise: bool = True


class SamplerSettings(BaseModel):
    """``ess`` is the effective sample size aimed at; ``max_steps`` limits each walker's steps."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    seed: int = Field(1, ge=0)
    ess: int = Field(1000, ge=400)
    max_steps: int = Field(6000, ge=4)
    ensembles: int = Field(4, ge=2, le=64)


class ValidationSettings(BaseModel):
    """``start`` and ``end`` bound a named period that is kept out of the fit and then scored."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    folds: int = Field(5, ge=0, le=50)
    splits: bool = True
    profiles: bool = False
    name: str = "independent period"
    start: Moment | None = None
    end: Moment | None = None


class PredictionSettings(BaseModel):
    """``prior`` is what a flux is expected from, before the method's own measurement is seen."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    prior: Literal["weather", "turbulence"] = "weather"


class PlanSettings(BaseModel):
    """``sensor_noise`` is the sd of the response's error on a simulated tower, in its own unit."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    sensor_noise: float | None = Field(None, gt=0)


class SensitivitySettings(BaseModel):
    """``step`` is in per cent. ``sobol`` is the base sample size, or 0 for no Sobol indices."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    step: float = Field(10.0, gt=0, lt=100)
    sobol: int = Field(256, ge=0, le=65536)
