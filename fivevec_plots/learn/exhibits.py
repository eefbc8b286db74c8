"""What a lesson or a figure gives, and the small searches and curves that they are made from."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import holoviews as hv

from fivevec_core import defaults, tasks
from fivevec_core.data.scenarios import Scenario, scenario
from fivevec_core.inputs.data import Data
from fivevec_core.inputs.spec import DataSpec
from fivevec_core.search.grid.placement import Placement
from fivevec_core.search.pictures import SearchPictures
from fivevec_core.search.recipe import Recipe
from fivevec_core.search.region import Region
from fivevec_core.sensitivity.efficiency import fill_curve
from fivevec_core.sensitivity.summary import CurveSummary
from fivevec_core.workers import Workers
from fivevec_plots.axes import Axis, layout

SIDEREAL_LINES = Axis.plain("lines", "Frequency from the star's", "cycles per sidereal day")


@dataclass(frozen=True, eq=False)
class Exhibit:
    """Plots, a sentence on the number that they show, and the dashboard's settings that give the same in Explore.

    drawing: an SVG picture that goes with the plots.
    """

    plots: list[hv.Overlay]
    claim: str = ""
    link: dict[str, Any] = field(default_factory=dict)
    drawing: str = ""

    def figure(self) -> hv.Layout:
        """The plots side by side."""
        return layout("Simulated data", self.plots)


def varied(name: str, noise: bool = True, **of_source: Any) -> Scenario:
    """A named scenario with some changes to its source."""
    base = scenario(name)
    return replace(base, source=replace(base.source, **of_source), noise=noise)


def narrow_data(chosen: Scenario, seed: int = defaults.SEED, widths: int = 1) -> Data:
    """A scenario in the band that Explore simulates, or in one so many times as wide."""
    return Data(DataSpec(scenario=chosen, seed=seed, around_source_hz=widths * defaults.AROUND_SOURCE_HZ))


def small_search(
    chosen: Scenario, placement: Placement, half_width_hz: float = defaults.SMALL_RADIUS_HZ, **settings: Any
) -> tasks.SearchSettings:
    """Explore's search around a scenario's source."""
    region = Region.around(chosen.source, sum(chosen.span_gps_s) / 2, half_width_hz, 0)
    return tasks.SearchSettings(region, placement=placement, **settings)


def pictures_of(
    chosen: Scenario, settings: tasks.SearchSettings, workers: Workers, seed: int = defaults.SEED
) -> SearchPictures:
    """Run a small search."""
    # With segments of a day, one coarse spin-down step drifts out of the usual band.
    data = narrow_data(chosen, seed, widths=4 if settings.t_fft_days == 1 else 1)
    pictures = tasks.search(data, settings, workers, pictures=True).result.pictures
    assert pictures is not None
    return pictures


def curve_of_s1(
    t_fft_days: int, recipe: Recipe, label: str, workers: Workers, **settings: Any
) -> Iterator[CurveSummary]:
    """The efficiency curve of the paper's source s1, as it fills in."""
    chosen = tasks.EfficiencySettings(t_fft_days=(t_fft_days,), recipe=recipe, **settings)
    (campaign,) = chosen.experiments(Data(DataSpec(scenario=scenario("paper-s1"))), workers)
    for curve in fill_curve(campaign, chosen.trials, defaults.SEED, workers):
        yield CurveSummary.of(curve, label)
