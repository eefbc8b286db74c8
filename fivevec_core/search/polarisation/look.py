"""Picking a map's loudest templates, moving each to its best place, and its statistic with one polarisation."""

import math
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from fivevec_core.arrays import Floats, Ints, Singles
from fivevec_core.physics.source import orientation
from fivevec_core.search.grid.templates import Grid
from fivevec_core.search.maps.filters import WORST_CONDITION, Filters
from fivevec_core.search.maps.near_kernels import NEAR_COLUMNS
from fivevec_core.search.maps.time_frequency import TimeFrequencyMap
from fivevec_core.search.polarisation import kernels
from fivevec_core.search.polarisation.kernels import TERMS
from fivevec_core.search.polarisation.tail import Picking, PolarisedTail
from fivevec_core.search.tracks import sieve
from fivevec_core.search.tracks.refine import COMB
from fivevec_core.search.tracks.significance import log10_normal_tail

# A look costs about as much as the map of a comb's width of one layer. Noise gets this many for each of those.
LOOKS_PER_COMB = 0.2
# The next three are set with benchmarks/polarisation.py.
# The share of noise's picks that a higher peak of their own comb does not hide, and the share that a sieve finds.
_UNHIDDEN_SHARE = 0.8
_SIEVED_SHARE = 0.72
# The frequency and the spin-down make up for the rest of a step in f̈ or on the sky.
_FURTHER_STEP_SHARE = 0.6
# A lone segment has no slope to fit, but for rounding errors.
_LEAST_STEP_RAD = 1e-3
# Evenly spread distances from a template, in steps.
_PLACES = (np.arange(8) + 0.5) / 16
# Outputs are interpolated within so many columns, by a fit with this cut-off on its singular values.
_REACH_COLUMNS = 2.5
_FIT_CUTOFF = 1e-5
# Templates times segments, so that their outputs fit the cache.
_AT_ONCE = 2**14


class Looked(NamedTuple):
    """Each template's statistic and its deviate, its move in Hz and Hz/s, and the orientation that fits it best."""

    statistic: Floats
    deviate: Floats
    freq_move: Floats
    f1dot_move: Floats
    cos_iota: Floats
    psi_deg: Floats


@dataclass(frozen=True, eq=False)
class OnePolarisation:
    """For maps of these filters, with so many tracks in a layer."""

    filters: Filters
    grid: Grid
    tracks: int
    is_sieved: bool

    @staticmethod
    def of(filters: Filters, grid: Grid, tracks: int, is_sieved: bool) -> "OnePolarisation | None":
        """None if the plain sum ranks, or if the data see only one polarisation anyway."""
        weaker, stronger = np.linalg.eigvalsh(filters.covariance.sum(axis=0))
        takes_one = grid.is_polarised and weaker > stronger / WORST_CONDITION
        return OnePolarisation(filters, grid, tracks, is_sieved) if takes_one else None

    @staticmethod
    def of_search(filters: Filters, grid: Grid) -> "OnePolarisation | None":
        """That of a grid's largest layers, which pick the fewest."""
        columns, tracks, _ = sieve.layer_shape(grid)
        return OnePolarisation.of(filters, grid, tracks, sieve.is_sieved(grid, columns, tracks))

    @staticmethod
    def at(tf_map: TimeFrequencyMap) -> "OnePolarisation | None":
        """That of a map. A cell's batches share it."""
        of_cell = tf_map.tracks
        return _shared(tf_map.filters, of_cell.grid, len(of_cell.cell.columns), of_cell.numbers.shape[1])

    @cached_property
    def picked_p(self) -> float:
        """A template is picked if its plain sum has a smaller p-value."""
        return LOOKS_PER_COMB / (len(COMB) * self.grid.columns_per_line * self.tracks)

    @cached_property
    def least_sum(self) -> float:
        """The plain sum that has that p-value."""
        return self.filters.noise.threshold(self.picked_p)

    def ranks(self, log10_p: float) -> bool:
        """Whether only picked templates have so small a p-value. At a laxer threshold, the plain sum decides."""
        return log10_p < math.log10(self.picked_p)

    @cached_property
    def root(self) -> Floats:
        """The matrix that whitens the outputs, summed over the segments."""
        values, vectors = np.linalg.eigh(self.filters.covariance.sum(axis=0))
        return vectors / np.sqrt(values) @ vectors.T

    @cached_property
    def whitened(self) -> Floats:
        """(segment, 2, 2): the covariance of the whitened outputs."""
        return self.root @ self.filters.covariance @ self.root

    @cached_property
    def _shares(self) -> Floats:
        """Of each segment in what a signal adds."""
        squares = np.trace(self.whitened, axis1=1, axis2=2) ** 2
        return squares / squares.sum()

    @cached_property
    def _axes(self) -> tuple[Floats, Floats, float]:
        """What a step along each axis adds to each segment's column; its rms phase; and the columns in a step of ḟ.

        The second axis changes ḟ and leaves the mean frequency, unless the frequency is held. A held axis has zeros.
        """
        grid, segmentation, shares = self.grid, self.filters.segmentation, self._shares
        elapsed_s = segmentation.centres_s + (segmentation.frames[0].start_gps_s - grid.region.epoch)
        slopes = elapsed_s * grid.f1dot.step / grid.freq.step
        is_free = np.array([grid.freq.count > 1, grid.f1dot.count > 1])
        mean = is_free[0] * float(shares @ slopes)
        basis = is_free[:, None] * np.array([np.ones_like(slopes), slopes - mean])
        rms_s = np.sqrt(basis**2 @ (shares * segmentation.spreads_s**2))
        return basis, 2 * np.pi * grid.freq.step * rms_s, mean

    @property
    def moves(self) -> list[tuple[float, int]]:
        """For each axis that templates move in: the rms phase of a step within a segment, and how many there are."""
        both = zip(self._axes[1].tolist(), (self.grid.freq.count, self.grid.f1dot.count), strict=True)
        return [(step_rad, count) for step_rad, count in both if step_rad > _LEAST_STEP_RAD]

    @cached_property
    def picking(self) -> Picking:
        """What the picks of noise are like."""
        grid, noise = self.grid, self.filters.noise
        excess = self.least_sum - noise.eigenvalues.sum()
        # The tail's slope, times the excess, is the square of the deviate in Gaussian statistics.
        steepness = excess / (noise.threshold(self.picked_p / math.e) - self.least_sum)

        def distinct(axes: list[tuple[float, int]]) -> float:
            """Near templates pass together. This share of them are peaks."""
            alone = [(math.erf(step_rad * math.sqrt(steepness) / 2), count) for step_rad, count in axes]
            return math.prod(share + (1 - share) / count for share, count in alone)

        def further(mismatch: float, count: int) -> tuple[float, int]:
            return _FURTHER_STEP_SHARE * math.sqrt(12 * mismatch), count

        on_sky = further(grid.steps.further_mismatch(False, True) / 2, math.isqrt(grid.sky_points))
        unmoved = distinct(
            [further(grid.steps.further_mismatch(True, False), grid.spin_plane.most_f2dots), on_sky, on_sky]
        )
        share = self.picked_p * distinct(self.moves) * unmoved * _UNHIDDEN_SHARE
        # The rounding of shifts costs a peak some CR, and scatters it. The rest depends on its place in the cell.
        rounding_rad = 2 * np.pi * grid.freq.step * math.sqrt(self._shares @ self.filters.segmentation.spreads_s**2)
        by_freq, by_f1dot = (self._axes[1][:, None] * _PLACES) ** 2
        kept = (
            np.exp(-np.sort((by_freq[:, None] + by_f1dot).ravel()) - rounding_rad**2 / 12).reshape(4, -1).mean(axis=1)
        )
        cr = float(excess / np.linalg.norm(noise.eigenvalues))
        return Picking(
            share * (_SIEVED_SHARE if self.is_sieved else 1), cr, max(rounding_rad / 2, _LEAST_STEP_RAD), kept, unmoved
        )

    @property
    def to_cr(self) -> Floats:
        """The outputs' covariance, summed over the segments, in units of the plain sum's spread."""
        return self.filters.covariance.sum(axis=0) / np.linalg.norm(self.filters.noise.eigenvalues)

    @cached_property
    def tail(self) -> PolarisedTail:
        """The p-value of a picked template's deviate."""
        return PolarisedTail.of(self.whitened, self.to_cr, self.moves, self.picking)

    def as_cr(self, deviates: Floats) -> Floats:
        """About the CR of a plain sum that is as rare as each of these, among all templates."""
        peaks = 2 + deviates**2
        for step_rad, count in self.moves:
            peaks *= step_rad * np.abs(deviates) / math.sqrt(math.pi) + 1 / count
        noise = self.filters.noise
        return noise.critical_ratio(noise.statistics_at(np.minimum(log10_normal_tail(deviates) + np.log10(peaks), 0)))

    def __call__(self, tf_map: TimeFrequencyMap, columns: Ints, tracks: Ints) -> Looked:
        """Look at some of a map's templates."""
        grid = self.grid
        basis, steps_rad, mean = self._axes
        rates = (steps_rad > _LEAST_STEP_RAD) / (2 * np.maximum(steps_rad, _LEAST_STEP_RAD) ** 2)
        fit = _polynomials(grid.steps.points_per_bin)
        found = np.empty(len(columns)), np.empty((len(columns), 2)), np.empty((len(columns), 4))
        order = np.lexsort((columns, tf_map.tracks.layers(tracks)))
        for some in np.array_split(order, min(len(order), 1 + len(order) * basis.shape[1] // _AT_ONCE)):
            outputs, offsets = tf_map.outputs(columns[some], tracks[some])
            climbed = kernels.climb(outputs, fit, offsets, _REACH_COLUMNS, basis.astype(np.float32), rates, self.root)
            for whole, part in zip(found, climbed, strict=True):
                whole[some] = part
        statistic, (u, v), (plus, cross, real, imag) = found[0], found[1].T, found[2].T
        summed = np.array([[plus, real + 1j * imag], [real - 1j * imag, cross]]).transpose(2, 0, 1)
        best = np.linalg.eigh(self.root @ summed @ self.root).eigenvectors[:, :, 1]
        waves = np.einsum("pq,nq->np", np.linalg.inv(self.root @ self.filters.response.sum(axis=0)), best)
        deviate = kernels.deviates_of(statistic, best.copy(), self.whitened)
        return Looked(statistic, deviate, (u - v * mean) * grid.freq.step, v * grid.f1dot.step, *orientation(waves))


@lru_cache(maxsize=32)
def _shared(filters: Filters, grid: Grid, columns: int, tracks: int) -> OnePolarisation | None:
    return OnePolarisation.of(filters, grid, tracks, sieve.is_sieved(grid, columns, tracks))


@cache
def _polynomials(points_per_bin: int) -> Singles:
    """(column, power): from an output at the near columns to its polynomial, by least squares over a segment."""
    times = (np.arange(64) + 0.5) / 64 - 0.5
    nodes = np.cos(np.pi * (np.arange(TERMS) + 0.5) / TERMS)
    columns, wanted = np.arange(NEAR_COLUMNS) - (NEAR_COLUMNS - 1) / 2, _REACH_COLUMNS * nodes
    have, want = (np.exp(2j * np.pi * np.outer(places, times) / points_per_bin) for places in (columns, wanted))
    taps = (want @ np.linalg.pinv(have, _FIT_CUTOFF)).real
    return np.linalg.solve(np.vander(nodes, increasing=True), taps).T.astype(np.float32, order="C")
