"""Text for the user's own console and shell, which on Windows are not those of Unix."""

import codecs
import os
import re
import shlex
import sys
import unicodedata

_SPELT = {
    "−": "-", "‐": "-", "–": "-", "≤": "<=", "≥": ">=", "→": "->", "±": "+/-", "×": "x",
    "√": "sqrt", "∝": "~", "≈": "~", "∫": "integral ", "°": "deg ", "µ": "u", "μ": "u",
    "Δ": "d", "⁄": "/", "·": "*",
}  # fmt: skip
_EXPONENT = re.compile("⁻[⁰¹²³⁴⁵⁶⁷⁸⁹]*")
_ERRORS = "fitflux.spell"


def _spelt(character: str) -> str:
    name = unicodedata.name(character, "").split()
    if character not in _SPELT and name[:1] == ["GREEK"]:
        return name[-1].capitalize() if "CAPITAL" in name else name[-1].lower()
    parts = character if character in _SPELT else unicodedata.normalize("NFKD", character)
    return "".join(_SPELT.get(c, c) for c in parts).encode("ascii", "ignore").decode() or "?"


def _spell(error: UnicodeError) -> tuple[str, int]:
    """An exponent goes whole, or cp1252, which has ² but not ⁻, would show m-²."""
    assert isinstance(error, UnicodeEncodeError)
    exponent = _EXPONENT.match(error.object, error.start)
    end = exponent.end() if exponent else error.start + 1
    return "".join(map(_spelt, error.object[error.start : end])), end


codecs.register_error(_ERRORS, _spell)


def spell_what_cannot_be_shown() -> None:
    """Have a console that lacks them show ζ as zeta and W m⁻² as W m-2."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors=_ERRORS)


def printable(text: str) -> str:
    """The text, with whatever standard output cannot encode spelt out."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return text.encode(encoding, _ERRORS).decode(encoding)


def spelt_out(text: str) -> str:
    """In ASCII."""
    return text.encode("ascii", _ERRORS).decode()


def command(*words: object) -> str:
    """A command that can be pasted: into cmd or PowerShell on Windows, and else into sh."""
    # Git Bash, MSYS2 and Cygwin set SHELL.
    if sys.platform != "win32" or os.environ.get("SHELL"):
        return shlex.join(map(str, words))
    return " ".join(w if re.fullmatch(r"[\w.:/\\-]+", w) else f'"{w}"' for w in map(str, words))
