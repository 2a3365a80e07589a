"""A file's own table: its header, its cells and its clock, whatever format it is in.

Start with `sheet.Sheet`. `delimited` and `workbook` make one, with `header` and `cells`. `clock`
finds its columns of time, `stamps`, `counts` and `zones` turn them into times, and `periods` turns
those into the end and length of each period.
"""
