"""What each lesson computes. Its words are in `fivevec_assets/lessons.toml`."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import holoviews as hv
import numpy as np
import scipy.fft

from fivevec_core.data.inject import signal_samples
from fivevec_core.data.scenarios import scenario
from fivevec_core.data.simulate import blank_band
from fivevec_core.followup.pipeline import follow_up
from fivevec_core.followup.start import Radii
from fivevec_core.physics.sky import Sky
from fivevec_core.physics.time import SIDEREAL_HZ
from fivevec_core.search.coarse import CoarseBand
from fivevec_core.search.cost import cpu_seconds, format_duration
from fivevec_core.search.grid_plan import plan_grid
from fivevec_core.search.noise.whiten import whiten
from fivevec_core.search.placement import Placement
from fivevec_core.search.recipe import Recipe
from fivevec_core.search.refine import COMB
from fivevec_core.search.region import Region
from fivevec_core.search.significance import log10_normal_tail
from fivevec_core.sensitivity.detection import Detection
from fivevec_core.workers import Workers
from fivevec_plots import sensitivity
from fivevec_plots.axes import CR, T_FFT, TIME, Axis, curve, level_lines, overlay, points, steps, upright_lines
from fivevec_plots.follow_ups import check_plot
from fivevec_plots.learn.exhibits import Exhibit, curve_of_s1, narrow_data, pictures_of, small_search, varied
from fivevec_plots.searches import step_maps, step_spectra

CULPRITS = ("a star", "a line")
_LINES = Axis.plain("lines", "Frequency offset", "1/sidereal day")
# That of source s1.
_ECLIPTIC_LONGITUDE_DEG = 193.3


def five_lines(workers: Workers, declination: float, inclination: float) -> Iterator[Exhibit]:
    """A star's amplitude over a day, and the spectrum of ten such days."""
    sky = Sky(scenario("paper-s1").source.sky.ra_deg, declination)
    chosen = replace(varied("paper-s1", sky=sky, cos_iota=inclination), gaps=False, days=9.97)
    band = blank_band(chosen, chosen.source.model, 5e-4)
    wave = 2 * signal_samples(band, chosen.source) * band.scale / chosen.source.amplitude
    hours = (np.arange(band.per_day) + 0.5) * 24 / band.per_day
    amplitude = Axis.plain("amplitude", "Amplitude / H₀")
    response = curve(Axis.plain("time", "Time", "sidereal hours"), amplitude, hours, np.abs(wave[0]))

    power = np.abs(scipy.fft.fftshift(scipy.fft.fft(wave.ravel()))) ** 2
    shares = power / power.sum()
    lines = scipy.fft.fftshift(scipy.fft.fftfreq(len(power), 1 / band.per_day))
    near = np.abs(lines) <= 4.01
    half_bin = (lines[1] - lines[0]) / 2
    edges = np.append(lines[near] - half_bin, lines[near][-1] + half_bin)
    spectrum = steps(_LINES, Axis.plain("share", "Share of the power"), edges, shares[near])

    in_five_lines = shares[np.isin(np.round(lines, 6), range(-2, 3))].sum()
    strong_lines = np.count_nonzero(shares > 0.01)
    yield Exhibit(
        [overlay("The detector's response over one day", [response]), overlay("The spectrum of ten days", [spectrum])],
        f"The five lines hold {in_five_lines:.1%} of the power. Lines with more than 1% of it: {strong_lines}.",
        {"data": "paper-s1", "dec": declination, "cos_iota": inclination, "noise": 0},
    )


def doppler(workers: Workers, frequency: float, latitude: float, sky_error: float) -> Iterator[Exhibit]:
    """The frequency at the detector, and what a heterodyne with a wrong position leaves of its swing."""
    chosen = varied("paper-s1", spins=(frequency, 0.0), sky=Sky.from_ecliptic(_ECLIPTIC_LONGITUDE_DEG, latitude))
    true = chosen.source.model
    guess = replace(true, sky=Sky.from_ecliptic(_ECLIPTIC_LONGITUDE_DEG + sky_error, latitude))
    frame = blank_band(chosen, true, 1e-4).frame
    before_mhz = 1e3 * (true.phase(frame).freqs_hz.ravel() - frequency)
    after_uhz = 1e6 * true.phase(frame, less=guess).freqs_hz.ravel()
    days = np.linspace(0, frame.days, len(before_mhz), endpoint=False)

    in_mhz = Axis.plain("offset", "Frequency offset", "mHz")
    in_uhz = Axis.plain("offset", "Frequency offset", "µHz")
    half_bin_uhz = 1e6 * SIDEREAL_HZ / 3 / 2
    one_bin = level_lines(in_uhz, [-half_bin_uhz, half_bin_uhz], "Threshold", "one bin at T_FFT = 3")
    sky = chosen.source.sky
    yield Exhibit(
        [
            overlay("At the detector", [curve(TIME, in_mhz, days, before_mhz)]),
            overlay("After the heterodyne", [curve(TIME, in_uhz, days, after_uhz), one_bin]),
        ],
        f"The frequency swings by ±{np.ptp(before_mhz) / 2:.2f} mHz. "
        f"The heterodyne leaves ±{np.ptp(after_uhz) / 2:.1f} µHz.",
        {"data": "paper-s1", "freq": frequency, "ra": round(sky.ra_deg, 5), "dec": round(sky.dec_deg, 5)},
    )


def coarse(workers: Workers, coarse_miss: float, spin_miss: float) -> Iterator[Exhibit]:
    """The maps of a noiseless signal that lies off its coarse grid point."""
    chosen = varied("paper-demo", noise=False)
    placement = Placement(freq_offset=coarse_miss, f1dot_offset=spin_miss)
    own = pictures_of(chosen, small_search(chosen, placement), workers).maps
    before, _, after = step_maps(own, chosen.source.spins[0])
    # With no noise, this is how far CR lies below zero.
    floor = own.noise.mean / own.noise.spread
    kept = (own.spectra[0].max() + floor) / (own.spectra[2].max() + floor)
    yield Exhibit(
        [before.relabel("After the coarse correction", depth=0), after.relabel("After the refined shifts", depth=0)],
        f"Summing the first map as it is keeps {kept:.0%} of the peak that the second one gives.",
        {"data": "paper-demo", "noise": 0, "freq_offset": coarse_miss, "f1dot_offset": spin_miss},
    )


def nine_peaks(workers: Workers, comb_source: str, angle: float, inclination: float) -> Iterator[Exhibit]:
    """The comb of a noiseless signal at its own spin-down."""
    chosen = varied(comb_source, noise=False, psi_deg=angle, cos_iota=inclination)
    settings = small_search(chosen, Placement(1, 0, 0), 6.5e-5, recipe=Recipe(mismatch=0.01))
    own = pictures_of(chosen, settings, workers).maps
    power = own.spectra[2] + own.noise.mean / own.noise.spread
    lines = (own.freqs_hz - chosen.source.spins[0]) / SIDEREAL_HZ
    heights = np.array([power[np.abs(lines - peak) < 0.3].max() for peak in COMB])
    heights /= heights[len(COMB) // 2]
    rival = int(np.argmax(np.where(COMB == 0, 0, heights)))
    names = [f"{peak:+d}" if peak else "0" for peak in COMB]
    height = hv.Dimension("height", label="Height / central peak")
    yield Exhibit(
        [
            overlay("The summed statistic", [curve(_LINES, Axis.plain("cr", "Signal's CR"), lines, power)]),
            overlay("The nine peaks", [hv.Bars((names, heights), [_LINES.dimension], [height], group="Measured")]),
        ],
        f"The strongest rival lies at {COMB[rival]:+d} and reaches {heights[rival]:.2f} of the central peak.",
        {"data": comb_source, "noise": 0, "psi": angle, "cos_iota": inclination},
    )


def longer(workers: Workers, length: int) -> Iterator[Exhibit]:
    """A weak signal's spectrum, and the cost of a real search, at one T_FFT."""
    chosen = varied("paper-demo", amplitude=3.5e-26)
    freq_hz = chosen.source.spins[0]
    pictures = pictures_of(chosen, small_search(chosen, Placement(1), t_fft_days=length), workers)
    spectrum = step_spectra(pictures.maps, freq_hz, pictures.grid.templates, steps=(2,))
    near_star = np.abs(pictures.maps.freqs_hz - freq_hz) < 5 * SIDEREAL_HZ

    region = Region(chosen.source.sky, (107.0, 108.0), (-1e-9, 0.0))
    grids = {days: plan_grid("L1", chosen.span_gps_s, region, days, Recipe()) for days in range(1, 31)}
    seconds = {days: cpu_seconds(grid) for days, grid in grids.items()}
    cpu = Axis.plain("cpu_time", "CPU time", "s")
    costs = curve(T_FFT, cpu, list(seconds), list(seconds.values()))
    here = points(T_FFT, cpu, [length], [seconds[length]], "Chosen", "your choice")
    yield Exhibit(
        [
            spectrum.relabel("The same weak star", depth=0),
            overlay("The cost of 1 Hz and 1e-9 Hz/s", [costs, here], "LogY"),
        ],
        f"The star reaches CR {pictures.maps.spectra[2][near_star].max():.1f}. "
        f"That search needs {grids[length].templates:.2g} templates, or about {format_duration(seconds[length])}.",
        {"data": "paper-demo", "amplitude": chosen.source.amplitude, "t_fft": length, "coarse_cells": 1},
    )


def false_alarms(workers: Workers, threshold: float, draw: int) -> Iterator[Exhibit]:
    """How often pure noise passes a threshold, counted and predicted."""
    chosen = scenario("noise")
    data = narrow_data(chosen, draw)
    grid = small_search(chosen, Placement(1), 2e-3).grid(data)
    tf_map = CoarseBand.of(data.bands(None, workers), grid).map(grid.cell(0))
    noise = tf_map.filters.noise
    crs = noise.critical_ratio(tf_map.plane())
    offset = Axis.frequency_offset(chosen.source.spins[0], "mHz")
    loudest = [
        curve(offset, CR, grid.freq.values(grid.pieces[0]), crs.max(axis=0)),
        level_lines(CR, [threshold], "Threshold", "threshold"),
    ]

    def predicted(levels: np.ndarray) -> np.ndarray:
        return crs.size * 10 ** noise.log10_p(noise.mean + noise.spread * levels)

    levels = np.linspace(0, 6.5, 53)
    positive = np.sort(crs[crs > 0])
    counted = len(positive) - np.searchsorted(positive, levels)
    bell = crs.size * 10 ** log10_normal_tail(levels)
    templates = Axis.plain("templates", "Templates")
    tails = [
        points(CR, templates, levels[counted > 0], counted[counted > 0], label="counted"),
        curve(CR, templates, levels, predicted(levels), "Intermediate", "predicted"),
        curve(CR, templates, levels[bell > 1e-3], bell[bell > 1e-3], "Uncorrected", "a bell curve"),
        upright_lines(CR, [threshold], "Threshold"),
    ]
    yield Exhibit(
        [
            overlay("Pure noise: the loudest template at each frequency", loudest),
            overlay("Templates above a threshold", tails, "LogY"),
        ],
        f"Of {crs.size:,} templates, {np.count_nonzero(crs > threshold):,} pass CR {threshold:g}. "
        f"The prediction is {predicted(np.array([threshold]))[0]:,.1f}.",
        {"data": "noise", "seed": draw, "half_width_mhz": 2, "coarse_cells": 1},
    )


def efficiency(workers: Workers, injections: int, strictness: int) -> Iterator[Exhibit]:
    """An efficiency curve as it fills in."""
    detection = Detection(10.0**-strictness)
    for summary in curve_of_s1(10, Recipe(), "injections", workers, detection=detection, trials=injections):
        measured = "{:.3g} ± {:.1g}".format(*summary.measured_95) if summary.measured_95 else "not yet fixed"
        yield Exhibit(
            [sensitivity.efficiency(summary).relabel("The share of injections found, at T_FFT = 10", depth=0)],
            f"After {summary.trials} injections, H₀ at 95% is {measured}. Theory gives {summary.theory_95:.3g}.",
            {"data": "paper-s1", "t_fft": 10, "amplitude": float(f"{summary.theory_95:.3g}")},
        )


def star_or_line(workers: Workers, culprit: str, strength: float) -> Iterator[Exhibit]:
    """Two of Inspect's checks, on a star and on a line that look alike in a spectrum."""
    chosen = varied("paper-s1", amplitude=strength * 5e-26) if culprit == CULPRITS[0] else scenario("line")
    chosen = replace(chosen, lines=tuple(replace(line, amplitude=strength * line.amplitude) for line in chosen.lines))
    bands = narrow_data(chosen).bands(None, workers)
    # The line stays in the data, so that the checks have it to work on.
    bands = whiten(bands, Region.around(chosen.source, chosen.source.ref_time), workers, only_look=True)
    inspection = follow_up(bands, chosen.source, radii=Radii(sky_deg=0), workers=workers, off_source=0)
    checks = {check.name: check for check in inspection.checks}
    power_without = max(checks["doppler-off"].value or 0, 0)
    yield Exhibit(
        [check_plot(checks[name]) for name in ("build-up", "doppler-off") if checks[name].plot],
        f"The outlier has CR {inspection.stages[0].best.cr:.0f}. With the correction off it has "
        f"{power_without:.2f} times its power. Verdict: {inspection.verdict}.",
        {"data": chosen.name, "amplitude": chosen.source.amplitude},
    )


LESSONS: dict[str, Callable[..., Iterator[Exhibit]]] = {
    "five-lines": five_lines,
    "doppler": doppler,
    "coarse": coarse,
    "nine-peaks": nine_peaks,
    "longer": longer,
    "false-alarms": false_alarms,
    "efficiency": efficiency,
    "star-or-line": star_or_line,
}
