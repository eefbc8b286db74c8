"""The pieces that views are laid out from: cards, grids, tables and the status line."""

import html
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import param

from fivevec_dashboards.chart import Chart
from fivevec_dashboards.live_plot import LivePlot
from fivevec_dashboards.markup import heading, headline
from fivevec_dashboards.messages import worded
from fivevec_dashboards.nodes import Node, box, markup
from fivevec_dashboards.state import ViewState


@dataclass(frozen=True)
class Layout:
    """A view: its controls and its results."""

    sidebar: Sequence[Node]
    main: Sequence[Node]


class Table(Node):
    """Rows of plain text. With `choose`, a click or Enter on a row calls it with the row's number."""

    def __init__(self, classes: str, choose: Callable[[int], Any] | None = None) -> None:
        def chosen(row: Any) -> None:
            if choose and isinstance(row, int) and 0 <= row < len(self.properties["rows"]):
                choose(row)

        super().__init__("table", classes=classes, on=chosen, header=[], rows=[], current=-1, clickable=bool(choose))

    def show(self, header: Sequence[str], rows: Sequence[Sequence[object]], current: int = -1) -> None:
        """Replace the rows."""
        self.set(header=list(header), rows=[[str(cell) for cell in row] for row in rows], current=current)


class Card(Node):
    """A titled box that takes `span` of the grid's six columns."""

    def __init__(self, title: str, caption: str, *content: Node, span: int = 2, tall: str = "fv-half") -> None:
        self.title, self.head = title, markup(heading(title, caption))
        super().__init__("box", self.head, *content, classes=f"fv-card {tall} fv-span-{span}")

    def say(self, caption: str) -> None:
        """Change the caption."""
        self.head.set(markup=heading(self.title, caption))


class PlotCard(Card):
    """A card whose plot is made when its first chart arrives, and then updated in place."""

    def __init__(
        self, title: str, caption: str, span: int = 2, tall: str = "fv-half", linked: "PlotCard | None" = None
    ) -> None:
        self.slot, self._linked = Node("plot"), linked
        self.plot: LivePlot | None = None
        super().__init__(title, caption, self.slot, span=span, tall=tall)

    def show(self, chart: Chart | None, caption: str = "") -> None:
        """Draw a chart, with a new caption if one is given. None hides the last one."""
        self.slot.visible = chart is not None
        if caption:
            self.say(caption)
        if chart and self.plot:
            self.plot.show(chart)
        elif chart:
            self.plot = LivePlot(chart, self._linked.plot if self._linked else None)
            self.slot.figure = self.plot.figure


def grid(*cards: Node) -> Node:
    """Cards in rows of six columns."""
    return box(*cards, classes="fv-grid")


def lead(waiting: str) -> Node:
    """A view's headline, with what it says until there is a result."""
    return markup(headline(waiting), "fv-headline fv-banner")


def note(text: str) -> Node:
    """A line of small print among the controls."""
    return markup(html.escape(text), "fv-note")


def status(state: ViewState, *results: Node) -> list[Node]:
    """A view's results under its problem and the progress of its work. While there is a problem, they look stale."""
    line, body = markup(classes="fv-status"), box(*results)

    def show(*_: Any) -> None:
        problem = (
            f'<div class="fv-problem" role="alert">{html.escape(worded(state.problem, state))}</div>'
            if state.problem
            else ""
        )
        bar = (
            ""
            if state.progress is None
            else f'<div class="fv-busy" style="width:{max(3, 100 * state.progress):.0f}%"></div>'
        )
        line.set(markup=bar + problem)
        body.set(stale=bool(problem))

    state.param.watch(show, ["problem", "progress"])
    show()
    return [line, body]


def follow(state: param.Parameterized, name: str, show: Callable[[Any], Any]) -> None:
    """Call `show` with a parameter now, if it has a value, and whenever it gets one."""
    state.param.watch(lambda event: None if event.new is None else show(event.new), name, onlychanged=False)
    if getattr(state, name) is not None:
        show(getattr(state, name))
