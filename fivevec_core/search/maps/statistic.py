"""From heterodyned samples to each segment's spectrum, and from that to the 5-vector statistic."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fivevec_core.arrays import Floats, Ints, Samples, Singles
from fivevec_core.fourier import fft
from fivevec_core.search.grid.steps import oversampling
from fivevec_core.search.maps import kernels
from fivevec_core.search.maps.chirps import Chirp
from fivevec_core.search.maps.filters import Filters
from fivevec_core.search.maps.near_kernels import NEAR_COLUMNS, SPARE_POINTS, near_outputs
from fivevec_core.search.tracks.rows import Rows

# A batch of FFTs has this many segments, or more to reach the fewest points, or fewer to stay under the most.
_SEGMENTS_AT_ONCE = 8
_FEWEST_BATCH_POINTS = 2**15
_MOST_BATCH_POINTS = 2**22


@dataclass(frozen=True, eq=False)
class Spectra:
    """The Fourier transform of each segment with data.

    values: (segment, detector, real or imaginary, point), with zero frequency in the middle.
    length: a segment's samples. lines: see `sidereal_lines`.
    """

    filters: Filters
    points_per_bin: int
    length: int
    values: Singles
    lines: Singles

    @classmethod
    def of(cls, samples: Sequence[Samples], filters: Filters, points_per_bin: int) -> "Spectra":
        """From each detector's weighted (days, per_day) samples."""
        segmentation = filters.segmentation
        slots = segmentation.slots
        per_day = samples[0].shape[1]
        length = per_day * segmentation.t_fft_days
        interbinning = segmentation.recipe.half_bins == "interbinning"
        size = round(length * oversampling(points_per_bin, segmentation.recipe))
        # Interpolation needs the segment centred on time zero; Eq. 20 needs it to start there.
        origin = length // 2 if size > length else 0
        shape = len(slots), len(samples), 2, size * (2 if interbinning else 1)
        values = np.empty(math.prod(shape) + SPARE_POINTS, np.float32)[:-SPARE_POINTS].reshape(shape)
        wanted = max(_SEGMENTS_AT_ONCE, _FEWEST_BATCH_POINTS // size)
        at_once = max(1, min(len(slots), wanted, _MOST_BATCH_POINTS // size))
        buffer = np.empty((at_once, len(samples), size), np.complex64)
        for first in range(0, len(slots), at_once):
            batch = slice(first, min(first + at_once, len(slots)))
            spectra = buffer[: batch.stop - first]
            for detector, series in enumerate(samples):
                kernels.pad_segments(series.ravel(), slots[batch], length, origin, detector, spectra)
            fft(spectra)
            if interbinning:
                spectra = _interbin(spectra, filters.half_bin_gain[batch])
            kernels.unpack_spectra(spectra, np.float32(size), values[batch])
        return cls(filters, points_per_bin, length, values, sidereal_lines(filters.coefficients, per_day, origin))

    def power(self, reach: int, chirps: Sequence[Chirp | None]) -> "_Layers":
        """See `SegmentSpectra`."""
        segments = len(self.values)
        rows = Rows.empty(len(chirps), segments, 2 * reach + 1, Rows.unit_for(self.filters.noise, segments))
        spacing = self.points_per_bin * self.filters.segmentation.t_fft_days
        # Steps needed on each side; even, so that doubling starts on a point of the FFT.
        half = 2 * -(-(reach + 2 * spacing) // 2)
        sources = [self._source(half, spacing, chirp) for chirp in chirps]
        for source, layer in zip(sources, rows.padded, strict=True):
            kernels.segment_powers(*source, half, reach, layer)
        return _Layers(rows.padded, segments, rows.unit, sources, half - reach - 2 * spacing)

    def _source(self, half: int, spacing: int, chirp: Chirp | None) -> "_Source":
        segments = len(self.values)
        points = self.values.shape[3]
        halved = points < self.length * self.points_per_bin
        below = half // 2 + len(kernels.MIDPOINT_TAPS) if halved else half
        firsts = np.full(segments, points // 2 - below)
        taps = np.empty((segments, 0), np.complex64)
        if chirp:
            moves, taps = chirp.convolution(points / self.length, self.length)
            firsts += moves
        if firsts.min() < 0 or firsts.max() + 2 * below + 2 + taps.shape[1] > points:
            raise ValueError(f"Segments of {self.length} samples cannot reach {half} frequency steps")
        return self.values, firsts, taps, halved, self.lines, spacing


# What the kernels make a layer from.
_Source = tuple[Singles, Ints, Samples, bool, Singles, int]


@dataclass(frozen=True, eq=False)
class _Layers(Rows):
    """`lead` is where the first column's comb begins in what the `sources` give."""

    sources: list[_Source]
    lead: int

    def outputs(self, layers: Ints, firsts: Ints) -> Singles:
        outputs = np.empty((len(layers), 4, self.segments, NEAR_COLUMNS), np.float32)
        for start, stop in itertools.pairwise([0, *np.flatnonzero(np.diff(layers)) + 1, len(layers)]):
            source: _Source = self.sources[layers[start]]
            near_outputs(*source, firsts[start:stop] + self.lead, outputs[start:stop])
        return outputs


def sidereal_lines(coefficients: Floats, per_day: int, origin: int) -> Singles:
    """(segment, detector, 2, 5): the filters' Fourier coefficients, timed from the FFT's first sample."""
    lines = coefficients / per_day
    for k in (1, 2):
        advance = np.exp(2j * np.pi * k * (origin + 0.5) / per_day)
        line = (lines[..., 2 * k - 1] - 1j * lines[..., 2 * k]) / 2 * advance
        lines[..., 2 * k - 1], lines[..., 2 * k] = line.real, line.imag
    return np.ascontiguousarray(lines.swapaxes(0, 1), np.float32)


def _interbin(spectra: Samples, power_gain: Floats) -> Samples:
    """Eq. 20: half bins between the whole ones."""
    both = np.empty((*spectra.shape, 2), np.complex64)
    both[..., 0] = spectra
    factor = (np.pi / 4 * np.sqrt(power_gain)).astype(np.float32)[:, None, None]
    both[..., 1] = (spectra - np.roll(spectra, -1, axis=-1)) * factor
    return both.reshape(*spectra.shape[:2], -1)
