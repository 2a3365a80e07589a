"""A line of progress on a terminal, and silence anywhere else."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def progress_line(show: bool | None = None) -> Iterator[Callable[[str], None] | None]:
    """A function that replaces the line's text, or None if nothing is shown."""
    if not (sys.stderr.isatty() if show is None else show):
        yield None
        return
    from rich.console import Console
    from rich.markup import escape

    with Console(stderr=True).status("Reading the data") as status:
        yield lambda text: status.update(escape(text))
