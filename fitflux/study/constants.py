"""One estimate for each of a model's constants, whether it has groups or not."""

from fitflux.study.summary import Estimate, Summary

_BEST_FIRST = ("identified", "weak", "unidentified")


def constant_of(summary: Summary) -> dict[str, str]:
    """For each parameter, the constant that it is, or that it is a group of."""
    owners = {m: name for name, g in summary.get("groups", {}).items() for m in g["members"]}
    return {name: owners.get(name, name) for name in summary["parameters"]}


def common_estimates(summary: Summary) -> dict[str, Estimate]:
    """A constant with groups stands at their mean, with the verdict of its middling group."""
    parameters, found = summary["parameters"], {}
    for name in dict.fromkeys(constant_of(summary).values()):
        if (groups := summary.get("groups", {}).get(name)) is None:
            found[name] = parameters[name]
            continue
        members = [parameters[member] for member in groups["members"]]
        members.sort(key=lambda p: _BEST_FIRST.index(p["verdict"]))
        known, count = sum(p["verdict"] == "identified" for p in members), len(members)
        found[name] = members[(count - 1) // 2].copy()
        found[name].update(
            {
                "median": groups["median"],
                "sd": groups["sd"],
                "low": groups["low"],
                "high": groups["high"],
                "applied": groups["median"],
                "optimum": sum(p["optimum"] for p in members) / count,
                "uncorrected": sum(p["uncorrected"] for p in members) / count,
                "meaning": groups["meaning"],
                "reason": f"This is the mean of its groups by {groups['by']}, which run from "
                f"{min(p['median'] for p in members):.3g} to "
                f"{max(p['median'] for p in members):.3g}. The data settle {known} of the {count}.",
            }
        )
    return found
