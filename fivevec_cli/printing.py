"""What commands print: tables for people, JSON for programs, and progress on standard error."""

import contextlib
import json
import math
import sys
import threading
import time
from argparse import Namespace
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from fivevec_cli.messages import tell
from fivevec_core import Workers, tasks
from fivevec_core.search.cost import format_duration

_QUIET_S = 0.7
# Lines in a log are at least this far apart, and this share of the time so far: about 40 in a day.
_LOG_EVERY_S = 15
_LOG_EVERY_SHARE = 0.2


def print_json(document: dict[str, Any]) -> None:
    """One strictly valid JSON document."""
    print(json.dumps(document, indent=2, allow_nan=False))


def print_table(header: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    """Columns aligned to the right, but for the last."""
    cells = [list(header), *([str(cell) for cell in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        print(
            "  ".join([*(cell.rjust(width) for cell, width in zip(row[:-1], widths, strict=False)), row[-1]]).rstrip()
        )


def print_fields(fields: dict[str, str]) -> None:
    """Names and values, one a line."""
    width = max(map(len, fields))
    for name, value in fields.items():
        print(f"{name:<{width}}  {value}")


def print_written(by_path: "Mapping[str, tasks.DetectorData]") -> None:
    """What each new band file holds."""
    for path, data in by_path.items():
        print(f"Wrote {path}")
        print_fields(data.facts())


class _Progress:
    """For each step of a task that lasts long enough: a bar in a terminal, or a line now and then in a log."""

    def __init__(self) -> None:
        self._bar: Any = None
        self.begin("Working")

    def begin(self, step: str) -> None:
        self.close()
        self._step = step
        self._started = self._logged = time.monotonic()
        self._first: tuple[int, float] | None = None

    def show(self, done: int, total: int) -> None:
        if sys.stderr.isatty():
            self._draw(done, total)
        else:
            self._log(done, total)

    def _log(self, done: int, total: int) -> None:
        now = time.monotonic()
        # A step that is resumed starts part of the way.
        first_done, first_time = self._first = self._first or (done, now)
        # Many pieces may end at once, so a pace needs some time after the first.
        waited_s = now - max(self._logged, first_time)
        if waited_s > max(_LOG_EVERY_S, _LOG_EVERY_SHARE * (now - self._started)) and first_done < done < total:
            left_s = (now - first_time) / (done - first_done) * (total - done)
            tell(f"{self._step}: {math.floor(100 * done / total)}% done, about {format_duration(left_s)} left")
            self._logged = now

    def _draw(self, done: int, total: int) -> None:
        if self._bar is None and time.monotonic() - self._started > _QUIET_S:
            from tqdm import tqdm

            tqdm.set_lock(threading.RLock())  # Its default, a lock between processes, is slow to make.
            layout = "{desc} {percentage:3.0f}% |{bar}| {remaining} left"
            self._bar = tqdm(
                desc=self._step, total=total, initial=done, leave=False, mininterval=0.5, bar_format=layout
            )
        if self._bar is not None:
            self._bar.total = total
            self._bar.update(done - self._bar.n)
        if done == total:
            self.close()

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
            self._bar = None


@contextlib.contextmanager
def working(args: Namespace) -> Iterator[Workers]:
    """A command's workers, with their progress on standard error."""
    progress = _Progress()
    workers = Workers(progress=progress.show, announce=progress.begin)
    try:
        yield workers if getattr(args, "workers", None) is None else replace(workers, count=args.workers)
    finally:
        workers.stop.set()
        progress.close()
