"""The statistic with any T_FFT, at phase models near one set of atoms."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fivevec_core.arrays import Complexes, Floats, Ints, Singles
from fivevec_core.followup.statistic.atoms import Atoms, Exposure, whitening
from fivevec_core.followup.statistic.kernels import stack_power
from fivevec_core.search.tracks.significance import NoiseModel


class _Stacking:
    """All that an exposure and a T_FFT fix, whatever the data.

    matrix: applied to the two outputs. One segment gives the F-statistic, and more the sum of Eq. 13.
    """

    def __init__(self, exposure: Exposure, t_fft_days: int) -> None:
        self._basis = exposure.basis
        self._atoms_per_segment = t_fft_days * exposure.data.atoms_per_day
        self._weights = (exposure.gram[..., 0, 0] + exposure.gram[..., 1, 1]).sum(axis=0)
        self._groups: dict[int, tuple[Ints, Ints, Floats, Ints]] = {}
        self.gram = exposure.data.by_segment(exposure.gram, t_fft_days).sum(axis=0)
        self.matrix = whitening(self.gram[0]) if len(self.gram) == 1 else np.eye(2) / math.sqrt(self._weights.sum())
        values = np.maximum(np.linalg.eigvalsh(self.matrix @ self.gram @ self.matrix.T).ravel(), 0)
        self.noise = NoiseModel(values, 1.0, float(values.sum()), math.sqrt(values @ values))

    def groups(self, size: int) -> tuple[Ints, Ints, Floats, Ints]:
        """The atoms that hold data, where each group of up to `size` of them starts, the groups' mean basis, and
        where each segment starts among the groups."""
        if size not in self._groups:
            kept = np.flatnonzero(self._weights > 0)
            segments, places = np.divmod(kept, self._atoms_per_segment)
            starts = np.flatnonzero(np.diff(segments * self._atoms_per_segment + places // size, prepend=-1))
            weights = self._weights[kept]
            basis = np.add.reduceat(self._basis[:, kept] * weights, starts, axis=1) / np.add.reduceat(weights, starts)
            edges = np.flatnonzero(np.diff(segments[starts], prepend=-1, append=-1))
            self._groups[size] = kept, starts, np.ascontiguousarray(basis), edges
        return self._groups[size]

    @cached_property
    def metric(self) -> Floats:
        phases = 2 * np.pi * self._basis[:-1].T
        starts = np.arange(0, len(phases), self._atoms_per_segment)
        totals = np.add.reduceat(self._weights, starts)
        means = np.add.reduceat(self._weights[:, None] * phases, starts) / np.maximum(totals, 1e-300)[:, None]
        segment = np.arange(len(phases)) // self._atoms_per_segment
        # The 5-vector statistic favours segments with more data.
        shares = self._weights * totals[segment] / (totals @ totals)
        within = phases - means[segment]
        return within.T @ (within * shares[:, None])


@dataclass(frozen=True, eq=False)
class Stack:
    """The statistic with segments of `t_fft_days`, near the atoms' model. One segment gives the F-statistic."""

    atoms: Atoms
    t_fft_days: int

    @cached_property
    def _stacking(self) -> _Stacking:
        stackings = self.atoms.exposure.stackings
        if self.t_fft_days not in stackings:
            stackings[self.t_fft_days] = _Stacking(self.atoms.exposure, self.t_fft_days)
        return stackings[self.t_fft_days]

    @property
    def noise(self) -> NoiseModel:
        """The statistic's distribution in Gaussian noise."""
        return self._stacking.noise

    @property
    def dimensions(self) -> float:
        """How many equal complex amplitudes give noise of the same shape. The coherent stage has two."""
        return (self.noise.mean / self.noise.spread) ** 2

    @property
    def coherent_days(self) -> float:
        """How long a segment's data last, at most."""
        first, end = self.atoms.data.span_days
        return min(self.t_fft_days, end - first)

    @property
    def metric(self) -> Floats:
        """g, for which a small step s loses the share sᵀ g s of a signal's power."""
        return self._stacking.metric

    @cached_property
    def _filtered(self) -> Complexes:
        return self.atoms.summed_outputs @ self._stacking.matrix.T.astype(complex)

    @cached_property
    def value(self) -> float:
        """The statistic at the atoms' own model."""
        return float((np.abs(self.atoms.data.by_segment(self._filtered[None], self.t_fft_days)) ** 2).sum())

    def statistic(self, steps: Floats, steady_days: float = 0) -> Floats:
        """At rows of steps from the model; see `Atoms.moved`.

        It is quicker where the steps are known to change the phase little within `steady_days`.
        """
        size = max(1, int(steady_days * self.atoms.data.atoms_per_day))
        kept, starts, basis, edges = self._stacking.groups(size)
        if size not in self._grouped:
            outputs = np.add.reduceat(self._filtered[kept], starts).astype(np.complex64)
            self._grouped[size] = np.ascontiguousarray(outputs.view(np.float32).T)
        return stack_power(self.atoms.offsets(steps), basis, self._grouped[size], edges)

    @cached_property
    def _grouped(self) -> dict[int, Singles]:
        """The filtered outputs as `stack_power` takes them, by the size of their groups."""
        return {}

    def cr(self, steps: Floats) -> Floats:
        """`statistic` as a critical ratio."""
        return self.noise.critical_ratio(self.statistic(steps))

    def expected_cr(self, wave: Complexes) -> float:
        """The mean CR of a star at the model with polarisations H/(2 unit)."""
        signal = self._stacking.gram @ wave @ self._stacking.matrix.T
        return float((np.abs(signal) ** 2).sum()) / self.noise.spread
