"""Instrumental lines: those that a list names, and those that are found in the data."""

from collections.abc import Sequence
from dataclasses import dataclass

from fivevec_core.arrays import Interval
from fivevec_core.data import tables
from fivevec_core.errors import listed

_LISTED_DETECTORS = ("H1", "L1")


@dataclass(frozen=True)
class KnownLine:
    """Frequencies at the detector that an instrumental line is known to spoil."""

    low_hz: float
    high_hz: float
    cause: str

    def describe(self) -> str:
        """In words."""
        return f"the listed line at {self.low_hz:.4f} to {self.high_hz:.4f} Hz ({self.cause})"


@dataclass(frozen=True)
class FoundLine:
    """Narrow power that stays at one frequency of one detector.

    low_hz, high_hz: hold 80% of its excess power. days: the sidereal days of the band on which it was seen.
    power: its highest bin in a one-day spectrum, over the noise.
    certain: no star in the searched region could look like it. removed: it is weighted down or masked.
    """

    detector: str
    freq_hz: float
    low_hz: float
    high_hz: float
    days: tuple[int, int]
    power: float
    certain: bool
    removed: bool = False


def builtin_lines() -> list[KnownLine]:
    """The frequencies that the stochastic search of LIGO's O3 run left out. Many weaker lines are not among them."""
    return [KnownLine(float(row["low_hz"]), float(row["high_hz"]), row["cause"]) for row in tables.rows("lines_O3")]


def builtin_lines_for(real_detectors: Sequence[str], span_gps_s: Interval) -> list[KnownLine] | None:
    """The built-in list, if it applies to any of some data: to real H1 or L1 data from O3."""
    applies = set(_LISTED_DETECTORS) & set(real_detectors) and "O3" in tables.runs_during(span_gps_s)
    return builtin_lines() if applies else None


def builtin_range_hz() -> Interval:
    """The frequencies that the built-in list covers."""
    lines = builtin_lines()
    return min(line.low_hz for line in lines), max(line.high_hz for line in lines)


def beyond_builtin_lines(detectors: Sequence[str], span_gps_s: Interval, freq_hz: Interval) -> str | None:
    """In words, what the built-in list does not cover of some data and frequencies. None if it covers all."""
    (low, high), (start, end) = builtin_range_hz(), tables.RUN_SPANS["O3"]
    if freq_hz[0] < low or freq_hz[1] > high:
        return f"frequencies outside {low:.1f} to {high:.0f} Hz"
    if others := [name for name in detectors if name not in _LISTED_DETECTORS]:
        return listed(others)
    return "the days outside O3" if span_gps_s[0] < start or span_gps_s[1] > end else None
