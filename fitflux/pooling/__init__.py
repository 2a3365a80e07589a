"""Constants across sites: what to expect at a new one.

Start at `pooled`. `records` says what each result knows, `sites` which results are of one site,
and `hierarchy` fits the population.
"""
