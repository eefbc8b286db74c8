"""A folder of jobs: one manifest, one lock, and a file for each job that is finished."""

import contextlib
import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, ClassVar, Generic, Self, TypeVar

from fivevec_core.batch.manifest import Manifest
from fivevec_core.batch.work import JobResult
from fivevec_core.errors import InputError, note
from fivevec_core.inputs.data import Data
from fivevec_core.inputs.data_version import DataVersion
from fivevec_core.store.files import is_free, sole_writer_of_folder, write_text
from fivevec_core.store.paths import PathLike, confine, damaged
from fivevec_core.store.records import from_record, to_record
from fivevec_core.workers import Workers

OwnManifest = TypeVar("OwnManifest", bound=Manifest)
Result = TypeVar("Result", bound=JobResult)


@dataclass(eq=False)
class JobFolder(Generic[OwnManifest]):
    """Finished or under way. A subclass names its kind of `MANIFEST`, and makes sense of the results."""

    MANIFEST: ClassVar[Any]

    path: Path
    manifest: OwnManifest
    _results: dict[str, Any] = field(default_factory=dict, repr=False)

    @classmethod
    def open(cls, path: PathLike) -> Self:
        """An existing folder."""
        file = Path(path) / cls.MANIFEST.FILE
        record = cls.MANIFEST.FORMAT.read(file)
        try:
            return cls(Path(path), from_record(cls.MANIFEST, record))
        except InputError:
            raise damaged(file, f"is not the manifest of a {cls.MANIFEST.FORMAT.name}") from None

    @classmethod
    def at(cls, path: PathLike | None) -> Self | None:
        """The folder, if one has been begun there."""
        return cls.open(path) if path and (Path(path) / cls.MANIFEST.FILE).exists() else None

    @classmethod
    def is_one(cls, path: Path) -> bool:
        """Whether a folder holds this kind of work."""
        return cls.MANIFEST.FORMAT.is_that_of(path / cls.MANIFEST.FILE)

    @classmethod
    @contextlib.contextmanager
    def working(cls, path: Path, wanted: OwnManifest, data: Data, workers: Workers) -> Iterator[Self]:
        """Begin a folder, or resume one that holds this very work on these very data. No one else can meanwhile."""
        with sole_writer_of_folder(path):
            begun = cls.at(path)
            if not (begun or is_free(path)):
                raise InputError(
                    f"{path} exists and is not a fivevec {wanted.TASK}. Use a new or empty folder.", "output"
                )
            workers.begin("Checking the data")
            version = DataVersion.in_full(data, begun.manifest if begun else None, workers)
            manifest = replace(wanted, files=version.files, reading=version.reading)
            if begun:
                begun.refuse(begun.manifest.differences(manifest, data, workers))
                if begun.manifest.caution:
                    note(f"{path} {begun.manifest.caution}")
                manifest = replace(begun.resumed(manifest), version=begun.manifest.version)
            if not begun or to_record(manifest) != to_record(begun.manifest):
                manifest.FORMAT.write(path / manifest.FILE, to_record(manifest))
            yield cls(path, manifest)

    def resumed(self, wanted: OwnManifest) -> OwnManifest:
        """The manifest to go on with, where the settings and the data are as they were."""
        return wanted

    def refuse(self, differences: Sequence[str]) -> None:
        """If there are any between the folder's work and what is wanted."""
        if differences:
            raise InputError(
                f"{self.path} holds another {self.manifest.TASK}: {'; '.join(differences[:4])}. "
                "Go back to that, or use a new folder.",
                "output",
            )

    def store(self, name: str, result: dict[str, Any]) -> None:
        """Keep the record of a `JobResult`, whole or not at all, and after the files that it has made."""
        for file_name, text in result["files"].items():
            write_text(self.path / Path(file_name).name, text)
        write_text(self.path / "jobs" / f"{name}.json", json.dumps(result | {"files": {}}))

    def finished(self, pattern: str, kind: type[Result]) -> dict[str, Result]:
        """The results whose names match a glob, in order. A file that does not read counts as not done."""
        files = sorted(self.path.glob(f"jobs/{pattern}.json"))
        for file in files:
            if file.stem not in self._results:
                with contextlib.suppress(ValueError, TypeError, LookupError, OSError):
                    stored = json.loads(confine(file, self.path).read_text("utf-8"))
                    self._results[file.stem] = from_record(kind, self._completed(stored))
        return {file.stem: self._results[file.stem] for file in files if file.stem in self._results}

    def _completed(self, stored: dict[str, Any]) -> dict[str, Any]:
        """A job's record, with what only the whole folder knows."""
        return stored
