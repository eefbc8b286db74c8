"""The ladder: ever longer segments on ever smaller regions, up to one coherent segment.

After the first stage, each region is the ellipsoid that the stage before leaves uncertain, so the
correlations between sky, frequency and spin-down are kept.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fivevec_core import defaults
from fivevec_core.arrays import Floats
from fivevec_core.errors import InputError
from fivevec_core.followup.atoms import Neighbourhood, Stack
from fivevec_core.followup.start import FirstStage
from fivevec_core.physics.phase import PhaseModel
from fivevec_core.physics.sky import TO_ECLIPTIC, Sky
from fivevec_core.physics.time import SIDEREAL_HZ
from fivevec_core.search.refine import COMB
from fivevec_core.search.region import Region
from fivevec_core.workers import Workers

DEFAULT_STAGES = (defaults.T_FFT_DAYS, 10, 30, 100)
# A longer jump would need too many templates, so stages are put in between.
_LONGEST_JUMP = 4.0
_MOST_CARRIED = 16
# A cubic lattice of this step, in units where the metric is 1, loses 10% on average.
_LATTICE_STEP = 0.55
_MOST_LATTICE_POINTS = 300_000
_ORIGIN = np.zeros((1, 4))


def stage_lengths(asked: Sequence[int] | None, days: int) -> list[int]:
    """Each stage's T_FFT, ending with the data's whole length."""
    if asked and (any(later <= earlier for earlier, later in itertools.pairwise(asked)) or asked[0] < 1):
        raise InputError(f"The stages {list(asked)} do not rise from 1 or more. Give them like 3,10,30.", "t_fft")
    lengths = list(asked or [length for length in DEFAULT_STAGES if 1.5 * length < days] or [1])
    filled = lengths[:1]
    for length in sorted({*lengths[1:], days} - {lengths[0]}):
        last, jumps = filled[-1], math.ceil(math.log(length / filled[-1], _LONGEST_JUMP) - 1e-9)
        filled += [round(last * (length / last) ** (jump / jumps)) for jump in range(1, jumps + 1)]
    return filled


@dataclass(frozen=True, eq=False)
class Peak:
    """A local maximum of one stage's statistic."""

    stack: Stack

    @property
    def model(self) -> PhaseModel:
        """Where it is."""
        return self.stack.atoms.model

    @cached_property
    def statistic(self) -> float:
        """Its height."""
        return float(self.stack.statistic(_ORIGIN)[0])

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
    def of(cls, region: Region) -> "FreeParameters":
        """Of f, ḟ and the two components of the direction's shadow."""
        sky = math.radians(region.sky_radius_deg)
        return cls(np.array([(region.freq[1] - region.freq[0]) / 2, (region.f1dot[1] - region.f1dot[0]) / 2, sky, sky]))

    def axes(self, metric: Floats) -> Floats:
        """(4, free): steps of unit length in a metric, shortened where they would leave the first region."""
        scale = np.diag(self.radii)[:, self.radii > 0]
        values, vectors = np.linalg.eigh(scale.T @ metric @ scale)
        return scale @ vectors / np.sqrt(np.maximum(values, 0) + 1)

    def independent_templates(self, metric: Floats) -> float:
        """About how many distinct templates the first region holds at this resolution."""
        scale = np.diag(self.radii)[:, self.radii > 0]
        return float(np.prod(np.sqrt(1 + 4 * np.maximum(np.linalg.eigvalsh(scale.T @ metric @ scale), 0))))


def climb(data: Neighbourhood, first: FirstStage, lengths: Sequence[int], workers: Workers) -> Iterator[Stage]:
    """Each stage as it finishes."""
    free = FreeParameters.of(first.grid.region)
    stage = _first_peaks(data, first, free, workers)
    yield stage
    for t_fft_days in lengths[1:]:
        outcomes = list(workers.map(lambda peak, length=t_fft_days: _lengthen(peak, length, free), stage.peaks))  # type: ignore[misc]
        peaks = _contenders([peak for peaks, _ in outcomes for peak in peaks])
        stage = Stage(t_fft_days, peaks, sum(count for _, count in outcomes))
        yield stage


def _first_peaks(data: Neighbourhood, first: FirstStage, free: FreeParameters, workers: Workers) -> Stage:
    """The first stage's distinct peaks, with the rest of the best one's comb and its mirror image."""
    t_fft_days = first.grid.t_fft_days
    models = [outlier.model for outlier in first.outliers]
    metric, distinct = Stack(data.atoms(models[0]), t_fft_days).metric, models[:1]
    for model, outlier in zip(models, first.outliers, strict=True):
        close = outlier.cr > min(first.outliers[0].cr - 2.5, 0.8 * first.outliers[0].cr)
        if close and len(distinct) < _MOST_CARRIED and all(_mismatch(metric, model, other) > 0.8 for other in distinct):
            distinct.append(model)

    def polished(model: PhaseModel) -> Peak:
        return _polish(Stack(data.atoms(model), t_fft_days), free)

    peaks = _contenders(list(workers.map(polished, distinct)))
    best = peaks[0].model
    lines_off = [int(k) for k in COMB if k] if free.radii[0] else []
    rivals = [best.with_spins(best.spin(0) + k * SIDEREAL_HZ) for k in lines_off]
    # The orbit cannot tell north of the ecliptic from south.
    longitude, latitude = peaks[0].stack.atoms.sky.ecliptic_deg()
    mirror = Sky.from_ecliptic(longitude, -latitude)
    if free.radii[2] and mirror.separation_deg(first.grid.region.sky) < first.grid.region.sky_radius_deg + 0.1:
        rivals.append(replace(best, sky=mirror))
    return Stage(t_fft_days, _contenders([*peaks, *workers.map(polished, rivals)]), first.grid.templates)


def _lengthen(peak: Peak, t_fft_days: int, free: FreeParameters) -> tuple[list[Peak], int]:
    """Search a peak's region of doubt with longer segments. Returns the best peaks, and the templates tried."""
    if not free.radii.any():
        return [Peak(Stack(peak.stack.atoms, t_fft_days))], 1
    # The share of power by which the true template can fall short of the peak, at about 4σ.
    doubt = float(np.clip(20 * (peak.scatter / max(peak.cr, 1)) ** 2, 0.1, 0.9))
    region = free.axes(peak.stack.metric / doubt)
    stack, tried = Stack(peak.stack.atoms, t_fft_days), 0
    values, vectors = np.linalg.eigh(region.T @ stack.metric @ region)
    points = _ball(np.sqrt(np.maximum(values, 0)))
    steps = points @ (region @ vectors).T
    for moves_left in (2, 1, 0):
        statistics, tried = stack.statistic(steps), tried + len(steps)
        best = int(statistics.argmax())
        if np.linalg.norm(points[best]) < 0.85 or not moves_left:
            break
        # The best point lies on the edge, so look beyond it.
        stack = Stack(stack.atoms.data.atoms(stack.atoms.moved(steps[best])), t_fft_days)
    apart = np.einsum("pi,ij,pj->p", steps - steps[best], stack.metric, steps - steps[best]) > 1.5
    second = int(np.argmax(statistics * apart))
    close = apart[second] and statistics[second] - stack.noise.mean > 0.75 * (statistics[best] - stack.noise.mean)
    return [_polish(stack, free, steps[start]) for start in (best, second)[: 1 + bool(close)]], tried


def _ball(extents: Floats) -> Floats:
    """Lattice points in the unit ball, whose axes are `extents` long in the metric."""
    counts = np.ceil(extents / _LATTICE_STEP - 0.5)
    while np.prod(2 * counts + 1) > _MOST_LATTICE_POINTS:
        counts = np.floor(0.9 * counts)
    axes = [np.arange(-count, count + 1) / (count + 0.5) for count in counts]
    points = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, len(axes))
    return points[np.linalg.norm(points, axis=1) <= 1]


def _polish(stack: Stack, free: FreeParameters, start: Floats | None = None) -> Peak:
    """Climb to the nearest maximum with a shrinking pattern, and remake the atoms there."""
    if not free.radii.any():
        return Peak(stack)
    axes, step = free.axes(stack.metric), np.zeros(4) if start is None else start
    pattern = np.stack(np.meshgrid(*[(0, -1, 1)] * axes.shape[1]), axis=-1).reshape(-1, axes.shape[1]) @ axes.T
    coherent = stack.t_fft_days >= stack.atoms.data.bands[0].days
    for sizes in (np.geomspace(0.3, 0.03, 5), np.geomspace(0.05, 0.0005, 10))[: 1 + coherent]:
        for size in sizes:
            step = step + size * pattern[stack.statistic(step + size * pattern).argmax()]
        stack, step = Stack(stack.atoms.data.atoms(stack.atoms.moved(step)), stack.t_fft_days), np.zeros(4)
    return Peak(stack)


def _contenders(peaks: list[Peak]) -> list[Peak]:
    """The distinct peaks that the best one has not clearly beaten."""
    ranked = sorted(peaks, key=lambda peak: -peak.cr)
    best, kept = ranked[0], ranked[:1]
    for peak in ranked[1:]:
        # Short segments lose a part of a loud signal's power, and not equally for each rival.
        close = best.cr - peak.cr < 2.5 * best.scatter + 0.05 * best.cr
        if close and not any(_same(best.stack, peak, other) for other in kept):
            kept.append(peak)
    return kept[:_MOST_CARRIED]


def _same(stack: Stack, one: Peak, other: Peak) -> bool:
    sides = [peak.stack.atoms.sky.ecliptic_deg()[1] > 0 for peak in (one, other)]
    return sides[0] == sides[1] and _mismatch(stack.metric, one.model, other.model) < 0.2


def step_between(start: PhaseModel, end: PhaseModel) -> Floats:
    """The step, as `Atoms.moved` takes it, from one model to another of the same epoch."""
    assert start.sky is not None and end.sky is not None
    shadow = (TO_ECLIPTIC @ (end.sky.vector() - start.sky.vector()))[:2]
    return np.array([end.spin(0) - start.spin(0), end.spin(1) - start.spin(1), *shadow])


def _mismatch(metric: Floats, one: PhaseModel, other: PhaseModel) -> float:
    step = step_between(one, other)
    return float(step @ metric @ step)
