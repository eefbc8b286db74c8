"""The paper's Figures 2 to 12, computed by fivevec. Their words are in `fivevec_assets/lessons.toml`."""

from collections.abc import Callable, Iterator
from functools import partial

import holoviews as hv

from fivevec_core import tasks
from fivevec_core.data import tables
from fivevec_core.data.scenarios import Scenario, scenario
from fivevec_core.followup.ladder import Stage
from fivevec_core.followup.pipeline import follow_up
from fivevec_core.followup.start import Radii
from fivevec_core.physics.time import YEAR_S
from fivevec_core.search.pictures import SearchPictures
from fivevec_core.search.placement import Placement
from fivevec_core.search.recipe import Recipe
from fivevec_core.sensitivity.summary import CurveSummary
from fivevec_core.sensitivity.trials import nominal_bands
from fivevec_core.tasks.measuring import FIGURE_8
from fivevec_core.tasks.spec import DataSpec
from fivevec_core.workers import Workers
from fivevec_plots import follow_ups, sensitivity
from fivevec_plots.learn.exhibits import Exhibit, curve_of_s1, narrow_data, pictures_of, small_search, varied
from fivevec_plots.searches import step_maps, step_spectra

_FREQ_HZ = 107.4421


def _searched(chosen: Scenario, f1dot_offset: float, workers: Workers) -> SearchPictures:
    settings = small_search(chosen, Placement(1, f1dot_offset=f1dot_offset), 1.2e-4, recipe=Recipe.paper())
    return pictures_of(chosen, settings, workers)


def _maps(name: str, f1dot_offset: float, steps: int, workers: Workers) -> Iterator[Exhibit]:
    pictures = _searched(varied(name, noise=False, amplitude=2e-25), f1dot_offset, workers)
    yield Exhibit(step_maps(pictures.maps, _FREQ_HZ)[:steps])


def _spectrum(name: str, f1dot_offset: float, steps: tuple[int, int], workers: Workers) -> Iterator[Exhibit]:
    pictures = _searched(varied(name, noise=False, amplitude=2e-25), f1dot_offset, workers)
    spectrum = step_spectra(pictures.maps, _FREQ_HZ, pictures.grid.templates, steps)
    yield Exhibit([spectrum.relabel("Before and after", depth=0)])


def _coarse_step(workers: Workers) -> Iterator[Exhibit]:
    chosen = scenario("paper-s1")
    plot = sensitivity.coarse_step(nominal_bands(chosen)[0].frame, chosen.source.sky, 3)
    yield Exhibit([plot.relabel("L1, towards source s1", depth=0)])


def _rival_peak(workers: Workers) -> Iterator[Exhibit]:
    pictures = _searched(scenario("paper-s2"), Placement.f1dot_offset, workers)
    spectrum = step_spectra(pictures.maps, _FREQ_HZ, pictures.grid.templates, steps=(2,))
    yield Exhibit([spectrum.relabel("Source s2 at H₀ = 1e-25", depth=0)])


def _efficiency(workers: Workers) -> Iterator[Exhibit]:
    done: list[CurveSummary] = []
    for label, settings in FIGURE_8.items():
        for summary in curve_of_s1(settings.t_fft_days[0], settings.recipe, label, workers, trials=settings.trials):
            title = f"{settings.trials} injections per amplitude"
            yield Exhibit([sensitivity.efficiency([*done, summary]).relabel(title, depth=0)])
        done.append(summary)


def _strain(workers: Workers) -> Iterator[Exhibit]:
    data = DataSpec(scenario=scenario("paper-s1"))
    depths = {}
    for length in (5, 10):
        settings = tasks.EfficiencySettings(t_fft_days=(length,), recipe=Recipe.paper())
        depths[f"T_FFT = {length}"] = tasks.expect(data, settings, workers).depth
    claim = "Depth: " + ", and ".join(f"{depth:.0f} /√Hz at {label}" for label, depth in depths.items()) + "."
    yield Exhibit([sensitivity.strain(tables.noise_curve("L1"), depths).relabel("L1 in O3", depth=0)], claim)


def _follow_up(draw: Callable[[Stage], hv.Overlay], workers: Workers) -> Iterator[Exhibit]:
    chosen = scenario("P5")
    bands = narrow_data(chosen).bands(None, workers)
    radii = Radii(sky_deg=0.08)
    stage = follow_up(bands, chosen.source, radii=radii, t_fft_days=(3, 10), workers=workers, off_source=0).stages[1]
    yield Exhibit([draw(stage).relabel("P5 at T_FFT = 10", depth=0)], f"The peak has CR {stage.best.cr:.0f}.")


def _second_derivative(workers: Workers) -> Iterator[Exhibit]:
    plot = sensitivity.second_derivative((1, 3, 5, 10, 20), YEAR_S)
    yield Exhibit([plot.relabel("For one year of data", depth=0)])


FIGURES: dict[str, Callable[..., Iterator[Exhibit]]] = {
    "figure-2": _coarse_step,
    "figure-3": partial(_maps, "paper-s1", 0.0, 2),
    "figure-4": partial(_spectrum, "paper-s1", 0.0, (0, 1)),
    "figure-5": partial(_maps, "paper-demo", 0.4, 3),
    "figure-6": partial(_spectrum, "paper-demo", 0.4, (1, 2)),
    "figure-7": _rival_peak,
    "figure-8": _efficiency,
    "figure-9": _strain,
    "figure-10": partial(_follow_up, follow_ups.cr_over_sky),
    "figure-11": partial(_follow_up, follow_ups.cr_over_spins),
    "figure-12": _second_derivative,
}
