"""Does the gradient method hold over a forest? After Duyzer and Weststrate (1995)."""

import argparse
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

import fitflux

HERE = Path(__file__).resolve().parent
SIMULATED = "simulated Speulderbos"
SITE = {"canopy_height": 20, "measurement_height": 30, "displacement": 15}
LAI = [[1, 10.0], [130, 7.8], [180, 13.0], [365, 9.9]]
HEIGHTS = [24, 26.5, 30, 35]
PHI = {"alpha_24_26p5": 0.75, "alpha_26p5_30": 0.8, "alpha_30_35": 0.9, "beta": 7, "offset": 0}
LEAF = {"rs_min": 273, "b": 25, "b_vpd": 0.62, "t_opt": 10, "r_cut": 2600}
QUICK = {
    "sampler": {"ess": 400, "max_steps": 150},
    "errors": {"driver_noise": False},
    "validation": {"folds": 0, "splits": False},
    "sensitivity": {"sobol": 0},
}


def simulated(days):
    """Heat, ozone and the nitrogen oxides share the published Φ; the canopy has its constants."""
    common = {"days": days, "start": "1993-04-01", "site": SITE | {"lai": LAI}}
    heat, ozone, *oxides = (
        fitflux.simulate_tower(model={"scalar": name, "heights": HEIGHTS}, truth=PHI, **common)
        for name in ("heat", "o3", "no", "no2")
    )
    table = heat.table.copy()
    for gas in (ozone, *oxides):
        levels = gas.table.filter(regex=r"_[\d.]+m$")
        table[levels.columns] = levels
    leaf = fitflux.simulate_tower("big_leaf", truth=LEAF, **common)
    return {
        "heat": {SIMULATED: (heat.study, table)},
        "gas": {SIMULATED: (ozone.study, table)},
        "leaf": {SIMULATED: (leaf.study, leaf.table)},
    }


def add_real_sites(cases):
    for role, site, name, changes in (
        ("heat", "Hyltemossa", "hyltemossa/heat_by_height", {}),
        ("gas", "Hyltemossa", "hyltemossa/co2", {"model": {"heights": [24, 30, 40, 55]}}),
        ("gas", "Bosco Fontana", "bosco_fontana/ozone_big_leaf", {}),
        ("leaf", "Bosco Fontana", "bosco_fontana/ozone_big_leaf", {}),
    ):
        study = fitflux.Study.load(HERE.parent / f"{name}.toml").updated(**changes)
        if Path(study.data.path).exists():
            cases[role][site] = study, study.data.read()
        else:
            print(f"{site} is left out: there is no {study.data.path}")


def draw(path, comparisons, leaves):
    figure = Figure((5 * len(comparisons), 12), layout="constrained")
    grid = figure.subplots(3, len(comparisons), squeeze=False).T
    for (site, comparison), (phi, flux, leaf) in zip(comparisons.items(), grid, strict=True):
        for scalar, bins in comparison.phi.groupby("scalar"):
            phi.plot(bins["zeta"], bins["phi"], "o-", label=scalar)
            phi.legend()
        phi.set(title=site, xlabel="ζ", ylabel="Φ (robust means)", visible=not comparison.phi.empty)
        used = comparison.fluxes.query("used")
        for method in used.filter(regex="^gradient"):
            flux.plot(used["eddy_covariance"], used[method], ".", ms=2, alpha=0.4, label=method)
        limits = used[["eddy_covariance", "gradient"]].stack().quantile([0.002, 0.998]).tolist()
        flux.axline((0, 0), slope=1, color="black", lw=1)
        flux.set(xlim=limits, ylim=limits, xlabel="eddy covariance", ylabel="gradient flux")
        flux.set_title(f"{site}: flux of {comparison.summary['scalar']}")
        flux.legend(markerscale=5)
        leaf.set_visible(site in leaves)
        if site in leaves:
            leaf.loglog(*(leaves[site].draws[name].ravel() for name in ("b", "rs_min")), ".", ms=1)
            leaf.set(title="big-leaf posterior", xlabel="b (W m⁻²)", ylabel="rs_min (s m⁻¹)")
    figure.savefig(path)


def main(out, quick):
    cases = simulated(days=20 if quick else 183)
    add_real_sites(cases)
    out.mkdir(parents=True, exist_ok=True)

    def folder(site, role):
        return None if quick else out / f"{site} {role}".lower().replace(" ", "-")

    def fits(role):
        settings = QUICK if quick else {}
        return {
            site: fitflux.fit(study.updated(**settings), folder(site, role), data=table)
            for site, (study, table) in cases[role].items()
        }

    def write(name, tables, show=True):
        table = pd.concat(tables, names=["site"])
        table.to_csv(out / f"{name}.csv")
        if show:
            print(f"\n{name}\n{table.to_string(float_format='{:.3g}'.format)}")

    heats, leaves = fits("heat"), fits("leaf")
    comparisons = {
        site: fitflux.compare(
            study, folder(site, "gas"), results=[heats[site]] if site in heats else [], data=table
        )
        for site, (study, table) in cases["gas"].items()
    }

    shown = ["median", "low", "high", "literature", "verdict"]
    for name, results, truth in (("phi", heats, PHI), ("big_leaf", leaves, LEAF)):
        tables = {site: result.parameters[shown] for site, result in results.items()}
        tables[SIMULATED]["truth"] = [
            truth.get(key, truth.get(key.partition("_")[0])) for key in tables[SIMULATED].index
        ]
        write(name, tables)
    skill = {site: r.skill.rename_axis("constants") for site, r in leaves.items()}
    write("big_leaf_skill", {site: s[["n", "bias", "rmse", "r"]] for site, s in skill.items()})
    draws = {s: pd.DataFrame(r.points(), columns=r.parameters.index) for s, r in leaves.items()}
    write("big_leaf_correlations", {site: d.corr("spearman") for site, d in draws.items()})
    bins = {site: c.phi.set_index("scalar") for site, c in comparisons.items()}
    write("phi_by_stability", bins, show=False)
    write("tests", {site: c.tests.set_index("test") for site, c in comparisons.items()})
    scores = ["label", "median_ratio", "mae", "r"]
    write("methods", {site: c.statistics[scores] for site, c in comparisons.items()})
    write("nox_budget", {SIMULATED: comparisons[SIMULATED].nox})
    draw(out / "gradient.png", comparisons, leaves)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="short records and chains, no reports")
    parser.add_argument("--out", type=Path, default=HERE / "output")
    main(**vars(parser.parse_args()))
