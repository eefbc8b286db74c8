"""The templates of one step of the ladder: a cubic lattice in an ellipsoid."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fivevec_core.arrays import Floats, Ints
from fivevec_core.followup.statistic.atoms import Atoms
from fivevec_core.followup.statistic.peaks import STEADY_SHARE, FreeParameters, Peak
from fivevec_core.followup.statistic.stack import Stack

# A cubic lattice of this step, in units where the metric is 1, loses 10% on average.
_STEP = 0.55
_MOST_POINTS = 300_000
# A lattice of at least so many blocks is first tried a block at a time, with segments of half the length.
_MANY_BLOCKS = 100
# The best blocks are then tried in full. A star that can pass lies in the first few. Set on trials.
_BLOCKS_KEPT = 30
# A block's edge may lose this much more than the lattice's step does, as a factor on its length.
_BLOCK_SLACK = 1.25
# To rank the blocks, the phase is taken to be steady for this much longer.
_LONGER_STEADY = 1.7
# A direction gets a lattice if the metric along it grows by this factor.
_FINER = 1.5
# A best point beyond this share of an ellipsoid's radius moves the ellipsoid.
_RIM_SHARE = 0.85
# A second peak lies beyond this mismatch from the best, and has this share of its excess.
_SECOND_PEAK_MISMATCH = 1.5
_SECOND_PEAK_SHARE = 0.75


class Template(NamedTuple):
    """A point of a lattice: a step from some atoms' own model."""

    cr: float
    atoms: Atoms
    step: Floats


def best_templates(peak: Peak, stack: Stack, free: FreeParameters) -> tuple[list[Template], int]:
    """A longer stack's best one or two, in the ellipsoid that a peak leaves uncertain, and how many were tried."""
    if not free.radii.any():
        return [Template(Peak(stack).cr, stack.atoms, np.zeros(len(free.radii)))], 1
    # The share of power by which the true template can fall short of the peak, at about 4σ.
    shortfall = float(np.clip(20 * (peak.scatter / max(peak.cr, 1)) ** 2, 0.1, 0.9))
    ellipsoid = free.axes(peak.stack.metric / shortfall)
    steady_days = STEADY_SHARE * peak.stack.coherent_days
    values, vectors = np.linalg.eigh(ellipsoid.T @ stack.metric @ ellipsoid)
    # What the longer stack resolves no better, as a short orbit, is at its best already.
    ball = Ball.covering(ellipsoid @ vectors, np.sqrt(np.where(values > _FINER * shortfall, values, 0)))
    tried = 0
    for moves_left in (2, 1, 0):
        points = ball.promising_points(stack, steady_days)
        steps = points @ ball.axes.T
        crs = stack.noise.critical_ratio(stack.statistic(steps, steady_days))
        tried += len(steps)
        best = int(crs.argmax())
        if np.linalg.norm(points[best]) < _RIM_SHARE or not moves_left:
            break
        stack = Stack(stack.atoms.shifted(steps[best]), stack.t_fft_days)
    apart = mismatches(stack.metric, steps - steps[best]) > _SECOND_PEAK_MISMATCH
    second = int(np.argmax(crs * apart))
    starts = [best, second] if apart[second] and crs[second] > _SECOND_PEAK_SHARE * crs[best] else [best]
    return [Template(float(crs[start]), stack.atoms, steps[start]) for start in starts], tried


def mismatches(metric: Floats, steps: Floats) -> Floats:
    """The share of power that each of some small steps loses."""
    return ((steps @ metric) * steps).sum(axis=1)


@dataclass(frozen=True, eq=False)
class Ball:
    """Points in the unit ball, with `counts` to either side along each axis. `axes` turns a point into a step."""

    axes: Floats
    counts: Ints

    @classmethod
    def covering(cls, axes: Floats, extents: Floats) -> "Ball":
        """For axes that are `extents` long in the metric."""
        counts = np.ceil(extents / _STEP - 0.5)
        while np.prod(2 * counts + 1) > _MOST_POINTS:
            counts = np.floor(0.9 * counts)
        return cls(axes, counts.astype(int))

    def promising_points(self, stack: Stack, steady_days: float) -> Floats:
        """The points that are worth trying with a stack."""
        sides = 2 * self.counts + 1
        if sides.prod() < _MANY_BLOCKS * 2 ** np.count_nonzero(self.counts):
            return self._within(_indices(sides))
        half = Stack(stack.atoms, math.ceil(stack.coherent_days / 2))
        step_lengths = np.sqrt(np.maximum(np.diag(self.axes.T @ half.metric @ self.axes), 1e-12)) / (self.counts + 0.5)
        block = np.clip(_BLOCK_SLACK * _STEP / step_lengths, 1, sides).astype(int)
        corners = _indices(-(-sides // block)) * block
        middles = self._points((corners + np.minimum(corners + block, sides) - 1) / 2)
        inside = np.flatnonzero(np.linalg.norm(middles, axis=1) <= 1)
        statistics = half.statistic(middles[inside] @ self.axes.T, _LONGER_STEADY * steady_days)
        best = corners[inside[np.argsort(-statistics)[:_BLOCKS_KEPT]]]
        return self._within((best[:, None] + _indices(block)).reshape(-1, len(sides)))

    def _points(self, indices: np.ndarray) -> Floats:
        return (indices - self.counts) / (self.counts + 0.5)

    def _within(self, indices: Ints) -> Floats:
        points = self._points(indices)
        return points[np.linalg.norm(points, axis=1) <= 1]


def _indices(sides: Ints) -> Ints:
    """(point, axis): every point of a box."""
    return np.indices(tuple(sides)).reshape(len(sides), -1).T
