"""A band at a glance: its spectrum and its spectrogram."""

import math
from dataclasses import dataclass

import numpy as np
import scipy.fft

from fivevec_core.arrays import Floats, Singles
from fivevec_core.data.band import Band, day_chunks
from fivevec_core.data.cleaning import power
from fivevec_core.physics.time import SIDEREAL_HZ

_ROWS = 240


@dataclass(frozen=True, eq=False)
class Overview:
    """asd: in 1/√Hz at `freqs_hz`, averaged over days with the noise's inverse as weight.
    spectrogram: (frequency, day), the highest power in each pixel over that day's mean in noise; NaN without data.
    """

    freqs_hz: Floats
    asd: Floats
    spectrogram: Singles

    @classmethod
    def of(cls, band: Band) -> "Overview":
        """From one FFT per sidereal day of a cleaned band."""
        bins = np.arange(math.ceil(band.usable_hz[0] / SIDEREAL_HZ), math.floor(band.usable_hz[1] / SIDEREAL_HZ) + 1)
        groups = np.arange(0, len(bins), math.ceil(len(bins) / _ROWS))
        total = np.zeros(len(bins))
        weight = 0.0
        spectrogram = np.full((len(groups), band.days), np.nan, np.float32)
        for days in day_chunks(band.days, band.per_day):
            noise = band.known_noise()[days]
            powers = power(scipy.fft.fft(band.samples[days] / noise))[:, bins]
            means = (band.weights[days] / noise).sum(axis=1, dtype=np.float64) / (2 * band.step_s)
            total += powers.sum(axis=0)
            weight += means.sum()
            spectrogram[:, days] = np.maximum.reduceat(powers, groups, axis=1).T / np.where(means > 0, means, np.nan)
        level = band.asd / math.sqrt(float(np.median(band.colour)))
        return cls(band.centre_hz + bins * SIDEREAL_HZ, level * np.sqrt(total / weight), spectrogram)
