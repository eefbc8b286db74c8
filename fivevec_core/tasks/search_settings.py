"""What a search is asked to do, and the region that it covers unless told otherwise."""

from dataclasses import dataclass, field, replace
from typing import Any, Self

from fivevec_core import defaults
from fivevec_core.data.targets import f1dot_range, target
from fivevec_core.errors import InputError, check_range, named, note
from fivevec_core.formats.line_lists import read_lines
from fivevec_core.physics.source import DISTANCE_RANGE_KPC
from fivevec_core.physics.time import SIDEREAL_HZ
from fivevec_core.search.grid import Grid
from fivevec_core.search.grid_plan import as_searched, plan_grid
from fivevec_core.search.noise.whiten import LineOptions
from fivevec_core.search.pipeline import MAX_TOP
from fivevec_core.search.placement import Placement
from fivevec_core.search.recipe import Recipe
from fivevec_core.search.region import ECLIPTIC_POLE, Region
from fivevec_core.tasks.data import Data
from fivevec_core.tasks.options import (
    Options,
    given,
    no_position,
    not_default,
    recipe_options,
    typed_recipe,
    typed_ref_time,
    typed_sky,
)
from fivevec_core.tasks.orbit_options import orbit_options, typed_orbit_radii, typed_terms
from fivevec_core.tasks.runs import Settings
from fivevec_core.units import convert_fields

# A band's edges roll off over about this much.
_EDGE_HZ = 50 * SIDEREAL_HZ
_OPTIONS = ("top", "coincidences", "dry_run", "output", "scheduler", "lines", "mask_lines")
_RENAMED = {"t_fft_days": "t_fft", "age_years": "age", "distance_kpc": "distance"}


@dataclass(frozen=True)
class SearchSettings(Settings):
    """region: by default a box around the data's star.
    top: candidates to keep; with `output`, for each sub-band.
    age_years: takes the spin-downs from a star's age, for each sub-band, in place of the region's.
    coincidences: search each detector apart, and match their candidates.
    placement: puts the grid around the region's centre, in place of its range of spin-downs.
    distance_kpc: adds the ellipticity to the limits of `output`, or to the sensitivity of a dry run.
    dry_run: give the grid, the cost and the sensitivity, and search nothing.
    output: run in resumable jobs, and keep them in this folder. scheduler: run them on this Dask cluster.
    lines: a file of known lines, in place of the built-in list. mask_lines: cut them and all found lines out.
    """

    command = "search"
    function = "search"

    region: Region | None = None
    t_fft_days: float = defaults.T_FFT_DAYS
    recipe: Recipe = field(default_factory=Recipe)
    top: int = defaults.TOP
    age_years: float | None = None
    coincidences: bool = False
    placement: Placement | None = None
    dry_run: bool = False
    output: str | None = None
    scheduler: str | None = None
    lines: str | None = None
    mask_lines: bool = False
    distance_kpc: float | None = None

    def __post_init__(self) -> None:
        check_range(self.top, 1, MAX_TOP, "top")
        if self.distance_kpc is not None:
            convert_fields(self, distance_kpc="kpc")
            check_range(self.distance_kpc, *DISTANCE_RANGE_KPC, "distance", "kpc")
            if not (self.output or self.dry_run):
                raise InputError(f"{named('distance')} is for upper limits. Add {named('output')} DIR to get them.")
        if self.scheduler and not (self.output or self.dry_run):
            raise InputError(f"{named('scheduler')} runs the jobs of a result folder. Add {named('output')} DIR.")
        if self.coincidences and self.output:
            raise InputError(
                f"{named('coincidences')} does not run in jobs. Drop {named('output')}, or search each detector into "
                "its own folder."
            )
        if self.placement and (self.output or self.dry_run or self.coincidences or self.age_years):
            raise InputError(f"A {named('placement')} is for one small, plain search. Drop it.")

    @classmethod
    def from_options(cls, data: Data, options: Options) -> Self:
        if "age" in options and "f1dot" in options:
            raise InputError(f"{named('age')} and {named('f1dot')} both set the spin-down range. Give one.")
        if "target" in options and not given(options, "age", "f1dot") and (age := target(options["target"]).age_years):
            note(f"The spin-downs are those of the target's age, {age:g} years. {named('f1dot')} gives others.")
            options = {**options, "age": age}
        settings = cls(**given(options, *_OPTIONS, **_RENAMED), recipe=typed_recipe(options))
        return replace(settings, region=typed_region(data, options)).completed(data)

    def options(self, data: Data) -> dict[str, Any]:
        region = self.completed(data).region
        assert region is not None
        place = {"all_sky": True} if region.is_all_sky else data.sky_options(region.sky)
        options: dict[str, Any] = {**place, "freq": region.freq}
        if not self.age_years:
            options["f1dot"] = region.f1dot
        if region.ref_time != data.middle_gps_s:
            options["ref_time"] = region.ref_time
        if region.braking:
            options["braking"] = region.braking
        elif any(region.f2dot or ()) or (region.f2dot and self.recipe.grid != "paper"):
            options["f2dot"] = region.f2dot
        options |= orbit_options(region.terms, data.terms, region.orbit_radii)
        options |= {} if region.is_all_sky else not_default(region, sky_radius_deg="sky_radius")
        return options | not_default(self, *_OPTIONS, **_RENAMED) | recipe_options(self.recipe)

    def completed(self, data: Data) -> Self:
        """The settings with the region filled in, as it is for some data."""
        region = self.region or typed_region(data, {"age": self.age_years} if self.age_years else {})
        region = as_searched(region.timed(data.span_gps_s), self.recipe)
        if self.age_years is not None:
            region = replace(region, f1dot=f1dot_range(region.freq, self.age_years))
        return replace(self, region=region).with_absolute("output", "lines")

    def line_options(self, data: Data) -> LineOptions:
        """With the list read."""
        return LineOptions(tuple(read_lines(self.lines, data.span_gps_s)) if self.lines else None, self.mask_lines)

    def grid(self, data: Data) -> Grid:
        """The grid, from the data's headers alone."""
        region = self.completed(data).region
        assert region is not None
        grid = plan_grid(data.detectors[0], data.span_gps_s, region, self.t_fft_days, self.recipe)
        return self.placement.apply(grid) if self.placement else grid


def typed_region(data: Data, options: Options) -> Region:
    """The ranges that were given. Others lie around the data's star; without one, all frequencies are searched."""
    sky = typed_sky(options)
    ref_time = typed_ref_time(options, data.span_gps_s)
    ranges = given(options, "freq", "f1dot", "f2dot", "braking", sky_radius_deg="sky_radius")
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
