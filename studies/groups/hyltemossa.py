"""A sensor's step at Hyltemossa, and the cost of monthly offsets.

python studies/groups/hyltemossa.py [step] [speed] [--out FOLDER]
"""

import argparse
import time
import tomllib
from pathlib import Path

import fitflux
from fitflux.study.run import fit_constants

STUDIES = Path(__file__).parents[1] / "hyltemossa"


def step(out: Path | None) -> None:
    """0.15 K is added to the upper thermometer from 1 July, and the report's line is put in."""
    study = fitflux.Study.load(STUDIES / "heat.toml")
    clean = fitflux.prepare(study).table
    stepped = clean.copy()
    stepped.loc[stepped.index > "2021-07-01", "TA_40m"] += 0.15

    def fit(name, study, table):
        result = fitflux.fit(study, out and out / name, data=table, cores=1)
        summary = result.summary
        held_out, history = summary["skill"]["cross_validated"], summary["offsets"]["offset"]
        print(
            f"{name}: alpha {summary['parameters']['alpha']['median']:.4f}, held-out error "
            f"{held_out['mae']:.2f} W m⁻², steps {history['steps']}"
        )
        return result

    first = fit("clean", study, clean)
    line = fit("stepped", study, stepped).summary["offsets"]["offset"]["line"]
    print(line)
    fit("cured", study.updated(parameters=tomllib.loads(line)), stepped)
    for name, table in (("clean", clean), ("stepped", stepped)):
        notes = first.apply(table.drop(columns="H")).notes
        print(f"apply to the {name} file:", [note for note in notes if "has moved" in note])


def speed(out: Path | None) -> None:
    """CPU seconds on one core, for three pairs of levels with one offset each and with twelve."""
    plain = fitflux.Study.load(STUDIES / "heat_by_height.toml")
    fit_constants(fitflux.prepare(plain), cores=1)  # so that imports are not counted
    monthly = plain.updated(parameters={"offset": {"by": "month"}})
    for name, study in (("plain", plain), ("monthly", monthly)):
        problem, start = fitflux.prepare(study), time.process_time()
        _, samples = fit_constants(problem, cores=1)
        middle = time.process_time()
        result = fitflux.fit(study, out and out / name, cores=1)
        print(
            f"{name}: {problem.space.ndim} parameters, converged {samples.converged}, constants "
            f"{middle - start:.1f} s, whole run {time.process_time() - middle:.1f} s, held-out "
            f"error {result.summary['skill']['cross_validated']['mae']:.2f} W m⁻², steps "
            f"{[each['steps'] for each in result.summary['offsets'].values()]}"
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["step", "speed"])
    parser.add_argument("--out", type=Path, help="a folder for the results and their reports")
    arguments = parser.parse_args()
    for part in arguments.parts:
        {"step": step, "speed": speed}[part](arguments.out)
