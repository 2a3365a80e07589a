"""Simulated towers with known constants.

Start with `tower.observe`, which runs any model forward on `weather` and adds `noise`. The site
and the true constants are the model's own `scenario`.
"""
