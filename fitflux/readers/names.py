"""The tower table's name for a column of a file."""

import re
from collections.abc import Mapping

from fitflux.readers.sheets.sheet import fold
from fitflux.tower.variables import VARIABLES, level_name, split_name, variable_of

# A height as people write it after a name: _8m, 8 m, (8 m), _150cm, _1p5m, _1_5m.
_HEIGHT = re.compile(r"[_@.-]*[(\[]?(\d+(?:[.,p_]\d+)?)_?(c?m)[)\]]?(_qc|_randunc|_sigma)?")


def table_name(column: str, names: Mapping[str, str]) -> str | None:
    """The table's name for a column, whatever its letter case; None if it has none."""
    folded = fold(column)
    if folded in names:
        return names[folded]
    stem, place = split_name(re.sub(r"(?<=_\d)_a$|(?<=_\d\d)_a$", "_A", folded))
    base = names.get(stem, stem.upper())
    if base not in VARIABLES:
        return _level_name(folded, names)
    return level_name(base, float(place[1:-1])) if place.endswith("m") else base + place


def _level_name(folded: str, names: Mapping[str, str]) -> str | None:
    """The name of a level, if a name splits into a variable and a height in just one way."""
    if not re.search(r"\d_?c?m(?![a-z])", folded):
        return None
    found = set()
    for cut in range(1, min(len(folded), 40)):
        base = names.get(folded[:cut], folded[:cut].upper())
        if base in VARIABLES and (match := _HEIGHT.fullmatch(folded, cut)):
            height = float(re.sub("[,p_]", ".", match[1])) / (100 if match[2] == "cm" else 1)
            # A digit straight after a name is the gas's own if a separator follows: NO2_8m.
            if not (folded[cut].isdigit() and "_" in match[1]):
                found.add(level_name(base + (match[3] or "").upper(), height))
    return name if len(found) == 1 and variable_of(name := found.pop()) else None
