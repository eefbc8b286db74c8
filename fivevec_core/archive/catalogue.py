"""What the Gravitational Wave Open Science Center holds, asked through its own client."""

import logging
import os
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
from gwosc import api, locate, timeline
from gwosc.api import v2

from fivevec_core.archive.download import Client, NotDelivered
from fivevec_core.archive.strain_files import StrainFile
from fivevec_core.arrays import Floats, Interval
from fivevec_core.data.band import merged
from fivevec_core.errors import InputError, check_choice
from fivevec_core.physics.time import utc_date

Result = TypeVar("Result")
_PAGE_SIZE = 500
# The client logs a failure that it also raises.
logging.getLogger("gwosc").addHandler(logging.NullHandler())


@dataclass(frozen=True, eq=False)
class Holdings:
    """The files that hold science time, in order, and the (start, end) rows of that time."""

    files: list[StrainFile]
    science: Floats

    @property
    def science_s(self) -> float:
        """In all."""
        return float(np.ptp(self.science, axis=1).sum())

    def without_files(self) -> list[Interval]:
        """The science time for which no file is listed."""
        held = merged([file.span_gps_s for file in self.files])
        between = np.concatenate([[-np.inf], held.ravel(), [np.inf]]).reshape(-1, 2)
        return [(low, high) for gap in between for low, high in _within(self.science, gap).tolist()]


class Catalogue:
    """The server is the client's own, or the one that `GWOSC_SERVER_URL` names."""

    def __init__(self, client: Client) -> None:
        self._client = client
        # The client would answer from what it was told for an earlier download.
        v2.JSON_CACHE.clear()
        self._server: dict[str, Any] = {
            "host": os.environ.get("GWOSC_SERVER_URL", api.DEFAULT_URL).rstrip("/"),
            "session": client.session,
        }

    def run(self, name: str) -> tuple[str, Interval]:
        """A run's name as the archive spells it, and its span."""
        try:
            run = self._ask(lambda: v2.fetch_run(name, **self._server))
        except _UnknownRun:
            runs = self._ask(lambda: {one["name"]: one for one in v2.fetch_runs(**self._server)})
            name = check_choice(name, runs, "run")
            run = runs[name]
        return name, (float(run["gps_start"]), float(run["gps_end"]))

    def holdings(self, run: str, detector: str, span_gps_s: Interval, rate_hz: int) -> Holdings:
        """Within a span."""
        start, end = int(np.floor(span_gps_s[0])), int(np.ceil(span_gps_s[1]))
        paged = {**self._server, "pagesize": _PAGE_SIZE}
        when = f"from {utc_date(start)} to {utc_date(end)} UTC"
        urls = self._ask(lambda: locate.get_run_urls(run, detector, start, end, sample_rate=rate_hz, **paged))
        if not urls:
            raise InputError(
                f"The archive has no {rate_hz // 1024} kHz files of {detector} in {run} {when}. "
                "Choose another detector, or other dates."
            )
        segments = self._ask(lambda: merged(timeline.get_segments(f"{detector}_DATA", start, end, **paged)))
        science = _within(segments, span_gps_s)
        files = {
            file.name: file for url in urls if (file := StrainFile.at(url)) and len(_within(science, file.span_gps_s))
        }
        if not files:
            raise InputError(f"{detector} has no science time in the archive's files {when}. Choose other dates.")
        return Holdings(sorted(files.values(), key=lambda file: file.span_gps_s), science)

    def _ask(self, question: Callable[[], Result]) -> Result:
        def request() -> Result:
            try:
                # It warns of a long list, which a whole run is.
                with warnings.catch_warnings(action="ignore"):
                    return question()
            except (LookupError, TypeError):
                raise NotDelivered("its answer is not in the known form", may_pass=False) from None
            except ValueError as error:
                if "not found" in str(error):
                    raise _UnknownRun from None
                raise

        try:
            return self._client.attempt(request, self._server["host"])
        except NotDelivered as failure:
            raise InputError(f"{self._server['host']} does not list its files: {failure}. Try again later.") from None


class _UnknownRun(Exception):
    """The client says so with a plain `ValueError`."""


def _within(segments: Floats, span: Interval) -> Floats:
    clipped = np.clip(segments, *span)
    return clipped[clipped[:, 1] > clipped[:, 0]]
