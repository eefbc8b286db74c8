"""New tabs take turns. Building a page holds up the event loop for a second, and with it every open tab's redraws."""

import bisect
import math
import time
from collections import deque
from collections.abc import Callable

from fivevec_dashboards.runtime.runner import HEARTBEAT_S, is_busy, is_redrawing

# A page is built in one go only if no redraw has been under way for this long.
_QUIET_S = 2.0
# Nor if so many were built within this time. In a rush the loop would not even hear of the redraws that are asked for.
_RUSH_PAGES = 3
_RUSH_S = 5.0
# Otherwise each step waits for a moment without one, but no longer than this.
_LONGEST_GAP_S = 1.5


class Arrivals:
    """`admit_next` has to be called with each heartbeat. A server that never does so admits every tab at once."""

    def __init__(self) -> None:
        self._steps: list[tuple[float, Callable[[], object]]] = []
        self._last_step = -math.inf
        self._last_busy = -math.inf
        self._builds = deque([-math.inf] * _RUSH_PAGES, _RUSH_PAGES)

    @property
    def is_quiet(self) -> bool:
        """Whether a page may be built at once."""
        now = time.monotonic()
        return not self._steps and now - self._last_busy > _QUIET_S and now - self._builds[0] > _RUSH_S

    def count_build(self) -> None:
        """A page is being built."""
        self._builds.append(time.monotonic())

    def wait(self, arrived: float, step: Callable[[], object]) -> None:
        """Queue a step in building a page. Those of the tab that `arrived` first, by any clock, go first."""
        bisect.insort(self._steps, (arrived, step), key=lambda entry: entry[0])

    def admit_next(self) -> None:
        """Take the first waiting tab's next step, if its time has come."""
        now = time.monotonic()
        if is_redrawing():
            self._last_busy = now
        since_s = now - self._last_step
        if not self._steps or since_s < 2 * HEARTBEAT_S or (is_busy() and since_s < _LONGEST_GAP_S):
            return
        self._last_step = now
        _, step = self._steps.pop(0)
        step()


arrivals = Arrivals()
