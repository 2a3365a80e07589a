"""Flux methods set side by side with eddy covariance, on the same rows.

Start with `run.compare`; `methods` gives each method's flux. The subject here is the gradient
methods and the tests of their assumptions, so this package may name those families.
"""
