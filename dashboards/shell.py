"""One tab's page: the header, the five views, and the URL that holds their settings."""

import html
import importlib
import json
from collections.abc import Callable
from functools import partial
from typing import Any
from urllib.parse import urlencode

import panel as pn
from bokeh.document import Document

from fivevec_core.errors import InputError
from fivevec_dashboards.controls import Controls, button
from fivevec_dashboards.markup import asset
from fivevec_dashboards.nodes import Node, Page, Tree, box, markup
from fivevec_dashboards.runner import make_way
from fivevec_dashboards.session import VIEWS, Session
from fivevec_dashboards.settings import read_query, write_query
from fivevec_dashboards.site import Site
from fivevec_dashboards.state import ViewState

_STATES = {view: importlib.import_module(f"fivevec_dashboards.{view}.state").State for view in VIEWS}
_LAYOUTS = {view: importlib.import_module(f"fivevec_dashboards.{view}.view").layout for view in VIEWS}


class Shell:
    """Whatever happens in a tab goes through `act`, which then sends the page what has changed, in one message."""

    def __init__(self, site: Site, query: dict[str, str], document: Document | None) -> None:
        self._document, self.page = document, Page(margin=0)
        # Results wait here until the browser first speaks: it would drop changes that arrive while it loads.
        self._early: list[Callable[[], None]] | None = []
        self.session = Session(
            site, self._schedule, lambda filename, text: self.page._send_msg({"filename": filename, "text": text})
        )
        settings, complaints = read_query(Session, query)
        self.session.choose(settings.pop("data", self.session.data), **settings)
        for view in VIEWS:
            settings, more = read_query(_STATES[view], query)
            self.session.states[view], complaints = _STATES[view](self.session, **settings), complaints + more
        self._theme, self._large = (
            query.get("theme", "") * (query.get("theme") in ("light", "dark")),
            query.get("large") == "1",
        )
        self._tabs = {view: button(view.title(), partial(setattr, self.session, "view", view)) for view in VIEWS}
        self._type = button("Large type", lambda: setattr(self, "_large", not self._large), help="For a projector")
        self._notice = markup("".join(f'<div class="fv-problem">{html.escape(text)}</div>' for text in complaints))
        self._parts: dict[str, tuple[Node, Node]] = {}
        # Files may be dropped on any view.
        drop = self._drop_zone()
        brand = markup(f"{asset('logo.svg')}fivevec", "fv-brand")
        header = box(
            brand,
            box(*self._tabs.values(), classes="fv-views", role="navigation"),
            self._type,
            Node("button", classes="fv-theme", label="Light / dark"),
            classes="fv-header",
        )
        self._sidebar, self._main = (
            box(classes="fv-sidebar", role="form"),
            box(self._notice, drop, classes="fv-main", role="main"),
        )
        self._tree = Tree(box(header, self._sidebar, self._main, classes="fv-frame"))
        self.page.on_msg(lambda event: self.act(partial(self._hear, event.data)))
        self.act(partial(self._open, query.get("view")))

    @property
    def state(self) -> ViewState:
        """That of the view on show."""
        return self.session.states[self.session.view]

    def act(self, action: Callable[[], Any]) -> None:
        """Do something on the page's own thread, and bring the page up to date."""
        with pn.io.hold(self._document):
            try:
                action()
            except InputError as error:
                self.state.fail(error)
            self._show_view()
            content = {
                "tree": self._tree.describe(),
                "query": "?" + urlencode(self._query()),
                "theme": self._theme,
                "large": self._large,
            }
            self.page.content = json.dumps(content, ensure_ascii=False)
            if len(self._tree.figures) > len(self.page.tags):
                self.page.tags = list(self._tree.figures)

    def close(self, *_: Any) -> None:
        """Stop the tab's work, and let go of its results."""
        self._document = None
        self.session.runner.cancel()
        for state in self.session.states.values():
            state.cancel()

    def _open(self, view: str | None) -> None:
        self.session.view = view if view in VIEWS else VIEWS[0]
        self.state.catch_up()

    def _drop_zone(self) -> Node:
        def take(names: list[str]) -> None:
            self.session.view = "data"
            self.session.states["data"].pick(names)

        zone = Controls(self.session.states["data"]).upload("", take, multiple=True, classes="fv-page-drop")
        zone.visible = False
        return zone

    def _hear(self, message: dict[str, Any]) -> None:
        early, self._early = self._early or [], None
        for action in early:
            self.act(action)
        self._notice.visible &= "ready" in message
        if "key" in message:
            self.state.on_key(message["key"])
        elif message.get("theme") in ("light", "dark"):
            self._theme = message["theme"]
        elif node := self._tree.nodes.get(message.get("id", -1)):
            node.hear(message.get("value"))

    def _show_view(self) -> None:
        """A view is built when first shown, and then only hidden."""
        view = self.session.view
        if view not in self._parts:
            layout = _LAYOUTS[view](self.state)
            self._parts[view] = box(*layout.sidebar), box(*layout.main)
            for container, part in zip((self._sidebar, self._main), self._parts[view], strict=True):
                container.children.append(part)
        for name, tab in self._tabs.items():
            tab.set(pressed=name == view)
            for part in self._parts.get(name, ()):
                part.visible = name == view
        self._type.set(pressed=self._large)

    def _query(self) -> dict[str, str]:
        try:
            defaults = self.session.defaults()
        except InputError:
            defaults = {}
        query = {"view": self.session.view, **write_query(self.session, defaults)}
        for state in self.session.states.values():
            query |= write_query(state, {})
        return query | {name: value for name, value in (("theme", self._theme), ("large", "1" * self._large)) if value}

    def _schedule(self, action: Callable[[], None]) -> None:
        if (document := self._document) and document.session_context:
            document.add_next_tick_callback(
                lambda: self.act(action) if self._early is None else self._early.append(action)
            )


def make_page(site: Site | None = None) -> Page:
    """The page for the tab that is being opened."""
    # Building and sending a page holds up the event loop, and so every other tab's redraws.
    make_way(1.0)
    query = {name: values[0].decode("utf-8", "replace") for name, values in pn.state.session_args.items()}
    shell = Shell(site or Site(), query, pn.state.curdoc)
    pn.state.on_session_destroyed(shell.close)
    return shell.page
