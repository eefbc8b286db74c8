"""The analyst's verdict and note, and the steps from row to row. The browser's half is `assets/judging.js`."""

from functools import partial
from itertools import groupby
from typing import Any, Self

import param
from panel.custom import JSComponent

from fivevec_core import InputError
from fivevec_core.followup.verdict import VERDICTS
from fivevec_core.formats.candidates import notes
from fivevec_dashboards.views.inspect.state import InspectState
from fivevec_dashboards.widgets.browser import script
from fivevec_dashboards.widgets.controls import Controls, immediate


class Judging(JSComponent):
    """The browser numbers its messages, and keeps them in `outbox` until `shown` says that they are heard."""

    outbox = param.List([])
    shown = param.Dict({})
    verdicts = param.List(list(VERDICTS))
    longest_note = param.Integer(notes.MAX_NOTE_LENGTH)

    _esm = script("judging")

    def connected(self, state: InspectState, controls: Controls) -> Self:
        """Until then it draws nothing."""
        self.param.update(sizing_mode="stretch_width", margin=0)
        self._state = state
        self._heard = 0
        self._failed: list[int] = []
        controls.on_change(immediate(self), self._hear, "outbox")
        state.param.watch(self._show, "rows")
        self._show()
        return self

    def _hear(self, outbox: list[dict[str, Any]]) -> None:
        new = [message for message in outbox if message["number"] > self._heard]
        # Keys that were typed while the server was busy are saved in one go.
        for _, run in groupby(new, lambda message: (message["row"], message.get("field"))):
            messages = list(run)
            self._state.attempt(partial(self._act, messages[-1], messages[0].get("seen", "")))
        self._show()

    def _act(self, message: dict[str, Any], seen: str) -> None:
        try:
            if message["does"] == "open":
                self._state.open_row(message["row"])
            else:
                self._state.write(message["row"], message["field"], message["text"], seen)
        except InputError:
            self._failed = [*self._failed[-50:], message["number"]]
            raise
        finally:
            self._heard = message["number"]

    def _show(self, *_: Any) -> None:
        state = self._state
        self.shown = {"heard": self._heard, "failed": self._failed, "open": state.row, "rows": state.nearby_rows()}
