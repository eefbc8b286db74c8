"""Choosing the grid for a region."""

import math
from dataclasses import replace
from functools import lru_cache

from fivevec_core.arrays import Interval
from fivevec_core.data.band import whole_days
from fivevec_core.errors import InputError
from fivevec_core.physics.earth import Frame
from fivevec_core.physics.epochs import check_epoch
from fivevec_core.physics.sky import Sky
from fivevec_core.physics.time import SIDEREAL_DAY_S
from fivevec_core.search.grid.axis import Axis
from fivevec_core.search.grid.loss import mean_mismatch
from fivevec_core.search.grid.sky_lattice import SkyLattice
from fivevec_core.search.grid.sky_rings import sky_grid
from fivevec_core.search.grid.steps import (
    choose_steps,
    coarse_freq_step_hz,
    f2dot_step,
    orbit_freq_step_hz,
    sharing_f2dots,
    sky_mismatch,
)
from fivevec_core.search.grid.templates import Grid
from fivevec_core.search.recipe import MISMATCH_RANGE, Recipe
from fivevec_core.search.region import Region
from fivevec_core.units import in_unit

MAX_TRACKS = 60_000
_SHORTEST_SPAN_DAYS = 0.5
_NARROW_DISC_DEG = 3
# A grid with a lattice is planned for up to so many times the mismatch, until it loses within this share of that.
_MOST_WIDENING = 4
_TOLERANCE = 0.07
_MOST_TRIES = 4


def check_t_fft(t_fft_days: float, span_gps_s: Interval) -> int:
    """T_FFT as a whole number of sidereal days that the data's days can hold."""
    t_fft_days = in_unit(t_fft_days, "sday", "t_fft_days")
    if not (t_fft_days >= 1 and t_fft_days % 1 == 0):
        raise InputError(
            f"T_FFT = {t_fft_days:g} does not put the five sidereal lines on FFT bins. "
            "Give a whole number of sidereal days, 1 or more.",
            "t_fft",
        )
    span_days = (span_gps_s[1] - span_gps_s[0]) / SIDEREAL_DAY_S
    longest = whole_days(span_gps_s[1] - span_gps_s[0])
    too_short = span_days < _SHORTEST_SPAN_DAYS
    if t_fft_days > longest or too_short:
        remedy = "The method needs about a day of data or more." if too_short else f"Use {longest} or less."
        raise InputError(
            f"T_FFT = {t_fft_days:g} sidereal days is longer than the data, which span {span_days:.3g}. {remedy}",
            "t_fft",
        )
    return int(t_fft_days)


def plan_grid(detector: str, span_gps_s: Interval, region: Region, t_fft_days: float, recipe: Recipe) -> Grid:
    """The grid that covers a region, for data over this span."""
    t_fft_days = check_t_fft(t_fft_days, span_gps_s)
    region = as_searched(region.timed(span_gps_s), recipe)
    if any((*region.f1dot, *region.f2dot_bounds, *region.higher_spins)):
        check_epoch(region.epoch, span_gps_s)
    if region.sky_radius_deg and recipe.grid != "paper":
        return _with_lattice(detector, (span_gps_s[0], span_gps_s[1]), region, t_fft_days, recipe)
    return _planned(detector, span_gps_s, region, t_fft_days, recipe, None)


def as_searched(region: Region, recipe: Recipe) -> Region:
    """The region that a recipe covers. The published grid holds f̈ at 0, unless it is given a range."""
    is_open = region.f2dot is None and region.braking is None
    return region.as_box((0.0, 0.0)) if is_open and recipe.grid == "paper" else region


def _searches_f2dot(region: Region, recipe: Recipe, t_fft_days: int, span_gps_s: Interval) -> bool:
    """Whether f̈ takes a share of the mismatch. A wedge of under one step does not."""
    t_fft_s = t_fft_days * SIDEREAL_DAY_S
    step = f2dot_step(recipe) / (t_fft_s * max(span_gps_s[1] - span_gps_s[0], t_fft_s) ** 2)
    low, high = region.f2dot_bounds
    return high - low > (step if region.braking_range else 0)


@lru_cache(maxsize=64)
def _with_lattice(detector: str, span_gps_s: Interval, region: Region, t_fft_days: int, recipe: Recipe) -> Grid:
    """The coarsest of a few grids that loses no more than the recipe asks for. The steps' scales come on top."""
    unscaled = replace(recipe, coarse_f1dot_scale=1, refined_f1dot_scale=1)
    asked = -math.log1p(-recipe.mismatch)
    allowed, too_much, widening = 1.0, math.inf, 1.0
    for _ in range(_MOST_TRIES):
        grid = _planned(detector, span_gps_s, region, t_fft_days, unscaled, widening)
        assert grid.lattice is not None
        further = grid.steps.further_mismatch(_searches_f2dot(region, recipe, t_fft_days, span_gps_s), over_sky=False)
        further += grid.steps.orbit * len(region.orbit_radii.free())
        share = (mean_mismatch(grid, grid.lattice) + further) / asked
        allowed, too_much = (widening, too_much) if share < 1 + _TOLERANCE else (allowed, widening)
        if abs(share - 1) < _TOLERANCE or too_much == 1 or allowed == _MOST_WIDENING:
            break
        widening = min(allowed / share, _MOST_WIDENING) if too_much == math.inf else math.sqrt(allowed * too_much)
    return _planned(detector, span_gps_s, region, t_fft_days, recipe, allowed)


def _planned(
    detector: str, span_gps_s: Interval, region: Region, t_fft_days: int, recipe: Recipe, widening: float | None
) -> Grid:
    """With a `widening`, the grid has a lattice on the sky, and its steps are those for so many times the mismatch."""
    t_fft_s = t_fft_days * SIDEREAL_DAY_S
    span_s = span_gps_s[1] - span_gps_s[0]
    t_obs_s = max(span_s, t_fft_s)
    frame = Frame(detector, span_gps_s[0], whole_days(span_s))
    over_f1dot = region.f1dot[0] < region.f1dot[1]
    over_f2dot = _searches_f2dot(region, recipe, t_fft_days, span_gps_s)
    over_sky = region.sky_radius_deg > 0
    orbit_elements = len(region.orbit_radii.free())
    lattice = None
    for_steps = recipe
    if widening:
        for_steps = replace(recipe, mismatch=min(1 - (1 - recipe.mismatch) ** widening, MISMATCH_RANGE[1]))
        mismatch = sky_mismatch(for_steps, over_f2dot, orbit_elements, over_f1dot)
        lattice = SkyLattice.covering(region, frame, t_fft_days, mismatch)
    steps = choose_steps(for_steps, t_obs_s / t_fft_s, over_f2dot, over_sky, orbit_elements, over_f1dot, lattice)
    for_orbit_hz = orbit_freq_step_hz(region.fastest_orbit(), t_fft_s)
    # Between coarse spin-downs a track drifts from its heterodyne's frequency, which an orbit bounds too.
    steps = replace(steps, coarse=min(steps.coarse, for_orbit_hz * t_fft_s**2 / region.reach_s(span_gps_s)))
    step_in_f2dot = steps.f2dot / (t_fft_s * t_obs_s**2)
    low, high = region.f2dot_bounds
    f2dots = 1
    if over_f2dot and recipe.grid != "paper":
        lever_s = math.hypot(sum(span_gps_s) / 2 - region.epoch, t_obs_s / math.sqrt(12))
        count = Axis.covering((low, high), step_in_f2dot).count
        steps, f2dots = sharing_f2dots(steps, count, step_in_f2dot * lever_s * t_fft_s**2)
    # An odd number, so that the coarse value is one of the refined ones.
    wanted = steps.coarse * t_obs_s / (steps.refined * t_fft_s) if t_obs_s > t_fft_s else 1
    tracks = 2 * math.ceil((wanted - 1) / 2) + 1
    if tracks > MAX_TRACKS:
        raise InputError(
            f"{tracks:,} refined spin-downs for each coarse one are too many; the limit is {MAX_TRACKS:,}. "
            "Widen the refined step, or lengthen T_FFT.",
            "refined_f1dot_scale",
        )
    fastest_skies = {region.sky, _nearest_to_ecliptic(region)} if lattice else {region.sky}
    coarse_hz = min(for_orbit_hz, *(coarse_freq_step_hz(frame, sky, t_fft_days) for sky in fastest_skies))
    freq_margin, f1dot_margin = region.margins_for(min(high - low, step_in_f2dot), span_gps_s)
    if lattice:
        freq_margin, f1dot_margin = freq_margin + lattice.margins[0], f1dot_margin + lattice.margins[1]
    freq = region.freq[0] - freq_margin, region.freq[1] + freq_margin
    f1dot = region.f1dot[0] - f1dot_margin, region.f1dot[1] + f1dot_margin
    return Grid(
        region,
        recipe,
        t_fft_days,
        span_gps_s,
        steps,
        Axis.covering(freq, 1 / (steps.points_per_bin * t_fft_s)),
        Axis.covering(region.freq, coarse_hz * recipe.coarse_freq_scale),
        Axis.covering(f1dot, steps.coarse / t_fft_s**2 / tracks),
        tracks,
        step_in_f2dot,
        f2dots,
        lattice or sky_grid(region.sky, region.sky_radius_deg, region.freq[1], t_fft_s, steps.sky),
    )


def _nearest_to_ecliptic(region: Region) -> Sky:
    """Where in a wide disc the Doppler shift changes fastest. In a narrow one the centre will do."""
    longitude_deg, latitude_deg = region.sky.ecliptic_deg()
    if region.sky_radius_deg <= _NARROW_DISC_DEG:
        return region.sky
    return Sky.from_ecliptic(longitude_deg, max(abs(latitude_deg) - region.sky_radius_deg, 0))
