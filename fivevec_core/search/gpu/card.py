"""A CUDA card as a `Device`. CuPy holds its arrays and makes its FFTs, and `kernels` does the rest."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fivevec_core.arrays import Floats, Ints, Singles
from fivevec_core.data.heterodyne import DaySpectra, narrowing
from fivevec_core.physics.knots import Phase
from fivevec_core.search.gpu import kernels
from fivevec_core.search.gpu.kernels import LAST_TRACK, TILE, WARP, Array
from fivevec_core.search.maps.chirps import Chirp
from fivevec_core.search.maps.device import Looks, Peaks, Result
from fivevec_core.search.maps.filters import Filters
from fivevec_core.search.maps.statistic import sidereal_lines
from fivevec_core.search.tracks.kernels import WINDOW
from fivevec_core.search.tracks.refine import COMB
from fivevec_core.search.tracks.shifts import Shifts

# While one thread waits for the card, another can run its Python. More would only wait for that.
_CELLS_AT_ONCE = 2
# CuPy keeps plans of FFTs for each thread, and each plan holds memory. A cell needs about so many.
_KEPT_PLANS = 4
# A value of a map takes up to this much while it is made: three detectors' padded segments and their spectra, and
# cuFFT's own room. Other arrays, and other programs, get the rest of the free memory.
_BYTES_PER_POINT = 160
_MEMORY_SHARE = 0.5
# A table of shifts has at most so many.
_MOST_SHIFTS = 2**24
_THREADS_PER_BLOCK = 256
# Numba warns of a launch with fewer blocks.
_BLOCKS = 128, 65535


class Card:
    """`arrays` is the module `cupy`, and `free_bytes` the card's free memory."""

    name = "gpu"

    def __init__(self, arrays: Any, free_bytes: int) -> None:
        self.arrays = arrays
        self.batch_points = int(_MEMORY_SHARE * free_bytes / _CELLS_AT_ONCE / _BYTES_PER_POINT)
        self._threads = ThreadPoolExecutor(
            _CELLS_AT_ONCE, "fivevec-card", lambda: arrays.fft.config.get_plan_cache().set_size(_KEPT_PLANS)
        )

    def run(self, work: Callable[[], Result]) -> Result:
        return self._threads.submit(work).result()

    def launch(self, kernel: Any, items: int, *arguments: Any) -> None:
        """Run a kernel on arguments that are on the card, or are numbers."""
        blocks = min(max(-(-items // _THREADS_PER_BLOCK), _BLOCKS[0]), _BLOCKS[1])
        kernel[blocks, _THREADS_PER_BLOCK](items, *arguments)

    def sent(self, *values: Any) -> list[Array]:
        """Arrays, on the card."""
        return [self.arrays.ascontiguousarray(self.arrays.asarray(one)) for one in values]

    def hold(self, spectra: DaySpectra) -> DaySpectra:
        return replace(spectra, bins=self.sent(spectra.bins)[0])

    def demodulate(self, spectra: DaySpectra, phase: Phase, per_day: int, kept_per_day: int) -> Array:
        fft = self.arrays.fft
        lowest, ramp = spectra.window(phase, per_day)
        bins = self.arrays.empty((spectra.frame.days, per_day), np.complex64)
        self.launch(kernels.take_bins, bins.size, spectra.bins, *self.sent(lowest - spectra.firsts, ramp), bins)
        samples = fft.ifft(bins)
        self.launch(kernels.rotate, samples.size, samples, *self.sent(phase.cycles, lowest))
        if kept_per_day == per_day:
            return samples
        kept, ramp = self.sent(*narrowing(per_day, kept_per_day))
        return fft.ifft(fft.fft(samples, norm="forward")[:, kept] * ramp)

    def spectra(self, samples: Sequence[Any], filters: Filters, points_per_bin: int) -> "_Segments":
        return _Segments(self, self.sent(*samples), filters, points_per_bin)


@dataclass(frozen=True, eq=False)
class _Segments:
    """A card makes each layer with an FFT of its own, which costs it less than the CPU's convolutions would."""

    card: Card
    samples: list[Array]
    filters: Filters
    points_per_bin: int

    def power(self, reach: int, chirps: Sequence[Chirp | None]) -> "_Power":
        card, segmentation = self.card, self.filters.segmentation
        segments, per_day = len(segmentation.slots), self.samples[0].shape[1]
        length, spacing = (segmentation.t_fft_days * count for count in (per_day, self.points_per_bin))
        if 2 * (reach + 2 * spacing) >= length * self.points_per_bin:
            raise ValueError(f"Segments of {length} samples cannot reach {reach} frequency steps")
        interbinning = segmentation.recipe.half_bins == "interbinning"
        size = length * (1 if interbinning else self.points_per_bin)
        shifts = np.array([chirp.shifts if chirp else np.zeros(segments) for chirp in chirps])
        sweeps = np.array([chirp.sweep if chirp else 0.0 for chirp in chirps])
        slots, shifts, sweeps = card.sent(segmentation.slots, shifts, sweeps)
        padded = card.arrays.empty((len(self.samples), len(chirps), segments, size), np.complex64)
        for series, out in zip(self.samples, padded, strict=True):
            card.launch(kernels.cut_segments, out.size, series.ravel(), slots, length, shifts, sweeps, out)
        spectra = card.arrays.fft.fft(padded)
        spectra, lines = card.sent(
            self._interbinned(spectra) if interbinning else spectra,
            sidereal_lines(self.filters.coefficients, per_day, 0),
        )
        values = card.arrays.empty((len(chirps), segments, 2 * reach + 1 + TILE), np.float32)
        card.launch(kernels.five_vector_power, values.size, spectra, lines, spacing, reach, values)
        return _Power(card, values)

    def _interbinned(self, spectra: Array) -> Array:
        """Eq. 20."""
        arrays = self.card.arrays
        (factor,) = self.card.sent((np.pi / 4 * np.sqrt(self.filters.half_bin_gain[:, None])).astype(np.float32))
        halves = (spectra - arrays.roll(spectra, -1, axis=3)) * factor
        return arrays.stack([spectra, halves], axis=4).reshape(*spectra.shape[:3], -1)


@dataclass(frozen=True, eq=False)
class _Power:
    """`values` are by layer, segment and column, and each row ends in a `TILE` of zeros."""

    card: Card
    values: Array

    def peaks(self, shifts: Shifts, first: int, count: int, width: int, sets: Ints) -> Peaks:
        arrays = self.card.arrays
        runs = -(-count // width)
        keys = arrays.zeros((len(self.values), int(sets.max()) + 1, runs * width), np.int64)
        self._sum(self.values, shifts, sets, first, count, keys, arrays.empty((0, 1), np.float32))
        keys = keys.reshape(*keys.shape[:2], runs, width)
        highest, columns = arrays.asnumpy(keys.max(axis=3)), arrays.asnumpy(keys.argmax(axis=3))
        bits, rest = np.divmod(highest, 2**32)
        return Peaks(bits.astype(np.int32).view(np.float32), columns + width * np.arange(runs), LAST_TRACK - rest)

    def plane(self, layer: int, shifts: Shifts, first: int, count: int) -> Singles:
        arrays = self.card.arrays
        plane, no_keys = arrays.empty((len(shifts), count), np.float32), arrays.empty((1, 1, 1), np.int64)
        self._sum(self.values[layer : layer + 1], shifts, np.zeros(len(shifts), np.int64), first, count, no_keys, plane)
        return arrays.asnumpy(plane)

    def _sum(
        self, values: Array, shifts: Shifts, sets: Ints, first: int, count: int, keys: Array, plane: Array
    ) -> None:
        card = self.card
        blocks, segments = shifts.of_blocks.shape
        *shared, variants, steps, of_track = card.sent(*shifts.tables, sets)
        at_once = max(1, _MOST_SHIFTS // (blocks * segments))
        for track in range(0, len(shifts), at_once):
            some = slice(track, track + at_once)
            table = card.arrays.empty((blocks, len(steps[some]), segments), np.int32)
            card.launch(kernels.round_shifts, table.size, *shared, variants[some], steps[some], table)
            items = len(values) * -(-count // TILE) * table.shape[1] * WARP
            card.launch(kernels.sum_tracks, items, values, table, of_track[some], first, count, track, keys, plane)

    def peaks_near(self, shifts: Shifts, first: int, count: int, looks: Looks) -> Peaks:
        card = self.card
        found = [card.arrays.empty((len(looks.layers), WINDOW), kind) for kind in (np.float32, np.int64, np.int64)]
        card.launch(
            kernels.sum_near, found[0].size, self.values, first, count, *card.sent(*shifts.tables, *looks), *found
        )
        lanes = found[0].argmax(axis=1)[:, None]
        return Peaks(*(card.arrays.asnumpy(card.arrays.take_along_axis(one, lanes, 1))[:, 0] for one in found))

    def at(self, layers: Ints, places: Ints) -> Singles:
        return self.card.arrays.asnumpy(self._at(layers, places))

    def combs(self, layers: Ints, places: Ints, spacing: int) -> Floats:
        values = self._at(layers[:, None], places[:, None] + spacing * COMB[:, None])
        return self.card.arrays.asnumpy(values.sum(axis=2, dtype=np.float64))

    def _at(self, layers: Ints, places: Ints) -> Array:
        return self.values[tuple(self.card.sent(layers[..., None], np.arange(places.shape[-1]), places))]

    def thinned(self, stride: int, margin: int) -> "_Power":
        layers, segments, width = self.values.shape
        count = -(-(width - TILE) // stride)
        thin = self.card.arrays.zeros((layers, segments, count + 2 * margin + TILE), np.float32)
        for offset in range(stride):
            thin[:, :, margin : margin + count] += self.values[:, :, offset : offset + stride * count : stride]
        return _Power(self.card, thin)
