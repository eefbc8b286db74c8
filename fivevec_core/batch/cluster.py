"""Sending jobs to a Dask cluster. Workers read the data, and this process writes the folder."""

import contextlib
import itertools
import logging
import queue
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

from fivevec_core.batch import remote
from fivevec_core.batch.work import Work, failure_reason
from fivevec_core.errors import InputError, named, note
from fivevec_core.version import VERSION

# Enough jobs in flight for a thousand cores, without burdening the scheduler with all of a long search.
_IN_FLIGHT = 4000
_LOOK_FOR_WORKERS_S = 2.0
_CONNECT_TIMEOUT_S = 10
_CLOSE_TIMEOUT_S = 2


def run_on_cluster(
    work: Work, names: Sequence[str], run_id: str, address: str, folder: Path
) -> Iterator[tuple[str, dict[str, Any]]]:
    """Each job's name and what `attempt` gave, as they finish. Dask reruns a lost worker's jobs."""
    waiting = iter(names)
    running: dict[str, str] = {}
    left = len(names)
    finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
    futures = {}
    with _client(address) as client:
        # As a task's result, the work travels once to each worker, and the scheduler never unpacks it.
        packed = client.submit(bytes, remote.pack(work), key=f"fivevec-plan-{run_id}")
        task = _task()

        def submit(count: int) -> None:
            for name in itertools.islice(waiting, count):
                key = f"fivevec-{name}-{run_id}"
                running[key] = name
                futures[key] = client.submit(task, VERSION, packed, run_id, name, key=key)
                futures[key].add_done_callback(finished.put)

        submit(_IN_FLIGHT)
        while running:
            future = _next_finished(finished, client, address, folder, left)
            name = running.pop(future.key)
            try:
                outcome = futures.pop(future.key).result()
            except Exception as error:
                _worker_count(client, address, folder)
                outcome = {"failure": failure_reason(error)}
            if "unfit" in outcome:
                message = f"Dask worker {outcome['worker']} {outcome['unfit']} The same command then resumes."
                raise InputError(message, "scheduler")
            yield name, outcome
            left -= 1
            submit(1)


def _task() -> Callable[..., dict[str, Any]]:
    """A local function is pickled by value: the scheduler needs no fivevec, and a worker can say if it has none."""

    def task(version: str, *arguments: Any) -> dict[str, Any]:
        import socket

        from distributed import get_worker

        worker = f"{get_worker().address} on {socket.gethostname()}"
        try:
            from fivevec_core.batch.remote import run_packed_job
            from fivevec_core.version import VERSION

            if version != VERSION:
                raise ImportError(f"it has version {VERSION}")
        except ImportError as error:
            return {"worker": worker, "unfit": f"cannot run fivevec {version} ({error}). Install that version there."}
        return {"worker": worker, **run_packed_job(*arguments)}

    return task


@contextlib.contextmanager
def _client(address: str) -> Iterator[Any]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(f"{named('scheduler')} needs Dask. Install fivevec[cluster].", "scheduler") from None
    with _without_dask_log():
        try:
            client = Client(address, timeout=_CONNECT_TIMEOUT_S, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(
                f"No Dask scheduler answers at {address} ({error}). Start one with `dask scheduler`.", "scheduler"
            ) from None
        try:
            yield client
        finally:
            with contextlib.suppress(Exception):
                client.close(timeout=_CLOSE_TIMEOUT_S)


@contextlib.contextmanager
def _without_dask_log() -> Iterator[None]:
    """Dask logs a lost connection as pages of tracebacks, where one message of ours says the same."""
    handlers = logging.getLogger("distributed").handlers

    def drop(_: logging.LogRecord) -> bool:
        return False

    for handler in handlers:
        handler.addFilter(drop)
    try:
        yield
    finally:
        for handler in handlers:
            handler.removeFilter(drop)


def _next_finished(finished: queue.SimpleQueue[Any], client: Any, address: str, folder: Path, left: int) -> Any:
    """Wait for a job, and tell the user if there is no worker to run it."""
    told = False
    while True:
        with contextlib.suppress(queue.Empty):
            return finished.get(timeout=_LOOK_FOR_WORKERS_S)
        if not _worker_count(client, address, folder) and not told:
            told = True
            note(f"waiting for workers, with {left} jobs left. Start some with `dask worker {address}`.")


def _worker_count(client: Any, address: str, folder: Path) -> int:
    with contextlib.suppress(Exception):
        if client.status == "running":
            return len(client.nthreads())
    raise InputError(
        f"The Dask scheduler at {address} went away. The finished jobs are kept in {folder}; "
        "start it again, and the same command resumes.",
        "scheduler",
    )
