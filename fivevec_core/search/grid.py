"""The templates of a search, and how they fall into cells that share one coarse correction."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fivevec_core.arrays import Floats, Interval
from fivevec_core.data.band import whole_days
from fivevec_core.physics.sky import Sky
from fivevec_core.physics.terms import Term, with_term
from fivevec_core.physics.terms.orbit import Orbit, orbit_among
from fivevec_core.physics.time import SIDEREAL_DAY_S
from fivevec_core.search.chirps import WIDEST_SWEEP_POINTS
from fivevec_core.search.orbit_grid import OrbitGrid
from fivevec_core.search.recipe import Recipe
from fivevec_core.search.region import Region
from fivevec_core.search.sky_lattice import SkyLattice
from fivevec_core.search.steps import Steps, orbit_freq_step_hz, oversampling

# A family's spin-downs may drift apart by this share of a piece's width, and always by this much. Both are chosen.
_FAMILY_DRIFT_SHARE = 0.25
_FAMILY_DRIFT_HZ = 0.003
# A piece has this many FFT bins, to fit the cache, unless that is under this many times its margins.
_PIECE_BINS = 6000
_PIECE_OVER_MARGINS = 4
# Rough sizes of those margins in sidereal lines: a fixed part, and the daily Doppler swing for each Hz.
_FIXED_MARGIN_LINES = 130
_DOPPLER_LINES_PER_HZ = 0.4
# An interval that passes a whole number of steps by less than this share of one gets no further value.
_STEP_TOLERANCE = 1e-6
# With about this many tracks, a cell's map costs a twentieth of its sums.
_TRACKS_PER_CELL = 16_384


@dataclass(frozen=True)
class Axis:
    """`count` evenly spaced values."""

    first: float
    step: float
    count: int

    @classmethod
    def covering(cls, interval: Interval, step: float) -> "Axis":
        """The fewest values, centred in an interval, that come within half a step of all of it."""
        count = max(1, math.ceil((interval[1] - interval[0]) / step - _STEP_TOLERANCE))
        return cls(sum(interval) / 2 - step * (count - 1) / 2, step, count)

    def value(self, index: float) -> float:
        """The value at an index."""
        return self.first + index * self.step

    def values(self, indices: range | np.ndarray | None = None) -> Floats:
        """The values at some indices, or all."""
        return self.first + np.asarray(range(self.count) if indices is None else indices) * self.step

    def position(self, value: float) -> float:
        """A value's place on the axis, in steps from the first."""
        return (value - self.first) / self.step

    def nearest(self, value: float) -> int:
        """The index of the nearest value."""
        return min(self.count - 1, max(0, round(self.position(value))))


@dataclass(frozen=True)
class Cell:
    """The templates that one time-frequency map serves: indices on the grid's `freq` and `f1dot` axes.

    In a `SkyLattice`, they are also a part of the positions in a coarse sky cell. `sky_part` numbers the two.
    """

    sky: Sky
    f2dot: float
    columns: range
    tracks: range
    terms: tuple[Term, ...]
    sky_part: tuple[int, int] = (0, 0)

    @property
    def centre_column(self) -> int:
        """The frequency that the map is centred on."""
        return self.columns[len(self.columns) // 2]

    @property
    def coarse_track(self) -> int:
        """The spin-down that the heterodyne removes; refined ones lie to both sides of it."""
        return self.tracks[len(self.tracks) // 2]


@dataclass(frozen=True)
class Grid:
    """Every template of a search. `freq` and `f1dot` are the refined axes."""

    region: Region
    recipe: Recipe
    t_fft_days: int
    span_gps_s: Interval
    steps: Steps
    freq: Axis
    coarse_freq: Axis
    f1dot: Axis
    tracks_per_coarse: int
    f2dot: Axis
    skies: Sequence[Sky]

    @property
    def t_fft_s(self) -> float:
        """The length of a segment."""
        return self.t_fft_days * SIDEREAL_DAY_S

    @property
    def days(self) -> int:
        """The sidereal days that hold the data."""
        return whole_days(self.span_gps_s[1] - self.span_gps_s[0])

    @property
    def segments(self) -> int:
        """Segments in the span, with or without data. The last may be short."""
        return -(-self.days // self.t_fft_days)

    @property
    def columns_per_line(self) -> int:
        """Frequency steps from one sidereal line to the next."""
        return self.steps.points_per_bin * self.t_fft_days

    @property
    def coarse_f1dot_step(self) -> float:
        """In Hz/s."""
        return self.f1dot.step * self.tracks_per_coarse

    @property
    def coarse_f1dots(self) -> int:
        """How many coarse spin-downs there are."""
        return -(-self.f1dot.count // self.tracks_per_coarse)

    @cached_property
    def orbits(self) -> OrbitGrid | None:
        """The orbits that are tried, if the region has a range of them."""
        region = self.region
        orbit = orbit_among(region.terms)
        if not (orbit and region.orbit_radii.free()):
            return None
        scales = region.freq[1], self.t_fft_s, self.steps.orbit
        return OrbitGrid.covering(orbit, region.orbit_radii, self.span_gps_s, *scales)

    @property
    def orbit_count(self) -> int:
        """1 if no range of orbits is searched."""
        return len(self.orbits) if self.orbits else 1

    @property
    def lattice(self) -> SkyLattice | None:
        """The positions, if they share their maps."""
        return self.skies if isinstance(self.skies, SkyLattice) else None

    @property
    def sky_points(self) -> int:
        """How many positions there are."""
        return len(self.skies) if self.lattice is None else self.lattice.size

    @property
    def coarse_skies(self) -> int:
        """At how many the data are heterodyned."""
        return len(self.skies) if self.lattice is None else len(self.lattice.cells)

    @cached_property
    def sky_parts(self) -> int:
        """Into how many cells a coarse sky cell's positions fall. Each makes the map anew, and has its own outliers."""
        if self.lattice is None:
            return 1
        tracks = max(self.lattice.counts) * min(self.tracks_per_coarse, self.f1dot.count)
        return min(math.ceil(tracks / _TRACKS_PER_CELL), *self.lattice.counts)

    def directions(self, cell: Cell) -> Floats:
        """(position, 3): the equatorial unit vectors of a cell's templates."""
        if self.lattice is None:
            return cell.sky.vector()[None]
        number, part = cell.sky_part
        directions = self.lattice.directions(number)
        first, end = (len(directions) * edge // self.sky_parts for edge in (part, part + 1))
        return directions[first : max(end, first + 1)]

    @property
    def planes(self) -> int:
        """How often the plane of f and ḟ is searched: for each f̈, orbit and position."""
        return self.f2dot.count * self.orbit_count * self.sky_points

    @property
    def coarse_planes(self) -> int:
        """How often its maps are made."""
        return self.f2dot.count * self.orbit_count * self.coarse_skies * self.sky_parts

    @property
    def templates(self) -> int:
        """How many templates there are."""
        return self.freq.count * self.f1dot.count * self.planes

    def templates_in(self, cell: Cell) -> int:
        """How many of them a cell has."""
        return len(cell.columns) * len(cell.tracks) * len(self.directions(cell))

    @cached_property
    def daily_orbit_swing_hz(self) -> float:
        """How far an orbit moves a track from its daily mean, at most."""
        orbit = self.region.fastest_orbit()
        if orbit is None:
            return 0.0
        return orbit.swing_hz(self.region.freq[1], self.span_gps_s) * min(1, math.pi * SIDEREAL_DAY_S / orbit.period)

    @property
    def widest_piece(self) -> int:
        """Columns in a cell at most: few enough for its FFTs to fit the cache, but well above its margins."""
        drift_lines = self.steps.coarse * self.segments / (2 * self.t_fft_days)
        margin_lines = _FIXED_MARGIN_LINES + _DOPPLER_LINES_PER_HZ * self.region.freq[1] + drift_lines
        margin_lines += 2 * self.daily_orbit_swing_hz * SIDEREAL_DAY_S
        lines = max(_PIECE_BINS / self.t_fft_days, _PIECE_OVER_MARGINS * margin_lines)
        return round(lines) * self.columns_per_line

    @cached_property
    def pieces(self) -> list[range]:
        """The frequency axis in runs that share a coarse frequency and are at most `widest_piece` long."""
        borders = self.coarse_freq.values(range(1, self.coarse_freq.count)) - self.coarse_freq.step / 2
        inner = np.clip(np.ceil((borders - self.freq.first) / self.freq.step), 0, self.freq.count).astype(int)
        edges = sorted({0, *inner.tolist(), self.freq.count})
        spans = (range(low, high) for low, high in itertools.pairwise(edges))
        return [piece for span in spans for piece in split(span, -(-len(span) // self.widest_piece))]

    @property
    def cell_count(self) -> int:
        """How many time-frequency maps the search makes."""
        return len(self.pieces) * self.coarse_f1dots * self.coarse_planes

    def cell(self, number: int) -> Cell:
        """One of the `cell_count` cells. The spin-down changes fastest, and the frequency slowest."""
        number, coarse = divmod(number, self.coarse_f1dots)
        number, f2dot = divmod(number, self.f2dot.count)
        number, orbit = divmod(number, self.orbit_count)
        number, part = divmod(number, self.sky_parts)
        piece, place = divmod(number, self.coarse_skies)
        sky = self.skies[place] if self.lattice is None else self.lattice.cells.sky(place)
        tracks = range(self.f1dot.count)[coarse * self.tracks_per_coarse :][: self.tracks_per_coarse]
        terms = with_term(self.region.terms, Orbit, self.orbits[orbit]) if self.orbits else self.region.terms
        return Cell(sky, self.f2dot.value(f2dot), self.pieces[piece], tracks, terms, (place, part))

    def cells(self) -> Iterator[Cell]:
        """Every cell."""
        return map(self.cell, range(self.cell_count))

    @property
    def coarse_drift_hz(self) -> float:
        """How far neighbouring coarse spin-downs drift apart within the data."""
        return self.coarse_f1dot_step * max(abs(time - self.region.epoch) for time in self.span_gps_s)

    @property
    def coarse_families(self) -> int:
        """Into how many runs the coarse spin-downs fall, each with one heterodyne and one FFT (see `chirps`).

        A longer run needs longer convolutions, and a wider band, over which the noise is taken as flat.
        """
        padding = oversampling(self.steps.points_per_bin, self.recipe)
        by_sweep = WIDEST_SWEEP_POINTS / (self.steps.coarse * padding) if padding > 1 else 0
        piece_hz = min(self.freq.count, self.widest_piece) * self.freq.step
        for_orbit_hz = orbit_freq_step_hz(self.region.fastest_orbit(), self.t_fft_s) / 4
        by_drift = min(max(_FAMILY_DRIFT_SHARE * piece_hz, _FAMILY_DRIFT_HZ), for_orbit_hz) / self.coarse_drift_hz
        family_size = 1 + int(2 * min(by_sweep, by_drift))
        return -(-self.coarse_f1dots // family_size)

    def in_families(self, numbers: range | None = None) -> Iterator[list[Cell]]:
        """A run of cells, or all, grouped as `coarse_families` says."""
        numbers = range(self.cell_count) if numbers is None else numbers
        each = self.coarse_f1dots
        families = split(range(each), self.coarse_families)
        for first in range(numbers.start // each * each, numbers.stop, each):
            for family in families:
                if inside := range(max(numbers.start, first + family.start), min(numbers.stop, first + family.stop)):
                    yield [self.cell(number) for number in inside]

    def first_cell_of(self, family: int) -> int:
        """The number of the first cell of one of the `family_count` families."""
        plane, place = divmod(family, self.coarse_families)
        return plane * self.coarse_f1dots + self.coarse_f1dots * place // self.coarse_families

    @property
    def family_count(self) -> int:
        """How many heterodynes the search makes."""
        return self.cell_count // self.coarse_f1dots * self.coarse_families

    def summary(self) -> dict[str, float]:
        """The `grid` object of a JSON result, in Hz and s."""
        return {
            "t_fft_days": self.t_fft_days,
            "segments": self.segments,
            "freq_bin": 1 / self.t_fft_s,
            "freq_step": self.freq.step,
            "coarse_freq_step": self.coarse_freq.step,
            "coarse_f1dot_step": self.coarse_f1dot_step,
            "refined_f1dot_step": self.f1dot.step,
            "f2dot_step": self.f2dot.step,
            "sky_points": self.sky_points,
            "coarse_sky_points": self.coarse_skies,
            "orbits": self.orbit_count,
            "templates": self.templates,
        }


def split(indices: range, parts: int) -> list[range]:
    """A range in nearly equal parts."""
    return [indices[len(indices) * part // parts : len(indices) * (part + 1) // parts] for part in range(parts)]
