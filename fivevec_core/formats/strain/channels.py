"""Choosing the strain among a file's channels, and reading GWOSC's masks of data quality and of injections."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from fivevec_core import defaults
from fivevec_core.arrays import Interval, Ints
from fivevec_core.errors import InputError, listed, named
from fivevec_core.formats.strain.part import UNNAMED, ReadOptions

STRAIN_UNITS = ("", "strain", "none", "dimensionless")
# The bits of GWOSC's injection mask, for files that do not name them.
INJECTION_FLAGS = ("NO_CBC_HW_INJ", "NO_BURST_HW_INJ", "NO_DETCHAR_HW_INJ", "NO_CW_HW_INJ", "NO_STOCH_HW_INJ")
_NO_CW_INJECTION = "NO_CW_HW_INJ"
_STRAIN = re.compile(r"STRAIN|:h_|Hrec", re.IGNORECASE)


def detector_of(channel: str) -> str:
    """The detector that a name such as H1:GDS-CALIB_STRAIN starts with, if any."""
    match = re.match(r"([A-Z]\d)(:|$)", channel.rsplit("/", 1)[-1])
    return match[1] if match else UNNAMED


def strain_channels(path: Path, channels: Sequence[str], options: ReadOptions) -> list[str]:
    """Those that `options.channel` lists; else the only one that can be meant, for each detector that is asked for."""
    if options.channel:
        asked = [name.strip() for name in options.channel.split(",")]
        if present := [name for name in asked if name in channels]:
            return present
        raise InputError(
            f"{path.name} has no channel {options.channel}. Give {named('channel')} from {listed(channels, 8)}.",
            "channel",
        )
    groups = [[name for name in channels if detector_of(name) == detector] for detector in options.detectors]
    chosen = []
    for group in [group for group in groups if group] or [list(channels)]:
        strains = group if len(group) == 1 else [name for name in group if _STRAIN.search(name)]
        if len(strains) != 1:
            raise InputError(
                f"{path.name} holds {listed(channels, 8) or 'no channels'}. Name one with {named('channel')}.",
                "channel",
            )
        chosen += strains
    return chosen


def quality_flag(path: Path, flag_names: Sequence[str], asked: str | None) -> str:
    """The flag that a file's seconds need: the one that is asked for, or else the usual one that it has."""
    usual = next((name for name in defaults.QUALITY_FLAGS if name in flag_names), defaults.QUALITY_FLAGS[-1])
    flag = asked.upper() if asked else usual
    if flag not in flag_names:
        raise InputError(
            f"{path.name} has no flag {flag}. Give {named('quality')} from {', '.join(flag_names)}.", "quality"
        )
    return flag


def failing_seconds(mask: np.ndarray, flag_names: Sequence[str], quality: str) -> Ints:
    """The seconds of a mask that lack the DATA flag or the flag `quality`."""
    wanted = sum(1 << flag_names.index(name) for name in {"DATA", quality} & set(flag_names))
    return np.flatnonzero((np.nan_to_num(mask).astype(np.int64) & wanted) != wanted)


def spans_without_injections(mask: np.ndarray, flag_names: Sequence[str], start_gps_s: float) -> tuple[Interval, ...]:
    """The spans of GPS time in which a mask with one value a second says that no continuous wave was injected."""
    if _NO_CW_INJECTION not in flag_names:
        return ()
    is_off = (np.nan_to_num(mask).astype(np.int64) >> flag_names.index(_NO_CW_INJECTION)) & 1
    edges = start_gps_s + np.flatnonzero(np.diff(is_off, prepend=0, append=0))
    return tuple((start, end) for start, end in edges.reshape(-1, 2).tolist())


def blank_seconds(values: np.ndarray, first: int, step_s: float, seconds: Ints) -> None:
    """Set some seconds to NaN, in samples that begin with number `first` of their series."""
    last = first + len(values)
    for second in seconds[(seconds + 1 > first * step_s) & (seconds < last * step_s)]:
        values[max(0, round(second / step_s) - first) : round((second + 1) / step_s) - first] = np.nan
