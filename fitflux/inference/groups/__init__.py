"""Constants that differ by group: ``by`` in ``[parameters]``.

`grouping` sorts rows into groups, `model` runs any family on each group's rows with that group's
constants, and `space` gives each group a parameter. `pooling` draws them toward their common mean.
"""
