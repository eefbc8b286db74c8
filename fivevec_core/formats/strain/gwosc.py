"""Strain from the Gravitational Wave Open Science Center, in HDF5, with its masks of data quality and of injections."""

from pathlib import Path
from typing import Any

from fivevec_core.arrays import Floats, Interval
from fivevec_core.errors import InputError
from fivevec_core.formats.strain import hdf5
from fivevec_core.formats.strain.channels import (
    INJECTION_FLAGS,
    STRAIN_UNITS,
    blank_seconds,
    failing_seconds,
    quality_flag,
    spans_without_injections,
)
from fivevec_core.formats.strain.part import Format, Part, ReadOptions
from fivevec_core.formats.strain.series import MAX_SAMPLE_RATE_HZ, Series, load_series
from fivevec_core.store.paths import damaged


def scan(path: Path, options: ReadOptions) -> list[Part]:
    """Seconds without the DATA flag and the `quality_flag` are gaps. The injection mask is kept, and never vetoes."""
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
        names = _flag_names(file, "quality/simple/DQShortnames")
        flags = hdf5.member(file, "quality/simple/DQmask")[:]
        injections_off: tuple[Interval, ...] = ()
        if "injections" in hdf5.member(file, "quality"):
            has_names = "InjShortnames" in hdf5.member(file, "quality/injections")
            kinds = _flag_names(file, "quality/injections/InjShortnames") if has_names else INJECTION_FLAGS
            injections_off = spans_without_injections(hdf5.member(file, "quality/injections/Injmask")[:], kinds, start)
    if time_unit not in ("s", "second", "seconds") or strain_unit.lower() not in STRAIN_UNITS:
        raise InputError(
            f"{path.name} is in {strain_unit!r} against {time_unit!r}. Write it as strain against seconds.", "data"
        )
    if len(flags) < count * step - 1e-6:
        raise damaged(path, "has fewer quality flags than seconds of strain")
    quality = quality_flag(path, names, options.quality)
    bad_seconds = failing_seconds(flags, names, quality)

    def fetch(first: int, last: int) -> Floats:
        with hdf5.opened(path) as file:
            values = file["strain/Strain"][first:last]
        blank_seconds(values, first, step, bad_seconds)
        return values

    series = Series(start, step, count, fetch)
    return [
        Part(path, detector, series.span_gps_s, series.freq_hz, series, quality=quality, injections_off=injections_off)
    ]


def _flag_names(file: Any, name: str) -> list[str]:
    return [hdf5.text(flag) for flag in hdf5.member(file, name)[:]]


FORMAT = Format("GWOSC strain", scan, load_series, ("quality",))
