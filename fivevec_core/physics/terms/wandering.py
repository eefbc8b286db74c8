"""A frequency that wanders, as that of an accreting star does."""

from dataclasses import dataclass

import numpy as np

from fivevec_core.arrays import Floats, Interval
from fivevec_core.errors import InputError, check_range
from fivevec_core.physics.terms import Term
from fivevec_core.physics.time import GPS_RANGE_S
from fivevec_core.units import convert_fields, gps_seconds


@dataclass(frozen=True)
class Wandering(Term):
    """From GPS `start` on, the frequency is off by one of `offsets_hz` after another, each for `step_s`.

    The phase has no jumps, and the first and the last offset hold before and after.
    """

    start: float
    step_s: float
    offsets_hz: tuple[float, ...]

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "start", gps_seconds(self.start, "start"))
        convert_fields(self, step_s="s")
        object.__setattr__(self, "offsets_hz", tuple(map(float, self.offsets_hz)))
        check_range(self.start, *GPS_RANGE_S, "The start of a wandering track", "GPS seconds")
        check_range(self.step_s, 3600, GPS_RANGE_S[1], "The step of a wandering track", "seconds")
        if not self.offsets_hz or not (np.abs(self.offsets_hz) < 1).all():
            raise InputError("A wandering track needs one or more offsets, each under 1 Hz.", "terms")

    @classmethod
    def random_walk(cls, span_gps_s: Interval, step_s: float, step_hz: float, rng: np.random.Generator) -> "Wandering":
        """A frequency that takes a Gaussian step of rms `step_hz` every `step_s`. Its mean offset is 0."""
        walk = np.cumsum(rng.normal(0, step_hz, 1 + int((span_gps_s[1] - span_gps_s[0]) / step_s)))
        return cls(span_gps_s[0], step_s, tuple(walk - walk.mean()))

    def cycles(self, times_gps_s: Floats) -> Floats:
        """The integral of the offsets."""
        offsets_hz = np.array(self.offsets_hz)
        steps = (times_gps_s - self.start) / self.step_s
        places = np.clip(steps.astype(int), 0, len(offsets_hz) - 1)
        before = np.cumsum(offsets_hz) - offsets_hz
        return (before[places] + offsets_hz[places] * (steps - places)) * self.step_s

    def swing_hz(self, freq_hz: float, span_gps_s: Interval) -> float:
        """The largest offset."""
        return max(map(abs, self.offsets_hz))

    def describe(self) -> str:
        """How far it goes."""
        return f"wandering frequency (over {1e6 * np.ptp(self.offsets_hz):.3g} µHz)"
