"""Work off the event loop. A new request cancels the old one, and long jobs give way to redraws."""

import logging
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any, TypeVar

from fivevec_core.errors import Cancelled, InputError
from fivevec_core.workers import Workers, core_count

Result = TypeVar("Result")
# Runs a function on the page's own thread.
Schedule = Callable[[Callable[[], None]], Any]

_QUICK = ThreadPoolExecutor(max(2, core_count()), "redraw")
_LONG = ThreadPoolExecutor(64, "long-job")
_TURN_S = 0.05
_LONGEST_WAIT_S = 0.5
_STREAM_INTERVAL_S = 0.3
_log = logging.getLogger(__name__)


class _Turns:
    """Long jobs of all tabs share the spare cores in short turns, and sit out while any redraw is under way."""

    def __init__(self, slots: int) -> None:
        self._free, self._redraws = slots, 0
        self._queue: deque[object] = deque()
        self._changed = threading.Condition()

    def count_redraw(self, change: int) -> None:
        with self._changed:
            self._redraws += change
            self._changed.notify_all()

    def take(self) -> None:
        with self._changed:
            self._queue.append(ticket := object())
            self._changed.wait_for(lambda: self._free and self._queue[0] is ticket)
            self._changed.wait_for(lambda: not self._redraws, _LONGEST_WAIT_S)
            self._queue.popleft()
            self._free -= 1
            self._changed.notify_all()

    def give_back(self) -> None:
        with self._changed:
            self._free += 1
            self._changed.notify_all()

    def wanted(self) -> bool:
        return self._redraws > 0


_turns = _Turns(max(1, core_count() - 1))


def make_way(seconds: float) -> None:
    """Have long jobs sit out for a while, as they do for a redraw."""
    _turns.count_redraw(+1)
    timer = threading.Timer(seconds, _turns.count_redraw, [-1])
    timer.daemon = True
    timer.start()


class Runner:
    """One strand of a page's work. Only the latest request's results are ever delivered."""

    def __init__(self, schedule: Schedule, on_error: Callable[[InputError], Any]) -> None:
        self._schedule, self._on_error, self._stop = schedule, on_error, threading.Event()

    def cancel(self) -> None:
        """Stop the current request, and drop what it has not delivered yet."""
        self._stop.set()

    def redraw(self, work: Callable[[Workers], Result], show: Callable[[Result], Any]) -> None:
        """Run short work ahead of all long jobs."""
        stop = self._restart()
        _turns.count_redraw(+1)
        future = _QUICK.submit(self._run, lambda workers: iter([work(workers)]), show, Workers(1, stop=stop), None)
        future.add_done_callback(lambda _: _turns.count_redraw(-1))

    def stream(
        self,
        work: Callable[[Workers], Iterator[Result]],
        show: Callable[[Result], Any],
        done: Callable[[], None] | None = None,
        progress: Callable[[float], None] | None = None,
        delay_s: float = 0.0,
    ) -> None:
        """Run a long job, and show its results a few times a second, the last one always."""
        stop, since, told = self._restart(), 0.0, time.monotonic()

        def pause() -> None:
            nonlocal since
            if _turns.wanted() or time.monotonic() - since > _TURN_S:
                _turns.give_back()
                _turns.take()
                since = time.monotonic()

        def report(finished: int, total: int) -> None:
            nonlocal told
            if progress and time.monotonic() - told > _STREAM_INTERVAL_S:
                told = time.monotonic()
                self._deliver(stop, lambda: progress(finished / total))

        def run() -> None:
            if not stop.wait(delay_s):
                _turns.take()
                try:
                    self._run(work, show, Workers(1, report, stop, pause), done)
                finally:
                    _turns.give_back()

        _LONG.submit(run)

    def _restart(self) -> threading.Event:
        self._stop.set()
        self._stop = threading.Event()
        return self._stop

    def _run(
        self,
        work: Callable[[Workers], Iterator[Result]],
        show: Callable[[Result], Any],
        workers: Workers,
        done: Callable[[], None] | None,
    ) -> None:
        stop, shown, held = workers.stop, -_STREAM_INTERVAL_S, list[Result]()
        try:
            for result in work(workers) if not stop.is_set() else ():
                held = [result]
                if time.monotonic() - shown > _STREAM_INTERVAL_S:
                    shown = time.monotonic()
                    self._deliver(stop, partial(show, held.pop()))
            if held:
                self._deliver(stop, partial(show, held.pop()))
            if done:
                self._deliver(stop, done)
        except Cancelled:
            pass
        except Exception as error:
            if not isinstance(error, InputError):
                _log.exception("A dashboard job failed")
                error = InputError(
                    f"This failed unexpectedly ({type(error).__name__}). Change a setting; "
                    "the server's log has the details."
                )
            self._deliver(stop, partial(self._on_error, InputError(error.template, error.setting)))

    def _deliver(self, stop: threading.Event, action: Callable[[], None]) -> None:
        if not stop.is_set():
            self._schedule(lambda: None if stop.is_set() else action())
