"""What every kind of work has in common: its jobs, and their results."""

import threading
import time
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Any, Generic, Protocol, TypeVar
from weakref import WeakValueDictionary

from fivevec_core.errors import Cancelled, InputError, collecting_notes
from fivevec_core.inputs.data import Data
from fivevec_core.store.digests import DataChanged
from fivevec_core.store.records import to_record
from fivevec_core.workers import Workers

Shared = TypeVar("Shared")


@dataclass(frozen=True, kw_only=True)
class JobResult:
    """Each kind of job adds its own. `files` are texts by their names, which are kept in the folder itself."""

    cpu_seconds: float = 0.0
    files: dict[str, str] = field(default_factory=dict)


class Work(Protocol):
    """Jobs that are known by their names. It is pickled for a cluster."""

    @property
    def data(self) -> Data:
        """What its jobs read."""

    def run(self, name: str, run_id: str, workers: Workers) -> JobResult:
        """One job. `run_id` tells this run from others in the same process."""


def attempt(work: Work, name: str, run_id: str, workers: Workers) -> dict[str, Any]:
    """A job's `result` and `notes`, its `failure`, or which file has `changed`.

    All are plain values, so that a scheduler can pass them on without fivevec.
    """
    started = time.thread_time()
    try:
        with collecting_notes() as notes:
            result = to_record(work.run(name, run_id, workers))
    except Cancelled:
        raise
    except DataChanged as change:
        return {"changed": str(change.path)}
    except Exception as error:
        return {"failure": failure_reason(error)}
    return {"result": result | {"cpu_seconds": time.thread_time() - started}, "notes": [one.template for one in notes]}


@dataclass(eq=False)
class _Slot:
    value: Any = None
    lock: threading.Lock = field(default_factory=threading.Lock)


class SubBandCache(Generic[Shared]):
    """Each thread keeps its last sub-band, since neighbouring jobs mostly share one. Other threads may use it too."""

    def __init__(self) -> None:
        self._local = threading.local()
        self._lock = threading.Lock()
        self._slots: WeakValueDictionary[Hashable, _Slot] = WeakValueDictionary()

    def get(self, key: Hashable, load: Callable[[], Shared]) -> Shared:
        """The sub-band of a key, loaded unless some thread holds it."""
        # This frees the old sub-band before the new one is read.
        with self._lock:
            slot = self._local.slot = self._slots.setdefault(key, _Slot())
        with slot.lock:
            slot.value = slot.value or load()
            return slot.value

    def release(self) -> None:
        """Let go of this thread's sub-band."""
        self._local.slot = None


def failure_reason(error: BaseException) -> str:
    """Why a job failed, for the user. It may hold `named` settings."""
    return error.template if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
