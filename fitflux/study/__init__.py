"""The run from a study file to a result.

Start with `problem.prepare`, which joins a study to its screened rows, and go on to `run.run`,
which fits them and returns a `result.Result`. `config` is the study file and `store` the result
folder.
"""
