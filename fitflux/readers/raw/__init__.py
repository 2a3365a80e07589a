"""Raw 10 or 20 Hz samples to a tower table.

Start with `raw.reduce`, which splits files into periods. `samples` reads one file, with the help
of `channels`, `timing` and `diagnostics`, and `moments` holds the statistics of one period.
"""
