"""Running a plan's unfinished jobs, on threads or on a Dask cluster."""

import uuid
from collections.abc import Iterator

from fivevec_core.batch.cluster import run_on_cluster
from fivevec_core.batch.folder import Folder
from fivevec_core.batch.jobs import failure_reason, run_job
from fivevec_core.batch.plan import Job, Plan
from fivevec_core.errors import Cancelled, InputError
from fivevec_core.formats.dataset import Dataset
from fivevec_core.formats.versions import DataChanged
from fivevec_core.workers import Workers


def run_plan(plan: Plan, folder: Folder, workers: Workers, scheduler: str | None = None) -> dict[Job, str]:
    """Run and store every job that the folder lacks. Returns those that failed, with the reason."""
    finished = folder.results()
    left = [job for job in folder.jobs() if job not in finished]
    outcomes = run_on_cluster(plan, folder, left, scheduler) if scheduler else _on_threads(plan, folder, left, workers)
    failures = {}
    try:
        for done, (job, failure) in enumerate(outcomes, len(finished) + 1):
            if failure:
                failures[job] = failure
            if workers.progress:
                workers.progress(done, folder.job_count)
        if isinstance(plan.reader, Dataset):
            plan.reader.versions.confirm()
    except DataChanged as change:
        raise InputError(
            f"{change.path} changed during the search. The jobs in {folder.path} all used the old file. "
            "Restore it to resume, or search the new one in a new folder.",
            "data",
        ) from None
    return failures


def _on_threads(plan: Plan, folder: Folder, jobs: list[Job], workers: Workers) -> Iterator[tuple[Job, str]]:
    run_id = uuid.uuid4().hex

    def work(job: Job) -> tuple[Job, str]:
        try:
            result = run_job(plan, job, folder.manifest["jobs"][job.sub_band], run_id, workers.serial())
        except (Cancelled, DataChanged):
            raise
        except Exception as error:
            return job, failure_reason(error)
        # Stored by the thread itself, so that it never waits on a slower job. A full disk ends the run.
        folder.store(job, result)
        return job, ""

    return workers.map(work, jobs)
