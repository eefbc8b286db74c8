"""One tab's page: the header, the five views, and the URL that holds their settings."""

import base64
import importlib
from collections.abc import Callable
from typing import Any
from urllib.parse import urlencode

import panel as pn
import panel_material_ui as pmui
import param
from bokeh.document import Document
from panel.custom import JSComponent

from fivevec_core.errors import InputError
from fivevec_dashboards.markup import asset
from fivevec_dashboards.session import VIEWS, Session
from fivevec_dashboards.settings import read_query, setting_names, write_query
from fivevec_dashboards.site import Site
from fivevec_dashboards.state import ViewState

pn.config.raw_css.append(asset("style.css"))
pn.config.respect_explicit_sizing = True
LOGO = "data:image/svg+xml;base64," + base64.b64encode(asset("logo.svg").encode()).decode()
_SIDEBAR_PX = 280
_LARGE = 1.3


def _theme(primary: str) -> dict[str, Any]:
    compact = {"MuiToolbar": {"styleOverrides": {"root": {"minHeight": "3rem !important"}}}}
    return {"palette": {"primary": {"main": primary}}, "typography": {"fontSize": 13, "button": {"textTransform": "none"}}, "components": compact}


class PageEffects(JSComponent):
    """Sets the page's type size, and reports keys that are pressed outside any input."""

    large = param.Boolean()
    _esm = asset("page.js")


class Shell:
    """Views are built when first shown, and then only hidden."""

    def __init__(self, site: Site, query: dict[str, str], document: Document | None) -> None:
        self._document, self._location = document, pn.state.location
        self.session = Session(site, self._schedule)
        self.states: dict[str, ViewState] = {}
        self._panels: dict[str, list[Any]] = {}
        self._sidebar, self._main = (pn.Column(sizing_mode="stretch_width", margin=0) for _ in range(2))
        settings, complaints = read_query(self.session, query)
        self.session.choose(settings.pop("data", self.session.data), **settings)
        for view in VIEWS:
            state_class = importlib.import_module(f"fivevec_dashboards.{view}.state").State
            settings, more = read_query(state_class, query)
            self.states[view], complaints = state_class(self.session, **settings), complaints + more
        self.session.states = self.states
        self._large = pmui.Toggle(value=query.get("large") == "1", label="Large type", icon="format_size", variant="text", color="light", size="small", margin=(0, 4), align="center")
        self._notice = pmui.Alert(object=" ".join(complaints).replace("<", "‹"), severity="warning", closeable=True, sizing_mode="stretch_width") if complaints else None
        self.page = self._page(query)
        with pn.io.hold():
            self.session.view = query["view"] if query.get("view") in VIEWS else VIEWS[0]
            self._show()
            self.states[self.session.view].catch_up()
        self.session.param.watch(self._show, "view")
        for owner in (self.session, *self.states.values()):
            owner.param.watch(self._write_url, setting_names(owner) + ["view"] * (owner is self.session))

    def _page(self, query: dict[str, str]) -> Any:
        look = {"& .MuiTab-root": {"color": "#fffc", "minHeight": "3rem", "fontSize": "0.95rem"}, "& .MuiTab-root.Mui-selected": {"color": "#fff"}, "& .MuiTabs-indicator": {"bgcolor": "#f0b429", "height": 3}, "& .Mui-focusVisible": {"outline": "2px solid #fff", "outlineOffset": "-4px"}}
        self._tabs = pmui.TabMenu(items=[view.title() for view in VIEWS], active=0, sx=look, margin=(0, 0, 0, 110), css_classes=["fv-views"])
        self._tabs.param.watch(lambda event: self.session.param.update(view=VIEWS[event.new]), "active")
        page = pmui.Page(
            title="fivevec",
            logo=LOGO,
            favicon=LOGO,
            header=[pn.Row(self._tabs, pn.HSpacer(), self._large, sizing_mode="stretch_width", margin=0)],
            sidebar=[self._sidebar],
            main=[*filter(None, [self._notice]), self._main],
            sidebar_width=_SIDEBAR_PX,
            theme_config={"light": _theme("#1f4e79"), "dark": _theme("#6fb3ea")},
            dark_theme=query.get("theme") == "dark",
            busy_indicator=None,
            sx={"& .MuiAppBar-root": {"bgcolor": "#1f3f60", "color": "#fff", "backgroundImage": "none", "boxShadow": "none"}},
        )
        self._keys = PageEffects(width=0, margin=0)
        self._keys.on_msg(lambda event: self.states[self.session.view].on_key(str(event.data)))
        page.header.append(self._keys)

        def resize(*_: Any) -> None:
            self._keys.large, page.sidebar_width = self._large.value, round(_SIDEBAR_PX * (_LARGE if self._large.value else 1))

        resize()
        self._large.param.watch(resize, "value")
        self._large.param.watch(self._write_url, "value")
        page.param.watch(self._write_url, "dark_theme")
        return page

    def _show(self, *_: Any) -> None:
        view = self.session.view
        with pn.io.hold():
            self._tabs.active = VIEWS.index(view)
            if view not in self._panels:
                layout = importlib.import_module(f"fivevec_dashboards.{view}.view").layout(self.states[view])
                self._panels[view] = [pn.Column(*part, sizing_mode="stretch_width", margin=0) for part in (layout.sidebar, layout.main)]
                self._sidebar.append(self._panels[view][0])
                self._main.append(self._panels[view][1])
            for name, panels in self._panels.items():
                for panel in panels:
                    panel.visible = name == view

    def _write_url(self, *_: Any) -> None:
        try:
            defaults = self.session.defaults()
        except InputError:
            defaults = {}
        query = {"view": self.session.view, **write_query(self.session, defaults)}
        for state in self.states.values():
            query |= write_query(state, {})
        query |= {"theme": "dark"} if self.page.dark_theme else {}
        query |= {"large": "1"} if self._large.value else {}
        if self._location:
            self._location.search = "?" + urlencode(query)

    def _schedule(self, action: Callable[[], None]) -> None:
        def held() -> None:
            with pn.io.hold(self._document):
                action()

        if self._document and self._document.session_context:
            self._document.add_next_tick_callback(held)

    def close(self, *_: Any) -> None:
        """Stop the tab's work and let go of its results, which the page would otherwise keep alive."""
        self._document = None
        self.session.runner.cancel()
        for state in self.states.values():
            state.cancel()


def make_page(site: Site | None = None) -> Any:
    """The page for the tab that is being opened."""
    query = {name: values[0].decode("utf-8", "replace") for name, values in pn.state.session_args.items()}
    shell = Shell(site or Site(), query, pn.state.curdoc)
    pn.state.on_session_destroyed(shell.close)
    return shell.page
