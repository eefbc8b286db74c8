"""Epochs as people write them, and whether one can belong to the data."""

import erfa

from fivevec_core.arrays import Interval
from fivevec_core.errors import InputError, named
from fivevec_core.physics.time import GPS_RANGE_S, YEAR_S, barycentric_mjd_to_gps, utc_date

JD_MINUS_MJD = erfa.DJM0
# From 1941 to 2100. Read as GPS seconds, these numbers would all lie in January 1980.
MJD_RANGE = (30000.0, 88000.0)
_UNIX_MINUS_GPS_S = 315964800.0
# GPS − UTC since 2017, for the hint in a message.
_RECENT_LEAP_SECONDS = 18
# 1985. Years, day counts, times since a run's start and GPS times that lost a digit all lie below it.
_EARLIEST_GPS_S = 1.6e8
# Such an epoch is still accepted if the data begin within this time of it.
_NEAR_DATA_YEARS = 10
# Ephemerides of today are used on the first science runs' data, which are about this much older.
_LONGEST_LEAD_YEARS = 30


def scale_by_size(value: float) -> str:
    """Whether a time without a unit is an "mjd", a "jd" or in "gps" seconds."""
    if MJD_RANGE[0] < value < MJD_RANGE[1]:
        return "mjd"
    if MJD_RANGE[0] < value - JD_MINUS_MJD < MJD_RANGE[1]:
        return "jd"
    return "gps"


def epoch_in_gps(value: float, scale: str | None, span_gps_s: Interval | None) -> float:
    """A typed or listed epoch as a `ref_time`. Dates are barycentric (TDB), as in a `.par` file.

    Without a `scale`, the value's size tells it. `span_gps_s` is that of the data, if they are known.
    """
    if_unix_time = value - _UNIX_MINUS_GPS_S
    if scale is None and span_gps_s and span_gps_s[0] <= if_unix_time <= span_gps_s[1] < value:
        raise InputError(
            f"{named('ref_time')} is {value:.12g}: ten years after the data in GPS seconds, but within them as a "
            f"Unix time. Give about {if_unix_time + _RECENT_LEAP_SECONDS:.0f} if that is meant, and else the "
            "epoch's MJD.",
            "ref_time",
        )
    scale = scale or scale_by_size(value)
    if scale == "gps":
        return value
    return barycentric_mjd_to_gps(value - JD_MINUS_MJD if scale == "jd" else value)


def check_epoch(ref_time: float, span_gps_s: Interval) -> None:
    """Refuse an epoch so far from the data that it must be a mistake."""
    start, end = span_gps_s
    too_early = ref_time < _EARLIEST_GPS_S and ref_time < start - _NEAR_DATA_YEARS * YEAR_S
    too_late = ref_time > end + _LONGEST_LEAD_YEARS * YEAR_S
    if too_early or too_late:
        date = f", in {utc_date(ref_time)[:4]}," if GPS_RANGE_S[0] <= ref_time <= GPS_RANGE_S[1] else ","
        raise InputError(
            f"{named('ref_time')} is GPS {ref_time:.12g}{date} and the data are from {utc_date(start)[:4]}. Give the "
            f"GPS time at which the frequency holds; the middle of the data is {(start + end) / 2:.0f}.",
            "ref_time",
        )
