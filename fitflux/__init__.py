"""Calibrate micrometeorological flux methods against eddy covariance."""

__version__ = "1.0.0"
