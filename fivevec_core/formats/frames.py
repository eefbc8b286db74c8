"""GWF frame files, through LALSuite's frame library (the extra `frames`)."""

import re
import struct
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from fivevec_core.arrays import Floats
from fivevec_core.errors import InputError
from fivevec_core.formats.files import blaming, damaged
from fivevec_core.formats.part import Format, Part, ReadOptions
from fivevec_core.formats.series import Series, load_series

_FILE_HEADER_BYTES = 40


def _library(path: Path) -> ModuleType:
    try:
        import lal
        import lalframe
    except ImportError:
        message = f"{path.name} is a GWF frame file, and reading those needs LALSuite. Install fivevec[frames]."
        raise InputError(message, "data") from None
    # Failures reach the user as one message of ours.
    lal.ClobberDebugLevel(0)
    return lalframe


def _check_whole(path: Path) -> None:
    """Walk the structures' lengths. The C library can crash on a cut-off file instead of raising."""
    size, offset = path.stat().st_size, _FILE_HEADER_BYTES
    with path.open("rb") as file:
        order = "<" if file.read(offset)[12:14] == b"\x34\x12" else ">"
        while offset + 8 <= size:
            file.seek(offset)
            (length,) = struct.unpack(order + "Q", file.read(8))
            if length < 14:
                break
            offset += length
    if offset != size or size == _FILE_HEADER_BYTES:
        raise damaged(path, "is cut off or corrupt: its structures do not add up to its size")


def scan(path: Path, options: ReadOptions) -> Part:
    """The strain channel: `options.channel`, or the only one that could be meant."""
    _check_whole(path)
    frames = _library(path)
    with blaming(path):
        file = frames.FrFileOpenURL(str(path.resolve()))
        if not frames.FrFileCksumValid(file):
            raise damaged(path, "is corrupt: it fails its checksum")
        channel = options.channel or _strain_channel(path, frames, options.detector)
        if channel not in _channels(path, frames):
            raise InputError(
                f"{path.name} has no channel {channel}. It has {', '.join(_channels(path, frames)[:8])}.", "channel"
            )
        count = frames.FrFileQueryNFrame(file)
        single = frames.FrFileQueryChanType(file, channel, 0) == _single_code()
        read = frames.FrFileReadREAL4TimeSeries if single else frames.FrFileReadREAL8TimeSeries
        describe = frames.FrFileReadREAL4TimeSeriesMetadata if single else frames.FrFileReadREAL8TimeSeriesMetadata
        heads: list[Any] = [describe(file, channel, frame) for frame in range(count)]
        start, step = float(heads[0].epoch), heads[0].deltaT
        firsts = [round((float(head.epoch) - start) / step) for head in heads]
        lengths = [frames.FrFileQueryChanVectorLength(file, channel, frame) for frame in range(count)]

    def fetch(first: int, last: int) -> Floats:
        values, file = np.full(last - first, np.nan), frames.FrFileOpenURL(str(path.resolve()))
        for frame, (begins, length) in enumerate(zip(firsts, lengths, strict=True)):
            low, high = max(first, begins), min(last, begins + length)
            if low < high:
                values[low - first : high - first] = _frame_data(path, read, file, channel, frame)[
                    low - begins : high - begins
                ]
        return values

    series = Series(start, step, firsts[-1] + lengths[-1], fetch)
    return Part(path, channel[:2], series.span_gps_s, series.freq_hz, series)


_latest: dict[tuple[Path, float, str, int], Any] = {}


def _frame_data(path: Path, read: Any, file: Any, channel: str, frame: int) -> np.ndarray:
    """A frame can only be decompressed whole, and several blocks in a row draw on it."""
    key = path, path.stat().st_mtime, channel, frame
    series = _latest.get(key) or read(file, channel, frame)
    _latest.clear()
    _latest[key] = series
    return series.data.data


def _single_code() -> int:
    import lal

    return int(lal.S_TYPE_CODE)


def _channels(path: Path, frames: ModuleType) -> list[str]:
    file = frames.FrameUFrFileOpen(str(path.resolve()), "r")
    contents = frames.FrameUFrTOCRead(file)
    return [
        getattr(frames, f"FrameUFrTOCQuery{kind}Name")(contents, number)
        for kind in ("Proc", "Adc", "Sim")
        for number in range(getattr(frames, f"FrameUFrTOCQuery{kind}N")(contents))
    ]


def _strain_channel(path: Path, frames: ModuleType, detector: str | None) -> str:
    every = _channels(path, frames)
    names = [name for name in every if name.startswith(detector or "")]
    if len(names) > 1:
        names = [name for name in names if re.search(r"STRAIN|:h_|Hrec", name, re.IGNORECASE)]
    if len(names) != 1:
        raise InputError(
            f"{path.name} holds {', '.join(every[:8]) or 'no channels'}. Name one with --channel.", "channel"
        )
    return names[0]


FORMAT = Format("GWF frames", scan, load_series)
