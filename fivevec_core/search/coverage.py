"""Whether bands hold all the tracks of a region, and what would help if they do not."""

import bisect
import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from fivevec_core.arrays import Interval
from fivevec_core.data.band import Band
from fivevec_core.data.heterodyne import room_hz
from fivevec_core.data.validity import check_valid_by_origin
from fivevec_core.errors import InputError, named
from fivevec_core.physics.terms import with_term
from fivevec_core.physics.terms.orbit import Orbit
from fivevec_core.search.region import SIDEBAND_HZ, Region

# A sentence that says what to change. Only the caller knows which settings its user has.
Remedy = Callable[[Sequence[Band], Region], str]
# The Doppler wings grow with frequency, so a range that was fitted to a band can overshoot it by this share of
# its width, about twice `MAX_DOPPLER`.
_SLACK_SHARE = 2e-4
# Shares to suggest, from 1 down to about 1e-4 in steps of 10%.
_TRIAL_SHARES = 0.9 ** np.arange(90)
# Rounding to two digits raises a value by up to 5%.
_ROUNDING_ALLOWANCE = 0.95


def spare_hz(band: Band, region: Region) -> Interval:
    """The room that a band has below and above the region's tracks; negative where they leave it."""
    corners = region.corners(band.span_gps_s)
    margin = SIDEBAND_HZ + region.sky_swing_hz()
    fastest = region.fastest_orbit()
    if fastest and region.orbit_radii.free() and not band.model.orbit:
        # However far the orbits of a range lie from each other, none goes further than the fastest.
        corners = [replace(corner, terms=with_term(corner.terms, Orbit, None)) for corner in corners]
        margin += region.freq[1] * fastest.fastest
    else:
        margin += region.orbit_swing_hz(band.span_gps_s)
    rooms = np.array([room_hz(band, corner) for corner in corners])
    below, above = -float(rooms[:, 0].max()) - margin, float(rooms[:, 1].min()) - margin
    if band.model.sky or not region.sky_radius_deg:
        return below, above
    # However wide the disc, no position has more than the whole Doppler shift.
    low, high = region.detector_range_hz(band.span_gps_s)
    return max(below, low - band.freq_range_hz[0]), max(above, band.freq_range_hz[1] - high)


def holds(bands: Sequence[Band], region: Region) -> bool:
    """Whether the region's tracks stay within every band."""
    slack = _SLACK_SHARE * (region.freq[1] - region.freq[0])
    return all(min(spare_hz(band, region)) >= -slack for band in bands)


def searchable_hz(bands: Sequence[Band], region: Region) -> Interval:
    """The frequencies that all bands cover, for all else in the region. Empty if low > high."""
    first, last = bands[0].freq_range_hz
    near = min(max(sum(region.freq) / 2, first), last)
    spares = np.array([spare_hz(band, replace(region, freq=(near, near))) for band in bands])
    return near - float(spares[:, 0].min()), near + float(spares[:, 1].min())


def largest_share(fits: Callable[[float], bool]) -> float:
    """A share between 0 and 1 that fits, with room for rounding to two digits; 0 if next to none does."""
    first = bisect.bisect_left(_TRIAL_SHARES, True, key=fits)
    return _ROUNDING_ALLOWANCE * float(_TRIAL_SHARES[first]) if first < len(_TRIAL_SHARES) else 0.0


def format_inside(low: float, high: float) -> str:
    """A range of frequencies, rounded inwards."""
    return f"{math.ceil(low * 1e6) / 1e6:.6f} to {math.floor(high * 1e6) / 1e6:.6f}"


def search_remedy(bands: Sequence[Band], region: Region) -> str:
    """What to change in a search's ranges."""
    low, high = searchable_hz(bands, region)
    if low < high:
        return f"Here you can search {format_inside(low, high)} Hz. Change {named('freq')}, or use wider data."
    radius = region.sky_radius_deg
    if radius and (share := largest_share(lambda share: holds(bands, replace(region, sky_radius_deg=share * radius)))):
        return f"Lower {named('sky_radius')} to {share * radius:.2g}, or use wider data."
    # The spin-down that is already removed from the data needs the least bandwidth.
    removed = bands[0].model.at(region.epoch).spin(1)

    def nearer(share: float) -> Interval:
        return removed + share * (region.f1dot[0] - removed), removed + share * (region.f1dot[1] - removed)

    if share := largest_share(lambda share: holds(bands, replace(region, f1dot=nearer(share)))):
        digits = 8 if removed else 2
        ends = " to ".join(f"{end:.{digits}g}" for end in nearer(share))
        return f"Use wider data, or bring {named('f1dot')} to {ends} Hz/s."
    return "Use wider data."


def check_coverage(bands: Sequence[Band], region: Region, remedy: Remedy = search_remedy) -> None:
    """Refuse a region whose tracks leave the data, naming the band that they need."""
    for band in bands:
        check_valid_by_origin(band.detector, region.detector_range_hz(band.span_gps_s), band.origin)
        if holds([band], region):
            continue
        first, last = band.freq_range_hz
        below, above = spare_hz(band, region)
        # Of wide files only the needed part is read, so an edge is the data's own only where the tracks cross it.
        if below < 0 and above < 0:
            extent = f"cover only {first:.6f} to {last:.6f} Hz"
        elif below < 0:
            extent = f"begin at {first:.6f} Hz"
        else:
            extent = f"end at {last:.6f} Hz"
        # Rounded outwards to the digits shown.
        needed_low = math.floor((first + below) * 1e4) / 1e4
        needed_high = math.ceil((last - above) * 1e4) / 1e4
        shifts = "Doppler shift, orbit" if region.centre.orbit else "Doppler shift"
        raise InputError(
            f"With {shifts} and spin-down this needs data from {needed_low:.4f} to {needed_high:.4f} Hz, "
            f"but the {band.detector} data {extent}. {remedy(bands, region)}",
            "freq",
        )
