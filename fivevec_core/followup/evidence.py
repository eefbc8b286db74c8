"""What the checks work from, and the form of their results."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from fivevec_core.arrays import Floats
from fivevec_core.data.band import knot_offsets_hz
from fivevec_core.followup.atoms import Atoms, by_segment, f_statistics
from fivevec_core.followup.ladder import FreeParameters, Stage

PASS, FAIL, NOT_APPLICABLE = "pass", "fail", "not-applicable"
# The last stage must be this unlikely in noise, counting every template in the first region.
FALSE_ALARM = 1e-3
# The loudest noise of a wide search stays below this at the first stage, even once that has refined it.
_REAL_LOG10_P = -14.0
# Checks over time use segments this long, whatever the first stage's are.
SHORT_DAYS = 3


@dataclass(frozen=True)
class CheckPlot:
    """A check's small plot: curves by name against one x, or bars over `labels`."""

    x_label: str
    y_label: str
    x: Sequence[float]
    curves: dict[str, list[float]]
    labels: list[str] = field(default_factory=list)
    logarithmic: bool = False


@dataclass(frozen=True)
class Check:
    """A test of a candidate: a number, an outcome, a sentence, and a plot."""

    name: str
    title: str
    outcome: str
    explanation: str
    value: float | None = None
    unit: str = ""
    plot: CheckPlot | None = None

    @property
    def sketch(self) -> CheckPlot | None:
        """`plot`, by the name that released programs use."""
        return self.plot

    def record(self) -> dict[str, Any]:
        """The check as a JSON object."""
        return {
            "name": self.name,
            "outcome": self.outcome,
            "explanation": self.explanation,
            "value": self.value,
            "unit": self.unit,
        }


@dataclass(frozen=True, eq=False)
class Evidence:
    """A finished ladder. Powers are in units of ρ², the squared signal-to-noise ratio."""

    stages: list[Stage]
    free: FreeParameters

    @cached_property
    def log10_false_alarm(self) -> float:
        """The chance that noise passes the last stage's peak anywhere in the first region."""
        last = self.stages[-1].best
        # Maximising between templates is worth a further factor that grows with the height.
        trials = self.free.independent_templates(last.stack.metric) * max(1.0, last.statistic / math.pi) ** (
            np.count_nonzero(self.free.radii) / 2
        )
        return min(0.0, last.log10_p + math.log10(trials))

    @property
    def significant(self) -> bool:
        """Whether the coherent stage stands out for all the templates tried."""
        return self.log10_false_alarm < math.log10(FALSE_ALARM)

    @property
    def real(self) -> bool:
        """Whether there is more here than Gaussian noise can give."""
        return self.significant or self.stages[0].best.log10_p < _REAL_LOG10_P

    @cached_property
    def first_power(self) -> tuple[float, float]:
        """The power that the first stage sees, and its standard error."""
        return total_power(self.stages[0].best.stack.atoms, self.stages[0].t_fft_days)

    @cached_property
    def last_power(self) -> float:
        """The power that adds up coherently."""
        return total_power(self.stages[-1].best.stack.atoms, self.stages[-1].t_fft_days)[0]

    @property
    def grew(self) -> bool:
        """Whether about all of the first stage's power is coherent.

        That stage picked a lucky template, and reads high.
        """
        power, error = self.first_power
        return self.last_power >= 0.7 * power - 1.5 * error

    @property
    def coherent(self) -> bool:
        """Whether the last stage's template is the one to test."""
        return self.significant and self.grew

    @property
    def atoms(self) -> Atoms:
        """At the last stage's template, or at the first's if the ladder lost the excess."""
        return self.stages[-1 if self.coherent else 0].best.stack.atoms

    @cached_property
    def segment_powers(self) -> tuple[Floats, Floats]:
        """For short segments: the power above the noise, and its variance in noise."""
        return segment_powers(self.atoms, SHORT_DAYS)

    @cached_property
    def tracks_hz(self) -> list[Floats]:
        """(days, knots): the candidate's frequency at each detector."""
        return [knot_offsets_hz(self.atoms.model.cycles(band.frame)) for band in self.atoms.data.bands]

    @cached_property
    def segment_days(self) -> Floats:
        """The middle of each short segment, in sidereal days since the start."""
        return (np.arange(len(self.segment_powers[0])) + 0.5) * SHORT_DAYS


def segment_powers(atoms: Atoms, t_fft_days: int) -> tuple[Floats, Floats]:
    """2F less its mean in noise, and its variance there, for each segment of the combined detectors."""
    f, mean = f_statistics(*(by_segment(values, t_fft_days).sum(axis=0) for values in (atoms.outputs, atoms.gram)))
    return 2 * (f - mean), 4 * mean


def total_power(atoms: Atoms, t_fft_days: int) -> tuple[float, float]:
    """The sum of `segment_powers`, and its standard error for a signal that loud."""
    powers, variances = segment_powers(atoms, t_fft_days)
    return float(powers.sum()), math.sqrt(variances.sum() + 4 * max(powers.sum(), 0))
