"""A tab's states with no browser and no widgets."""

import queue

from fivevec_dashboards.runtime.site import Site
from fivevec_dashboards.session import Session
from fivevec_dashboards.views.data.state import DataState
from fivevec_dashboards.views.explore.state import ExploreState
from fivevec_dashboards.views.inspect.state import InspectState
from fivevec_dashboards.views.learn.state import LearnState
from fivevec_dashboards.views.sensitivity.state import SensitivityState


class Page:
    """Results of background work arrive only while `wait` runs."""

    def __init__(self, folder, shared=False, owner=""):
        self._actions = queue.SimpleQueue()
        self.session = Session(Site(folder, folder / "notes", shared), self._actions.put)
        if owner:
            self.session.take_name(owner)
        self.session.view = None
        for kind in (ExploreState, SensitivityState, InspectState, DataState, LearnState):
            kind(self.session)

    def wait(self, is_done):
        state = self.session.states[self.session.view]
        while not is_done(state):
            assert state.problem is None, state.problem
            state.attempt(self._actions.get(timeout=120))
        return state

    def show(self, view, is_done=lambda state: True):
        self.session.view = view
        return self.wait(is_done)
