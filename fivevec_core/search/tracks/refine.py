"""A cell's time-frequency map, and the refined corrections that shift and sum its rows."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fivevec_core.arrays import Floats, Ints, Samples, Singles
from fivevec_core.physics.phase import PhaseModel
from fivevec_core.physics.terms.orbit import orbit_among
from fivevec_core.search.grid.templates import Cell, Grid
from fivevec_core.search.maps.chirps import Chirp
from fivevec_core.search.maps.filters import Filters, Segmentation
from fivevec_core.search.maps.statistic import Spectra
from fivevec_core.search.tracks import kernels

# The refined Doppler shift is held fixed over this many columns, where it changes by ±0.1 of one.
_BLOCK = 2048
# Sums use 16-bit integers from this many tracks on. Their rounding adds this rms to CR, and they have to reach this CR.
_MANY_TRACKS = 24
_ROUNDING_CR = 0.02
_LEAST_ROOM_CR = 20
# So many tracks' shifts still fit the cache.
_TRACKS_AT_ONCE = 1536
# Two 5-line combs overlap at nine offsets.
COMB = np.arange(-4, 5)


@dataclass(frozen=True, eq=False)
class Tracks:
    """Where a cell's templates lie in each segment after its coarse correction.

    A track's number is its place on the grid's `f1dot` axis, plus that axis' length for each earlier position.
    """

    grid: Grid
    cell: Cell
    segmentation: Segmentation

    @property
    def coarse_freq_hz(self) -> float:
        """The frequency whose Doppler shift the heterodyne removes."""
        axis = self.grid.coarse_freq
        return axis.value(axis.nearest(self.grid.freq.value(self.cell.centre_column)))

    @property
    def model(self) -> PhaseModel:
        """The coarse heterodyne. Its carrier only moves the cell's centre to zero frequency."""
        grid = self.grid
        cell = self.cell
        spins = self.coarse_freq_hz, grid.f1dot.value(cell.coarse_track), cell.f2dot, *cell.higher_spins
        carrier_hz = grid.freq.value(cell.centre_column) - self.coarse_freq_hz
        return PhaseModel(grid.region.epoch, spins, cell.sky, carrier_hz, cell.terms)

    @cached_property
    def _motion(self) -> tuple[Floats, Floats]:
        return self.segmentation.motion(self.cell.sky, orbit_among(self.cell.terms))

    @cached_property
    def directions(self) -> Floats:
        """(position, 3): equatorial unit vectors."""
        return self.grid.directions(self.cell)

    @cached_property
    def numbers(self) -> Ints:
        """Those of all the cell's tracks."""
        return np.add.outer(self.grid.f1dot.count * np.arange(len(self.directions)), self.cell.tracks).ravel()

    def f1dots(self, tracks: Ints) -> Floats:
        """The spin-down of each."""
        return self.grid.f1dot.values(tracks % self.grid.f1dot.count)

    def positions_deg(self, tracks: Ints) -> Floats:
        """(2, track): the right ascension and the declination of each."""
        if self.grid.lattice is None:
            return np.outer([self.cell.sky.ra_deg, self.cell.sky.dec_deg], np.ones(len(tracks)))
        x, y, z = self.directions[tracks // self.grid.f1dot.count].T
        return np.array([np.degrees(np.arctan2(y, x)) % 360, np.degrees(np.arctan2(z, np.hypot(x, y)))])

    @cached_property
    def sky_shifts(self) -> Floats:
        """(position, segment): what a position's offset from the heterodyne's adds to the frequency, in columns."""
        grid = self.grid
        if grid.lattice is None:
            return np.zeros((1, len(self.segmentation.slots)))
        place_s, velocity = self.segmentation.place_and_velocity
        u = self.elapsed_s[:, None]
        f1dot = grid.f1dot.value(self.cell.coarse_track) + self.cell.f2dot * u / 2
        freq_hz = grid.freq.value(self.cell.centre_column) + f1dot * u
        per_rad = (freq_hz * velocity + f1dot * place_s) / grid.freq.step
        return (self.directions - self.cell.sky.vector()) @ per_rad.T

    @cached_property
    def elapsed_s(self) -> Floats:
        """The star's time since the region's epoch, in each segment."""
        return self._motion[0] + (self.segmentation.frames[0].start_gps_s - self.grid.region.epoch)

    def doppler_shifts(self, column: float) -> Floats:
        """Eq. 15, in columns, for the template of this frequency."""
        return (self.grid.freq.value(column) - self.coarse_freq_hz) * self._motion[1] / self.grid.freq.step

    @cached_property
    def slopes(self) -> Floats:
        """Eq. 18, in columns, for one refined spin-down step."""
        return self.grid.f1dot.step * self.elapsed_s * (1 + self._motion[1]) / self.grid.freq.step

    def detector_freqs_hz(self, columns: Ints, tracks: Ints) -> Floats:
        """(template, segment): the frequency at the detector, without its daily swing."""
        grid = self.grid
        u = self.elapsed_s
        further = enumerate((self.cell.f2dot, *self.cell.higher_spins), 2)
        drifts_hz = self.f1dots(tracks)[:, None] * u + sum(spin * u**k / math.factorial(k) for k, spin in further)
        of_sky_hz = self.sky_shifts[tracks // grid.f1dot.count] * grid.freq.step
        return (grid.freq.values(columns)[:, None] + drifts_hz) * (1 + self._motion[1]) + of_sky_hz

    def chirp_to(self, cell: Cell) -> Chirp:
        """What is left to remove, after this heterodyne, for a cell that differs only in its spin-downs."""
        grid = self.grid
        steps = cell.coarse_track - self.cell.coarse_track
        middles_s = (self.segmentation.slots + 0.5) * grid.t_fft_s
        drifts_hz = self.slopes * grid.freq.step + grid.f1dot.step * (middles_s - self.segmentation.centres_s)
        return Chirp(steps * drifts_hz * grid.t_fft_s, steps * grid.f1dot.step * grid.t_fft_s**2)

    def shifts(self, columns: int | Ints, tracks: range | Ints) -> Ints:
        """(track, segment): all refined shifts, rounded once, as the sums use them: at one column, or one each."""
        blocks = np.broadcast_to((np.asarray(columns) - self.cell.columns.start) // _BLOCK, len(tracks)).copy()
        positions, places = np.divmod(np.asarray(tracks), self.grid.f1dot.count)
        steps = places - self.cell.coarse_track
        return kernels.round_shifts(self.block_shifts, blocks, self.sky_shifts, positions, self.slopes, steps)

    @cached_property
    def block_shifts(self) -> Floats:
        """(block, segment): `doppler_shifts` in the middle of each block of the cell's columns."""
        firsts = np.array(self.cell.columns[::_BLOCK])
        middles = (firsts + np.minimum(firsts + _BLOCK, self.cell.columns.stop) - 1) / 2
        return np.outer(self.grid.freq.values(middles) - self.coarse_freq_hz, self._motion[1] / self.grid.freq.step)

    @cached_property
    def reach(self) -> int:
        """Columns to either side of the cell's centre that its tracks, and their combs, can touch."""
        columns = self.cell.columns
        doppler = max(np.abs(self.doppler_shifts(column)).max() for column in (columns[0], columns[-1]))
        drift = len(self.cell.tracks) // 2 * np.abs(self.slopes).max()
        return (
            len(columns) // 2
            + math.ceil(doppler + drift + np.abs(self.sky_shifts).max())
            + 1
            + int(COMB[-1]) * self.grid.columns_per_line
        )


@dataclass(frozen=True, eq=False)
class TimeFrequencyMap:
    """The statistic of each segment (rows of `power`) around a cell, after the coarse correction."""

    tracks: Tracks
    filters: Filters
    power: Singles

    @classmethod
    def of(cls, tracks: Tracks, filters: Filters, samples: Sequence[Samples]) -> "TimeFrequencyMap":
        """From each detector's weighted samples, heterodyned at `tracks.model`."""
        spectra = Spectra.of(samples, filters, tracks.grid.steps.points_per_bin)
        return cls(tracks, filters, spectra.statistic(tracks.reach))

    @property
    def _origin(self) -> int:
        """The index in a row of `power` at which the grid's column 0 would lie."""
        return self.tracks.reach - self.tracks.cell.centre_column

    @cached_property
    def loudest(self) -> tuple[Singles, Ints]:
        """`best` of all the cell's tracks."""
        return self.best(self.tracks.numbers)

    def best(self, tracks: Ints) -> tuple[Singles, Ints]:
        """For each of the cell's frequencies: the highest sum over some of its tracks, and which has it.

        Sums of 16-bit integers run twice as fast. Where a loud signal takes them to their limit, they are made anew.
        """
        columns = self.tracks.cell.columns
        if len(tracks) < _MANY_TRACKS or self._unit is None:
            return self._highest(self.power, tracks, columns)
        levels, which = self._highest(self._levels, tracks, columns)
        best = levels * np.float32(self._unit)
        is_at_limit = levels == kernels.HIGHEST_LEVEL
        # The kernel takes a whole stride at a time.
        for first in np.flatnonzero(is_at_limit).tolist():
            if is_at_limit[first]:
                run = slice(first, min(first + kernels.STRIDE, (first // _BLOCK + 1) * _BLOCK))
                best[run], which[run] = self._highest(self.power, tracks, columns[run])
                is_at_limit[run] = False
        return best, which

    @cached_property
    def _unit(self) -> float | None:
        """That of the 16-bit sums. None if those would leave no room above the noise."""
        noise = self.filters.noise
        unit = _ROUNDING_CR * noise.spread / math.sqrt(len(self.filters.covariance) / 12)
        return unit if noise.critical_ratio(np.array(unit * kernels.HIGHEST_LEVEL)) > _LEAST_ROOM_CR else None

    @cached_property
    def _levels(self) -> np.ndarray:
        return kernels.quantise(self.power, self._unit or 1.0)

    def plane(self, tracks: range | Ints | None = None) -> Singles:
        """The sum for every frequency of the cell and some or all of its spin-downs, (track, column)."""
        wanted = np.array(self.tracks.cell.tracks if tracks is None else tracks)
        columns = self.tracks.cell.columns
        plane = np.empty((len(wanted), len(columns)), np.float32)
        for first in range(0, len(columns), _BLOCK):
            block = slice(first, first + _BLOCK)
            part = np.empty_like(plane[:, block], order="C")
            self._sum(self.power, wanted, columns[block], part)
            plane[:, block] = part
        return plane

    def _highest(self, power: np.ndarray, tracks: Ints, columns: range) -> tuple[np.ndarray, Ints]:
        """`best` in a run of columns that starts a block, or lies within one."""
        best = np.zeros(len(columns), power.dtype)
        which = np.full(len(columns), tracks[0])
        no_plane = np.empty((0, 0), power.dtype)
        for start, first in itertools.product(range(0, len(columns), _BLOCK), range(0, len(tracks), _TRACKS_AT_ONCE)):
            block = slice(start, start + _BLOCK)
            sums, places = self._sum(power, tracks[first : first + _TRACKS_AT_ONCE], columns[block], no_plane)
            np.copyto(which[block], tracks[first:][places], where=sums > best[block])
            np.maximum(best[block], sums, out=best[block])
        return best, which

    def _sum(self, power: np.ndarray, tracks: Ints, columns: range, plane: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        best = np.empty(len(columns), power.dtype)
        places = np.empty(len(columns), np.uint16)
        shifts = self.tracks.shifts(columns[0], tracks)
        kernels.sum_tracks(power, shifts, self._origin + columns[0], best, places, plane)
        return best, places

    def shifted(self, columns: Ints, shifts: Ints) -> Singles:
        """(segment, column): the map with each row moved by its shift."""
        rows = np.arange(len(shifts))[:, None]
        return self.power[rows, self._origin + columns + shifts[:, None]]

    def combs(self, columns: Ints, tracks: Ints) -> Floats:
        """(template, 9): the sum at the nine sidereal offsets from each of some templates."""
        return kernels.sum_combs(self.power, self._places(columns, tracks), self.tracks.grid.columns_per_line)

    def along(self, columns: Ints, tracks: Ints) -> Singles:
        """(template, segment): the statistic along the tracks of some templates."""
        at = self._places(columns, tracks)
        return self.power[np.arange(at.shape[1]), at]

    def _places(self, columns: Ints, tracks: Ints) -> Ints:
        """(template, segment): where in each row of `power` a template lies."""
        return self._origin + columns[:, None] + self.tracks.shifts(columns, tracks)

    def column(self, column: int) -> Floats:
        """The sum at one frequency, for each of the cell's tracks."""
        shifts = self.tracks.shifts(column, self.tracks.numbers)
        return self.power[np.arange(shifts.shape[1]), self._origin + column + shifts].sum(axis=1, dtype=np.float64)
