"""The Doppler-off check (after Zhu et al., arXiv:1707.05268), made segment by segment.

Each short segment is searched for a steady tone near the candidate's frequency at the detector. That
also catches lines that wander or last only weeks, and ignores loud lines that add nothing to the candidate.
"""

import math

import numpy as np
import scipy.fft

from fivevec_core.arrays import Floats
from fivevec_core.data.cleaning import power
from fivevec_core.data.kernels import rotate
from fivevec_core.followup.estimates import best_wave
from fivevec_core.followup.evidence import FAIL, NOT_APPLICABLE, PASS, SHORT_DAYS, Check, CheckPlot, Evidence
from fivevec_core.physics.earth import harmonics
from fivevec_core.physics.time import SIDEREAL_DAY_S, SIDEREAL_HZ

# If a star itself keeps more of its power than this with the correction off, the check has no power.
_USELESS_SHARE = 0.6
_FEWEST_BINS = 3


def doppler_off(evidence: Evidence) -> Check:
    """The power of a plain tone over that of the corrected signal, where the excess builds up."""
    name, title, atoms = "doppler-off", "Doppler correction off", evidence.atoms
    on, variances = evidence.segment_powers
    off, star_off, star_on = np.zeros((3, len(on)))
    for number, series in enumerate(atoms.data.demodulated(atoms.model)):
        turns, inverse = ((np.arange(series.shape[1]) + 0.5) / series.shape[1], atoms.data.inverse_variances[number])
        pattern = (harmonics(turns) @ (best_wave(atoms) @ atoms.antenna[number])).astype(np.complex64)
        tones, bins = _loudest_tones(evidence, number, series)
        # The mean of the highest of so many bins of noise.
        off += np.where(tones > 0, tones - 2 * (np.log(1.6 * bins) + np.euler_gamma), 0)
        star_off += _loudest_tones(evidence, number, inverse * pattern)[0]
        star_on += 2 * _segments(inverse * np.abs(pattern) ** 2).sum(axis=1)
    weights = np.maximum(on, 0)
    excess = max(float(weights @ on), 1e-9)
    ratio = float(weights @ off) / excess
    error = 2.6 * math.sqrt(len(atoms.data.bands) * weights @ weights) / excess
    star = float(star_off @ star_on / (star_on @ star_on))
    curves = {"correction on": np.cumsum(on).tolist(), "off": np.cumsum(off * (variances > 0)).tolist()}
    plot, unit = (
        CheckPlot("Sidereal days", "Summed power ρ²", evidence.segment_days.tolist(), curves),
        "times the power when off",
    )
    swing = max(float(np.ptp(track)) for track in evidence.tracks_hz) * SHORT_DAYS * SIDEREAL_DAY_S
    if star > _USELESS_SHARE or swing < _FEWEST_BINS:
        text = (
            f"The Doppler swing is so small here that a star would keep {star:.0%} "
            "of its power uncorrected, like a line."
        )
        return Check(name, title, NOT_APPLICABLE, text, ratio, unit, plot)
    if ratio > max(0.85, star + 0.15 + 5 * error):
        text = (
            f"With no Doppler correction the excess is {ratio:.3g} times as strong; "
            f"a star's would drop to {star:.0%}. It moves with the detector."
        )
        return Check(name, title, FAIL, text, ratio, unit, plot)
    text = (
        f"With no Doppler correction {min(max(ratio, 0), 1):.0%} of the excess is left, "
        f"and a star would keep {star:.0%}. A stationary line does not explain it."
    )
    return Check(name, title, PASS, text, ratio, unit, plot)


def _segments(values: np.ndarray) -> np.ndarray:
    """(days, n) as (segment, SHORT_DAYS × n)."""
    return np.pad(values, ((0, -len(values) % SHORT_DAYS), (0, 0))).reshape(-1, SHORT_DAYS * values.shape[1])


def _loudest_tones(evidence: Evidence, number: int, demodulated: np.ndarray) -> tuple[Floats, Floats]:
    """For each segment of one detector: 2|z|²/σ² of the loudest tone that the track passes, and the bins looked at."""
    band, track_hz = evidence.atoms.data.bands[number], evidence.tracks_hz[number]
    cycles = evidence.atoms.model.cycles(band.frame)
    segment = np.arange(band.days) // SHORT_DAYS
    low, high = (
        extreme.reduceat(extreme.reduce(track_hz, axis=1), np.arange(0, band.days, SHORT_DAYS))
        for extreme in (np.minimum, np.maximum)
    )
    # Put the star's phase back, less a whole number of cycles a day, which a segment's FFT does not notice.
    middles = np.rint((low + high) / 2 * SIDEREAL_DAY_S).astype(np.int64)
    series = np.array(demodulated, np.complex64)
    rotate(series, -cycles, -middles[segment])
    powers = power(scipy.fft.fft(_segments(series), 2 * SHORT_DAYS * band.per_day))
    freqs = scipy.fft.fftfreq(powers.shape[1], band.step_s) + middles[:, None] * SIDEREAL_HZ
    near = (freqs >= low[:, None] - 3 * SIDEREAL_HZ) & (freqs <= high[:, None] + 3 * SIDEREAL_HZ)
    variances = _segments(evidence.atoms.data.inverse_variances[number]).sum(axis=1)
    tones = 2 * (powers * near).max(axis=1) / np.where(variances > 1e-4 * variances.max(), variances, np.inf)
    # With gaps, fewer bins are independent.
    return tones, np.maximum(1, near.sum(axis=1) / 2 * np.sqrt(variances / variances.max()))
