"""A peak of the statistic with one T_FFT, and how to get to its top."""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, partial

import numpy as np
from scipy.special import chdtri

from fivevec_core.arrays import Floats
from fivevec_core.followup.statistic.atoms import Neighbourhood, segment_powers
from fivevec_core.followup.statistic.further import OF_SPIN, f2dot_extent, value_of
from fivevec_core.followup.statistic.odds import MODEL_ERROR
from fivevec_core.followup.statistic.stack import Stack
from fivevec_core.physics.phase import PhaseModel
from fivevec_core.physics.sky import TO_ECLIPTIC
from fivevec_core.search.region import Region

# In more dimensions a cube of neighbours has too many points.
_LARGEST_CUBE = 4
# A step within a peak changes the phase little over this share of a segment.
STEADY_SHARE = 1 / 5
# An exact peak is climbed again while F rises by this much, at most so often.
_RIDGE_GAIN = 0.3
_MOST_RIDGE_ROUNDS = 6
# A steady star's segments differ from its one wave this seldom by so much that other stars are sought.
_UNEVEN_RISK = 5e-3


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
class FreeParameters:
    """The parameters that are free, and the first region's half-widths, which bound what the data cannot.

    higher_spins: the middle of the region in f̈ and f⃛, as far as those are free.
    """

    radii: Floats
    higher_spins: tuple[float, ...] = ()

    @classmethod
    def of(cls, region: Region, data: Neighbourhood) -> "FreeParameters":
        """In the order of the steps of `Atoms.moved`."""
        sky = math.radians(region.sky_radius_deg)
        spins = [(high - low) / 2 for low, high in (region.freq, region.f1dot)]
        middles = (f2dot_extent(region)[0], region.centre.spin(3))[: len(data.further.keys() & OF_SPIN.keys())]
        return cls(np.array([*spins, sky, sky, *data.further.values()]), middles)

    def height(self, stack: Stack, steps: Floats, steady_days: float = 0) -> Floats:
        """The statistic at some steps, with a Gaussian prior on f̈ and f⃛, which in months trade off against the sky."""
        heights = stack.statistic(steps, steady_days)
        for place, middle in enumerate(self.higher_spins):
            offsets = stack.atoms.model.spin(2 + place) + steps[:, 4 + place] - middle
            heights -= stack.noise.spread**2 / stack.noise.mean * (offsets / self.radii[4 + place]) ** 2 / 2
        return heights

    def axes(self, metric: Floats) -> Floats:
        """(step, free): steps of unit length in a metric, shortened where they would leave the first region."""
        scale = np.diag(self.radii)[:, self.radii > 0]
        values, vectors = np.linalg.eigh(scale.T @ metric @ scale)
        return scale @ vectors / np.sqrt(np.maximum(values, 0) + 1)

    def log_trials(self, metric: Floats, statistic: float = math.pi) -> float:
        """ln of the region's volume over that of a peak of height F, which narrows as it grows."""
        scale = np.diag(self.radii)[:, self.radii > 0]
        curvatures = np.maximum(np.linalg.eigvalsh(scale.T @ metric @ scale), 0)
        return float(np.log1p(4 * curvatures * max(1, statistic / math.pi)).sum()) / 2


def is_uneven(peak: Peak, lengths: Sequence[int]) -> bool:
    """Whether the segments of some length fit waves of their own much better than all fit the coherent one."""
    for length in lengths:
        powers, variances = segment_powers(peak.stack.atoms, length)
        freedom = variances.sum() / 2 - 4
        misfit = powers.sum() - 2 * (peak.statistic - 2) + freedom
        if freedom > 0 and misfit > max(chdtri(freedom, _UNEVEN_RISK), freedom + 2 * MODEL_ERROR * peak.statistic):
            return True
    return False


def step_between(start: PhaseModel, end: PhaseModel, data: Neighbourhood) -> Floats:
    """The step, as `Atoms.moved` takes it, from one model to another of the same epoch."""
    assert start.sky is not None and end.sky is not None
    projection = (TO_ECLIPTIC @ (end.sky.vector() - start.sky.vector()))[:2]
    further = [value_of(end, name) - value_of(start, name) for name in data.further]
    return np.array([end.spin(0) - start.spin(0), end.spin(1) - start.spin(1), *projection, *further])


def polish(stack: Stack, free: FreeParameters) -> Peak:
    """Climb to the nearest maximum."""
    if not free.radii.any():
        return Peak(stack)
    # An orbit or a glitch changes the phase within a shorter time than the spins and the position do.
    steady_days = 0 if stack.atoms.data.further.keys() - OF_SPIN.keys() else STEADY_SHARE * stack.coherent_days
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
        before = free.height(stack, 0 * step[None])
        stack = Stack(data.atoms(stack.atoms.moved(step)), t_fft_days)
        if free.height(stack, 0 * step[None]) - before < _RIDGE_GAIN:
            break
    return Peak(stack)


def pattern_search(stack: Stack, free: FreeParameters, sizes: Sequence[float], steady_days: float) -> Floats:
    """The step to the best of a cube of neighbours, again and again for cubes of shrinking size in the metric."""
    axes = free.axes(stack.metric)
    height = partial(free.height, stack, steady_days=steady_days)
    step = np.zeros(len(axes))
    for size in sizes:
        if axes.shape[1] <= _LARGEST_CUBE:
            steps = step + size * _cube(axes.shape[1]) @ axes.T
        else:
            steps = _along_axes(height, step, size * axes.T)
        step = steps[height(steps).argmax()]
    return step


def _along_axes(height: Callable[[Floats], Floats], step: Floats, axes: Floats) -> Floats:
    """Steps to try: towards the top of the parabola along each of some axes, which are perpendicular in the metric."""
    here, *around = height(np.vstack([step, step + axes, step - axes]))
    ahead, behind = np.reshape(around, (2, -1))
    to_top = (ahead - behind) / 2 / np.maximum(2 * here - ahead - behind, np.abs(ahead - behind) / 4 + 1e-12)
    return step + np.outer([0, 0.5, 1], to_top @ axes)


@cache
def _cube(dimensions: int) -> Floats:
    return np.array(list(itertools.product((0.0, -1.0, 1.0), repeat=dimensions)))
