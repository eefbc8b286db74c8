"""Running unfinished jobs, on threads or on a Dask cluster."""

import uuid
from collections.abc import Iterator, Sequence
from dataclasses import replace

from fivevec_core.batch.cluster import run_on_cluster
from fivevec_core.batch.work import Store, Work, failure_reason
from fivevec_core.errors import Cancelled, InputError, collecting_notes, note
from fivevec_core.formats.dataset import Dataset
from fivevec_core.formats.versions import DataChanged
from fivevec_core.workers import Workers


def run_jobs(
    work: Work,
    folder: Store,
    names: Sequence[str],
    workers: Workers,
    scheduler: str | None = None,
    task: str = "search",
) -> Iterator[tuple[str, str]]:
    """Run and store jobs. Yields each with the reason for its failure, if any. `task` is for messages."""
    if not names:
        return
    try:
        if scheduler:
            yield from run_on_cluster(work, folder, names, scheduler)
        else:
            yield from _on_threads(work, folder, names, workers)
        if isinstance(work.reader, Dataset):
            work.reader.versions.confirm()
    except DataChanged as change:
        raise InputError(
            f"{change.path} changed during the {task}. The jobs in {folder.path} all used the old file. "
            "Restore it to resume, or use a new folder for the new one.",
            "data",
        ) from None


def _on_threads(work: Work, folder: Store, names: Sequence[str], workers: Workers) -> Iterator[tuple[str, str]]:
    run_id = uuid.uuid4().hex
    within_job = workers.serial() if len(names) > 1 else replace(workers.serial(), count=workers.count)

    def run(name: str) -> tuple[str, str, list[str]]:
        try:
            with collecting_notes() as notes:
                result = work.run(name, run_id, within_job)
        except (Cancelled, DataChanged):
            raise
        except Exception as error:
            return name, failure_reason(error), []
        # Stored by the thread itself, so that it never waits on a slower job. A full disk ends the run.
        folder.store(name, result)
        return name, "", [one.template for one in notes]

    for name, failure, notes in workers.map(run, names):
        for text in notes:
            note(text)
        yield name, failure
