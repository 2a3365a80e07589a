"""What a page is made of. The macros in ``templates/macros.html`` turn each into HTML."""

from dataclasses import dataclass
from typing import TypeAlias

from fitflux.models.diagnostics import Table


@dataclass(frozen=True)
class Image:
    """``uri`` holds the picture itself. The size is in CSS pixels."""

    uri: str
    alt: str
    width: int
    height: int


@dataclass(frozen=True)
class Picture:
    """Each panel is an image of its own, so that the panels stack on a narrow screen."""

    title: str
    caption: str
    images: list[Image]


@dataclass(frozen=True)
class Folded:
    """Blocks that stay closed until the reader asks for them."""

    label: str
    blocks: list["Block"]


# Text is a paragraph, and a list of texts is a bulleted list.
Block: TypeAlias = str | list[str] | Table | Picture | Folded


@dataclass(frozen=True)
class Section:
    anchor: str
    title: str
    blocks: list[Block]
