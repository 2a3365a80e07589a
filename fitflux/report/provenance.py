"""Where a result came from, and what it takes to repeat it."""

from datetime import date, datetime, timedelta

from fitflux.models.diagnostics import Table
from fitflux.report.blocks import Block
from fitflux.study.summary import Summary


def is_simulated(summary: Summary) -> bool:
    return bool(summary["data"]["format"] == "simulated")


def subtitle(summary: Summary) -> str:
    model, data = summary["model"], summary["data"]
    parts = [model["title"][:1].upper() + model["title"][1:]]
    if summary["skill"]:
        parts[0] += f" for {model['label']}"
    if data["first"] and data["last"]:
        parts += [f"{day_of(data['first'])} to {day_of(data['last'])}"]
        parts += [f"{summary['rows']['used']:,} of {summary['rows']['read']:,} rows used"]
    return " · ".join(parts)


def day_of(end: str) -> date:
    """A period that ends at midnight belongs to the day before."""
    return (datetime.fromisoformat(end) - timedelta(seconds=1)).date()


def provenance_blocks(summary: Summary) -> list[Block]:
    data, sampler = summary["data"], summary["sampler"]
    facts = {
        "Data": ", ".join(data["files"]),
        "Format": data["format"],
        "Rows used": data["first"]
        and f"ending {data['first']} to {data['last']}, local standard time".replace("T", " "),
        "SHA-256 of the columns read": " ".join(
            summary["data_hash"][start : start + 16] for start in range(0, 64, 16)
        ),
        "Model kind": summary["model"]["kind"],
        "Seed": str(summary["seed"]),
        "Sampler": f"emcee: {sampler['ensembles']} ensembles of {sampler['walkers']} walkers, "
        f"{sampler['steps']:,} steps each; {sampler['evaluations']:,} evaluations of the "
        f"likelihood, after {sampler['warm_up_evaluations']:,} in warm-up",
        "Software": ", ".join(f"{name} {v}" for name, v in summary["versions"].items()),
    }
    records = [{"Item": name, "Value": value} for name, value in facts.items() if value]
    return [Table("", "Fitting the result folder's study.toml repeats this run.", records)]
