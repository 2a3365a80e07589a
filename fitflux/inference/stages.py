"""The steps of a run, so that it can report its progress and carry on where it stopped."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from fitflux.arrays import Array

State: TypeAlias = dict[str, Array]


class Stages:
    """Runs each step at once. A subclass may keep the steps' results and hand them back."""

    def __init__(self, on_progress: Callable[[str], None] | None = None) -> None:
        self._on_progress = on_progress

    def say(self, text: str) -> None:
        if self._on_progress:
            self._on_progress(text)

    def run(self, name: str, compute: Callable[[], State]) -> State:
        return compute()


def stream(seed: int, *names: str | int) -> np.random.Generator:
    """Random numbers for one named step, which depend on no other step and on no thread."""
    return np.random.default_rng([seed, *"/".join(map(str, names)).encode()])
