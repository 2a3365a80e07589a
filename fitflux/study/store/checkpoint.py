"""The saved steps of an unfinished run, from which the same command carries on."""

import io
import json
import shutil
import zipfile
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from fitflux import __version__
from fitflux.errors import InputError
from fitflux.inference.groups.model import ungrouped
from fitflux.inference.stages import Stages, State
from fitflux.study.problem import Problem
from fitflux.study.store.fingerprint import code_hash, hashed
from fitflux.study.store.folder import record
from fitflux.tower.writing import write_whole

# Those whose next release may give other numbers.
_LIBRARIES = ("numpy", "scipy", "lmfit", "emcee")


class ChangedError(InputError):
    """The saved steps belong to another study, model or set of data."""


def _fingerprint(problem: Problem) -> dict[str, Any]:
    """What the saved steps depend on. Paths and the title are not among it."""
    study = problem.study.model_dump(exclude={"title": True, "data": {"path"}})
    return {
        "study": {name: hashed(section) for name, section in study.items()},
        "kind": problem.model.kind,
        "code": code_hash(type(ungrouped(problem.model))),
        "data": problem.data_hash(),
        "versions": {"fitflux": __version__} | {name: version(name) for name in _LIBRARIES},
    }


def _changes(before: dict[str, Any], now: dict[str, Any]) -> list[str]:
    def differing(part: str) -> list[str]:
        return [name for name in now[part] if now[part][name] != before.get(part, {}).get(name)]

    # Each of these can change those after it, so the first is the one to blame.
    if names := differing("versions"):
        return [f"the version of {name}" for name in names]
    if now["kind"] == before.get("kind") and now["code"] != before.get("code"):
        return ["the model's code"]
    if names := differing("study"):
        return [f"the study ({', '.join(f'[{name}]' for name in names)})"]
    return ["the data"] if now["data"] != before.get("data") else []


class Checkpoint(Stages):
    """Keeps each step's arrays in a folder, and hands them back instead of computing them again."""

    def __init__(
        self,
        folder: Path,
        problem: Problem,
        restart: bool,
        on_progress: Callable[[str], None] | None,
    ) -> None:
        super().__init__(on_progress)
        self.folder, self._record = folder, folder / "fingerprint.json"
        before, now = record(self._record), _fingerprint(problem)
        if restart or not before or not any(folder.glob("*.npz")):
            self.clear()
            folder.mkdir()
            write_whole(self._record, json.dumps(now).encode())
        elif changed := _changes(before, now):
            raise ChangedError(
                f"{folder.parent.parent} holds an unfinished run, and {' and '.join(changed)} "
                "changed since. Put that back to carry on, or add --restart to begin again."
            )

    def run(self, name: str, compute: Callable[[], State]) -> State:
        path = self.folder / f"{name}.npz"
        try:
            with path.open("rb") as file, np.load(file, allow_pickle=False) as saved:
                return dict(saved)
        except (OSError, ValueError, EOFError, RuntimeError, zipfile.BadZipFile):
            pass  # not yet done, or damaged: either way it is computed
        state, buffer = compute(), io.BytesIO()
        np.savez(buffer, allow_pickle=False, **state)
        write_whole(path, buffer.getvalue())
        return state

    def clear(self) -> None:
        # First, so that steps which outlive a cut here are never taken up.
        self._record.unlink(missing_ok=True)
        shutil.rmtree(self.folder, ignore_errors=True)
