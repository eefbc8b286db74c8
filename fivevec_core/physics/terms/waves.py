"""Timing noise, as the sum of harmonics that a `.par` file's WAVE lines give."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from fivevec_core.arrays import Floats, Interval
from fivevec_core.errors import InputError, check_range
from fivevec_core.physics.terms import Term, step_for
from fivevec_core.units import convert_fields, gps_seconds


@dataclass(frozen=True)
class Waves(Term):
    """The wave gains Σ `sines`[k − 1] sin kx + `cosines`[k − 1] cos kx cycles, with x = `rate` (t − `epoch`).

    `rate` is in rad/s, and t is the time at the barycentre.
    """

    STAGE: ClassVar[int] = 1

    rate: float
    epoch: float
    sines: tuple[float, ...]
    cosines: tuple[float, ...]

    def __post_init__(self) -> None:
        super().__post_init__()
        convert_fields(self, rate="rad/s")
        object.__setattr__(self, "epoch", gps_seconds(self.epoch, "epoch"))
        object.__setattr__(self, "sines", tuple(map(float, self.sines)))
        object.__setattr__(self, "cosines", tuple(map(float, self.cosines)))
        check_range(self.rate, 0, 1e-3, "The rate of the timing-noise waves", "rad/s")
        if len(self.sines) != len(self.cosines) or not np.isfinite([self.epoch, *self.sines, *self.cosines]).all():
            raise InputError("Timing-noise waves need a finite sine and cosine for each harmonic.", "terms")

    def cycles(self, times_gps_s: Floats) -> Floats:
        """As a polynomial in exp(ix)."""
        coefficients = np.append(0, np.array(self.cosines) - 1j * np.array(self.sines))
        return np.polyval(coefficients[::-1], np.exp(1j * self.rate * (times_gps_s - self.epoch))).real

    def swing_hz(self, freq_hz: float, span_gps_s: Interval) -> float:
        """If all harmonics peak together."""
        return self._largest_derivative(1)

    def longest_step_s(self, freq_hz: float) -> float:
        """Likewise."""
        return step_for(self._largest_derivative(4))

    def describe(self) -> str:
        """How many there are."""
        return f"timing noise ({len(self.sines)} waves)"

    def _largest_derivative(self, order: int) -> float:
        rates = self.rate * np.arange(1, len(self.sines) + 1)
        return float(np.hypot(self.sines, self.cosines) @ rates**order)
