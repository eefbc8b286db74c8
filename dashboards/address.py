"""The page's address, which is the home of every setting, of the view on show and of the page's look."""

from collections.abc import Callable, Mapping
from typing import Any
from urllib.parse import parse_qsl, urlencode

from fivevec_dashboards.session import VIEWS, Session
from fivevec_dashboards.settings import default_settings, read_query, setting_names, write_query
from fivevec_dashboards.widgets.browser import Browser


def parsed(search: str) -> dict[str, str]:
    """The settings in an address's query."""
    return dict(parse_qsl(search.removeprefix("?"), keep_blank_values=True))


class Address:
    """Keeps the browser's address and the settings alike. `on_step` hears of each change that the user makes."""

    def __init__(self, session: Session, browser: Browser, on_step: Callable[[], Any]) -> None:
        self._session = session
        self._browser = browser
        self._on_step = on_step
        self._written: dict[str, str] = {}
        self._is_due = False
        self._is_step = False
        self._jumps = 0
        session.param.watch(self._changed, [*setting_names(Session), "view", "large", "theme", "opened"])
        for state in session.states.values():
            state.param.watch(self._changed, setting_names(type(state)))

    def take(self, query: Mapping[str, str], jumps: int = 0) -> list[str]:
        """Take every setting from the address after so many `jumps` in the history.

        Returns a complaint about each that cannot be used.
        """
        session = self._session
        settings, complaints = read_query(Session, query)
        session.reset(settings)
        for state in session.states.values():
            own, more = read_query(type(state), query)
            state.param.update(default_settings(type(state)) | own)
            complaints += more
        session.theme = query["theme"] if query.get("theme") in ("light", "dark") else ""
        session.large = query.get("large") == "1"
        session.view = query["view"] if query.get("view") in VIEWS else VIEWS[0]
        self._jumps = jumps
        self._is_step = False
        self._write()
        return complaints

    def query(self) -> dict[str, str]:
        """What differs from a new tab."""
        session = self._session
        query = {"view": session.view, **write_query(session, session.defaults())}
        for state in session.states.values():
            query |= state.query()
        look = {"theme": session.theme, "large": "1" if session.large else ""}
        return query | {name: value for name, value in look.items() if value}

    def _changed(self, *events: Any) -> None:
        self._is_step |= not self._session.is_opening and any(event.name != "opened" for event in events)
        if not self._is_due:
            self._is_due = True
            self._session.schedule(self._write_if_changed)

    def _write_if_changed(self) -> None:
        self._is_due = False
        if self.query() != self._written:
            self._write()
        self._is_step = False

    def _write(self) -> None:
        self._written = self.query()
        self._browser.address = {
            "query": f"?{urlencode(self._written)}",
            "is_step": self._is_step,
            "jumps": self._jumps,
        }
        if self._is_step:
            self._on_step()
