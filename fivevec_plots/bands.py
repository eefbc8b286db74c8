"""Plots of one detector's band."""

from collections.abc import Sequence

import holoviews as hv
import numpy as np

from fivevec_core.arrays import Floats
from fivevec_core.data.band import Band
from fivevec_core.data.cleaning import cleaned
from fivevec_core.data.kernels import rebin
from fivevec_core.data.lines import KnownLine
from fivevec_core.data.overview import Overview
from fivevec_core.physics.time import SIDEREAL_DAY_S, SIDEREAL_HZ
from fivevec_core.search.noise.whiten import LineOptions, lines_in
from fivevec_core.search.pictures import Picture
from fivevec_plots.axes import TIME, Axis, curve, image, known_lines, overlay, points, steps, titled

# The loudest of a pixel's few bins seldom passes this many times the mean in noise.
_NOISE_CEILING = 8.0
_WEIGHTS_PER_DAY = 4


def band_spectrum(band: Band, lines: Sequence[KnownLine] | None = None) -> hv.Overlay:
    """The amplitude spectral density, with the lines that it shows and the known ones, by default those built in."""
    band = cleaned(band)
    overview = Overview.of(band)
    offset = _offset_axis(band)
    asd = Axis.scaled("asd", "ASD", float(np.median(overview.asd)) or band.scale, "/√Hz")
    elements = [curve(offset, asd, overview.freqs_hz, overview.asd)]
    # Lines stand still at the detector, and have no fixed place once a star's phase is removed.
    if not band.model.sky:
        listed = LineOptions().known([band]) if lines is None else lines
        elements += known_lines(offset, listed or (), (overview.freqs_hz[0], overview.freqs_hz[-1]))
        if found := [line.freq_hz for line in lines_in(band)]:
            heights = [overview.asd[np.abs(overview.freqs_hz - freq) < 4 * SIDEREAL_HZ].max() for freq in found]
            elements.append(points(offset, asd, found, heights, "OnLine", "lines found"))
    return overlay(titled(f"{band.detector} spectrum", band.simulated), elements)


def spectrogram(band: Band) -> hv.Overlay:
    """One spectrum for each sidereal day, over that day's noise."""
    band = cleaned(band)
    overview = Overview.of(band)
    picture = Picture(overview.spectrogram, (0, band.days), (overview.freqs_hz[0], overview.freqs_hz[-1]))
    highest = max(_NOISE_CEILING, float(np.nanquantile(overview.spectrogram, 0.999)))
    power = hv.Dimension("power", label="Power / noise", range=(0, highest))
    title = titled(f"{band.detector} spectrogram", band.simulated)
    return overlay(title, [image(TIME, _offset_axis(band), power, picture)])


def weights(band: Band) -> hv.Overlay:
    """The inverse of the noise variance against time, over its highest value."""
    band = cleaned(band)
    values = rebin(band.weights / band.known_noise(), _WEIGHTS_PER_DAY).ravel()
    edges = np.arange(len(values) + 1) / _WEIGHTS_PER_DAY
    bars = steps(TIME, Axis.plain("weight", "Relative weight"), edges, values / values.max())
    return overlay(titled(f"{band.detector} weights", band.simulated), [bars])


def removed_time(band: Band, science_by_day: Floats) -> hv.Overlay:
    """The time that cleaning cut out of each day. `science_by_day` is each day's share of good data before it."""
    removed_s = np.maximum(science_by_day - cleaned(band).weights.mean(axis=1, dtype=float), 0) * SIDEREAL_DAY_S
    minutes = Axis(hv.Dimension("removed", label="Removed", unit="minutes"), factor=60)
    bars = steps(TIME, minutes, np.arange(band.days + 1), removed_s, "Removed")
    return overlay(titled(f"Cut out of {band.detector} as glitches", band.simulated), [bars])


def _offset_axis(band: Band) -> Axis:
    return Axis.frequency_offset(round(band.centre_hz, 3), "mHz")
