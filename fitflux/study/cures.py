"""The lines of ``[parameters]`` that would let a constant follow what the data show."""

from datetime import date

from fitflux.evaluation.records import OffsetHistory, Split
from fitflux.evaluation.validation import SPLIT_BY
from fitflux.inference.groups.grouping import By
from fitflux.models.parameter import Parameter
from fitflux.study.config.sections import ParameterSpec
from fitflux.study.config.spec import Study


def _inline(value: object) -> str:
    """As TOML on one line."""
    if isinstance(value, dict):
        return f"{{ {', '.join(f'{key} = {_inline(item)}' for key, item in value.items())} }}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_inline, value))}]"
    if isinstance(value, date):
        return value.isoformat()
    return f'"{value}"' if isinstance(value, str) else f"{value:.12g}"


def _line(study: Study, constant: str, by: By) -> str:
    """It keeps the keys that the study gives that constant, so it can take their line's place."""
    stated = study.as_stated().parameters.get(constant, ParameterSpec())
    keys = stated.model_dump(exclude_none=True, exclude={"vary", "expr"})
    return f"{constant} = {_inline(keys | {'by': by})}"


def add_split_lines(study: Study, parameters: list[Parameter], splits: dict[str, Split]) -> None:
    """A constant has one ``by``, so one that has it already gets no line."""
    for name in SPLIT_BY.keys() & splits.keys():
        taken = {p.name for p in parameters if p.seasonal and name == "season"}
        taken |= {key for key in splits[name]["p"] if study.parameters[key].by is not None}
        free = (key for key in splits[name]["p"] if key not in taken)
        splits[name]["lines"] = {key: _line(study, key, SPLIT_BY[name]) for key in free}


def add_offset_lines(study: Study, histories: dict[str, OffsetHistory]) -> None:
    """Dates for steps, with any that the study has; months for a drift with no step."""
    for name, history in histories.items():
        steps, by = history["steps"], study.parameters[name].by
        if all(step["fitted"] for step in steps):
            continue
        if by is None and all(step["gradual"] for step in steps):
            history["line"] = _line(study, name, "month")
            continue
        kept = by if isinstance(by, list) else []
        new = [date.fromisoformat(s["date"]) for s in steps if not (kept and s["fitted"])]
        history["line"] = _line(study, name, sorted({*kept, *new}, key=str))
