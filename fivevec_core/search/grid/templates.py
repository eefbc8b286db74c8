"""The templates of a search, and how they fall into cells that share one coarse correction."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fivevec_core.arrays import Floats, Interval
from fivevec_core.data.band import whole_days
from fivevec_core.physics.sky import Sky
from fivevec_core.physics.terms import with_term
from fivevec_core.physics.terms.orbit import Orbit, orbit_among
from fivevec_core.physics.time import SIDEREAL_DAY_S
from fivevec_core.search.candidates.candidate import Candidate
from fivevec_core.search.grid.axis import Axis, split
from fivevec_core.search.grid.cell import Cell
from fivevec_core.search.grid.orbits import OrbitGrid, OrbitRadii
from fivevec_core.search.grid.sky_lattice import SkyLattice
from fivevec_core.search.grid.spin_plane import SpinPlane
from fivevec_core.search.grid.steps import Steps, orbit_freq_step_hz, oversampling
from fivevec_core.search.maps.chirps import WIDEST_SWEEP_POINTS
from fivevec_core.search.recipe import Recipe
from fivevec_core.search.region import Region

# A cell's coarse spin-downs may drift apart by this share of a piece's width, and always by this much. Both are chosen.
_RUN_DRIFT_SHARE = 0.25
_RUN_DRIFT_HZ = 0.003
# A piece has this many FFT bins, to fit the cache, unless that is under this many times its margins.
_PIECE_BINS = 6000
_PIECE_OVER_MARGINS = 4
# Rough sizes of those margins in sidereal lines: a fixed part, and the daily Doppler swing for each Hz.
_FIXED_MARGIN_LINES = 130
_DOPPLER_LINES_PER_HZ = 0.4
# A wedge of f̈ within this share of a step from 0 costs under 0.2% of the power there, and is searched at 0.
_NEGLIGIBLE_F2DOT_STEPS = 0.1
# A layer has about this many tracks at most: enough to repay its map, and few enough for it to yield outliers.
_TRACKS_PER_LAYER = 16_384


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
    f2dot_step: float
    f2dots_per_coarse: int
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
    def is_polarised(self) -> bool:
        """Whether the loudest templates are ranked with one polarisation. Moving them needs a padded spectrum."""
        recipe = self.recipe
        is_padded = recipe.half_bins == "padding" and self.steps.points_per_bin > 1
        return recipe.ranking == "polarised" and recipe.selection == "clustered" and is_padded

    @property
    def coarse_f1dot_step(self) -> float:
        """In Hz/s."""
        return self.f1dot.step * self.tracks_per_coarse

    @property
    def coarse_f1dots(self) -> int:
        """How many coarse spin-downs there are."""
        return -(-self.f1dot.count // self.tracks_per_coarse)

    def f2dots(self, f1dot: Interval) -> Axis:
        """The values of f̈ that are tried for a range of spin-downs."""
        low, high = self.region.f2dot_bounds
        if self.region.braking_range and max(-low, high) < _NEGLIGIBLE_F2DOT_STEPS * self.f2dot_step:
            return Axis(0.0, self.f2dot_step, 1)
        whole = Axis.covering((low, high), self.f2dot_step)
        first, last = map(whole.nearest, self.region.f2dot_within(f1dot))
        return Axis(whole.value(first), whole.step, last - first + 1)

    @property
    def f2dot_spacing(self) -> float:
        """The width in f̈ that one template stands for, in Hz/s². It is 0 where f̈ is held."""
        low, high = self.region.f2dot_bounds
        return min(high - low, self.f2dot_step)

    @cached_property
    def spin_plane(self) -> SpinPlane:
        """The cells in ḟ and f̈."""
        region = self.region
        margin = region.margins_for(self.f2dot_spacing, self.span_gps_s)[1]

        def f2dots_of(coarse: range) -> Axis:
            ends = coarse.start * self.tracks_per_coarse, coarse.stop * self.tracks_per_coarse
            served = self.f1dot.value(ends[0] - 0.5) - margin, self.f1dot.value(ends[1] - 0.5) + margin
            low, high = (min(max(end, region.f1dot[0]), region.f1dot[1]) for end in served)
            return self.f2dots((low, high))

        is_wedge = bool(region.braking_range)
        return SpinPlane.covering(self.coarse_f1dots, self.coarse_runs, f2dots_of, self.f2dots_per_coarse, is_wedge)

    @property
    def spin_tracks(self) -> int:
        """How many pairs of ḟ and f̈ there are."""
        missing = self.coarse_f1dots * self.tracks_per_coarse - self.f1dot.count
        plane = self.spin_plane
        pairs = sum(len(plane.coarse_in(strip.runs)) * strip.f2dot.count for strip in plane.strips)
        return pairs * self.tracks_per_coarse - missing * plane.strips[-1].f2dot.count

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
        tracks = max(self.lattice.counts) * min(self.tracks_per_coarse, self.f1dot.count) * self.f2dots_per_coarse
        return min(math.ceil(tracks / _TRACKS_PER_LAYER), *self.lattice.counts)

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
        """How often the spins are searched: for each orbit and position."""
        return self.orbit_count * self.sky_points

    @property
    def coarse_planes(self) -> int:
        """How often the maps of the spins are made."""
        return self.orbit_count * self.coarse_skies * self.sky_parts

    @cached_property
    def templates(self) -> int:
        """How many templates there are."""
        return self.freq.count * self.spin_tracks * self.planes

    def templates_in(self, cell: Cell) -> int:
        """How many of them a cell has."""
        return len(cell.columns) * len(cell.tracks) * len(cell.further_spins) * len(self.directions(cell))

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
        """How many heterodynes the search makes."""
        return len(self.pieces) * self.spin_plane.cell_count * self.coarse_planes

    def cell(self, number: int) -> Cell:
        """One of the `cell_count` cells. The spin-down changes fastest, and the frequency slowest."""
        rest, in_plane = divmod(number, self.spin_plane.cell_count)
        coarse, f2dots = self.spin_plane.cell(in_plane)
        rest, orbit = divmod(rest, self.orbit_count)
        rest, part = divmod(rest, self.sky_parts)
        piece, place = divmod(rest, self.coarse_skies)
        sky = self.skies[place] if self.lattice is None else self.lattice.cells.sky(place)
        tracks = range(self.f1dot.count)[coarse.start * self.tracks_per_coarse : coarse.stop * self.tracks_per_coarse]
        terms = with_term(self.region.terms, Orbit, self.orbits[orbit]) if self.orbits else self.region.terms
        columns = self.pieces[piece]
        # The higher spins are those of the cell's middle.
        f1dot = min(self.f1dot.value((coarse.start + coarse.stop) / 2 * self.tracks_per_coarse), self.region.f1dot[1])
        freq = self.freq.value(columns[len(columns) // 2])
        further = tuple((one, *self.region.higher_spins_at(freq, f1dot, one, self.span_gps_s)) for one in f2dots)
        per_layer = min(self.tracks_per_coarse, len(tracks))
        return Cell(sky, columns, tracks, per_layer, further, terms, (place, part), number)

    def cells(self) -> Iterator[Cell]:
        """Every cell."""
        return map(self.cell, range(self.cell_count))

    @property
    def coarse_drift_hz(self) -> float:
        """How far neighbouring coarse spin-downs drift apart within the data."""
        return self.coarse_f1dot_step * self.region.reach_s(self.span_gps_s)

    @property
    def coarse_runs(self) -> int:
        """Into how many runs the coarse spin-downs fall, each with one heterodyne and one FFT (see `chirps`).

        A longer run needs longer convolutions, and a wider band, over which the noise is taken as flat.
        """
        padding = oversampling(self.steps.points_per_bin, self.recipe)
        by_sweep = WIDEST_SWEEP_POINTS / (self.steps.coarse * padding) if padding > 1 else 0
        piece_hz = min(self.freq.count, self.widest_piece) * self.freq.step
        for_orbit_hz = orbit_freq_step_hz(self.region.fastest_orbit(), self.t_fft_s) / 4
        by_drift = min(max(_RUN_DRIFT_SHARE * piece_hz, _RUN_DRIFT_HZ), for_orbit_hz) / self.coarse_drift_hz
        run_size = 1 + int(2 * min(by_sweep, by_drift))
        return -(-self.coarse_f1dots // run_size)

    def around(self, candidate: Candidate, columns: range, tracks: range) -> "Grid":
        """The same steps, at a candidate's position, f̈ and orbit alone. The ranges count steps from its f and ḟ."""
        region = self.region.as_box((candidate.f2dot, candidate.f2dot))
        return replace(
            self,
            freq=Axis(candidate.freq + columns.start * self.freq.step, self.freq.step, len(columns)),
            f1dot=Axis(candidate.f1dot + tracks.start * self.f1dot.step, self.f1dot.step, len(tracks)),
            skies=(candidate.sky,),
            region=replace(
                region, higher_spins=candidate.higher_spins, terms=candidate.terms, orbit_radii=OrbitRadii()
            ),
        )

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
            "f2dot_step": self.f2dot_step,
            "f2dot_values": self.spin_plane.most_f2dots,
            "sky_points": self.sky_points,
            "coarse_sky_points": self.coarse_skies,
            "orbits": self.orbit_count,
            "templates": self.templates,
        }
