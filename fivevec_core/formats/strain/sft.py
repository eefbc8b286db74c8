"""LALSuite's short Fourier transforms, versions 2 and 3 (LIGO-T040164)."""

import struct
from collections.abc import Sequence
from pathlib import Path
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray

from fivevec_core.data.band import Band
from fivevec_core.formats.strain.blocks import BlockIndex, Run, in_pieces, load_blocks, read_bins, read_bytes
from fivevec_core.formats.strain.part import Format, Part, ReadOptions, Request
from fivevec_core.jit import kernel
from fivevec_core.store.paths import blaming, damaged

_FIELDS = "version:f8 seconds:i4 nanoseconds:i4 duration:f8 first:i4 count:i4 crc:u8 site:S2 window:u2 comment:i4"
_HEADERS = {order: np.dtype([(field[:-3], order + field[-2:]) for field in _FIELDS.split()]) for order in "<>"}
# Blocks of one run share all but their times and checksums.
_SHARED_WORDS = [0, 2, 3, 5]
_VERSIONS = {struct.pack(order + "d", version): order for order in "<>" for version in (2.0, 3.0)}
_HEADER_BYTES = 48
# A checksum covers a whole block. Where only a sliver of large files is wanted, `info` checks them instead.
_ALWAYS_CHECK_BYTES = 200_000_000
# Larger files are still checked if their band is under this many times as wide as the wanted one.
_CHECK_WIDTH_RATIO = 4
_CHECKSUM_WORD = 4
_ROWS_IN_TURN = 8
# Version 3 stores a Tukey window as the first code plus β times the steps.
_FIRST_TUKEY_CODE = 5001
_TUKEY_STEPS = 5000
_FIRST_LOOK_AHEAD = 16
_LONGEST_LOOK_AHEAD = 1024


def matches(head: bytes) -> bool:
    """Whether a file opens with an SFT's version number."""
    return head[:8] in _VERSIONS


def scan(path: Path, _: ReadOptions) -> list[Part]:
    """Walk the headers, and check them against each other and against the file's size."""
    size = path.stat().st_size
    offset = 0
    runs: list[Run] = []
    shared = None
    seen = 0
    ahead = _FIRST_LOOK_AHEAD
    # A buffer would be filled anew for every header.
    with path.open("rb", buffering=0) as file:
        while offset < size:
            file.seek(offset)
            head = file.read(_HEADER_BYTES)
            if len(head) < _HEADER_BYTES or not matches(head):
                raise damaged(path, f"is cut off or corrupt at the header of SFT {seen + 1}")
            order = _VERSIONS[head[:8]]
            header = np.frombuffer(head, _HEADERS[order]).item()
            version, _s, _ns, duration, first, count, _crc, site, window, comment = header
            if not (0 < duration < 1e7 and first >= 0 and count > 0 and comment >= 0) or comment % 8:
                raise damaged(path, f"has an invalid header in SFT {seen + 1}")
            stride = _HEADER_BYTES + comment + 8 * count
            if offset + stride > size:
                raise damaged(path, f"is cut off: SFT {seen + 1} needs {offset + stride - size:,} more bytes")
            # Most files hold equally long blocks, so look ahead on that guess, further each time it holds.
            raw = read_bytes(file, offset, stride, min(ahead, (size - offset) // stride), 0, _HEADER_BYTES).copy()
            words = raw.view(np.uint64)[:, _SHARED_WORDS]
            like_first = (words == words[0]).all(axis=1)
            run_length = np.append(like_first, False).argmin()
            headers = raw.view(_HEADERS[order])[:run_length, 0]
            starts = headers["seconds"] + headers["nanoseconds"] * 1e-9
            shared = shared or (duration, first, count, site, version, window)
            rising = (np.diff(starts, prepend=runs[-1].starts_gps_s[-1] if runs else -1) > 0).all()
            if shared != (duration, first, count, site, version, window) or not rising:
                raise damaged(path, "breaks the SFT format: its SFTs are out of order or unlike each other")
            if not ((headers["nanoseconds"] >= 0) & (headers["nanoseconds"] < 10**9)).all():
                raise damaged(path, "has an invalid time in an SFT's header")
            runs.append(Run(starts, offset, stride, _HEADER_BYTES + comment, order + "c8"))
            offset += len(starts) * stride
            seen += len(starts)
            ahead = min(2 * len(starts), _LONGEST_LOOK_AHEAD)
    index = BlockIndex(duration, first, count, _window_name(path, window if version == 3 else 0), 1.0, True, runs)
    return [index.part(path, bytes(site).decode("latin-1") or "??")]


def _window_name(path: Path, code: int) -> str | None:
    if _FIRST_TUKEY_CODE <= code <= _FIRST_TUKEY_CODE + _TUKEY_STEPS:
        return f"tukey:{(code - _FIRST_TUKEY_CODE) / _TUKEY_STEPS:g}"
    if code > 2:
        raise damaged(path, f"names an unknown window (code {code})")
    return (None, "rectangular", "hann")[code]


@kernel
def checksums(blocks: NDArray[np.uint64]) -> NDArray[np.uint64]:
    """The format's CRC-64 of each row of little-endian words, with the checksum's own word taken as zero.

    Its polynomial x⁶⁴ + x⁴ + x³ + x + 1 is so sparse that a whole word takes a few shifts and no table.
    """
    crcs = np.full(len(blocks), ~np.uint64(0))
    # Each word waits for the last, so a few rows take turns.
    for first in range(0, len(blocks), _ROWS_IN_TURN):
        rows, own = blocks[first : first + _ROWS_IN_TURN], crcs[first : first + _ROWS_IN_TURN]
        for position in range(blocks.shape[1]):
            for row in range(len(rows)):
                value = own[row] if position == _CHECKSUM_WORD else own[row] ^ rows[row, position]
                value ^= (value << np.uint64(63)) ^ (value << np.uint64(61)) ^ (value << np.uint64(60))
                own[row] = value ^ (value >> np.uint64(1)) ^ (value >> np.uint64(3)) ^ (value >> np.uint64(4))
    return crcs


def _read_checked(file: BinaryIO, part: Part, run: Run, first: int, last: int) -> np.ndarray:
    raw = read_bytes(file, run.offset, run.stride, len(run.starts_gps_s), 0, run.stride)
    wrong = checksums(raw.view("<u8")) != raw.view(run.dtype[0] + "u8")[:, _CHECKSUM_WORD]
    if wrong.any():
        raise damaged(part.path, f"is corrupt: the SFT at GPS {run.starts_gps_s[wrong][0]:.0f} fails its checksum")
    comments = raw[:, _HEADER_BYTES : run.lead] == 0
    if comments.size and (not comments[:, -1].all() or (comments[:, :-1] > comments[:, 1:]).any()):
        raise damaged(part.path, "breaks the SFT format: a comment does not end in zero bytes")
    return raw[:, run.lead + 8 * first : run.lead + 8 * last].view(run.dtype)


def verify(part: Part) -> None:
    """Check every block's checksum."""
    with blaming(part.path), part.path.open("rb") as file:
        for run in part.index.runs:
            for piece in in_pieces(run):
                _read_checked(file, part, piece, 0, 1)


def load(parts: Sequence[Part], request: Request) -> Band:
    """The band, with checksums tested unless that would mean reading far more than it."""
    stored = sum(run.stride * len(run.starts_gps_s) for part in parts for run in part.index.runs)
    widest = max(part.freq_hz[1] - part.freq_hz[0] for part in parts)
    checked = stored < _ALWAYS_CHECK_BYTES or widest < _CHECK_WIDTH_RATIO * (request.freq_hz[1] - request.freq_hz[0])
    return load_blocks(parts, request, _read_checked if checked else read_bins)


FORMAT = Format("SFT", scan, load, ("window",))
