"""What commands print: tables for people, JSON for programs, and progress on standard error."""

import contextlib
import json
import threading
import time
from collections.abc import Iterator, Sequence
from typing import Any

from fivevec_core.workers import Workers, core_count

_QUIET_S = 0.7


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


@contextlib.contextmanager
def working(label: str, count: int | None = None) -> Iterator[Workers]:
    """Workers whose progress shows as a bar, once the work has lasted long enough to need one."""
    started, bar = time.monotonic(), None

    def progress(done: int, total: int) -> None:
        nonlocal bar
        if bar is None and time.monotonic() - started > _QUIET_S:
            from tqdm import tqdm

            tqdm.set_lock(threading.RLock())  # Its default, a lock between processes, is slow to make.
            layout = "{desc} {percentage:3.0f}% |{bar}| {remaining} left"
            bar = tqdm(desc=label, total=total, initial=done, leave=False, mininterval=0.5, bar_format=layout)
        if bar is not None:
            bar.total = total
            bar.update(done - bar.n)

    workers = Workers(core_count() if count is None else count, progress)
    try:
        yield workers
    finally:
        workers.stop.set()
        if bar is not None:
            bar.close()
