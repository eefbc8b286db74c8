"""The pieces that views are laid out from: cards, grids, the headline and tables."""

import html
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import panel as pn
import param
from panel.custom import JSComponent

from fivevec_dashboards.chart import Chart
from fivevec_dashboards.live_plot import LivePlot
from fivevec_dashboards.markup import asset, heading
from fivevec_dashboards.state import ViewState


@dataclass(frozen=True)
class Layout:
    """A view: its controls and its results."""

    sidebar: Sequence[Any]
    main: Sequence[Any]


class Text(JSComponent):
    """Markup of our own making, replaced without the page being laid out anew. Escape users' text first."""

    markup = param.String()
    _esm = """
    export function render({model}) {
      const root = document.createElement("div");
      const show = () => { root.innerHTML = model.markup; };
      model.on("markup", show);
      show();
      return root;
    }"""

    def __init__(self, markup: str = "", **params: Any) -> None:
        super().__init__(markup=markup, **{"sizing_mode": "stretch_width", "margin": 0, **params})


class Table(JSComponent):
    """Rows of plain text. If `clickable`, a click or Enter on a row sets `chosen` to its number."""

    content = param.Dict({"header": [], "rows": [], "current": -1})
    clickable = param.Boolean(True)
    chosen = param.Integer(-1)
    _esm = asset("table.js")

    def show(self, header: Sequence[str], rows: Sequence[Sequence[object]], current: int = -1) -> None:
        """Replace the rows."""
        self.content = {"header": list(header), "rows": [[str(cell) for cell in row] for row in rows], "current": current}

    def _handle_msg(self, row: Any) -> None:
        if isinstance(row, int) and 0 <= row < len(self.content["rows"]):
            self.chosen = row
            with param.parameterized.discard_events(self):
                self.chosen = -1


def card(title: str, caption: str, *content: Any, span: int = 2, tall: str = "fv-half") -> Any:
    """A titled box that takes `span` of the grid's six columns."""
    return pn.Column(Text(heading(title, caption)), *content, css_classes=["fv-card", tall, f"fv-span-{span}"], margin=0, sizing_mode="stretch_width")


class PlotCard:
    """A card whose plot is made when its first chart arrives, and then updated in place."""

    def __init__(self, title: str, caption: str, span: int = 2, tall: str = "fv-half", linked: "PlotCard | None" = None) -> None:
        self.panel, self._linked = card(title, caption, span=span, tall=tall), linked
        self.plot: LivePlot | None = None
        self._title = title

    def reveal(self, shown: bool) -> None:
        """Show or hide the plot, which would otherwise be mistaken for the current one."""
        if self.plot:
            self.panel[1].visible = shown

    def say(self, caption: str) -> None:
        """Change the caption."""
        self.panel[0].markup = heading(self._title, caption)

    def show(self, chart: Chart, caption: str = "") -> None:
        """Draw a chart, with a new caption if one is given."""
        if caption:
            self.say(caption)
        if self.plot:
            self.plot.show(chart)
        else:
            self.plot = LivePlot(chart, self._linked and self._linked.plot, tight=chart.image is not None)
            self.panel.append(pn.pane.Bokeh(self.plot.figure, sizing_mode="stretch_both", margin=0))


def grid(*cards: Any) -> Any:
    """Cards in rows of six columns."""
    panels = [one.panel if isinstance(one, PlotCard) else one for one in cards]
    return pn.Column(*panels, css_classes=["fv-grid"], sizing_mode="stretch_width", margin=0)


def status(state: ViewState, dimmed: Any = None) -> Any:
    """A view's problem and the progress of its work. While there is a problem, the `dimmed` results look stale."""
    text = Text(css_classes=["fv-status"])

    def show(*_: Any) -> None:
        problem = f'<div class="fv-problem" role="alert">{html.escape(str(state.problem))}</div>' if state.problem else ""
        bar = "" if state.progress is None else f'<div class="fv-busy" style="width:{max(3, 100 * state.progress):.0f}%"></div>'
        text.markup = bar + problem
        if dimmed is not None:
            dimmed.styles = {"opacity": "0.45"} if problem else {}

    state.param.watch(show, ["problem", "progress"])
    show()
    return text


def follow(state: param.Parameterized, name: str, show: Any) -> None:
    """Call `show` with an output now, if it has a value, and whenever it gets a new one."""

    def on_change(event: Any) -> None:
        if event.new is not None:
            with pn.io.hold():
                show(event.new)

    state.param.watch(on_change, name, onlychanged=False)
    if getattr(state, name) is not None:
        show(getattr(state, name))
