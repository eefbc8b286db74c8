"""From counts of found injections to the amplitude at 95%, with errors."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

# Chosen limits. The fit starts one point before the first at this efficiency, and needs one that reaches the second.
_FIT_FROM_EFFICIENCY = 0.6
_LEAST_TOP_EFFICIENCY = 0.93
# This part of a count keeps the slope finite when the points jump straight from none to all.
_PRIOR_COUNT = 0.05
_FIT_ITERATIONS = 25
# Probits are clipped here, so that the binomial variance stays above zero.
_LARGEST_PROBIT = 5
# A fit is refused if its result lies this far from the mean amplitude, or is this uncertain, in relative terms.
_LARGEST_OFFSET = 3
_LARGEST_ERROR = 1


@dataclass(frozen=True)
class Point:
    """Injections at one amplitude."""

    amplitude: float
    detected: int
    trials: int

    @property
    def share(self) -> float:
        """The efficiency."""
        return self.detected / self.trials

    def interval(self) -> tuple[float, float]:
        """Wilson's 68% binomial interval, which stays sensible at 0 and at 1."""
        n = self.trials
        centre = (self.detected + 0.5) / (n + 1)
        half = math.sqrt(self.detected * (n - self.detected) / n + 0.25) / (n + 1)
        return centre - half, centre + half


def amplitude_95(points: Sequence[Point], logarithmic: bool) -> tuple[float, float] | None:
    """The amplitude at 95% efficiency and its standard error, or None while the points do not fix them.

    A probit line is fitted by maximum likelihood to the curve's upper part: against the amplitude for
    one source, and against its logarithm for a population, whose curve has a long tail.
    """
    measured = [point for point in points if point.trials and point.amplitude > 0]
    rising = sorted(measured, key=lambda point: point.amplitude)
    first = next((number for number, point in enumerate(rising) if point.share >= _FIT_FROM_EFFICIENCY), len(rising))
    upper = rising[max(0, first - 1) :]
    efficiencies = [point.share for point in upper]
    if len(upper) < 2 or max(efficiencies) < _LEAST_TOP_EFFICIENCY or min(efficiencies) > 0.95:
        return None
    amplitudes, found, trials = np.array([(point.amplitude, point.detected, point.trials) for point in upper]).T
    unit = amplitudes.mean()
    offsets = np.log(amplitudes / unit) if logarithmic else amplitudes / unit - 1
    design = np.stack([np.ones(len(upper)), offsets], axis=1)
    line = np.linalg.lstsq(design, ndtri((found + 0.5) / (trials + 1)))[0]
    shares = (found + _PRIOR_COUNT) / (trials + 2 * _PRIOR_COUNT)
    for _ in range(_FIT_ITERATIONS):
        deviates = np.clip(design @ line, -_LARGEST_PROBIT, _LARGEST_PROBIT)
        expected = ndtr(deviates)
        density = np.exp(-(deviates**2) / 2) / math.sqrt(2 * math.pi)
        weights = trials * density / (expected * (1 - expected))
        covariance = np.linalg.pinv(design.T @ (design * (weights * density)[:, None]))
        line = line + covariance @ design.T @ (weights * (shares - expected))
    if not line[1] > 0:
        return None
    x = (ndtri(0.95) - line[0]) / line[1]
    error = math.sqrt(np.array([1, x]) @ covariance @ np.array([1, x])) / line[1]
    if not (abs(x) < _LARGEST_OFFSET and error < _LARGEST_ERROR):
        return None
    value = unit * (math.exp(x) if logarithmic else 1 + x)
    return float(value), float(error * (value if logarithmic else unit))
