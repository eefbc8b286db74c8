"""The ladder: ever longer segments on ever smaller regions, up to one coherent segment.

After the first stage, each region is the ellipsoid that the stage before leaves uncertain, so the
correlations between sky, frequency and spin-down are kept.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from fivevec_core import defaults
from fivevec_core.arrays import Floats
from fivevec_core.errors import InputError
from fivevec_core.followup.atoms import Atoms, Neighbourhood
from fivevec_core.followup.first_stage import FirstStage
from fivevec_core.followup.further import value_of
from fivevec_core.followup.lattice import Ball
from fivevec_core.followup.peaks import STEADY_SHARE, FreeParameters, Peak, exact_peak, polish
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
_MOST_CARRIED = (20, 4, 3)
# Below this CR the first stage may have missed a star, or have only a side peak of it. If its region is then searched
# with longer segments, so many peaks of that search go on, and only so many of its own.
_SURE_CR = 15.0
_CARRIED_OF_LONGER = 6
_BESIDE_LONGER = 2
# Of the first stage's peaks, so many are climbed, and any above this CR. The next stage looks far around a weaker one.
_ALWAYS_POLISHED = 3
_POLISHED_CR = 7.0
# A later stage climbs from this many templates for each peak that it may carry on.
_POLISHED_PER_CARRIED = 2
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
# A best point beyond this share of an ellipsoid's radius moves the ellipsoid.
_RIM_SHARE = 0.85
# A coherent F in this range is more than noise gives, and may be a part of a weak star's. That star lies within about
# this mismatch of the first stage.
_PARTIAL_MATCH = (34.0, 70.0)
_WIDER_MISMATCH = 14.0
# A position's mirror image is a rival if it lies within the region, or this close.
_MIRROR_DEG = 6.0
# The coherent stage's peaks within this much in F of the best are made anew from the samples.
_REMADE_STATISTIC = 8.0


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
class Stage:
    """A finished stage: its peaks, best first, that are carried on."""

    t_fft_days: int
    peaks: list[Peak]
    templates: int

    @property
    def best(self) -> Peak:
        """The highest peak."""
        return self.peaks[0]

    def record(self) -> dict[str, float]:
        """The stage as a JSON object."""
        return {"t_fft_days": self.t_fft_days, "cr": self.best.cr, "templates": self.templates}


def climb(data: Neighbourhood, first: FirstStage, lengths: Sequence[int], workers: Workers) -> Iterator[Stage]:
    """Each stage as it finishes."""
    free = FreeParameters.of(first.region, data)
    more = _peaks_of_longer(data, first, lengths, workers) if free.radii.any() else []
    stage = _first_peaks(data, first, _BESIDE_LONGER if more else _MOST_CARRIED[0], free, workers)
    for number, t_fft_days in enumerate(lengths[1:], 1):
        yield stage
        if number == 1:
            stage = replace(stage, peaks=[*stage.peaks, *more])
        stage = _next_stage(stage, t_fft_days, _MOST_CARRIED[min(number, len(_MOST_CARRIED) - 1)], free, workers)
    if free.radii.any() and len(lengths) > 2 and _PARTIAL_MATCH[0] < stage.best.statistic < _PARTIAL_MATCH[1]:
        stage = replace(stage, peaks=_contenders([*stage.peaks, *_wider_look(stage.best, lengths, free, workers)]))
    close = [peak for peak in stage.peaks if stage.best.statistic - peak.statistic < _REMADE_STATISTIC]
    exact = partial(exact_peak, data=data, t_fft_days=stage.t_fft_days, free=free)
    models = [peak.model for peak in close] + _mirror_images(stage.best, first.region)
    yield replace(stage, peaks=_contenders(list(workers.map(exact, models))) if free.radii.any() else close)


def _wider_look(peak: Peak, lengths: Sequence[int], free: FreeParameters, workers: Workers) -> list[Peak]:
    """The ladder again, from the surroundings of a peak that may follow a weak star's track for only some months."""
    atoms = peak.stack.atoms.data.atoms(peak.model)
    between = round(math.sqrt(lengths[0] * lengths[1]))
    ellipsoid = free.axes(Stack(atoms, lengths[0]).metric / _WIDER_MISMATCH)
    templates, tried = _best_in(ellipsoid, Stack(atoms, between), least_mismatch=0, steady_days=0)
    stage = Stage(between, [one.polished(free) for one in templates], tried)
    for t_fft_days in lengths[1:]:
        stage = _next_stage(stage, t_fft_days, _MOST_CARRIED[-1], free, workers)
    return stage.peaks


def _mirror_images(peak: Peak, region: Region) -> list[PhaseModel]:
    """The Earth's orbit cannot tell north of the ecliptic from south."""
    longitude, latitude = peak.stack.atoms.sky.ecliptic_deg()
    mirror = Sky.from_ecliptic(longitude, -latitude)
    is_near = region.sky_radius_deg and mirror.separation_deg(region.sky) < max(region.sky_radius_deg, _MIRROR_DEG)
    return [replace(peak.model, sky=mirror)] if is_near else []


def _peaks_of_longer(data: Neighbourhood, first: FirstStage, lengths: Sequence[int], workers: Workers) -> list[Peak]:
    """A star that noise outshines in the first stage stands out in a search of the region with longer segments."""
    if len(lengths) <= 2 or first.outliers[0].cr > _SURE_CR:
        return []
    longer = first.lengthened(data.bands, lengths[1], workers)
    if longer is None:
        return []
    at_loudest = data.atoms(longer.outliers[0].model)
    _, *others = _distinct_models(longer, at_loudest, _CARRIED_OF_LONGER)
    atoms = [at_loudest, *(data.atoms(model, at_loudest.exposure) for model in others)]
    return [Peak(Stack(one, longer.t_fft_days)) for one in atoms]


def _distinct_models(first: FirstStage, at_loudest: Atoms, most: int) -> list[PhaseModel]:
    """Of the outliers that come close to the loudest, which is the first."""
    loudest, *others = first.outliers
    metric = Stack(at_loudest, first.t_fft_days).metric
    lowest_cr = min(loudest.cr - _CARRIED_CR_MARGIN, _CARRIED_CR_SHARE * loudest.cr)
    models = [loudest.model]
    steps = np.zeros((1, len(metric)))
    for outlier in others:
        if len(models) == most or outlier.cr < lowest_cr:
            break
        step = step_between(loudest.model, outlier.model, at_loudest.data)
        if _mismatches(metric, steps - step).min() > _DISTINCT_MISMATCH:
            models.append(outlier.model)
            steps = np.vstack([steps, step])
    return models


def _first_peaks(data: Neighbourhood, first: FirstStage, most: int, free: FreeParameters, workers: Workers) -> Stage:
    """The first stage's distinct peaks, with the rest of the best one's comb."""
    t_fft_days = first.t_fft_days
    at_loudest = data.atoms(first.outliers[0].model)

    def peak_at(model: PhaseModel, is_among_best: bool = False) -> Peak:
        peak = Peak(Stack(data.atoms(model, at_loudest.exposure), t_fft_days))
        return polish(peak.stack, free) if is_among_best or peak.cr > _POLISHED_CR else peak

    models = _distinct_models(first, at_loudest, most)
    best_few = workers.map(partial(peak_at, is_among_best=True), models[:_ALWAYS_POLISHED])
    peaks = _contenders([*best_few, *workers.map(peak_at, models[_ALWAYS_POLISHED:])])
    best = peaks[0].model
    # A weak peak's comb lies below the many other peaks that are carried on.
    has_comb = free.radii[0] and (peaks[0].cr > _POLISHED_CR or len(peaks) < most)
    lines_off = [int(k) for k in COMB if k] if has_comb else []
    rivals = [best.with_spins(best.spin(0) + k * SIDEREAL_HZ) for k in lines_off]
    return Stage(t_fft_days, _contenders([*peaks, *workers.map(peak_at, rivals)]), first.templates)


class _Template(NamedTuple):
    """A point of a lattice: a step from a stack's own model."""

    cr: float
    stack: Stack
    step: Floats

    def polished(self, free: FreeParameters) -> Peak:
        if not free.radii.any():
            return Peak(self.stack)
        return polish(Stack(self.stack.atoms.shifted(self.step), self.stack.t_fft_days), free)


def _next_stage(stage: Stage, t_fft_days: int, most: int, free: FreeParameters, workers: Workers) -> Stage:
    def around(peak: Peak) -> tuple[list[_Template], int]:
        return _best_templates(peak, Stack(peak.stack.atoms, t_fft_days), free)

    outcomes = list(workers.map(around, stage.peaks))
    ranked = sorted((one for templates, _ in outcomes for one in templates), key=lambda one: -one.cr)
    peaks = workers.map(lambda one: one.polished(free), ranked[: _POLISHED_PER_CARRIED * most])
    return Stage(t_fft_days, _contenders(list(peaks))[:most], sum(count for _, count in outcomes))


def lengthen(peak: Peak, stack: Stack, free: FreeParameters) -> tuple[list[Peak], int]:
    """A longer stack's best peaks in the ellipsoid that a peak leaves uncertain, and the templates tried."""
    templates, tried = _best_templates(peak, stack, free)
    return [one.polished(free) for one in templates], tried


def _best_templates(peak: Peak, stack: Stack, free: FreeParameters) -> tuple[list[_Template], int]:
    if not free.radii.any():
        return [_Template(0.0, stack, np.zeros(len(free.radii)))], 1
    # The share of power by which the true template can fall short of the peak, at about 4σ.
    shortfall = float(np.clip(20 * (peak.scatter / max(peak.cr, 1)) ** 2, 0.1, 0.9))
    ellipsoid = free.axes(peak.stack.metric / shortfall)
    # What the longer stack resolves no better, as a short orbit, is at its best already.
    return _best_in(ellipsoid, stack, _FINER * shortfall, STEADY_SHARE * peak.stack.coherent_days)


def _best_in(ellipsoid: Floats, stack: Stack, least_mismatch: float, steady_days: float) -> tuple[list[_Template], int]:
    """Along the ellipsoid's axes that reach `least_mismatch`."""
    values, vectors = np.linalg.eigh(ellipsoid.T @ stack.metric @ ellipsoid)
    ball = Ball.covering(ellipsoid @ vectors, np.sqrt(np.where(values > least_mismatch, values, 0)))
    tried = 0
    for moves_left in (2, 1, 0):
        points = ball.promising_points(stack, steady_days)
        steps = points @ ball.axes.T
        statistics = stack.statistic(steps, steady_days)
        tried += len(steps)
        best = int(statistics.argmax())
        if np.linalg.norm(points[best]) < _RIM_SHARE or not moves_left:
            break
        stack = Stack(stack.atoms.shifted(steps[best]), stack.t_fft_days)
    excess = statistics - stack.noise.mean
    apart = _mismatches(stack.metric, steps - steps[best]) > _SECOND_PEAK_MISMATCH
    second = int(np.argmax(statistics * apart))
    starts = [best, second] if apart[second] and excess[second] > _SECOND_PEAK_SHARE * excess[best] else [best]
    return [_Template(float(excess[start]) / stack.noise.spread, stack, steps[start]) for start in starts], tried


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
