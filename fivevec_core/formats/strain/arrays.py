"""Strain that is already in memory: a NumPy array or a GWpy `TimeSeries`."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from fivevec_core.arrays import Interval
from fivevec_core.data.band import Band, whole_days
from fivevec_core.data.validity import check_valid
from fivevec_core.errors import InputError, check_range
from fivevec_core.formats.strain.channels import STRAIN_UNITS, detector_of
from fivevec_core.formats.strain.part import UNNAMED, Part, ReadOptions, Request
from fivevec_core.formats.strain.series import MAX_SAMPLE_RATE_HZ, Series, load_series
from fivevec_core.physics.detectors import detector_name
from fivevec_core.units import gps_seconds, in_unit, interval_in

# A start (s) or a rate (Hz) that is given beside a series' own may differ from it by this much.
_TOLERANCE = 1e-6


def from_strain(
    strain: Any,
    detector: str,
    freq_hz: Interval,
    start_gps_s: float | None = None,
    sample_rate_hz: float | None = None,
    *,
    simulated: bool = False,
) -> Band:
    """A raw band from real strain, with NaN or zeros in gaps. A GWpy `TimeSeries` brings its own start and rate.

    Frequencies that are not calibrated, or that an anti-aliasing filter weakens, are refused, unless the strain is
    `simulated` and so has neither limit.
    """
    freq_hz = interval_in(freq_hz, "Hz", "freq_hz")
    if start_gps_s is not None:
        start_gps_s = gps_seconds(start_gps_s, "start_gps_s")
    if sample_rate_hz is not None:
        sample_rate_hz = in_unit(sample_rate_hz, "Hz", "sample_rate_hz")
    if hasattr(strain, "t0") and hasattr(strain, "sample_rate"):
        start_gps_s = _series_value(gps_seconds(strain.t0, "t0"), start_gps_s, "start_gps_s")
        sample_rate_hz = _series_value(
            in_unit(strain.sample_rate, "Hz", "sample_rate"), sample_rate_hz, "sample_rate_hz"
        )
        if detector_of(str(strain.channel or strain.name)) not in (UNNAMED, detector_name(detector)):
            raise InputError(
                f"The series is {strain.channel or strain.name}, and the detector given is {detector}. Change one.",
                "detector",
            )
    if start_gps_s is None or sample_rate_hz is None:
        raise InputError("A plain array does not say when it was sampled. Give start_gps_s and sample_rate_hz.", "data")
    if str(getattr(strain, "unit", None)).lower() not in STRAIN_UNITS:
        raise InputError(f"The series is in {strain.unit}. Give it as strain, without a unit.", "data")
    values = np.asarray(strain)
    if np.ma.isMaskedArray(strain) and values.dtype.kind == "f":
        values = strain.filled(np.nan)
    if values.ndim != 1 or values.dtype.kind != "f" or not len(values):
        raise InputError(f"Strain is one row of real numbers, not {values.dtype} of shape {values.shape}.", "data")
    check_range(sample_rate_hz, 1, MAX_SAMPLE_RATE_HZ, "sample_rate_hz")
    if not 0 < freq_hz[0] < freq_hz[1] <= sample_rate_hz / 2:
        raise InputError(f"Give a rising frequency range within the strain's 0 to {sample_rate_hz / 2:g} Hz.", "freq")
    detector = detector_name(detector)
    if not simulated:
        check_valid(detector, freq_hz, sample_rate_hz, " If the strain is simulated, give simulated=True.")
    series = Series(start_gps_s, 1 / sample_rate_hz, len(values), lambda first, last: values[first:last])
    part = Part(Path("The array"), detector, series.span_gps_s, (0.0, sample_rate_hz / 2), series)
    request = Request(start_gps_s, whole_days(len(values) / sample_rate_hz), freq_hz, start_gps_s, ReadOptions())
    origin = "simulated: strain in memory" if simulated else "strain in memory"
    return replace(load_series([part], request), simulated=simulated, origin=(origin,))


def _series_value(value: float, given: float | None, setting: str) -> float:
    if given is not None and abs(given - value) > _TOLERANCE:
        raise InputError(f"{setting} is {given:.12g}, but the series' own is {value:.12g}. Leave it out.", setting)
    return value
