"""Does a level inside the canopy make a better gradient method? After Wu et al. (2015)."""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import fitflux

HERE = Path(__file__).resolve().parent
SIMULATED = "simulated Harvard Forest"
SITE = {"canopy_height": 23, "measurement_height": 29, "lai": 5, "displacement": None}
REAL = {"Hyltemossa": "hyltemossa/co2_mgm", "Bosco Fontana": "bosco_fontana/ozone_mgm"}
SCREENS = {"default": None, "wu": "wu"}
# The paper does not give its analysers' errors. These are assumed: nmol mol⁻¹ of ozone at each
# level, from which the other tables take the third, and µmol mol⁻¹ of CO₂.
OZONE_ERRORS, CO2_ERROR = (0.0, 0.25, 0.5, 1.0), 0.2
PUBLISHED_RATIOS = {"eddy_covariance": 1, "gradient": 2.28, "bowen_ratio": 1.45, "mgm": 1.18}
# Per cent change in the median Vd, for steps of −10 % and +10 %.
PUBLISHED_STEPS = {
    "roughness": (-1.1, 1.1),
    "displacement": (-4.8, 10.8),
    "attenuation": (10.1, -9.3),
    "lai": (-0.6, 0.5),
}


def simulated(days):
    """A tower on which all three methods are exactly right, and its table for any ozone error."""
    common = {"days": days, "start": "1996-01-01" if days > 300 else "1996-06-16", "site": SITE}
    published = {"alpha": 0.95, "attenuation": 10.6, "offset": 0}
    tower, exact = (
        fitflux.simulate_tower("mgm", truth=published, noise=noise, **common)
        for noise in ("persistent", "none")
    )
    ozone, carbon = (
        fitflux.simulate_tower(
            model={"scalar": name, "heights": [24.1, 29], "functions": "businger_hogstrom"},
            truth={"alpha": 0.95, "beta": 7.8, "offset": 0},
            noise="none",
            **common,
        ).table
        for name in ("o3", "co2")
    )
    levels = exact.table[["O3_18.3m", "O3_29m"]].join(carbon[["CO2_24.1m", "CO2_29m"]])
    levels["O3_24.1m"] = levels["O3_29m"] - (ozone["O3_29m"] - ozone["O3_24.1m"])
    shocks = np.random.default_rng(1).standard_normal(levels.shape)

    def table(error):
        sizes = np.where(levels.columns.str.startswith("O3"), error, CO2_ERROR)
        # Without O3 of its own, Vd is that at 29 m.
        return tower.table.drop(columns="O3").assign(**(levels + sizes * shocks))

    return tower.study, table


def real_sites():
    for site, name in REAL.items():
        study = fitflux.Study.load(HERE.parent / f"{name}.toml")
        if Path(study.data.path).exists():
            yield site, (study, study.data.read())
        else:
            print(f"{site} is left out: there is no {study.data.path}")


def sensitivity(study, table):
    steps = fitflux.sensitivity(study.updated(sensitivity={"sobol": 0}), data=table).table
    published = {
        (name, change): value
        for name, pair in PUBLISHED_STEPS.items()
        for change, value in zip(("-10%", "+10%"), pair, strict=True)
    }
    steps = steps.set_index(["input", "change"])[["median_change", "trimmed_mean_change", "note"]]
    return steps.assign(published_median=[published.get(key) for key in steps.index])


def draw(path, comparisons):
    figure = Figure((11, 3.5 * len(comparisons)), layout="constrained")
    grid = figure.subplots(len(comparisons), 2, squeeze=False)
    for (site, comparison), row in zip(comparisons.items(), grid, strict=True):
        label = "{quantity} ({unit})".format(**comparison.summary)
        for axes, cycle in zip(row, (comparison.daily, comparison.monthly), strict=True):
            for number, method in enumerate([*PUBLISHED_RATIOS, "calibrated_mgm"]):
                if method in cycle:
                    axes.plot(cycle[method], f"C{number}.-", label=method)
            axes.set(title=site, xlabel=cycle.index.name, ylabel=label)
        row[0].legend()
    figure.savefig(path)


def main(out, quick):
    harvard, table_with = simulated(days=30 if quick else 366)
    sites = {SIMULATED: (harvard, table_with(OZONE_ERRORS[2]))} | dict(real_sites())
    out.mkdir(parents=True, exist_ok=True)

    def write(name, parts, keys, show=True):
        table = pd.concat(parts, names=keys)
        table.to_csv(out / f"{name}.csv")
        if show:
            print(f"\n{name}\n{table.to_string(float_format='{:.3g}'.format)}")

    def compare(study, table, screen, folder=None, results=()):
        study = study.updated(screen={"preset": SCREENS[screen]})
        return fitflux.compare(study, folder, results=results, data=table)

    comparisons = {}
    for site, (study, table) in sites.items():
        folder = out / site.lower().replace(" ", "-")
        # The simulated tower's constants are the published ones already.
        calibrate = site in REAL and not quick
        results = [fitflux.fit(study, folder / "fit", data=table)] if calibrate else []
        for screen in SCREENS:
            report = None if quick else folder / f"{screen}-screen"
            comparisons[site, screen] = compare(study, table, screen, report, results)

    published = pd.Series(PUBLISHED_RATIOS)
    methods = {
        key: c.statistics.assign(rows=c.summary["rows"]["used"], published_ratio=published)
        for key, c in comparisons.items()
    }
    write("methods", methods, ["site", "screen"])
    for name in ("daily", "monthly", "profile"):
        cycles = {key: getattr(comparison, name) for key, comparison in comparisons.items()}
        write(name, cycles, ["site", "screen"], show=False)
    ratios = {
        (SIMULATED, screen, error): compare(harvard, table_with(error), screen).statistics[
            ["ratio"]
        ]
        for screen in SCREENS
        for error in OZONE_ERRORS
    }
    write("ratio_by_error", ratios, ["site", "screen", "ozone_error"])
    write("sensitivity", {site: sensitivity(*case) for site, case in sites.items()}, ["site"])
    draw(out / "cycles.png", {f"{s}, Wu's screen": comparisons[s, "wu"] for s in sites})


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a month, with no fits and no reports")
    parser.add_argument("--out", type=Path, default=HERE / "output")
    main(**vars(parser.parse_args()))
