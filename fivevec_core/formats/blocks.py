"""Fourier blocks, as SFT and SFDB files hold them, turned back into a band."""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np
import scipy.fft

from fivevec_core.arrays import Floats, Samples, Singles
from fivevec_core.data.assemble import Layout, Stretches, assemble
from fivevec_core.data.band import Band
from fivevec_core.errors import InputError
from fivevec_core.formats.files import blaming
from fivevec_core.formats.part import Part, Request, merged, origin
from fivevec_core.physics.phase import PhaseModel

# A signal leaks about 1/(π² m) of its power beyond m bins, so this many more are read where the files have them.
_MARGIN_BINS = 32
_WINDOW_POINTS = 8193


class Block(NamedTuple):
    """Where a block lies in its file: its header, its bins and their byte order."""

    start_gps_s: float
    header_offset: int
    offset: int
    dtype: str


@dataclass(frozen=True)
class BlockIndex:
    """A file's blocks. `unit` turns a bin into strain × seconds; `window` is None if the file does not say."""

    duration_s: float
    first_bin: int
    bin_count: int
    window: str | None
    unit: float
    rms_normalised: bool
    blocks: list[Block]

    def part(self, path: Path, detector: str) -> Part:
        """What the file holds."""
        starts = [block.start_gps_s for block in self.blocks]
        freq_hz = self.first_bin / self.duration_s, (self.first_bin + self.bin_count) / self.duration_s
        return Part(path, detector, (min(starts), max(starts) + self.duration_s), freq_hz, self)


# Reads a block's bins from `first` up to `last`, counted within the block.
BinReader = Callable[[BinaryIO, Part, Block, int, int], np.ndarray]


def read_bins(file: BinaryIO, part: Part, block: Block, first: int, last: int) -> np.ndarray:
    """The plain `BinReader`."""
    file.seek(block.offset + 8 * first)
    return np.frombuffer(file.read(8 * (last - first)), block.dtype)


def window_shape(name: str) -> Singles:
    """A window from its start to its end, with a peak of 1."""
    x, name = np.linspace(0, 1, _WINDOW_POINTS), name.strip().lower()
    cosines = {"hann": (0.5, 0.5, 0), "hamming": (0.54, 0.46, 0), "blackman": (0.42, 0.5, 0.08)}
    if name in ("rectangular", "tukey:0"):
        return np.ones(1, np.float32)
    if name in cosines:
        a, b, c = cosines[name]
        return (a - b * np.cos(2 * np.pi * x) + c * np.cos(4 * np.pi * x)).astype(np.float32)
    if (match := re.fullmatch(r"tukey:(\d*\.?\d+)", name)) and 0 < float(match[1]) <= 1:
        return taper(np.minimum(x, 1 - x) / (float(match[1]) / 2))
    raise InputError(f"Unknown window {name!r}. Use rectangular, hann, hamming, blackman or tukey:β, β ≤ 1.", "window")


def taper(x: Floats) -> Singles:
    """Rises smoothly from 0 at x ≤ 0 to 1 at x ≥ 1."""
    return (np.sin(np.pi / 2 * np.clip(x, 0, 1)) ** 2).astype(np.float32)


def fourier_stretches(
    starts_gps_s: Floats, duration_s: float, bins: Samples, first_hz: float, model: PhaseModel, unit: float, window: Singles
) -> Stretches:
    """Blocks as time series. Each row of `bins`, times `unit`, is a Fourier series rising from `first_hz`."""
    count, below = bins.shape[1], bins.shape[1] // 2
    padded = np.zeros((len(bins), scipy.fft.next_fast_len(2 * count)), np.complex64)
    phases = np.exp(-2j * np.pi * (model.carrier_hz * (starts_gps_s - model.ref_time) % 1)).astype(np.complex64)[:, None]
    padded[:, : count - below], padded[:, padded.shape[1] - below :] = bins[:, below:] * phases, bins[:, :below] * phases
    values = scipy.fft.ifft(padded, norm="forward", overwrite_x=True)
    off_carrier = (first_hz - model.carrier_hz) * duration_s + below
    if abs(off_carrier) > 1e-6:
        values *= np.exp(2j * np.pi * off_carrier * np.arange(values.shape[1]) / values.shape[1]).astype(np.complex64)
    return Stretches(starts_gps_s, duration_s, values, unit, True, window)


def load_blocks(parts: Sequence[Part], request: Request, read: BinReader = read_bins) -> Band:
    """One detector's band from its blocks. Files may repeat, overlap, or hold neighbouring frequencies."""
    index: BlockIndex = parts[0].index
    for part in parts:
        if (part.index.duration_s, part.index.window) != (index.duration_s, index.window):
            raise InputError(
                f"{parts[0].path.name} and {part.path.name} differ in their blocks' length or window. Read one kind at a time.",
                "data",
            )
    duration_s = index.duration_s
    low, high = (edge * duration_s for edge in request.freq_hz)
    held = merged([(part.index.first_bin, part.index.first_bin + part.index.bin_count) for part in parts])
    lowest, highest = next(run for run in held if run[0] <= (low + high) / 2 <= run[1])
    first, last = int(max(lowest, math.floor(low) - _MARGIN_BINS)), int(min(highest, math.ceil(high) + _MARGIN_BINS + 1))
    centre = first + (last - first) // 2
    model = PhaseModel(request.epoch, carrier_hz=centre / duration_s)
    usable = (max(low, first) - centre) / duration_s, (min(high, last - 1) - centre) / duration_s
    layout = Layout(parts[0].detector, request.start_gps_s, request.days, model, usable, (last - first + 1) / duration_s)

    by_start: dict[float, list[tuple[Part, Block]]] = {}
    for part in parts:
        if part.index.first_bin < last and part.index.first_bin + part.index.bin_count > first:
            for block in part.index.blocks:
                if request.overlaps(block.start_gps_s, block.start_gps_s + duration_s):
                    by_start.setdefault(block.start_gps_s, []).append((part, block))
    starts = sorted(by_start)
    window = window_shape(request.options.window or index.window or _assumed_window(parts[0], starts, duration_s))
    unit = index.unit / duration_s * (math.sqrt(np.mean(window**2)) if index.rms_normalised else 1)

    def stretches() -> Iterator[Stretches]:
        at_once = max(1, 65536 // (last - first))
        for done in range(0, len(starts), at_once):
            request.report(done, len(starts))
            batch = np.array(starts[done : done + at_once])
            bins = _gather([by_start[start] for start in batch.tolist()], first, last, index.unit, read)
            # A block with NaN, or one that lacks some of the frequencies, is a gap.
            whole = np.isfinite(bins[:, max(0, int(low) - first) : math.ceil(high) + 1 - first]).all(axis=1)
            bins = np.nan_to_num(bins[whole], copy=False, posinf=0, neginf=0) if not np.isfinite(bins).all() else bins
            if len(bins):
                yield fourier_stretches(batch[whole], duration_s, bins, first / duration_s, model, unit, window)

    return assemble(layout, stretches(), origin(parts))


def _gather(rows: list[list[tuple[Part, Block]]], first: int, last: int, unit: float, read: BinReader) -> Samples:
    """Bins `first` up to `last` of each row's blocks, in the given unit; NaN where no file has them."""
    bins = np.full((len(rows), last - first), np.nan, np.complex64)
    by_part: dict[Part, list[tuple[int, Block]]] = {}
    for row, blocks in enumerate(rows):
        for part, block in blocks:
            by_part.setdefault(part, []).append((row, block))
    for part, wanted in by_part.items():
        index: BlockIndex = part.index
        low, high = max(first, index.first_bin), min(last, index.first_bin + index.bin_count)
        with blaming(part.path), part.path.open("rb", buffering=0) as file:
            for row, block in wanted:
                values = read(file, part, block, low - index.first_bin, high - index.first_bin)
                bins[row, low - first : high - first] = values if index.unit == unit else values * (index.unit / unit)
    return bins


def _assumed_window(part: Part, starts: list[float], duration_s: float) -> str:
    """Blocks that overlap were windowed, and guessing how would bias the amplitude."""
    if len(starts) > 2 and np.median(np.diff(starts)) < 0.9 * duration_s:
        raise InputError(
            f"The blocks of {part.path.name} overlap, but its header does not say how they were windowed. "
            "Give --window (hann, tukey:β or rectangular).",
            "window",
        )
    return "rectangular"
