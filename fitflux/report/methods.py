"""What was done to a record, as a paragraph for a paper, with its references."""

import re
from collections.abc import Iterable
from typing import Self

from fitflux.errors import InputError, listed
from fitflux.models.references import Reference
from fitflux.report.blocks import Block, Code, Folded
from fitflux.report.dropped import reason_in_words, screen_settings
from fitflux.report.numbers import number, percent, stated
from fitflux.report.provenance import day_of, is_simulated
from fitflux.study.config.sections import ParameterSpec
from fitflux.study.constants import common_estimates
from fitflux.study.result import Result
from fitflux.study.summary import Summary

# fmt: off
CARROLL = Reference(
    "Carroll, R. J. and Ruppert, D. and Stefanski, L. A. and Crainiceanu, C. M.", 2006,
    "Measurement Error in Nonlinear Models: A Modern Perspective, 2nd edition",
    "Chapman & Hall/CRC", doi="10.1201/9781420010138", kind="book",
)
CHANDLER = Reference(
    "Chandler, R. E. and Bate, S.", 2007,
    "Inference for clustered data using the independence loglikelihood",
    "Biometrika", "94", "167–183", "10.1093/biomet/asm015",
)
EMCEE = Reference(
    "Foreman-Mackey, D. and Hogg, D. W. and Lang, D. and Goodman, J.", 2013,
    "emcee: the MCMC hammer",
    "Publications of the Astronomical Society of the Pacific", "125", "306–312", "10.1086/670067",
)
KUNSCH = Reference(
    "Künsch, H. R.", 1989, "The jackknife and the bootstrap for general stationary observations",
    "Annals of Statistics", "17", "1217–1241", "10.1214/aos/1176347265",
)
LMFIT = Reference(
    "Newville, M. and Stensitzki, T. and Allen, D. B. and Ingargiola, A.", 2014,
    "LMFIT: non-linear least-square minimization and curve-fitting for Python",
    "Zenodo", doi="10.5281/zenodo.11813", kind="misc",
)
VEHTARI = Reference(
    "Vehtari, A. and Gelman, A. and Simpson, D. and Carpenter, B. and Bürkner, P.-C.", 2021,
    "Rank-normalization, folding, and localization: an improved R-hat for assessing convergence "
    "of MCMC",
    "Bayesian Analysis", "16", "667–718", "10.1214/20-BA1221",
)
# fmt: on
_STATISTICS = (CARROLL, CHANDLER, EMCEE, KUNSCH, LMFIT, VEHTARI)
_DISTRIBUTIONS = {"student": "Student's t", "gaussian": "a normal", "laplace": "a Laplace"}


class Methods(str):
    """The paragraph and then its references, as text. Each is also an attribute, as is BibTeX."""

    paragraph: str
    references: list[str]
    bibtex: str

    @classmethod
    def of(cls, paragraph: str, sources: Iterable[Reference]) -> Self:
        ordered = sorted(set(sources), key=lambda source: source.text)
        references = [source.text for source in ordered]
        methods = cls("\n\n".join([paragraph, "References", *references]))
        methods.paragraph, methods.references = paragraph, references
        methods.bibtex = "\n".join(f"{source.bibtex}\n" for source in ordered)
        return methods

    def _repr_markdown_(self) -> str:
        return re.sub(r"[*_<\\$]", r"\\\g<0>", self)


def methods(result: Result) -> Methods:
    model, sources = _model(result)
    summary = result.summary
    parts = [
        *_data(result),
        model,
        *_priors(result),
        *_errors(result),
        *_sampler(summary),
        *_fluxes(summary),
        *_validation(result),
    ]
    paragraph = " ".join(parts)
    return Methods.of(paragraph, [*sources, *(s for s in _STATISTICS if str(s) in paragraph)])


def methods_blocks(result: Result) -> list[Block]:
    text = methods(result)
    return [text.paragraph, text.references, Folded("As BibTeX", [Code(text.bibtex)])]


def _model(result: Result) -> tuple[str, list[Reference]]:
    try:
        model = result.study.build_model()
    except InputError:  # a user's own, and not registered here
        return f"The model was the {result.summary['model']['title']}.", []
    return model.methods_text()


def _data(result: Result) -> list[str]:
    summary, settings = result.summary, screen_settings(result.study.screen.model_dump())
    data, rows = summary["data"], summary["rows"]
    software = f"The analysis used fitflux {summary['versions']['fitflux']}."
    if not (data["first"] and data["last"]):
        return [software]
    files = data["files"] if len(data["files"]) < 4 else [f"{len(data['files'])} files"]
    against = f"The reference was {summary['model']['flux']} from eddy covariance."
    sentences = [
        software,
        f"The {'simulated ' * is_simulated(summary)}record"
        + (f" ({', '.join(files)})" if files else "")
        + f" had {rows['read']:,} periods of {data['step_minutes']:g} minutes, of which "
        f"{rows['used']:,} were fitted, from {day_of(data['first'])} to {day_of(data['last'])}.",
    ]
    if dropped := [
        f"{reason_in_words(reason, settings.get(reason))} ({count:,})"
        for reason, count in rows["dropped"].items()
    ]:
        sentences.append(
            f"The others were left out, each for the first reason it met: {'; '.join(dropped)}."
        )
    return sentences + [against] * bool(summary["skill"])


def _prior(spec: ParameterSpec) -> str:
    bounds = f"{stated(spec.min)} to {stated(spec.max)}"
    if spec.prior == "normal":
        return f"normal with mean {number(spec.mean)} and sd {number(spec.sd)}, within {bounds}"
    if spec.prior == "log_normal":
        spread = f"sd {number(spec.sd, 2)} in the logarithm"
        return f"log-normal with median {number(spec.mean)} and {spread}, within {bounds}"
    return f"{(spec.prior or 'uniform').replace('_', '-')} from {bounds}"


def _priors(result: Result) -> list[str]:
    summary, study = result.summary, result.study
    priors = [
        f"{name} ({estimate['unit']}), ".replace(" ()", "") + _prior(study.parameters[name])
        for name, estimate in common_estimates(summary).items()
    ]
    sentences = [f"The fitted constants and their priors were: {'; '.join(priors)}."]
    if (pool := study.priors.pooled) and (names := summary.get("pooled_prior")):
        sentences.append(
            f"The prior of {listed(names)} was what a hierarchical model of other calibrations "
            f"({pool.title}) predicts for a new site, with its correlations."
        )
    if groups := summary.get("groups"):
        divided = (
            f"{name} by {g['by']} ({len(g['members'])} groups)" for name, g in groups.items()
        )
        sentences.append(
            f"A value was fitted for each group of {listed(divided)}, partially pooled about a "
            "common mean that had the prior above, with a spread estimated from the data."
        )
    held = [
        f"{name} = {each['expr'] or stated(each['value']) + ' ' + each['unit']}".strip()
        for name, each in summary["held"].items()
    ]
    return sentences + ([f"The fit held {listed(held)}."] if held else [])


def _errors(result: Result) -> list[str]:
    summary, settings = result.summary, result.study.errors
    errors, responses = summary["errors"], summary["errors"]["responses"]
    shape = f"{_DISTRIBUTIONS[settings.distribution]} distribution"
    if settings.distribution == "student":
        shape += f" ({_span(r['nu'] for r in responses)} degrees of freedom)"
    grows = any(response["s1"] > 0 for response in responses)
    sentences = [
        f"The errors of {listed(r['name'] for r in responses)} followed {shape} with "
        f"{'a scale that grew linearly with the signal' if grows else 'a constant scale'}, fitted "
        "by maximum likelihood in turn with the constants and then held."
    ]
    if noisy := summary["driver_noise"]:
        sentences.append(
            f"Random error in {listed(noisy)} was corrected for by regression calibration "
            f"({CARROLL})."
        )
    if summary["rows"]["used"] and settings.persist:
        sentences.append(
            f"Because errors persist, the likelihood was given a sandwich adjustment ({CHANDLER}) "
            f"from a jackknife over blocks of {number(errors['block_days'], 2)} days ({KUNSCH}), "
            f"which widened the intervals {_span(errors['widening'].values())} times."
        )
    elif summary["rows"]["used"]:
        sentences.append("Periods were treated as independent, which makes the intervals narrow.")
    return sentences


def _span(values: Iterable[float]) -> str:
    ordered = sorted(values)
    return " to ".join(dict.fromkeys(number(ordered[end], 2) for end in (0, -1)))


def _sampler(summary: Summary) -> list[str]:
    sampler, parameters = summary["sampler"], summary["parameters"].values()
    r_hat = max(p["r_hat"] for p in parameters)
    least = min(min(p["ess_bulk"], p["ess_tail"]) for p in parameters)
    sentences = [
        f"The optimum was found with lmfit ({LMFIT}), and the posterior was sampled with emcee "
        f"({EMCEE}) in {sampler['ensembles']} separate ensembles of {sampler['walkers']} walkers, "
        f"for {sampler['steps']:,} steps.",
        f"R-hat ({VEHTARI}) was at most {r_hat:.3f} and the effective sample size at least "
        f"{int(least):,}{'' if summary['converged'] else ', so the sampler had not converged'}.",
        "Constants are given as medians with central 90 % intervals.",
    ]
    for verdict, words in (("weak", "only weakly"), ("unidentified", "not")):
        if names := [n for n, p in common_estimates(summary).items() if p["verdict"] == verdict]:
            sentences.append(
                f"{listed(names)} {'were' if names[1:] else 'was'} {words} identified."
            )
    return sentences


def _fluxes(summary: Summary) -> list[str]:
    # Only a model that is inverted has a bare formula, and format 1 had no prior of the flux.
    prediction = summary.get("prediction")
    if not (prediction and "calibrated_untamed" in summary["skill"]):
        return []
    drivers = f" on {listed(prediction['weather'])}" if prediction["weather"] else ""
    return [
        "Each period's flux was the trimmed mean of its posterior, which joined the likelihood of "
        "the method's own measurement to a heavy-tailed prior from a robust regression of the "
        f"measured flux{drivers}. Its 90 % interval was scaled on held-out blocks of time."
    ]


def _validation(result: Result) -> list[str]:
    summary, settings, sentences = result.summary, result.study.validation, []
    skill, unit = summary["skill"], summary["model"]["flux_unit"]
    ways = {
        "cross_validated": f"cross-validation over up to {settings.folds} stretches of whole days",
        "validation": f"a period kept out of the fit ({settings.start or 'the start'} to "
        f"{settings.end or 'the end'})",
    }
    for way, words in ways.items():
        if scores := skill.get(way):
            coverage = scores.get("coverage")
            sentences.append(
                f"In {words}, the mean absolute error was {number(scores['mae'])} {unit}"
                + (
                    f", and {percent(coverage)} of the measured fluxes lay in their 90 % intervals."
                    if coverage is not None
                    else "."
                )
            )
    if skill and not sentences:
        sentences.append("The fluxes were not tested on data that the fit had not seen.")
    if summary["splits"]:
        by = listed(summary["splits"])
        sentences.append(f"To test that they stay constant, the constants were refitted by {by}.")
    return sentences
