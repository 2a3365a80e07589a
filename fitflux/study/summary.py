"""The types of summary.json and details.json, for mypy. At run time they are plain dicts.

docs/results.md says what each field means. A field that is not required is absent from format 1.
"""

from typing import Any, Literal, NotRequired, TypedDict

from fitflux.evaluation.records import OffsetHistory, SensitivityAbout, Skill, Split
from fitflux.inference.error_model import Distribution


class Verdict(TypedDict):
    level: str
    headline: str
    answers: NotRequired[dict[str, str]]
    text: str


class Check(TypedDict):
    check: str
    value: float | None
    threshold: str
    limits: NotRequired[list[float]]
    verdict: Literal["pass", "warn", "fail", "untested"]
    meaning: str
    lines: NotRequired[list[str]]


class RowCounts(TypedDict):
    read: int
    used: int
    dropped: dict[str, int]


class Estimate(TypedDict):
    median: float
    sd: float
    low: float
    high: float
    applied: float
    optimum: float
    uncorrected: float
    ess: float
    ess_bulk: float
    ess_tail: float
    r_hat: float
    literature: float | None
    min: float
    max: float
    unit: str
    meaning: str
    verdict: str
    reason: str
    remedy: str


class Member(TypedDict):
    label: str
    rows: int


class Groups(TypedDict):
    by: str
    meaning: str
    median: float
    sd: float
    low: float
    high: float
    spread: float
    spread_low: float
    spread_high: float
    logarithmic: bool
    unseen_low: float
    unseen_high: float
    members: dict[str, Member]


class Held(TypedDict):
    value: float
    unit: str
    meaning: str
    symbol: NotRequired[str]
    expr: str | None
    slopes: dict[str, float]


class ResponseErrors(TypedDict):
    name: str
    unit: str
    timed: bool
    r: float | None
    distribution: Distribution
    s0: float
    s1: float
    nu: float
    from_drivers: float


class Errors(TypedDict):
    responses: list[ResponseErrors]
    block_days: float
    blocks: float
    blocks_needed: NotRequired[int]
    widening: dict[str, float]


class DriverError(TypedDict):
    median_sd: float
    unit: str
    source: str


class PriorCheck(TypedDict):
    median: float
    low: float
    high: float
    z: float


class ProfileLikelihood(TypedDict):
    values: list[float]
    deviance: list[float]


class PredictionFacts(TypedDict):
    prior: str
    weather: list[str]


class ModelFacts(TypedDict):
    kind: str
    title: str
    scalar: str
    label: str
    flux: str
    flux_unit: str


class DataFacts(TypedDict):
    files: list[str]
    format: str | None
    first: str | None
    last: str | None
    step_minutes: float


class SamplerFacts(TypedDict):
    ensembles: int
    walkers: int
    steps: int
    evaluations: int
    warm_up_evaluations: int


class Provenance(TypedDict):
    model: ModelFacts
    data: DataFacts
    data_hash: str
    seed: int
    sampler: SamplerFacts
    versions: dict[str, str]


class Summary(Provenance):
    """``files`` is in the file only. ``skill["cross_validated"]`` is empty with no folds."""

    format_version: int
    title: str
    converged: bool
    verdict: Verdict
    checklist: list[Check]
    rows: RowCounts
    parameters: dict[str, Estimate]
    groups: NotRequired[dict[str, Groups]]
    offsets: NotRequired[dict[str, OffsetHistory]]
    pooled_prior: NotRequired[dict[str, PriorCheck]]
    held: dict[str, Held]
    skill: dict[str, Skill]
    prediction: NotRequired[PredictionFacts]
    tables: dict[str, list[dict[str, Any]]]
    errors: Errors
    driver_noise: dict[str, DriverError]
    splits: dict[str, Split]
    profiles: dict[str, ProfileLikelihood]
    sensitivity: SensitivityAbout
    warnings: list[str]
    notes: list[str]
    files: NotRequired[dict[str, str]]


class SeriesData(TypedDict):
    label: str
    role: str
    x: list[float | None]
    y: list[float | None]
    low: list[float | None] | None
    high: list[float | None] | None


class PanelData(TypedDict):
    x_label: str
    y_label: str
    series: list[SeriesData]
    title: str
    log_y: bool


class FigureData(TypedDict):
    """A `fitflux.Figure`, serialised."""

    title: str
    caption: str
    panels: list[PanelData]
