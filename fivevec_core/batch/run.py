"""Running a plan's unfinished jobs, on threads or on a Dask cluster."""

import itertools
import uuid
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from fivevec_core.batch.folder import Folder
from fivevec_core.batch.jobs import run_job
from fivevec_core.batch.plan import Job, Plan
from fivevec_core.errors import Cancelled, InputError
from fivevec_core.workers import Workers

# Enough jobs in flight for a thousand cores, without burdening the scheduler with all of a long search.
_IN_FLIGHT = 4000


def run_plan(plan: Plan, folder: Folder, workers: Workers, scheduler: str | None = None) -> dict[Job, str]:
    """Run and store every job that the folder lacks. Returns those that failed, with the reason."""
    finished, failures, total = folder.results(), {}, folder.job_count
    left = [job for job in folder.jobs() if job not in finished]
    outcomes = _on_cluster(plan, folder, left, scheduler) if scheduler else _on_threads(plan, folder, left, workers)
    for done, (job, failure) in enumerate(outcomes, len(finished) + 1):
        if failure:
            failures[job] = failure
        if workers.progress:
            workers.progress(done, total)
    return failures


def _reason(error: BaseException) -> str:
    return str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"


def _on_threads(plan: Plan, folder: Folder, jobs: list[Job], workers: Workers) -> Iterator[tuple[Job, str]]:
    run_id = uuid.uuid4().hex

    def work(job: Job) -> tuple[Job, str]:
        try:
            result = run_job(plan, job, folder.manifest["jobs"][job.sub_band], run_id, workers.serial())
        except Cancelled:
            raise
        except Exception as error:
            return job, _reason(error)
        # Stored by the thread itself, so that it never waits on a slower job. A full disk ends the run.
        folder.store(job, result)
        return job, ""

    return workers.map(work, jobs)


def _on_cluster(plan: Plan, folder: Folder, jobs: list[Job], address: str) -> Iterator[tuple[Job, str]]:
    """Workers read the data and this process writes the folder. Dask reruns a lost worker's jobs."""
    try:
        from distributed import Client, as_completed
    except ImportError:
        raise InputError("--scheduler needs Dask. Install fivevec[cluster].", "scheduler") from None
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address} ({error}). Start one with `dask scheduler`.", "scheduler"
        ) from None
    # A fresh copy travels without the cached plan of every sub-band.
    run_id, light, waiting, running = uuid.uuid4().hex, replace(plan), iter(jobs), dict[str, Job]()

    def submit(job: Job) -> Any:
        key = f"fivevec-{job.name}-{run_id}"
        running[key] = job
        return client.submit(run_job, light, job, folder.manifest["jobs"][job.sub_band], run_id, key=key)

    with client:
        completed = as_completed([submit(job) for job in itertools.islice(waiting, _IN_FLIGHT)], loop=client.loop)
        for future in completed:
            job = running.pop(future.key)
            try:
                result = future.result()
            except Exception as error:
                yield job, _reason(error)
            else:
                folder.store(job, result)
                yield job, ""
            future.release()
            for following in itertools.islice(waiting, client.status == "running"):
                completed.add(submit(following))
