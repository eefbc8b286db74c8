"""Strain from the Gravitational Wave Open Science Center, in HDF5, with its quality flags."""

from pathlib import Path

import numpy as np

from fivevec_core.arrays import Floats
from fivevec_core.errors import InputError
from fivevec_core.formats import hdf5
from fivevec_core.formats.files import damaged
from fivevec_core.formats.part import Format, Part, ReadOptions
from fivevec_core.formats.series import Series, load_series


def scan(path: Path, options: ReadOptions) -> Part:
    """Seconds without the DATA flag and `options.quality` are gaps. Injection flags never veto."""
    with hdf5.opened(path) as file:
        strain = hdf5.member(file, "strain/Strain")
        start, step, count = float(strain.attrs["Xstart"]), float(strain.attrs["Xspacing"]), len(strain)
        if strain.ndim != 1 or strain.dtype.kind != "f" or not 1 / 65536 <= step <= 1:
            raise damaged(path, "does not hold strain sampled at 1 Hz to 65 kHz")
        detector = hdf5.text(hdf5.member(file, "meta/Detector")[()])
        names = [hdf5.text(name) for name in hdf5.member(file, "quality/simple/DQShortnames")[:]]
        flags = hdf5.member(file, "quality/simple/DQmask")[:]
    if options.quality.upper() not in names:
        raise InputError(
            f"{path.name} has no flag {options.quality}. Give --quality from {', '.join(names)}.", "quality"
        )
    if len(flags) < count * step - 1e-6:
        raise damaged(path, "has fewer quality flags than seconds of strain")
    wanted = sum(1 << names.index(name) for name in {"DATA", options.quality.upper()} & set(names))
    bad_seconds = np.flatnonzero((flags.astype(np.int64) & wanted) != wanted)

    def fetch(first: int, last: int) -> Floats:
        with hdf5.opened(path) as file:
            values = file["strain/Strain"][first:last]
        for second in bad_seconds[(bad_seconds + 1 > first * step) & (bad_seconds < last * step)]:
            values[max(0, round(second / step) - first) : round((second + 1) / step) - first] = np.nan
        return values

    series = Series(start, step, count, fetch)
    return Part(path, detector, series.span_gps_s, series.freq_hz, series)


FORMAT = Format("GWOSC strain", scan, load_series)
