"""A signal's parameters and their errors, from the coherent stage."""

import math
from dataclasses import dataclass

import numpy as np

from fivevec_core.arrays import Complexes, Floats
from fivevec_core.followup.atoms import Atoms, whitening
from fivevec_core.followup.ladder import FreeParameters, Peak


@dataclass(frozen=True)
class Estimate:
    """In Hz, s and degrees, with 1σ errors. ψ lies within ±45°, since ψ + 90° is the same signal.

    `ra_error` is in degrees of right ascension. The errors hold noise only, and no calibration.
    """

    freq: float
    freq_error: float
    f1dot: float
    f1dot_error: float
    f2dot: float
    ra: float
    ra_error: float
    dec: float
    dec_error: float
    ref_time: float
    h0: float
    h0_error: float
    cos_iota: float
    cos_iota_error: float
    psi: float
    psi_error: float


def best_wave(atoms: Atoms) -> Complexes:
    """The polarisations H/(2 unit) that fit the atoms best."""
    white = whitening(atoms.gram.sum(axis=(0, 1)))
    return white.T @ white @ atoms.outputs.sum(axis=(0, 1))


def estimate(peak: Peak, free: FreeParameters, ref_time: float) -> Estimate:
    """From the last stage's best peak, with the spins carried to `ref_time`."""
    atoms, model = peak.stack.atoms, peak.model.at(ref_time)
    root = free.axes(_information(atoms))
    # The position's errors are far from linear on the ecliptic, so they are drawn and not propagated.
    steps = np.random.default_rng(0).standard_normal((400, root.shape[1])) @ root.T
    skies = [sky for step in steps if (sky := atoms.moved(step).sky)] if free.radii[2] else [atoms.sky]
    return Estimate(
        model.spin(0),
        float(np.linalg.norm(root[0] + root[1] * (ref_time - peak.model.ref_time))),
        model.spin(1),
        float(np.linalg.norm(root[1])),
        model.spin(2),
        atoms.sky.ra_deg,
        _rms([(sky.ra_deg - atoms.sky.ra_deg + 180) % 360 - 180 for sky in skies]),
        atoms.sky.dec_deg,
        _rms([sky.dec_deg - atoms.sky.dec_deg for sky in skies]),
        ref_time,
        *_amplitudes(atoms),
    )


def _rms(values: list[float]) -> float:
    return math.sqrt(np.mean(np.square(values)))


def _information(atoms: Atoms) -> Floats:
    """The Fisher matrix of f, ḟ and the sky shadow, with the two complex amplitudes projected out."""
    gram, wave, phases = atoms.gram.sum(axis=0), best_wave(atoms), 2 * np.pi * atoms.basis[:4]
    signal = gram @ wave
    power = (signal @ wave.conj()).real
    phases = phases - (phases @ power / power.sum())[:, None]
    absorbed = phases @ signal @ whitening(gram.sum(axis=0)).T
    return 2 * ((phases * power) @ phases.T - (absorbed @ absorbed.conj().T).real)


def _amplitudes(atoms: Atoms) -> tuple[float, float, float, float, float, float]:
    """Posterior mean and spread of h₀, cos ι and ψ, for priors flat in all three.

    Near circular polarisation the best fit alone overstates h₀, and its errors are far from Gaussian.
    """
    outputs, gram = atoms.outputs.sum(axis=(0, 1)), atoms.gram.sum(axis=(0, 1))
    cos_range, psi_range = (-1.0, 1.0), (-45.0, 45.0)
    for _ in range(3):
        cos, psi = np.meshgrid(
            *(low + (high - low) * (np.arange(96) + 0.5) / 96 for low, high in (cos_range, psi_range))
        )
        plus, turn = (1 + cos**2) / 2, np.radians(2 * psi)
        waves = np.stack(
            [plus * np.cos(turn) + 1j * cos * np.sin(turn), plus * np.sin(turn) - 1j * cos * np.cos(turn)], axis=-1
        )
        norms, matches = ((waves.conj() @ gram) * waves).sum(axis=-1).real, np.abs(waves.conj() @ outputs)
        # The amplitude and the phase are integrated out in the Gaussian approximation.
        log_weights = matches**2 / norms - np.log(matches)
        weights = np.exp(log_weights - log_weights.max())
        weights /= weights.sum()
        cos_mean, psi_mean = (
            float((weights * cos).sum()),
            math.degrees(np.angle((weights * np.exp(2j * turn)).sum()) / 4),
        )
        cos_error = math.sqrt((weights * (cos - cos_mean) ** 2).sum())
        psi_error = math.sqrt((weights * ((psi - psi_mean + 45) % 90 - 45) ** 2).sum())
        # Zoom in, so that a loud signal's narrow peak is resolved.
        cos_half, psi_half = (
            7 * cos_error + (cos_range[1] - cos_range[0]) / 24,
            min(45, 7 * psi_error + (psi_range[1] - psi_range[0]) / 24),
        )
        cos_range, psi_range = (
            (max(-1, cos_mean - cos_half), min(1, cos_mean + cos_half)),
            (psi_mean - psi_half, psi_mean + psi_half),
        )
    sizes = matches / norms
    size = float((weights * sizes).sum())
    spread = math.sqrt((weights * ((sizes - size) ** 2 + 0.5 / norms)).sum())
    return 2 * atoms.data.unit * size, 2 * atoms.data.unit * spread, cos_mean, cos_error, psi_mean, psi_error
