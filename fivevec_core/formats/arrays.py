"""Strain that is already in memory: a NumPy array or a GWpy `TimeSeries`."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from fivevec_core.arrays import Interval
from fivevec_core.data.band import Band, whole_days
from fivevec_core.errors import InputError, check_range
from fivevec_core.formats.part import Part, ReadOptions, Request
from fivevec_core.formats.series import Series, load_series
from fivevec_core.physics.detectors import detector_name


def from_strain(
    strain: Any, detector: str, freq_hz: Interval, start_gps_s: float | None = None, sample_rate_hz: float | None = None
) -> Band:
    """A raw band from real strain, with NaN in gaps. A GWpy `TimeSeries` brings its own start and rate."""
    if hasattr(strain, "t0") and hasattr(strain, "sample_rate"):
        start_gps_s, sample_rate_hz = float(strain.t0.value), float(strain.sample_rate.value)
        strain = strain.value
    if start_gps_s is None or sample_rate_hz is None:
        raise InputError("A plain array does not say when it was sampled. Give start_gps_s and sample_rate_hz.", "data")
    values = np.asarray(strain)
    if values.ndim != 1 or values.dtype.kind != "f" or not len(values):
        raise InputError(f"Strain is one row of real numbers, not {values.dtype} of shape {values.shape}.", "data")
    check_range(sample_rate_hz, 1, 65536, "sample_rate_hz")
    if not 0 < freq_hz[0] < freq_hz[1] <= sample_rate_hz / 2:
        raise InputError(f"Give a rising frequency range within the strain's 0 to {sample_rate_hz / 2:g} Hz.", "freq")
    series = Series(start_gps_s, 1 / sample_rate_hz, len(values), lambda first, last: values[first:last])
    part = Part(Path("The array"), detector_name(detector), series.span_gps_s, series.freq_hz, series)
    request = Request(start_gps_s, whole_days(len(values) / sample_rate_hz), freq_hz, start_gps_s, ReadOptions())
    return replace(load_series([part], request), origin=("strain in memory",))
