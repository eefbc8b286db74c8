"""How often noise gives a template that is picked, and that has a high statistic with one polarisation once moved."""

import math
from dataclasses import dataclass

import numpy as np

from fivevec_core.arrays import Complexes, Floats
from fivevec_core.search.polarisation import kernels


def _half_of_the_sphere(count: int) -> Complexes:
    """(polarisation, 2): unit vectors, even over those that turn one way. Noise is the same for the others."""
    circular = (np.arange(count) + 0.5) / count
    linear = np.sqrt(1 - circular**2) * np.exp(1j * np.pi * (3 - math.sqrt(5)) * np.arange(count))
    first = np.sqrt((1 + linear.real) / 2)
    return np.stack([first, (linear.imag + 1j * circular) / (2 * first)], axis=1)


_POLARISATIONS = _half_of_the_sphere(24)
_TILTS = np.concatenate([np.linspace(-0.6, 9, 13), np.geomspace(10.5, 3000, 17)])
_DEVIATES = np.concatenate([np.linspace(0, 12, 37), np.geomspace(13, 3e6, 24)])
_FITTING_STEPS = 4


def variances(whitened: Floats, polarisations: Complexes) -> tuple[Floats, Floats, Complexes]:
    """(polarisation, segment): the noise along each, that along its opposite, and their covariance."""
    opposites = polarisations[:, ::-1].conj() * [-1, 1]
    pairs = (polarisations, polarisations), (opposites, opposites), (polarisations, opposites)
    flat = whitened.reshape(-1, 4).T
    along, across, both = ((one.conj()[:, :, None] * other[:, None]).reshape(-1, 4) @ flat for one, other in pairs)
    return along.real.copy(), across.real.copy(), both


def statistics_at(deviate: float, whitened: Floats, polarisations: Complexes) -> Floats:
    """The statistic that has this deviate, in each polarisation."""
    return _tilted(whitened, polarisations, np.array([deviate]))[0, :, 0] ** 2


def _tilted(whitened: Floats, polarisations: Complexes, deviates: Floats) -> Floats:
    along, across, both = variances(whitened, polarisations)
    return kernels.tilted(along, across, both.real.copy(), both.imag.copy(), _TILTS, deviates)


@dataclass(frozen=True)
class Picking:
    """How the plain sum picks templates.

    share: of the templates of noise. cr: what a template needs, give or take `scatter`.
    kept: equally likely shares of a peak's CR that its template on the grid keeps.
    unmoved: the share of peaks that no neighbour in f̈ or on the sky outdoes.
    """

    share: float
    cr: float
    scatter: float
    kept: Floats
    unmoved: float


@dataclass(frozen=True, eq=False)
class PolarisedTail:
    """√(−log₁₀ p) at each of the `_DEVIATES`, which is nearly a line."""

    depths: Floats

    @classmethod
    def of(cls, whitened: Floats, to_cr: Floats, moves: list[tuple[float, int]], picking: Picking) -> "PolarisedTail":
        """Rice's formula for the peaks over polarisation, frequency and spin-down, times their chance to be picked.

        whitened: (segment, 2, 2), the outputs' covariances, which add up to 1. to_cr: the same sum before it was
        whitened, over the plain sum's spread. moves: see `OnePolarisation`.
        """
        roots, log_density, saddle, mean, variance, crossed, offset = _tilted(whitened, _POLARISATIONS, _DEVIATES)
        t = roots**2
        # Rice has exp(−offset/crossed), whose peaks far out in the tail are too narrow for these few polarisations.
        peaks = ((t - mean) ** 2 + variance) / (crossed + offset)
        for step_rad, count in moves:
            peaks *= step_rad * np.sqrt(np.abs(saddle * (t - 1)) / np.pi) + 1 / count
        log_density += np.log(peaks * picking.unmoved / math.sqrt(2 * math.pi) / len(t)) - _DEVIATES**2 / 2

        highest = log_density.max(axis=0)
        densities = np.exp(log_density - highest)
        # Peaks favour a weak opposite polarisation, by the square of the gap. That gap is still nearly normal.
        gap = (t - mean + np.sqrt((t - mean) ** 2 + 8 * variance)) / 2
        mean, variance = t - gap, variance / (1 + 2 * variance / np.maximum(gap**2, 1e-30))
        own, opposite, _ = variances(to_cr, _POLARISATIONS)
        crs = picking.kept[:, None, None] * own * (t - 1) + opposite * (mean - 1)
        scatter = np.sqrt(opposite**2 * variance + picking.scatter**2)
        # The CR that is needed is fitted, so that the picked peaks are as many as they are known to be.
        needed = picking.cr
        for _ in range(_FITTING_STEPS):
            picked = _normal_cdf((crs - needed) / scatter).mean(axis=0)
            log_p = _log_tail(highest + np.log((densities * picked).sum(axis=0)))
            needed += (log_p[0] - math.log(picking.share)) / math.sqrt(-2 * log_p[0])
        log_p += math.log(picking.share) - log_p[0]
        return cls(np.sqrt(-log_p / math.log(10)))

    def log10_p(self, deviates: Floats) -> Floats:
        """log₁₀ of the chance for one template."""
        return -(np.interp(deviates, _DEVIATES, self.depths) ** 2)

    def threshold(self, log10_p: float) -> float:
        """The deviate that has this chance. Any that is picked has less than `Picking.share`."""
        return float(np.interp(math.sqrt(-log10_p), self.depths, _DEVIATES))


def _normal_cdf(deviate: Floats) -> Floats:
    """Page's approximation."""
    deviate = np.clip(deviate, -12, 12)
    return 1 / (1 + np.exp(-deviate * (1.5976 + 0.070566 * deviate**2)))


def _log_tail(log_density: Floats) -> Floats:
    """The log of a density's integral from each of the `_DEVIATES` on, with an exponential between them."""
    fall = np.maximum(np.abs(np.diff(log_density)), 1e-9)
    parts = np.maximum(log_density[:-1], log_density[1:]) + np.log(np.diff(_DEVIATES) * -np.expm1(-fall) / fall)
    return np.logaddexp.accumulate(np.append(parts, log_density[-1])[::-1])[::-1]
