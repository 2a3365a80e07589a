"""Many studies on Dask, and one table across them.

Start with `batch.fit_batch`. `grid` and `members` say which studies to fit, and `cluster` runs
them.
"""
