"""An efficiency curve without the data behind it, which is all that is needed to draw it or to keep it."""

from dataclasses import dataclass

import numpy as np

from fivevec_core.arrays import Floats
from fivevec_core.sensitivity.efficiency import Curve
from fivevec_core.sensitivity.fit import Point

_THEORY_POINTS = 60
# The theory's curve is drawn up to this factor above the highest amplitude.
_HEADROOM = 1.12


@dataclass(frozen=True, eq=False)
class CurveSummary:
    """`expected` is the efficiency that theory gives at `amplitudes`. `measured_95` is a value and its error."""

    label: str
    points: tuple[Point, ...]
    amplitudes: Floats
    expected: Floats
    theory_95: float
    measured_95: tuple[float, float] | None
    population: bool
    t_fft_days: int

    @classmethod
    def of(cls, curve: Curve, label: str = "injections") -> "CurveSummary":
        """From a curve, whole or under way."""
        theory = curve.experiment.theory
        highest = max([theory.amplitude(0.99), *(point.amplitude for point in curve.points)])
        amplitudes = np.linspace(0, _HEADROOM * highest, _THEORY_POINTS)
        measured = (curve.amplitude_95, curve.amplitude_95_error or 0.0) if curve.amplitude_95 else None
        expected = theory.efficiency(amplitudes)
        kind = curve.experiment.population, curve.experiment.t_fft_days
        return cls(label, curve.points, amplitudes, expected, curve.theory_95, measured, *kind)

    @property
    def trials(self) -> int:
        """Injections so far."""
        return sum(point.trials for point in self.points)
