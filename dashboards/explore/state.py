"""Explore's search and efficiency curve, for the session's settings."""

import time
from dataclasses import dataclass
from typing import Any

from fivevec_core.errors import InputError
from fivevec_core.search.cost import format_duration
from fivevec_core.search.pictures import Survey
from fivevec_core.search.pipeline import SearchResult
from fivevec_core.sensitivity.efficiency import default_detection
from fivevec_core.workers import Workers
from fivevec_dashboards import origins
from fivevec_dashboards.chart import Chart
from fivevec_dashboards.recent import Recent
from fivevec_dashboards.requests import LONGEST_SEARCH_S, CurveRequest, SearchRequest
from fivevec_dashboards.search_charts import map_charts, plane_chart, spectrum_chart
from fivevec_dashboards.session import Session
from fivevec_dashboards.settings import output
from fivevec_dashboards.state import ViewState

_QUICK_S = 0.4
_ASK_ABOVE_S = 4.0
_TRIALS = 25
# Injections wait this long after a redraw, in case the slider is still moving.
_REST_S = 0.5


@dataclass(frozen=True, eq=False)
class Outcome:
    """A finished search, with its charts: three maps, the spectrum and the plane."""

    request: SearchRequest
    survey: Survey
    result: SearchResult
    charts: list[Chart]
    seconds: float


_recent: Recent[SearchRequest, Outcome] = Recent(12)


def search(request: SearchRequest, workers: Workers) -> Outcome:
    """Run a request, and keep its outcome for any tab that asks for it again."""
    started, centre_hz = time.thread_time(), request.source.spins[0]
    survey, result = request.run(workers)
    spectrum = spectrum_chart(survey.anatomy, centre_hz, survey.grid.templates)
    charts = [*map_charts(survey.anatomy, centre_hz), spectrum, plane_chart(survey, centre_hz)]
    return _recent.put(request, Outcome(request, survey, result, charts, time.thread_time() - started))


def curve_request(session: Session) -> CurveRequest:
    """The quick efficiency curve, with detection as the recipe has it."""
    return CurveRequest.of(session, default_detection(session.recipe()), _TRIALS)


class State(ViewState):
    """A search that would take long waits in `question` until it is confirmed."""

    view = "explore"

    outcome = output()
    curve = output()
    question = output("")

    def __init__(self, session: Session, **settings: Any) -> None:
        super().__init__(session, **settings)
        self._search, self._injections = self.new_runner(), self.new_runner(self._no_curve)

    def refresh(self) -> None:
        """Search again, at once if that is quick."""
        self.cancel()
        self.question = ""
        if self.session.problem:
            raise self.session.problem
        request = SearchRequest.of(self.session)
        if known := _recent.get(request):
            self._show(known)
        elif not origins.is_quick(request.origin):
            self.progress = 0.0
            self._search.stream(
                lambda workers: iter([origins.bands(request.origin, workers)]),
                lambda _: self.attempt(self.refresh),
                progress=self.advance,
            )
        elif request.seconds < _QUICK_S and origins.is_quick(request.wide_origin()):
            self._search.redraw(lambda workers: search(request, workers), self._show)
        elif _ASK_ABOVE_S < request.seconds <= LONGEST_SEARCH_S:
            question = (
                f"These settings need {request.grid.templates:,} templates, "
                f"or about {format_duration(request.seconds)}. "
                "The plots still show the last search."
            )
            self.param.update(question=question, problem=None, progress=None)
        else:
            self.confirm()

    def confirm(self) -> None:
        """Run a long search."""
        request = SearchRequest.of(self.session)
        self.param.update(question="", progress=0.0)
        self._search.stream(lambda workers: iter([search(request, workers)]), self._show, progress=self.advance)

    def inspect(self, number: int) -> None:
        """Open one of the candidates in Inspect."""
        self.session.states["inspect"].open(self.outcome.survey.candidates[number].source())

    def _show(self, outcome: Outcome) -> None:
        self.param.update(outcome=outcome, problem=None, progress=None)
        request = curve_request(self.session)
        if known := request.finished():
            self.curve = known
        else:
            self._injections.stream(request.run, lambda trace: setattr(self, "curve", trace), delay_s=_REST_S)

    def _no_curve(self, error: InputError) -> None:
        self.curve = error
