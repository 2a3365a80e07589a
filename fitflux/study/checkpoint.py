"""The saved steps of an unfinished run, from which the same command carries on."""

import hashlib
import inspect
import io
import json
import shutil
import zipfile
from collections.abc import Callable
from pathlib import Path

import numpy as np

from fitflux import __version__
from fitflux.errors import InputError
from fitflux.inference.stages import Stages, State
from fitflux.study.folder import write_whole
from fitflux.study.problem import Problem


def fingerprint(problem: Problem) -> dict[str, str]:
    """Hashes of the three things that a result depends on. Paths and the title are not among them."""
    study = problem.study.model_dump_json(exclude={"title": True, "data": {"path"}})
    family = type(problem.model)
    try:
        code = "".join(inspect.getsource(cls) for cls in family.__mro__[:-2])
    except (OSError, TypeError):  # typed at a prompt
        code = family.__qualname__
    return {
        "study": _hashed(study),
        "model": _hashed(__version__ + code),
        "data": problem.data_hash(),
    }


def _hashed(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()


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
        self.folder = folder
        now, record = fingerprint(problem), folder / "fingerprint.json"
        if restart or not record.exists() or not any(folder.glob("*.npz")):
            self.clear()
            folder.mkdir()
            write_whole(record, json.dumps(now).encode())
            return
        before = json.loads(record.read_bytes())
        changed = [key for key in now if now[key] != before.get(key)]
        # Another study reads other columns and may be of another model: it alone is to blame.
        if changed := ["study"] if "study" in changed else changed:
            raise InputError(
                f"{folder.parent.parent} holds an unfinished run, and the {' and the '.join(changed)} "
                "changed since. Put that back to carry on, or add --restart to begin again."
            )

    def run(self, name: str, compute: Callable[[], State]) -> State:
        path = self.folder / f"{name}.npz"
        try:
            with path.open("rb") as file, np.load(file, allow_pickle=False) as saved:
                return dict(saved)
        except (OSError, ValueError, EOFError, zipfile.BadZipFile):
            pass  # not yet done, or damaged: either way it is computed
        state, buffer = compute(), io.BytesIO()
        np.savez(buffer, allow_pickle=False, **state)
        write_whole(path, buffer.getvalue())
        return state

    def clear(self) -> None:
        shutil.rmtree(self.folder, ignore_errors=True)
