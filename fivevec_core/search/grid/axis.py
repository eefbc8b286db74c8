"""Evenly spaced values of one parameter, and equal parts of them."""

import math
from dataclasses import dataclass

import numpy as np

from fivevec_core.arrays import Floats, Interval

# An interval that passes a whole number of steps by less than this share of one gets no further value.
_STEP_TOLERANCE = 1e-6


@dataclass(frozen=True)
class Axis:
    """`count` evenly spaced values."""

    first: float
    step: float
    count: int

    @classmethod
    def covering(cls, interval: Interval, step: float) -> "Axis":
        """The fewest values, centred in an interval, that come within half a step of all of it."""
        count = max(1, math.ceil((interval[1] - interval[0]) / step - _STEP_TOLERANCE))
        return cls(sum(interval) / 2 - step * (count - 1) / 2, step, count)

    def value(self, index: float) -> float:
        """The value at an index."""
        return self.first + index * self.step

    def values(self, indices: range | np.ndarray | None = None) -> Floats:
        """The values at some indices, or all."""
        return self.first + np.asarray(range(self.count) if indices is None else indices) * self.step

    @property
    def ends(self) -> Interval:
        """The first value and the last."""
        return self.first, self.value(self.count - 1)

    def position(self, value: float) -> float:
        """A value's place on the axis, in steps from the first."""
        return (value - self.first) / self.step

    def nearest(self, value: float) -> int:
        """The index of the nearest value."""
        return min(self.count - 1, max(0, round(self.position(value))))


def split(indices: range, parts: int) -> list[range]:
    """A range in nearly equal parts."""
    return [indices[len(indices) * part // parts : len(indices) * (part + 1) // parts] for part in range(parts)]
