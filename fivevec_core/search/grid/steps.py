"""How fine the grid is: the paper's steps, or the cheapest ones for a stated loss."""

import math
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from fivevec_core.physics.earth import KNOTS_PER_DAY, Frame
from fivevec_core.physics.sky import Sky
from fivevec_core.physics.terms.orbit import Orbit
from fivevec_core.physics.time import SIDEREAL_DAY_S
from fivevec_core.search.grid.sky_lattice import SkyLattice
from fivevec_core.search.recipe import Recipe

MAX_COARSE_FREQ_STEP_HZ = 0.5
# Mean mismatch m per squared step, for a signal anywhere in its cell; the power lost is 1 − exp(−m).
# An offset of δ bins costs π²δ²/3. Frequency counts twice: once for the grid, once for rounding shifts.
_FREQ = 2 * math.pi**2 / 3 / 12
_COARSE = math.pi**2 / 180 / 12
_REFINED = math.pi**2 / 3 / 144
_F2DOT = math.pi**2 / 3 / 12 / 720
_SKY = math.pi**2 / 3 / 48
# Making one point of a time-frequency map costs as much as adding this many into a track.
_MAP_POINT_COST = 600
# Positions that share a map share its cost, up to about so many.
_MOST_SHARING = 30
_POINTS_PER_BIN = (1, 2, 3, 4, 5, 6, 8, 10, 12, 16)
# Chosen shares of the mismatch budget: for f̈ and for the sky, if they are searched. Of the rest, the frequency
# step should take under the third, and the spin-down steps always get the fourth.
_F2DOT_SHARE = 0.15
_SKY_SHARE = 0.35
_MOST_FREQ_SHARE = 0.9
_LEAST_F1DOT_SHARE = 0.1


@dataclass(frozen=True)
class Steps:
    """Grid steps in their natural units.

    points_per_bin: frequencies per 1/T_FFT. coarse: spin-down, in 1/T_FFT². refined: in 1/(T_FFT T_obs).
    f2dot: in 1/(T_FFT T_obs²), the unit of Eq. 25. sky: in 1/N_D.
    coarse_f2dot: how far a coarse step in f̈ changes the spin-down, as an rms over the data, in the unit of `coarse`.
    orbit: the mean mismatch for each of an orbit's elements that is searched.
    """

    points_per_bin: int
    coarse: float
    refined: float
    f2dot: float = 1.0
    sky: float = 1.0
    orbit: float = 0.03
    coarse_f2dot: float = 0.0

    def within_segments(self, sweep_bins: float) -> float:
        """What no template makes up for: the rounding of shifts, and a spin-down within `sweep_bins`/T_FFT²."""
        return _FREQ / 2 / self.points_per_bin**2 + _COARSE * (sweep_bins**2 + self.coarse_f2dot**2)

    def further_mismatch(self, over_f2dot: bool, over_sky: bool) -> float:
        """What searching f̈ and the sky adds."""
        mismatch = 0.0
        if over_f2dot:
            mismatch += _F2DOT * self.f2dot**2
        if over_sky:
            mismatch += _SKY * self.sky**2
        return mismatch


def oversampling(points_per_bin: int, recipe: Recipe) -> float:
    """A segment's FFT length over its own. From 3 points a bin on, every second point can be interpolated."""
    if recipe.half_bins != "padding":
        return 1
    return points_per_bin / 2 if points_per_bin >= 3 else points_per_bin


def choose_steps(
    recipe: Recipe,
    segments: float,
    over_f2dot: bool = False,
    over_sky: bool = False,
    orbit_elements: int = 0,
    over_f1dot: bool = True,
    lattice: SkyLattice | None = None,
) -> Steps:
    """The recipe's steps for T_obs = `segments` × T_FFT. Searching f̈, the sky or an orbit takes a part of the loss.

    Without a `lattice`, each position on the sky has its own maps.
    """
    allowed = _allowed_points(recipe)
    if recipe.grid == "paper":
        steps = Steps(points_per_bin=min(2, allowed[-1]), coarse=0.5, refined=0.5)
    else:
        budget = -math.log1p(-recipe.mismatch)
        for_sky = lattice.mismatch if lattice else _SKY_SHARE * budget
        rest = budget
        if over_f2dot:
            rest -= _F2DOT_SHARE * budget
        if over_sky:
            rest -= for_sky
        # Each element counts as much as the frequency and each of the two spin-down steps.
        for_orbit = rest * orbit_elements / (orbit_elements + 3)
        rest -= for_orbit
        most = _MOST_FREQ_SHARE if over_f1dot or not lattice else 1.001
        within = [points for points in allowed if _FREQ / points**2 < most * rest] or [allowed[-1]]
        map_cost = _MAP_POINT_COST / (min(len(lattice.directions(0)), _MOST_SHARING) if lattice else 1)
        choices = [_cheapest_steps(rest, points, segments, map_cost) for points in within]
        steps = min(choices, key=lambda one: one.points_per_bin * (map_cost / one.coarse + segments / one.refined))
        if lattice and not over_f1dot:
            steps = choices[0]
        steps = replace(steps, f2dot=f2dot_step(recipe), sky=math.sqrt(for_sky / _SKY))
        if orbit_elements:
            unused = 0 if over_f1dot else max(rest - _FREQ / steps.points_per_bin**2, 0)
            steps = replace(steps, orbit=(for_orbit + unused) / orbit_elements)
    coarse = steps.coarse * recipe.coarse_f1dot_scale
    refined = steps.refined * recipe.refined_f1dot_scale
    return replace(steps, coarse=coarse, refined=refined)


def sharing_f2dots(steps: Steps, count: int, sweep_bins: float) -> tuple[Steps, int]:
    """How many of `count` values of f̈ share their maps, and the steps with room for that.

    Within a segment, each moves the spin-down by `sweep_bins`/T_FFT². Maps are fewest if f̈ and ḟ share the coarse loss.
    """
    most = max(1, int(steps.coarse / math.sqrt(2) / sweep_bins))
    each = math.ceil(count / math.ceil(count / most))
    taken = sweep_bins * math.sqrt(each**2 - 1)
    return replace(steps, coarse=math.sqrt(steps.coarse**2 - taken**2), coarse_f2dot=taken), each


def f2dot_step(recipe: Recipe) -> float:
    """`Steps.f2dot`, which does not depend on what else is searched."""
    return 1.0 if recipe.grid == "paper" else math.sqrt(_F2DOT_SHARE * -math.log1p(-recipe.mismatch) / _F2DOT)


def sky_mismatch(recipe: Recipe, over_f2dot: bool, orbit_elements: int, over_f1dot: bool) -> float:
    """The part of the loss for a `SkyLattice`. Sums cost least if each of the searched dimensions loses as much."""
    budget = -math.log1p(-recipe.mismatch) * (1 - _F2DOT_SHARE * over_f2dot)
    even = 2 * budget / (3 + over_f1dot + orbit_elements)
    if over_f1dot or orbit_elements:
        return even
    # The frequency step has few values to choose from, and the sky takes what it leaves.
    points = min(_allowed_points(recipe), key=lambda count: abs(math.log(_FREQ / count**2 / (budget - even))))
    return max(budget - _FREQ / points**2, even / 2)


def _allowed_points(recipe: Recipe) -> tuple[int, ...]:
    return {"padding": _POINTS_PER_BIN, "interbinning": (2,), "none": (1,)}[recipe.half_bins]


def _cheapest_steps(budget: float, points: int, segments: float, map_cost: float) -> Steps:
    """The spin-down steps of least cost within what the frequency step leaves of the budget."""
    left = max(budget - _FREQ / points**2, _LEAST_F1DOT_SHARE * budget)
    coarse = (map_cost / _COARSE) ** (1 / 3)
    refined = (segments / _REFINED) ** (1 / 3)
    factor = math.sqrt(left / (_COARSE * coarse**2 + _REFINED * refined**2))
    return Steps(points, factor * coarse, factor * refined)


@lru_cache(maxsize=64)
def coarse_freq_step_hz(frame: Frame, sky: Sky, t_fft_days: int) -> float:
    """Δf as the paper's tables have it: half of Eq. 7, for the peak-to-peak velocity within a segment."""
    doppler = frame.doppler(sky)[1:-2].reshape(frame.days, KNOTS_PER_DAY)
    length = min(t_fft_days, frame.days)
    highest = sliding_window_view(doppler.max(axis=1), length).max(axis=1)
    lowest = sliding_window_view(doppler.min(axis=1), length).min(axis=1)
    return min(MAX_COARSE_FREQ_STEP_HZ, 0.5 / (t_fft_days * SIDEREAL_DAY_S * float(np.max(highest - lowest))))


def orbit_freq_step_hz(orbit: Orbit | None, t_fft_s: float) -> float:
    """The coarse step at which what an orbit leaves within a segment costs 1.2% of the power at most."""
    curvature_s = orbit.curvature_s(t_fft_s) if orbit else 0
    return 0.035 / curvature_s if curvature_s else math.inf
