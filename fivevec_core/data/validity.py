"""The frequencies at which a detector's strain is valid: calibrated, and untouched by an anti-aliasing filter."""

import math
import re
from collections.abc import Iterable

from fivevec_core.arrays import Interval
from fivevec_core.errors import InputError

# SciPy's `decimate`, which GWOSC and GWpy follow, keeps 99% of the amplitude up to 0.4 of the sample rate, 78% at
# 0.415, and next to nothing at 0.48. This share is 1,600 Hz of 4,096.
UNFILTERED_SHARE = 1600 / 4096
# As GWOSC gives them for its public data.
CALIBRATED_HZ = {
    "H1": (10.0, 5000.0),
    "L1": (10.0, 5000.0),
    "V1": (10.0, 5000.0),
    "K1": (30.0, 1500.0),
    "G1": (40.0, 6000.0),
}
PUBLIC_RATES_HZ = (4096, 16384)
# GWOSC's names give the rate in units of 1,024 Hz, as in H-H1_LOSC_4_V2-… and L-L1_GWOSC_O3a_16KHZ_R1-….
_PUBLIC_NAME = re.compile(r"\w-\w1_(?:LOSC|GWOSC)_(?:\w+_)?(4|16)(?:KHZ)?_[RV]\d+-")
# It allows for rounding error.
_TOLERANCE_HZ = 1e-6


def check_valid(detector: str, freq_hz: Interval, sample_rate_hz: float = math.inf, remedy: str = "") -> None:
    """Refuse frequencies at which a detector's strain, sampled at this rate, would give wrong amplitudes."""
    low, high = CALIBRATED_HZ[detector]
    asked = "{:.10g} to {:.10g} Hz".format(*(round(end, 4) for end in freq_hz))
    if freq_hz[0] < low - _TOLERANCE_HZ or freq_hz[1] > high + _TOLERANCE_HZ:
        raise InputError(
            f"{detector}'s strain is calibrated from {low:g} to {high:g} Hz, and {asked} are needed. "
            f"Keep within that range.{remedy}",
            "freq",
        )
    if freq_hz[1] > (highest_hz := UNFILTERED_SHARE * sample_rate_hz) + _TOLERANCE_HZ:
        faster = "GWOSC's 16 kHz files" if sample_rate_hz < max(PUBLIC_RATES_HZ) else "strain at a higher rate"
        raise InputError(
            f"The {detector} strain was sampled at {sample_rate_hz:g} Hz, so its anti-aliasing filter weakens signals "
            f"above {highest_hz:g} Hz, and {asked} are needed. Use {faster}.{remedy}",
            "freq",
        )


def check_valid_by_origin(detector: str, freq_hz: Interval, origin: Iterable[str]) -> None:
    """Refuse the same frequencies in a band whose origin names GWOSC's files. Stored bands may hold such."""
    if rates_hz := [1024 * int(match[1]) for name in origin if (match := _PUBLIC_NAME.match(name))]:
        check_valid(detector, freq_hz, max(rates_hz))
