"""The paper's Figures 2 to 12, computed by fivevec. Their words are in `fivevec_assets/lessons.toml`."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import holoviews as hv

from fivevec_core import tasks
from fivevec_core.data import tables
from fivevec_core.data.scenarios import Scenario, scenario
from fivevec_core.followup.ladder.stages import Stage
from fivevec_core.followup.pipeline import follow_up
from fivevec_core.followup.start.radii import Radii
from fivevec_core.inputs.spec import DataSpec
from fivevec_core.physics.sky import Sky
from fivevec_core.physics.time import SIDEREAL_HZ, YEAR_S
from fivevec_core.search.grid.placement import Placement
from fivevec_core.search.pictures import SearchPictures
from fivevec_core.search.recipe import Recipe
from fivevec_core.sensitivity.summary import CurveSummary
from fivevec_core.sensitivity.trials import nominal_bands
from fivevec_core.tasks.measuring import FIGURE_8
from fivevec_core.workers import Workers
from fivevec_plots import follow_ups, sensitivity
from fivevec_plots.learn.exhibits import Exhibit, curve_of_s1, narrow_data, pictures_of, small_search, varied
from fivevec_plots.searches import step_maps, step_spectra

_FREQ_HZ = 107.4421
# Makes an exhibit of a search, before and after one of its steps.
_Draw = Callable[[SearchPictures, tuple[int, int]], Exhibit]


def _searched(chosen: Scenario, placement: Placement, workers: Workers, t_fft_days: int = 3) -> SearchPictures:
    settings = small_search(chosen, placement, 1.2e-4, recipe=Recipe.paper(), t_fft_days=t_fft_days)
    return pictures_of(chosen, settings, workers)


def _maps(pictures: SearchPictures, steps: tuple[int, int]) -> Exhibit:
    return Exhibit(step_maps(pictures.maps, _FREQ_HZ)[: steps[1] + 1])


def _sums(pictures: SearchPictures, steps: tuple[int, int]) -> Exhibit:
    spectrum = step_spectra(pictures.maps, _FREQ_HZ, pictures.grid.templates, steps)
    return Exhibit([spectrum.relabel("Before and after", depth=0)])


def _doppler_step(draw: _Draw, workers: Workers, figure_miss: float, figure_length: int) -> Iterator[Exhibit]:
    chosen = varied("paper-s1", noise=False, amplitude=2e-25)
    yield draw(_searched(chosen, Placement(1, figure_miss, 0.0), workers, figure_length), (0, 1))


def _spin_down_step(draw: _Draw, workers: Workers, figure_miss: float, figure_spin_miss: float) -> Iterator[Exhibit]:
    chosen = varied("paper-demo", noise=False)
    yield draw(_searched(chosen, Placement(1, figure_miss, figure_spin_miss), workers), (1, 2))


def _coarse_step(workers: Workers, declination: float, figure_length: int) -> Iterator[Exhibit]:
    chosen = scenario("paper-s1")
    sky = Sky(chosen.source.sky.ra_deg, declination)
    plot = sensitivity.coarse_step(nominal_bands(chosen)[0].frame, sky, figure_length)
    yield Exhibit([plot.relabel(f"L1, towards declination {declination:g}°", depth=0)])


def _rival_peak(workers: Workers, draw: int, strength: float) -> Iterator[Exhibit]:
    chosen = varied("paper-s2", amplitude=strength * 1e-25)
    pictures = pictures_of(chosen, small_search(chosen, Placement(1), 1.2e-4, recipe=Recipe.paper()), workers, draw)
    spectrum = step_spectra(pictures.maps, _FREQ_HZ, pictures.grid.templates, steps=(2,))
    lines_off = abs(round((pictures.maps.candidate.freq - _FREQ_HZ) / SIDEREAL_HZ))
    claim = f"The highest peak lies {lines_off} sidereal lines off." if lines_off else "The true peak is the highest."
    yield Exhibit([spectrum.relabel(f"Source s2 at H₀ = {chosen.source.amplitude:.3g}", depth=0)], claim)


def _efficiency(workers: Workers, figure_trials: int) -> Iterator[Exhibit]:
    done: list[CurveSummary] = []
    for label, settings in FIGURE_8.items():
        for summary in curve_of_s1(settings.t_fft_days[0], settings.recipe, label, workers, trials=figure_trials):
            title = f"{figure_trials} injections per amplitude"
            yield Exhibit([sensitivity.efficiency([*done, summary]).relabel(title, depth=0)])
        done.append(summary)


def _strain(workers: Workers, figure_detector: str) -> Iterator[Exhibit]:
    data = DataSpec(scenario=replace(scenario("paper-s1"), detector=figure_detector))
    depths = {}
    for length in (5, 10):
        settings = tasks.EfficiencySettings(t_fft_days=(length,), recipe=Recipe.paper())
        depths[f"T_FFT = {length}"] = tasks.expect(data, settings, workers).depth
    claim = "Depth: " + ", and ".join(f"{depth:.0f} /√Hz at {label}" for label, depth in depths.items()) + "."
    plot = sensitivity.strain(tables.noise_curve(figure_detector), depths)
    yield Exhibit([plot.relabel(f"{figure_detector} in O3", depth=0)], claim)


def _follow_up(draw: Callable[[Stage], hv.Overlay], workers: Workers, figure_stage: int) -> Iterator[Exhibit]:
    chosen = scenario("P5")
    bands = narrow_data(chosen).bands(None, workers)
    radii = Radii(sky_deg=0.08)
    inspection = follow_up(
        bands, chosen.source, radii=radii, t_fft_days=(3, figure_stage), workers=workers, off_source=0
    )
    stage = inspection.stages[1]
    yield Exhibit(
        [draw(stage).relabel(f"P5 at T_FFT = {figure_stage}", depth=0)], f"The peak has CR {stage.best.cr:.0f}."
    )


def _second_derivative(workers: Workers, figure_years: float) -> Iterator[Exhibit]:
    plot = sensitivity.second_derivative((1, 3, 5, 10, 20), figure_years * YEAR_S)
    yield Exhibit([plot.relabel(f"For {12 * figure_years:g} months of data", depth=0)])


FIGURES: dict[str, Callable[..., Iterator[Exhibit]]] = {
    "figure-2": _coarse_step,
    "figure-3": partial(_doppler_step, _maps),
    "figure-4": partial(_doppler_step, _sums),
    "figure-5": partial(_spin_down_step, _maps),
    "figure-6": partial(_spin_down_step, _sums),
    "figure-7": _rival_peak,
    "figure-8": _efficiency,
    "figure-9": _strain,
    "figure-10": partial(_follow_up, follow_ups.cr_over_sky),
    "figure-11": partial(_follow_up, follow_ups.cr_over_spins),
    "figure-12": _second_derivative,
}
