"""An output folder that one run holds at a time, and that changes all at once or not at all.

New files are written to a staging folder, which one rename marks as ready. They are then moved
into place, the summary last. A run that dies in between leaves the rest in ``ready``, where
readers look first and from where the next run finishes the move.
"""

import json
import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from fitflux.errors import InputError

SUMMARY = "summary.json"
_PRIVATE = ".fitflux"


def write_whole(path: Path, content: bytes) -> None:
    """The file appears complete or not at all, even if the power fails."""
    draft = path.with_name(f".{path.name}.{os.getpid()}.part")
    try:
        with draft.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def current(folder: Path, name: str) -> Path:
    """Where the newest complete version of a file is."""
    waiting = folder / _PRIVATE / "ready" / name
    return waiting if waiting.exists() else folder / name


class OutputFolder:
    """``marker`` is the JSON file that is written last, and lists in ``files`` all that we wrote."""

    def __init__(self, path: Path, marker: str) -> None:
        self.path, self.marker = path, marker
        self.private = path / _PRIVATE

    def written(self) -> list[str]:
        """The files here that fitflux wrote."""
        try:
            marker = json.loads((self.path / self.marker).read_bytes())
            return list(marker["files"]) if "fitflux" in marker["versions"] else []
        except (OSError, ValueError, KeyError, TypeError):
            return []

    def refuse_to_replace(self, names: Iterable[str]) -> None:
        ours = self.written()
        if foreign := [
            name for name in names if os.path.lexists(self.path / name) and name not in ours
        ]:
            raise InputError(
                f"{self.path} holds {', '.join(foreign)}, which this command did not write and would "
                "replace. Choose another folder for --out, or move them."
            )

    def commit(self, files: dict[str, bytes]) -> None:
        """``files`` include the marker."""
        self.refuse_to_replace(files)
        staging = self.private / "staging"
        shutil.rmtree(staging, ignore_errors=True)
        staging.mkdir()
        try:
            for name, content in files.items():
                write_whole(staging / name, content)
            staging.rename(self.private / "ready")
        finally:
            shutil.rmtree(staging, ignore_errors=True)
        self.finish_moving()

    def finish_moving(self) -> None:
        ready = self.private / "ready"
        if not ready.exists():
            return
        if (ready / self.marker).exists():
            # With no marker, the mixture of old and new files cannot pass for a result.
            (self.path / self.marker).unlink(missing_ok=True)
        for file in sorted(ready.iterdir(), key=lambda file: file.name == self.marker):
            file.replace(self.path / file.name)
        ready.rmdir()


@contextmanager
def claimed(
    path: str | os.PathLike[str], names: Iterable[str], marker: str = SUMMARY
) -> Iterator[OutputFolder]:
    """Hold a folder in order to write ``names``. The system frees it if this process dies."""
    folder = OutputFolder(Path(path), marker)
    try:
        folder.private.mkdir(parents=True, exist_ok=True)
        with FileLock(folder.private / "lock", timeout=0):
            folder.finish_moving()
            folder.refuse_to_replace(names)
            yield folder
    except Timeout:
        raise InputError(
            f"{path} is in use by another fitflux run. Wait for it, or choose another folder."
        ) from None
    except OSError as error:
        raise InputError(
            f"{path} cannot be written ({error.strerror or error}). Mend that, or choose another "
            "folder; the same command then carries on where it stopped."
        ) from error
