"""Fourier blocks, as SFT and SFDB files hold them, turned back into a band."""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np

from fivevec_core.arrays import Floats, Interval, Samples, Singles
from fivevec_core.data.assemble import Layout, Stretches, assemble_by_days
from fivevec_core.data.band import Band, merged
from fivevec_core.errors import InputError, named
from fivevec_core.formats.strain.part import Part, Request, origin
from fivevec_core.formats.strain.zero_fill import ZeroFinder
from fivevec_core.fourier import fast_size, ifft
from fivevec_core.physics.phase import PhaseModel
from fivevec_core.store.paths import blaming

# A signal leaks about 1/(π² m) of its power beyond m bins, so this many more are read where the files have them.
_MARGIN_BINS = 32
_WINDOW_POINTS = 8193
# With fewer bins than this, zeros that last under 3% of a block cannot be placed.
_NARROW_BINS = 300
# Enough bins to place the edges of zero-filled time within a ten-thousandth of a block.
_CLOSE_LOOK_BINS = 16384
_WORTH_SEEKING_BYTES = 16384
_PIECE_BYTES = 4_000_000
_BATCH_BINS = 200_000
# A carrier within this many bins of the central one needs no correction.
_ON_BIN_TOLERANCE = 1e-6
# Blocks overlap if they typically start less than this share of their length apart.
_OVERLAP_SPACING = 0.9


class Run(NamedTuple):
    """Blocks that follow each other from `offset`, each `stride` bytes long, with their bins from byte `lead` on."""

    starts_gps_s: Floats
    offset: int
    stride: int
    lead: int
    dtype: str

    def cut(self, first: int, last: int) -> "Run":
        """Some of its blocks."""
        return self._replace(starts_gps_s=self.starts_gps_s[first:last], offset=self.offset + first * self.stride)


@dataclass(frozen=True)
class BlockIndex:
    """A file's blocks, in order of time.

    `unit` turns a bin into strain × seconds; `window` is None if the file does not say.
    `counted_zeros` gives, by a block's start, the share of it that its header says is filled with zeros.
    """

    duration_s: float
    first_bin: int
    bin_count: int
    window: str | None
    unit: float
    rms_normalised: bool
    runs: list[Run]
    counted_zeros: dict[float, float] = field(default_factory=dict)

    def part(self, path: Path, detector: str) -> Part:
        """What the file holds."""
        start, end = self.runs[0].starts_gps_s[0], self.runs[-1].starts_gps_s[-1] + self.duration_s
        freq_hz = self.first_bin / self.duration_s, (self.first_bin + self.bin_count) / self.duration_s
        return Part(path, detector, (float(start), float(end)), freq_hz, self)


# Reads the bins `first` up to `last` of each of a run's blocks.
BinReader = Callable[[BinaryIO, Part, Run, int, int], np.ndarray]


def read_bytes(file: BinaryIO, offset: int, stride: int, count: int, first: int, last: int) -> np.ndarray:
    """Bytes `first` up to `last` of each of `count` records. Short records are read through, and long ones sought."""
    if stride - (last - first) < _WORTH_SEEKING_BYTES:
        file.seek(offset)
        return np.frombuffer(file.read(count * stride), np.uint8).reshape(count, stride)[:, first:last]
    rows = []
    for row in range(count):
        file.seek(offset + row * stride + first)
        rows.append(file.read(last - first))
    return np.frombuffer(b"".join(rows), np.uint8).reshape(count, last - first)


def read_bins(file: BinaryIO, part: Part, run: Run, first: int, last: int) -> np.ndarray:
    """The plain `BinReader`."""
    count = len(run.starts_gps_s)
    return read_bytes(file, run.offset, run.stride, count, run.lead + 8 * first, run.lead + 8 * last).view(run.dtype)


def in_pieces(run: Run) -> list[Run]:
    """A run in pieces of a few megabytes."""
    step = max(1, _PIECE_BYTES // run.stride)
    return [run.cut(first, first + step) for first in range(0, len(run.starts_gps_s), step)]


def window_shape(name: str) -> Singles:
    """A window from its start to its end, with a peak of 1."""
    name = name.strip().lower()
    # NumPy's, since importing SciPy's would add a second to each command; see benchmarks/imports.py.
    cosines = {"hann": np.hanning, "hamming": np.hamming, "blackman": np.blackman}
    if name in ("rectangular", "tukey:0"):
        return np.ones(1, np.float32)
    if name in cosines:
        return cosines[name](_WINDOW_POINTS).astype(np.float32)
    if (match := re.fullmatch(r"tukey:(\d*\.?\d+)", name)) and 0 < float(match[1]) <= 1:
        x = np.linspace(0, 1, _WINDOW_POINTS)
        return taper(np.minimum(x, 1 - x) / (float(match[1]) / 2))
    raise InputError(f"Unknown window {name!r}. Use rectangular, hann, hamming, blackman or tukey:β, β ≤ 1.", "window")


def taper(x: Floats) -> Singles:
    """Rises smoothly from 0 at x ≤ 0 to 1 at x ≥ 1."""
    return (np.sin(np.pi / 2 * np.clip(x, 0, 1)) ** 2).astype(np.float32)


def fourier_stretches(
    starts_gps_s: Floats,
    duration_s: float,
    bins: Samples,
    first_hz: float,
    model: PhaseModel,
    unit: float,
    window: Singles,
) -> Stretches:
    """Blocks as time series. Each row of `bins`, times `unit`, is a Fourier series rising from `first_hz`."""
    count = bins.shape[1]
    below = bins.shape[1] // 2
    padded = np.zeros((len(bins), fast_size(2 * count)), np.complex64)
    turns = model.carrier_hz * (starts_gps_s[:, None] - model.ref_time) % 1
    phases = (padded.shape[1] * np.exp(-2j * np.pi * turns)).astype(np.complex64)
    np.multiply(bins[:, below:], phases, out=padded[:, : count - below])
    np.multiply(bins[:, :below], phases, out=padded[:, padded.shape[1] - below :])
    values = ifft(padded)
    off_carrier = (first_hz - model.carrier_hz) * duration_s + below
    if abs(off_carrier) > _ON_BIN_TOLERANCE:
        values *= np.exp(2j * np.pi * off_carrier * np.arange(values.shape[1]) / values.shape[1]).astype(np.complex64)
    return Stretches(starts_gps_s, duration_s, values, unit, True, window)


def load_blocks(parts: Sequence[Part], request: Request, read: BinReader = read_bins) -> Band:
    """One detector's band from its blocks. Files may repeat, overlap, or hold neighbouring frequencies."""
    index: BlockIndex = parts[0].index
    for part in parts:
        if (part.index.duration_s, part.index.window) != (index.duration_s, index.window):
            raise InputError(
                f"{parts[0].path.name} and {part.path.name} differ in their blocks' "
                "length or window. Read one kind at a time.",
                "data",
            )
    duration_s = index.duration_s
    low, high = (edge * duration_s for edge in request.freq_hz)
    held = merged([(part.index.first_bin, part.index.first_bin + part.index.bin_count) for part in parts])
    lowest, highest = next(run for run in held if run[0] <= (low + high) / 2 <= run[1])
    first = int(max(lowest, math.floor(low) - _MARGIN_BINS))
    last = int(min(highest, math.ceil(high) + _MARGIN_BINS + 1))
    centre = first + (last - first) // 2
    model = PhaseModel(request.epoch, carrier_hz=centre / duration_s)
    usable = (max(low, first) - centre) / duration_s, (min(high, last - 1) - centre) / duration_s
    width_hz = (last - first + 1) / duration_s
    layout = Layout(parts[0].detector, request.start_gps_s, request.days, model, usable, width_hz)

    wanted_starts = [request.start_gps_s - duration_s, request.end_gps_s]
    runs = [
        (part, run.cut(*np.searchsorted(run.starts_gps_s, wanted_starts).tolist()))
        for part in parts
        if part.index.first_bin < last and part.index.first_bin + part.index.bin_count > first
        for run in part.index.runs
    ]
    starts = np.unique(np.concatenate([run.starts_gps_s for _, run in runs]))
    ends = np.array([run.starts_gps_s[[0, -1]] if len(run.starts_gps_s) else (math.inf, 0) for _, run in runs])
    window = window_shape(request.options.window or index.window or _assumed_window(parts[0], starts, duration_s))
    unit = index.unit / duration_s
    if index.rms_normalised:
        unit *= math.sqrt(np.mean(window**2))

    at_once = max(1, _BATCH_BINS // (last - first))

    def wide_bins(start_gps_s: float) -> Samples:
        holding = [runs[number] for number in np.flatnonzero((ends[:, 0] <= start_gps_s) & (ends[:, 1] >= start_gps_s))]
        widest = max((part.index for part, _ in holding), key=lambda index: index.bin_count)
        count = min(_CLOSE_LOOK_BINS, widest.bin_count)
        lowest = int(np.clip(centre - count // 2, widest.first_bin, widest.first_bin + widest.bin_count - count))
        return np.nan_to_num(_gather(np.array([start_gps_s]), holding, range(lowest, lowest + count), index.unit, read))

    counted = {start: share for part in parts for start, share in part.index.counted_zeros.items()}
    narrow = max(part.index.bin_count for part in parts) < _NARROW_BINS
    if narrow and request.options.segments is not None:
        # The list then says where the zeros are, and they must not count twice.
        narrow, counted = False, {}
    zeros = ZeroFinder(duration_s, window, counted, wide_bins, narrow)

    def stretches(batch: Floats) -> Stretches:
        present = [runs[number] for number in np.flatnonzero((ends[:, 0] <= batch[-1]) & (ends[:, 1] >= batch[0]))]
        bins = _gather(batch, present, range(first, last), index.unit, read)
        if not np.isfinite(bins.view(np.float32)).all():
            # A block with NaN, or one that lacks some of the frequencies, is a gap.
            whole = np.isfinite(bins[:, max(0, int(low) - first) : math.ceil(high) + 1 - first]).all(axis=1)
            batch = batch[whole]
            bins = np.nan_to_num(bins[whole], posinf=0, neginf=0)
        zeros.look_at(batch, bins)
        return fourier_stretches(batch, duration_s, bins, first / duration_s, model, unit, window)

    def stretches_in(span: Interval) -> Iterator[Stretches]:
        inside = starts[slice(*starts.searchsorted([span[0] - duration_s, span[1]]))]
        return (stretches(inside[done : done + at_once]) for done in range(0, len(inside), at_once))

    band = assemble_by_days(layout, stretches_in, origin(parts), request.workers)
    zeros.mark_gaps(band)
    return band


def _gather(starts: Floats, runs: list[tuple[Part, Run]], wanted: range, unit: float, read: BinReader) -> Samples:
    """The wanted bins of the blocks with these starts, in the given unit; NaN where no file has them."""
    bins = np.full((len(starts), len(wanted)), np.nan, np.complex64)
    for part, run in runs:
        index: BlockIndex = part.index
        low, high = max(wanted.start, index.first_bin), min(wanted.stop, index.first_bin + index.bin_count)
        first_block = int(run.starts_gps_s.searchsorted(starts[0]))
        last_block = int(run.starts_gps_s.searchsorted(starts[-1], "right"))
        inside = run.cut(first_block, last_block)
        if low >= high:
            continue
        with blaming(part.path), part.path.open("rb") as file:
            for piece in in_pieces(inside):
                values = read(file, part, piece, low - index.first_bin, high - index.first_bin)
                values = values if index.unit == unit else values * (index.unit / unit)
                bins[starts.searchsorted(piece.starts_gps_s), low - wanted.start : high - wanted.start] = values
    return bins


def _assumed_window(part: Part, starts: Floats, duration_s: float) -> str:
    """Blocks that overlap were windowed, and guessing how would bias the amplitude."""
    if len(starts) > 2 and np.median(np.diff(starts)) < _OVERLAP_SPACING * duration_s:
        raise InputError(
            f"The blocks of {part.path.name} overlap, but its header does not say how they were windowed. "
            f"Give {named('window')} (hann, tukey:β or rectangular).",
            "window",
        )
    return "rectangular"
