"""What the checks work from, and the form of their results."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import betainc, chdtri

from fivevec_core.arrays import Floats
from fivevec_core.followup import thresholds
from fivevec_core.followup.atoms import Atoms, Neighbourhood, segment_powers
from fivevec_core.followup.first_stage import FirstStage
from fivevec_core.followup.ladder import Stage
from fivevec_core.followup.peaks import FreeParameters, pattern_search
from fivevec_core.followup.signal_models import SignalModel
from fivevec_core.physics.time import SIDEREAL_HZ

PASS, FAIL, NOT_APPLICABLE = "pass", "fail", "not-applicable"
# The look beyond a region's edge: how many radii it reaches, and its steps in the metric.
_FAR_RADII = 30
_FAR_STEPS = (0.4, 0.3, 0.2, 0.1, 0.05, 0.02, 0.01)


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
    """A test of a candidate: a number, an outcome, a sentence, and a plot.

    of_instrument: its failure ties the excess to the instrument. To be no steady star is not that.
    """

    name: str
    title: str
    outcome: str
    explanation: str
    value: float | None = None
    unit: str = ""
    plot: CheckPlot | None = None
    of_instrument: bool = False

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
    """A finished ladder. Powers are in units of ρ², the squared signal-to-noise ratio.

    search_templates: how many the search tried that found the start, if that is known.
    log_model_trials: the natural logarithm of how many windows or glitches were tried for each template.
    whole: for a transient, the data before they were cut to its window.
    """

    first: FirstStage
    stages: list[Stage]
    search_templates: float | None
    signal: SignalModel = field(default_factory=SignalModel)
    log_model_trials: float = 0.0
    whole: Neighbourhood | None = None

    @property
    def statistic(self) -> float:
        """What the background is compared with: the coherent F."""
        return self.stages[-1].best.statistic

    @cached_property
    def free(self) -> FreeParameters:
        """What was searched over."""
        return FreeParameters.of(self.first.region, self.stages[0].best.stack.atoms.data)

    @cached_property
    def log10_region_false_alarm(self) -> float:
        """The chance that noise passes the last stage's peak anywhere in the first region."""
        return min(0.0, self.stages[-1].best.log10_p + self._log10_trials)

    @cached_property
    def log10_false_alarm(self) -> float:
        """The same chance, allowing for the search that picked the start. It is the smaller of two bounds.

        One takes each of that search's templates for a start. The other holds for any search: it takes the first
        stage's power as given, and asks only how often so much of it would add up coherently.
        """
        templates = self.search_templates or thresholds.LARGEST_SEARCH
        counted = self.stages[-1].best.log10_p + self._log10_trials + math.log10(templates)
        if templates == 1:
            return min(0.0, counted)
        return min(0.0, min(counted, self._log10_p_given_first_stage() + self._log10_trials) + math.log10(2))

    @cached_property
    def _log10_trials(self) -> float:
        last = self.stages[-1].best
        return self.free.log10_trials(last.stack.metric, last.statistic) + self.log_model_trials / math.log(10)

    def _log10_p_given_first_stage(self) -> float:
        """Noise has no preferred phases, so the coherent F over the segments' summed F has a beta distribution."""
        last = self.stages[-1].best
        powers, variances = segment_powers(last.stack.atoms, self.stages[0].t_fft_days)
        dimensions = float(variances.sum()) / 4
        summed = float(powers.sum()) / 2 + dimensions
        if dimensions <= 2 or not summed:
            return 0.0
        rest = float(np.clip(1 - last.statistic / summed, 1e-12, 1))
        p_value = betainc(dimensions - 2, 2, rest)
        return math.log10(p_value) if p_value else (dimensions - 2) * math.log10(rest) + math.log10(dimensions)

    @property
    def significant(self) -> bool:
        """Whether the coherent stage stands out for all the templates tried."""
        return self.log10_false_alarm < math.log10(thresholds.FALSE_ALARM)

    @property
    def stands_out_in_region(self) -> bool:
        """Whether it would be `significant` had the start been fixed beforehand."""
        return self.log10_region_false_alarm < math.log10(thresholds.FALSE_ALARM)

    @property
    def real(self) -> bool:
        """Whether there is more here than Gaussian noise can give."""
        return self.significant or self.is_real_at_first

    @property
    def is_real_at_first(self) -> bool:
        """Whether the first stage alone shows that."""
        of_search = thresholds.REAL_LOG10_FALSE_ALARM - math.log10(self.search_templates or 1)
        return self.stages[0].best.log10_p < min(thresholds.REAL_LOG10_P, of_search)

    @property
    def on_edge(self) -> bool:
        """Whether a real excess stays on the region's edge, and the ladder has not reached a steady star's peak."""
        return self.real and self.first.peaks_on_edge and not (self.coherent and self._is_at_top)

    @cached_property
    def _is_at_top(self) -> bool:
        """Whether F would rise little more in a far larger region. In short data a peak can be wider than this one."""
        peak = self.stages[-1].best
        step = pattern_search(peak.stack, FreeParameters(_FAR_RADII * self.free.radii), _FAR_STEPS, steady_days=0)
        here, there = peak.stack.statistic(np.array([0 * step, step]))
        return bool(there - here < thresholds.EDGE_STATISTIC)

    @property
    def stands_still(self) -> bool:
        """Whether the track stays at one frequency of the detector from day to day, as a line does."""
        track = self.atoms.model.phase(self.atoms.data.bands[0].frame)
        days = np.any([band.days_with_data for band in self.atoms.data.bands], axis=0)
        drift_hz = float(np.ptp(track.daily_hz[days]))
        of_earth = replace(self.atoms.model, terms=()).phase(self.atoms.data.bands[0].frame)
        # A short orbit moves the frequency within each day as no line does.
        drift_hz += max(track.daily_swing_hz - of_earth.daily_swing_hz, 0)
        return drift_hz < 2 * of_earth.daily_swing_hz + thresholds.STILL_LINES * SIDEREAL_HZ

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
        """Whether about all of the first stage's power is coherent."""
        power, error = self.first_power
        return self.last_power >= thresholds.COHERENT_SHARE * power - thresholds.COHERENT_ERRORS * error

    @property
    def coherent(self) -> bool:
        """Whether the last stage's template is the one to test."""
        return self.significant and self.grew

    @property
    def is_uneven(self) -> bool:
        """Whether the segments of some stage fit waves of their own much better than all fit the coherent one."""
        last = self.stages[-1].best
        for stage in self.stages[:-1]:
            powers, variances = segment_powers(last.stack.atoms, stage.t_fft_days)
            freedom = variances.sum() / 2 - 4
            misfit = powers.sum() - self.last_power + freedom
            of_calibration = freedom + thresholds.MODEL_ERROR * self.last_power
            if freedom > 0 and misfit > max(chdtri(freedom, thresholds.UNEVEN_RISK), of_calibration):
                return True
        return False

    @property
    def atoms(self) -> Atoms:
        """At the last stage's template, or at the first's if the ladder lost the excess."""
        return self.stages[-1 if self.coherent else 0].best.stack.atoms

    @property
    def short_days(self) -> int:
        """The length of the segments in which the checks follow the excess over time."""
        return thresholds.SHORT_DAYS

    @cached_property
    def segment_powers(self) -> tuple[Floats, Floats]:
        """For short segments: the power above the noise, and its variance in noise."""
        return segment_powers(self.atoms, self.short_days)

    @cached_property
    def tracks_hz(self) -> list[Floats]:
        """(days, knots): the candidate's frequency at each detector."""
        return [band.track_hz(self.atoms.model) for band in self.atoms.data.bands]

    @cached_property
    def segment_days(self) -> Floats:
        """The middle of each short segment, in sidereal days since the start."""
        return (np.arange(len(self.segment_powers[0])) + 0.5) * self.short_days


def total_power(atoms: Atoms, t_fft_days: int) -> tuple[float, float]:
    """The sum of `segment_powers`, and its standard error for a signal that loud."""
    powers, variances = segment_powers(atoms, t_fft_days)
    return float(powers.sum()), math.sqrt(variances.sum() + 4 * max(powers.sum(), 0))
