"""The refined corrections: where a cell's templates lie in each segment."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fivevec_core.arrays import Floats, Ints
from fivevec_core.physics.phase import PhaseModel
from fivevec_core.physics.terms.orbit import orbit_among
from fivevec_core.search.grid.cell import Cell
from fivevec_core.search.grid.templates import Grid
from fivevec_core.search.maps.chirps import Chirp
from fivevec_core.search.maps.filters import Segmentation
from fivevec_core.search.tracks.kernels import BLOCK
from fivevec_core.search.tracks.shifts import Shifts

# Two 5-line combs overlap at nine offsets.
COMB = np.arange(-4, 5)


@dataclass(frozen=True, eq=False)
class Tracks:
    """Where a cell's templates lie in each segment after its coarse correction.

    A track's number is its place on the grid's `f1dot` axis, plus that axis' length for each earlier variant. The
    variants are the cell's positions, each with every one of its values of f̈. Numbers need equally long layers.
    If the cell is a part of another, `whole` are that one's tracks.
    """

    grid: Grid
    cell: Cell
    segmentation: Segmentation
    whole: "Tracks | None" = None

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
        spins = self.coarse_freq_hz, grid.f1dot.value(cell.coarse_track), *cell.coarse_spins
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
        """(layer, track): those of all the cell's tracks. In a layer, the spin-down changes fastest."""
        variants = self.grid.f1dot.count * np.arange(len(self.directions) * len(self.cell.further_spins))
        spin_downs = np.arange(self.cell.tracks.start, self.cell.tracks.stop).reshape(-1, 1, self.cell.tracks_per_layer)
        return (variants[:, None] + spin_downs).reshape(len(spin_downs), -1)

    def layers(self, tracks: Ints) -> Ints:
        """The layer of each."""
        return (tracks % self.grid.f1dot.count - self.cell.tracks.start) // self.cell.tracks_per_layer

    def _variants(self, tracks: Ints) -> Ints:
        return tracks // self.grid.f1dot.count

    def further_spins(self, tracks: Ints) -> list[tuple[float, ...]]:
        """The f̈ of each, with any later derivatives."""
        spins = self.cell.further_spins
        return [spins[variant % len(spins)] for variant in self._variants(tracks).tolist()]

    def f1dots(self, tracks: Ints) -> Floats:
        """The spin-down of each."""
        return self.grid.f1dot.values(tracks % self.grid.f1dot.count)

    def positions_deg(self, tracks: Ints) -> Floats:
        """(2, track): the right ascension and the declination of each."""
        if self.grid.lattice is None:
            return np.outer([self.cell.sky.ra_deg, self.cell.sky.dec_deg], np.ones(len(tracks)))
        x, y, z = self.directions[self._variants(tracks) // len(self.cell.further_spins)].T
        return np.array([np.degrees(np.arctan2(y, x)) % 360, np.degrees(np.arctan2(z, np.hypot(x, y)))])

    @cached_property
    def _sky_shifts(self) -> Floats:
        """(position, segment): what a position's offset from the heterodyne's adds to the frequency, in columns."""
        grid = self.grid
        if self.whole:
            return self.whole._sky_shifts
        if grid.lattice is None:
            return np.zeros((1, len(self.segmentation.slots)))
        place_s, velocity = self.segmentation.place_and_velocity
        u = self.elapsed_s[:, None]
        f1dot = grid.f1dot.value(self.cell.coarse_track) + self.cell.coarse_spins[0] * u / 2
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

    @cached_property
    def _bends_hz(self) -> Floats:
        """(f̈, segment): what it and the later derivatives add to the star's frequency."""
        orders = np.arange(2, 2 + max(map(len, self.cell.further_spins)))
        spins = [(*one, *[0] * (len(orders) - len(one))) for one in self.cell.further_spins]
        return np.array(spins) / np.cumprod(orders) @ self.elapsed_s ** orders[:, None]

    @cached_property
    def variant_shifts(self) -> Floats:
        """(variant, segment): what its offsets from the heterodyne's position and f̈ add, in columns."""
        bends_hz = self._bends_hz - self._bends_hz[len(self._bends_hz) // 2]
        both = self._sky_shifts[:, None] + bends_hz * (1 + self._motion[1]) / self.grid.freq.step
        return both.reshape(-1, len(self.elapsed_s))

    def detector_freqs_hz(self, columns: Ints, tracks: Ints) -> Floats:
        """(template, segment): the frequency at the detector, without its daily swing."""
        grid = self.grid
        positions, bends = np.divmod(self._variants(tracks), len(self._bends_hz))
        freqs_hz = grid.freq.values(columns)[:, None] + self.f1dots(tracks)[:, None] * self.elapsed_s
        return (freqs_hz + self._bends_hz[bends]) * (1 + self._motion[1]) + self._sky_shifts[positions] * grid.freq.step

    def chirp_to(self, coarse_track: int) -> Chirp | None:
        """What is left to remove, after this heterodyne, for a layer."""
        grid = self.grid
        steps = coarse_track - self.cell.coarse_track
        middles_s = (self.segmentation.slots + 0.5) * grid.t_fft_s
        drifts_hz = self.slopes * grid.freq.step + grid.f1dot.step * (middles_s - self.segmentation.centres_s)
        return Chirp(steps * drifts_hz * grid.t_fft_s, steps * grid.f1dot.step * grid.t_fft_s**2) if steps else None

    def shifts(self, tracks: Ints) -> Shifts:
        """All refined shifts of some tracks, each within its own layer."""
        variants, places = np.divmod(tracks, self.grid.f1dot.count)
        size = self.cell.tracks_per_layer
        steps = (places - self.cell.tracks.start) % size - size // 2
        return Shifts(self._block_shifts, self.variant_shifts, self.slopes, variants, steps)

    def rounded_shifts(self, columns: int | Ints, tracks: Ints) -> Ints:
        """(track, segment): as the sums use them, at one column or one each."""
        return self.shifts(tracks).rounded(columns - self.cell.columns.start)

    def exact_shifts(self, columns: Ints, tracks: Ints) -> Floats:
        """(template, segment): before they are rounded, and for each one's own column."""
        own = self.shifts(tracks)
        return self._doppler_at(columns) + own.of_variants[own.variants] + own.steps[:, None] * own.slopes

    def block_shifts(self, columns: range, stride: int = 1) -> Floats:
        """(block, segment): `doppler_shifts` in the middle of each block of some columns, of which `stride` are one."""
        firsts = np.array(columns[:: BLOCK * stride])
        middles = (firsts + np.minimum(firsts + BLOCK * stride, columns.stop) - 1) / 2
        return self._doppler_at(middles)

    def _doppler_at(self, columns: np.ndarray) -> Floats:
        return np.outer(self.grid.freq.values(columns) - self.coarse_freq_hz, self._motion[1] / self.grid.freq.step)

    @cached_property
    def _block_shifts(self) -> Floats:
        return self.block_shifts(self.cell.columns)

    @cached_property
    def reach(self) -> int:
        """Columns to either side of the cell's centre that a layer's tracks, and their combs, can touch."""
        columns = self.cell.columns
        doppler = max(np.abs(self.doppler_shifts(column)).max() for column in (columns[0], columns[-1]))
        drift = self.cell.tracks_per_layer // 2 * np.abs(self.slopes).max()
        shifts = math.ceil(doppler + drift + np.abs(self.variant_shifts).max())
        return len(columns) // 2 + shifts + 1 + int(COMB[-1]) * self.grid.columns_per_line
