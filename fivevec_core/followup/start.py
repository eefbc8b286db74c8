"""Where a follow-up starts, how far off that may be, and the first stage, which searches all of it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

from fivevec_core.arrays import Interval
from fivevec_core.data.band import Band
from fivevec_core.data.heterodyne import heterodyne
from fivevec_core.errors import InputError, check_range, listed, named
from fivevec_core.followup.atoms import Neighbourhood
from fivevec_core.physics.earth import MAX_DOPPLER
from fivevec_core.physics.source import Source
from fivevec_core.physics.time import SIDEREAL_DAY_S, SIDEREAL_HZ, YEAR_S
from fivevec_core.search.candidates import Candidate, describe, highest_peaks, rank
from fivevec_core.search.coarse import CoarseBand, span_gps_s
from fivevec_core.search.coverage import check_coverage, holds, largest_share
from fivevec_core.search.grid import Grid, plan_grid
from fivevec_core.search.pipeline import check_cost
from fivevec_core.search.recipe import Recipe
from fivevec_core.search.refine import COMB, TimeFrequencyMap
from fivevec_core.search.region import Region
from fivevec_core.search.sky_grid import doppler_bins
from fivevec_core.units import convert_fields
from fivevec_core.workers import Workers

_DEFAULT_BINS = 6
_DEFAULT_SKY_STEPS = 15
_MISMATCH = 0.17
_PEAKS_PER_MAP = 3
_KEPT = 400
_LONGEST_CPU_S = 3600
# Half the width of a signal's comb, which the first stage adds to any frequency radius but 0.
_COMB_HZ = int(COMB[-1]) * SIDEREAL_HZ
# How many lengths of the data from their middle a frequency can be held while the spin-down is free.
_FURTHEST_HELD = 25


@dataclass(frozen=True)
class Radii:
    """How far the start may lie from the signal. None takes a default; 0 holds a parameter fixed.

    The defaults suit an outlier from segments of the first stage's length: 6 bins, 0.7/T_FFT² in
    spin-down, and 15 steps of the sky grid (0.15° at 108 Hz with T_FFT = 3).
    """

    freq_hz: float | None = None
    f1dot: float | None = None
    sky_deg: float | None = None

    def __post_init__(self) -> None:
        convert_fields(self, freq_hz="Hz", f1dot="Hz/s", sky_deg="deg")
        for value, limit, name in (
            (self.freq_hz, 1, "freq_radius"),
            (self.f1dot, 1e-7, "f1dot_radius"),
            (self.sky_deg, 30, "sky_radius"),
        ):
            check_range(value or 0, 0, limit, name)

    def region(self, source: Source, span_gps_s: Interval, t_fft_days: int) -> Region:
        """The first stage's region, in the middle of the data. It holds the whole comb around the start.

        A frequency that is held is held at the source's own epoch.
        """
        t_fft_s, ref_time = t_fft_days * SIDEREAL_DAY_S, sum(span_gps_s) / 2
        freq = source.at(ref_time).spins[0]
        sky_deg = (
            math.degrees(min(0.1, _DEFAULT_SKY_STEPS / doppler_bins(freq, t_fft_s)))
            if self.sky_deg is None
            else self.sky_deg
        )
        # Over part of a year, a sky offset passes for an offset in frequency and spin-down.
        mimic_hz = MAX_DOPPLER * freq * math.radians(sky_deg)
        f1dot = max(0.7 / t_fft_s**2, 2 * math.pi / YEAR_S * mimic_hz) if self.f1dot is None else self.f1dot
        freq_hz = _DEFAULT_BINS / t_fft_s + mimic_hz if self.freq_hz is None else self.freq_hz
        if freq_hz:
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


def reach_hz(region: Region, span_gps_s: Interval) -> float:
    """How far from the region's central track a follow-up looks."""
    drift = (region.f1dot[1] - region.f1dot[0]) / 2 * max(abs(time - region.epoch) for time in span_gps_s)
    # Room for rival peaks, and for the check that puts a few days' Doppler shift back in.
    return (
        (region.freq[1] - region.freq[0]) / 2
        + drift
        + region.sky_swing_hz()
        + 12 * SIDEREAL_HZ
        + 4.5e-6 * region.freq[1]
    )


def neighbourhood(bands: Sequence[Band], region: Region) -> Neighbourhood:
    """The narrow part of the bands that a region's follow-up needs."""
    half_width_hz = reach_hz(region, span_gps_s(bands))
    return Neighbourhood.of([heterodyne(band, region.centre, half_width_hz) for band in bands])


def _recipe(region: Region, span_gps_s: Interval) -> Recipe:
    """The first stage's. A held frequency cannot make up for a step in spin-down, which then has to be finer."""
    lengths_away = (region.epoch - sum(span_gps_s) / 2) / (span_gps_s[1] - span_gps_s[0])
    finer = math.hypot(1, math.sqrt(12) * lengths_away) if region.freq[0] == region.freq[1] else 1
    return Recipe(mismatch=_MISMATCH, refined_f1dot_scale=1 / finer)


def _smaller_radii(bands: Sequence[Band], region: Region) -> str:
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
        return holds(bands, Region.around(start, region.epoch, freq + comb_hz, f1dot, sky))

    free = [name for name, radius in radii.items() if radius > 0]
    # One radius alone is the simpler advice, and of several that would do, the one that has to shrink the least.
    shares = {name: largest_share(partial(fits, names=[name])) for name in free}
    if any(shares.values()):
        free = [max(shares, key=shares.__getitem__)]
    share = largest_share(partial(fits, names=free))
    if not share:
        return "The start's own track leaves the data. Check its frequency, spin-down and position, or use wider data."
    values = listed(f"{named(name)} to {share * radii[name]:.2g}" for name in free)
    return f"Lower {values}, or use wider data."


@dataclass(frozen=True, eq=False)
class FirstStage:
    """The loudest templates of the first region, best first and not clustered."""

    grid: Grid
    outliers: list[Candidate]

    @classmethod
    def search(cls, bands: Sequence[Band], region: Region, t_fft_days: int, workers: Workers) -> "FirstStage":
        """Run the search's own stages over the region."""
        check_coverage(bands, region, _smaller_radii)
        span = span_gps_s(bands)
        grid = plan_grid(bands[0].detector, span, region, t_fft_days, _recipe(region, span))
        check_cost(grid, len(bands), _LONGEST_CPU_S)
        half_width_hz = reach_hz(region, grid.span_gps_s)
        narrow = [heterodyne(band, region.centre, half_width_hz) for band in bands] if half_width_hz < 0.01 else bands

        def loudest(tf_map: TimeFrequencyMap) -> list[Candidate]:
            best, tracks = tf_map.best()
            # One peak per sidereal line, since any of them may turn out to be the signal.
            peaks = highest_peaks(best, grid.columns_per_line, _PEAKS_PER_MAP)
            return describe(tf_map, [(tf_map.tracks.cell.columns[peak], int(tracks[peak])) for peak in peaks])

        found = [one for some in CoarseBand.of(narrow, grid, workers).scan(loudest, workers) for one in some]
        return cls(grid, sorted(found, key=rank)[:_KEPT])

    def on_edge(self) -> bool:
        """Whether the best point lies in the outermost part of a range that was searched."""
        best, region = self.outliers[0], self.grid.region
        shares = [
            abs(2 * value - sum(ends)) / (ends[1] - ends[0])
            for value, ends in ((best.freq, region.freq), (best.f1dot, region.f1dot))
            if ends[1] > ends[0]
        ]
        if len(self.grid.skies) > 1:
            shares.append(best.sky.separation_deg(region.sky) / region.sky_radius_deg)
        return max(shares, default=0) > 0.85

    def recentred(self) -> Region:
        """The same size of region around the best point."""
        best, region = self.outliers[0], self.grid.region
        freq_radius, f1dot_radius = ((ends[1] - ends[0]) / 2 for ends in (region.freq, region.f1dot))
        return Region.around(best.source(), region.epoch, freq_radius, f1dot_radius, region.sky_radius_deg)
