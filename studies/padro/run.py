"""Can a variance stand in for a flux? After Padro et al. (1992)."""

import argparse
from itertools import permutations
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy.stats import trim_mean

import fitflux

HERE = Path(__file__).resolve().parent
SIMULATED = "simulated Borden 1988"
# The paper gives the canopy's height only: the rest is assumed.
SITE = {"canopy_height": 18, "measurement_height": 33, "displacement": 12, "lai": 5}
BORDEN = {"heat": (3.33, 0.98), "h2o": (1.9, 0.68), "o3": (2.54, 1.02), "co2": (4.61, 2.9)}
REAL = {
    "harwood": ("heat", "h2o", "co2"),
    "grassland": ("heat", "h2o"),
    "escalante": ("heat", "h2o"),
}
QUICK = {
    "sampler": {"ess": 400, "max_steps": 150},
    "errors": {"driver_noise": False},
    "validation": {"folds": 0, "splits": False},
    "sensitivity": {"sobol": 0},
}


def simulated(days):
    """One table in which each scalar's σ follows the paper's constants for it."""
    common = {"days": days, "start": "1988-07-01", "site": SITE}
    towers = {
        name: fitflux.simulate_tower(
            "flux_variance",
            model={"scalar": name},
            truth={"a1": a1, "a2": a2, "c1": 1.3, "c2": 2},
            **common,
        )
        for name, (a1, a2) in BORDEN.items()
    }
    table = towers["heat"].table.copy()
    for gas in ("h2o", "o3", "co2"):
        table[f"{gas.upper()}_SIGMA"] = towers[gas].table[f"{gas.upper()}_SIGMA"]
    studies = {name: tower.study for name, tower in towers.items()}
    studies["heat"] = studies["heat"].updated(parameters={c: {"vary": True} for c in ("c1", "c2")})
    return studies, table


def real_sites():
    for site, scalars in REAL.items():
        studies = {s: fitflux.Study.load(HERE.parent / site / f"{s}.toml") for s in scalars}
        if Path(studies["heat"].data.path).exists():
            yield site, (studies, studies["heat"].data.read())
        else:
            print(f"{site} is left out: there is no {studies['heat'].data.path}")


def scores(estimated, measured):
    """Of sizes, as in the paper: a variance has no sign."""
    both = pd.DataFrame({"estimated": estimated, "measured": measured}).abs().dropna()
    error = (both["estimated"] - both["measured"]).abs().sum() / both["measured"].sum()
    return {"n": len(both), "r": both.corr().iloc[0, 1], "error_percent": 100 * error}


def bare_fluxes(result, table):
    """The paper's question is of the formula, so the weather is given no say."""
    return result.predictions.assign(flux=result.predict(table)["flux_untamed"])


def both_constants(result, table, among):
    rows = bare_fluxes(result, table).loc[among, ["measured", "flux_literature", "flux"]].dropna()
    columns = {"Wesely": "flux_literature", "site": "flux"}
    return pd.DataFrame({name: scores(rows[c], rows["measured"]) for name, c in columns.items()}).T


def ratio_method(study, table, reference):
    options = {"method": "ratio", "reference": reference, "sign": "upward"}
    problem = fitflux.prepare(study.updated(model=options), table)
    model, rows = problem.model, problem.rows
    flux = model.flux({p.name: p.value for p in model.parameters()}, rows, model.observed(rows))
    return pd.Series(scores(flux, rows[model.flux_column]))


def friction_velocity(result, table):
    """The model's second response is ln σ_w, whose residual is that of ln u*."""
    problem = fitflux.prepare(result.study, table)
    model, rows, found = problem.model, problem.rows, {}
    for name, column in (("Hicks", "literature"), ("site", "median")):
        values = result.parameters[column].to_dict()
        residual = model.observed(rows)[1] - model.expected(values, model.prepare(rows, {}))[1]
        ustar = rows["USTAR"] * np.exp(residual)
        found[name] = {"c1": values["c1"], "c2": values["c2"]} | scores(ustar, rows["USTAR"])
    return pd.DataFrame(found).T


def deposition_velocities(fit, study, table, heat):
    """Ozone's Vd from variances alone and from the big leaf, each before and after calibration."""
    a1, a2, c1, c2 = heat.parameters.loc[["a1", "a2", "c1", "c2"], "median"]
    held = {"c1": {"value": c1}, "c2": {"value": c2}}
    options = {"method": "variances", "heat_a1": a1, "heat_a2": a2}
    results = {
        "variances": fit("ozone variances", study.updated(model=options, parameters=held), table),
        "big leaf": fit("ozone big leaf", study.updated(model={"kind": "big_leaf"}), table),
    }
    rows = fitflux.compare(study, results=results.values(), data=table).fluxes.query("used")
    fluxes = pd.DataFrame({"eddy covariance": rows["eddy_covariance"]})
    for name, result in results.items():
        fluxes[f"{name}, literature"] = result.predictions["flux_literature"]
        fluxes[f"{name}, calibrated"] = bare_fluxes(result, table)["flux"]
    return fluxes.mul(rows["vd_eddy_covariance"] / rows["eddy_covariance"], axis=0)


def draw(path, fits, velocities):
    figure = Figure((12, 4.5), layout="constrained")
    constants, cycle = figure.subplots(1, 2)
    for site in dict.fromkeys(site for site, _ in fits):
        own = {scalar: r.parameters["median"] for (s, scalar), r in fits.items() if s == site}
        constants.scatter("a1", "a2", data=pd.DataFrame(own).T, label=site)
        for scalar, median in own.items():
            constants.annotate(f" {scalar}", (median["a1"], median["a2"]))
    constants.scatter(1.85, 1.25, marker="*", color="black", label="Wesely")
    constants.set(xlabel="a1", ylabel="a2", title="constants by site and scalar")
    constants.legend()
    hourly = velocities.groupby((velocities.index - pd.Timedelta("15min")).hour).median()
    cycle.plot(hourly, label=hourly.columns)
    cycle.set(xlabel="hour", ylabel="median Vd of ozone (cm s⁻¹)", title=SIMULATED)
    cycle.legend()
    figure.savefig(path)


def main(out, quick):
    sites = {SIMULATED: simulated(days=20 if quick else 62)} | dict(real_sites())
    out.mkdir(parents=True, exist_ok=True)

    def fit(name, study, table):
        folder = None if quick else out / name.lower().replace(" ", "-")
        return fitflux.fit(study.updated(**QUICK) if quick else study, folder, data=table)

    def write(name, parts, keys, columns=False):
        table = pd.concat(parts, names=keys, axis=int(columns))
        table = table.T if columns else table
        table.to_csv(out / f"{name}.csv")
        print(f"\n{name}\n{table.to_string(float_format='{:.4g}'.format)}")

    ratios, fits, later = {}, {}, {}
    for site, (studies, table) in sites.items():
        for scalar, reference in permutations(studies, 2):
            ratios[site, scalar, reference] = ratio_method(studies[scalar], table, reference)
        fits |= {(site, s): fit(f"{site} {s}", study, table) for s, study in studies.items()}
        # The paper's independent test is of CO₂; a site without it uses water vapour.
        scalar, middle = list(studies)[-1], table.index[len(table) // 2].date()
        half = fit(
            f"{site} first half", studies[scalar].updated(validation={"start": middle}), table
        )
        later[site, scalar] = both_constants(
            half, table, half.predictions["dropped"] == "validation period"
        )

    write("ratio_method", ratios, ["site", "scalar", "reference"], columns=True)
    shown = ["median", "low", "high", "verdict"]
    constants = {key: r.parameters.loc[["a1", "a2"], shown] for key, r in fits.items()}
    for scalar, published in BORDEN.items():
        constants[SIMULATED, scalar]["published"] = published
    write("constants", constants, ["site", "scalar"])
    skill = {
        (site, scalar): both_constants(r, sites[site][1], r.predictions["used"])
        for (site, scalar), r in fits.items()
    }
    write("skill", skill, ["site", "scalar", "constants"])
    write("independent_period", later, ["site", "scalar", "constants"])
    ustar = {
        site: friction_velocity(fits[site, "heat"], table) for site, (_, table) in sites.items()
    }
    write("friction_velocity", ustar, ["site", "constants"])

    studies, table = sites[SIMULATED]
    vd = deposition_velocities(fit, studies["o3"], table, fits[SIMULATED, "heat"])
    summary = {
        (SIMULATED, name): pd.Series(
            {"trimmed_mean": trim_mean(column.dropna(), 0.1)}
            | scores(column, vd["eddy covariance"])
        )
        for name, column in vd.items()
    }
    write("ozone_vd", summary, ["site", "method"], columns=True)
    draw(out / "variance.png", fits, vd)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="short records and chains, no reports")
    parser.add_argument("--out", type=Path, default=HERE / "output")
    main(**vars(parser.parse_args()))
