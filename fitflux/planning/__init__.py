"""How long to run eddy covariance at a site, and at which heights to measure.

Start at `planned`. `windows` calibrates on parts of a record, and `advice` sums them up.
"""
