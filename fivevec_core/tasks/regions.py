"""The region that a search covers, from what a user types and what the data imply."""

from dataclasses import replace
from functools import partial
from typing import Any

from fivevec_core import defaults
from fivevec_core.arrays import Interval
from fivevec_core.data.targets import f1dot_range
from fivevec_core.errors import InputError, named
from fivevec_core.inputs.data import Data, no_position
from fivevec_core.physics.terms.orbit import ELEMENTS
from fivevec_core.physics.time import SIDEREAL_HZ
from fivevec_core.search.grid.plan import as_searched
from fivevec_core.search.recipe import Recipe
from fivevec_core.search.region import ECLIPTIC_POLE, Region
from fivevec_core.settings import Options, Setting
from fivevec_core.tasks.options import (
    ORBIT,
    POSITION,
    given,
    orbit_options,
    sky_options,
    spins,
    typed_orbit_radii,
    typed_recipe,
    typed_ref_time,
    typed_sky,
    typed_terms,
)

# A band's edges roll off over about this much.
_EDGE_HZ = 50 * SIDEREAL_HZ
_of_region = partial(Setting, section="Region (by default a box around the data's star)")
REGION = [
    *spins(Interval, _of_region.keywords["section"]),
    _of_region(
        "braking",
        Interval,
        "The braking indices f f̈/ḟ², which bound f̈. By default {:g} to {:g}, unless f̈ is held.".format(
            *defaults.BRAKING
        ),
    ),
    _of_region("sky_radius", float, "Search a disc of sky, of so many degrees."),
    _of_region("all_sky", bool, "Search the whole sky. Try a dry run first."),
    *POSITION,
    *(
        replace(one, kind=tuple[float, ...], help=f"{one.help} Give one value, or a range.")
        if one.name in ELEMENTS[:3]
        else one
        for one in ORBIT
    ),
]


def typed_region(data: Data, options: Options) -> Region:
    """The ranges that were given. Others lie around the data's star; without one, all frequencies are searched."""
    sky = typed_sky(options)
    ref_time = typed_ref_time(options, data.span_gps_s)
    ranges = given(options, "freq", "f1dot", "f2dot", "braking") | {"sky_radius_deg": options.get("sky_radius", 0.0)}
    if "all_sky" in options:
        if sky or given(options, "sky_radius", "par"):
            raise InputError(f"{named('all_sky')} takes no position and no {named('sky_radius')}. Drop one of them.")
        sky = ECLIPTIC_POLE
        ranges["sky_radius_deg"] = 180.0
    ranges["terms"] = typed_terms(data.terms, options)
    ranges["orbit_radii"] = typed_orbit_radii(options)
    if data.star:
        return replace(_around_star(data, ref_time, options), sky=sky or data.star.sky, **ranges)
    if sky is None:
        raise no_position()
    if "freq" in ranges:
        return Region(sky, ref_time=ref_time, **ranges)
    low, high = data.held_hz[0]
    region = Region(sky, (max(low, 1), max(high, 1)), ref_time=ref_time, **ranges)
    if "age" in options:
        region = replace(region, f1dot=f1dot_range(region.freq, options["age"]))
    return widest_region(as_searched(region, typed_recipe(options)), data)


def region_options(region: Region, data: Data, recipe: Recipe) -> dict[str, Any]:
    """The reverse of `typed_region`."""
    place = {"all_sky": True} if region.is_all_sky else sky_options(region.sky, data)
    options: dict[str, Any] = {**place, "freq": region.freq, "f1dot": region.f1dot}
    if region.ref_time != data.middle_gps_s:
        options["ref_time"] = region.ref_time
    if region.braking:
        options["braking"] = region.braking
    elif any(region.f2dot or ()) or (region.f2dot and recipe.grid != "paper"):
        options["f2dot"] = region.f2dot
    if region.sky_radius_deg and not region.is_all_sky:
        options["sky_radius"] = region.sky_radius_deg
    return options | orbit_options(region.terms, data.terms, region.orbit_radii)


def _around_star(data: Data, ref_time: float, options: Options) -> Region:
    """An age or a braking index opens f̈. An ephemeris without an f̈ holds it at 0, but only near its own spin-down."""
    assert data.star is not None
    region = Region.around(data.star, ref_time)
    if "f2dot" not in options and given(options, "age", "braking"):
        return region.as_wedge()
    is_ephemeris = data.spec.par or data.spec.files
    return region.as_box(region.f2dot or (0.0, 0.0)) if is_ephemeris and "f1dot" not in options else region


def widest_region(region: Region, data: Data) -> Region:
    """A region that spans a band, less the wings that Doppler shift and spin-down need on either side."""
    low, high = region.freq
    lowest, highest = region.detector_range_hz(data.span_gps_s)
    inner = 2 * low - lowest + _EDGE_HZ, 2 * high - highest - _EDGE_HZ
    if inner[0] >= inner[1]:
        raise InputError(
            f"The data cover {low:.6f} to {high:.6f} Hz, which the Doppler shifts and the spin-down use up. "
            f"Give {named('freq')}.",
            "freq",
        )
    return replace(region, freq=inner)
