"""Removing glitches and measuring the noise, without mistaking a line or a loud signal for either.

A glitch is short and a line is narrow. So lines are found in short spectra and taken out of a
copy of the data, and glitches and the noise level are read from that copy. The band keeps its lines.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view

from fivevec_core.arrays import Floats, Samples, Singles
from fivevec_core.data.band import Band
from fivevec_core.errors import InputError, check_range
from fivevec_core.workers import Workers

_CELL = 16
# Gaussian noise passes 12 times its mean power once in 160,000 bins.
_LINE_POWER = 12
# A level from fewer independent samples is so noisy that weighting by it loses power.
_FEWEST_SAMPLES = 200
_SILENT = 2e-3
_COLOUR_STEP_HZ = 0.02
_SAMPLES_PER_COLOUR = 200_000
_BLOCKS_PER_GROUP = 32


@dataclass(frozen=True)
class Cleaning:
    """glitch_sigma: a sample this many times the local rms is removed.
    smoothing_hours: science time over which the noise level is averaged; never under 200 samples.
    """

    glitch_sigma: float = 3.5
    smoothing_hours: float = 1.0

    def __post_init__(self) -> None:
        check_range(self.glitch_sigma, 3, 1e6, "glitch_sigma")
        check_range(self.smoothing_hours, 0.01, 1e5, "smoothing_hours")


def clean(
    band: Band, cleaning: Cleaning | None = None, *, overwrite: bool = False, workers: Workers | None = None
) -> Band:
    """The band without its glitches, and with its noise measured. NaN samples become gaps.

    With `overwrite`, the band's own arrays are reused to save memory.
    """
    cleaning, workers = cleaning or Cleaning(), workers or Workers(1)
    samples, weights = (band.samples, band.weights) if overwrite else (band.samples.copy(), band.weights.copy())
    if not np.isfinite(samples.sum() + weights.sum()):
        bad = ~(np.isfinite(samples) & np.isfinite(weights))
        samples[bad], weights[bad] = 0, 0
    band = replace(band, samples=samples, weights=weights)
    level = _gate(band, _line_free_power(band, workers), cleaning)
    band = replace(band, noise=np.repeat((2 * band.step_s * level).astype(np.float32), _CELL).reshape(samples.shape))
    colour = _colour(band, workers)
    typical = float(np.median(colour))
    band.known_noise()[:] *= typical
    return replace(band, colour=tuple((colour / typical).tolist()))


def cleaned(band: Band) -> Band:
    """The band itself if its noise is known, and else `clean` of it."""
    return clean(band) if band.noise is None else band


def power(values: Samples) -> Singles:
    """|values|²."""
    squares = np.square(values.view(np.float32))
    return squares[..., ::2] + squares[..., 1::2]


def _block_size(band: Band) -> int:
    """Samples in a short spectrum: half an hour or more, in which Doppler hardly moves a signal."""
    return max(256, 2 ** math.ceil(math.log2(1800 / band.step_s)))


def _hann(size: int) -> Singles:
    return (np.sin(np.pi * (np.arange(size) + 0.5) / size) ** 2).astype(np.float32)


def _usable_bins(band: Band, size: int) -> np.ndarray:
    """FFT bins within the usable range, by rising frequency."""
    low, high = (round(edge * size * band.step_s) for edge in band.usable_hz)
    return np.arange(max(low, -size // 2), min(high, size // 2 - 1) + 1) % size


def _runs(band: Band, size: int) -> range:
    """Where each run of samples starts that is worked on at once; the range's step is their length."""
    return range(0, band.samples.size, max(_BLOCKS_PER_GROUP * size // 2, 65536))


def _padded(array: np.ndarray, first: int, last: int, outside: float = 0) -> np.ndarray:
    flat = array.ravel()
    if first >= 0 and last <= len(flat):
        return flat[first:last]
    return np.pad(flat[max(first, 0) : last], (max(0, -first), max(0, last - len(flat))), constant_values=outside)


def _blocks(run: np.ndarray, size: int) -> np.ndarray:
    return sliding_window_view(run, size)[:: size // 2]


def _line_free_power(band: Band, workers: Workers) -> Singles:
    """|samples − lines|², flat."""
    size = _block_size(band)
    hop, window, usable, runs = size // 2, _hann(size), _usable_bins(band, size), _runs(band, size)
    result = np.empty(band.samples.size, np.float32)
    # The median of every few bins is cheap, and no line reaches it.
    probe = usable[:: max(1, len(usable) // 96)]

    def fill(first: int) -> None:
        part = result[first : first + runs.step]
        run = _padded(band.samples, first - hop, first + (-(-len(part) // hop) + 1) * hop)
        spectra = scipy.fft.fft(_blocks(run, size) * window, overwrite_x=True)
        powers = power(spectra)
        noise = np.sort(powers[:, probe], axis=1)[:, len(probe) // 2] / math.log(2)
        rows = np.flatnonzero(powers.max(axis=1) > _LINE_POWER * noise)
        loud = powers[rows] > _LINE_POWER * noise[rows, None]
        lines = scipy.fft.ifft(spectra[rows] * (loud | np.roll(loud, 1, axis=1) | np.roll(loud, -1, axis=1)))
        # Half-overlapping Hann windows add up to 1.
        rest = run.reshape(-1, hop).copy()
        rest[rows] -= lines[:, :hop]
        rest[rows + 1] -= lines[:, hop:]
        part[:] = power(rest.ravel()[hop : hop + len(part)])

    list(workers.map(fill, runs))
    return result


def _gate(band: Band, line_free: Singles, cleaning: Cleaning) -> Floats:
    """Zero the band's glitches in place. Returns the mean line-free power, per cell of samples."""
    samples, weights = band.samples.reshape(-1, _CELL), band.weights.reshape(-1, _CELL)
    powers, ones = line_free.reshape(-1, _CELL), np.ones(_CELL, np.float32)
    powers *= weights > 0
    independent = (band.usable_hz[1] - band.usable_hz[0]) * band.step_s
    window = max(_FEWEST_SAMPLES / independent, cleaning.smoothing_hours * 3600 / band.step_s)
    energy, science = powers @ ones, weights @ ones
    if not energy.any():
        raise InputError(f"The {band.detector} data hold only gaps or zeros. Check the files.", "data")
    # Stretches that were filled with zeros are gaps, not superbly quiet data.
    silent = _SILENT * _typical(energy[science > 0] / science[science > 0]) * science
    cells = np.flatnonzero(energy < silent)
    cells = cells[power(samples[cells]) @ ones < silent[cells]]
    for array in (samples, weights, powers, energy, science):
        array[cells] = 0
    level = _running_mean(energy, science, window)
    # A loud glitch raises the level that would show up its weaker neighbours, so go round again.
    for _ in range(8):
        threshold = cleaning.glitch_sigma**2 * level
        cells = np.flatnonzero(energy > threshold)
        cells = cells[(powers[cells] > threshold[cells, None].astype(np.float32)) @ ones > 0]
        # Cutting a hole in a line that is louder than the glitch would spread more power than it removes.
        glitch = (powers[cells] > threshold[cells, None]) & (2 * powers[cells] > power(samples[cells]))
        removed = (powers[cells] * glitch) @ ones
        for array in (samples, weights, powers):
            array[cells] *= ~glitch
        energy[cells], science[cells] = powers[cells] @ ones, weights[cells] @ ones
        level = _running_mean(energy, science, window)
        if not (removed > 0.1 * window * level[cells]).any():
            break
    return level


def _running_mean(energy: Singles, science: Singles, window: float) -> Floats:
    """Energy per sample over the `window` science samples around each cell; gaps do not count.

    A flat window is the one for which a sample's pull on its own weight leaves the statistic's mean unbiased.
    """
    elapsed = np.concatenate([[0], np.cumsum(science, dtype=np.float64)])
    total = np.concatenate([[0], np.cumsum(energy, dtype=np.float64)])
    window = min(window, elapsed[-1])
    low = np.clip(elapsed[1:] - science / 2 - window / 2, 0, elapsed[-1] - window)
    level = (np.interp(low + window, elapsed, total) - np.interp(low, elapsed, total)) / window
    # Nearly silent stretches are a fault of the data, and must not take all the weight.
    return np.maximum(level, _typical(level[energy > 0]) / 30)


def _typical(values: np.ndarray) -> float:
    """The median of those above zero, from a sample of them."""
    some = values[:: max(1, len(values) // 10_000)]
    return float(np.median(some[some > 0] if some.any() else values[values > 0]))


def _colour(band: Band, workers: Workers) -> Floats:
    """The measured PSD over the band's `noise`, in equal parts of the usable range, lines left out."""
    size = _block_size(band)
    window, usable, runs = _hann(size), _usable_bins(band, size), _runs(band, size)
    width_hz = band.usable_hz[1] - band.usable_hz[0]
    count = int(max(1, min(width_hz / _COLOUR_STEP_HZ, width_hz * band.science_s / _SAMPLES_PER_COLOUR)))
    each = len(usable) // count
    parts = usable[np.linspace(0, len(usable) - each, count).astype(int)[:, None] + np.arange(each)]

    def measure(first: int) -> Floats:
        edges = first - size // 2, first + runs.step
        inverse = 1 / _padded(band.known_noise(), *edges, outside=1)
        blocks = _blocks(_padded(band.samples, *edges) * inverse, size) * window
        means = (_blocks(_padded(band.weights, *edges) * inverse, size) * window**2).sum(axis=1) / (2 * band.step_s)
        means = means.reshape(-1, _BLOCKS_PER_GROUP).astype(np.float64)
        powers = power(scipy.fft.fft(blocks, overwrite_x=True)).reshape(*means.shape, size).sum(axis=1)[:, parts]
        scatter = (np.linalg.norm(means, axis=1) / np.maximum(means.sum(axis=1), 1e-30))[:, None, None]
        # A limit that the gamma distribution of a group's bins passes about once in 100,000.
        limit = np.sort(powers, axis=2)[:, :, each // 2, None] * (1 + 5 * scatter + 10 * scatter**2)
        quiet = powers <= limit
        return np.array([(powers * quiet).sum(axis=(0, 2)), means.sum(axis=1) @ quiet.sum(axis=2)])

    measured, expected = np.sum(list(workers.map(measure, runs)), axis=0)
    colour = measured / np.maximum(expected, 1e-300)
    return np.maximum(colour, max(colour.max() * 1e-8, 1e-12))
