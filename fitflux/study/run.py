"""The run from a prepared study to a result."""

import platform
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from fitflux import __version__
from fitflux.evaluation.drift import offset_histories
from fitflux.evaluation.sensitivity import sensitivity
from fitflux.evaluation.validation import Refitter, Target
from fitflux.inference.calibration import Calibration, calibrate
from fitflux.inference.sampling.sampler import Samples, sample
from fitflux.inference.stages import Stages
from fitflux.models.diagnostics import Fitted, Table
from fitflux.models.parameter import literature_values
from fitflux.study import estimates
from fitflux.study.checklist import checklist
from fitflux.study.cures import add_offset_lines, add_split_lines
from fitflux.study.group_estimates import group_estimates
from fitflux.study.groups import drawn_values
from fitflux.study.pooled_prior import against_the_pool
from fitflux.study.problem import Problem
from fitflux.study.result import FORMAT_VERSION, Result, some_draws
from fitflux.study.scoring import predictions_table, score
from fitflux.study.store.serialise import serialise
from fitflux.study.summary import Provenance, Summary
from fitflux.study.verdict import verdict
from fitflux.tower.rows import TIME, take
from fitflux.tower.table import period_of

_LIBRARIES = ("numpy", "scipy", "pandas", "lmfit", "emcee", "arviz")
_DRAWS_IN_A_BAND = 200


def fit_constants(
    problem: Problem, stages: Stages | None = None, cores: int | None = None
) -> tuple[Calibration, Samples]:
    """The fit alone, with no validation and no tables."""
    stages, settings = stages or Stages(), problem.study.sampler
    # Threaded linear algebra adds up in an order that depends on the number of cores.
    with threadpool_limits(1):
        stages.say("Finding the optimum and correcting for noise in the drivers")
        calibration = calibrate(problem.fit_data(), problem.study.errors, settings.seed)
        return calibration, sample(
            calibration.posterior, calibration.modes, settings, stages, cores
        )


def run(problem: Problem, stages: Stages | None = None, cores: int | None = None) -> Result:
    stages = stages or Stages()
    calibration, samples = fit_constants(problem, stages, cores)
    with threadpool_limits(1):
        return _result(problem, calibration, samples, stages)


def _result(problem: Problem, calibration: Calibration, samples: Samples, stages: Stages) -> Result:
    study, model, space = problem.study, problem.model, problem.space
    chains = space.to_natural(samples.draws)
    draws = chains.reshape(-1, space.ndim)
    parameters = estimates.parameter_estimates(calibration, samples)
    point = np.array([parameter["applied"] for parameter in parameters.values()])
    applied = space.values(point)

    refitter = Refitter(problem.fit_data(), calibration, study.errors, study.sampler.seed, stages)
    target = Target(problem.all_rows, problem.trusted, study.prediction.prior)
    folds = refitter.cross_validate(study.validation.folds, target) if model.predicts_flux else None
    splits = refitter.splits() if study.validation.splits else {}
    stages.say("Scoring the fluxes")
    spreads = {name: spread.value for name, spread in calibration.spreads.items()}
    drawn = drawn_values(space, some_draws(draws), spreads)
    scored = score(problem, calibration.posterior, applied, drawn, folds, splits)
    offsets = offset_histories(
        model, applied, take(problem.all_rows, problem.trusted), problem.rows
    )
    add_offset_lines(study, offsets)
    add_split_lines(study, model.parameters(), scored.splits)
    stages.say("Working out the sensitivity")
    sensitive = sensitivity(
        model, space, problem.rows, (point, draws), study.sensitivity, study.sampler.seed
    )
    band = space.values(some_draws(draws, _DRAWS_IN_A_BAND))
    with np.errstate(all="ignore"):
        fitted = Fitted(problem.rows, applied, band, literature_values(model.parameters()))
        diagnostics, findings = model.diagnostics(fitted), model.findings(fitted)
    priors, prior_figures, disagreements = against_the_pool(study, model, space.values(draws))

    unjudged: Summary = {
        "format_version": FORMAT_VERSION,
        "title": study.title,
        "converged": samples.converged,
        "verdict": {"level": "poor", "headline": "", "text": ""},
        "checklist": [],
        "rows": {
            "read": len(problem.table),
            "used": int(problem.used.sum()),
            "dropped": problem.dropped,
        },
        "parameters": parameters,
        "groups": group_estimates(calibration, draws),
        "offsets": offsets,
        "pooled_prior": priors,
        "held": estimates.held_parameters(calibration, samples),
        "skill": scored.skill,
        "prediction": {"prior": study.prediction.prior, "weather": scored.weather},
        "tables": {d.title: d.records for d in diagnostics if isinstance(d, Table)},
        "errors": estimates.error_estimates(calibration),
        "driver_noise": estimates.driver_noise_estimates(calibration),
        "splits": scored.splits,
        "profiles": (
            estimates.profile_likelihoods(calibration, samples) if study.validation.profiles else {}
        ),
        "sensitivity": sensitive.about,
        "warnings": problem.warnings + _setting_warnings(problem, calibration) + disagreements,
        "notes": problem.notes + findings,
        **_provenance(problem, samples),
    }
    summary: Summary = serialise(unjudged)
    summary["checklist"] = serialise(checklist(summary))
    summary["verdict"] = verdict(summary, len(model.heights) > 1, model.scalar.adds_up)
    details = {
        "diagnostics": [*diagnostics, *prior_figures],
        "sensitivity": sensitive.figures,
        "spread": scored.spread,
    }
    return Result(
        summary=summary,
        study=study,
        draws={name: chains[..., axis] for axis, name in enumerate(space.names)},
        predictions=predictions_table(problem, calibration.posterior, applied, scored),
        sensitivity=sensitive.table,
        rows=pd.DataFrame(problem.rows),
        details=serialise(details),
        screened_rows=pd.DataFrame(take(problem.all_rows, problem.trusted & ~problem.used)),
    )


def _setting_warnings(problem: Problem, calibration: Calibration) -> list[str]:
    errors, warnings = problem.study.errors, []
    if not errors.persist:
        warnings.append(
            "[errors] persist is off: the intervals take rows as independent, and are too narrow"
            " for tower data."
        )
    unknown = set(problem.model.noisy_drivers()) - {noise.column for noise in calibration.noises}
    if unknown:
        cause = (
            "The record is too short to estimate"
            if errors.driver_noise
            else "[errors] driver_noise is off, so nothing allows for"
        )
        warnings.append(
            f"{cause} the random error of {', '.join(sorted(unknown))}. It may bias the constants."
        )
    return warnings


def _provenance(problem: Problem, samples: Samples) -> Provenance:
    model, attrs, times = problem.model, problem.table.attrs, problem.rows[TIME]
    return {
        "model": {
            "kind": model.kind,
            "title": model.title,
            "scalar": model.scalar.name,
            "label": model.scalar.label,
            "flux": model.flux_column,
            "flux_unit": model.flux_unit,
        },
        "data": {
            "files": [Path(name).name for name in attrs.get("files", [])],
            "format": attrs.get("format"),
            "first": str(times[0]) if len(times) else None,
            "last": str(times[-1]) if len(times) else None,
            "step_minutes": period_of(problem.table) / pd.Timedelta(minutes=1),
        },
        "data_hash": problem.data_hash(),
        "seed": problem.study.sampler.seed,
        "sampler": {
            "ensembles": len(samples.draws),
            "walkers": samples.walkers,
            "steps": samples.steps,
            "evaluations": samples.evaluations,
            "warm_up_evaluations": samples.warm_up_evaluations,
        },
        "versions": (
            {"fitflux": __version__, "python": platform.python_version()}
            | {name: version(name) for name in _LIBRARIES}
        ),
    }
