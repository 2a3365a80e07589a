"""The types of what evaluation puts into summary.json. At run time they are plain dicts."""

from typing import NotRequired, TypedDict


class Scores(TypedDict):
    """A score that is not defined is NaN, and None once it has been serialised."""

    n: int
    bias: float | None
    median_ratio: float | None
    mae: float | None
    rmse: float | None
    r: float | None
    ape: float | None
    upward_ratio: float | None
    downward_ratio: float | None


class Skill(Scores):
    daily: Scores
    coverage: NotRequired[float | None]
    total_error: NotRequired[float | None]
    total_days: NotRequired[float]


class PartEstimate(TypedDict):
    value: float
    low: float
    high: float


class Part(TypedDict):
    label: str
    rows: int
    parameters: dict[str, PartEstimate]


class Split(TypedDict):
    parts: list[Part]
    p: dict[str, float]
    flux_change: NotRequired[float | None]
    lines: NotRequired[dict[str, str]]


class Step(TypedDict):
    date: str
    last_before: str
    size: float
    gradual: bool
    fitted: bool


class OffsetHistory(TypedDict):
    response: str
    unit: str
    signal: float
    steps: list[Step]
    line: NotRequired[str]
    days: list[str]
    measured: list[float]
    level: list[float]
    used: list[float]


class Baselines(TypedDict, total=False):
    median: float
    trimmed_mean: float
    day: float | None
    night: float | None
    magnitudes: list[str]


class SensitivityAbout(Baselines, total=False):
    """Empty where there is no flux."""

    quantity: str
    unit: str
    step: float
    advice: str
