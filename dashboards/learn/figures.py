"""The paper's Figures 2 to 12, computed by fivevec. Their words are in `fivevec_assets/lessons.toml`."""

from collections.abc import Callable, Iterator
from dataclasses import replace

from fivevec_core.data import tables
from fivevec_core.data.cleaning import Cleaning
from fivevec_core.data.scenarios import scenario
from fivevec_core.followup.inspection import follow_up_steps
from fivevec_core.followup.ladder import Stage
from fivevec_core.followup.start import Radii
from fivevec_core.physics.time import YEAR_S
from fivevec_core.search.pictures import STEPS, Survey
from fivevec_core.search.recipe import Recipe
from fivevec_core.sensitivity.detection import Detection
from fivevec_core.sensitivity.efficiency import h0_factor, network_asd
from fivevec_core.sensitivity.trials import nominal_bands
from fivevec_core.workers import Workers
from fivevec_dashboards import origins
from fivevec_dashboards import sensitivity_charts as sensitivity
from fivevec_dashboards.inspect.dossier import StageView
from fivevec_dashboards.learn.lessons import Exhibit, request_for, searched, variant
from fivevec_dashboards.origins import Simulated
from fivevec_dashboards.requests import CurveRequest
from fivevec_dashboards.search_charts import map_charts, spectrum_chart
from fivevec_dashboards.sensitivity.state import figure_8_traces

_FREQ_HZ = 107.4421


def _noiseless(name: str, f1dot_offset: float, workers: Workers) -> Survey:
    chosen = variant(name, {"noise": False}, amplitude=2e-25)
    return searched(
        request_for(chosen, recipe=Recipe.paper(), half_width_hz=1.2e-4, coarse_cells=1, offsets=(0.45, f1dot_offset)),
        workers,
    )


def _maps(name: str, f1dot_offset: float, steps: range) -> Callable[[Workers], Iterator[Exhibit]]:
    def figure(workers: Workers) -> Iterator[Exhibit]:
        maps = map_charts(_noiseless(name, f1dot_offset, workers).anatomy, _FREQ_HZ)
        yield Exhibit([(STEPS[step].capitalize(), maps[step]) for step in steps])

    return figure


def _spectrum(name: str, f1dot_offset: float, steps: tuple[int, int]) -> Callable[[Workers], Iterator[Exhibit]]:
    def figure(workers: Workers) -> Iterator[Exhibit]:
        survey = _noiseless(name, f1dot_offset, workers)
        yield Exhibit([("Before and after", spectrum_chart(survey.anatomy, _FREQ_HZ, survey.grid.templates, steps))])

    return figure


def _coarse_step(workers: Workers) -> Iterator[Exhibit]:
    chosen = scenario("paper-s1")
    yield Exhibit(
        [("L1, towards s1", sensitivity.coarse_step_chart(nominal_bands(chosen)[0].frame, chosen.source.sky, 3))]
    )


def _rival_peak(workers: Workers) -> Iterator[Exhibit]:
    survey = searched(
        request_for(scenario("paper-s2"), recipe=Recipe.paper(), half_width_hz=1.2e-4, coarse_cells=1), workers
    )
    yield Exhibit([("s2 at H₀ = 1e-25", spectrum_chart(survey.anatomy, _FREQ_HZ, survey.grid.templates, (2,)))])


def _paper_curve() -> CurveRequest:
    chosen = scenario("paper-s1")
    return CurveRequest(Simulated(chosen, 0, Cleaning()), chosen.source, 5, Recipe.paper(), Detection(None), 80)


def _efficiency(workers: Workers) -> Iterator[Exhibit]:
    for traces in figure_8_traces(_paper_curve(), workers):
        yield Exhibit([("80 injections per amplitude", sensitivity.efficiency_chart(traces))])


def _strain(workers: Workers) -> Iterator[Exhibit]:
    campaigns = (replace(_paper_curve(), t_fft_days=length).campaign(workers) for length in (5, 10))
    depths = {
        f"T_FFT = {one.t_fft_days}": network_asd(one.bands) / (one.theory.amplitude() * h0_factor(one))
        for one in campaigns
    }
    claim = "Depth: " + ", and ".join(f"{depth:.0f} /√Hz at {label}" for label, depth in depths.items()) + "."
    yield Exhibit(
        [("L1 in O3", sensitivity.strain_chart(sensitivity.strain_layers(tables.noise_curve("L1"), depths)))], claim
    )


def _follow_up(over_sky: bool) -> Callable[[Workers], Iterator[Exhibit]]:
    def figure(workers: Workers) -> Iterator[Exhibit]:
        chosen = scenario("P5")
        bands = origins.bands(Simulated(chosen, 0, Cleaning()), workers)
        steps = follow_up_steps(bands, chosen.source, Radii(sky_deg=0.08), (3, 10), None, workers)
        stage = next(step for step in steps if isinstance(step, Stage) and step.t_fft_days == 10)
        pictures = StageView.of(stage)
        yield Exhibit(
            [("P5 at T_FFT = 10", pictures.sky if over_sky else pictures.spins)],
            f"The peak has CR {stage.best.cr:.0f}.",
        )

    return figure


def _second_derivative(workers: Workers) -> Iterator[Exhibit]:
    yield Exhibit([("For one year of data", sensitivity.second_derivative_chart((1, 3, 5, 10, 20), YEAR_S))])


FIGURES: dict[str, Callable[[Workers], Iterator[Exhibit]]] = {
    "figure-2": _coarse_step,
    "figure-3": _maps("paper-s1", 0.0, range(2)),
    "figure-4": _spectrum("paper-s1", 0.0, (0, 1)),
    "figure-5": _maps("paper-demo", 0.4, range(3)),
    "figure-6": _spectrum("paper-demo", 0.4, (1, 2)),
    "figure-7": _rival_peak,
    "figure-8": _efficiency,
    "figure-9": _strain,
    "figure-10": _follow_up(over_sky=True),
    "figure-11": _follow_up(over_sky=False),
    "figure-12": _second_derivative,
}
