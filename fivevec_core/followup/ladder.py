"""The ladder: ever longer segments on ever smaller regions, up to one coherent segment.

After the first stage, each region is the ellipsoid that the stage before leaves uncertain, so the
correlations between sky, frequency and spin-down are kept.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np

from fivevec_core import defaults
from fivevec_core.arrays import Floats
from fivevec_core.errors import InputError
from fivevec_core.followup.atoms import Neighbourhood
from fivevec_core.followup.first_stage import FirstStage
from fivevec_core.followup.further import value_of
from fivevec_core.followup.stack import Stack
from fivevec_core.physics.phase import PhaseModel
from fivevec_core.physics.sky import TO_ECLIPTIC, Sky
from fivevec_core.physics.time import SIDEREAL_HZ
from fivevec_core.search.refine import COMB
from fivevec_core.search.region import Region
from fivevec_core.workers import Workers

DEFAULT_STAGES = (defaults.T_FFT_DAYS, 10, 30, 100)
# A longer jump would need too many templates, so stages are put in between.
_LONGEST_JUMP = 4.0
# Peaks that the first, the second and each later stage carry on. A star that can pass is soon among the first few.
_MOST_CARRIED = (10, 4, 3)
# A cubic lattice of this step, in units where the metric is 1, loses 10% on average.
_LATTICE_STEP = 0.55
_MOST_LATTICE_POINTS = 300_000
# The rest are set on the trials of `benchmarks/verdicts.py`. They decide what is looked at, and not a verdict.
# A first-stage outlier is carried on if it has this share of the best one's CR, or lies this close to it.
_CARRIED_CR_SHARE = 0.8
_CARRIED_CR_MARGIN = 2.5
# Short segments lose a part of a loud signal's power, and not equally for each rival.
_UNEQUAL_LOSS = 0.05
# Mismatches: outliers further apart are distinct, peaks closer are one, and a second peak lies beyond the last.
_DISTINCT_MISMATCH = 0.8
_SAME_MISMATCH = 0.2
_SECOND_PEAK_MISMATCH = 1.5
_SECOND_PEAK_SHARE = 0.75
# A direction gets a lattice if the metric along it grows by this factor.
_FINER = 1.5
# In more dimensions a cube of neighbours has too many points.
_LARGEST_CUBE = 4
# A best point beyond this share of an ellipsoid's radius moves the ellipsoid.
_RIM_SHARE = 0.85
# A step within a peak changes the phase little over this share of a segment.
_STEADY_SHARE = 1 / 5
# A position's mirror image is a rival if it lies within the region, or this close.
_MIRROR_DEG = 6.0
# The coherent stage's peaks within this much in F of the best are made anew from the samples.
_REMADE_STATISTIC = 8.0
# Such a peak is climbed again while F rises by this much, at most so often.
_RIDGE_GAIN = 0.3
_MOST_RIDGE_ROUNDS = 6


def stage_lengths(asked: Sequence[int] | None, days: int) -> list[int]:
    """Each stage's T_FFT, ending with the data's whole length."""
    if asked and (any(later <= earlier for earlier, later in itertools.pairwise(asked)) or asked[0] < 1):
        raise InputError(f"The stages {list(asked)} do not rise from 1 or more. Give them like 3,10,30.", "t_fft")
    lengths = list(asked or _usual_stages(days) or [1])
    filled = lengths[:1]
    for length in sorted({*lengths[1:], days} - {lengths[0]}):
        last = filled[-1]
        jumps = math.ceil(math.log(length / last, _LONGEST_JUMP) - 1e-9)
        filled += [round(last * (length / last) ** (jump / jumps)) for jump in range(1, jumps + 1)]
    return filled


def stages_after(t_fft_days: int, days: int) -> tuple[int, ...]:
    """The stages for the candidates of a search, or none where the usual ones do.

    The default radii suit the first stage's length, so it is no longer than the search's.
    """
    return (t_fft_days, *_usual_stages(days)) if t_fft_days < DEFAULT_STAGES[0] else ()


def _usual_stages(days: int) -> list[int]:
    return [length for length in DEFAULT_STAGES if 1.5 * length < days]


@dataclass(frozen=True, eq=False)
class Peak:
    """A local maximum of one stage's statistic."""

    stack: Stack

    @property
    def model(self) -> PhaseModel:
        """Where it is."""
        return self.stack.atoms.model

    @property
    def statistic(self) -> float:
        """Its height."""
        return self.stack.value

    @property
    def cr(self) -> float:
        """Its critical ratio."""
        return (self.statistic - self.stack.noise.mean) / self.stack.noise.spread

    @property
    def log10_p(self) -> float:
        """For one template."""
        return float(self.stack.noise.log10_p(self.statistic))

    @property
    def scatter(self) -> float:
        """The standard deviation of CR for a signal this loud."""
        noise = self.stack.noise
        return math.sqrt(1 + 2 * max(self.cr, 0) * noise.spread / noise.mean)


@dataclass(frozen=True, eq=False)
class Stage:
    """A finished stage: its peaks, best first, that are carried on."""

    t_fft_days: int
    peaks: list[Peak]
    templates: int

    @property
    def best(self) -> Peak:
        """The highest peak."""
        return self.peaks[0]


@dataclass(frozen=True, eq=False)
class FreeParameters:
    """The parameters that are free, and the first region's half-widths, which bound what the data cannot."""

    radii: Floats

    @classmethod
    def of(cls, region: Region, data: Neighbourhood) -> "FreeParameters":
        """In the order of the steps of `Atoms.moved`."""
        sky = math.radians(region.sky_radius_deg)
        spins = [(high - low) / 2 for low, high in (region.freq, region.f1dot)]
        return cls(np.array([*spins, sky, sky, *data.further.values()]))

    def axes(self, metric: Floats) -> Floats:
        """(step, free): steps of unit length in a metric, shortened where they would leave the first region."""
        scale = np.diag(self.radii)[:, self.radii > 0]
        values, vectors = np.linalg.eigh(scale.T @ metric @ scale)
        return scale @ vectors / np.sqrt(np.maximum(values, 0) + 1)

    def independent_templates(self, metric: Floats) -> float:
        """About how many distinct templates the first region holds at this resolution."""
        scale = np.diag(self.radii)[:, self.radii > 0]
        return float(np.prod(np.sqrt(1 + 4 * np.maximum(np.linalg.eigvalsh(scale.T @ metric @ scale), 0))))


def climb(data: Neighbourhood, first: FirstStage, lengths: Sequence[int], workers: Workers) -> Iterator[Stage]:
    """Each stage as it finishes."""
    free = FreeParameters.of(first.region, data)
    stage = _first_peaks(data, first, free, workers)
    for number, t_fft_days in enumerate(lengths[1:], 1):
        yield stage
        outcomes = list(workers.map(partial(_next_peaks, t_fft_days=t_fft_days, free=free), stage.peaks))
        peaks = _contenders([peak for peaks, _ in outcomes for peak in peaks])
        most = _MOST_CARRIED[min(number, len(_MOST_CARRIED) - 1)]
        stage = Stage(t_fft_days, peaks[:most], sum(count for _, count in outcomes))
    close = [peak for peak in stage.peaks if stage.best.statistic - peak.statistic < _REMADE_STATISTIC]
    exact = partial(exact_peak, data=data, t_fft_days=stage.t_fft_days, free=free)
    models = [peak.model for peak in close] + _mirror_images(stage.best, first.region)
    yield replace(stage, peaks=_contenders(list(workers.map(exact, models))) if free.radii.any() else close)


def _mirror_images(peak: Peak, region: Region) -> list[PhaseModel]:
    """The Earth's orbit cannot tell north of the ecliptic from south."""
    longitude, latitude = peak.stack.atoms.sky.ecliptic_deg()
    mirror = Sky.from_ecliptic(longitude, -latitude)
    is_near = region.sky_radius_deg and mirror.separation_deg(region.sky) < max(region.sky_radius_deg, _MIRROR_DEG)
    return [replace(peak.model, sky=mirror)] if is_near else []


def _first_peaks(data: Neighbourhood, first: FirstStage, free: FreeParameters, workers: Workers) -> Stage:
    """The first stage's distinct peaks, with the rest of the best one's comb."""
    t_fft_days = first.t_fft_days
    loudest = first.outliers[0]
    metric = Stack(data.atoms(loudest.model), t_fft_days).metric
    lowest_cr = min(loudest.cr - _CARRIED_CR_MARGIN, _CARRIED_CR_SHARE * loudest.cr)
    close = [outlier.model for outlier in first.outliers if outlier.cr >= lowest_cr]
    steps = np.array([step_between(loudest.model, model, data) for model in close])
    distinct = [0]
    for number, step in enumerate(steps):
        if len(distinct) < _MOST_CARRIED[0] and _mismatches(metric, steps[distinct] - step).min() > _DISTINCT_MISMATCH:
            distinct.append(number)

    def polished(model: PhaseModel) -> Peak:
        return polish(Stack(data.atoms(model), t_fft_days), free)

    peaks = _contenders(list(workers.map(polished, [close[number] for number in distinct])))
    best = peaks[0].model
    lines_off = [int(k) for k in COMB if k] if free.radii[0] else []
    rivals = [best.with_spins(best.spin(0) + k * SIDEREAL_HZ) for k in lines_off]
    return Stage(t_fft_days, _contenders([*peaks, *workers.map(polished, rivals)]), first.templates)


def _next_peaks(peak: Peak, t_fft_days: int, free: FreeParameters) -> tuple[list[Peak], int]:
    return lengthen(peak, Stack(peak.stack.atoms, t_fft_days), free)


def lengthen(peak: Peak, stack: Stack, free: FreeParameters) -> tuple[list[Peak], int]:
    """A longer stack's best peaks in the ellipsoid that a peak leaves uncertain, and the templates tried."""
    t_fft_days = stack.t_fft_days
    if not free.radii.any():
        return [Peak(stack)], 1
    # The share of power by which the true template can fall short of the peak, at about 4σ.
    shortfall = float(np.clip(20 * (peak.scatter / max(peak.cr, 1)) ** 2, 0.1, 0.9))
    ellipsoid = free.axes(peak.stack.metric / shortfall)
    values, vectors = np.linalg.eigh(ellipsoid.T @ stack.metric @ ellipsoid)
    # What the longer stack resolves no better, as a short orbit, is at its best already.
    points = _ball(np.sqrt(np.where(values > _FINER * shortfall, values, 0)))
    steps = points @ (ellipsoid @ vectors).T
    tried = 0
    for moves_left in (2, 1, 0):
        statistics = stack.statistic(steps, _STEADY_SHARE * peak.stack.coherent_days)
        tried += len(steps)
        best = int(statistics.argmax())
        if np.linalg.norm(points[best]) < _RIM_SHARE or not moves_left:
            break
        stack = Stack(stack.atoms.shifted(steps[best]), t_fft_days)
    excess = statistics - stack.noise.mean
    apart = _mismatches(stack.metric, steps - steps[best]) > _SECOND_PEAK_MISMATCH
    second = int(np.argmax(statistics * apart))
    starts = [best, second] if apart[second] and excess[second] > _SECOND_PEAK_SHARE * excess[best] else [best]
    return [polish(Stack(stack.atoms.shifted(steps[start]), t_fft_days), free) for start in starts], tried


def _ball(extents: Floats) -> Floats:
    """Lattice points in the unit ball, whose axes are `extents` long in the metric."""
    counts = np.ceil(extents / _LATTICE_STEP - 0.5)
    while np.prod(2 * counts + 1) > _MOST_LATTICE_POINTS:
        counts = np.floor(0.9 * counts)
    axes = [np.arange(-count, count + 1) / (count + 0.5) for count in counts]
    points = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, len(axes))
    return points[np.linalg.norm(points, axis=1) <= 1]


def polish(stack: Stack, free: FreeParameters) -> Peak:
    """Climb to the nearest maximum."""
    if not free.radii.any():
        return Peak(stack)
    # An orbit or a glitch changes the phase within a shorter time than the spins and the position do.
    steady_days = 0 if stack.atoms.data.further.keys() - {"f2dot"} else _STEADY_SHARE * stack.coherent_days
    step = pattern_search(stack, free, (0.3, 0.15, 0.07, 0.03), steady_days)
    return Peak(Stack(stack.atoms.shifted(step), stack.t_fft_days))


def exact_peak(model: PhaseModel, data: Neighbourhood, t_fft_days: int, free: FreeParameters) -> Peak:
    """A peak to a small part of its width, with atoms that are made from the samples at its very model."""
    stack = Stack(data.atoms(model), t_fft_days)
    if not free.radii.any():
        return Peak(stack)
    # In short data a loud star's peak is a long ridge, and each round goes only a part of the way along it.
    for first_size in (0.1, *[0.5] * _MOST_RIDGE_ROUNDS):
        step = pattern_search(stack, free, np.geomspace(first_size, 0.0005, 12).tolist(), steady_days=0)
        before, stack = stack.value, Stack(data.atoms(stack.atoms.moved(step)), t_fft_days)
        if stack.value - before < _RIDGE_GAIN:
            break
    return Peak(stack)


def pattern_search(stack: Stack, free: FreeParameters, sizes: Sequence[float], steady_days: float) -> Floats:
    """The step to the best of a cube of neighbours, again and again for cubes of shrinking size in the metric."""
    axes = free.axes(stack.metric)
    step = np.zeros(len(axes))
    for size in sizes:
        if axes.shape[1] <= _LARGEST_CUBE:
            steps = step + size * _cube(axes.shape[1]) @ axes.T
        else:
            steps = _along_axes(stack, step, size * axes.T, steady_days)
        step = steps[stack.statistic(steps, steady_days).argmax()]
    return step


def _along_axes(stack: Stack, step: Floats, axes: Floats, steady_days: float) -> Floats:
    """Steps to try: towards the top of the parabola along each of some axes, which are perpendicular in the metric."""
    here, *around = stack.statistic(np.vstack([step, step + axes, step - axes]), steady_days)
    ahead, behind = np.reshape(around, (2, -1))
    to_top = (ahead - behind) / 2 / np.maximum(2 * here - ahead - behind, np.abs(ahead - behind) / 4 + 1e-12)
    return step + np.outer([0, 0.5, 1], to_top @ axes)


@cache
def _cube(dimensions: int) -> Floats:
    return np.array(list(itertools.product((0.0, -1.0, 1.0), repeat=dimensions)))


def _contenders(peaks: list[Peak]) -> list[Peak]:
    """The distinct peaks that the best one has not clearly beaten."""
    ranked = sorted(peaks, key=lambda peak: -peak.cr)
    best = ranked[0]
    lowest_cr = best.cr - _CARRIED_CR_MARGIN * best.scatter - _UNEQUAL_LOSS * abs(best.cr)
    close = [peak for peak in ranked if peak.cr >= lowest_cr]
    steps = np.array([step_between(best.model, peak.model, best.stack.atoms.data) for peak in close])
    is_north = np.array([TO_ECLIPTIC[2] @ peak.stack.atoms.sky.vector() > 0 for peak in close])
    kept = [0]
    for number, step in enumerate(steps):
        is_near = _mismatches(best.stack.metric, steps[kept] - step) < _SAME_MISMATCH
        if not (is_near & (is_north[kept] == is_north[number])).any():
            kept.append(number)
    return [close[number] for number in kept[: _MOST_CARRIED[0]]]


def step_between(start: PhaseModel, end: PhaseModel, data: Neighbourhood) -> Floats:
    """The step, as `Atoms.moved` takes it, from one model to another of the same epoch."""
    assert start.sky is not None and end.sky is not None
    projection = (TO_ECLIPTIC @ (end.sky.vector() - start.sky.vector()))[:2]
    further = [value_of(end, name) - value_of(start, name) for name in data.further]
    return np.array([end.spin(0) - start.spin(0), end.spin(1) - start.spin(1), *projection, *further])


def _mismatches(metric: Floats, steps: Floats) -> Floats:
    return ((steps @ metric) * steps).sum(axis=1)
