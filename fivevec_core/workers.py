"""Running independent pieces of work on threads, with progress and a way to stop."""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import TypeVar

from fivevec_core.errors import Cancelled, check_range

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")
# Items submitted ahead for each thread: enough to keep it busy, and few enough to bound memory.
_QUEUED_PER_THREAD = 3


def core_count() -> int:
    """The cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@dataclass(frozen=True)
class Workers:
    """How work is run. It never changes a result.

    count: threads; all cores by default.
    progress: called with (pieces done, pieces in all).
    stop: set it from any thread, and the work raises `Cancelled`.
    pause: called before each piece; it may block, to give way to more urgent work.
    announce: called with the name of each step of a task as it begins, such as "Reading".
    """

    count: int = field(default_factory=core_count)
    progress: Callable[[int, int], None] | None = None
    stop: threading.Event = field(default_factory=threading.Event)
    pause: Callable[[], None] | None = None
    announce: Callable[[str], None] | None = None

    def __post_init__(self) -> None:
        check_range(self.count, 1, 1024, "workers")

    def serial(self) -> "Workers":
        """For work inside a piece: one thread and no progress, but the same stop flag."""
        return Workers(1, None, self.stop, self.pause)

    def begin(self, step: str) -> None:
        """Say that the progress from here on is that of another step."""
        if self.announce:
            self.announce(step)

    def check(self) -> None:
        """Pause or stop, if asked to. Long pieces call it between their steps."""
        if self.pause:
            self.pause()
        if self.stop.is_set():
            raise Cancelled

    def each(self, work: Callable[[Item], None], items: Iterable[Item]) -> None:
        """Do work that returns nothing."""
        deque(self.map(work, items), maxlen=0)

    def map(self, work: Callable[[Item], Outcome], items: Iterable[Item], total: int = 0) -> Iterator[Outcome]:
        """Results in the order of `items`, which are drawn only a little ahead to bound memory.

        Progress is reported if `total`, the number of items, is given.
        """

        def guarded(item: Item) -> Outcome:
            self.check()
            return work(item)

        outcomes = map(guarded, items) if self.count == 1 else self._threaded(guarded, items)
        for done, outcome in enumerate(outcomes, 1):
            if self.progress and total:
                self.progress(done, total)
            yield outcome

    def _threaded(self, work: Callable[[Item], Outcome], items: Iterable[Item]) -> Iterator[Outcome]:
        pool = ThreadPoolExecutor(self.count, thread_name_prefix="fivevec")
        pending: deque[Future[Outcome]] = deque()
        try:
            for item in items:
                pending.append(pool.submit(work, item))
                if len(pending) > _QUEUED_PER_THREAD * self.count:
                    yield pending.popleft().result()
            while pending:
                yield pending.popleft().result()
        except KeyboardInterrupt:
            self.stop.set()
            raise
        finally:
            pool.shutdown(cancel_futures=True)
