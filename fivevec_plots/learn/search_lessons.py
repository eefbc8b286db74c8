"""The lessons on how the search works, and what it costs."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache

import holoviews as hv
import numpy as np

from fivevec_core import tasks
from fivevec_core.arrays import Floats
from fivevec_core.data.scenarios import Scenario, scenario
from fivevec_core.errors import collecting_notes
from fivevec_core.physics.earth import harmonics
from fivevec_core.physics.time import SIDEREAL_HZ, YEAR_S
from fivevec_core.search.cost import cpu_seconds, format_duration
from fivevec_core.search.grid.placement import Placement
from fivevec_core.search.grid.plan import plan_grid
from fivevec_core.search.recipe import Recipe
from fivevec_core.search.region import Region
from fivevec_core.search.tracks.refine import COMB
from fivevec_core.sensitivity.trials import nominal_bands
from fivevec_core.workers import Workers
from fivevec_plots.axes import FREQUENCY, T_FFT, Axis, curve, overlay, points, steps
from fivevec_plots.learn.exhibits import SIDEREAL_LINES, Exhibit, narrow_data, pictures_of, small_search, varied
from fivevec_plots.searches import step_maps, step_spectra
from fivevec_plots.styles import SERIES

# They lie closer where CR falls fastest.
_OFFSETS_DEG = 0.15 * np.linspace(0, 1, 13) ** 2
_SURVEY_LENGTHS = (1, 3, 10)
_SURVEY_HZ = (40.0, 500.0)


def nine_peaks(
    workers: Workers, template_shift: int, comb_source: str, angle: float, inclination: float
) -> Iterator[Exhibit]:
    """The comb of a noiseless signal at its own spin-down."""
    chosen = varied(comb_source, noise=False, psi_deg=angle, cos_iota=inclination)
    settings = small_search(chosen, Placement(1, 0, 0), 6.5e-5, recipe=Recipe(mismatch=0.01))
    own = pictures_of(chosen, settings, workers).maps
    power = own.spectra[2] + own.noise.mean / own.noise.spread
    lines = (own.freqs_hz - chosen.source.spins[0]) / SIDEREAL_HZ
    heights = np.array([power[np.abs(lines - peak) < 0.3].max() for peak in COMB])
    heights /= heights[len(COMB) // 2]
    rival = int(np.argmax(np.where(COMB == 0, 0, heights)))
    here = heights[template_shift == COMB][0]
    height = Axis.plain("height", "Statistic / central peak")
    sliding = [
        curve(SIDEREAL_LINES, height, lines, power / power[np.abs(lines) < 0.3].max()),
        points(SIDEREAL_LINES, height, COMB, heights + 0.08, "Comb", "the nine peaks"),
        points(SIDEREAL_LINES, height, [template_shift], [here], "Chosen", "the template's place"),
    ]
    yield Exhibit(
        [_lines_and_template(chosen, template_shift), overlay("The statistic at each place of the template", sliding)],
        f"Here {5 - abs(template_shift)} of 5 lines meet, and the statistic is {here:.2f} of the central peak. "
        f"The strongest rival lies at {COMB[rival]:+d} and reaches {heights[rival]:.2f}.",
        {"data": comb_source, "noise": 0, "psi": angle, "cos_iota": inclination},
    )


def _lines_and_template(chosen: Scenario, shift: int) -> hv.Overlay:
    """The sizes of a star's five lines, and of those of the two antenna patterns together."""
    antenna = nominal_bands(chosen)[0].frame.antenna(chosen.source.sky)
    numbers = np.arange(-2, 3)
    of_patterns = np.fft.fft(harmonics(np.arange(5) / 5) @ antenna.T, axis=0)[numbers]
    star = np.abs(of_patterns @ chosen.source.polarisations())
    template = np.linalg.norm(of_patterns, axis=1)
    size = Axis.plain("size", "Amplitude / the largest")

    def sticks(places: np.ndarray, sizes: Floats, style: str, label: str) -> hv.Area:
        # The axis reaches as far as a template can, so that the star's lines stay in their place.
        edges = [-6.5, *np.add.outer(places, [-0.08, 0.08]).ravel(), 6.5]
        heights = np.append(np.stack([0 * sizes, sizes / sizes.max()], axis=1), 0)
        return steps(SIDEREAL_LINES, size, edges, heights, style).relabel(label)

    both = [
        sticks(numbers - 0.08, star, "Measured", "the star's lines"),
        sticks(numbers + shift + 0.08, template, "Intermediate", "the template's"),
    ]
    return overlay("The template, laid over the star's lines", both)


def coarse(workers: Workers, coarse_miss: float, spin_miss: float) -> Iterator[Exhibit]:
    """The maps and the sums of a star that lies off its coarse grid point."""
    chosen = scenario("paper-demo")
    freq_hz = chosen.source.spins[0]
    placement = Placement(1, freq_offset=coarse_miss, f1dot_offset=spin_miss)
    pictures = pictures_of(chosen, small_search(chosen, placement), workers)
    before, _, after = step_maps(pictures.maps, freq_hz)
    sums = step_spectra(pictures.maps, freq_hz, pictures.grid.templates, steps=(0, 2))
    coarse_cr, _, refined_cr = (spectrum.max() for spectrum in pictures.maps.spectra)
    yield Exhibit(
        [
            before.relabel("The map after the coarse correction", depth=0),
            after.relabel("And after the refined one", depth=0),
            sums.relabel("Each map, added up over the year", depth=0),
        ],
        f"The coarse map adds up to CR {coarse_cr:.0f}, and the refined one to CR {refined_cr:.0f}.",
        {"data": "paper-demo", "freq_offset": coarse_miss, "f1dot_offset": spin_miss},
    )


def longer(workers: Workers, length: int) -> Iterator[Exhibit]:
    """A weak signal's spectrum, and the cost of a real search, at one T_FFT."""
    chosen = varied("paper-demo", amplitude=3.5e-26)
    freq_hz = chosen.source.spins[0]
    pictures = pictures_of(chosen, small_search(chosen, Placement(1), t_fft_days=length), workers)
    spectrum = step_spectra(pictures.maps, freq_hz, pictures.grid.templates, steps=(2,))
    near_star = np.abs(pictures.maps.freqs_hz - freq_hz) < 5 * SIDEREAL_HZ

    region = Region(chosen.source.sky, (107.0, 108.0), (-1e-9, 0.0), f2dot=(0.0, 0.0))
    grids = {days: plan_grid("L1", chosen.span_gps_s, region, days, Recipe()) for days in range(1, 31)}
    seconds = {days: cpu_seconds(grid) for days, grid in grids.items()}
    cpu = Axis.plain("cpu_time", "Computing time", "s")
    costs = curve(T_FFT, cpu, list(seconds), list(seconds.values()))
    here = points(T_FFT, cpu, [length], [seconds[length]], "Chosen", "your choice")
    yield Exhibit(
        [
            spectrum.relabel("The same weak star", depth=0),
            overlay("The cost of searching 1 Hz at one position", [costs, here], "LogY"),
        ],
        f"The star reaches CR {pictures.maps.spectra[2][near_star].max():.1f}. "
        f"The search needs {grids[length].templates / 1e9:,.1f} billion templates, "
        f"or about {format_duration(seconds[length])}.",
        {"data": "paper-demo", "amplitude": chosen.source.amplitude, "t_fft": length, "coarse_cells": 1},
    )


def whole_sky(workers: Workers, survey_frequency: float) -> Iterator[Exhibit]:
    """How fast CR falls beside a star, and what the whole sky costs."""
    chosen = replace(varied("paper-s1", spins=(survey_frequency, 0.0), amplitude=2e-25), asd=5e-24)
    # Beside the star its smeared power passes for uneven noise. The notes on that concern only p-values.
    with collecting_notes():
        crs = tasks.cr_against_offset(
            narrow_data(chosen), small_search(chosen, Placement(1)), _OFFSETS_DEG.tolist(), workers
        )
    offset = Axis.plain("sky_offset", "Error in the position", "°")
    falling = curve(offset, Axis.plain("share", "Share of the best CR"), _OFFSETS_DEG, crs / crs[0])

    years = Axis(hv.Dimension("cpu_time", label="Computing time", unit="years"), YEAR_S)
    costs = [
        curve(FREQUENCY, years, _SURVEY_HZ, [_survey(freq, days)[1] for freq in _SURVEY_HZ], style, f"T_FFT = {days}")
        for days, style in zip(_SURVEY_LENGTHS, SERIES, strict=False)
    ]
    positions, seconds = _survey(survey_frequency, 3)
    costs.append(points(FREQUENCY, years, [survey_frequency], [seconds], "Chosen", "your choice"))
    yield Exhibit(
        [
            overlay("Looking beside the star, with T_FFT = 3", [falling]),
            overlay("The cost of searching 1 Hz over the whole sky", costs, "LogLog"),
        ],
        f"The sky needs {positions / 1e6:,.0f} million positions, and each hertz takes {seconds / YEAR_S:,.0f} years "
        "on one processor core.",
        {"data": "paper-demo", "freq": survey_frequency, "sky_offset": 0.02},
    )


@cache
def _survey(freq_hz: float, t_fft_days: int) -> tuple[int, float]:
    """The positions and the CPU seconds for 1 Hz, and spin-downs of up to 1e-9 Hz/s, in a year."""
    span = scenario("noise").span_gps_s
    region = Region.all_sky((freq_hz - 0.5, freq_hz + 0.5), (-1e-9, 0.0)).timed(span)
    grid = plan_grid("L1", span, region, t_fft_days, Recipe())
    return grid.sky_points, cpu_seconds(grid)
