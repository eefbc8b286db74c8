"""A phase at a frame's knots, from which it is interpolated to any sample."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fivevec_core.arrays import Floats, Ints
from fivevec_core.physics.earth import Frame


@dataclass(frozen=True, eq=False)
class Phase:
    """`sidebands_hz` is how far beyond `freqs_hz` a wave of this phase still has power, because of a fast orbit."""

    frame: Frame
    cycles: Floats
    sidebands_hz: float = 0.0

    @cached_property
    def freqs_hz(self) -> Floats:
        """(day, knot): the mean frequency between the knots."""
        return np.diff(self.cycles[1:-1]).reshape(self.frame.days, -1) / self.frame.knot_s

    @property
    def daily_hz(self) -> Floats:
        """Each day's mean frequency."""
        return self.freqs_hz.mean(axis=1)

    @property
    def daily_swing_hz(self) -> float:
        """How far from a day's mean frequency the wave has power, at most."""
        return float(np.abs(self.freqs_hz - self.daily_hz[:, None]).max()) + self.sidebands_hz

    @property
    def whole_cycles(self) -> Ints:
        """The whole number of cycles that is nearest to each day's."""
        return np.rint(np.diff(self.cycles[1 : -1 : self.frame.knots_per_day])).astype(np.int64)

    def of_days(self, days: slice) -> Floats:
        """The `cycles` at the knots of a run of days."""
        first, last, _ = days.indices(self.frame.days)
        return self.cycles[first * self.frame.knots_per_day : last * self.frame.knots_per_day + 3]
