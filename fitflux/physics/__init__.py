"""The equations, as pure NumPy functions in SI units.

Arguments broadcast, so rows of shape (n,) and parameter draws of shape (k, 1) give a result of
shape (k, n). NaN in gives NaN out. Upward fluxes are positive. Stability enters as the inverse
Obukhov length 1/L, which is zero in neutral air, where L itself is infinite.
"""
