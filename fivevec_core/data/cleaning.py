"""Removing glitches and measuring the noise, without mistaking a line or a loud signal for either.

A glitch is short and a line is narrow. So lines are found in short spectra and taken out of a
copy of the data, and glitches and the noise level are read from that copy. The band keeps its lines.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from fivevec_core import defaults
from fivevec_core.arrays import Floats, Samples, Singles
from fivevec_core.data.band import Band, day_chunks, in_single_precision
from fivevec_core.data.cleaning_kernels import CELL, cell_totals, running_mean, square, windowed_blocks
from fivevec_core.data.kernels import rotate, scaled
from fivevec_core.errors import InputError, named, note
from fivevec_core.fourier import fft, ifft
from fivevec_core.physics.knots import Phase
from fivevec_core.settings import Declared, setting
from fivevec_core.workers import Workers

# Gaussian noise passes 12 times its mean power once in 160,000 bins.
_LINE_POWER = 12
# A level from fewer independent samples is so noisy that weighting by it loses power.
_FEWEST_SAMPLES = 200
# The next four are chosen margins. A cell below this share of the typical power is taken as zero-filled.
_ZERO_FILLED_POWER = 2e-3
# The noise level is kept above the typical one divided by this.
_QUIETEST_RATIO = 30
# Gating is repeated while a pass removes more than this share of the energy in a smoothing window.
_REPEAT_GATING_SHARE = 0.1
_MOST_GATING_PASSES = 8
# The PSD's shape is measured in parts at least this wide, each with at least this many independent samples.
_COLOUR_STEP_HZ = 0.02
_SAMPLES_PER_COLOUR = 200_000
_BLOCKS_PER_GROUP = 32
_SHORTEST_BLOCK_S = 1800
_FEWEST_BLOCK_SAMPLES = 256
_FEWEST_RUN_SAMPLES = 65536
# About this many bins give a short spectrum's median, and this many cells a band's.
_BINS_FOR_MEDIAN = 96
_CELLS_FOR_MEDIAN = 10_000


@dataclass(frozen=True)
class Cleaning(Declared):
    """How glitches are removed, and how the noise is measured."""

    glitch_sigma: float = setting(
        defaults.GLITCH_SIGMA,
        "Samples this many times the local rms are removed.",
        "Cleaning",
        label="Glitch threshold (σ)",
        bounds=(3, 1e6),
        slider=(3, 1000, None),
    )
    smoothing_hours: float = setting(
        defaults.SMOOTHING_HOURS,
        "The science time over which the noise level is averaged; never under 200 samples.",
        "Cleaning",
        label="Noise smoothing (hours)",
        unit="hour",
        bounds=(0.01, 1e5),
        slider=(0.1, 1000, None),
    )


def clean(
    band: Band, cleaning: Cleaning | None = None, *, overwrite: bool = False, workers: Workers | None = None
) -> Band:
    """The band without its glitches, and with its noise measured. NaN and zero samples become gaps.

    With `overwrite`, the band's own arrays are reused to save memory.
    """
    cleaning = cleaning or Cleaning()
    workers = workers or Workers(1)
    band = in_single_precision(band)
    samples = band.samples if overwrite else band.samples.copy()
    weights = band.weights if overwrite else band.weights.copy()
    band = replace(band, samples=np.ascontiguousarray(samples), weights=np.ascontiguousarray(weights))
    workers.each(lambda days: mark_gaps(band.samples[days], band.weights[days]), day_chunks(*samples.shape))
    cells = _line_free_cells(band, workers)
    level = _gate(band, cells, cleaning)
    # Reuse the power buffer for the noise.
    noise = cells.powers
    band = replace(band, noise=noise.reshape(samples.shape))

    def set_noise(factor: float) -> None:
        workers.each(lambda rows: np.copyto(noise[rows], factor * level[rows, None]), day_chunks(*noise.shape))

    set_noise(2 * band.step_s)
    colour = _colour(band, workers)
    typical = float(np.median(colour))
    set_noise(2 * band.step_s * typical)
    return replace(band, colour=tuple((colour / typical).tolist()))


def cleaned(
    band: Band, cleaning: Cleaning | None = None, *, overwrite: bool = False, workers: Workers | None = None
) -> Band:
    """The band itself if its noise is known, and else `clean` of it."""
    if band.noise is None:
        return clean(band, cleaning, overwrite=overwrite, workers=workers)
    if cleaning not in (None, Cleaning()):
        note(
            f"The {band.detector} data are cleaned already, so {named('glitch_sigma')} and "
            f"{named('smoothing_hours')} have no effect on them."
        )
    return in_single_precision(band)


def without_swept_power(band: Band, sweep: Phase, workers: Workers) -> Band:
    """A cleaned band whose noise no longer counts what is narrow once a phase is removed: a loud star in an orbit."""
    turned = band.samples.copy()
    rotate(turned, sweep.cycles, np.zeros(band.days, np.int64))
    levels = []
    for samples in (band.samples, turned):
        cells = _line_free_cells(replace(band, samples=samples), workers)
        levels.append(_level(cells.energy, cells.science, _window(band, Cleaning()), np.empty_like(cells.energy)))
    shares = np.minimum(levels[1] / levels[0], 1)
    noise = band.known_noise().reshape(-1, CELL) * shares[:, None]
    return replace(band, noise=noise.reshape(band.samples.shape))


def power(values: Samples) -> Singles:
    """|values|²."""
    squares = np.empty(values.shape, np.float32)
    square(values.ravel().view(np.float32), squares.ravel())
    return squares


def mark_gaps(samples: Samples, weights: Singles) -> None:
    """Turn samples that are not finite, or exactly zero, into gaps, in place."""
    if not np.isfinite(samples.view(np.float32).sum() + weights.sum()):
        bad = ~(np.isfinite(samples) & np.isfinite(weights))
        samples[bad] = 0
        weights[bad] = 0
    weights *= samples != 0


def _block_size(band: Band) -> int:
    """Samples in a short spectrum: half an hour or more, in which Doppler hardly moves a signal."""
    return max(_FEWEST_BLOCK_SAMPLES, 2 ** math.ceil(math.log2(_SHORTEST_BLOCK_S / band.step_s)))


def _hann(size: int) -> Singles:
    """A Hann window at the samples' centres. Not SciPy's, which is slow to import; see benchmarks/imports.py."""
    return (np.sin(np.pi * (np.arange(size) + 0.5) / size) ** 2).astype(np.float32)


def _usable_bins(band: Band, size: int) -> np.ndarray:
    """FFT bins within the usable range, by rising frequency."""
    low, high = (round(edge * size * band.step_s) for edge in band.usable_hz)
    return np.arange(max(low, -size // 2), min(high, size // 2 - 1) + 1) % size


def _runs(band: Band, size: int) -> range:
    """Where each run of samples starts that is worked on at once; the range's step is their length."""
    return range(0, band.samples.size, max(_BLOCKS_PER_GROUP * size // 2, _FEWEST_RUN_SAMPLES))


def _padded(array: np.ndarray, first: int, last: int, outside: float = 0) -> np.ndarray:
    flat = array.ravel()
    if first >= 0 and last <= len(flat):
        return flat[first:last]
    return np.pad(flat[max(first, 0) : last], (max(0, -first), max(0, last - len(flat))), constant_values=outside)


class _Cells(NamedTuple):
    """|samples − lines|² in rows of `CELL`, and each row's summed power, summed weight and highest power."""

    powers: Singles
    energy: Singles
    science: Singles
    peak: Singles


def _line_free_cells(band: Band, workers: Workers) -> _Cells:
    size = _block_size(band)
    count = band.samples.size // CELL
    hop = size // 2
    window = _hann(size)
    usable = _usable_bins(band, size)
    runs = _runs(band, size)
    cells = _Cells(np.empty((count, CELL), np.float32), *np.empty((3, count), np.float32))
    # The median of every few bins is cheap, and lines hardly move it.
    probe = usable[:: max(1, len(usable) // _BINS_FOR_MEDIAN)]

    def fill(first: int) -> None:
        part, *totals = (array[first // CELL : (first + runs.step) // CELL].ravel() for array in cells)
        run = _padded(band.samples, first - hop, first + (-(-len(part) // hop) + 1) * hop)
        spectra = fft(windowed_blocks(run, window))
        powers = power(spectra)
        noise = np.sort(powers[:, probe], axis=1)[:, len(probe) // 2] / math.log(2)
        rows = np.flatnonzero(powers.max(axis=1) > _LINE_POWER * noise)
        loud = powers[rows] > _LINE_POWER * noise[rows, None]
        with_neighbours = loud | np.roll(loud, 1, axis=1) | np.roll(loud, -1, axis=1)
        lines = size * ifft(spectra[rows] * with_neighbours)
        # Half-overlapping Hann windows add up to 1.
        rest = run.reshape(-1, hop).copy()
        rest[rows] -= lines[:, :hop]
        rest[rows + 1] -= lines[:, hop:]
        square(rest[1:].ravel().view(np.float32), part)
        cell_totals(part, band.weights.ravel()[first:], *totals)

    workers.each(fill, runs)
    return cells


def _gate(band: Band, line_free: _Cells, cleaning: Cleaning) -> Singles:
    """Zero the band's glitches in place. Returns the mean line-free power, per cell of samples."""
    samples = band.samples.reshape(-1, CELL)
    weights = band.weights.reshape(-1, CELL)
    powers, energy, science, peak = line_free
    window = _window(band, cleaning)
    if not energy.any():
        raise InputError(f"The {band.detector} data hold only gaps or zeros. Check the files.", "data")
    # Stretches that were filled with zeros are gaps, not very quiet data.
    silent = _ZERO_FILLED_POWER * _typical(energy, science)
    cells = np.flatnonzero(energy < silent * science)
    cells = cells[power(samples[cells]).sum(axis=1) < silent * science[cells]]
    for array in (samples, weights, *line_free):
        array[cells] = 0
    level = _level(energy, science, window, np.empty_like(energy))
    # A loud glitch raises the noise level and so hides weaker ones nearby. Repeat with the updated level.
    for _ in range(_MOST_GATING_PASSES):
        cells = np.flatnonzero(peak > cleaning.glitch_sigma**2 * level)
        glitch = powers[cells] > cleaning.glitch_sigma**2 * level[cells, None]
        # Cutting a hole in a line that is louder than the glitch would spread more power than it removes.
        glitch &= 2 * powers[cells] > power(samples[cells])
        removed = (powers[cells] * glitch).sum(axis=1)
        for array in (samples, weights, powers):
            array[cells] *= ~glitch
        energy[cells] = powers[cells].sum(axis=1)
        science[cells] = weights[cells].sum(axis=1)
        _level(energy, science, window, out=level)
        if not (removed > _REPEAT_GATING_SHARE * window * level[cells]).any():
            break
    return level


def _window(band: Band, cleaning: Cleaning) -> float:
    """The samples over which the noise level is averaged."""
    independent = (band.usable_hz[1] - band.usable_hz[0]) * band.step_s
    return max(_FEWEST_SAMPLES / independent, cleaning.smoothing_hours * 3600 / band.step_s)


def _level(energy: Singles, science: Singles, window: float, out: Singles) -> Singles:
    running_mean(energy, science, window, out)
    # Nearly silent stretches are a fault of the data, and must not take all the weight.
    return np.maximum(out, _typical(out, energy > 0) / _QUIETEST_RATIO, out=out)


def _typical(values: Singles, divisors: np.ndarray) -> float:
    """The median of values/divisors where both are above zero, from a sample of them."""
    good = (values > 0) & (divisors > 0)
    step = max(1, len(good) // _CELLS_FOR_MEDIAN)
    step = step if good[::step].any() else 1
    return float(np.median(values[::step][good[::step]] / divisors[::step][good[::step]]))


def _colour(band: Band, workers: Workers) -> Floats:
    """The measured PSD over the band's `noise`, in equal parts of the usable range, lines left out."""
    size = _block_size(band)
    window = _hann(size)
    usable = _usable_bins(band, size)
    runs = _runs(band, size)
    width_hz = band.usable_hz[1] - band.usable_hz[0]
    count = int(max(1, min(width_hz / _COLOUR_STEP_HZ, width_hz * band.science_s / _SAMPLES_PER_COLOUR)))
    each = len(usable) // count
    parts = usable[np.linspace(0, len(usable) - each, count).astype(int)[:, None] + np.arange(each)]

    def measure(first: int) -> Floats:
        edges = first - size // 2, first + runs.step
        inverse = 1 / _padded(band.known_noise(), *edges, outside=1)
        blocks = windowed_blocks(scaled(_padded(band.samples, *edges), inverse), size * window)
        halves = (_padded(band.weights, *edges) * inverse).reshape(-1, size // 2) @ (window**2).reshape(2, -1).T
        means = (halves[:-1, 0] + halves[1:, 1]) / (2 * band.step_s)
        means = means.reshape(-1, _BLOCKS_PER_GROUP).astype(np.float64)
        powers = power(fft(blocks)).reshape(*means.shape, size).sum(axis=1)[:, parts]
        scatter = (np.linalg.norm(means, axis=1) / np.maximum(means.sum(axis=1), 1e-30))[:, None, None]
        # A limit that the gamma distribution of a group's bins passes about once in 100,000.
        limit = np.sort(powers, axis=2)[:, :, each // 2, None] * (1 + 5 * scatter + 10 * scatter**2)
        quiet = powers <= limit
        return np.array([(powers * quiet).sum(axis=(0, 2)), means.sum(axis=1) @ quiet.sum(axis=2)])

    measured, expected = np.sum(list(workers.map(measure, runs)), axis=0)
    colour = measured / np.maximum(expected, 1e-300)
    return np.maximum(colour, max(colour.max() * 1e-8, 1e-12))
