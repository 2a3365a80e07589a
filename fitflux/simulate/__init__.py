"""Simulated towers with known constants: weather, a model run forward, then errors."""
