"""What every reader shares: the settings, what a file says of itself, and what is asked of it."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from fivevec_core.arrays import Floats, Interval
from fivevec_core.data.band import Band
from fivevec_core.errors import Cancelled, check_range
from fivevec_core.formats.files import PathLike, damaged
from fivevec_core.physics.detectors import DETECTORS, detector_name
from fivevec_core.physics.phase import PhaseModel
from fivevec_core.physics.time import GPS_RANGE_S, SIDEREAL_DAY_S
from fivevec_core.workers import Workers


@dataclass(frozen=True, eq=False)
class ReadOptions:
    """What files do not always say of themselves.

    detector: for text data; among several detectors' files, the one to take.
    heterodyned_with, freq_factor: the `.par` file, and the harmonic of it, that was removed from text data.
    channel: of GWF frames, if they hold several.
    window: of SFT or SFDB blocks, in place of the header's: rectangular, hann, hamming, blackman or tukey:β.
    strain_factor: multiplies the strain, where a file's scale differs from its format's usual one.
    quality: the GWOSC data-quality flag that must be set.
    segments: (start, end) rows in GPS seconds; all else becomes a gap.
    root: nothing outside this folder is opened.
    """

    detector: str | None = None
    heterodyned_with: PathLike | None = None
    freq_factor: float = 2.0
    channel: str | None = None
    window: str | None = None
    strain_factor: float = 1.0
    quality: str = "CBC_CAT1"
    segments: Floats | None = None
    root: Path | None = None

    def __post_init__(self) -> None:
        if self.detector:
            object.__setattr__(self, "detector", detector_name(self.detector))
        check_range(self.freq_factor, 0.1, 10, "freq_factor")
        check_range(self.strain_factor, 1e-40, 1e40, "strain_factor")


@dataclass(frozen=True, eq=False)
class Part:
    """What one file holds. `model` is a star's phase if one is removed; `index` is the reader's own."""

    path: Path
    detector: str
    span_gps_s: Interval
    freq_hz: Interval
    index: Any = None
    model: PhaseModel | None = None

    def __post_init__(self) -> None:
        if self.detector not in DETECTORS:
            raise damaged(self.path, f"is from detector {self.detector!r}, and fivevec knows {', '.join(DETECTORS)}")
        if not GPS_RANGE_S[0] <= self.span_gps_s[0] < self.span_gps_s[1] <= GPS_RANGE_S[1]:
            raise damaged(
                self.path, "claims times from {:g} to {:g}, which are no GPS seconds".format(*self.span_gps_s)
            )
        if not (0 <= self.freq_hz[0] <= self.freq_hz[1] < 1e6):
            raise damaged(self.path, "claims frequencies from {:g} to {:g} Hz".format(*self.freq_hz))


@dataclass(frozen=True, eq=False)
class Request:
    """The days and frequencies to read. A carrier's phase is zero at `epoch`."""

    start_gps_s: float
    days: int
    freq_hz: Interval
    epoch: float
    options: ReadOptions
    workers: Workers = field(default_factory=Workers)

    @property
    def end_gps_s(self) -> float:
        """The end of the last day."""
        return self.start_gps_s + self.days * SIDEREAL_DAY_S

    def overlaps(self, start_gps_s: float, end_gps_s: float) -> bool:
        """Whether any of a span is wanted."""
        return start_gps_s < self.end_gps_s and end_gps_s > self.start_gps_s

    def report(self, done: int, total: int) -> None:
        """Tell of progress, and stop if asked to."""
        if self.workers.stop.is_set():
            raise Cancelled
        if self.workers.progress:
            self.workers.progress(done, total)


@dataclass(frozen=True)
class Format:
    """A reader: `scan` looks at one file's headers, and `load` makes a band of one detector's parts."""

    name: str
    scan: Callable[[Path, ReadOptions], Part]
    load: Callable[[Sequence[Part], Request], Band]


def merged(intervals: Sequence[Interval] | Floats, slack: float = 0.0) -> Floats:
    """The union of intervals as sorted, disjoint rows. Gaps up to `slack` are closed."""
    union: list[list[float]] = []
    for low, high in sorted((float(low), float(high)) for low, high in intervals):
        if low <= (union[-1][1] if union else -math.inf) + slack:
            union[-1][1] = max(union[-1][1], high)
        else:
            union.append([low, high])
    return np.array(union).reshape(-1, 2)


def origin(parts: Sequence[Part]) -> tuple[str, ...]:
    """The files' names for a result's record; of very many, the first and the last."""
    names = sorted(part.path.name for part in parts)
    return tuple(names) if len(names) <= 50 else (names[0], f"… {len(names) - 2} more …", names[-1])
