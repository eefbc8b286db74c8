"""The lessons on judging what a search has found."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fivevec_core.arrays import Floats
from fivevec_core.data.scenarios import scenario
from fivevec_core.followup.pipeline import follow_up
from fivevec_core.followup.start.radii import Radii
from fivevec_core.search.grid.placement import Placement
from fivevec_core.search.maps.coarse import CoarseBand
from fivevec_core.search.noise.whiten import whiten
from fivevec_core.search.recipe import Recipe
from fivevec_core.search.region import Region
from fivevec_core.search.tracks.significance import NoiseModel, log10_normal_tail
from fivevec_core.sensitivity.detection import Detection
from fivevec_core.workers import Workers
from fivevec_plots import sensitivity, statistics
from fivevec_plots.axes import CR, Axis, curve, level_lines, overlay, points, steps, upright_lines
from fivevec_plots.follow_ups import check_plot
from fivevec_plots.learn.exhibits import Exhibit, curve_of_s1, narrow_data, pictures_of, small_search, varied
from fivevec_plots.searches import step_maps, step_spectra

CULPRITS = ("a star", "a line")
# What a star can do, and the scenario in which it does that.
HABITS = {
    "stays steady": "paper-demo",
    "orbits, unknown to us": "binary",
    "orbits, and we know how": "binary",
    "glitches": "glitch",
    "wanders": "wandering",
    "shines for three months": "transient",
}


def false_alarms(workers: Workers, threshold: float, draw: int) -> Iterator[Exhibit]:
    """How often pure noise passes a threshold, counted and predicted."""
    freqs_hz, crs, noise = _pure_noise(draw, workers)
    offset = Axis.frequency_offset(scenario("noise").source.spins[0], "mHz")
    loudest = [curve(offset, CR, freqs_hz, crs.max(axis=0)), level_lines(CR, [threshold], "Threshold", "threshold")]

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
            overlay("How many templates pass each CR", tails, "LogY"),
        ],
        f"Of {crs.size:,} templates, {np.count_nonzero(crs > threshold):,} pass CR {threshold:g}. "
        f"The prediction is {predicted(np.array([threshold]))[0]:,.1f}.",
        {"data": "noise", "seed": draw, "half_width_mhz": 2, "coarse_cells": 1},
    )


def _pure_noise(seed: int, workers: Workers) -> tuple[Floats, Floats, NoiseModel]:
    """The frequencies of a search in noise, its CRs by spin-down and frequency, and their distribution."""
    chosen = scenario("noise")
    data = narrow_data(chosen, seed)
    grid = small_search(chosen, Placement(1), 2e-3).grid(data)
    tf_map = CoarseBand.of(data.bands(None, workers), grid).map(grid.cell(0))
    noise = tf_map.filters.noise
    return grid.freq.values(grid.pieces[0]), noise.critical_ratio(tf_map.plane(tf_map.tracks.numbers[0])), noise


def efficiency(workers: Workers, injections: int, strictness: int) -> Iterator[Exhibit]:
    """An efficiency curve as it fills in."""
    detection, recipe = Detection(10.0**-strictness), Recipe(ranking="sum")
    for summary in curve_of_s1(10, recipe, "injections", workers, detection=detection, trials=injections):
        measured = "not yet known"
        if summary.measured_95:
            measured = "{:.2f} ± {:.2f}".format(*np.multiply(summary.measured_95, 1e26))
        yield Exhibit(
            [sensitivity.efficiency(summary).relabel("The share of injections found, at T_FFT = 10", depth=0)],
            f"After {summary.trials} injections, the amplitude at 95% is {measured}, in units of 10⁻²⁶. "
            f"Theory gives {1e26 * summary.theory_95:.2f}.",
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
        f"The candidate has CR {inspection.stages[0].best.cr:.0f}. With the correction off it has "
        f"{power_without:.2f} times its power. Verdict: {inspection.verdict}.",
        {"data": chosen.name, "amplitude": chosen.source.amplitude}
        | ({"spectrum": "flat", "line_strength": strength} if chosen.lines else {}),
    )


def background(workers: Workers, search_width: int, candidate_cr: float) -> Iterator[Exhibit]:
    """A candidate against the loudest templates of many searches of its size in pure noise."""
    freqs_hz, crs, _ = _pure_noise(0, workers)
    columns = round(1e-6 * search_width / (freqs_hz[1] - freqs_hz[0]))
    repeats = len(freqs_hz) // columns
    loudest = crs.max(axis=0)[: repeats * columns].reshape(repeats, columns).max(axis=1)
    louder = np.count_nonzero(loudest >= candidate_cr)

    number = Axis.plain("repeat", "Repeat, each at other frequencies")
    each = [
        points(number, CR, np.arange(1, repeats + 1), loudest, label="loudest of a repeat"),
        level_lines(CR, [candidate_cr], "Removed", "your candidate"),
    ]
    counts, edges = np.histogram(loudest, np.arange(0, 7.1, 0.25))
    counted = [
        steps(CR, Axis.plain("share", "Share of the repeats"), edges, counts / repeats, "Histogram"),
        upright_lines(CR, [candidate_cr], "Removed", "your candidate"),
    ]
    yield Exhibit(
        [overlay("The same search, again and again in pure noise", each), overlay("The background", counted)],
        f"One search has {columns * len(crs):,} templates. {louder} of {repeats} repeats, or {louder / repeats:.0%}, "
        f"reach CR {candidate_cr:g}.",
        {"data": "noise", "half_width_mhz": max(search_width / 2e3, 0.01), "coarse_cells": 1},
    )


def posterior(workers: Workers, true_h0: float, draw: int) -> Iterator[Exhibit]:
    """What a year says of the amplitude of a star whose position and spins are known."""
    star = scenario("paper-s1").source
    chosen = varied("paper-s1", amplitude=1e-26 * true_h0 * star.amplitude / star.h0)
    bands = narrow_data(chosen, draw).bands(None, workers)
    inspection = follow_up(bands, chosen.source, radii=Radii(0, 0, 0), workers=workers, off_source=0)
    found = inspection.posterior
    interval = found.interval("h0")

    h0 = Axis.scaled("h0", "h₀", 1e-26)
    counts, edges = np.histogram(found.samples["h0"], np.linspace(0, 1e-26 * (true_h0 + 2.5), 50))
    elements = [
        steps(h0, Axis.plain("share", "Probability"), edges, counts / len(found.samples["h0"]), "Histogram"),
        upright_lines(h0, [1e-26 * true_h0], "Expected", "the truth"),
        upright_lines(h0, [found.h0_upper_95], "Removed", "upper limit"),
    ]
    with_inclination = statistics.corner_plots(inspection)[1, 0]
    yield Exhibit(
        [
            overlay("The posterior of h₀", elements),
            with_inclination.relabel("Together with the inclination; brighter is likelier", depth=0),
        ],
        f"In units of 10⁻²⁶, h₀ lies between {1e26 * interval.low:.1f} and {1e26 * interval.high:.1f} with 90% "
        f"probability. The upper limit is {1e26 * found.h0_upper_95:.1f}.",
        {"data": "paper-s1", "amplitude": float(f"{chosen.source.amplitude:.3g}"), "seed": draw},
    )


def unsteady(workers: Workers, habit: str) -> Iterator[Exhibit]:
    """What a search for a steady star makes of other stars."""
    chosen = scenario(HABITS[habit])
    is_hidden_orbit = habit == "orbits, unknown to us"
    if is_hidden_orbit:
        chosen = varied("binary", terms=(), hidden_terms=chosen.source.terms)
    own, steady = (
        pictures_of(one, small_search(one, Placement()), workers) for one in (chosen, scenario("paper-demo"))
    )
    freq_hz = chosen.source.spins[0]
    cr = own.maps.candidate.cr
    yield Exhibit(
        [
            step_maps(own.maps, freq_hz)[2].relabel("The map of the best template", depth=0),
            step_spectra(own.maps, freq_hz, own.grid.templates, steps=(2,)).relabel("Its sum", depth=0),
        ],
        f"The search finds CR {cr:.0f}, which is {cr / steady.maps.candidate.cr:.0%} of the steady star's.",
        {} if is_hidden_orbit else {"data": chosen.name},
    )
