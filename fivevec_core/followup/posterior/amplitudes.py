"""The likelihood of h₀, cos ι and ψ at one phase model, on a grid.

That of a wave a·w exp(iφ₀) is exp(2a Re(exp(−iφ₀) wᴴz) − a² wᴴGw), with the filters' outputs z and their covariance G.
φ₀ integrates to a Bessel function. With more than one segment, each has a φ₀ of its own.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import i0e, logsumexp

from fivevec_core.arrays import Floats
from fivevec_core.followup.statistic.stack import Stack

# Grid points in cos ι and in ψ, and in h₀ over this many of its standard deviations to either side.
_ANGLES = 40
_AMPLITUDES = 32
_AMPLITUDE_SIGMAS = 6
# The grid shrinks to the cells whose logarithmic weight is within this much of the highest, at most so many times.
_NEGLIGIBLE_LOG_WEIGHT = 14
_MOST_ZOOMS = 6


@dataclass(frozen=True, eq=False)
class AmplitudeGrid:
    """Cells in (cos ι, ψ, h₀), at one phase model. `log_weights` hold likelihood ratio × prior probability."""

    cos_edges: Floats
    psi_edges: Floats
    h0_edges: Floats
    log_weights: Floats

    @classmethod
    def of(cls, stack: Stack, h0_max: float) -> "AmplitudeGrid":
        grid = cls._within(stack, h0_max, (-1.0, 1.0), (-45.0, 45.0))
        for _ in range(_MOST_ZOOMS):
            cos_range, psi_range = grid._ranges_with_weight()
            shares = np.ptp(cos_range) / np.ptp(grid.cos_edges), np.ptp(psi_range) / np.ptp(grid.psi_edges)
            if min(shares) > 0.6:
                break
            grid = cls._within(stack, h0_max, cos_range, psi_range)
        return grid

    @classmethod
    def _within(
        cls, stack: Stack, h0_max: float, cos_range: tuple[float, float], psi_range: tuple[float, float]
    ) -> "AmplitudeGrid":
        atoms = stack.atoms
        cos_edges = np.linspace(*cos_range, _ANGLES + 1)
        psi_edges = np.linspace(*psi_range, _ANGLES + 1)
        cos = _middles(cos_edges)[:, None]
        turn = np.radians(2 * _middles(psi_edges))
        plus = (1 + cos**2) / 2
        # The polarisations of Eq. 9, for h₀ = 1 and in the atoms' unit.
        waves = np.stack([plus * np.cos(turn) + 1j * cos * np.sin(turn), plus * np.sin(turn) - 1j * cos * np.cos(turn)])
        waves = np.moveaxis(waves, 0, -1) / (2 * atoms.data.unit)
        outputs, gram = (
            atoms.data.by_segment(one, stack.t_fft_days).sum(axis=0) for one in (atoms.outputs, atoms.gram)
        )
        # Both are (cos ι, ψ, segment).
        norms = np.maximum(np.einsum("abi,sij,abj->abs", waves.conj(), gram, waves).real, h0_max**-2 / 1e6)
        matches = np.abs(waves.conj() @ outputs.T)
        reach = _AMPLITUDE_SIGMAS / np.sqrt(2 * norms.sum(axis=-1))
        best = matches.sum(axis=-1) / norms.sum(axis=-1)
        # Over many segments noise adds to that fit, which is then too high.
        lower = np.sqrt(np.maximum((matches**2 - norms).sum(axis=-1), 0) / (norms**2).sum(axis=-1))
        highs = np.minimum(best + reach, h0_max)
        lows = np.minimum(highs - 2 * reach, lower - reach)
        h0_edges = np.linspace(np.maximum(lows, 0), highs, _AMPLITUDES + 1, axis=-1)
        h0 = _middles(h0_edges)
        log_ratios = -(h0**2) * norms.sum(axis=-1, keepdims=True)
        for match in np.moveaxis(matches, -1, 0):
            bessel_argument = 2 * h0 * match[..., None]
            log_ratios += bessel_argument + np.log(i0e(bessel_argument))
        priors = np.diff(h0_edges) / h0_max * np.ptp(cos_range) / 2 * np.ptp(psi_range) / 90 / _ANGLES**2
        return cls(cos_edges, psi_edges, h0_edges, log_ratios + np.log(priors))

    @property
    def log_evidence(self) -> float:
        return float(logsumexp(self.log_weights))

    def _ranges_with_weight(self) -> tuple[tuple[float, float], tuple[float, float]]:
        """Those of cos ι and ψ, with a cell to spare."""
        highest = self.log_weights.max(axis=2)
        rows, columns = np.nonzero(highest > highest.max() - _NEGLIGIBLE_LOG_WEIGHT)
        cos = _middles(self.cos_edges)[rows]
        cos_spare = 2 * np.ptp(self.cos_edges) / _ANGLES
        cos_range = max(cos.min() - cos_spare, -1), min(cos.max() + cos_spare, 1)
        psi = _middles(self.psi_edges)
        best_psi = psi[highest.max(axis=0).argmax()]
        half = min(np.abs((psi[columns] - best_psi + 45) % 90 - 45).max() + 2 * np.ptp(self.psi_edges) / _ANGLES, 45)
        return cos_range, (best_psi - half, best_psi + half)

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        """Rows of h₀, cos ι and ψ."""
        weights = np.exp(self.log_weights - self.log_weights.max()).ravel()
        cells = rng.choice(len(weights), count, p=weights / weights.sum())
        row, column, place = np.unravel_index(cells, self.log_weights.shape)
        lows = [self.h0_edges[row, column, place], self.cos_edges[row], self.psi_edges[column]]
        highs = [self.h0_edges[row, column, place + 1], self.cos_edges[row + 1], self.psi_edges[column + 1]]
        return rng.uniform(lows, highs).T


def _middles(edges: Floats) -> Floats:
    return (edges[..., 1:] + edges[..., :-1]) / 2
