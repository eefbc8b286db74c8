"""The Rome group's short FFT database, SFDB09: half-overlapping windowed blocks with no checksum."""

import math
import struct
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fivevec_core.errors import InputError
from fivevec_core.formats.blocks import BlockIndex, Run, load_blocks, window_shape
from fivevec_core.formats.files import damaged
from fivevec_core.formats.part import Format, Part, ReadOptions

# Only the fields in use are unpacked.
_HEADER = struct.Struct("<8x3id3i8xf12xi4xf8xd104xi8x")
_DETECTORS = {0: "a resonant bar", 1: "V1", 2: "H1", 3: "L1"}
_WINDOWS = {0: "rectangular", 1: "hann", 2: "hamming", 4: "blackman", 5: "tukey:0.5"}


class _Header(NamedTuple):
    detector: int
    seconds: int
    nanoseconds: int
    duration_s: float
    first_bin: int
    bin_count: int
    reduction: int
    einstein: float
    window: int
    inverse_rms: float
    step_s: float
    short_spectrum: int

    def plausible(self) -> bool:
        sizes = self.bin_count > 0 and self.first_bin >= 0 and (self.reduction > 0 or self.short_spectrum > 0)
        scales = 0 < self.step_s < self.duration_s < 1e6 and 0 < self.einstein < math.inf
        return self.detector in _DETECTORS and self.seconds > 0 and 0 <= self.nanoseconds < 10**9 and sizes and scales


def matches(head: bytes) -> bool:
    """The format has no signature, so this asks whether a first header would make sense."""
    return len(head) >= _HEADER.size and _Header(*_HEADER.unpack_from(head)).plausible()


def scan(path: Path, options: ReadOptions) -> Part:
    """Walk the headers, and check them against each other and against the file's size."""
    size, offset, starts, first = path.stat().st_size, 0, list[float](), None
    with path.open("rb", buffering=0) as file:
        while offset < size:
            file.seek(offset)
            raw = file.read(_HEADER.size)
            if not matches(raw):
                raise damaged(path, f"is cut off or corrupt at the header of block {len(starts) + 1}")
            header = _Header(*_HEADER.unpack(raw))
            first = first or header
            if (
                header._replace(seconds=first.seconds, nanoseconds=first.nanoseconds, inverse_rms=first.inverse_rms)
                != first
            ):
                raise damaged(path, f"is corrupt: block {len(starts) + 1} is unlike the first")
            spectra = 2 * header.short_spectrum
            if spectra <= 0:
                spectra = header.reduction + header.bin_count // header.reduction
            starts.append(header.seconds + header.nanoseconds * 1e-9)
            lead = _HEADER.size + 4 * spectra
            offset += lead + 8 * header.bin_count
    if (np.diff(starts) <= 0).any():
        raise damaged(path, "is corrupt: its blocks are out of order")
    if offset > size:
        raise damaged(path, f"is cut off: block {len(starts)} needs {offset - size:,} more bytes")
    window = options.window or _window_name(path, header)
    unit, run = header.einstein * header.step_s, Run(np.array(starts), 0, size // len(starts), lead, "<c8")
    index = BlockIndex(header.duration_s, header.first_bin, header.bin_count, window, unit, False, [run])
    return index.part(path, _DETECTORS[header.detector])


def _window_name(path: Path, header: _Header) -> str:
    """The header's window, if the rms that it also records bears out our idea of its shape."""
    name = _WINDOWS.get(header.window)
    if name is None or not abs(math.sqrt(np.mean(window_shape(name) ** 2)) * header.inverse_rms - 1) < 0.03:
        raise InputError(
            f"{path.name} names window {header.window} with 1/rms {header.inverse_rms:.3g}, a shape that fivevec "
            "does not know. Give it with --window (hann, tukey:β, …).",
            "window",
        )
    return name


FORMAT = Format("SFDB09", scan, load_blocks)
