"""The tower table, and what a model gets from it: derived columns, screens and checks.

Start with `variables`, which lists the table's columns and units, and `table`, which says what
else the table carries. `derived_columns` turns a table into the `rows` that a model asks for,
`screens` drop some of them, and `checks` looks for wrong units, signs and clocks. Files become
tables in `fitflux.readers`.
"""
