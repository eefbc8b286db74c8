"""A search's own tail against theory: how many of a sample of its templates pass a threshold."""

import math
import threading
from collections.abc import Sequence
from dataclasses import astuple, dataclass

import numpy as np

from fivevec_core.errors import listed
from fivevec_core.search.candidates.candidate import Candidate
from fivevec_core.search.candidates.clustering import Geometry
from fivevec_core.search.candidates.outliers import Outliers, rows_of
from fivevec_core.search.grid.axis import split
from fivevec_core.search.grid.templates import Grid
from fivevec_core.search.maps.time_frequency import TimeFrequencyMap

# Low enough to be a tail, and high enough for a few mHz to hold many templates above it.
TAIL_P_VALUE = 0.01
_PART_HZ = 5e-3
_SAMPLED_TRACKS = 6
# Noise gives a part about 300 passing templates. Of far more, evenly spread ones stand for the rest.
_MOST_KEPT = 1000
# Neighbouring templates pass together, so counts scatter by about three times their root. This is four such steps.
_TOLERATED_RATIO = 2
_TOLERATED_ROOTS = 12
# The side lobes of up to three stars this loud are not held against the noise, where they may add this much to CR.
_STAR_CR = 12
_MOST_STARS = 3
_LEAKED_CR = 0.3


@dataclass(frozen=True, order=True)
class Departure:
    """Frequencies at which far too many templates passed, and how many times too many."""

    freq_low: float
    freq_high: float
    ratio: float


@dataclass(frozen=True)
class Tail:
    """How many sampled templates passed `p_value`, and how many theory expects."""

    found: int = 0
    expected: float = 0.0
    departures: tuple[Departure, ...] = ()
    p_value: float = TAIL_P_VALUE

    @classmethod
    def of_all(cls, tails: Sequence["Tail"]) -> "Tail":
        """Several jobs' tails together."""
        departures = tuple(one for tail in tails for one in tail.departures)
        return cls(sum(tail.found for tail in tails), sum(tail.expected for tail in tails), departures)

    @property
    def warning(self) -> str:
        """Where the tail parts from theory, in words; empty if nowhere."""
        if not self.departures:
            return ""
        joined: list[list[float]] = []
        for low, high, _ in map(astuple, sorted(self.departures)):
            if joined and low - joined[-1][1] < _PART_HZ / 2:
                joined[-1][1] = max(high, joined[-1][1])
            else:
                joined.append([low, high])
        ranges = listed([f"{low:.4f} to {high:.4f} Hz" for low, high in joined], 3)
        ratio = max(one.ratio for one in self.departures)
        return f"the noise is not Gaussian at {ranges}: up to {ratio:.0f} times too many templates pass p = 0.01"


class TailRecorder:
    """Samples one position and one coarse spin-down of a search, at all its frequencies, while it runs."""

    def __init__(self, grid: Grid) -> None:
        self._grid = grid
        cell = grid.cell(len(grid.spin_plane.strips[0].runs) // 2)
        self._sampled = cell.layer_of(cell.coarse_track)
        self._parts: list[tuple[range, int, Outliers, int]] = []
        self._lock = threading.Lock()

    def add(self, tf_map: TimeFrequencyMap) -> None:
        """Count in one cell, if it is of the sample."""
        grid = self._grid
        cell = tf_map.tracks.cell
        sampled = self._sampled.tracks
        if cell.number % (grid.cell_count // len(grid.pieces)) != self._sampled.number or sampled[0] not in cell.tracks:
            return
        tracks = np.unique(np.linspace(sampled[0], sampled[-1], _SAMPLED_TRACKS).astype(int))
        passed = tf_map.plane(tracks) > tf_map.filters.noise.threshold(TAIL_P_VALUE)
        for columns in split(cell.columns, math.ceil(len(cell.columns) * grid.freq.step / _PART_HZ)):
            rows, places = np.nonzero(passed[:, columns.start - cell.columns.start :][:, : len(columns)])
            each = 1 + len(rows) // _MOST_KEPT
            found = rows_of(tf_map.tracks, columns.start + places[::each], tracks[rows[::each]])
            with self._lock:
                self._parts.append((columns, len(tracks), found, each))

    def finish(self, candidates: Sequence[Candidate], geometry: Geometry) -> Tail:
        """The comparison, once the search's candidates are known."""
        stars = [one for one in candidates if one.cr > _STAR_CR and one.line_hz is None][:_MOST_STARS]
        found = 0
        expected = 0.0
        departures = []
        for columns, tracks, passing, each in sorted(self._parts, key=lambda part: part[0].start):
            for star in stars:
                passing = passing[star.cr * geometry.leaks(star, passing) < _LEAKED_CR]
            count = each * len(passing)
            usual = TAIL_P_VALUE * tracks * len(columns)
            found += count
            expected += usual
            if count > _TOLERATED_RATIO * usual + _TOLERATED_ROOTS * math.sqrt(usual + 1):
                freq = self._grid.freq
                departures.append(Departure(freq.value(columns[0]), freq.value(columns[-1]), count / usual))
        return Tail(found, expected, tuple(departures))
