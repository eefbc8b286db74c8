"""What every reader shares: the settings, what a file says of itself, and what is asked of it."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from fivevec_core import defaults
from fivevec_core.arrays import Floats, Interval
from fivevec_core.data.band import Band, merged
from fivevec_core.errors import Cancelled, InputError, named
from fivevec_core.physics.detectors import DETECTORS, detector_names
from fivevec_core.physics.phase import PhaseModel
from fivevec_core.physics.time import GPS_RANGE_S, SIDEREAL_DAY_S
from fivevec_core.settings import Declared, setting
from fivevec_core.store.paths import damaged
from fivevec_core.units import gps_seconds
from fivevec_core.workers import Workers

# The detector of a file that does not say.
UNNAMED = ""
# Frequency edges this close count as equal; it allows for rounding error.
FREQ_TOLERANCE_HZ = 1e-9
_HIGHEST_FREQ_HZ = 1e6
_MOST_NAMES_RECORDED = 50


_of_reading = partial(setting, section="Band and reading")


@dataclass(frozen=True, eq=False, kw_only=True)
class Reading(Declared):
    """What files do not always say of themselves."""

    par: str | None = _of_reading(
        None,
        "The star's ephemeris, which gives its whole phase model. Text data that name no other were heterodyned at it.",
        label="The star's .par file",
        is_path=True,
        is_input=True,
    )
    heterodyned_with: str | None = _of_reading(
        None,
        "The .par file whose phase was removed from text data.",
        label="Heterodyned with (.par file)",
        is_path=True,
        is_input=True,
    )
    freq_factor: float = _of_reading(
        defaults.FREQ_FACTOR, "The wave's frequency over the rotation's, in either .par file.", bounds=(0.1, 10)
    )
    channel: str | None = _of_reading(
        None,
        "For GWF or GWpy files that hold several. Put commas between those of several detectors.",
        label="Frame channel",
    )
    window: str | None = _of_reading(
        None,
        "That of SFT or SFDB blocks, in place of the header's: rectangular, hann, hamming, blackman or tukey:0.5.",
        label="Block window",
    )
    strain_factor: float = _of_reading(
        1.0,
        "Multiplies the strain, where a file's scale differs from its format's usual one.",
        label="Strain factor",
        bounds=(1e-40, 1e40),
    )
    quality: str | None = _of_reading(
        None, "The GWOSC flag to require. By default {} where a file has it, else {}.".format(*defaults.QUALITY_FLAGS)
    )
    ignore_unmodelled: bool = _of_reading(
        False,
        "Leave out, with a note, what a .par file, a list or the data hold that is not modelled or not known.",
        label="Go on without unknown keys and columns",
    )


@dataclass(frozen=True, eq=False)
class ReadOptions(Reading):
    """How files are read. The keywords of `Reading` are those of the command line.

    detector: one, or several as "H1,L1". They are picked among files that name their own, and given in this order
        to those that do not.
    segments: (start, end) rows in GPS seconds; all else becomes a gap.
    root: nothing outside this folder is opened.
    """

    detector: str | None = None
    segments: Floats | None = None
    root: Path | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.detector:
            object.__setattr__(self, "detector", ",".join(detector_names(self.detector)))
        if self.segments is not None:
            object.__setattr__(self, "segments", _as_segments(self.segments))

    def is_set(self, name: str) -> bool:
        """Whether an option asks for anything. Stored results of any format may name the flag that was once usual."""
        return getattr(self, name) not in (getattr(ReadOptions, name), defaults.QUALITY_FLAGS[-1])

    @property
    def detectors(self) -> list[str]:
        """`detector` as a list."""
        return self.detector.split(",") if self.detector else []


def _as_segments(segments: Iterable[Any]) -> Floats:
    """Sorted, disjoint rows from any pairs of times, such as GWpy's `SegmentList`."""
    rows = [[gps_seconds(time, "segments") for time in segment] for segment in segments]
    if not all(len(row) == 2 and row[0] <= row[1] for row in rows):
        raise InputError(f"Give {named('segments')} as (start, end) pairs of GPS times.", "segments")
    return merged([(start, end) for start, end in rows])


@dataclass(frozen=True, eq=False)
class Part:
    """What one file holds. `model` is a star's phase if one is removed; `index` is the reader's own.

    removed: the terms beyond `model` that are gone from the data, as `Ephemeris.unmodelled` holds them.
    star: the star that the file is of, where that has terms which are still in the data.
    records_terms: whether `model` says which terms were removed.
    quality: the data-quality flag that its seconds were chosen by, if it has such flags.
    injections_off: the spans of GPS time in which its mask says that the continuous hardware injections were off.
    """

    path: Path
    detector: str
    span_gps_s: Interval
    freq_hz: Interval
    index: Any = None
    model: PhaseModel | None = None
    removed: dict[str, dict[str, str]] = field(default_factory=dict)
    star: PhaseModel | None = None
    records_terms: bool = True
    quality: str | None = None
    injections_off: tuple[Interval, ...] = ()

    def __post_init__(self) -> None:
        if self.detector not in (*DETECTORS, UNNAMED):
            raise damaged(self.path, f"is from detector {self.detector!r}, and fivevec knows {', '.join(DETECTORS)}")
        if not GPS_RANGE_S[0] <= self.span_gps_s[0] < self.span_gps_s[1] <= GPS_RANGE_S[1]:
            start, end = self.span_gps_s
            raise damaged(self.path, f"claims times from {start:g} to {end:g}, which are not GPS seconds")
        if not (0 <= self.freq_hz[0] <= self.freq_hz[1] < _HIGHEST_FREQ_HZ):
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
    """A reader: `scan` looks at one file's headers, and `load` makes a band of one detector's parts.

    options: which of the `ReadOptions` that only some formats have a use for are used.
    """

    name: str
    scan: Callable[[Path, ReadOptions], list[Part]]
    load: Callable[[Sequence[Part], Request], Band]
    options: tuple[str, ...] = ()


def origin(parts: Sequence[Part]) -> tuple[str, ...]:
    """The files' names for a result's record; of very many, the first and the last."""
    names = sorted(part.path.name for part in parts)
    return tuple(names) if len(names) <= _MOST_NAMES_RECORDED else (names[0], f"… {len(names) - 2} more …", names[-1])
