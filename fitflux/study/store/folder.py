"""An output folder that one run holds at a time, and that changes all at once or not at all.

New files are written to a staging folder, which one rename marks as ready. They are then moved
into place, the marker last. A run that dies in between leaves the rest in ``ready``, where
readers look first and from where the next run finishes the move.
"""

import hashlib
import itertools
import json
import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from fitflux.errors import InputError
from fitflux.tower.writing import write_whole

SUMMARY = "summary.json"
PRIVATE = ".fitflux"


def checksum(content: bytes) -> str:
    """SHA-256, blind to the line ends that git or an editor on Windows may change."""
    return hashlib.sha256(content.replace(b"\r\n", b"\n")).hexdigest()


def newest(folder: Path, name: str) -> bytes:
    """The content of the newest complete version of a file."""
    try:
        return (folder / PRIVATE / "ready" / name).read_bytes()
    except OSError:
        return (folder / name).read_bytes()


def record(path: Path) -> dict[str, Any]:
    """The JSON object in one of our own files; empty if that is missing or damaged."""
    try:
        found = json.loads(path.read_bytes())
    except (OSError, ValueError):
        return {}
    return found if isinstance(found, dict) else {}


class OutputFolder:
    """``marker`` is the JSON file that is moved last. Its ``files`` names all that we wrote."""

    def __init__(self, path: Path, marker: str) -> None:
        self.path, self.marker = path, marker
        self.private = path / PRIVATE
        # The marker of the last commit, and the checksums of what it wrote and what it replaced.
        self._ledger = self.private / "ledger.json"

    def written(self) -> list[str]:
        """The files here that this command wrote, though someone may have edited them since."""
        # Without a marker, only its content can show that a file is ours.
        names = self._listed() or [n for n, sums in self._sums().items() if self._has(n, sums)]
        return [name for name in names if (self.path / name).is_file()]

    def refuse_to_replace(self, names: Iterable[str]) -> None:
        ours = self.written()
        if foreign := [n for n in names if os.path.lexists(self.path / n) and n not in ours]:
            raise InputError(
                f"{self.path} holds {', '.join(foreign)}, which this command did not write and "
                "would replace. Choose another folder for --out, or move them."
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
            self._write_ledger(files)
            _sync(staging)
            staging.rename(self.private / "ready")
        finally:
            shutil.rmtree(staging, ignore_errors=True)
        _sync(self.private)
        self.finish_moving()

    def finish_moving(self) -> None:
        ready = self.private / "ready"
        if not ready.exists():
            return
        # The command that was cut short may not be this one.
        ledger = record(self._ledger)
        marker, sums = ledger.get("marker", self.marker), ledger.get("checksums", {})
        waiting = sorted((file.name for file in ready.iterdir()), key=lambda name: name == marker)
        if marker in waiting:
            # With no marker, the mixture of old and new files cannot pass for a result.
            self._keep_if_edited(marker, sums)
            (self.path / marker).unlink(missing_ok=True)
        for name in waiting:
            self._keep_if_edited(name, sums)
            (ready / name).replace(self.path / name)
        _sync(self.path)
        ready.rmdir()

    def _listed(self) -> dict[str, str | None]:
        """The marker's files, each with its checksum if the marker gives one."""
        marker = record(self.path / self.marker)
        files, versions = marker.get("files"), marker.get("versions")
        if not (isinstance(versions, dict) and "fitflux" in versions):
            return {}
        listed = dict.fromkeys(map(str, files)) if isinstance(files, list) else files
        return listed | {self.marker: None} if isinstance(listed, dict) else {}

    def _sums(self) -> dict[str, list[str]]:
        ledger = record(self._ledger)
        return ledger.get("checksums", {}) if ledger.get("marker") == self.marker else {}

    def _has(self, name: str, sums: list[Any]) -> bool:
        file = self.path / name
        return file.is_file() and checksum(file.read_bytes()) in sums

    def _write_ledger(self, files: dict[str, bytes]) -> None:
        before, listed = self._sums(), self._listed()
        sums = {name: [checksum(content)] for name, content in files.items()}
        for name in self.written():
            found = checksum((self.path / name).read_bytes())
            # A folder that was copied without its ledger has only the marker's word.
            if found in before.get(name, [listed.get(name) or found]):
                sums.setdefault(name, []).append(found)
        write_whole(self._ledger, json.dumps({"marker": self.marker, "checksums": sums}).encode())

    def _keep_if_edited(self, name: str, sums: dict[str, list[str]]) -> None:
        file = self.path / name
        if os.path.lexists(file) and not self._has(name, sums.get(name, [])):
            others = (file.with_stem(f"{file.stem}.kept-{n}") for n in itertools.count(1))
            file.rename(next(other for other in others if not os.path.lexists(other)))


def _sync(folder: Path) -> None:
    """Make the renames in a folder outlast a power cut, where the system can."""
    with suppress(OSError):
        handle = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(handle)
        finally:
            os.close(handle)


def wait_until_free(path: Path, seconds: float) -> None:
    """Give another run some time to let go of a folder. `claimed` says so if it has not."""
    if (path / PRIVATE).is_dir():
        with suppress(OSError), FileLock(path / PRIVATE / "lock", timeout=seconds):
            pass


@contextmanager
def claimed(
    path: str | os.PathLike[str], names: Iterable[str], marker: str = SUMMARY
) -> Iterator[OutputFolder]:
    """Hold a folder in order to write ``names``. The system frees it if this process dies."""
    folder, names = OutputFolder(Path(path), marker), list(names)
    try:
        if folder.path.is_file():
            raise InputError(f"{path} is a file. Give a folder for --out.")
        if not folder.private.exists():
            # A folder that is refused is left as it was found.
            folder.refuse_to_replace(names)
        folder.private.mkdir(parents=True, exist_ok=True)
        with FileLock(folder.private / "lock", timeout=0):
            for draft in folder.private.glob(".*.part"):
                draft.unlink(missing_ok=True)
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
