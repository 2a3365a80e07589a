"""Raw 10 or 20 Hz samples to a tower table.

Start with `raw.reduce`. `samples` reads one file, with the help of `channels`, `timing` and
`diagnostics`; `splitting` cuts the files into periods, and `moments` gives one period's statistics.
"""
