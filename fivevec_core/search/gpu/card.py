"""A CUDA card as a `Device`. CuPy holds its arrays, makes its FFTs, and compiles `kernels.cu` for the rest."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from importlib.resources import files
from typing import Any

import numpy as np

from fivevec_core.arrays import Floats, Ints, Singles
from fivevec_core.data.heterodyne import DaySpectra, narrowing
from fivevec_core.physics.knots import Phase
from fivevec_core.search.maps.chirps import Chirp
from fivevec_core.search.maps.device import Looks, Peaks, Result
from fivevec_core.search.maps.filters import Filters
from fivevec_core.search.maps.near_kernels import NEAR_COLUMNS
from fivevec_core.search.maps.statistic import sidereal_lines
from fivevec_core.search.tracks.kernels import BLOCK, WINDOW
from fivevec_core.search.tracks.refine import COMB
from fivevec_core.search.tracks.shifts import Shifts

# An array on the card.
Array = Any
# A warp sums one track over a tile of columns. A map's rows end in a spare tile.
WARP = 32
TILE = 8 * WARP
SOURCE = files(__package__).joinpath("kernels.cu").read_text("ascii")
_CAPITALS = {"WARP": WARP, "TILE": TILE, "BLOCK": BLOCK, "WINDOW": WINDOW, "LAST_TAG": 2**32 - 1}
OPTIONS = "--std=c++17", *(f"-D{name}={value}" for name, value in _CAPITALS.items())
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
_MOST_BLOCKS = 2**30
# So many threads share a look's tracks, so that a few looks fill a card too.
_SHARES_OF_LOOK = 16


def by_value(argument: Any) -> np.ndarray:
    """A kernel's `Int`, its `Array`, or its struct of those, as one record."""

    def fields(one: Any) -> list[int]:
        if isinstance(one, int | np.integer):
            return [int(one)]
        if not one.flags.c_contiguous:
            raise ValueError("A kernel takes only contiguous arrays")
        return [one.__cuda_array_interface__["data"][0], one.itemsize, one.ndim, *one.shape, *[1] * (4 - one.ndim)]

    words = [word for one in (argument if isinstance(argument, list) else [argument]) for word in fields(one)]
    return np.array(words, np.int64).view([("words", np.int64, (len(words),))])


class Card:
    """`arrays` is the module `cupy`, and `free_bytes` the card's free memory."""

    name = "gpu"

    def __init__(self, arrays: Any, free_bytes: int) -> None:
        self.arrays = arrays
        self.batch_points = int(_MEMORY_SHARE * free_bytes / _CELLS_AT_ONCE / _BYTES_PER_POINT)
        self._kernels = arrays.RawModule(code=SOURCE, options=OPTIONS)
        self._threads = ThreadPoolExecutor(
            _CELLS_AT_ONCE, "fivevec-card", lambda: arrays.fft.config.get_plan_cache().set_size(_KEPT_PLANS)
        )

    def run(self, work: Callable[[], Result]) -> Result:
        return self._threads.submit(work).result()

    def launch(self, kernel: str, items: int, *arguments: Any) -> None:
        """Run a kernel on whole numbers, arrays that are on the card, and lists of such arrays."""
        blocks = min(items // _THREADS_PER_BLOCK + 1, _MOST_BLOCKS)
        self._kernels.get_function(kernel)((blocks,), (_THREADS_PER_BLOCK,), tuple(map(by_value, (items, *arguments))))

    def sent(self, *values: Any) -> list[Array]:
        """Arrays, on the card."""
        return [self.arrays.ascontiguousarray(self.arrays.asarray(one)) for one in values]

    def hold(self, spectra: DaySpectra) -> DaySpectra:
        return replace(spectra, bins=self.sent(spectra.bins)[0])

    def demodulate(self, spectra: DaySpectra, phase: Phase, per_day: int, kept_per_day: int) -> Array:
        fft = self.arrays.fft
        lowest, ramp = spectra.window(phase, per_day)
        bins = self.arrays.empty((spectra.frame.days, per_day), np.complex64)
        self.launch("take_bins", bins.size, spectra.bins, *self.sent(lowest - spectra.firsts, ramp), bins)
        samples = fft.ifft(bins)
        self.launch("rotate", samples.size, samples, *self.sent(phase.cycles, lowest))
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

    def power(self, reach: int, chirps: Sequence[Chirp | None]) -> "_Layers":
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
            card.launch("cut_segments", out.size, series.ravel(), slots, length, shifts, sweeps, out)
        spectra = card.arrays.fft.fft(padded)
        spectra, lines = card.sent(
            self._interbinned(spectra) if interbinning else spectra,
            sidereal_lines(self.filters.coefficients, per_day, 0),
        )
        values = card.arrays.empty((len(chirps), segments, 2 * reach + 1 + TILE), np.float32)
        card.launch("five_vector_power", values.size, spectra, lines, spacing, reach, values)
        return _Layers(card, values, spectra, lines, spacing, reach, self.points_per_bin)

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
        layers, rows, runs = shape = len(self.values), int(sets.max()) + 1, -(-count // width)
        keys = arrays.zeros((layers, rows, runs * width), np.int64)
        self._sum(self.values, shifts, sets, first, count, keys, arrays.empty((0, 1), np.float32))
        found = self._found("keep_peaks", layers * rows * runs, keys.reshape(-1, width))
        sums, columns, tracks = found.each(lambda values: values.reshape(shape))
        return Peaks(sums, columns + width * np.arange(runs), tracks)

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
        *tables, of_track = card.sent(*shifts.tables, sets)
        at_once = max(1, _MOST_SHIFTS // (blocks * segments))
        for track in range(0, len(shifts), at_once):
            table = card.arrays.empty((blocks, min(at_once, len(shifts) - track), segments), np.int32)
            card.launch("round_shifts", table.size, tables, track, table)
            items = len(values) * -(-count // TILE) * table.shape[1] * WARP
            card.launch("sum_tracks", items, values, table, of_track, first, count, track, keys, plane)

    def peaks_near(self, shifts: Shifts, first: int, count: int, looks: Looks) -> Peaks:
        card = self.card
        tables, sent, keys = (
            card.sent(*shifts.tables),
            card.sent(*looks),
            card.arrays.zeros(len(looks.layers), np.int64),
        )
        items = len(keys) * _SHARES_OF_LOOK * WINDOW
        card.launch("sum_near", items, self.values, first, count, tables, sent, _SHARES_OF_LOOK, keys)
        return self._found("keep_near", len(keys), count, sent, keys)

    def _found(self, kernel: str, count: int, *arguments: Any) -> Peaks:
        """So many peaks from a kernel that reads keys."""
        found = self.card.arrays.empty((3, count), np.int32)
        self.card.launch(kernel, count, *arguments, found)
        bits, columns, tracks = self.card.arrays.asnumpy(found)
        return Peaks(bits.view(np.float32), columns.astype(np.int64), tracks.astype(np.int64))

    def at(self, layers: Ints, places: Ints) -> Singles:
        return self.card.arrays.asnumpy(self._at(layers, places))

    def combs(self, layers: Ints, places: Ints, spacing: int) -> Floats:
        values = self._at(layers[:, None], places[:, None] + spacing * COMB[:, None])
        return self.card.arrays.asnumpy(values.sum(axis=2, dtype=np.float64))

    def _at(self, layers: Ints, places: Ints) -> Array:
        return self.values[tuple(self.card.sent(layers[..., None], np.arange(places.shape[-1]), places))]

    def thinned(self, stride: int, margin: int) -> "_Power":
        layers, segments, width = self.values.shape
        thin = self.card.arrays.empty((layers, segments, -(-(width - TILE) // stride) + 2 * margin + TILE), np.float32)
        self.card.launch("thin", thin.size, self.values, stride, margin, thin)
        return _Power(self.card, thin)


@dataclass(frozen=True, eq=False)
class _Layers(_Power):
    """With what `five_vector_power` made its values from."""

    spectra: Array
    lines: Array
    spacing: int
    reach: int
    points_per_bin: int

    def outputs(self, layers: Ints, firsts: Ints) -> Singles:
        card = self.card
        out = card.arrays.empty((len(layers), 4, firsts.shape[1], NEAR_COLUMNS), np.float32)
        places = card.sent(layers, firsts - self.reach)
        card.launch(
            "near_outputs", out.size // 4, self.spectra, self.lines, self.spacing, self.points_per_bin, *places, out
        )
        return card.arrays.asnumpy(out)
