"""The posterior, and the evidence that it was sampled well: profiles, pairs and traces."""

from functools import partial
from itertools import cycle

import numpy as np

from fitflux.arrays import Array
from fitflux.models.diagnostics import Figure, Panel, Series, Table
from fitflux.report import canvas, figures
from fitflux.report.blocks import Block, Folded, Picture
from fitflux.report.canvas import Plot, Sheet
from fitflux.report.numbers import fixed, number, stated, with_unit
from fitflux.report.pairs import draw_pairs
from fitflux.study.constants import constant_of
from fitflux.study.result import Result
from fitflux.study.summary import Estimate

# The 90th percentile of χ² with one degree of freedom.
_DEVIANCE_90 = 2.706
_MOST_STEPS = 200
_PAIRS = (
    "Each constant's posterior is on the diagonal. Below it is the density of draws for each pair, "
    "and above it their correlation. A narrow slanting ridge means that the two trade against each "
    "other. (–) marks a dimensionless constant."
)


def profile_blocks(result: Result) -> list[Block]:
    parameters, panels = result.summary["parameters"], []
    for name, profile in result.summary["profiles"].items():
        x, y = (np.array(profile[key], float) for key in ("values", "deviance"))
        series = [
            Series("profile", "fitted", x, y),
            Series("90 % limit", "other", x, np.full(len(x), _DEVIANCE_90)),
        ]
        label = with_unit(name, parameters[name]["unit"])
        panels.append(Panel(label, with_unit("deviance", ""), series, name))
    caption = (
        "Twice the fall in log-likelihood as one constant is moved and the others are refitted. "
        "The data bound a constant only on a side where its curve crosses the limit."
    )
    return [figures.picture(Figure("", caption, panels), "profile")] if panels else []


def posterior_blocks(result: Result) -> list[Block]:
    parameters, sampler = result.summary["parameters"], result.summary["sampler"]
    # Of a constant's groups, the one that was sampled worst stands for all.
    owners = constant_of(result.summary)
    worst = {
        owners[name]: name for name in sorted(parameters, key=lambda n: parameters[n]["r_hat"])
    }
    shown = {name: p for name, p in parameters.items() if name in worst.values()}
    points = np.column_stack([result.draws[name].ravel() for name in shown])
    units = [p["unit"] for p in shown.values()]
    pairs = Plot("pairs", partial(draw_pairs, points, list(shown), units))
    traces = [
        Plot(f"trace {name}", partial(_trace, name, p, result.draws[name], sampler["walkers"]))
        for name, p in shown.items()
    ]
    note = " Of each constant's groups, the one with the largest R-hat is shown."
    caption = (
        f"Each colour is one of {sampler['ensembles']} separate ensembles of {sampler['walkers']} "
        "walkers, after warm-up: the line is its median at each step, and the band holds 90 % of "
        "its walkers. They should overlap, with no trend."
    )
    return [
        Picture("Pairs", _PAIRS + note * (len(shown) < len(parameters)), [pairs]),
        Picture("Traces", caption, traces),
        Folded("Convergence and bounds of each constant", [_convergence(parameters)]),
    ]


def _trace(name: str, parameter: Estimate, chains: Array, walkers: int, sheet: Sheet) -> str:
    # A chain is one ensemble's walkers, end to end.
    paths = chains.reshape(len(chains), walkers, -1)
    steps = np.arange(0, paths.shape[-1], -(-paths.shape[-1] // _MOST_STEPS))
    axes = sheet(1.2, top=0.3, bottom=0.5, left=1.0)
    colours = cycle((canvas.BLUE, canvas.VERMILION, canvas.GREEN, canvas.PURPLE))
    for path, colour in zip(paths[..., steps], colours, strict=False):
        low, median, high = np.quantile(path, [0.05, 0.5, 0.95], axis=0)
        axes.fill_between(steps + 1, low, high, color=colour, alpha=0.13, lw=0)
        axes.plot(steps + 1, median, color=colour, lw=0.9)
    axes.set(xlabel="sampler step (count)", ylabel=f"({parameter['unit'] or 'dimensionless'})")
    axes.locator_params(nbins=4, steps=[1, 2, 5])
    axes.set_title(f"{name}, R-hat {fixed(parameter['r_hat'], 3)}", loc="left")
    return f"Trace of {name} in each ensemble against the sampler's step."


def _convergence(parameters: dict[str, Estimate]) -> Table:
    records = [
        {
            "Constant": name,
            "Unit": p["unit"],
            "Posterior sd": number(p["sd"], 2),
            "Bounds": f"{stated(p['min'])} to {stated(p['max'])}",
            "R-hat": fixed(p["r_hat"], 3),
            "Bulk ESS": fixed(p["ess_bulk"], 0),
            "Tail ESS": fixed(p["ess_tail"], 0),
        }
        for name, p in parameters.items()
    ]
    return Table("", "ESS is the effective sample size.", records)
