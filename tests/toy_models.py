"""Small models whose posteriors can be worked out by hand or on a grid."""

import numpy as np
import pandas as pd

import fitflux
from fitflux import Parameter


def toy(name, function, parameters, starts=6):
    """Register ``H = function(x, values)``, where x is the column NETRAD."""

    class Toy(fitflux.Model):
        kind = title = name

        def parameters(self):
            return parameters

        def needs(self):
            return fitflux.Needs(("NETRAD",))

        def responses(self):
            return [fitflux.Response("H", "W m⁻²")]

        def observed(self, rows):
            return [rows["H"]]

        def expected(self, values, rows):
            return [function(rows["NETRAD"], values)]

    Toy.starts = starts
    fitflux.register(Toy)
    return name


LINE = toy(
    "toy_line",
    lambda x, v: v["slope"] * x + v["level"] + 0 * v["idle"],
    [
        Parameter("slope", 1, -5, 5),
        Parameter("level", 0, -50, 50),
        Parameter("idle", 1, 0, 2, vary=False),
    ],
    starts=1,
)
RIDGE = toy(
    "toy_ridge",
    lambda x, v: v["a"] * v["b"] * x,
    [Parameter("a", 1, 0.2, 5), Parameter("b", 1, 0.2, 5)],
)
# The slope is 1 at a = -2 and at a = 0.5. The first mode is four times as wide, and so as heavy.
TWO_MODES = toy(
    "toy_two_modes",
    lambda x, v: np.where(v["a"] < 0, -0.5, 2.0) * v["a"] * x + v["level"],
    [Parameter("a", 0.4, -4, 4), Parameter("level", 0, -50, 50)],
)


def table(x, y):
    index = pd.date_range("2021-06-01 00:30", periods=len(x), freq="30min", name="TIMESTAMP_END")
    return pd.DataFrame({"NETRAD": x, "H": y}, index=index)


def line_data(seed, rows=960, slope=1.0, level=0.0, sd=10.0):
    rng = np.random.default_rng(seed)
    x = rng.uniform(0, 100, rows)
    return table(x, slope * x + level + sd * rng.standard_normal(rows))


def study(kind, **sections):
    return fitflux.Study(model={"kind": kind}, **sections)
