"""A sudden change of a star's spin."""

import math
from dataclasses import dataclass

import numpy as np

from fivevec_core.arrays import Floats, Interval
from fivevec_core.errors import InputError, check_range
from fivevec_core.physics.terms import TOLERANCE_CYCLES, Term
from fivevec_core.physics.time import GPS_RANGE_S, utc_date
from fivevec_core.units import convert_fields, gps_seconds

# A cubic misses a kink by this share of the change of slope times its step.
_KINK_ERROR = 0.19
# The error lasts only a few steps, so closer knots than this would gain nothing.
_SHORTEST_STEP_S = 300


@dataclass(frozen=True)
class Glitch(Term):
    """From GPS `time` on, the wave gains `phase_step` cycles and these steps of its own frequency, in Hz and s.

    `recovering_step` is a further step in frequency, which decays with the time constant `recovery_s`.
    """

    time: float
    freq_step: float = 0.0
    f1dot_step: float = 0.0
    f2dot_step: float = 0.0
    phase_step: float = 0.0
    recovering_step: float = 0.0
    recovery_s: float = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "time", gps_seconds(self.time, "time"))
        convert_fields(self, freq_step="Hz", f1dot_step="Hz/s", f2dot_step="Hz/s^2", phase_step="")
        convert_fields(self, recovering_step="Hz", recovery_s="s")
        check_range(self.time, -GPS_RANGE_S[1], GPS_RANGE_S[1], "A glitch's time", "GPS seconds")
        for step in (self.freq_step, self.f1dot_step, self.f2dot_step, self.recovering_step):
            check_range(step, -1, 1, "A glitch's step")
        check_range(self.phase_step, -1e9, 1e9, "A glitch's step in phase")
        check_range(self.recovery_s, 0, math.inf, "A glitch's recovery time")
        if self.recovering_step and not self.recovery_s:
            raise InputError("A glitch has a step that recovers, but no time in which it does. Give one.", "terms")

    def cycles(self, times_gps_s: Floats) -> Floats:
        """Whole cycles of the `phase_step` are left out: between two knots they would pass for a frequency."""
        u = np.maximum(times_gps_s - self.time, 0)
        cycles = u * (self.freq_step + u * (self.f1dot_step / 2 + u * self.f2dot_step / 6))
        if self.recovering_step:
            cycles -= self.recovering_step * self.recovery_s * np.expm1(-u / self.recovery_s)
        return cycles + math.remainder(self.phase_step, 1) * (times_gps_s >= self.time)

    def swing_hz(self, freq_hz: float, span_gps_s: Interval) -> float:
        """The sum of the steps' sizes at the span's end."""
        u = span_gps_s[1] - self.time
        if u < 0:
            return 0.0
        return abs(self.freq_step) + abs(self.recovering_step) + abs(self.f1dot_step) * u + abs(self.f2dot_step) * u**2

    def longest_step_s(self, freq_hz: float) -> float:
        """For the kink."""
        slope_hz = abs(self.freq_step) + abs(self.recovering_step)
        return max(TOLERANCE_CYCLES / _KINK_ERROR / slope_hz, _SHORTEST_STEP_S) if slope_hz else math.inf

    def describe(self) -> str:
        """Its date and its first two steps."""
        date = utc_date(self.time)[:10] if self.time > 0 else f"GPS {self.time:.0f}"
        return f"glitch ({date}, {self.freq_step:+.4g} Hz, {self.f1dot_step:+.3g} Hz/s)"
