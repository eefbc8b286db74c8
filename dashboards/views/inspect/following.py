"""One candidate's follow-up for the page, with its plots. Finished ones are kept for all tabs."""

from collections.abc import Callable
from dataclasses import dataclass, field

import holoviews as hv

import fivevec_plots as plots
from fivevec_core import Inspection, Stage, Workers, tasks
from fivevec_core.batch.campaign.forecast import follow_up_seconds
from fivevec_dashboards.runtime.cached_data import CachedData
from fivevec_dashboards.runtime.recent import Recent
from fivevec_dashboards.views.inspect.settings import label_of


@dataclass(frozen=True, eq=False)
class StagePlots:
    """A finished stage, with CR over the sky and over f and ḟ."""

    stage: Stage
    sky: hv.Overlay
    spins: hv.Overlay

    @classmethod
    def of(cls, stage: Stage) -> "StagePlots":
        """Draw both."""
        return cls(stage, plots.cr_over_sky(stage), plots.cr_over_spins(stage))


@dataclass(frozen=True, eq=False)
class FollowUp:
    """A follow-up, whole or under way. All but the stages are there once it is done."""

    stages: tuple[StagePlots, ...] = ()
    run: tasks.FollowUpRun | None = None
    tf_map: hv.Overlay | None = None
    check_plots: tuple[hv.Overlay | None, ...] = ()
    background: hv.Overlay | None = None
    corner: dict[tuple[int, int], hv.Overlay] = field(default_factory=dict)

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

    @property
    def seconds(self) -> float:
        """About the most CPU time that `run` takes."""
        assert self.settings.start is not None
        return follow_up_seconds(self.data, self.settings.start, self.settings.procedure)

    def run(self, workers: Workers, show: Callable[[FollowUp], None]) -> FollowUp:
        """The whole follow-up. `show` is given it after each stage."""
        stages: list[StagePlots] = []

        def draw(stage: Stage) -> None:
            stages.append(StagePlots.of(stage))
            show(FollowUp(tuple(stages)))

        def follow() -> FollowUp:
            run = tasks.follow_up(self.data, self.settings, workers, on_stage=draw, wording=label_of)
            inspection = run.inspection
            # The verdict may rest on a second ladder, without the days of a line.
            is_drawn = inspection.stages[-1] is stages[-1].stage
            return FollowUp(
                tuple(stages if is_drawn else map(StagePlots.of, inspection.stages)),
                run,
                plots.corrected_map(inspection),
                tuple(map(plots.check_plot, inspection.checks)),
                plots.background(inspection) if inspection.background.trials else None,
                plots.corner_plots(inspection),
            )

        return _finished.get(self, follow)


_finished: Recent[FollowUp] = Recent(30)
