"""From heterodyned samples to the 5-vector statistic of every segment and frequency."""

from collections.abc import Sequence

import numpy as np
import scipy.fft

from fivevec_core.arrays import Floats, Samples, Singles
from fivevec_core.search import statistic_kernels as kernels
from fivevec_core.search.filters import Filters
from fivevec_core.search.sum_kernels import GROUP, STRIDE

_SEGMENTS_AT_ONCE = 8


def statistic_rows(samples: Sequence[Samples], filters: Filters, points_per_bin: int, reach: int) -> Singles:
    """Eq. 13 for each segment with data, at the frequency steps −`reach` … `reach` from the heterodyne's.

    samples: each detector's weighted (days, per_day) samples. Zeros pad the result for `sum_tracks`.
    """
    segmentation = filters.segmentation
    slots, per_day = segmentation.slots, samples[0].shape[1]
    length, spacing = per_day * segmentation.t_fft_days, points_per_bin * segmentation.t_fft_days
    interbinning, doubling = segmentation.recipe.half_bins == "interbinning", points_per_bin >= 3
    size = length * points_per_bin // (2 if interbinning or doubling else 1)
    # Points needed on each side; even, so that doubling starts on a point of the FFT.
    half = 2 * -(-(reach + 2 * spacing) // 2)
    if half + 16 > length * points_per_bin // 2:
        raise ValueError(f"{per_day} samples a day cannot reach {reach} frequency steps")
    # Interpolation needs the segment centred on time zero; Eq. 20 needs it to start there.
    origin = length // 2 if doubling else 0
    lines = _lines(filters.coefficients, per_day, origin)
    rows = np.empty((-(-len(slots) // GROUP) * GROUP, 2 * reach + 1 + STRIDE), np.float32)
    rows[len(slots) :], rows[:, 2 * reach + 1 :] = 0, 0
    at_once = max(1, min(len(slots), max(_SEGMENTS_AT_ONCE, 32768 // size), 2**22 // size))
    buffer = np.empty((at_once, len(samples), size), np.complex64)
    for first in range(0, len(slots), at_once):
        batch = slice(first, min(first + at_once, len(slots)))
        spectra = buffer[: batch.stop - first]
        for detector, series in enumerate(samples):
            kernels.pad_segments(series.ravel(), slots[batch], length, origin, detector, spectra)
        spectra = scipy.fft.fft(spectra, overwrite_x=True)
        if interbinning:
            spectra = _interbin(spectra, filters.half_bin_gain[batch])
        taps = kernels.MIDPOINT_TAPS[: 6 * doubling]
        kernels.segment_powers(spectra, lines[batch], taps, spacing, half, reach, rows[batch])
    return rows


def _lines(coefficients: Floats, per_day: int, origin: int) -> Singles:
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
