"""What a page is made of. The macros in ``templates/macros.html`` turn each into HTML."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import TypeAlias

from fitflux.console import spelt_out
from fitflux.models.diagnostics import Table
from fitflux.report.canvas import Plot


@dataclass(frozen=True)
class Picture:
    """Each panel is an image of its own, so that the panels stack on a narrow screen."""

    title: str
    caption: str
    plots: list[Plot]


@dataclass(frozen=True)
class Folded:
    """Blocks that stay closed until the reader asks for them."""

    label: str
    blocks: list["Block"]


@dataclass(frozen=True)
class Code:
    """Text to be copied as it stands."""

    code: str


# Text is a paragraph, and a list of texts is a bulleted list.
Block: TypeAlias = str | list[str] | Table | Picture | Folded | Code


@dataclass(frozen=True)
class Section:
    anchor: str
    title: str
    blocks: list[Block]


def plots_in(sections: list[Section]) -> Iterator[tuple[str, Plot]]:
    """Every panel of a page, under a name that is its own and would do for a file."""
    uses = Counter[str]()
    for plot in _plots(block for section in sections for block in section.blocks):
        name = re.sub(r"[\W_]+", "_", spelt_out(plot.name).lower()).strip("_") or "figure"
        while uses[unique := f"{name}_{uses[name] + 1}" if uses[name] else name]:
            uses[name] += 1
        uses[unique] += 1
        yield unique, plot


def _plots(blocks: Iterable[Block]) -> Iterator[Plot]:
    for block in blocks:
        if isinstance(block, Picture):
            yield from block.plots
        elif isinstance(block, Folded):
            yield from _plots(block.blocks)
