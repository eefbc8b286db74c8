"""Joining bands that lie side by side in frequency."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fivevec_core.data.band import Band, day_chunks, united
from fivevec_core.fourier import fft, ifft


def join(bands: Sequence[Band], borders_hz: Sequence[float]) -> Band:
    """One raw band from several with the same days, sampling and carrier, by rising frequency.

    Each gives the frequencies between its two `borders_hz`. Time that is a gap in any of them is a gap.
    """
    first = bands[0]
    weights = np.minimum.reduce([band.weights for band in bands])
    samples = np.zeros_like(first.samples)
    freqs_hz = first.model.carrier_hz + np.fft.fftfreq(first.per_day, first.step_s)
    ranges = itertools.pairwise([-math.inf, *borders_hz, math.inf])
    for band, (low, high) in zip(bands, ranges, strict=True):
        own_bins = (freqs_hz >= low) & (freqs_hz < high)
        for days in day_chunks(first.days, first.per_day):
            if not weights[days].any():
                continue
            kept = weights[days] / np.maximum(band.weights[days], np.float32(1e-12))
            spectra = fft(band.samples[days] * kept)
            spectra *= own_bins * np.float32(first.per_day * band.scale / first.scale)
            samples[days] += ifft(spectra)
    samples[weights == 0] = 0
    return replace(
        first,
        samples=samples,
        weights=weights,
        usable_hz=(first.usable_hz[0], bands[-1].usable_hz[1]),
        noise=None,
        colour=(1.0,),
        simulated=any(band.simulated for band in bands),
        injections_off=united(band.injections_off for band in bands),
        origin=tuple(dict.fromkeys(name for band in bands for name in band.origin)),
    )
