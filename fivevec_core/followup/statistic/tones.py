"""Steady tones at a detector, near a candidate's track: the data with the Doppler correction off (arXiv:1707.05268)."""

from typing import NamedTuple

import numpy as np
import scipy.fft

from fivevec_core.arrays import Floats
from fivevec_core.data.band import Band
from fivevec_core.data.cleaning import power
from fivevec_core.data.kernels import rotate
from fivevec_core.followup.statistic.atoms import SHORT_DAYS, Neighbourhood
from fivevec_core.followup.statistic.odds import log_odds, log_odds_of_any
from fivevec_core.physics.phase import PhaseModel
from fivevec_core.physics.time import SIDEREAL_DAY_S, SIDEREAL_HZ

# Tones are sought this far beyond the track: its five lines, and one more.
_MARGIN_HZ = 3 * SIDEREAL_HZ
# Zero padding makes the highest of n bins as high as that of this many times n independent ones, found by simulation.
_PADDING_GAIN = 1.6
# A tone must show in single segments, with at least this |z|²/σ².
_LEAST_POWER = 8.0


class Tones(NamedTuple):
    """For each segment: |z|²/σ² of the loudest tone, which is 0 in a gap, and the independent bins looked at."""

    f: Floats
    bins: Floats

    @property
    def log_odds(self) -> Floats:
        """Of a tone in each segment. 0 in a gap."""
        return np.where(self.f > 0, log_odds(self.f, 1, _LEAST_POWER) - np.log(self.bins), 0)


def tones_near(data: Neighbourhood, model: PhaseModel, days: int = SHORT_DAYS, margin_hz: float = _MARGIN_HZ) -> Tones:
    """(detector, segment), near a model's track."""
    rows = zip(data.bands, data.demodulated(model), data.inverse_variances, strict=True)
    return Tones(*np.swapaxes([loudest_tones(model, *row, days, margin_hz) for row in rows], 0, 1))


def log_odds_of_tones(data: Neighbourhood, model: PhaseModel, margin_hz: float = _MARGIN_HZ) -> float:
    """Of tones in any detector, that keep their frequency for a day or for a short segment."""
    odds = (tones_near(data, model, days, margin_hz).log_odds for days in (1, SHORT_DAYS))
    return max(sum(max(log_odds_of_any(of_detector), 0) for of_detector in one) for one in odds)


def loudest_tones(
    model: PhaseModel,
    band: Band,
    demodulated: np.ndarray,
    inverse_variances: np.ndarray,
    days: int = SHORT_DAYS,
    margin_hz: float = _MARGIN_HZ,
) -> Tones:
    """In one detector's weighted samples, from which the model's phase is removed."""
    phase = model.phase(band.frame)
    starts = np.arange(0, band.days, days)
    low = np.minimum.reduceat(phase.freqs_hz.min(axis=1), starts)[:, None]
    high = np.maximum.reduceat(phase.freqs_hz.max(axis=1), starts)[:, None]
    # Put the star's phase back, less a whole number of cycles a day, which a segment's FFT does not notice.
    middles = np.rint((low + high) / 2 * SIDEREAL_DAY_S).astype(np.int64)
    series = np.array(demodulated, np.complex64)
    rotate(series, -phase.cycles, -middles[np.arange(band.days) // days, 0])
    powers = power(scipy.fft.fft(in_segments(series, days), 2 * days * band.per_day))
    freqs = scipy.fft.fftfreq(powers.shape[1], band.step_s) + middles * SIDEREAL_HZ
    near = (freqs >= low - margin_hz) & (freqs <= high + margin_hz)
    variances = in_segments(inverse_variances, days).sum(axis=1)
    f = (powers * near).max(axis=1) / np.where(variances > 1e-4 * variances.max(), variances, np.inf)
    # With gaps, fewer bins are independent.
    return Tones(f, _PADDING_GAIN * np.maximum(1, near.sum(axis=1) / 2 * np.sqrt(variances / variances.max())))


def in_segments(values: np.ndarray, days: int = SHORT_DAYS) -> np.ndarray:
    """(days, n) as (segment, its days × n)."""
    return np.pad(values, ((0, -len(values) % days), (0, 0))).reshape(-1, days * values.shape[1])
