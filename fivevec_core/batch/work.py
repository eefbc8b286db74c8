"""What searches and follow-ups have in common as jobs."""

import threading
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Generic, Protocol, Self, TypeVar
from weakref import WeakValueDictionary

from fivevec_core.data.reader import BandReader
from fivevec_core.errors import InputError
from fivevec_core.workers import Workers

Shared = TypeVar("Shared")


class Work(Protocol):
    """Jobs that are known by their names. All but its reader can be pickled."""

    @property
    def reader(self) -> BandReader:
        """Of the data."""

    def with_reader(self, reader: Any) -> Self:
        """The same work with another reader of the same data, or with None for the journey to a worker."""

    def run(self, name: str, run_id: str, workers: Workers) -> dict[str, Any]:
        """A job's result as a JSON object. `run_id` tells this run from others in the same process."""


class Store(Protocol):
    """A folder that keeps finished jobs."""

    @property
    def path(self) -> Path:
        """Where it is."""

    def store(self, name: str, result: dict[str, Any]) -> None:
        """Keep a job, whole or not at all."""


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
