"""The wind profile. `model` is the family, and `figures` is its part of the report."""

from fitflux.models.wind.model import WindProfile

__all__ = ["WindProfile"]
