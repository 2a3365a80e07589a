"""The one exception that bad input raises, and help with wording it."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Bad input, which the user can mend. The message names the file, the place and the cure."""


class EmptyFileError(InputError):
    """A file with no rows of values, which can be passed over if other files have some."""

    def __init__(self, file: str, message: str) -> None:
        super().__init__(file, message)
        self.file, self.message = file, message

    def __str__(self) -> str:
        return f"{self.file}: {self.message}"


class AbsentColumnError(InputError):
    """The file lacks the column that ``[data.columns]`` gives for the table's ``name``."""

    def __init__(self, name: str, message: str) -> None:
        super().__init__(name, message)
        self.name, self.message = name, message

    def __str__(self) -> str:
        return self.message


class NeededColumnError(AbsentColumnError):
    """The table lacks the column ``name``, which a model or a screen needs."""


def did_you_mean(word: str, known: Iterable[str]) -> str:
    """A sentence naming the near matches of a word, with a leading space; empty if none is near."""
    by_folded = {str(name).casefold(): str(name) for name in known}
    near = get_close_matches(word.casefold(), by_folded, n=4, cutoff=0.6)
    return f" Did you mean {', '.join(by_folded[name] for name in near)}?" if near else ""


def listed(items: Iterable[str]) -> str:
    """As in a sentence: "a, b and c"."""
    *first, last = items
    return f"{', '.join(first)} and {last}" if first else last
