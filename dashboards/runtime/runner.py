"""Work off the event loop. A new request cancels the old one, and long jobs give way to redraws."""

import logging
import math
import threading
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any, TypeVar

from fivevec_core import Cancelled, InputError, InputWarning, Workers
from fivevec_core.errors import collecting_notes

Result = TypeVar("Result")
Part = TypeVar("Part")
# Runs a function on the page's own thread.
Schedule = Callable[[Callable[[], None]], Any]

_CORES = Workers().count
_QUICK = ThreadPoolExecutor(max(2, _CORES), "redraw")
_LONG = ThreadPoolExecutor(64, "long-job")
_TURN_S = 0.05
_LONGEST_TURN_S = 2.0
_LONGEST_WAIT_S = 0.5
_STREAM_INTERVAL_S = 0.3
HEARTBEAT_S = 0.03
_log = logging.getLogger(__name__)


class _Turns:
    """Long jobs of all tabs share the spare cores in short turns, and sit out while a redraw or the event loop is busy.

    A job that ran meanwhile would halve the loop's speed, since both need the GIL. A turn lapses after
    `_LONGEST_TURN_S`, because its job may be waiting for a lock that a paused job holds.
    """

    def __init__(self, slots: int) -> None:
        self._slots = slots
        self._turn_began: dict[object, float] = {}
        self.redraws = 0
        self._loop_was_free = math.inf
        self._queue: deque[object] = deque()
        self._changed = threading.Condition()

    def count_redraw(self, change: int) -> None:
        with self._changed:
            self.redraws += change
            self._changed.notify_all()

    def heartbeat(self) -> None:
        now = time.monotonic()
        was_busy = now - self._loop_was_free > 2 * HEARTBEAT_S
        self._loop_was_free = now
        if self._queue and not was_busy:
            self.count_redraw(0)

    def take(self, job: object) -> None:
        with self._changed:
            self._queue.append(job)
            while not (self._queue[0] is job and self._has_free_slot()):
                self._changed.wait(_LONGEST_TURN_S)
            self._changed.wait_for(lambda: not self.wanted(), _LONGEST_WAIT_S)
            self._queue.popleft()
            self._turn_began[job] = time.monotonic()
            self._changed.notify_all()

    def give_back(self, job: object) -> None:
        with self._changed:
            self._turn_began.pop(job, None)
            self._changed.notify_all()

    def is_over(self, job: object) -> bool:
        return time.monotonic() - self._turn_began.get(job, -math.inf) > _TURN_S

    def _has_free_slot(self) -> bool:
        lapsed_before = time.monotonic() - _LONGEST_TURN_S
        in_use = sum(began > lapsed_before for began in self._turn_began.values())
        return in_use < self._slots

    def wanted(self) -> bool:
        return self.redraws > 0 or time.monotonic() - self._loop_was_free > 2 * HEARTBEAT_S

    def waiting(self) -> int:
        return len(self._queue)


_turns = _Turns(max(1, _CORES - 1))


def heartbeat() -> None:
    """The event loop calls this every `HEARTBEAT_S`, unless it is busy."""
    _turns.heartbeat()


def is_busy() -> bool:
    """Whether a redraw is under way, or the event loop is late."""
    return _turns.wanted()


def is_redrawing() -> bool:
    """Whether a redraw is under way."""
    return _turns.redraws > 0


def _after(seconds: float, action: Callable[[], Any]) -> None:
    timer = threading.Timer(seconds, action)
    timer.daemon = True
    timer.start()


class Runner:
    """Runs one background task at a time, and can cancel it. Only the latest task's results are ever delivered."""

    def __init__(
        self, schedule: Schedule, on_error: Callable[[InputError], Any], on_notes: Callable[[list[InputWarning]], Any]
    ) -> None:
        self._schedule = schedule
        self._on_error = on_error
        self._on_notes = on_notes
        self._stop = threading.Event()

    def cancel(self) -> None:
        """Stop the current task, and drop what it has not delivered yet."""
        self._stop.set()

    def redraw(self, work: Callable[[Workers], Result], show: Callable[[Result], Any]) -> None:
        """Run short work ahead of all long jobs."""
        stop = self._restart()
        _turns.count_redraw(+1)
        future = _QUICK.submit(self._run, work, show, Workers(1, stop=stop))
        future.add_done_callback(lambda _: _turns.count_redraw(-1))

    def start(
        self,
        work: Callable[[Workers], Result],
        show: Callable[[Result], Any],
        progress: Callable[[float], None] | None = None,
        delay_s: float = 0.0,
    ) -> None:
        """Run a long job in turns with all others. Its workers' `progress` arrives as a share."""
        stop = self._restart()
        report = self._sender(stop, progress) if progress else lambda _: None
        job = object()

        def pause() -> None:
            if _turns.wanted() or _turns.is_over(job):
                _turns.give_back(job)
                _turns.take(job)

        def run() -> None:
            _turns.take(job)
            try:
                self._run(work, show, Workers(1, lambda done, total: report(done / total), stop, pause))
            finally:
                _turns.give_back(job)

        _after(delay_s, lambda: None if stop.is_set() else _LONG.submit(run))

    def stream(
        self,
        work: Callable[[Workers, Callable[[Part], None]], Result],
        show_part: Callable[[Part], Any],
        show: Callable[[Result], Any],
        progress: Callable[[float], None] | None = None,
        delay_s: float = 0.0,
    ) -> None:
        """`start`, for work that is also given a function to show partial results with."""
        self.start(lambda workers: work(workers, self._sender(workers.stop, show_part)), show, progress, delay_s)

    def _sender(self, stop: threading.Event, show: Callable[[Result], Any]) -> Callable[[Result], None]:
        """A function by which a task shows a partial result. A few a second get through, from all tabs together."""
        last_sent = time.monotonic() if _turns.waiting() else -math.inf

        def send(result: Result) -> None:
            nonlocal last_sent
            if time.monotonic() - last_sent > _STREAM_INTERVAL_S * (1 + 3 * _turns.waiting()):
                last_sent = time.monotonic()
                self._deliver(stop, partial(show, result))

        return send

    def _restart(self) -> threading.Event:
        self._stop.set()
        self._stop = threading.Event()
        return self._stop

    def _run(self, work: Callable[[Workers], Result], show: Callable[[Result], Any], workers: Workers) -> None:
        try:
            workers.check()
            with collecting_notes() as notes:
                result = work(workers)
            self._deliver(workers.stop, lambda: (self._on_notes(notes), show(result)))
        except Cancelled:
            pass
        except InputError as error:
            # A copy, since the error's traceback would keep the job's arrays alive.
            self._deliver(workers.stop, partial(self._on_error, InputError(error.template, error.setting)))
        except Exception as error:
            _log.exception("A dashboard job failed")
            message = f"This failed unexpectedly ({type(error).__name__}). The server's log has the details."
            self._deliver(workers.stop, partial(self._on_error, InputError(message)))

    def _deliver(self, stop: threading.Event, action: Callable[[], Any]) -> None:
        if not stop.is_set():
            self._schedule(lambda: None if stop.is_set() else action())
