"""LALSuite's short Fourier transforms, versions 2 and 3 (LIGO-T040164)."""

import struct
from collections.abc import Sequence
from pathlib import Path
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray

from fivevec_core.data.band import Band
from fivevec_core.formats.blocks import Block, BlockIndex, load_blocks, read_bins
from fivevec_core.formats.files import damaged
from fivevec_core.formats.part import Format, Part, ReadOptions, Request
from fivevec_core.jit import kernel

_HEADERS = {order: struct.Struct(order + "diidiiQ2sHi") for order in "<>"}
_VERSIONS = {struct.pack(order + "d", version): order for order in "<>" for version in (2.0, 3.0)}
_HEADER_BYTES = 48
# A checksum covers a whole block. Where only a sliver of large files is wanted, `info` checks them instead.
_ALWAYS_CHECK_BYTES = 200_000_000


def matches(head: bytes) -> bool:
    """Whether a file opens with an SFT's version number."""
    return head[:8] in _VERSIONS


def scan(path: Path, _: ReadOptions) -> Part:
    """Walk the headers, and check them against each other and against the file's size."""
    size, offset, blocks, shared = path.stat().st_size, 0, list[Block](), None
    with path.open("rb", buffering=0) as file:
        while offset < size:
            file.seek(offset)
            header = file.read(_HEADER_BYTES)
            if len(header) < _HEADER_BYTES or not matches(header):
                raise damaged(path, f"is cut off or corrupt at the header of SFT {len(blocks) + 1}")
            order = _VERSIONS[header[:8]]
            version, seconds, nanoseconds, duration, first, count, _crc, site, window, comment = _HEADERS[order].unpack(header)
            if not (0 <= nanoseconds < 10**9 and 0 < duration < 1e7 and first >= 0 and count > 0 and comment >= 0) or comment % 8:
                raise damaged(path, f"has an invalid header in SFT {len(blocks) + 1}")
            shared = shared or (duration, first, count, site, version, window)
            start = seconds + nanoseconds * 1e-9
            if shared != (duration, first, count, site, version, window) or (blocks and start <= blocks[-1].start_gps_s):
                raise damaged(path, f"breaks the SFT format: SFT {len(blocks) + 1} is out of order or unlike the first")
            blocks.append(Block(start, offset, offset + _HEADER_BYTES + comment, order + "c8"))
            offset = blocks[-1].offset + 8 * count
    if offset > size:
        raise damaged(path, f"is cut off: SFT {len(blocks)} needs {offset - size:,} more bytes")
    index = BlockIndex(duration, first, count, _window_name(path, window if version == 3 else 0), 1.0, True, blocks)
    return index.part(path, site.decode("latin-1"))


def _window_name(path: Path, code: int) -> str | None:
    if 5001 <= code <= 10001:
        return f"tukey:{(code - 5001) / 5000:g}"
    if code > 2:
        raise damaged(path, f"names an unknown window (code {code})")
    return (None, "rectangular", "hann")[code]


@kernel
def crc64(words: NDArray[np.uint64], skip: int) -> np.uint64:
    """The format's checksum over little-endian words, with word `skip` taken as zero.

    Its polynomial x⁶⁴ + x⁴ + x³ + x + 1 is so sparse that a whole word takes a few shifts and no table.
    """
    crc = ~np.uint64(0)
    for position in range(len(words)):
        value = crc if position == skip else crc ^ words[position]
        value ^= (value << np.uint64(63)) ^ (value << np.uint64(61)) ^ (value << np.uint64(60))
        crc = value ^ (value >> np.uint64(1)) ^ (value >> np.uint64(3)) ^ (value >> np.uint64(4))
    return crc


def _read_checked(file: BinaryIO, part: Part, block: Block, first: int, last: int) -> np.ndarray:
    lead = block.offset - block.header_offset
    file.seek(block.header_offset)
    raw = file.read(lead + 8 * part.index.bin_count)
    if int(crc64(np.frombuffer(raw, "<u8"), 4)) != int.from_bytes(raw[32:40], "little" if block.dtype[0] == "<" else "big"):
        raise damaged(part.path, f"is corrupt: the SFT at GPS {block.start_gps_s:.0f} fails its checksum")
    return np.frombuffer(raw, block.dtype, last - first, lead + 8 * first)


def verify(part: Part) -> None:
    """Check every block's checksum."""
    with part.path.open("rb", buffering=0) as file:
        for block in part.index.blocks:
            _read_checked(file, part, block, 0, 1)


def load(parts: Sequence[Part], request: Request) -> Band:
    """The band, with checksums tested unless that would mean reading far more than it."""
    stored = sum(8 * part.index.bin_count * len(part.index.blocks) for part in parts)
    widest = max(part.freq_hz[1] - part.freq_hz[0] for part in parts)
    checked = stored < _ALWAYS_CHECK_BYTES or widest < 4 * (request.freq_hz[1] - request.freq_hz[0])
    return load_blocks(parts, request, _read_checked if checked else read_bins)


FORMAT = Format("SFT", scan, load)
