"""Flux methods set side by side with eddy covariance, on the same rows."""
