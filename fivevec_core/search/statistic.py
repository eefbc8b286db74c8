"""From heterodyned samples to the 5-vector statistic of every segment and frequency."""

from collections.abc import Sequence

import numpy as np
import scipy.fft

from fivevec_core.arrays import Floats, Samples, Singles
from fivevec_core.search import kernels
from fivevec_core.search.filters import Filters

_SEGMENTS_AT_ONCE = 8


def statistic_rows(samples: Sequence[Samples], filters: Filters, points_per_bin: int, reach: int) -> Singles:
    """Eq. 13 for each segment with data, at the frequency steps −`reach` … `reach` from the heterodyne's.

    samples: each detector's weighted (days, per_day) samples. Rows of zeros pad the result for `sum_tracks`.
    """
    segmentation = filters.segmentation
    slots, per_day = segmentation.slots, samples[0].shape[1]
    length, spacing = per_day * segmentation.t_fft_days, points_per_bin * segmentation.t_fft_days
    points = length * points_per_bin
    if reach + 2 * spacing >= points // 2:
        raise ValueError(f"{per_day} samples a day cannot reach {reach} frequency steps")
    interbinning = segmentation.recipe.half_bins == "interbinning"
    lines = _lines(filters.coefficients, per_day)
    rows = np.empty((-(-len(slots) // kernels.GROUP) * kernels.GROUP, 2 * reach + 1), np.float32)
    rows[len(slots) :] = 0
    # Alternating signs put the heterodyne's frequency in the middle of the spectrum.
    signs = np.tile(np.array([1, 1, -1, -1], np.float32), length // 2)
    at_once = max(1, min(len(slots), max(_SEGMENTS_AT_ONCE, 32768 // points), 2**22 // points))
    buffer = np.empty((at_once, len(samples), length if interbinning else points), np.complex64)
    for first in range(0, len(slots), at_once):
        batch = slots[first : first + at_once]
        for row, slot in enumerate(batch):
            for detector, series in enumerate(samples):
                segment = series.ravel()[slot * length : (slot + 1) * length].view(np.float32)
                padded = buffer[row, detector].view(np.float32)
                np.multiply(segment, signs[: len(segment)], out=padded[: len(segment)])
                padded[len(segment) :] = 0
        spectra = scipy.fft.fft(buffer[: len(batch)], overwrite_x=True)
        if interbinning:
            spectra = _interbin(spectra, filters.half_bin_gain[first : first + at_once])
        for row in range(len(batch)):
            kernels.five_vector_power(spectra[row], lines[first + row], spacing, points // 2 - reach, rows[first + row])
    return rows


def _lines(coefficients: Floats, per_day: int) -> Singles:
    """(segment, detector, 2, 5): the filters' Fourier coefficients, timed from the first sample as an FFT is."""
    lines = coefficients / per_day
    for k in (1, 2):
        line = (lines[..., 2 * k - 1] - 1j * lines[..., 2 * k]) / 2 * np.exp(1j * np.pi * k / per_day)
        lines[..., 2 * k - 1], lines[..., 2 * k] = line.real, line.imag
    return np.ascontiguousarray(lines.swapaxes(0, 1), np.float32)


def _interbin(spectra: Samples, power_gain: Floats) -> Samples:
    """Eq. 20: half bins between the whole ones."""
    both = np.empty((*spectra.shape, 2), np.complex64)
    both[..., 0] = spectra
    factor = (np.pi / 4 * np.sqrt(power_gain)).astype(np.float32)[:, None, None]
    both[..., 1] = (spectra - np.roll(spectra, -1, axis=-1)) * factor
    return both.reshape(*spectra.shape[:2], -1)
