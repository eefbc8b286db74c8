"""A cell's time-frequency map, and the refined corrections that shift and sum its rows."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fivevec_core.arrays import Floats, Ints, Samples, Singles
from fivevec_core.physics.phase import PhaseModel
from fivevec_core.physics.terms.orbit import orbit_among
from fivevec_core.search import sum_kernels as kernels
from fivevec_core.search.chirps import Chirp
from fivevec_core.search.filters import Filters, Segmentation
from fivevec_core.search.grid import Cell, Grid
from fivevec_core.search.statistic import Spectra

# The refined Doppler shift is held fixed over this many columns, where it changes by ±0.1 of one.
_BLOCK = 2048
# Sums use 16-bit integers from this many tracks on, if their rounding adds less than this rms to CR.
_MANY_TRACKS = 24
_ROUNDING_CR = 0.02
# Two 5-line combs overlap at nine offsets.
COMB = np.arange(-4, 5)


@dataclass(frozen=True, eq=False)
class Tracks:
    """Where a cell's templates lie in each segment after its coarse correction."""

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
        model = grid.region.centre.with_spins(self.coarse_freq_hz, grid.f1dot.value(cell.coarse_track), cell.f2dot)
        carrier_hz = grid.freq.value(cell.centre_column) - self.coarse_freq_hz
        return replace(model, sky=cell.sky, carrier_hz=carrier_hz, terms=cell.terms)

    @cached_property
    def _motion(self) -> tuple[Floats, Floats]:
        return self.segmentation.motion(self.cell.sky, orbit_among(self.cell.terms))

    def doppler_shifts(self, column: float) -> Floats:
        """Eq. 15, in columns, for the template of this frequency."""
        return (self.grid.freq.value(column) - self.coarse_freq_hz) * self._motion[1] / self.grid.freq.step

    @cached_property
    def slopes(self) -> Floats:
        """Eq. 18, in columns, for one refined spin-down step."""
        elapsed, doppler = self._motion
        u = elapsed + (self.segmentation.frames[0].start_gps_s - self.grid.region.epoch)
        return self.grid.f1dot.step * u * (1 + doppler) / self.grid.freq.step

    def detector_freqs_hz(self, columns: Ints, tracks: Ints) -> Floats:
        """(template, segment): the frequency at the detector, without its daily swing."""
        grid = self.grid
        elapsed, doppler = self._motion
        u = elapsed + (self.segmentation.frames[0].start_gps_s - grid.region.epoch)
        drifts_hz = grid.f1dot.values(tracks)[:, None] * u + self.cell.f2dot * u**2 / 2
        return (grid.freq.values(columns)[:, None] + drifts_hz) * (1 + doppler)

    def chirp_to(self, cell: Cell) -> Chirp:
        """What is left to remove, after this heterodyne, for a cell that differs only in its spin-downs."""
        grid = self.grid
        steps = cell.coarse_track - self.cell.coarse_track
        middles_s = (self.segmentation.slots + 0.5) * grid.t_fft_s
        drifts_hz = self.slopes * grid.freq.step + grid.f1dot.step * (middles_s - self.segmentation.centres_s)
        return Chirp(steps * drifts_hz * grid.t_fft_s, steps * grid.f1dot.step * grid.t_fft_s**2)

    def shifts(self, column: int, tracks: range | Ints) -> Ints:
        """(track, segment): both refined shifts, rounded once, as the sum over this column's block uses them."""
        block = (column - self.cell.columns.start) // _BLOCK
        steps = np.asarray(tracks) - self.cell.coarse_track
        return kernels.round_shifts(self.block_shifts[block : block + 1], self.slopes, steps)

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
        return len(columns) // 2 + math.ceil(doppler + drift) + 1 + int(COMB[-1]) * self.grid.columns_per_line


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

    def best(self) -> tuple[Singles, Ints]:
        """For each of the cell's frequencies: the highest sum over its spin-downs, and which track has it.

        Sums of 16-bit integers run twice as fast, and are used where their rounding is lost in the noise.
        """
        power = self.power
        unit = 1.0
        segments = len(self.filters.covariance)
        if len(self.tracks.cell.tracks) >= _MANY_TRACKS:
            levels, step = kernels.quantise(self.power, segments)
            rounding_rms = step * math.sqrt(segments / 12)
            if rounding_rms < _ROUNDING_CR * self.filters.noise.spread:
                power = levels
                unit = step
        tracks = np.array(self.tracks.cell.tracks)
        best, which = self._sum(power, tracks, np.empty((0, len(self.tracks.cell.columns)), power.dtype))
        return best * np.float32(unit), tracks[which]

    def plane(self, tracks: range | Ints | None = None) -> Singles:
        """The sum for every frequency of the cell and some or all of its spin-downs, (track, column)."""
        wanted = np.array(self.tracks.cell.tracks if tracks is None else tracks)
        plane = np.empty((len(wanted), len(self.tracks.cell.columns)), np.float32)
        self._sum(self.power, wanted, plane)
        return plane

    def _sum(self, power: np.ndarray, tracks: Ints, plane: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        columns = self.tracks.cell.columns
        best = np.empty(len(columns), power.dtype)
        which = np.zeros(len(columns), np.uint16)
        for first in range(0, len(columns), _BLOCK):
            block = slice(first, first + _BLOCK)
            part = np.empty_like(plane[:, block], order="C")
            shifts = self.tracks.shifts(columns[first], tracks)
            kernels.sum_tracks(power, shifts, self._origin + columns[first], best[block], which[block], part)
            plane[:, block] = part
        return best, which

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
        offsets = self.tracks.block_shifts[(columns - self.tracks.cell.columns.start) // _BLOCK]
        steps = tracks - self.tracks.cell.coarse_track
        return self._origin + columns[:, None] + kernels.round_shifts(offsets, self.tracks.slopes, steps)

    def column(self, column: int) -> Floats:
        """The sum at one frequency, for each of the cell's spin-downs."""
        shifts = self.tracks.shifts(column, self.tracks.cell.tracks)
        return self.power[np.arange(shifts.shape[1]), self._origin + column + shifts].sum(axis=1, dtype=np.float64)
