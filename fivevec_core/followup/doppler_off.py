"""The Doppler-off check (after Zhu et al., arXiv:1707.05268), made segment by segment.

Each short segment is searched for a steady tone near the candidate's frequency at the detector. That also catches lines
that wander or last only days. A tone counts only as far as it can account for the candidate's own power there.
"""

import math
from functools import partial

import numpy as np
import scipy.fft

from fivevec_core.arrays import Bools, Floats
from fivevec_core.data.cleaning import power
from fivevec_core.data.inject import daily_pattern
from fivevec_core.data.kernels import rotate
from fivevec_core.followup import thresholds
from fivevec_core.followup.atoms import best_wave
from fivevec_core.followup.evidence import FAIL, NOT_APPLICABLE, PASS, Check, CheckPlot, Evidence
from fivevec_core.physics.time import SIDEREAL_DAY_S, SIDEREAL_HZ

# Tones are sought this far beyond the track: its five lines, and one more.
_MARGIN_HZ = 3 * SIDEREAL_HZ
# Zero padding gives the highest of n bins the mean of this many times n independent ones, found by simulation.
_PADDING_GAIN = 1.6
# The standard deviation of the highest 2|z|²/σ² of many bins of noise, 2π/√6.
_TONE_SPREAD = 2.6


def doppler_off(evidence: Evidence) -> Check:
    """The power of a plain tone over that of the corrected signal, where the excess builds up."""
    atoms = evidence.atoms
    on, variances = evidence.segment_powers
    off = _tone_powers(evidence).sum(axis=0)
    star_off = np.zeros_like(on)
    star_on = np.zeros_like(on)
    for number, inverse_variances in enumerate(atoms.data.inverse_variances):
        pattern = daily_pattern(best_wave(atoms) @ atoms.antenna[number], inverse_variances.shape[1])
        star_off += _loudest_tones(evidence, number, inverse_variances * pattern)[0]
        star_on += 2 * _segments(evidence, inverse_variances * np.abs(pattern) ** 2).sum(axis=1)
    weights = np.maximum(on, 0)
    excess = max(float(weights @ on), 1e-9)
    ratio = float(weights @ np.minimum(off, 2 * weights + thresholds.TONE_POWER)) / excess
    error = _TONE_SPREAD * math.sqrt(len(atoms.data.bands) * weights @ weights) / excess
    star = float(star_off @ star_on / (star_on @ star_on))
    curves = {"correction on": np.cumsum(on).tolist(), "off": np.cumsum(off * (variances > 0)).tolist()}
    plot = CheckPlot("Sidereal days", "Summed power ρ²", evidence.segment_days.tolist(), curves)
    unit = "times the power when off"
    check = partial(Check, "doppler-off", "Doppler correction off", value=ratio, unit=unit, plot=plot)
    swing_bins = max(float(np.ptp(track)) for track in evidence.tracks_hz) * evidence.short_days * SIDEREAL_DAY_S
    band = atoms.data.bands[0]
    if atoms.model.orbit and atoms.model.phase(band.frame).daily_swing_hz > band.usable_hz[1]:
        return check(NOT_APPLICABLE, "The orbit sweeps the track so far each day that a line would be spread out.")
    if star > thresholds.USELESS_STAR_SHARE or swing_bins < thresholds.FEWEST_SWING_BINS:
        text = f"The Doppler swing is so small here that a star would keep {star:.0%} of its power uncorrected"
        return check(NOT_APPLICABLE, f"{text}, like a line.")
    if ratio > max(thresholds.LINE_KEEPS, star + thresholds.LINE_MARGIN + thresholds.LINE_ERRORS * error):
        text = (
            f"With no Doppler correction the excess is as strong or stronger, where a star's would drop to {star:.0%}."
        )
        return check(FAIL, f"{text} It stays put at the detector.", of_instrument=True)
    text = f"With no Doppler correction {min(max(ratio, 0), 1):.0%} of the excess is left"
    return check(PASS, f"{text}, and a star would keep {star:.0%}. A stationary line does not explain it.")


def days_with_tones(evidence: Evidence) -> Bools:
    """(detector, day): in or beside a segment in which a tone near the track outdoes the candidate."""
    tones = _tone_powers(evidence)
    loud = tones > np.maximum(evidence.segment_powers[0], thresholds.TONE_POWER)
    padded = np.pad(loud, ((0, 0), (1, 1)))
    widened = loud | padded[:, 2:] | padded[:, :-2]
    return np.repeat(widened, evidence.short_days, axis=1)[:, : evidence.atoms.data.bands[0].days]


def passes_a_loud_star(evidence: Evidence) -> bool:
    """Whether the narrow band often holds something loud that the candidate's Doppler correction sharpens."""
    atoms = evidence.atoms
    series = enumerate(atoms.data.demodulated(atoms.model))
    with_star = np.any([_holds_a_star(evidence, number, one) for number, one in series], axis=0)
    return bool(with_star.sum() > thresholds.LOUD_STAR_SHARE * np.count_nonzero(evidence.segment_powers[1]))


def _holds_a_star(evidence: Evidence, number: int, demodulated: np.ndarray) -> Bools:
    """For each segment of one detector: whether its days' loudest bins are louder with the correction than without.

    Uncorrected, a loud star beside the candidate leaves peaks that would pass for tones.
    """
    band = evidence.atoms.data.bands[number]
    middles = np.rint(evidence.tracks_hz[number].mean(axis=1) * SIDEREAL_DAY_S).astype(np.int64)
    uncorrected = np.array(demodulated, np.complex64)
    rotate(uncorrected, -evidence.atoms.model.phase(band.frame).cycles, -middles)
    on, off = (
        _segments(evidence, power(scipy.fft.fft(one, 2 * band.per_day)).max(axis=1)[:, None])
        for one in (demodulated, uncorrected)
    )
    variances = _segments(evidence, evidence.atoms.data.inverse_variances[number]).sum(axis=1)
    is_loud = 2 * on.sum(axis=1) > thresholds.TONE_POWER * variances
    return is_loud & (on.sum(axis=1) > off.sum(axis=1))


def _tone_powers(evidence: Evidence) -> Floats:
    """(detector, segment): the loudest tone's 2|z|²/σ², less what noise alone would give."""
    atoms = evidence.atoms
    powers = []
    for number, series in enumerate(atoms.data.demodulated(atoms.model)):
        tones, bins = _loudest_tones(evidence, number, series)
        is_tone = (tones > 0) & ~_holds_a_star(evidence, number, series)
        powers.append(np.where(is_tone, tones - 2 * (np.log(_PADDING_GAIN * bins) + np.euler_gamma), 0))
    return np.array(powers)


def _segments(evidence: Evidence, values: np.ndarray) -> np.ndarray:
    """(days, n) as (segment, days × n)."""
    return np.pad(values, ((0, -len(values) % evidence.short_days), (0, 0))).reshape(
        -1, evidence.short_days * values.shape[1]
    )


def _loudest_tones(evidence: Evidence, number: int, demodulated: np.ndarray) -> tuple[Floats, Floats]:
    """For each segment of one detector: 2|z|²/σ² of the loudest tone that the track passes, and the bins looked at."""
    band = evidence.atoms.data.bands[number]
    track_hz = evidence.tracks_hz[number]
    starts = np.arange(0, band.days, evidence.short_days)
    low = np.minimum.reduceat(track_hz.min(axis=1), starts)[:, None]
    high = np.maximum.reduceat(track_hz.max(axis=1), starts)[:, None]
    # Put the star's phase back, less a whole number of cycles a day, which a segment's FFT does not notice.
    middles = np.rint((low + high) / 2 * SIDEREAL_DAY_S).astype(np.int64)
    series = np.array(demodulated, np.complex64)
    rotate(
        series, -evidence.atoms.model.phase(band.frame).cycles, -middles[np.arange(band.days) // evidence.short_days, 0]
    )
    powers = power(scipy.fft.fft(_segments(evidence, series), 2 * evidence.short_days * band.per_day))
    freqs = scipy.fft.fftfreq(powers.shape[1], band.step_s) + middles * SIDEREAL_HZ
    near = (freqs >= low - _MARGIN_HZ) & (freqs <= high + _MARGIN_HZ)
    variances = _segments(evidence, evidence.atoms.data.inverse_variances[number]).sum(axis=1)
    tones = 2 * (powers * near).max(axis=1) / np.where(variances > 1e-4 * variances.max(), variances, np.inf)
    # With gaps, fewer bins are independent.
    return tones, np.maximum(1, near.sum(axis=1) / 2 * np.sqrt(variances / variances.max()))
