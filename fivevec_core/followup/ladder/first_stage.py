"""A follow-up's first stage, which searches its whole region with the search's own steps."""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from fivevec_core.arrays import Floats, Interval, Ints, Singles
from fivevec_core.data.band import Band
from fivevec_core.errors import InputError
from fivevec_core.followup.start.radii import cut_to, reach_hz, smaller_radii
from fivevec_core.followup.statistic.further import f2dot_extent, value_of
from fivevec_core.followup.statistic.odds import STRONG
from fivevec_core.physics.phase import PhaseModel
from fivevec_core.physics.sky import Sky
from fivevec_core.physics.source import Source
from fivevec_core.search.cost import cpu_seconds
from fivevec_core.search.coverage import check_coverage
from fivevec_core.search.grid.axis import Axis
from fivevec_core.search.grid.plan import plan_grid
from fivevec_core.search.grid.templates import Grid
from fivevec_core.search.maps.coarse import CoarseBand, span_gps_s
from fivevec_core.search.maps.time_frequency import TimeFrequencyMap
from fivevec_core.search.pipeline import check_cost
from fivevec_core.search.polarisation.look import OnePolarisation
from fivevec_core.search.recipe import Recipe
from fivevec_core.search.region import Region
from fivevec_core.search.tracks.refine import Tracks
from fivevec_core.search.tracks.significance import NoiseModel
from fivevec_core.workers import Workers


class _Care(NamedTuple):
    """A layer gives `_PEAKS_PER_LAYER` peaks for each group of its variants, so that one peak hides few others."""

    mismatch: float
    variant_groups: int
    kept_outliers: int


# A star that this stage misses may be lost, and its templates are cheap. So it is finer than a search.
_OF_FIRST = _Care(mismatch=0.08, variant_groups=8, kept_outliers=200)
# For the same region with longer segments. Set on trials with weak stars, of which 0.28 loses twice as many.
_OF_LONGER = _Care(mismatch=0.2, variant_groups=4, kept_outliers=60)
# That search may take this much CPU time, which is about that of so many templates at the first stage's mismatch.
_LONGER_CPU_S = 0.4
_LONGER_TEMPLATES = 6e8
# It pays if its segments are at least so many times as long.
_LEAST_LENGTHENING = 2
_PEAKS_PER_LAYER = 5
_LONGEST_CPU_S = 3600
# A region that reaches less far is first cut out of the bands, which makes each of its maps cheaper.
_NARROW_HZ = 0.01
# The outer part of a range holds a peak's flank if the peak itself lies outside. The region follows so often.
_EDGE_SHARE = 0.85
_MOST_MOVES = 2
# Below this CR noise may outshine a star, or a side peak of it.
_SURE_CR = 15.0


class Outlier(NamedTuple):
    """A template, its critical ratio, and the one that it counts for once it is asked for one polarisation."""

    model: PhaseModel
    cr: float
    polarised_cr: float = 0.0


class _MapPeaks(NamedTuple):
    """`rows` hold each peak's part of the frequency range, CR, column, track and polarised CR."""

    tracks: Tracks
    noise: NoiseModel
    rows: Floats


@dataclass(frozen=True, eq=False)
class FirstStage:
    """The loudest templates of a region, best first and not clustered. `log10_p` is the best one's.

    `log10_polarised_p` is the least with one polarisation. `spin_templates` are those at one position.
    """

    region: Region
    t_fft_days: int
    templates: int
    spin_templates: int
    outliers: list[Outlier]
    log10_p: float
    log10_polarised_p: float = 0.0

    @classmethod
    def search(
        cls, bands_for: Callable[[Region], Sequence[Band]], region: Region, t_fft_days: int, workers: Workers
    ) -> "FirstStage":
        """Search a region, and move it while a peak that stands out lies on its edge."""
        first = cls.within(bands_for(region), region, t_fft_days, workers)
        for _ in range(_MOST_MOVES):
            if not first.peaks_on_edge:
                break
            region = recentred(region, first.outliers[0].model)
            try:
                first = cls.within(bands_for(region), region, t_fft_days, workers)
            except InputError:
                break  # The data end here.
        return first

    @classmethod
    def within(cls, bands: Sequence[Band], region: Region, t_fft_days: int, workers: Workers) -> "FirstStage":
        """Search a region as it is."""
        return search_parts(bands, first_grid(bands, region, t_fft_days), 1, workers)[0]

    @property
    def log_luck(self) -> float:
        """ln of how many such regions noise needs for a template as loud as the best."""
        return max(0.0, -self.log10_p * math.log(10) - math.log(self.templates))

    @property
    def log_most_luck(self) -> float:
        """The same, by the plain sum or with one polarisation. No search has had more luck."""
        return max(self.log_luck, -self.log10_polarised_p * math.log(10) - math.log(self.templates))

    def lengthened(self, bands: Sequence[Band], most_days: int, workers: Workers) -> "FirstStage | None":
        """The same region with the longest segments that are cheap, if that may bring out a weak star."""
        # On a patch of sky, the templates grow as the fourth power of the length.
        days = min(most_days, math.floor(self.t_fft_days * (_LONGER_TEMPLATES / self.templates) ** (1 / 4)))
        if days < _LEAST_LENGTHENING * self.t_fft_days or self.outliers[0].cr > _SURE_CR:
            return None
        try:
            grid = planned_grid(bands[0].detector, span_gps_s(bands), self.region, days, _OF_LONGER)
        except InputError:
            return None  # It is too large even to plan.
        if cpu_seconds(grid, len(bands), every_sum=True) > _LONGER_CPU_S:
            return None
        return search_parts(bands, grid, 1, workers, _OF_LONGER)[0]

    @property
    def peaks_on_edge(self) -> bool:
        """Whether the best point lies in the region's outermost part. Noise does that often, and does not count."""
        return self.log_luck > STRONG and share_of_radius(self.region, self.outliers[0].model) > _EDGE_SHARE


def share_of_radius(region: Region, model: PhaseModel) -> float:
    """How far out in a region a model of its epoch lies, from 0 at the centre to 1, in its furthest free parameter."""
    extents = [(sum(ends) / 2, (ends[1] - ends[0]) / 2) for ends in (region.freq, region.f1dot)]
    extents.append(f2dot_extent(region))
    offsets = [(model.spin(order) - middle, radius) for order, (middle, radius) in enumerate(extents)]
    offsets += [(model.sky.separation_deg(region.sky), region.sky_radius_deg)] if model.sky else []
    for name, radius in region.orbit_radii.free().items():
        # The grid goes a little beyond the range of t_asc, and may go all the way round.
        if name != "t_asc":
            offsets.append((value_of(model, name) - value_of(region.centre, name), radius))
    return max((abs(offset) / radius for offset, radius in offsets if radius), default=0.0)


def first_grid(bands: Sequence[Band], region: Region, t_fft_days: int) -> Grid:
    """The first stage's grid, if the bands hold it and it is not too large."""
    check_coverage(bands, region, smaller_radii)
    grid = planned_grid(bands[0].detector, span_gps_s(bands), region, t_fft_days)
    check_cost(grid, len(bands), _LONGEST_CPU_S, every_sum=True)
    return grid


def planned_grid(detector: str, span: Interval, region: Region, t_fft_days: int, care: _Care = _OF_FIRST) -> Grid:
    """The first stage's grid, for data over a span of GPS time."""
    start, end = span
    # A held frequency cannot make up for a step in spin-down, which then has to be finer.
    lengths_away = (region.epoch - (start + end) / 2) / (end - start)
    finer = math.hypot(1, math.sqrt(12) * lengths_away) if region.freq[0] == region.freq[1] else 1
    recipe = Recipe(mismatch=care.mismatch, refined_f1dot_scale=1 / finer)
    return plan_grid(detector, span, region, t_fft_days, recipe)


def at_frequencies(grid: Grid, low_hz: float, high_hz: float) -> Grid:
    """The same steps and positions, over another range."""
    freq = low_hz, high_hz
    axes = Axis.covering(freq, grid.freq.step), Axis.covering(freq, grid.coarse_freq.step)
    return replace(grid, region=replace(grid.region, freq=freq), freq=axes[0], coarse_freq=axes[1])


def search_parts(
    bands: Sequence[Band], grid: Grid, parts: int, workers: Workers, care: _Care = _OF_FIRST
) -> list[FirstStage]:
    """The first stages of equal parts of a grid's frequency range. They share their maps."""
    if reach_hz(grid.region, grid.span_gps_s) < _NARROW_HZ:
        bands = cut_to(bands, grid.region)

    def loudest(tf_map: TimeFrequencyMap) -> _MapPeaks:
        # One peak per sidereal line, since any of them may turn out to be the signal.
        peaks = tf_map.peaks(grid.columns_per_line, care.variant_groups).each(np.concatenate)
        rows = np.vstack([highest(tf_map.filters.noise, *group) for group in zip(*peaks, strict=True)])
        look = OnePolarisation.at(tf_map)
        crs = look.as_cr(look(tf_map, *rows[:, 2:].T.astype(int)).deviate) if look else rows[:, 1]
        rows = np.column_stack([rows, crs])
        # A copy lets go of the shifts.
        return _MapPeaks(replace(tf_map.tracks, whole=None), tf_map.filters.noise, rows)

    def highest(noise: NoiseModel, sums: Singles, columns: Ints, tracks: Ints) -> Floats:
        order = np.argsort(-sums, kind="stable")
        in_part = columns[order] * parts // grid.freq.count
        places = np.cumsum(in_part[:, None] == np.arange(parts), axis=0)[np.arange(len(order)), in_part]
        rows = np.stack([in_part, noise.critical_ratio(sums[order]), columns[order], tracks[order]], axis=1)
        return rows[places <= _PEAKS_PER_LAYER]

    maps = [one for some in CoarseBand.of(bands, grid, workers).scan(loudest, workers) for one in some]
    rows = np.vstack([one.rows for one in maps])
    map_numbers = np.repeat(np.arange(len(maps)), [len(one.rows) for one in maps])
    stages = []
    for part, freq in enumerate(itertools.pairwise(np.linspace(*grid.region.freq, parts + 1).tolist())):
        own = np.flatnonzero(rows[:, 0] == part)
        own = own[np.argsort(-np.maximum(rows[own, 1], rows[own, 4]), kind="stable")[: care.kept_outliers]]
        own = own[np.argsort(-rows[own, 1], kind="stable")]
        outliers = [_outlier(maps[map_numbers[row]].tracks, *rows[row, 1:].tolist()) for row in own]
        noise = maps[map_numbers[own[0]]].noise
        log10_ps = noise.log10_p(noise.mean + rows[own][:, [1, 4]].max(axis=0) * noise.spread).tolist()
        templates = grid.templates // parts, grid.templates // parts // grid.sky_points
        stages.append(FirstStage(replace(grid.region, freq=freq), grid.t_fft_days, *templates, outliers, *log10_ps))
    return stages


def _outlier(of_cell: Tracks, cr: float, column: float, track: float, polarised_cr: float) -> Outlier:
    grid, cell = of_cell.grid, of_cell.cell
    tracks = np.array([int(track)])
    spins = (grid.freq.value(column), float(of_cell.f1dots(tracks)[0]), *of_cell.further_spins(tracks)[0])
    sky = Sky(*of_cell.positions_deg(tracks)[:, 0].tolist())
    return Outlier(PhaseModel(grid.region.epoch, spins, sky, terms=cell.terms), cr, polarised_cr)


def recentred(region: Region, model: PhaseModel) -> Region:
    """A region of the same size around a model."""
    freq_radius, f1dot_radius = ((high - low) / 2 for low, high in (region.freq, region.f1dot))
    moved = Region.around(Source.of(model), region.epoch, freq_radius, f1dot_radius, region.sky_radius_deg)
    f2dot_radius = f2dot_extent(region)[1]
    f2dot = model.spin(2) - f2dot_radius, model.spin(2) + f2dot_radius
    return replace(moved, f2dot=f2dot, orbit_radii=region.orbit_radii)
