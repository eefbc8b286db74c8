"""One tab's page: the header, the five views, and what the browser says."""

import asyncio
import hashlib
import operator
import time
from collections.abc import Callable, Mapping
from functools import cache, partial
from importlib import resources
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import panel as pn
from bokeh.document import Document
from bokeh.embed.bundle import extension_dirs
from panel.io.resources import get_dist_path

from fivevec_core import InputError
from fivevec_dashboards.address import Address, parsed
from fivevec_dashboards.glossary import read_words
from fivevec_dashboards.messages import worded
from fivevec_dashboards.runtime.arrivals import arrivals
from fivevec_dashboards.runtime.site import MAX_UPLOAD_BYTES, UPLOAD_LIMIT, Site
from fivevec_dashboards.session import VIEWS, Session
from fivevec_dashboards.settings import read_query
from fivevec_dashboards.state import ViewState
from fivevec_dashboards.views.data.layout import data_layout
from fivevec_dashboards.views.data.state import DataState
from fivevec_dashboards.views.explore.layout import explore_layout
from fivevec_dashboards.views.explore.state import ExploreState
from fivevec_dashboards.views.inspect.judging import Judging
from fivevec_dashboards.views.inspect.layout import inspect_layout
from fivevec_dashboards.views.inspect.state import InspectState
from fivevec_dashboards.views.learn.class_layout import challenge_bar
from fivevec_dashboards.views.learn.layout import learn_layout
from fivevec_dashboards.views.learn.state import LearnState
from fivevec_dashboards.views.sensitivity.layout import sensitivity_layout
from fivevec_dashboards.views.sensitivity.state import SensitivityState
from fivevec_dashboards.widgets.banner import Banner
from fivevec_dashboards.widgets.browser import OWNER_COOKIE, Browser
from fivevec_dashboards.widgets.controls import Controls, button
from fivevec_dashboards.widgets.layouts import Layout, box, follow, follow_result, row, small_print
from fivevec_dashboards.widgets.tables import Table

_VIEWS: dict[str, tuple[type[ViewState], Callable[[Any], Layout]]] = {
    "explore": (ExploreState, explore_layout),
    "sensitivity": (SensitivityState, sensitivity_layout),
    "inspect": (InspectState, inspect_layout),
    "data": (DataState, data_layout),
    "learn": (LearnState, learn_layout),
}
_ASSETS = Path(str(resources.files("fivevec_assets")))
# Filling a page holds up the server, so it first gets this long to send the browser its scripts.
_SCRIPTS_MS = 150
_FLUSH_S = 0.5
_TOUR = read_words("tour")["steps"]
_ASSETS_URL = "static/extensions/fivevec/"


class Shell:
    """`template` is the page. Work on other threads reaches it through `_schedule`."""

    def __init__(self, site: Site, query: Mapping[str, str], document: Document | None, cookie: str = "") -> None:
        """The empty page. `fill` puts the views in, while the browser loads its scripts."""
        self._document = document
        self._loop = asyncio.get_running_loop() if document and document.session_context else None
        self._first_query = query
        # Results wait here until the page is drawn: the browser would drop changes that arrive while it loads.
        self._early: list[Callable[[], None]] | None = []
        self._built: dict[str, tuple[pn.Column, pn.Column]] = {}
        self._flush_timer: asyncio.TimerHandle | None = None
        self.session = Session(site, self._schedule)
        self.session.flush_soon = self._flush_soon
        self._browser = Browser(cookie=cookie, upload_limit={"bytes": MAX_UPLOAD_BYTES, "refusal": UPLOAD_LIMIT})
        self._roots = {name: box() for name in ("tools", "status", "headline", "sidebar", "main", "unseen")}
        page, digest = _set_up_panel()
        self.template = pn.Template(page, items=self._roots)
        for name, value in {
            "assets": _ASSETS_URL,
            "digest": digest,
            "tour": _TOUR,
            "views": VIEWS,
            "app_favicon": None,
            "apple_icon": "data:,",
        }.items():
            self.template.add_variable(name, value)

    def fill(self) -> None:
        """Build the view that the address asks for, unless that is done."""
        if self._built:
            return
        arrivals.count_build()
        session = self.session
        session.view = None
        for state, _ in _VIEWS.values():
            state(session)
        self._banner = Banner(session)
        self._address = Address(session, self._browser, lambda: self._banner.notify([]))
        self._banner.notify([*self._take_cookie(), *self._address.take(self._first_query)])
        self._connect()
        drop = Controls(session.states["data"]).upload("", self._take_dropped, True, "fv-page-drop")
        with pn.io.hold(self._document):
            self._roots["tools"].append(self._tools())
            self._roots["status"].extend([self._banner.status, challenge_bar(session.states["learn"])])
            self._roots["headline"].objects = [self._banner.headline]
            # While a component's script loads, Bokeh loses changes to its neighbours. So all are loaded at the start.
            self._roots["unseen"].extend([self._browser, drop, Table(""), Judging()])
            follow_result(session, "view", self._show_view)

    @property
    def state(self) -> ViewState:
        """That of the view on show."""
        return self.session.states[self.session.view]

    def fill_if_quiet(self) -> None:
        """`fill`, unless others are at work. Then the page is built in steps, once the empty one has loaded."""
        if arrivals.is_quiet:
            self.fill()

    def on_load(self) -> None:
        """The browser has drawn the page."""
        if self._built or arrivals.is_quiet:
            self.fill()
            self._begin()
            return
        self._roots["headline"].append(small_print("Others are using this page too. Yours follows shortly."))
        arrived = time.monotonic()

        def in_turn(step: Callable[[], None]) -> None:
            arrivals.wait(arrived, partial(self._on_page, pn.io.hold(self._document)(step)))

        def first_step() -> None:
            self.session.in_turn = in_turn
            self.fill()
            self.session.in_turn = operator.call
            in_turn(self._begin)

        in_turn(first_step)

    def _begin(self) -> None:
        """Deliver the results that came while the page was loading."""
        early = self._early or []
        self._early = None
        self._act(*early)

    def close(self, *_: Any) -> None:
        """Stop the tab's work, and let go of its results."""
        self._document = None
        self.session.close()

    def _connect(self) -> None:
        session, browser = self.session, self._browser
        for name in ("large", "theme"):
            follow(session, name, partial(setattr, browser, name))
        follow(session, "owner", lambda owner: setattr(browser, "owner", owner.text))
        browser.param.watch(lambda event: self._act(partial(setattr, session, "touch", event.new)), "touch")
        browser.on_msg(lambda event: self._act(partial(self._hear, event.data)))

    def _hear(self, message: Mapping[str, Any]) -> None:
        """What `assets/page.js` says."""
        session = self.session
        match message["does"]:
            case "start":
                session.has_scripts = True
            case "key":
                self.state.on_key(message["key"])
            case "view" if message["view"] in VIEWS:
                self._switch_view(message["view"])
            case "jump":
                self._banner.notify(self._address.take(parsed(message["query"]), message["jumps"]))
            case "link":
                self._follow_link(parsed(message["query"]))
            case "owner":
                session.take_cookie(message["text"])
            case "challenge":
                session.states["learn"].hear(message)

    def _take_cookie(self) -> list[str]:
        try:
            if self._browser.cookie:
                self.session.take_cookie(self._browser.cookie)
        except InputError as error:
            return [f"You are a guest here, since the name that this browser has kept cannot be used. {error}"]
        return []

    def _switch_view(self, view: str) -> None:
        if view != self.session.view:
            self.session.states["learn"].carry_candidate(self.state, view)
            self.session.view = view

    def _tools(self) -> pn.Column:
        def switch_theme() -> None:
            is_dark = self.session.theme == "dark" if self.session.theme else self._browser.prefers_dark
            self.session.theme = "light" if is_dark else "dark"

        actions = {
            "Copy as command": lambda: self._copy(self.state.as_command),
            "Copy as Python": lambda: self._copy(self.state.as_python),
            "Enlarge type": lambda: setattr(self.session, "large", not self.session.large),
            "Switch theme": switch_theme,
        }
        tools = [button(label, partial(self._act, action), "fv-in-header") for label, action in actions.items()]
        follow(
            self.session, "large", lambda large: setattr(tools[2], "label", "Shrink type" if large else "Enlarge type")
        )
        return row(*tools)

    def _copy(self, make: Callable[[], str]) -> None:
        try:
            text = make()
        except InputError as error:
            self._banner.notify([worded(error, self.state)])
        else:
            self._browser.clipboard = {"text": text, "count": self._browser.clipboard.get("count", 0) + 1}
            self._banner.show_copied(text)

    def _take_dropped(self, names: list[str]) -> None:
        self.session.view = "data"
        self.session.states["data"].take_upload(names)

    def _show_view(self, view: str) -> None:
        """A view is built when first shown, and then only hidden."""
        if view not in self._built:
            layout = _VIEWS[view][1](self.state)
            results = box(*layout.main)
            state = self.state
            for name in ("problem", "refused"):
                follow(state, name, lambda _: setattr(results, "css_classes", ["fv-stale"] if state.trouble else []))
            self._built[view] = box(*layout.sidebar), results
            with pn.io.hold(self._document, freeze=True):
                self._roots["main"].append(results)
                self.session.in_turn(partial(self._roots["sidebar"].append, self._built[view][0]))
        for name, parts in self._built.items():
            for part in parts:
                part.visible = name == view

    def _follow_link(self, query: Mapping[str, str]) -> None:
        """A link to Learn names a page, and one to Explore its search. All else stays as it is."""
        session = self.session
        if query["view"] == "learn":
            settings, _ = read_query(LearnState, query)
            session.states["learn"].open(settings["lesson"], settings.get("term", ""))
        else:
            session.reset(read_query(Session, query)[0])
        session.view = query["view"]

    def _act(self, *actions: Callable[[], Any]) -> None:
        """Do things on the page's own thread, and send it all that they change in one message."""
        with pn.io.hold(self._document):
            for action in actions:
                self.state.attempt(action)
        self._flush_soon()

    def _flush_soon(self) -> None:
        """The wait runs from the last change. A flush that came right behind one could stay queued with it."""
        if self._flush_timer:
            self._flush_timer.cancel()
        if self._loop:
            self._flush_timer = self._loop.call_later(_FLUSH_S, self._on_page, self._flush)

    def _flush(self) -> None:
        """A message that Panel queues while it sends another can stay queued until the next one, so send a next one."""
        with pn.io.hold(self._document):
            self._browser.flushes += 1

    def _on_page(self, action: Callable[[], None]) -> None:
        if (document := self._document) and document.session_context:
            document.add_next_tick_callback(action)

    def _schedule(self, action: Callable[[], None]) -> None:
        def deliver() -> None:
            if self._early is None:
                self._act(action)
            else:
                self._early.append(action)

        # Panel holds a document's events without a lock, so callbacks are only added on the loop's own thread.
        if self._loop:
            self._loop.call_soon_threadsafe(self._on_page, deliver)


@cache
def _set_up_panel() -> tuple[str, str]:
    """The page's template, and a digest of its style sheets and scripts, by which browsers tell a new version."""
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in sorted(_ASSETS.glob("*.*s")))).hexdigest()[:12]
    # Bokeh serves these folders on any server, `panel serve` too. The name is private; pyproject.toml bounds Bokeh.
    extension_dirs["fivevec"] = _ASSETS
    pn.config.respect_explicit_sizing = True
    pn.config.css_files.append(f"{_ASSETS_URL}widgets.css?v={digest}")
    return (_ASSETS / "page.html").read_text("utf-8"), digest


def make_page(site: Site | None = None) -> pn.Template:
    """The page for the tab that is being opened."""
    query = {name: values[0].decode("utf-8", "replace") for name, values in pn.state.session_args.items()}
    document = pn.state.curdoc
    if document:
        # Until it has sent a tab's HTML, Panel points style sheets to its own servers. A reconnected tab is sent none.
        document.template_variables["dist_url"] = get_dist_path(cdn=False)
    shell = Shell(site or Site(), query, document, unquote(pn.state.cookies.get(OWNER_COOKIE, "")))
    if document and document.session_context:
        document.add_timeout_callback(shell.fill_if_quiet, _SCRIPTS_MS)
    else:
        shell.fill()
    pn.state.onload(shell.on_load)
    pn.state.on_session_destroyed(shell.close)
    return shell.template
