"""The data near one phase model, boiled down to a few sums a day, from which any T_FFT can be built."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fivevec_core.arrays import Complexes, Floats
from fivevec_core.data.band import Band
from fivevec_core.data.kernels import rotate
from fivevec_core.followup.kernels import stack_power
from fivevec_core.physics.earth import KNOTS_PER_DAY, harmonics
from fivevec_core.physics.phase import PhaseModel
from fivevec_core.physics.sky import TO_ECLIPTIC, Sky
from fivevec_core.search.significance import NoiseModel

# Three hours each: a frequency offset of one cycle a day then costs 5% of the power.
ATOMS_PER_DAY = 8


@dataclass(frozen=True, eq=False)
class Neighbourhood:
    """Narrow, aligned bands around a candidate, weighted by their inverse noise variance.

    samples: each detector's (days, per_day) strain in `unit`, over its variance.
    moments: (detector, atom, 5, 5) sums of that inverse variance × harmonic × harmonic.
    """

    bands: Sequence[Band]
    unit: float
    samples: list[np.ndarray]
    inverse_variances: list[np.ndarray]
    moments: Floats

    @classmethod
    def of(cls, bands: Sequence[Band]) -> "Neighbourhood":
        """From cleaned bands."""
        unit, samples, inverses, moments = bands[0].scale, [], [], []
        for band in bands:
            gain = np.float32(2 * band.step_s * unit / band.scale) / band.known_noise()
            samples.append(band.samples * gain)
            inverses.append(band.weights * gain * np.float32(unit / band.scale))
            basis = _atom_harmonics(band.per_day)
            products = (basis[..., :, None] * basis[..., None, :]).reshape(ATOMS_PER_DAY, -1, 25)
            moments.append(_atom_sums(inverses[-1], products).reshape(-1, 5, 5))
        return cls(bands, unit, samples, inverses, np.array(moments))

    def demodulated(self, model: PhaseModel) -> list[np.ndarray]:
        """Each detector's weighted samples with a phase model removed."""
        series = [samples.copy() for samples in self.samples]
        for samples, band in zip(series, self.bands, strict=True):
            rotate(samples, model.cycles(band.frame) - band.model.cycles(band.frame), np.zeros(band.days, np.int64))
        return series

    def atoms(self, model: PhaseModel) -> "Atoms":
        """The sums at a star's phase model."""
        lines = [
            _atom_sums(series, _atom_harmonics(series.shape[1]).astype(np.complex64))
            for series in self.demodulated(model)
        ]
        return Atoms(self, model, np.array(lines, np.complex128))


def _atom_harmonics(per_day: int) -> Floats:
    return harmonics((np.arange(per_day) + 0.5) / per_day).reshape(ATOMS_PER_DAY, -1, 5)


def _atom_sums(values: np.ndarray, factors: np.ndarray) -> np.ndarray:
    """(atom, k): Σ values × factors[atom of the day, sample, k] over each atom."""
    by_atom = values.reshape(len(values), ATOMS_PER_DAY, -1).swapaxes(0, 1) @ factors
    return by_atom.swapaxes(0, 1).reshape(-1, factors.shape[-1])


@dataclass(frozen=True, eq=False)
class Atoms:
    """`lines`, (detector, atom, 5), are the weighted data summed against the five harmonics."""

    data: Neighbourhood
    model: PhaseModel
    lines: Complexes

    @property
    def sky(self) -> Sky:
        """The model's position."""
        assert self.model.sky is not None
        return self.model.sky

    @cached_property
    def antenna(self) -> Floats:
        """(detector, 2, 5)."""
        return np.array([band.frame.antenna(self.sky) for band in self.data.bands])

    @cached_property
    def outputs(self) -> Complexes:
        """(detector, atom, 2): z₊ and z×. A signal gives `gram` H/(2 unit), and noise has the covariance `gram`."""
        return self.lines @ self.antenna.mT * self._response[..., None]

    @cached_property
    def gram(self) -> Floats:
        """(detector, atom, 2, 2)."""
        return (
            self.antenna[:, None] @ self.data.moments @ self.antenna[:, None].mT * self._response[..., None, None] ** 2
        )

    @cached_property
    def _response(self) -> Floats:
        """(detector, atom): the bands' response at the model. It is a factor of the filters, as the antenna's is."""
        responses = [band.response(self.model.cycles(band.frame)) for band in self.data.bands]
        return np.reshape(responses, (len(responses), -1, KNOTS_PER_DAY // ATOMS_PER_DAY)).mean(axis=2)

    @cached_property
    def basis(self) -> Floats:
        """(5, atom): cycles per unit change of f, ḟ, and the direction's three ecliptic components."""
        frame, step = self.data.bands[0].frame, KNOTS_PER_DAY // ATOMS_PER_DAY
        centres = slice(1 + step // 2, -2, step)
        u = (frame.start_gps_s - self.model.ref_time + frame.knots_s + frame.delay_s(self.sky))[centres]
        freq = self.model.spin(0) + self.model.spin(1) * u
        return np.array([u, u**2 / 2, *(freq * (frame.position_s()[centres] @ TO_ECLIPTIC.T).T)])

    def moved(self, step: Floats) -> PhaseModel:
        """The model after a step in f, ḟ, and the direction's shadow (x, y) on the ecliptic."""
        offset = self.offsets(step[None])[0]
        model = self.model.with_spins(float(self.model.spin(0) + offset[0]), float(self.model.spin(1) + offset[1]))
        sky = Sky.from_vector(self.sky.vector() + TO_ECLIPTIC.T @ offset[2:]) if step[2:].any() else self.sky
        return replace(model, sky=sky)

    def offsets(self, steps: Floats) -> Floats:
        """Rows of four steps as rows of five offsets. The phase is linear in the shadow, even on the ecliptic."""
        here = TO_ECLIPTIC @ self.sky.vector()
        shadow = here[:2] + steps[:, 2:]
        length = np.linalg.norm(shadow, axis=1, keepdims=True)
        height = math.copysign(1, here[2]) * np.sqrt(np.maximum(1 - length**2, 0))
        return np.hstack([steps[:, :2], np.hstack([shadow / np.maximum(length, 1), height]) - here])


def by_segment(values: np.ndarray, t_fft_days: int) -> np.ndarray:
    """Sum (detector, atom, …) into (detector, segment, …)."""
    return np.add.reduceat(values, np.arange(0, values.shape[1], t_fft_days * ATOMS_PER_DAY), axis=1)


def whitening(gram: Floats) -> Floats:
    """Matrices W with W G Wᵀ = 1, but for directions that the data do not see, which they drop."""
    values, vectors = np.linalg.eigh(gram)
    seen = values > 1e-4 * values[..., -1:] + 1e-9 * values.max()
    return np.where(seen, np.where(seen, values, 1) ** -0.5, 0)[..., None] * vectors.mT


def f_statistics(outputs: Complexes, gram: Floats) -> tuple[Floats, Floats]:
    """F = zᴴG⁻¹z along the last axis, and its mean in noise: the number of directions seen."""
    white = whitening(gram)
    return (np.abs(white @ outputs[..., None]) ** 2).sum(axis=(-1, -2)), white.any(axis=-1).sum(axis=-1).astype(float)


@dataclass(frozen=True, eq=False)
class Stack:
    """The statistic with segments of `t_fft_days`, near the atoms' model. One segment gives the F-statistic."""

    atoms: Atoms
    t_fft_days: int

    @cached_property
    def _filters(self) -> tuple[Floats, Floats]:
        """The matrix applied to the outputs, and each segment's covariance after it."""
        gram = by_segment(self.atoms.gram, self.t_fft_days).sum(axis=0)
        matrix = (
            whitening(gram[0]) if len(gram) == 1 else np.eye(2) / math.sqrt(gram[:, 0, 0].sum() + gram[:, 1, 1].sum())
        )
        return matrix, matrix @ gram @ matrix.T

    @cached_property
    def noise(self) -> NoiseModel:
        """The statistic's distribution in Gaussian noise."""
        values = np.maximum(np.linalg.eigvalsh(self._filters[1]).ravel(), 0)
        return NoiseModel(values, 1.0, float(values.sum()), math.sqrt(values @ values))

    @cached_property
    def _weights(self) -> Floats:
        return np.trace(self.atoms.gram.sum(axis=0), axis1=1, axis2=2)

    @cached_property
    def _present(self) -> tuple[Floats, np.ndarray, np.ndarray]:
        """The kernel's arrays, without the atoms that lie in gaps."""
        kept = np.flatnonzero(self._weights > 0)
        outputs = (self.atoms.outputs.sum(axis=0)[kept] @ self._filters[0].T).astype(np.complex64)
        edges = np.flatnonzero(np.diff(kept // (self.t_fft_days * ATOMS_PER_DAY), prepend=-1, append=-1))
        return (
            np.ascontiguousarray(self.atoms.basis[:, kept]),
            np.ascontiguousarray(outputs.view(np.float32).T),
            edges,
        )

    def statistic(self, steps: Floats) -> Floats:
        """At rows of steps from the model; see `Atoms.moved`."""
        return stack_power(self.atoms.offsets(steps), *self._present)

    def cr(self, steps: Floats) -> Floats:
        """`statistic` as a critical ratio."""
        return self.noise.critical_ratio(self.statistic(steps))

    def expected_cr(self, wave: Complexes) -> float:
        """The mean CR of a star at the model with polarisations H/(2 unit)."""
        signal = by_segment(self.atoms.gram, self.t_fft_days).sum(axis=0) @ wave @ self._filters[0].T
        return float((np.abs(signal) ** 2).sum()) / self.noise.spread

    @cached_property
    def metric(self) -> Floats:
        """g, for which a small step s loses the share sᵀ g s of a signal's power."""
        weights, phases = self._weights[None], 2 * np.pi * self.atoms.basis[:4].T
        totals = by_segment(weights, self.t_fft_days)[0]
        means = by_segment(weights[..., None] * phases, self.t_fft_days)[0] / np.maximum(totals, 1e-300)[:, None]
        segment = np.arange(len(phases)) // (self.t_fft_days * ATOMS_PER_DAY)
        # The 5-vector statistic favours segments with more data.
        shares = weights[0] * totals[segment] / (totals @ totals)
        within = phases - means[segment]
        return within.T @ (within * shares[:, None])
