"""Telling whether files still hold what they held when they were first looked at."""

import hashlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from fivevec_core.errors import InputError
from fivevec_core.store.paths import blaming
from fivevec_core.workers import Workers

_FINGERPRINT_PIECES = 16
_PIECE_BYTES = 4096
# Reading this much for its digests takes about a quarter of a second.
_QUICK_TO_DIGEST_BYTES = 300_000_000


class DataChanged(InputError):
    """A file no longer holds what the work so far was done on."""

    def __init__(self, path: Path) -> None:
        super().__init__(f"{path} changed while it was in use. Start again once it is complete.", "data")
        self.path = path


class Stamp(NamedTuple):
    """What the file system says of a file. No program can set `changed_ns`, so any write shows in it."""

    size: int
    modified_ns: int
    changed_ns: int

    @classmethod
    def of(cls, path: Path) -> "Stamp":
        """A file's stamp now; all −1 if it is gone."""
        try:
            status = path.stat()
        except OSError:
            return cls(-1, -1, -1)
        return cls(status.st_size, status.st_mtime_ns, status.st_ctime_ns)


def sha256(path: Path) -> str:
    """The digest of all of a file."""
    with blaming(path), path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def fingerprint(path: Path) -> str:
    """A file's name, its size, and a digest of a few pieces of it. It is quick, but misses most edits."""
    size = path.stat().st_size
    digest = hashlib.sha256()
    with path.open("rb") as file:
        for piece in range(_FINGERPRINT_PIECES):
            file.seek(max(0, size - _PIECE_BYTES) * piece // (_FINGERPRINT_PIECES - 1))
            digest.update(file.read(_PIECE_BYTES))
    return f"{path.name} ({size} bytes, {digest.hexdigest()[:12]})"


@dataclass(eq=False)
class Versions:
    """Files' stamps, and once `take_digests` has run, their digests."""

    stamps: dict[Path, Stamp] = field(default_factory=dict)
    digests: dict[Path, str] = field(default_factory=dict)

    def take_digests(self, known: Mapping[tuple[str, Stamp], str], workers: Workers) -> None:
        """Read all of every file, but for those whose name and stamp are `known`."""

        def digest(path: Path) -> str:
            return known.get((path.name, self.stamps[path])) or sha256(path)

        paths = list(self.stamps)
        digests = dict(zip(paths, workers.map(digest, paths, len(paths)), strict=True))
        self.confirm()
        self.digests = digests

    def record(self, path: Path) -> dict[str, Any]:
        """What tells later whether a file has changed: its digest, or where that would take long, its stamp."""
        stamp = self.stamps[path]
        if path not in self.digests and self._is_quick_to_digest and Stamp.of(path) == stamp:
            self.digests[path] = sha256(path)
        return {"sha256": self.digests[path]} if path in self.digests else {"stamp": list(stamp)}

    @cached_property
    def _is_quick_to_digest(self) -> bool:
        return sum(stamp.size for stamp in self.stamps.values()) <= _QUICK_TO_DIGEST_BYTES

    def is_as_recorded(self, path: Path, record: Mapping[str, Any]) -> bool:
        """Whether a file holds what it held at an earlier `record`, by its digest, stamp or fingerprint."""
        stamp = self.stamps[path]
        if "fingerprint" in record:
            return bool(record["fingerprint"] == fingerprint(path))
        if "sha256" not in record:
            return record["stamp"][:2] == [stamp.size, stamp.modified_ns]
        if path not in self.digests:
            self.digests[path] = record["sha256"] if record.get("stamp") == list(stamp) else sha256(path)
        return bool(self.digests[path] == record["sha256"])

    def confirm(self, paths: Iterable[Path] | None = None) -> bool:
        """Whether some files, or all, are untouched since the last look. Raises `DataChanged` if one's content differs.

        False means that one was touched, so what was read meanwhile is best read again.
        """
        untouched = True
        for path in list(self.stamps if paths is None else paths):
            then, now = self.stamps[path], Stamp.of(path)
            if now == then:
                continue
            if path in self.digests:
                same = now.size == then.size and sha256(path) == self.digests[path]
            else:
                same = (now.size, now.modified_ns) == (then.size, then.modified_ns)
            if not same:
                raise DataChanged(path)
            self.stamps[path] = now
            untouched = False
        return untouched
