"""The measured background: the same ladder at shifted frequencies, where the candidate cannot be."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from fivevec_core.arrays import Floats, Interval
from fivevec_core.data.band import Band
from fivevec_core.followup.hypotheses.comparison import OF_STARS, fitted
from fivevec_core.followup.hypotheses.fit import STARS, Fit
from fivevec_core.followup.hypotheses.site import Site
from fivevec_core.followup.ladder.first_stage import FirstStage, Outlier, at_frequencies, first_grid, search_parts
from fivevec_core.followup.start.radii import neighbourhood
from fivevec_core.followup.statistic.atoms import Neighbourhood
from fivevec_core.followup.statistic.odds import STRONG
from fivevec_core.followup.statistic.subtraction import without_wave
from fivevec_core.physics.time import SIDEREAL_HZ
from fivevec_core.search.cost import cpu_seconds
from fivevec_core.search.coverage import spare_hz
from fivevec_core.search.grid.templates import Grid
from fivevec_core.search.region import Region
from fivevec_core.search.tracks.significance import format_p
from fivevec_core.workers import Workers

MAX_REPEATS = 10_000
# A tail that is fitted to ten repeats is rough, so this is not strict.
_FALSE_ALARM = 1e-2
# Fewer values do not fix a tail.
FEWEST_FITTED = 5
# Neighbouring repeats share their maps and their narrow band, up to this many.
_REPEATS_AT_ONCE = 16
# A held frequency moves by this many sidereal lines, a share that keeps the repeats off each other's combs, and by at
# least this many bins of the whole span.
_HELD_STEP_LINES = 0.618
_HELD_STEP_BINS = 4


@dataclass(frozen=True, eq=False)
class Background:
    """statistic: the candidate's coherent F, or a wandering one's ln B. repeats: the same of each repeat, if any."""

    statistic: float
    repeats: Floats

    @property
    def trials(self) -> int:
        """How many repeats there are."""
        return len(self.repeats)

    @property
    def louder(self) -> int:
        """How many are at least as loud as the candidate."""
        return int((self.repeats >= self.statistic).sum())

    @property
    def p_value(self) -> float | None:
        """The candidate's rank among the repeats and itself. It does not count the search that found the candidate."""
        return (self.louder + 1) / (self.trials + 1) if self.trials else None

    @cached_property
    def gumbel(self) -> tuple[float, float] | None:
        """The location and scale of the Gumbel distribution that fits the repeats best (arXiv:2111.12032)."""
        if self.trials < FEWEST_FITTED or not np.ptp(self.repeats):
            return None
        from scipy.stats import gumbel_r  # Slow to import, and only candidates that would pass need it.

        location, scale = gumbel_r.fit(self.repeats)
        return float(location), float(scale)

    @property
    def log10_fitted_p(self) -> float | None:
        """log₁₀ of the p-value from that distribution's tail."""
        if self.gumbel is None:
            return None
        location, scale = self.gumbel
        deviate = (self.statistic - location) / scale
        # Far out, 1 − exp(−e⁻ᶻ) is e⁻ᶻ.
        return -deviate / math.log(10) if deviate > 30 else math.log10(-math.expm1(-math.exp(min(-deviate, 30))))

    @property
    def is_outdone(self) -> bool:
        """Whether the candidate stands out from the repeats, by their count and by their tail."""
        is_rare = not self.louder or (self.p_value or 0) <= _FALSE_ALARM
        return is_rare and (self.log10_fitted_p is None or self.log10_fitted_p < math.log10(_FALSE_ALARM))

    def describe(self) -> str:
        """In words."""
        fitted_p = None if self.is_outdone else self.log10_fitted_p
        tail = "" if fitted_p is None else f", and their tail gives p = {format_p(fitted_p)}"
        return f"{self.louder} of {self.trials} repeats at other frequencies are as loud{tail}"

    def record(self) -> dict[str, Any]:
        """The background as a JSON object."""
        return {
            "trials": self.trials,
            "louder": self.louder,
            "p_value": self.p_value,
            "log10_fitted_p": self.log10_fitted_p,
            "gumbel": self.gumbel and dict(zip(("location", "scale"), self.gumbel, strict=True)),
            "statistic": self.statistic,
            "repeats": self.repeats.tolist(),
        }


def shift_hz(region: Region, span_gps_s: Interval) -> float:
    """The step from one repeat to the next: the region's width."""
    held_hz = max(_HELD_STEP_LINES * SIDEREAL_HZ, _HELD_STEP_BINS / (span_gps_s[1] - span_gps_s[0]))
    return region.freq[1] - region.freq[0] or held_hz


def cpu_seconds_of(bands: Sequence[Band], first: FirstStage, count: int) -> float:
    """At most about how long the first stages of so many repeats take."""
    return count * cpu_seconds(first_grid(bands, first.region, first.t_fft_days), len(bands), every_sum=True)


def measure_background(site: Site, star: Fit, count: int) -> Background:
    """Up to `count` repeats of a star's hypothesis: as many as the bands have room for, nearest first."""
    # Its side lobes would count as background.
    bands = without_wave(site.bands, star.peak.stack) if star.log_evidence > STRONG else site.bands
    grid = first_grid(bands, site.region, site.first.t_fft_days)
    workers = site.setting.workers
    shifts = _shifts(bands, grid, count)
    setting = replace(site.setting, workers=workers.serial(), effort=site.effort_spent)
    name = star.signal.name
    hypotheses = OF_STARS[: STARS.index(name) + 1]

    def highest(start: tuple[Neighbourhood, FirstStage]) -> float:
        repeat = Site(setting, bands, start[1], start[0])
        return fitted(repeat, hypotheses)[name].statistic if star.signal.term else repeat.stages[-1].best.statistic

    repeats = workers.map(highest, _starts(bands, grid, shifts, replace(workers, progress=None)), len(shifts))
    return Background(star.statistic, np.array(list(repeats)))


def _shifts(bands: Sequence[Band], grid: Grid, count: int) -> list[int]:
    """In steps of `shift_hz`, rising."""
    step_hz = shift_hz(grid.region, grid.span_gps_s)
    below, above = np.min([spare_hz(band, grid.region) for band in bands], axis=0) / step_hz
    possible = range(-min(count, math.floor(below)), min(count, math.floor(above)) + 1)
    return sorted(sorted((shift for shift in possible if shift), key=abs)[:count])


def _starts(
    bands: Sequence[Band], grid: Grid, shifts: list[int], workers: Workers
) -> Iterator[tuple[Neighbourhood, FirstStage]]:
    """The data and the first stage of each repeat."""
    low, high = grid.region.freq
    step_hz = shift_hz(grid.region, grid.span_gps_s)
    for place in range(0, len(shifts), _REPEATS_AT_ONCE):
        batch = shifts[place : place + _REPEATS_AT_ONCE]
        wide = at_frequencies(grid, low + batch[0] * step_hz, high + batch[-1] * step_hz)
        data = neighbourhood(bands, wide.region)
        if high > low:
            stages = search_parts(data.bands, wide, batch[-1] - batch[0] + 1, workers)
            yield from ((data, stages[shift - batch[0]]) for shift in batch)
            continue
        for shift in batch:
            held = at_frequencies(grid, low + shift * step_hz, low + shift * step_hz)
            if held.templates > 1:
                yield data, search_parts(data.bands, held, 1, workers)[0]
            else:
                yield data, FirstStage(held.region, held.t_fft_days, 1, 1, [Outlier(held.region.centre, 0.0)], 0.0)
