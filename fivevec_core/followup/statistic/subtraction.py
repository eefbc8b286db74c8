"""Taking the wave that fits best, or some days, out of the data."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fivevec_core.arrays import Bools
from fivevec_core.data.band import Band
from fivevec_core.data.inject import daily_pattern, wave_samples
from fivevec_core.followup.statistic.atoms import segment_waves
from fivevec_core.followup.statistic.stack import Stack


def without_wave(bands: Sequence[Band], stack: Stack) -> list[Band]:
    """The bands less each segment's best wave, for as long as the stack's own data last."""
    atoms = stack.atoms
    assert atoms.model.sky is not None
    first, end = atoms.data.span_days
    waves = np.repeat(segment_waves(atoms, stack.t_fft_days), stack.t_fft_days, axis=0)
    rests = []
    for band in bands:
        coefficients = waves[: band.days] @ band.frame.antenna(atoms.model.sky) * atoms.data.unit / band.scale
        signal = wave_samples(band, daily_pattern(coefficients, band.per_day), atoms.model)
        signal.ravel()[: round(first * band.per_day)] = signal.ravel()[round(end * band.per_day) :] = 0
        rests.append(replace(band, samples=band.samples - signal))
    return rests


def without_days(bands: Sequence[Band], spoilt: Bools) -> list[Band]:
    """The bands with gaps where a (detector, day) is spoilt. A detector that is left no data is dropped."""
    return [
        replace(band, samples=band.samples * ~days[:, None], weights=band.weights * ~days[:, None])
        for band, days in zip(bands, spoilt, strict=True)
        if (band.days_with_data & ~days).any()
    ]
