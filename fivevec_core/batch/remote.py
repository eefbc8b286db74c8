"""A Dask worker's side: unpack the work, open the same version of the data, and run a job."""

import os
import pickle
import threading
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import Any

from fivevec_core.batch.work import Work, failure_reason
from fivevec_core.errors import InputError, collecting_notes
from fivevec_core.formats.dataset import Dataset
from fivevec_core.formats.part import ReadOptions
from fivevec_core.formats.paths import Found
from fivevec_core.formats.recognise import scan_files
from fivevec_core.formats.versions import DataChanged, Versions
from fivevec_core.workers import Workers

_unpacking = threading.Lock()


@dataclass(frozen=True)
class _Files:
    """A dataset by its absolute paths. Its own parts may hold all the samples, or open files."""

    by_detector: dict[str, list[Path]]
    options: ReadOptions
    versions: Versions

    @classmethod
    def of(cls, dataset: Dataset) -> "_Files":
        by_detector = {
            detector: list(dict.fromkeys(part.path.absolute() for part in parts))
            for detector, parts in dataset.parts.items()
        }
        pars = {name: getattr(dataset.options, name) for name in ("heterodyned_with", "par")}
        options = replace(dataset.options, **{name: Path(path).absolute() for name, path in pars.items() if path})  # type: ignore[arg-type]
        stamps = {path.absolute(): stamp for path, stamp in dataset.versions.stamps.items()}
        digests = {path.absolute(): digest for path, digest in dataset.versions.digests.items()}
        return cls(by_detector, options, Versions(stamps, digests))

    def open(self) -> Dataset:
        for path in self.versions.stamps:
            if not os.access(path, os.R_OK):
                raise InputError(f"{path} is not there, or may not be read.")
        self.versions.confirm()
        scanned = []
        for detector, paths in self.by_detector.items():
            files = [Found(path, 0, in_folder=False) for path in paths]
            found = scan_files(files, replace(self.options, detector=detector), Versions())
            scanned += [(part, kind) for part, kind in found if part.detector == detector]
        return replace(Dataset.of(scanned, self.options, (), self.versions), versions=self.versions)


def pack(work: Work) -> bytes:
    """Work as `run_packed_job` takes it."""
    reader = work.reader
    if not isinstance(reader, Dataset):
        return pickle.dumps((work.with_reader(reader), None, None))
    return pickle.dumps((work.with_reader(None), _Files.of(reader), reader.reading()))


@lru_cache(maxsize=2)
def _unpack(packed: bytes) -> Work:
    work, files, reading = pickle.loads(packed)
    if files is None:
        return work
    # The command has already shown the user the notes on these files.
    with collecting_notes():
        dataset = files.open()
    if dataset.reading() != reading:
        raise InputError("The .par file that they were heterodyned with differs on this worker.")
    return work.with_reader(dataset)


def run_packed_job(packed: bytes, run_id: str, name: str) -> dict[str, Any]:
    """A job's `result` and `notes`, or its `failure`; or why the worker is `unfit`, or which file has `changed`.

    All are plain values, so that the scheduler can pass them on without fivevec.
    """
    remedy = "Every worker must see the same files at the same paths."
    try:
        with _unpacking:
            work = _unpack(packed)
    except DataChanged as change:
        return {"unfit": f"sees another version of {change.path} than the work began with. {remedy}"}
    except InputError as error:
        return {"unfit": f"cannot read the data. {error.template} {remedy}"}
    try:
        with collecting_notes() as notes:
            result = work.run(name, run_id, Workers(1))
    except DataChanged as change:
        return {"changed": str(change.path)}
    except Exception as error:
        return {"failure": failure_reason(error)}
    return {"result": result, "notes": [note.template for note in notes]}
