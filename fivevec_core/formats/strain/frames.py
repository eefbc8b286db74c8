"""GWF frame files, through LALSuite's frame library (the extra `frames`)."""

import struct
from collections.abc import Collection
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from fivevec_core.arrays import Floats, Ints
from fivevec_core.data import tables
from fivevec_core.data.band import united
from fivevec_core.errors import InputError, listed, named, note
from fivevec_core.formats.strain.channels import (
    INJECTION_FLAGS,
    blank_seconds,
    detector_of,
    failing_seconds,
    quality_flag,
    spans_without_injections,
    strain_channels,
)
from fivevec_core.formats.strain.part import Format, Part, ReadOptions
from fivevec_core.formats.strain.series import Series, load_series
from fivevec_core.store.digests import Stamp
from fivevec_core.store.paths import blaming, damaged

_FILE_HEADER_BYTES = 40
# Every structure opens with its length, checksum type, class and instance number.
_STRUCTURE_HEADER_BYTES = 14
_NUMBER_TYPES = {"REAL4": "S", "REAL8": "D", "INT2": "I2", "INT4": "I4", "INT8": "I8", "UINT2": "U2", "UINT4": "U4"}
# The bits of GWOSC's mask. Frames name them only in a field that LALSuite does not hand on.
_FLAGS = ("DATA", "CBC_CAT1", "CBC_CAT2", "CBC_CAT3", "BURST_CAT1", "BURST_CAT2", "BURST_CAT3")
_O4_FLAGS = (*_FLAGS, "STOCH_CAT1", "CW_CAT1")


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
    size = path.stat().st_size
    offset = _FILE_HEADER_BYTES
    with path.open("rb") as file:
        order = "<" if file.read(offset)[12:14] == b"\x34\x12" else ">"
        while offset + 8 <= size:
            file.seek(offset)
            (length,) = struct.unpack(order + "Q", file.read(8))
            if length < _STRUCTURE_HEADER_BYTES:
                break
            offset += length
    if offset != size or size == _FILE_HEADER_BYTES:
        raise damaged(path, "is cut off or corrupt: its structures do not add up to its size")


def scan(path: Path, options: ReadOptions) -> list[Part]:
    """The strain channels that are asked for."""
    _check_whole(path)
    frames = _library(path)
    with blaming(path):
        if not frames.FrFileCksumValid(frames.FrFileOpenURL(str(path.resolve()))):
            raise damaged(path, "is corrupt: it fails its checksum")
        channels = _channels(path, frames)
        return [_part(path, frames, channel, channels, options) for channel in strain_channels(path, channels, options)]


def _part(path: Path, frames: ModuleType, channel: str, channels: list[str], options: ReadOptions) -> Part:
    file = frames.FrFileOpenURL(str(path.resolve()))
    count = frames.FrFileQueryNFrame(file)
    kind = _number_type(path, frames, file, channel, ("REAL4", "REAL8"))
    read = getattr(frames, f"FrFileRead{kind}TimeSeries")
    describe = getattr(frames, f"FrFileRead{kind}TimeSeriesMetadata")
    heads: list[Any] = [describe(file, channel, frame) for frame in range(count)]
    start = float(heads[0].epoch)
    step = heads[0].deltaT
    firsts = [round((float(head.epoch) - start) / step) for head in heads]
    lengths = [frames.FrFileQueryChanVectorLength(file, channel, frame) for frame in range(count)]
    quality = None
    bad_seconds = np.zeros(0, np.int64)
    if masks := _masks(path, frames, channels, channel, "DQMASK"):
        flag_names = _FLAGS if start < tables.RUN_SPANS["O4"][0] else _O4_FLAGS
        quality = quality_flag(path, flag_names, options.quality)
        bad_seconds = np.concatenate(
            [round(begins - start) + failing_seconds(mask, flag_names, quality) for begins, mask in masks]
        )
    elif options.is_set("quality"):
        note(f"{named('quality')} has no effect on frames without a DQMASK channel, which only GWOSC's have.")
    injections_off = united(
        spans_without_injections(mask, INJECTION_FLAGS, begins)
        for begins, mask in _masks(path, frames, channels, channel, "INJMASK")
    )

    def fetch(first: int, last: int) -> Floats:
        values = np.full(last - first, np.nan)
        file = frames.FrFileOpenURL(str(path.resolve()))
        for frame, (begins, length) in enumerate(zip(firsts, lengths, strict=True)):
            low, high = max(first, begins), min(last, begins + length)
            if low < high:
                samples = _frame_data(path, read, file, channel, frame)
                values[low - first : high - first] = samples[low - begins : high - begins]
        blank_seconds(values, first, step, bad_seconds)
        return values

    series = Series(start, step, firsts[-1] + lengths[-1], fetch)
    flags: dict[str, Any] = {"quality": quality, "injections_off": injections_off}
    return Part(path, detector_of(channel), series.span_gps_s, series.freq_hz, series, **flags)


def _masks(path: Path, frames: ModuleType, channels: list[str], strain: str, ending: str) -> list[tuple[float, Ints]]:
    """One of GWOSC's masks beside a strain channel: each frame's start, and its value for each second."""
    name = next((name for name in channels if name.endswith(ending) and detector_of(name) == detector_of(strain)), None)
    if name is None:
        return []
    file = frames.FrFileOpenURL(str(path.resolve()))
    read = getattr(frames, f"FrFileRead{_number_type(path, frames, file, name, _NUMBER_TYPES)}TimeSeries")
    masks = [read(file, name, frame) for frame in range(frames.FrFileQueryNFrame(file))]
    if any(mask.deltaT != 1 for mask in masks):
        raise damaged(path, f"does not have one value a second in {name}")
    return [(float(mask.epoch), mask.data.data.copy()) for mask in masks]


def _number_type(path: Path, frames: ModuleType, file: Any, channel: str, allowed: Collection[str]) -> str:
    """LALSuite's name for the type of a channel's samples."""
    import lal

    code = frames.FrFileQueryChanType(file, channel, 0)
    for name in allowed:
        if code == getattr(lal, f"{_NUMBER_TYPES[name]}_TYPE_CODE"):
            return name
    raise InputError(
        f"{path.name}: {channel} is not of type {listed(allowed)}. Choose another with {named('channel')}.", "channel"
    )


_latest: dict[tuple[Path, Stamp, str, int], Any] = {}


def _frame_data(path: Path, read: Any, file: Any, channel: str, frame: int) -> np.ndarray:
    """A frame can only be decompressed whole, and several blocks in a row draw on it."""
    key = path, Stamp.of(path), channel, frame
    series = _latest.get(key) or read(file, channel, frame)
    _latest.clear()
    _latest[key] = series
    return series.data.data


def _channels(path: Path, frames: ModuleType) -> list[str]:
    file = frames.FrameUFrFileOpen(str(path.resolve()), "r")
    contents = frames.FrameUFrTOCRead(file)
    return [
        getattr(frames, f"FrameUFrTOCQuery{kind}Name")(contents, number)
        for kind in ("Proc", "Adc", "Sim")
        for number in range(getattr(frames, f"FrameUFrTOCQuery{kind}N")(contents))
    ]


FORMAT = Format("GWF frames", scan, load_series, ("channel", "quality"))
