"""The Rome group's short FFT database, SFDB09: half-overlapping windowed blocks with no checksum."""

import math
import struct
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fivevec_core.errors import InputError, named, note
from fivevec_core.formats.strain.blocks import BlockIndex, Run, load_blocks, window_shape
from fivevec_core.formats.strain.part import Format, Part, ReadOptions
from fivevec_core.store.paths import damaged

# Only the fields in use are unpacked.
_HEADER = struct.Struct("<8x3id3i8xf12xi4xf2d56xi44xi8x")
_DETECTORS = {0: "a resonant bar", 1: "V1", 2: "H1", 3: "L1", 4: "K1"}
_WINDOWS = {0: "rectangular", 1: "hann", 2: "hamming", 4: "blackman", 5: "tukey:0.5"}
# What the production writer records as 1/rms for these windows, whatever their true rms is.
_NOMINAL_INVERSE_RMS = {"hann": math.sqrt(3), "hamming": 1.0, "blackman": 1.0}
# 15 April 2010, when the writer's scale changed by √2.
_NEW_SCALE_GPS_S = 955324815
# Chosen margins: on the recorded 1/rms, as a share, and between the first bin and the first frequency, in bins.
_RMS_TOLERANCE = 0.03
_FIRST_BIN_TOLERANCE = 0.01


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
    first_hz: float
    step_s: float
    zero_count: int
    short_spectrum: int

    def shared(self) -> "_Header":
        """What all of a file's blocks have in common."""
        return self._replace(seconds=0, nanoseconds=0, inverse_rms=0.0, zero_count=0)

    def plausible(self) -> bool:
        sizes = self.bin_count > 0 and self.first_bin >= 0 and (self.reduction > 0 or self.short_spectrum > 0)
        scales = 0 < self.step_s < self.duration_s < 1e6 and 0 < self.einstein < math.inf
        return self.detector in _DETECTORS and self.seconds > 0 and 0 <= self.nanoseconds < 10**9 and sizes and scales


def matches(head: bytes) -> bool:
    """The format has no signature, so this asks whether a first header would make sense."""
    return len(head) >= _HEADER.size and _Header(*_HEADER.unpack_from(head)).plausible()


def scan(path: Path, options: ReadOptions) -> list[Part]:
    """Walk the headers, and check them against each other and against the file's size."""
    size = path.stat().st_size
    offset = 0
    first = None
    starts: list[float] = []
    zero_shares = []
    with path.open("rb", buffering=0) as file:
        while offset < size:
            file.seek(offset)
            raw = file.read(_HEADER.size)
            if not matches(raw):
                raise damaged(path, f"is cut off or corrupt at the header of block {len(starts) + 1}")
            header = _Header(*_HEADER.unpack(raw))
            first = first or header
            if header.shared() != first.shared():
                raise damaged(path, f"is corrupt: block {len(starts) + 1} is unlike the first")
            spectra = 2 * header.short_spectrum
            if spectra <= 0:
                spectra = header.reduction + header.bin_count // header.reduction
            starts.append(header.seconds + header.nanoseconds * 1e-9)
            zero_shares.append(min(1.0, header.zero_count * header.step_s / header.duration_s))
            lead = _HEADER.size + 4 * spectra
            offset += lead + 8 * header.bin_count
    if (np.diff(starts) <= 0).any():
        raise damaged(path, "is corrupt: its blocks are out of order")
    if offset > size:
        raise damaged(path, f"is cut off: block {len(starts)} needs {offset - size:,} more bytes")
    window = options.window or _window_name(path, header)
    unit = header.einstein * header.step_s
    run = Run(np.array(starts), 0, size // len(starts), lead, "<c8")
    counted_zeros = {start: share for start, share in zip(starts, zero_shares, strict=True) if share > 0}
    first_bin = _first_bin(path, header)
    if starts[0] < _NEW_SCALE_GPS_S and options.strain_factor == 1:
        note(
            f"SFDBs that were written before 15 April 2010 differ in scale by √2. "
            f"{named('strain_factor')} can correct that."
        )
    index = BlockIndex(header.duration_s, first_bin, header.bin_count, window, unit, False, [run], counted_zeros)
    return [index.part(path, _DETECTORS[header.detector])]


def _first_bin(path: Path, header: _Header) -> int:
    """A header gives the first frequency both as a bin and in Hz, and a writer may leave either at 0."""
    by_frequency = header.first_hz * header.duration_s
    if not by_frequency:
        return header.first_bin
    in_range = 0 < by_frequency < 2**31
    if not (in_range and abs(by_frequency - (header.first_bin or round(by_frequency))) < _FIRST_BIN_TOLERANCE):
        raise damaged(path, f"begins at bin {header.first_bin} but at {header.first_hz:g} Hz, which disagree")
    return round(by_frequency)


def _window_name(path: Path, header: _Header) -> str:
    """The header's window, if the rms that it also records matches the shape that is assumed for it."""
    if name := _WINDOWS.get(header.window):
        true_value = 1 / math.sqrt(np.mean(window_shape(name) ** 2))
        expected = true_value, _NOMINAL_INVERSE_RMS.get(name, true_value)
        if any(abs(header.inverse_rms / value - 1) < _RMS_TOLERANCE for value in expected):
            return name
    raise InputError(
        f"{path.name} names window {header.window} with 1/rms {header.inverse_rms:.3g}, a shape that fivevec "
        f"does not know. Give it with {named('window')} (hann, tukey:β, …).",
        "window",
    )


FORMAT = Format("SFDB09", scan, load_blocks, ("window",))
