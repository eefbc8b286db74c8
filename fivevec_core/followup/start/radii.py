"""Where a follow-up starts, and how far off that may be."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from fivevec_core import defaults
from fivevec_core.arrays import Interval
from fivevec_core.data.band import Band
from fivevec_core.data.heterodyne import heterodyne, per_day_for
from fivevec_core.errors import InputError, listed, named
from fivevec_core.followup.statistic.atoms import Neighbourhood
from fivevec_core.followup.statistic.further import OF_ORBIT, further_radii, is_noticed
from fivevec_core.physics.braking import braking_index, higher_spins
from fivevec_core.physics.earth import MAX_DOPPLER
from fivevec_core.physics.source import Source
from fivevec_core.physics.terms import with_term
from fivevec_core.physics.terms.orbit import MAX_ASINI, Orbit
from fivevec_core.physics.time import SIDEREAL_DAY_S, SIDEREAL_HZ, YEAR_S
from fivevec_core.search.candidates.outliers import F2DOT_RADIUS_STEPS
from fivevec_core.search.coverage import holds, largest_share
from fivevec_core.search.grid.orbits import OrbitRadii, orbit_errors
from fivevec_core.search.grid.sky_rings import doppler_bins
from fivevec_core.search.grid.steps import f2dot_step
from fivevec_core.search.maps.coarse import span_gps_s
from fivevec_core.search.recipe import Recipe
from fivevec_core.search.region import Region
from fivevec_core.search.tracks.refine import COMB
from fivevec_core.settings import Declared, setting

LARGEST_SKY_DEG = 30
# A start that says nothing of its frequency's error is also tried this far off, with segments of this length.
_WIDE_HZ = 6e-4
WIDE_T_FFT_DAYS = 1
_DEFAULT_BINS = 6
# The power that an orbit loses at the edge of a search's cell, in one of its elements.
_DEFAULT_ORBIT_LOSS = 0.07
_DEFAULT_SKY_STEPS = 15
# At low frequencies those steps would span much of the sky.
_LARGEST_DEFAULT_SKY_RAD = 0.1
# Beyond a region's tracks: room for rival peaks, and for three days of Doppler drift, as a share of the frequency.
_RIVAL_ROOM_HZ = 12 * SIDEREAL_HZ
_DRIFT_ROOM_SHARE = 4.5e-6
# Half the width of a signal's comb, which the first stage adds to any frequency radius but 0.
_COMB_HZ = int(COMB[-1]) * SIDEREAL_HZ
# How many lengths of the data from their middle a frequency can be held while the spin-down is free.
_FURTHEST_HELD = 25
_OF_ORBIT = "By default it is held, or has half a grid step if a search found the start."


def _radius(name: str, label: str, unit: str, most: float, help: str) -> Any:
    return setting(None, help, "Region and stages", name=f"{name}_radius", label=label, unit=unit, bounds=(0, most))


@dataclass(frozen=True)
class Radii(Declared):
    """How far the start may lie from the signal. None takes a default; 0 holds a parameter fixed.

    The defaults suit an outlier from segments of the first stage's length: 6 bins, 0.7/T_FFT² in
    spin-down, and 15 steps of the sky grid (0.15° at 108 Hz with T_FFT = 3). f̈ (Hz/s²) gets three steps of the search's
    grid, or braking indices 0 to 7 if the start has none; it is held if f or ḟ is.
    With no radius in frequency, a wide region is tried too: 0.6 mHz, and the other defaults of one-day segments.
    An orbit's `asini` (light-seconds), `period` and `t_asc` (s) are held, unless a search found the start.
    Radii hold at the start's epoch, and are carried from there to the middle of the data.
    """

    freq_hz: float | None = _radius(
        "freq", "Frequency radius (Hz)", "Hz", 1, "How far off the frequency may be; 0 holds it. By default 6 bins."
    )
    f1dot: float | None = _radius(
        "f1dot", "Spin-down radius (Hz/s)", "Hz/s", 1e-7, "How far off the spin-down may be. By default 0.7/T_FFT²."
    )
    sky_deg: float | None = _radius(
        "sky", "Sky radius (°)", "deg", LARGEST_SKY_DEG, "How far off the position may be. By default 15 grid steps."
    )
    f2dot: float | None = _radius(
        "f2dot",
        "Second derivative's radius (Hz/s²)",
        "Hz/s^2",
        1e-12,
        "How far off f̈ may be. By default what its search left open, or braking indices 0 to 7.",
    )
    asini: float | None = _radius(
        "asini", "asini radius (lt-s)", "s", MAX_ASINI, f"How far off the orbit's size may be. {_OF_ORBIT}"
    )
    period: float | None = _radius("period", "Period radius (s)", "s", 1e9, f"The same for its period. {_OF_ORBIT}")
    t_asc: float | None = _radius("t_asc", "t_asc radius (s)", "s", 1e9, f"The same for its node. {_OF_ORBIT}")

    @property
    def are_all_held(self) -> bool:
        """Whether this is the analysis of a known pulsar."""
        return self.freq_hz == self.f1dot == self.sky_deg == 0 and not any(
            (self.f2dot, self.asini, self.period, self.t_asc)
        )

    @property
    def holds_spins(self) -> bool:
        """Whether f or ḟ is held, as only an ephemeris allows."""
        return 0 in (self.freq_hz, self.f1dot)

    @property
    def are_given(self) -> bool:
        """Whether the start says anything of how far off its spins or its position may be."""
        return any(radius is not None for radius in (self.freq_hz, self.f1dot, self.sky_deg))

    def widened(self) -> "Radii | None":
        """Those of the wide region, which a start with no radius in frequency has."""
        return replace(self, freq_hz=_WIDE_HZ) if self.freq_hz is None else None

    def of_outlier(self, source: Source, span_gps_s: Interval, t_fft_days: int) -> "Radii":
        """For a start from a search with segments of days, whose error is known, so that it has no wide region."""
        is_open = self.freq_hz is None
        return replace(self, freq_hz=self.freq_radius_hz(source, span_gps_s, t_fft_days)) if is_open else self

    def others_held(self) -> "Radii":
        """For a known pulsar: the spins and the position are held, but for those that have a radius."""
        return replace(self, **{name: getattr(self, name) or 0.0 for name in ("freq_hz", "f1dot", "sky_deg", "f2dot")})

    def region(self, source: Source, span_gps_s: Interval, t_fft_days: int, from_search: bool = False) -> Region:
        """The first stage's region, in the middle of the data. It holds the whole comb around the start.

        A frequency that is held is held at the source's own epoch.
        """
        region = self._with_f2dot(self._of_spins_and_sky(source, span_gps_s, t_fft_days), span_gps_s, t_fft_days)
        usual = OrbitRadii()
        orbit = source.model.orbit
        if orbit and from_search and not self.are_all_held:
            t_obs_s = span_gps_s[1] - span_gps_s[0]
            usual = orbit_errors(orbit, region.freq[1], t_fft_days * SIDEREAL_DAY_S, t_obs_s, _DEFAULT_ORBIT_LOSS)
            usual = OrbitRadii(min(usual.asini, orbit.asini), min(usual.period, orbit.period / 10), usual.t_asc)
            # These radii hold for a t_asc within the data. From an old one, the period's would add up over the orbits.
            is_old = not span_gps_s[0] - t_obs_s < orbit.t_asc < span_gps_s[1] + t_obs_s
            if is_old and self.period is None and self.t_asc is None:
                region = replace(region, terms=with_term(region.terms, Orbit, orbit.near(sum(span_gps_s) / 2)))
        typed = {name: radius for name in OF_ORBIT if (radius := getattr(self, name)) is not None}
        return replace(region, orbit_radii=replace(usual, **typed))

    def freq_radius_hz(self, source: Source, span_gps_s: Interval, t_fft_days: int) -> float:
        """That which was given, or the default, in the middle of the data."""
        if self.freq_hz == 0:
            return 0.0
        low, high = self._of_spins_and_sky(source, span_gps_s, t_fft_days).freq
        return (high - low) / 2 - _COMB_HZ

    def _carried(self, elapsed_s: float, freq_hz: float, f1dot: float) -> tuple[float, float]:
        """The radii of f and ḟ some time from the start's epoch. Only a radius that was given widens a lower one."""
        of_f1dot, of_f2dot = (self.f1dot or 0) * elapsed_s, (self.f2dot or 0) * elapsed_s
        return freq_hz + of_f1dot + of_f2dot * elapsed_s / 2, f1dot and f1dot + of_f2dot

    def _with_f2dot(self, region: Region, span_gps_s: Interval, t_fft_days: int) -> Region:
        """From a region that holds f̈ at the start's, or that is a wedge since the start has none."""
        own = region.f2dot[0] if region.f2dot else 0.0
        low, high = region.as_wedge().f2dot_bounds
        if self.f2dot is not None or self.holds_spins:
            low, high = own - (self.f2dot or 0), own + (self.f2dot or 0)
        elif region.f2dot:
            step = f2dot_step(Recipe()) / (t_fft_days * SIDEREAL_DAY_S * (span_gps_s[1] - span_gps_s[0]) ** 2)
            near = own - F2DOT_RADIUS_STEPS * step, own + F2DOT_RADIUS_STEPS * step
            low, high = (max(low, near[0]), min(high, near[1])) if low <= own <= high else near
        if self.f2dot is None and not is_noticed(2, high - low, span_gps_s):
            return region.as_box((own, own))
        if region.braking_range and self.f2dot is None:
            return region
        freq, f1dot = region.centre.spins[:2]
        index = braking_index(freq, f1dot, own) or 0
        if low < high and not region.higher_spins and 0 < index <= defaults.BRAKING[1]:
            region = replace(region, higher_spins=higher_spins(freq, f1dot, index, region.reach_s(span_gps_s)))
        return region.as_box((low, high))

    def _of_spins_and_sky(self, source: Source, span_gps_s: Interval, t_fft_days: int) -> Region:
        t_fft_s = t_fft_days * SIDEREAL_DAY_S
        ref_time = sum(span_gps_s) / 2
        freq = source.at(ref_time).spins[0]
        sky_deg = usual_sky_deg(freq, t_fft_days) if self.sky_deg is None else self.sky_deg
        # Over part of a year, a sky offset passes for an offset in frequency and spin-down.
        mimic_hz = MAX_DOPPLER * freq * math.radians(sky_deg)
        f1dot = max(0.7 / t_fft_s**2, 2 * math.pi / YEAR_S * mimic_hz) if self.f1dot is None else self.f1dot
        freq_hz = _DEFAULT_BINS / t_fft_s + mimic_hz if self.freq_hz is None else self.freq_hz
        if freq_hz:
            freq_hz, f1dot = self._carried(abs(ref_time - source.ref_time), freq_hz, f1dot)
            return Region.around(source, ref_time, freq_hz + _COMB_HZ, f1dot, sky_deg)
        if abs(source.ref_time - ref_time) <= _FURTHEST_HELD * (span_gps_s[1] - span_gps_s[0]):
            return Region.around(source, source.ref_time, 0, f1dot, sky_deg)
        if f1dot:
            raise InputError(
                f"The frequency cannot be held at GPS {source.ref_time:.0f}, so far from the data, while the spin-down "
                f"is free. Set {named('f1dot_radius')} to 0 as well, or give the start at an epoch within the data.",
                "freq_radius",
            )
        return Region.around(source, ref_time, 0, 0, sky_deg)


def usual_sky_deg(freq_hz: float, t_fft_days: int) -> float:
    """The default radius on the sky."""
    steps_rad = _DEFAULT_SKY_STEPS / doppler_bins(freq_hz, t_fft_days * SIDEREAL_DAY_S)
    return math.degrees(min(_LARGEST_DEFAULT_SKY_RAD, steps_rad))


def reach_hz(region: Region, span_gps_s: Interval) -> float:
    """How far from the region's central track a follow-up looks."""
    ends_hz = {time: region.centre.at(time).spin(0) for time in span_gps_s}
    corners = region.corners(span_gps_s)
    spins_hz = max(abs(one.at(time).spin(0) - centre_hz) for one in corners for time, centre_hz in ends_hz.items())
    room_hz = _RIVAL_ROOM_HZ + _DRIFT_ROOM_SHARE * region.freq[1]
    return spins_hz + region.orbit_swing_hz(span_gps_s) + region.sky_swing_hz() + room_hz


def neighbourhood(bands: Sequence[Band], region: Region) -> Neighbourhood:
    """The narrow part of the bands that a region's follow-up needs."""
    return Neighbourhood.of(cut_to(bands, region), further_radii(region, span_gps_s(bands)))


def cut_to(bands: Sequence[Band], region: Region) -> list[Band]:
    """The bands within a region's reach of its central track. One that is already cut so is not copied."""
    centre = region.centre
    half_width_hz = reach_hz(region, span_gps_s(bands))

    def is_cut(band: Band) -> bool:
        return band.model == centre and band.per_day == per_day_for(half_width_hz)

    return [band if is_cut(band) else heterodyne(band, centre, half_width_hz) for band in bands]


def smaller_radii(bands: Sequence[Band], region: Region) -> str:
    """What to change where the data do not hold a follow-up's region."""
    start = Source.of(region.centre)
    comb_hz = _COMB_HZ if region.freq[1] > region.freq[0] else 0
    radii = {
        "freq_radius": (region.freq[1] - region.freq[0]) / 2 - comb_hz,
        "f1dot_radius": (region.f1dot[1] - region.f1dot[0]) / 2,
        "sky_radius": region.sky_radius_deg,
    }

    def fits(share: float, names: Sequence[str]) -> bool:
        freq, f1dot, sky = (radius * (share if name in names else 1) for name, radius in radii.items())
        smaller = Region.around(start, region.epoch, freq + comb_hz, f1dot, sky)
        return holds(bands, replace(smaller, f2dot=region.f2dot, orbit_radii=region.orbit_radii))

    free = [name for name, radius in radii.items() if radius > 0]
    # One radius alone is the simpler advice, and of several that would do, the one that has to shrink the least.
    shares = {name: largest_share(partial(fits, names=[name])) for name in free}
    if any(shares.values()):
        free = [max(shares, key=shares.__getitem__)]
    share = largest_share(partial(fits, names=free))
    if not share:
        if further := [name for name in further_radii(region, span_gps_s(bands)) if name != "f3dot"]:
            return f"Lower {listed(named(f'{name}_radius') for name in further)}, or use wider data."
        return "The start's own track leaves the data. Check its frequency, spin-down and position, or use wider data."
    values = listed(f"{named(name)} to {share * radii[name]:.2g}" for name in free)
    return f"Lower {values}, or use wider data."
