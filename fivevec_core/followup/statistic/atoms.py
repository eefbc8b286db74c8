"""The data near one phase model, reduced to a few sums a day, from which any T_FFT can be built."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from fivevec_core.arrays import Complexes, Floats, Interval
from fivevec_core.data.band import Band, in_parts
from fivevec_core.data.kernels import rotate
from fivevec_core.followup.statistic.further import OF_ORBIT, OF_SPIN, changed_by, cycles_per_unit
from fivevec_core.physics.earth import Frame, harmonics
from fivevec_core.physics.phase import PhaseModel
from fivevec_core.physics.sky import TO_ECLIPTIC, Sky
from fivevec_core.physics.time import SIDEREAL_DAY_S

# A candidate is followed over time in segments of this many days: the paper's shortest T_FFT.
SHORT_DAYS = 3
# Three hours each: a frequency offset of one cycle a day then costs 5% of the power.
_FEWEST_ATOMS_PER_DAY = 8
# A change of the orbit shows in the atoms only if there are several to each turn.
_ATOMS_PER_ORBIT = 8
# Within these, the antenna patterns and the bands' response differ by under 1%.
_SAME_ANTENNA_DEG = 0.25
_SAME_RESPONSE = 0.01


@dataclass(frozen=True, eq=False)
class Neighbourhood:
    """Narrow, aligned bands around a candidate, weighted by their inverse noise variance.

    samples: each detector's (days, per_day) strain in `unit`, over its variance.
    moments: (detector, atom, 5, 5) sums of that inverse variance × harmonic × harmonic.
    further: the parameters of `further` that are free, with their radii.
    """

    bands: Sequence[Band]
    unit: float
    samples: list[np.ndarray]
    inverse_variances: list[np.ndarray]
    moments: Floats
    further: Mapping[str, float]

    @classmethod
    def of(cls, bands: Sequence[Band], further: Mapping[str, float]) -> "Neighbourhood":
        """From cleaned bands."""
        atoms_per_day = _atoms_per_day(bands[0], further)
        unit = bands[0].scale
        samples = []
        inverses = []
        moments = []
        for band in bands:
            gain = np.float32(2 * band.step_s * unit / band.scale) / band.known_noise()
            samples.append(band.samples * gain)
            inverses.append(band.weights * gain * np.float32(unit / band.scale))
            basis = _atom_harmonics(band.per_day, atoms_per_day)
            products = (basis[..., :, None] * basis[..., None, :]).reshape(atoms_per_day, -1, 25)
            moments.append(_atom_sums(inverses[-1], products).reshape(-1, 5, 5))
        return cls(bands, unit, samples, inverses, np.array(moments), further)

    @property
    def atoms_per_day(self) -> int:
        """8, unless a short orbit is free."""
        return self.moments.shape[1] // self.bands[0].days

    @cached_property
    def atom_days(self) -> Floats:
        """The middle of each atom, in sidereal days since the start."""
        return (np.arange(self.moments.shape[1]) + 0.5) / self.atoms_per_day

    @cached_property
    def span_days(self) -> Interval:
        """From the first atom with data to the last."""
        first, last = np.flatnonzero(self.moments[..., 0, 0].sum(axis=0))[[0, -1]].tolist()
        return first / self.atoms_per_day, (last + 1) / self.atoms_per_day

    def gps_s(self, days: float) -> float:
        """The time so many sidereal days after the start."""
        return self.bands[0].start_gps_s + float(days) * SIDEREAL_DAY_S

    def by_segment(self, values: np.ndarray, t_fft_days: int) -> np.ndarray:
        """Sum (detector, atom, …) into (detector, segment, …)."""
        return np.add.reduceat(values, np.arange(0, values.shape[1], t_fft_days * self.atoms_per_day), axis=1)

    def at_atoms(self, frame: Frame, values: Floats) -> Floats:
        """Values at a frame's knots, in the middle of each atom."""
        return np.interp(self.atom_days * SIDEREAL_DAY_S, frame.knots_s, values)

    def demodulated(self, model: PhaseModel) -> list[np.ndarray]:
        """Each detector's weighted samples with a phase model removed."""
        series = [samples.copy() for samples in self.samples]
        for samples, band in zip(series, self.bands, strict=True):
            rotate(samples, band.phase_of(model).cycles, np.zeros(band.days, np.int64))
        return series

    def atoms(self, model: PhaseModel, near: "Exposure | None" = None) -> "Atoms":
        """The sums at a star's phase model. They share a `near` exposure if that serves them as well as their own."""
        lines = [
            _atom_sums(series, _atom_harmonics(series.shape[1], self.atoms_per_day).astype(np.complex64))
            for series in self.demodulated(model)
        ]
        own = Exposure(self, model)
        return Atoms(self, model, np.array(lines, np.complex128), near if near and near.serves_for(own) else own)


def _atoms_per_day(band: Band, further: Mapping[str, float]) -> int:
    """A divisor of the band's samples a day."""
    orbit = band.model.orbit
    if orbit is None or not further.keys() & OF_ORBIT:
        return _FEWEST_ATOMS_PER_DAY
    wanted = max(_FEWEST_ATOMS_PER_DAY, math.ceil(_ATOMS_PER_ORBIT * SIDEREAL_DAY_S / orbit.period / (1 - orbit.ecc)))
    return next((count for count in range(wanted, band.per_day) if band.per_day % count == 0), band.per_day)


@lru_cache(maxsize=8)
def _atom_harmonics(per_day: int, atoms_per_day: int) -> Floats:
    return harmonics((np.arange(per_day) + 0.5) / per_day).reshape(atoms_per_day, -1, 5)


def _atom_sums(values: np.ndarray, factors: np.ndarray) -> np.ndarray:
    """(atom, k): Σ values × factors[atom of the day, sample, k] over each atom."""
    by_atom = values.reshape(len(values), len(factors), -1).swapaxes(0, 1) @ factors
    return by_atom.swapaxes(0, 1).reshape(-1, factors.shape[-1])


@dataclass(frozen=True, eq=False)
class Exposure:
    """How the atoms respond to a star. It changes so slowly with the model that one serves a whole peak."""

    data: Neighbourhood
    model: PhaseModel
    # What `Stack` derives from it, by T_FFT.
    stackings: dict[int, Any] = field(default_factory=dict)

    def serves_for(self, other: "Exposure") -> bool:
        """Whether another model of the same epoch lies close by on the sky, and loses the same days to lines."""
        assert self.model.sky is not None and other.model.sky is not None
        has_same_basis = self.data.further.keys() <= OF_SPIN.keys()
        is_near = has_same_basis and self.model.sky.separation_deg(other.model.sky) < _SAME_ANTENNA_DEG
        has_lines = any(band.whitening and band.whitening.line_gains for band in self.data.bands)
        return is_near and (not has_lines or np.allclose(self.response, other.response, rtol=0, atol=_SAME_RESPONSE))

    @cached_property
    def antenna(self) -> Floats:
        """(detector, 2, 5)."""
        assert self.model.sky is not None
        return np.array([band.frame.antenna(self.model.sky) for band in self.data.bands])

    @cached_property
    def response(self) -> Floats:
        """(detector, atom): the bands' response at the model. It is a factor of the filters, as the antenna's is."""
        bands = self.data.bands
        if all(band.has_flat_response for band in bands):
            return np.ones(self.data.moments.shape[:2])
        return np.array([in_parts(band.response(self.model), self.data.atoms_per_day).ravel() for band in bands])

    @cached_property
    def gram(self) -> Floats:
        """(detector, atom, 2, 2): the covariance of the two filters' outputs in noise."""
        pairs = np.einsum("dpi,dqj->dijpq", self.antenna, self.antenna).reshape(-1, 25, 4)
        gram = self.data.moments.reshape(len(pairs), -1, 25) @ pairs * self.response[..., None] ** 2
        return gram.reshape(len(pairs), -1, 2, 2)

    @cached_property
    def basis(self) -> Floats:
        """(offset, atom): cycles per unit change of each of `Atoms.offsets`."""
        model = self.model
        data = self.data
        assert model.sky is not None
        frame = data.bands[0].frame
        u = frame.start_gps_s - model.ref_time + data.at_atoms(frame, frame.knots_s + frame.delay_s(model.sky))
        freq = model.spin(0) + model.spin(1) * u
        x, y, z = (freq * data.at_atoms(frame, place) for place in TO_ECLIPTIC @ frame.position_s().T)
        further = [cycles_per_unit(model, name, model.ref_time + u) for name in data.further]
        return np.array([u, u**2 / 2, x, y, *further, z])


@dataclass(frozen=True, eq=False)
class Atoms:
    """`lines`, (detector, atom, 5), are the weighted data summed against the five harmonics."""

    data: Neighbourhood
    model: PhaseModel
    lines: Complexes
    exposure: Exposure

    @property
    def sky(self) -> Sky:
        """The model's position."""
        assert self.model.sky is not None
        return self.model.sky

    @property
    def antenna(self) -> Floats:
        """That of the `exposure`."""
        return self.exposure.antenna

    @property
    def gram(self) -> Floats:
        """That of the `exposure`."""
        return self.exposure.gram

    @property
    def basis(self) -> Floats:
        """That of the `exposure`."""
        return self.exposure.basis

    @cached_property
    def outputs(self) -> Complexes:
        """(detector, atom, 2): z₊ and z×. A signal gives `gram` H/(2 unit), and noise has the covariance `gram`."""
        return self.lines @ self.antenna.mT.astype(complex) * self.exposure.response[..., None]

    @cached_property
    def summed_outputs(self) -> Complexes:
        """(atom, 2): `outputs` of all detectors together."""
        return self.outputs.sum(axis=0)

    @cached_property
    def _direction(self) -> Floats:
        return TO_ECLIPTIC @ self.sky.vector()

    def shifted(self, step: Floats) -> "Atoms":
        """The atoms a small step away, without going back to the samples. Their constant phase is arbitrary."""
        cycles = self.offsets(step[None])[0] @ self.basis
        radians = (2 * np.pi * (cycles - np.rint(cycles))).astype(np.float32)
        turns = np.cos(radians) - 1j * np.sin(radians)
        return Atoms(self.data, self.moved(step), self.lines * turns[:, None], self.exposure)

    def moved(self, step: Floats) -> PhaseModel:
        """The model after a step in f, ḟ, the direction's projection (x, y) on the ecliptic plane, and any further."""
        offset = self.offsets(step[None])[0]
        model = self.model.with_spins(float(self.model.spin(0) + offset[0]), float(self.model.spin(1) + offset[1]))
        sky = Sky.from_vector(self.sky.vector() + TO_ECLIPTIC.T @ offset[[2, 3, -1]]) if step[2:4].any() else self.sky
        return changed_by(replace(model, sky=sky), dict(zip(self.data.further, step[4:].tolist(), strict=True)))

    def places(self, steps: Floats, ref_time: float) -> Floats:
        """(step, 4): f and ḟ at an epoch, RA and Dec of the models that `moved` gives."""
        higher = len(self.data.further.keys() & OF_SPIN.keys())
        changes = steps[:, [0, 1, *range(4, 4 + higher)]]
        factors = [(ref_time - self.model.ref_time) ** k / math.factorial(k) for k in range(2 + higher)]
        here = self.model.at(ref_time)
        spins = here.spin(0) + changes @ factors, here.spin(1) + changes[:, 1:] @ factors[:-1]
        x, y, z = (self.sky.vector() + self.offsets(steps)[:, [2, 3, -1]] @ TO_ECLIPTIC).T
        angles = np.degrees(np.arctan2(y, x)) % 360, np.degrees(np.arctan2(z, np.hypot(x, y)))
        held = np.full(len(steps), self.sky.ra_deg), np.full(len(steps), self.sky.dec_deg)
        return np.column_stack([*spins, *(angles if steps[:, 2:4].any() else held)])

    def offsets(self, steps: Floats) -> Floats:
        """Rows of steps as rows of offsets, in which the phase is linear. The last is in the direction's height."""
        here = self._direction
        projection = here[:2] + steps[:, 2:4]
        length = np.hypot(projection[:, :1], projection[:, 1:])
        height = math.copysign(1, here[2]) * np.sqrt(np.maximum(1 - length**2, 0))
        return np.hstack([steps[:, :2], projection / np.maximum(length, 1) - here[:2], steps[:, 4:], height - here[2]])


def whitening(gram: Floats) -> Floats:
    """Matrices W with W G Wᵀ = 1, but for directions that the data do not see, which they drop."""
    values, vectors = np.linalg.eigh(gram)
    # What leaks into a gap would outweigh the noise of a direction that is seen less.
    seen = values > 1e-3 * values.max()
    return np.where(seen, np.where(seen, values, 1) ** -0.5, 0)[..., None] * vectors.mT


def f_statistics(outputs: Complexes, gram: Floats) -> tuple[Floats, Floats]:
    """F = zᴴG⁻¹z along the last axis, and its mean in noise: the number of directions seen."""
    white = whitening(gram)
    return (np.abs(white @ outputs[..., None]) ** 2).sum(axis=(-1, -2)), white.any(axis=-1).sum(axis=-1).astype(float)


def best_wave(atoms: Atoms) -> Complexes:
    """The polarisations H/(2 unit) that fit the atoms best."""
    white = whitening(atoms.gram.sum(axis=(0, 1)))
    return white.T @ white @ atoms.outputs.sum(axis=(0, 1))


def segment_waves(atoms: Atoms, t_fft_days: int) -> Complexes:
    """(segment, 2): `best_wave` for each segment alone."""
    outputs, gram = (atoms.data.by_segment(values, t_fft_days).sum(axis=0) for values in (atoms.outputs, atoms.gram))
    white = whitening(gram)
    return (white.mT @ white @ outputs[..., None])[..., 0]


def segment_powers(atoms: Atoms, t_fft_days: int) -> tuple[Floats, Floats]:
    """ρ², which is 2F less its mean in noise, and its variance there, for each segment of the combined detectors."""
    f, mean = f_statistics(
        *(atoms.data.by_segment(values, t_fft_days).sum(axis=0) for values in (atoms.outputs, atoms.gram))
    )
    return 2 * (f - mean), 4 * mean


def five_lines(atoms: Atoms, t_fft_days: int) -> tuple[Complexes, Floats]:
    """(detector, segment, 5): the sums against the five harmonics, and their covariance in noise."""
    response = atoms.exposure.response[..., None]
    sums = atoms.lines * response, atoms.data.moments * response[..., None] ** 2
    return atoms.data.by_segment(sums[0], t_fft_days), atoms.data.by_segment(sums[1], t_fft_days)
