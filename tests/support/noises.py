"""Lines and coloured noise, to spoil data with."""

import math
from dataclasses import replace

import numpy as np

import fivevec_core as fv


def line_of(times_noise, freq_hz, **more):
    """A line with so many times the power that noise of 5e-24 has in a bin of 1800 s."""
    return fv.Line(freq_hz, 5e-24 * math.sqrt(2 * times_noise / 1800), **more)


def track_hz(band, source, day):
    return float(band.track_hz(source.model)[day].mean())


def shaped(band, psd_factor, centre_hz):
    """A band whose PSD is multiplied by a function of the offset from a frequency."""
    offsets_hz = np.fft.fftfreq(band.samples.size, band.step_s) + band.centre_hz - centre_hz
    samples = np.fft.ifft(np.fft.fft(band.samples.ravel()) * np.sqrt(psd_factor(offsets_hz)))
    return replace(band, samples=(samples.reshape(band.samples.shape) * (band.weights > 0)).astype(np.complex64))
