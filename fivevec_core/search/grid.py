"""The templates of a search, and how they fall into cells that share one coarse correction."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fivevec_core.arrays import Floats, Interval
from fivevec_core.data.band import whole_days
from fivevec_core.errors import InputError
from fivevec_core.physics.earth import Frame
from fivevec_core.physics.epochs import check_epoch
from fivevec_core.physics.sky import Sky
from fivevec_core.physics.terms import Term, with_term
from fivevec_core.physics.terms.orbit import Orbit, orbit_among
from fivevec_core.physics.time import SIDEREAL_DAY_S
from fivevec_core.search.chirps import WIDEST_SWEEP_POINTS
from fivevec_core.search.orbit_grid import OrbitGrid
from fivevec_core.search.recipe import Recipe
from fivevec_core.search.region import Region
from fivevec_core.search.sky_grid import sky_grid
from fivevec_core.search.steps import Steps, choose_steps, coarse_freq_step_hz, orbit_freq_step_hz, oversampling
from fivevec_core.units import in_unit

MAX_TRACKS = 60_000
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
_SHORTEST_SPAN_DAYS = 0.5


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
    """The templates that one time-frequency map serves: indices on the grid's `freq` and `f1dot` axes."""

    sky: Sky
    f2dot: float
    columns: range
    tracks: range
    terms: tuple[Term, ...]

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
    skies: tuple[Sky, ...]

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
    def planes(self) -> int:
        """How often the plane of f and ḟ is searched: for each f̈, orbit and position."""
        return self.f2dot.count * self.orbit_count * len(self.skies)

    @property
    def templates(self) -> int:
        """How many templates there are."""
        return self.freq.count * self.f1dot.count * self.planes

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
        return len(self.pieces) * self.coarse_f1dots * self.planes

    def cell(self, number: int) -> Cell:
        """One of the `cell_count` cells. The spin-down changes fastest, and the frequency slowest."""
        number, coarse = divmod(number, self.coarse_f1dots)
        number, f2dot = divmod(number, self.f2dot.count)
        number, orbit = divmod(number, self.orbit_count)
        piece, sky = divmod(number, len(self.skies))
        tracks = range(self.f1dot.count)[coarse * self.tracks_per_coarse :][: self.tracks_per_coarse]
        terms = with_term(self.region.terms, Orbit, self.orbits[orbit]) if self.orbits else self.region.terms
        return Cell(self.skies[sky], self.f2dot.value(f2dot), self.pieces[piece], tracks, terms)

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
            "sky_points": len(self.skies),
            "orbits": self.orbit_count,
            "templates": self.templates,
        }


def split(indices: range, parts: int) -> list[range]:
    """A range in nearly equal parts."""
    return [indices[len(indices) * part // parts : len(indices) * (part + 1) // parts] for part in range(parts)]


def check_t_fft(t_fft_days: float, span_gps_s: Interval) -> int:
    """T_FFT as a whole number of sidereal days that the data's days can hold."""
    t_fft_days = in_unit(t_fft_days, "sday", "t_fft_days")
    if not (t_fft_days >= 1 and t_fft_days % 1 == 0):
        raise InputError(
            f"T_FFT = {t_fft_days:g} does not put the five sidereal lines on FFT bins. "
            "Give a whole number of sidereal days, 1 or more.",
            "t_fft",
        )
    span_days = (span_gps_s[1] - span_gps_s[0]) / SIDEREAL_DAY_S
    longest = whole_days(span_gps_s[1] - span_gps_s[0])
    too_short = span_days < _SHORTEST_SPAN_DAYS
    if t_fft_days > longest or too_short:
        remedy = "The method needs about a day of data or more." if too_short else f"Use {longest} or less."
        raise InputError(
            f"T_FFT = {t_fft_days:g} sidereal days is longer than the data, which span {span_days:.3g}. {remedy}",
            "t_fft",
        )
    return int(t_fft_days)


def plan_grid(detector: str, span_gps_s: Interval, region: Region, t_fft_days: float, recipe: Recipe) -> Grid:
    """The grid that covers a region, for data over this span."""
    t_fft_days = check_t_fft(t_fft_days, span_gps_s)
    region = region.timed(span_gps_s)
    if any((*region.f1dot, *region.f2dot, *region.higher_spins)):
        check_epoch(region.epoch, span_gps_s)
    t_fft_s = t_fft_days * SIDEREAL_DAY_S
    span_s = span_gps_s[1] - span_gps_s[0]
    t_obs_s = max(span_s, t_fft_s)
    steps = choose_steps(
        recipe,
        t_obs_s / t_fft_s,
        over_f2dot=region.f2dot[0] < region.f2dot[1],
        over_sky=region.sky_radius_deg > 0,
        orbit_elements=len(region.orbit_radii.free()),
        over_f1dot=region.f1dot[0] < region.f1dot[1],
    )
    for_orbit_hz = orbit_freq_step_hz(region.fastest_orbit(), t_fft_s)
    # Between coarse spin-downs a track drifts from its heterodyne's frequency, which an orbit bounds too.
    furthest_s = max(abs(time - region.epoch) for time in span_gps_s)
    steps = replace(steps, coarse=min(steps.coarse, for_orbit_hz * t_fft_s**2 / furthest_s))
    # An odd number, so that the coarse value is one of the refined ones.
    wanted = steps.coarse * t_obs_s / (steps.refined * t_fft_s) if t_obs_s > t_fft_s else 1
    tracks = 2 * math.ceil((wanted - 1) / 2) + 1
    if tracks > MAX_TRACKS:
        raise InputError(
            f"{tracks:,} refined spin-downs for each coarse one are too many; the limit is {MAX_TRACKS:,}. "
            "Widen the refined step, or lengthen T_FFT.",
            "refined_f1dot_scale",
        )
    frame = Frame(detector, span_gps_s[0], whole_days(span_s))
    coarse_hz = min(coarse_freq_step_hz(frame, region.sky, t_fft_days), for_orbit_hz) * recipe.coarse_freq_scale
    return Grid(
        region,
        recipe,
        t_fft_days,
        span_gps_s,
        steps,
        Axis.covering(region.freq, 1 / (steps.points_per_bin * t_fft_s)),
        Axis.covering(region.freq, coarse_hz),
        Axis.covering(region.f1dot, steps.coarse / t_fft_s**2 / tracks),
        tracks,
        Axis.covering(region.f2dot, steps.f2dot / (t_fft_s * t_obs_s**2)),
        sky_grid(region.sky, region.sky_radius_deg, region.freq[1], t_fft_s, steps.sky),
    )
