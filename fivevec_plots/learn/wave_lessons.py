"""The lessons on the wave, and on what the Earth's motion does to it."""

from collections.abc import Iterator
from dataclasses import replace

import holoviews as hv
import numpy as np
import scipy.fft

from fivevec_core.arrays import Floats
from fivevec_core.data.inject import signal_samples
from fivevec_core.data.scenarios import scenario
from fivevec_core.data.simulate import blank_band
from fivevec_core.physics.sky import Sky
from fivevec_core.physics.time import SIDEREAL_HZ
from fivevec_core.workers import Workers
from fivevec_plots.axes import TIME, Axis, curve, level_lines, overlay, points, steps
from fivevec_plots.learn.drawing import star_and_earth
from fivevec_plots.learn.exhibits import SIDEREAL_LINES, Exhibit, narrow_data, varied

# That of source s1.
_ECLIPTIC_LONGITUDE_DEG = 193.3
# The spectrum ends before the next sidereal line.
_SHOWN_HZ = 1e-5


def waves(workers: Workers, days_summed: int, wave_strain: float) -> Iterator[Exhibit]:
    """The spectrum of the first days of a year, once the star's phase and the detector's response are removed."""
    chosen = replace(varied("paper-s1", amplitude=wave_strain * 1e-26), gaps=False)
    (band,) = narrow_data(chosen).bands(None, workers)
    wave = signal_samples(band, chosen.source)[:days_summed].ravel().astype(complex)
    noise = band.known_noise()[:days_summed].ravel() / (2 * band.step_s)
    spectrum = scipy.fft.fftshift(scipy.fft.fft(band.samples[:days_summed].ravel() * wave.conj()))
    noise_mean = (noise * np.abs(wave) ** 2).sum()
    power = np.abs(spectrum) ** 2 / noise_mean
    added = (np.abs(wave) ** 2).sum() ** 2 / noise_mean

    offsets_hz = scipy.fft.fftshift(scipy.fft.fftfreq(len(power), band.step_s))
    near = np.abs(offsets_hz) <= _SHOWN_HZ
    at_star = power[offsets_hz == 0][0]
    offset = Axis(hv.Dimension("offset", label="Frequency, counted from the star's", unit="µHz"), 1e-6)
    height = Axis.plain("power", "Power / noise mean")
    elements = [
        _bins(offset, height, offsets_hz[near], power[near]).relabel("noise and star"),
        points(offset, height, [0], [at_star], "Candidates", "the star's bin"),
    ]
    yield Exhibit(
        [overlay(f"The spectrum of {days_summed} days", elements)],
        f"The star's bin holds {at_star:.1f} times the noise's mean power, and the highest other bin "
        f"{power[near & (offsets_hz != 0)].max():.1f}. Without noise, its own part is {added:.1f}.",
        {"data": "paper-s1", "amplitude": chosen.source.amplitude},
        star_and_earth(band.frame, chosen.source, days_summed),
    )


def _bins(x: Axis, y: Axis, centres: Floats, heights: Floats) -> hv.Area:
    half_bin = (centres[1] - centres[0]) / 2
    return steps(x, y, np.append(centres - half_bin, centres[-1] + half_bin), heights)


def five_lines(workers: Workers, declination: float, inclination: float) -> Iterator[Exhibit]:
    """A star's amplitude over a day, and the spectrum of ten such days."""
    sky = Sky(scenario("paper-s1").source.sky.ra_deg, declination)
    chosen = replace(varied("paper-s1", sky=sky, cos_iota=inclination), gaps=False, days=9.97)
    band = blank_band(chosen, chosen.source.model, 5e-4)
    wave = 2 * signal_samples(band, chosen.source) * band.scale / chosen.source.amplitude
    hours = (np.arange(band.per_day) + 0.5) * 24 / band.per_day
    amplitude = Axis.plain("amplitude", "Share of the amplitude")
    time = Axis.plain("time", "Time", "sidereal hours")
    # With zero in view, a steady amplitude looks steady.
    response = [curve(time, amplitude, hours, np.abs(wave[0])), curve(time, amplitude, [0, 24], [0, 0], "Guide")]

    power = np.abs(scipy.fft.fftshift(scipy.fft.fft(wave.ravel()))) ** 2
    shares = power / power.sum()
    lines = scipy.fft.fftshift(scipy.fft.fftfreq(len(power), 1 / band.per_day))
    near = np.abs(lines) <= 4.01
    spectrum = _bins(SIDEREAL_LINES, Axis.plain("share", "Share of the power"), lines[near], shares[near])

    in_five_lines = shares[np.isin(np.round(lines, 6), range(-2, 3))].sum()
    strong_lines = np.count_nonzero(shares > 0.01)
    yield Exhibit(
        [overlay("What the detector picks up in one day", response), overlay("The spectrum of ten days", [spectrum])],
        f"The five lines hold {in_five_lines:.1%} of the power. Lines with more than 1% of it: {strong_lines}.",
        {"data": "paper-s1", "dec": declination, "cos_iota": inclination, "noise": 0},
    )


def doppler(workers: Workers, frequency: float, latitude: float, sky_error: float) -> Iterator[Exhibit]:
    """The frequency at the detector, and what a heterodyne with a wrong position leaves of its swing."""
    sky = Sky.from_ecliptic(_ECLIPTIC_LONGITUDE_DEG, latitude)
    chosen = varied("paper-s1", spins=(frequency, 0.0), sky=sky)
    true = chosen.source.model
    frame = blank_band(chosen, true, 1e-4).frame
    before_hz = true.phase(frame).freqs_hz - frequency
    after_hz = true.phase(frame, less=replace(true, sky=sky.moved_east(sky_error))).freqs_hz
    # A year's daily swings would merge into a block, so each day gives its mean and its extremes.
    days = np.arange(frame.days) + 0.5
    daily_after_hz = after_hz.mean(axis=1)
    in_mhz = Axis(hv.Dimension("offset", label="Frequency shift", unit="mHz"), 1e-3)
    both = [
        curve(TIME, in_mhz, days, before_hz.max(axis=1), "Intermediate", "before: each day's highest and lowest"),
        curve(TIME, in_mhz, days, before_hz.min(axis=1), "Intermediate"),
        curve(TIME, in_mhz, days, daily_after_hz, label="after"),
    ]
    in_uhz = Axis(hv.Dimension("offset", label="Frequency shift", unit="µHz"), 1e-6)
    half_bin_hz = SIDEREAL_HZ / 3 / 2
    left = [
        curve(TIME, in_uhz, days, daily_after_hz, label="after"),
        level_lines(in_uhz, [-half_bin_hz, half_bin_hz], "Threshold", "one bin of a three-day spectrum"),
    ]
    yield Exhibit(
        [
            overlay("Before and after the heterodyne, on one scale", both),
            overlay("The blue line alone, magnified (1 mHz = 1,000 µHz)", left),
        ],
        f"The frequency swings by ±{1e3 * np.ptp(before_hz) / 2:.2f} mHz. "
        f"The heterodyne leaves ±{1e6 * np.ptp(after_hz) / 2:.1f} µHz.",
        {"data": "paper-s1", "freq": frequency, "ra": round(sky.ra_deg, 5), "dec": round(sky.dec_deg, 5)},
    )
