"""What each lesson computes. Its words are in `fivevec_assets/lessons.toml`."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import scipy.fft

from fivevec_core.data.band import knot_offsets_hz
from fivevec_core.data.cleaning import Cleaning
from fivevec_core.data.inject import Line, signal_samples
from fivevec_core.data.scenarios import Scenario, scenario
from fivevec_core.data.simulate import blank_band
from fivevec_core.followup.inspection import follow_up
from fivevec_core.followup.start import Radii
from fivevec_core.physics.sky import Sky
from fivevec_core.physics.time import SIDEREAL_HZ
from fivevec_core.search.coarse import Slab
from fivevec_core.search.cost import cpu_seconds, format_duration
from fivevec_core.search.grid import plan_grid
from fivevec_core.search.pictures import Survey
from fivevec_core.search.recipe import Recipe
from fivevec_core.search.refine import COMB
from fivevec_core.search.region import Region
from fivevec_core.search.significance import log10_normal_tail
from fivevec_core.sensitivity.detection import Detection
from fivevec_core.workers import Workers
from fivevec_dashboards import origins
from fivevec_dashboards.chart import BLUE, GREY, ORANGE, RED, Chart, Layer
from fivevec_dashboards.inspect.dossier import check_chart
from fivevec_dashboards.origins import Simulated
from fivevec_dashboards.requests import CurveRequest, SearchRequest
from fivevec_dashboards.search_charts import map_charts, spectrum_chart
from fivevec_dashboards.sensitivity_charts import efficiency_chart

CULPRITS = ("a star", "a line")


@dataclass(frozen=True, eq=False)
class Exhibit:
    """Titled charts, the number that they show in a sentence, and the settings that give the same in Explore."""

    charts: list[tuple[str, Chart]]
    claim: str = ""
    link: dict[str, Any] = field(default_factory=dict)


def variant(name: str, changes: dict[str, Any] | None = None, **of_source: Any) -> Scenario:
    """A named scenario with some changes to it and to its source."""
    base = scenario(name)
    return replace(base, source=replace(base.source, **of_source), **changes or {})


def request_for(chosen: Scenario, seed: int = 0, **settings: Any) -> SearchRequest:
    """Explore's search of a scenario."""
    return SearchRequest(Simulated(chosen, seed, Cleaning()), chosen.source, **settings)


def searched(request: SearchRequest, workers: Workers) -> Survey:
    """Its pictures."""
    return request.run(workers)[0]


def five_lines(workers: Workers, declination: float, inclination: float) -> Iterator[Exhibit]:
    """A star's amplitude over a day, and the spectrum of ten such days."""
    chosen = variant("paper-s1", {"gaps": False, "days": 9.97}, cos_iota=inclination)
    source = replace(chosen.source, sky=Sky(chosen.source.sky.ra_deg, declination))
    band = blank_band(chosen, source.model, 5e-4)
    wave = 2 * signal_samples(band, source) * band.scale / source.amplitude
    power = np.abs(scipy.fft.fftshift(scipy.fft.fft(wave.ravel()))) ** 2
    lines = scipy.fft.fftshift(scipy.fft.fftfreq(len(power), 1 / band.per_day))
    near, shares = np.abs(lines) <= 4.01, power / power.sum()
    hours = (np.arange(band.per_day) + 0.5) * 24 / band.per_day
    strong = int((shares > 0.01).sum())
    five = shares[np.isin(np.round(lines, 6), range(-2, 3))].sum()
    yield Exhibit(
        [
            (
                "The detector's response over one day",
                Chart("Sidereal hours", "Amplitude / H₀", [Layer("line", hours, np.abs(wave[0]))]),
            ),
            (
                "The spectrum of ten days",
                Chart(
                    "Frequency offset (1/sidereal day)",
                    "Share of the power",
                    [Layer("bars", lines[near], shares[near], end=0 * lines[near] + 0.1)],
                ),
            ),
        ],
        f"The five lines hold {five:.1%} of the power. Lines with more than 1% of it: {strong}.",
        {"data": "paper-s1", "dec": declination, "cos_iota": inclination, "noise": 0},
    )


def doppler(workers: Workers, frequency: float, latitude: float, sky_error: float) -> Iterator[Exhibit]:
    """The frequency at the detector, and what a heterodyne with a wrong position leaves of its swing."""
    source = variant("paper-s1", spins=(frequency, 0.0), sky=Sky.from_ecliptic(193.3, latitude)).source
    frame = blank_band(scenario("paper-s1"), source.model, 1e-4).frame
    guess = replace(source.model, sky=Sky.from_ecliptic(193.3 + sky_error, latitude))
    before = 1e3 * (knot_offsets_hz(source.model.cycles(frame)).ravel() - frequency)
    after = 1e6 * knot_offsets_hz(source.model.cycles(frame) - guess.cycles(frame)).ravel()
    days = np.arange(len(before)) / len(before) * frame.days
    yield Exhibit(
        [
            ("At the detector", Chart("Time (sidereal days)", "Frequency offset (mHz)", [Layer("line", days, before)])),
            (
                "After the heterodyne",
                Chart(
                    "Time (sidereal days)",
                    "Frequency offset (µHz)",
                    [
                        Layer("line", days, after),
                        Layer("hline", y=[-1.93, 1.93], label="one bin at T_FFT = 3", colour=RED),
                    ],
                ),
            ),
        ],
        f"The frequency swings by ±{np.ptp(before) / 2:.2f} mHz. The heterodyne leaves ±{np.ptp(after) / 2:.1f} µHz.",
        {"data": "paper-s1", "freq": frequency, "ra": round(source.sky.ra_deg, 5), "dec": round(source.sky.dec_deg, 5)},
    )


def coarse(workers: Workers, coarse_miss: float, spin_miss: float) -> Iterator[Exhibit]:
    """The maps and spectra of a noiseless signal that lies off its coarse grid point."""
    survey = searched(request_for(variant("paper-demo", {"noise": False}), offsets=(coarse_miss, spin_miss)), workers)
    anatomy, centre = survey.anatomy, scenario("paper-demo").source.spins[0]
    floor, maps = anatomy.noise.mean / anatomy.noise.spread, map_charts(anatomy, centre)
    kept = (anatomy.spectra[0].max() + floor) / (anatomy.spectra[2].max() + floor)
    yield Exhibit(
        [("After the coarse correction", maps[0]), ("After the refined shifts", maps[2])],
        f"Summing the left map as it is keeps {kept:.0%} of the peak that the right one gives.",
        {"data": "paper-demo", "noise": 0, "freq_offset": coarse_miss, "f1dot_offset": spin_miss},
    )


def nine_peaks(workers: Workers, comb_source: str, angle: float, inclination: float) -> Iterator[Exhibit]:
    """The comb of a noiseless signal at its own spin-down."""
    chosen = variant(comb_source, {"noise": False}, psi_deg=angle, cos_iota=inclination)
    request = request_for(chosen, recipe=Recipe(mismatch=0.01), half_width_hz=6.5e-5, coarse_cells=1, offsets=(0, 0))
    anatomy, centre = searched(request, workers).anatomy, chosen.source.spins[0]
    power = anatomy.spectra[2] + anatomy.noise.mean / anatomy.noise.spread
    x = (anatomy.freqs_hz - centre) / SIDEREAL_HZ
    heights = np.array([power[np.abs(x - k) < 0.3].max() for k in COMB])
    heights /= heights[len(COMB) // 2]
    rival = int(np.argmax(np.where(COMB == 0, 0, heights)))
    yield Exhibit(
        [
            (
                "The summed statistic",
                Chart("Frequency offset (1/sidereal day)", "Signal's CR", [Layer("line", x, power)]),
            ),
            (
                "The nine peaks",
                Chart(
                    "Frequency offset (1/sidereal day)",
                    "Height / central peak",
                    [Layer("bars", COMB, heights, end=0 * COMB + 0.6)],
                ),
            ),
        ],
        f"The strongest rival lies at {COMB[rival]:+d} and reaches {heights[rival]:.2f} of the central peak.",
        {"data": comb_source, "noise": 0, "psi": angle, "cos_iota": inclination},
    )


def longer(workers: Workers, length: int) -> Iterator[Exhibit]:
    """A weak signal's spectrum, and the cost of a real search, at one T_FFT."""
    chosen, lengths = variant("paper-demo", amplitude=3.5e-26), list(range(1, 31))
    survey = searched(request_for(chosen, t_fft_days=length, coarse_cells=1), workers)
    region = Region(chosen.source.sky, (107.0, 108.0), (-1e-9, 0.0))
    grids = [plan_grid("L1", chosen.span_gps_s, region, days, Recipe()) for days in lengths]
    seconds = [cpu_seconds(grid) for grid in grids]
    cost = Chart(
        "T_FFT (sidereal days)",
        "CPU seconds",
        [Layer("line", lengths, seconds), Layer("star", [length], [seconds[length - 1]], colour=RED)],
        log_y=True,
    )
    near = np.abs(survey.anatomy.freqs_hz - chosen.source.spins[0]) < 5 * SIDEREAL_HZ
    yield Exhibit(
        [
            ("The same weak star", spectrum_chart(survey.anatomy, chosen.source.spins[0], survey.grid.templates, (2,))),
            ("The cost of 1 Hz and 1e-9 Hz/s", cost),
        ],
        f"The star reaches CR {survey.anatomy.spectra[2][near].max():.1f}. "
        f"That search needs {grids[length - 1].templates:.2g} templates, "
        f"or about {format_duration(seconds[length - 1])}.",
        {"data": "paper-demo", "amplitude": 3.5e-26, "t_fft": length, "coarse_cells": 1},
    )


def false_alarms(workers: Workers, threshold: float, draw: int) -> Iterator[Exhibit]:
    """How often pure noise passes a threshold, counted and predicted."""
    request = request_for(scenario("noise"), draw, half_width_hz=2e-3, coarse_cells=1)
    bands, grid = origins.bands(request.wide_origin(), workers), request.grid
    tf_map = Slab.of(bands, grid).map(grid.cell(0))
    noise, levels = tf_map.filters.noise, np.linspace(0, 6.5, 53)
    crs = noise.critical_ratio(tf_map.plane())
    counted = crs.size - np.searchsorted(np.sort(crs[crs > 0]), levels) - np.count_nonzero(crs <= 0)
    exact = crs.size * 10 ** noise.log10_p(noise.mean + noise.spread * np.append(levels, threshold))
    bell = crs.size * 10 ** log10_normal_tail(levels)
    layers = [
        Layer("points", levels[counted > 0], counted[counted > 0], "counted"),
        Layer("line", levels, exact[:-1], "predicted", ORANGE),
    ]
    layers += [
        Layer("dashed", levels[bell > 1e-3], bell[bell > 1e-3], "a bell curve", GREY),
        Layer("vline", [threshold], colour=RED),
    ]
    loudest = [
        Layer("line", 1e3 * (grid.freq.values(grid.pieces[0]) - request.source.spins[0]), crs.max(axis=0), colour=BLUE),
        Layer("hline", y=[threshold], colour=RED),
    ]
    yield Exhibit(
        [
            (
                "Pure noise: the loudest template at each frequency",
                Chart("Frequency offset (mHz)", "Critical ratio", loudest),
            ),
            (
                "Templates above a threshold",
                Chart("Critical ratio", "Templates", layers, log_y=True, legend="top_right"),
            ),
        ],
        f"Of {crs.size:,} templates, {np.count_nonzero(crs > threshold):,} pass CR {threshold:g}. "
        f"The prediction is {exact[-1]:,.1f}.",
        {"data": "noise", "seed": draw, "half_width_mhz": 2, "coarse_cells": 1},
    )


def efficiency(workers: Workers, injections: int, strictness: int) -> Iterator[Exhibit]:
    """An efficiency curve as it fills in."""
    chosen = scenario("paper-s1")
    request = CurveRequest(
        Simulated(chosen, 0, Cleaning()), chosen.source, 10, Recipe(), Detection(10.0**-strictness), injections
    )
    for trace in request.run(workers):
        measured = "{:.3g} ± {:.1g}".format(*trace.measured_95) if trace.measured_95 else "not yet fixed"
        claim = f"After {trace.trials} injections, H₀ at 95% is {measured}. Theory gives {trace.theory_95:.3g}."
        yield Exhibit(
            [("The share of injections that are found, at T_FFT = 10", efficiency_chart([trace]))],
            claim,
            {"data": "paper-s1", "t_fft": 10, "amplitude": float(f"{trace.theory_95:.3g}")},
        )


def star_or_line(workers: Workers, culprit: str, strength: float) -> Iterator[Exhibit]:
    """Two of Inspect's checks, on a star and on a line that look alike in a spectrum."""
    chosen = variant("paper-s1", amplitude=strength * 5e-26) if culprit == CULPRITS[0] else variant("line")
    chosen = replace(chosen, lines=tuple(Line(line.freq_hz, strength * line.amplitude) for line in chosen.lines))
    result = follow_up(
        origins.bands(Simulated(chosen, 0, Cleaning()), workers), chosen.source, radii=Radii(sky_deg=0), workers=workers
    )
    build_up, off = (
        next(check for check in result.checks if check.name == name) for name in ("build-up", "doppler-off")
    )
    yield Exhibit(
        [(check.title, chart) for check in (build_up, off) if (chart := check_chart(check))],
        f"The outlier has CR {result.stages[0].best.cr:.0f}. With the correction off it has "
        f"{max(off.value or 0, 0):.2f} times its power. Verdict: {result.verdict}.",
        {"data": chosen.name, "amplitude": chosen.source.amplitude},
    )


LESSONS: dict[str, Callable[..., Iterator[Exhibit]]] = {
    function.__name__.replace("_", "-"): function
    for function in (five_lines, doppler, coarse, nine_peaks, longer, false_alarms, efficiency, star_or_line)
}
