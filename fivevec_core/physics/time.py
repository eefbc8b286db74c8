"""Time scales. Times are GPS seconds in float64."""

import datetime

import erfa
import numpy as np

from fivevec_core.arrays import Floats

SIDEREAL_DAY_S = 86164.0905
SIDEREAL_HZ = 1 / SIDEREAL_DAY_S
DAY_S = erfa.DAYSEC
YEAR_S = erfa.DJY * DAY_S
GPS_EPOCH_MJD = 44244
GPS_EPOCH_JD = 2444244.5
TT_MINUS_GPS_S = 51.184
TAI_MINUS_GPS_S = 19.0
# The years 1980 to 2100, over which ERFA's Earth ephemeris holds.
GPS_RANGE_S = (0.0, 3.78e9)


def barycentric_mjd_to_gps(mjd_tdb: float) -> float:
    """An ephemeris epoch (MJD, TDB) as a `ref_time`. No leap seconds enter."""
    return (mjd_tdb - GPS_EPOCH_MJD) * DAY_S - TT_MINUS_GPS_S


def _leap_table() -> tuple[Floats, Floats]:
    """When each leap second took effect (MJD, UTC), and GPS − UTC from then on."""
    table = erfa.leap_seconds.get()
    return erfa.cal2jd(table["year"], table["month"], 1)[1], table["tai_utc"] - TAI_MINUS_GPS_S


def utc_mjd_to_gps(mjd_utc: float) -> float:
    """A UTC date in MJD as GPS seconds."""
    dates, leaps = _leap_table()
    return (mjd_utc - GPS_EPOCH_MJD) * DAY_S + float(leaps[np.searchsorted(dates, mjd_utc, "right") - 1])


def leap_seconds(gps_s: float) -> float:
    """GPS − UTC at a GPS time."""
    dates, leaps = _leap_table()
    return float(leaps[np.searchsorted((dates - GPS_EPOCH_MJD) * DAY_S + leaps, gps_s, "right") - 1])


def utc_date(gps_s: float) -> str:
    """A GPS time as a UTC date and time, to the minute."""
    moment = datetime.datetime(1980, 1, 6) + datetime.timedelta(seconds=gps_s - leap_seconds(gps_s))
    return f"{moment:%Y-%m-%d %H:%M}"
