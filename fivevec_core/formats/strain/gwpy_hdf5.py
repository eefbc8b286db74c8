"""Strain in the HDF5 files that GWpy's `TimeSeries.write` and `TimeSeriesDict.write` make."""

from pathlib import Path
from typing import Any

import numpy as np

from fivevec_core.errors import InputError, listed
from fivevec_core.formats.strain import hdf5
from fivevec_core.formats.strain.channels import STRAIN_UNITS, detector_of, strain_channels
from fivevec_core.formats.strain.part import Format, Part, ReadOptions
from fivevec_core.formats.strain.series import MAX_SAMPLE_RATE_HZ, Series, load_series
from fivevec_core.store.paths import damaged

_ATTRIBUTES = {"x0", "dx", "t0", "dt", "xunit", "unit", "name", "channel", "epoch"}


def series_names(file: Any) -> list[str]:
    """The paths of an open file's evenly sampled series."""
    names = []

    def visit(name: str, item: Any) -> None:
        if hasattr(item, "dtype") and ({"x0", "dx"} <= set(item.attrs) or {"t0", "dt"} <= set(item.attrs)):
            names.append(name)

    file.visititems(visit)
    return names


def scan(path: Path, options: ReadOptions) -> list[Part]:
    """Each series that is asked for."""
    with hdf5.opened(path) as file:
        channels = strain_channels(path, series_names(file), options)
        return [_part(path, name, hdf5.member(file, name), options) for name in channels]


def _part(path: Path, name: str, data: Any, options: ReadOptions) -> Part:
    attributes = hdf5.attributes(path, data, _ATTRIBUTES, options.ignore_unmodelled)
    if attributes.get("xunit", "s") != "s" or data.ndim != 1 or data.dtype.kind != "f":
        raise InputError(
            f"{path.name}: {name} is not a real-valued time series in seconds. Write strain to it.", "data"
        )
    if attributes.get("unit", "").lower() not in STRAIN_UNITS:
        raise InputError(f"{path.name}: {name} is in {attributes['unit']}. Write it as strain.", "data")
    start = float(attributes.get("x0") or attributes["t0"])
    step = float(attributes.get("dx") or attributes["dt"])
    if not 1 / MAX_SAMPLE_RATE_HZ <= step <= 1:
        raise damaged(path, "does not hold strain sampled at 1 Hz to 65 kHz")

    def fetch(first: int, last: int) -> np.ndarray:
        with hdf5.opened(path) as file:
            return file[name][first:last]

    labels = [attributes.get("channel", ""), attributes.get("name", ""), name]
    detectors = {detector_of(label) for label in labels} - {""}
    if len(detectors) > 1:
        raise InputError(f"{path.name}: {name} is labelled as {listed(sorted(detectors))}. Fix its labels.", "data")
    series = Series(start, step, len(data), fetch)
    return Part(path, "".join(detectors), series.span_gps_s, series.freq_hz, series)


FORMAT = Format("GWpy time series", scan, load_series, ("channel",))
