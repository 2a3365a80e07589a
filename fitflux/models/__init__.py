"""The model families: what each needs, what it predicts, and its figures as plain data.

Start with `base.Model`, which is all that the rest of fitflux knows of a family. `gradient` is the
simplest family to read, and `registry` lists them all. Their equations are in `fitflux.physics`.
"""

# The family that `fitflux demo` and `simulate_tower` use unless they are told another.
DEFAULT_KIND = "gradient"
