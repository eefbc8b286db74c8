"""The summed statistic's distribution in Gaussian noise: critical ratio and p-value."""

import math
from dataclasses import dataclass
from functools import cached_property
from statistics import NormalDist

import numpy as np

from fivevec_core.arrays import Floats

# A candidate stands out if noise does as well, anywhere in its search, less often than this.
SEARCH_FALSE_ALARM = 0.01
# Not SciPy's, whose import would add a third to a short search; see benchmarks/imports.py.
_erfc = np.vectorize(math.erfc, otypes=[float])
# From this deviate on, the normal tail is taken from its asymptotic series: erfc underflows near 38.
_ASYMPTOTIC_DEVIATE = 30


@dataclass(frozen=True, eq=False)
class NoiseModel:
    """In noise the statistic is a sum of independent exponentials whose means are `eigenvalues`.

    Each counts `share` times: a track meets whole and interbinned bins half of the time each.
    `mean` and `spread` are those that the recipe uses for CR, which the p-value never depends on.
    """

    eigenvalues: Floats
    share: float
    mean: float
    spread: float

    def critical_ratio(self, statistic: np.ndarray) -> np.ndarray:
        """Eq. 21."""
        return (statistic - self.mean) / self.spread

    def log10_p(self, statistic: np.ndarray | float) -> Floats:
        """log₁₀ of the chance that noise gives one template a higher statistic."""
        roots, deviates = self._table
        return log10_normal_tail(np.interp(np.sqrt(np.maximum(statistic, 0)), roots, deviates))

    def threshold(self, p_value: float) -> float:
        """The statistic that noise passes with this probability."""
        roots, deviates = self._table
        return float(np.interp(-NormalDist().inv_cdf(p_value), deviates, roots)) ** 2

    def statistic_at(self, log10_p: float) -> float:
        """`threshold` for a p-value that may underflow. It errs low, by under a part in a thousand."""
        roots, deviates = self._table
        # The normal tail lies under exp(−z²/2), so this deviate is too high, and Newton's steps come down from it.
        deviate = math.sqrt(-2 * math.log(10) * min(log10_p, 0))
        if deviate < 2:
            return 0.0
        for _ in range(3):
            deviate += (float(log10_normal_tail(np.array(deviate))) - log10_p) * math.log(10) / deviate
        return float(np.interp(0.999 * deviate, deviates, roots)) ** 2

    def statistics_at(self, log10_p: Floats) -> Floats:
        """The reverse of `log10_p`, to about a percent."""
        roots, deviates = self._table
        return np.interp(np.sqrt(-log10_p), np.sqrt(-log10_normal_tail(deviates)), roots) ** 2

    def cr_threshold(self, p_value: float) -> float:
        """The CR that noise passes with this probability."""
        return (self.threshold(p_value) - self.mean) / self.spread

    @cached_property
    def _table(self) -> tuple[Floats, Floats]:
        """√statistic against the Gaussian deviate of equal tail: nearly a line, so it interpolates well.

        This is Barndorff-Nielsen's saddlepoint formula, tabulated over the saddle's position.
        """
        means = self.eigenvalues[self.eigenvalues > 0]
        width = means.max() / math.sqrt(self.share * (means @ means))
        # The saddle nears its pole at 1/max as exp(−g). The centre, where the formula is 0/0, is left out.
        g = width * np.concatenate([np.linspace(-5.1, 12.1, 44), np.geomspace(13, 30 / width, 40)])
        factors = 1 - means / means.max() + np.exp(-g)[:, None] * means / means.max()
        saddle = -np.expm1(-g) / means.max()
        tilted = means / factors
        statistic = self.share * tilted.sum(axis=1)
        root = np.sign(g) * np.sqrt(2 * (saddle * statistic + self.share * np.log(factors).sum(axis=1)))
        scaled = saddle * np.sqrt(self.share * (tilted**2).sum(axis=1))
        return np.sqrt(statistic), root + np.log(scaled / root) / root


def log10_normal_tail(deviate: Floats) -> Floats:
    """log₁₀ P(Z > deviate), also where the probability itself underflows."""
    far = np.maximum(deviate, _ASYMPTOTIC_DEVIATE)
    asymptote = (-(far**2) / 2 - np.log(far * math.sqrt(2 * math.pi)) - 1 / far**2) / math.log(10)
    near = np.minimum(deviate, _ASYMPTOTIC_DEVIATE)
    exact = np.log10(_erfc(near / math.sqrt(2)) / 2)
    return np.where(deviate < _ASYMPTOTIC_DEVIATE, exact, asymptote)


def format_p(log10_p: float) -> str:
    """A p-value in few characters, however small."""
    if log10_p > -3:
        return f"{10**log10_p:.2g}"
    digit, exponent = f"{10 ** (log10_p % 1):.0e}".split("e")
    return f"{digit}e{math.floor(log10_p) + int(exponent)}"
