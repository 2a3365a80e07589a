"""From screened rows to a posterior, for any model.

Start with `calibration.calibrate`. It finds the `optimum` of the `likelihood`, makes the
`correction` for noisy drivers and the `sandwich_adjustment` for autocorrelated errors, and returns
a `posterior` for `sampling` to draw from. The equations are in docs/uncertainty.md. Points are
held in the *unit box* of `space`, where each parameter runs from 0 to 1 between its bounds.
"""
