"""A Dask worker's side: unpack the work, open the same version of the data, and run a job."""

import copyreg
import io
import os
import pickle
import threading
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any

from fivevec_core.batch.work import Work, attempt
from fivevec_core.errors import InputError, collecting_notes
from fivevec_core.formats.strain.dataset import Dataset
from fivevec_core.formats.strain.part import ReadOptions
from fivevec_core.formats.strain.paths import Found
from fivevec_core.formats.strain.recognise import scan_files
from fivevec_core.store.digests import DataChanged, Versions
from fivevec_core.workers import Workers

_unpacking = threading.Lock()


def pack(work: Work) -> bytes:
    """Work as `run_packed_job` takes it."""
    packed = io.BytesIO()
    pickler = pickle.Pickler(packed)
    pickler.dispatch_table = {**copyreg.dispatch_table, Dataset: _by_its_paths}
    pickler.dump(work)
    return packed.getvalue()


def _by_its_paths(dataset: Dataset) -> tuple[Any, ...]:
    """A dataset's own parts may hold all the samples, or open files, so the worker opens it anew."""
    paths = {detector: list(dict.fromkeys(part.path for part in parts)) for detector, parts in dataset.parts.items()}
    versions = Versions(dataset.versions.stamps, dataset.versions.digests)
    return _opened, (paths, dataset.options, versions, dataset.reading())


def _opened(paths: dict[str, list[Path]], options: ReadOptions, versions: Versions, reading: Any) -> Dataset:
    for path in versions.stamps:
        if not os.access(path, os.R_OK):
            raise InputError(f"{path} is not there, or may not be read.")
    versions.confirm()
    scanned = []
    for detector, own in paths.items():
        files = [Found(path, 0, in_folder=False) for path in own]
        found = scan_files(files, replace(options, detector=detector), Versions())
        scanned += [(part, kind) for part, kind in found if part.detector == detector]
    dataset = replace(Dataset.of(scanned, options, versions), versions=versions)
    if dataset.reading() != reading:
        raise InputError("The .par file that they were heterodyned with differs on this worker.")
    return dataset


@lru_cache(maxsize=2)
def _unpack(packed: bytes) -> Work:
    # The command has already shown the user the notes on these files.
    with collecting_notes():
        return pickle.loads(packed)


def run_packed_job(packed: bytes, run_id: str, name: str) -> dict[str, Any]:
    """What `attempt` gives, or why the worker is `unfit`."""
    remedy = "Every worker must see the same files at the same paths."
    try:
        with _unpacking:
            work = _unpack(packed)
    except DataChanged as change:
        return {"unfit": f"sees another version of {change.path} than the work began with. {remedy}"}
    except InputError as error:
        return {"unfit": f"cannot read the data. {error.template} {remedy}"}
    return attempt(work, name, run_id, Workers(1))
