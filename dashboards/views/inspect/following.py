"""One candidate's follow-up for the page, with its plots. Finished ones are kept for all tabs."""

from collections.abc import Callable
from dataclasses import dataclass

import holoviews as hv

import fivevec_plots as plots
from fivevec_core import Inspection, Stage, Workers, tasks
from fivevec_dashboards.runtime.cached_data import CachedData
from fivevec_dashboards.runtime.recent import Recent


@dataclass(frozen=True, eq=False)
class StagePlots:
    """A finished stage, with CR over the sky and over f and ḟ."""

    stage: Stage
    sky: hv.Overlay
    spins: hv.Overlay


@dataclass(frozen=True, eq=False)
class FollowUp:
    """A follow-up, whole or under way. All but the stages are there once it is done."""

    stages: tuple[StagePlots, ...] = ()
    run: tasks.FollowUpRun | None = None
    tf_map: hv.Overlay | None = None
    check_plots: tuple[hv.Overlay | None, ...] = ()

    @property
    def inspection(self) -> Inspection | None:
        """The outcome."""
        return self.run.inspection if self.run else None


@dataclass(frozen=True)
class Request:
    """`lines_stamp` changes with the line list, so that an edited one is not answered from the cache."""

    data: CachedData
    settings: tasks.FollowUpSettings
    lines_stamp: tuple[int, ...] = ()

    @property
    def is_done(self) -> bool:
        """Whether `run` answers at once."""
        return self in _finished

    def run(self, workers: Workers, show: Callable[[FollowUp], None]) -> FollowUp:
        """The whole follow-up. `show` is given it after each stage."""
        stages: list[StagePlots] = []

        def draw(stage: Stage) -> None:
            stages.append(StagePlots(stage, plots.cr_over_sky(stage), plots.cr_over_spins(stage)))
            show(FollowUp(tuple(stages)))

        def follow() -> FollowUp:
            run = tasks.follow_up(self.data, self.settings, workers, on_stage=draw)
            check_plots = tuple(map(plots.check_plot, run.inspection.checks))
            return FollowUp(tuple(stages), run, plots.corrected_map(run.inspection), check_plots)

        return _finished.get(self, follow)


_finished: Recent[FollowUp] = Recent(30)
