"""New tabs take turns. Building a page holds up the event loop for a second, and with it every open tab's redraws."""

import math
import time
from collections import deque
from collections.abc import Callable

from fivevec_dashboards.runtime.runner import HEARTBEAT_S, is_busy

# The next page is built once nothing has been under way for this long, or else this long after the last one.
_QUIET_S = 3 * HEARTBEAT_S
_LONGEST_GAP_S = 6.0


class Arrivals:
    """`admit_next` has to be called with each heartbeat. A server that never does so admits every tab at once."""

    def __init__(self) -> None:
        self._waiting: deque[Callable[[], object]] = deque()
        self._last_admitted = -math.inf
        self._last_busy = -math.inf

    def admit_now(self) -> bool:
        """Whether a page may be built at once. If so, it counts as begun."""
        now = time.monotonic()
        is_crowded = now - self._last_admitted < _LONGEST_GAP_S and self._last_busy > self._last_admitted
        if self._waiting or is_crowded:
            return False
        self._last_admitted = now
        return True

    def wait(self, build: Callable[[], object]) -> None:
        """Join the queue."""
        self._waiting.append(build)

    def admit_next(self) -> None:
        """Let the first waiting tab in, if its time has come."""
        now = time.monotonic()
        if is_busy():
            self._last_busy = now
        is_quiet = now - max(self._last_busy, self._last_admitted) > _QUIET_S
        if self._waiting and (is_quiet or now - self._last_admitted > _LONGEST_GAP_S):
            self._last_admitted = now
            self._waiting.popleft()()


arrivals = Arrivals()
