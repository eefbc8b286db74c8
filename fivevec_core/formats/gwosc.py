"""Strain from the Gravitational Wave Open Science Center, in HDF5, with its quality flags."""

from pathlib import Path

from fivevec_core.arrays import Floats
from fivevec_core.errors import InputError
from fivevec_core.formats import hdf5
from fivevec_core.formats.channels import STRAIN_UNITS, blank_seconds, failing_seconds
from fivevec_core.formats.files import damaged
from fivevec_core.formats.part import Format, Part, ReadOptions
from fivevec_core.formats.series import MAX_SAMPLE_RATE_HZ, Series, load_series


def scan(path: Path, options: ReadOptions) -> list[Part]:
    """Seconds without the DATA flag and `options.quality` are gaps. Injection flags never veto."""
    with hdf5.opened(path) as file:
        strain = hdf5.member(file, "strain/Strain")
        start = float(strain.attrs["Xstart"])
        step = float(strain.attrs["Xspacing"])
        count = len(strain)
        if strain.ndim != 1 or strain.dtype.kind != "f" or not 1 / MAX_SAMPLE_RATE_HZ <= step <= 1:
            raise damaged(path, "does not hold strain sampled at 1 Hz to 65 kHz")
        time_unit = hdf5.text(strain.attrs.get("Xunits", "second"))
        strain_unit = hdf5.text(strain.attrs.get("Yunits", ""))
        detector = hdf5.text(hdf5.member(file, "meta/Detector")[()])
        names = [hdf5.text(name) for name in hdf5.member(file, "quality/simple/DQShortnames")[:]]
        flags = hdf5.member(file, "quality/simple/DQmask")[:]
    if time_unit not in ("s", "second", "seconds") or strain_unit.lower() not in STRAIN_UNITS:
        raise InputError(
            f"{path.name} is in {strain_unit!r} against {time_unit!r}. Write it as strain against seconds.", "data"
        )
    if len(flags) < count * step - 1e-6:
        raise damaged(path, "has fewer quality flags than seconds of strain")
    bad_seconds = failing_seconds(path, flags, names, options.quality)

    def fetch(first: int, last: int) -> Floats:
        with hdf5.opened(path) as file:
            values = file["strain/Strain"][first:last]
        blank_seconds(values, first, step, bad_seconds)
        return values

    series = Series(start, step, count, fetch)
    return [Part(path, detector, series.span_gps_s, series.freq_hz, series)]


FORMAT = Format("GWOSC strain", scan, load_series, ("quality",))
