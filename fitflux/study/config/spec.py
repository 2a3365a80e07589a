"""The study: everything that says what to fit, from a TOML file or from Python."""

import codecs
import os
import re
import tomllib
from pathlib import Path
from typing import Any

import tomli_w
from pydantic import BaseModel, ConfigDict, PrivateAttr, ValidationError

from fitflux.errors import InputError, did_you_mean
from fitflux.inference.settings import (
    ErrorSettings,
    PlanSettings,
    PredictionSettings,
    SamplerSettings,
    SensitivitySettings,
    ValidationSettings,
)
from fitflux.models.base import Model
from fitflux.models.registry import families, family_of
from fitflux.study.config.compare_settings import CompareSettings
from fitflux.study.config.messages import blaming, explained, models_in, refuse_coercions
from fitflux.study.config.paths import located, profile_points, rebased
from fitflux.study.config.priors import Priors, read_pooled
from fitflux.study.config.sections import Data, ParameterSpec
from fitflux.tower.screen_spec import Screen
from fitflux.tower.site import Site

_LARGEST_FILE = 1 << 20
# The sections whose defaults a run works out, and those that it works them out from.
_RESOLVED = ("title", "screen", "model", "parameters")
_SOURCES = ("site", "priors", *_RESOLVED)
_DEFAULTS_HEADING = """
# What this run used, defaults included. Defaults follow from the sections above and from the data,
# so they stand here as comments. To hold one at its present value, copy it above.
#
"""


class Study(BaseModel):
    """What to fit, and to which data: the sections of a study file.

    Each section is a keyword argument that takes a dict, and docs/study-file.md lists their keys.
    Paths are made absolute at once: from the file's folder in `load`, and otherwise from the
    working directory.

    Attributes
    ----------
    title : str
        The report's heading.
    site : Site
        Coordinates, heights [m] and leaf area.
    data
        The files, the period, and how to read them.
    screen
        Which rows the fit may use.
    model : dict
        The ``kind`` of model, the ``scalar`` and the family's own keys. Only this section is
        required.
    parameters : dict
        Start values, bounds, priors and ties, by the constant's name.
    priors
        The constants of other sites, as the prior.
    errors, sampler, prediction, validation, sensitivity, plan, compare
        Settings of those steps.

    Examples
    --------
    >>> study = fitflux.Study(
    ...     site={"canopy_height": 20, "measurement_height": 30},
    ...     data={"path": "tower.csv"},
    ...     model={"kind": "gradient", "heights": [24, 35]},
    ... )
    >>> study.updated(site={"displacement": 15}).site.d
    15.0
    """

    model_config = ConfigDict(extra="forbid", frozen=True, protected_namespaces=())

    title: str = ""
    site: Site = Site()
    data: Data = Data()
    screen: Screen = Screen()
    model: dict[str, Any]
    parameters: dict[str, ParameterSpec] = {}
    priors: Priors = Priors()
    errors: ErrorSettings = ErrorSettings()
    sampler: SamplerSettings = SamplerSettings()
    prediction: PredictionSettings = PredictionSettings()
    validation: ValidationSettings = ValidationSettings()
    sensitivity: SensitivitySettings = SensitivitySettings()
    plan: PlanSettings = PlanSettings()
    compare: CompareSettings = CompareSettings()

    _source: str = PrivateAttr("")
    # Where defaults have been filled in, those sections as the user gave them.
    _stated: dict[str, Any] = PrivateAttr(default_factory=dict)

    def __init__(self, /, **sections: Any) -> None:
        sections = with_files(sections, Path.cwd())
        try:
            super().__init__(**sections)
        except ValidationError as error:
            raise explained(error, Study, _homes()) from None
        refuse_coercions(sections, self, [])

    @property
    def source(self) -> str:
        """The file that the study came from, if any."""
        return self._source

    @classmethod
    def load(cls, path: str | os.PathLike[str], base: Path | None = None) -> "Study":
        """Read a study file.

        Parameters
        ----------
        path : path
            A TOML file.
        base : pathlib.Path, optional
            The folder that its paths are relative to; by default its own.

        Returns
        -------
        Study
            The study, checked.
        """
        with blaming(path):
            study = cls(**with_files(parsed_toml(Path(path)), base or Path(path).parent))
        study._source = str(path)
        return study

    def updated(self, **sections: Any) -> "Study":
        """Make a copy with some keys changed, as in ``updated(model={"scalar": "co2"})``.

        In a result's study, the defaults that were filled in are worked out afresh if what they
        follow from is changed.

        Parameters
        ----------
        **sections : dict
            The keys to change in each section. None puts a key, or a section, back to its default.

        Returns
        -------
        Study
            The copy.
        """
        base = self.as_stated() if set(sections) & set(_SOURCES) else self
        with blaming(self.source):
            study = Study(**_merged(base.model_dump(exclude_none=True), sections))
        study._source, study._stated = self._source, base._stated
        return study

    def _resolved(self, **sections: Any) -> "Study":
        """A copy with defaults filled in, which remembers what the user stated."""
        study = self.model_copy(update=sections)
        study._stated = self._stated or self.model_dump(
            mode="json", include=set(_RESOLVED), exclude_none=True
        )
        return study

    def as_stated(self) -> "Study":
        """The study without the defaults that a run filled in."""
        if not self._stated:
            return self
        study = Study(**self.model_dump(exclude_none=True) | self._stated)
        study._source = self._source
        return study

    def to_toml(self, folder: Path | None = None) -> str:
        """Write the study as TOML.

        Defaults that a run filled in follow as comments, so that they cannot override an edit.

        Parameters
        ----------
        folder : pathlib.Path, optional
            Where the text will be saved. Paths in or beside it become relative.

        Returns
        -------
        str
            The text of a study file.
        """
        if not self._stated:
            return resolved_toml(self, folder)
        used = self.model_dump(include=set(_RESOLVED), exclude_none=True)
        comments = "".join(f"# {line}".rstrip() + "\n" for line in tomli_w.dumps(used).split("\n"))
        return resolved_toml(self.as_stated(), folder) + _DEFAULTS_HEADING + comments

    def build_model(self) -> Model:
        """The ``[model]`` section as a model at this site."""
        kind = self.model.get("kind")
        if not isinstance(kind, str):
            near = did_you_mean("kind", self.model).replace("Did you mean", "Is it mistyped as")
            fault = f"is missing.{near}" if kind is None else 'should be text in "quotes".'
            raise InputError(f"[model] kind {fault} Give one of {', '.join(families())}.")
        with blaming("[model] kind"):
            family = family_of(kind)
        try:
            options = family.options_type(**self.model)
        except ValidationError as error:
            raise explained(error, family.options_type, _homes(), "model") from None
        refuse_coercions(self.model, options, ["model"])
        return family(self.site, options)


def resolved_toml(study: Study, folder: Path | None) -> str:
    """Every key that the study holds, filled-in defaults included."""
    sections = study.model_dump(exclude_none=True)
    if folder is not None and "path" in sections["data"]:
        sections["data"]["path"] = rebased(sections["data"]["path"], folder)
    return tomli_w.dumps(sections)


def _homes() -> dict[str, str]:
    """The section that each key belongs in; the first, for a key that several have."""
    sections = {name: models_in(field.annotation) for name, field in Study.model_fields.items()}
    sections |= {"model": [family.options_type for family in families().values()], "parameters": []}
    return {
        key: section
        for section, specs in reversed(sections.items())
        for spec in specs
        for key in spec.model_fields
    }


def parsed_toml(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            raw = file.read(_LARGEST_FILE + 1)
    except OSError as error:
        raise InputError(
            f"cannot be read ({error.strerror}). Give the path of a study file."
        ) from None
    if len(raw) > _LARGEST_FILE:
        raise InputError(
            "is too large for a study file. To get one for a data file, run fitflux init on it."
        )
    encoding = (
        "utf-16" if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else "utf-8-sig"
    )
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise InputError(f"line {line} is not UTF-8 text. Save the file as UTF-8.") from None
    try:
        return tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n"))
    except (ValueError, RecursionError) as error:
        raise InputError(f"is not valid TOML: {error}. {_toml_cure(str(error), text)}") from None


def _toml_cure(fault: str, text: str) -> str:
    if "twice" in fault or "overwrite" in fault:
        return "Give each section and each key once."
    if re.search("\xa0=|=\xa0|^\xa0", text, re.MULTILINE):
        return "It has no-break spaces, as from a web page: type the spaces again."
    return (
        'Write key = value, with text in straight "quotes", a point in decimals, true and false '
        "in lower case, and / in paths."
    )


def with_files(sections: dict[str, Any], base: Path) -> dict[str, Any]:
    """Absolute data paths, and the points of any profile that ``[model]`` takes from a file."""
    sections = dict(sections)
    if isinstance(data := sections.get("data"), dict) and "path" in data:
        sections["data"] = data | {"path": located(data["path"], base, "[data] path")}
    priors = sections.get("priors")
    if isinstance(priors, dict) and isinstance(priors.get("pooled"), str | os.PathLike):
        folder = located(priors["pooled"], base, "[priors] pooled")
        sections["priors"] = priors | {"pooled": read_pooled(folder)}
    if isinstance(model := sections.get("model"), dict):
        sections["model"] = {
            key: profile_points(value, base, f"[model] {key}")
            if isinstance(value, dict)
            and any(family.options_type.takes_points(key) for family in families().values())
            else value
            for key, value in model.items()
            if value is not None
        }
    return sections


def _merged(old: dict[str, Any], new: dict[str, Any]) -> dict[str, Any]:
    merged = dict(old)
    for key, value in new.items():
        both_tables = isinstance(value, dict) and isinstance(old.get(key), dict)
        # A pool is one value: its correlations go by the order of its own constants.
        merged[key] = _merged(old[key], value) if both_tables and key != "pooled" else value
    return {key: value for key, value in merged.items() if value is not None}
