"""The titled boxes that hold a view's plots and tables."""

import html
import re
from collections.abc import Callable
from functools import partial
from typing import Any

import holoviews as hv
import panel as pn
from panel.viewable import Viewable

import fivevec_plots as plots
from fivevec_dashboards import glossary
from fivevec_dashboards.session import Session
from fivevec_dashboards.widgets.controls import button, buttons, download
from fivevec_dashboards.widgets.layouts import box, markup
from fivevec_dashboards.widgets.live_plot import LivePlot, OnSelect, frame_of, models


def in_one_go(show: Callable[..., None]) -> Callable[..., None]:
    """For a function that may add several plots. Bokeh then goes through the page's models once, and not for each."""
    return pn.io.hold(freeze=True)(show)


class Card:
    """`panel` takes `span` of the grid's six columns. `classes` may set its height, as in `assets/widgets.css`."""

    def __init__(self, title: str, caption: str, *content: Viewable, span: int = 3, classes: str = "") -> None:
        self.title = title
        self.caption = caption
        self._head = markup(classes="fv-card-head")
        self.say()
        self.panel = box(self._head, *content, classes=f"fv-card fv-span-{span} {classes}")

    def say(self, caption: str | None = None, title: str | None = None, legend: str = "") -> None:
        """Change the line that says what to look for, or the title."""
        self.caption = self.caption if caption is None else caption
        self.title = title or self.title
        self._head.object = f"<h2>{html.escape(self.title)}</h2><p>{glossary.linked(self.caption)}</p>{legend}"


class PlotCard(Card):
    """A card whose plot is updated in place, and can be enlarged and saved. The legend stands above the plot.

    Its files are named after its title, unless it has a `file_name`.
    """

    def __init__(
        self,
        session: Session,
        title: str = "",
        caption: str = "",
        span: int = 3,
        classes: str = "fv-half",
        linked: "PlotCard | None" = None,
        on_click: Callable[[int], Any] | None = None,
        on_select: OnSelect | None = None,
        file_name: str = "",
    ) -> None:
        self._session = session
        self._file_name = file_name
        self._linked = linked
        self._on_click = on_click
        self._on_select = on_select
        self._plot: hv.Overlay | None = None
        self._live: LivePlot | None = None
        self._saving = buttons(visible=False)
        # Inside a `Pane` a figure lays itself out alone. Otherwise each change would lay out every plot of the page.
        self._holder = models.Pane(styles={"position": "absolute", "inset": "0"})
        frame = models.Spacer(elements=[self._holder], sizing_mode="stretch_both", margin=0)
        pane = pn.pane.Bokeh(frame, autodispatch=False)
        self._enlarge = button("Enlarge or save", self._toggle, "fv-enlarge")
        super().__init__(title, caption, self._enlarge, pane, self._saving, span=span, classes=f"fv-plot {classes}")
        session.param.watch(lambda *_: self._suit(), ["large", "touch"])

    def show(self, plot: hv.Overlay | None, caption: str | None = None, title: str | None = None) -> None:
        """Draw a plot, with a new caption or title if one is given. None hides the last one."""
        self._plot = plot
        self.say(caption, title, "" if plot is None else _legend(plot))
        self._enlarge.visible = plot is not None
        if plot is None:
            if self._live:
                self._live.figure.visible = False
        elif self._live and self._live.frame == frame_of(plot):
            self._live.figure.visible = True
            self._live.show(plot)
        else:
            self._session.in_turn(self._build)

    def _build(self) -> None:
        if self._plot is not None:
            linked = self._linked._live if self._linked else None
            self._live = LivePlot(self._plot, linked, self._on_click, self._on_select)
            self._suit()
            self._holder.elements = [self._live.figure]

    def _suit(self) -> None:
        if self._live:
            self._live.suit(self._session.large, self._session.touch)

    def _toggle(self) -> None:
        classes = self.panel.css_classes
        enlarge = "fv-enlarged" not in classes
        with pn.io.hold():
            if enlarge:
                name = self._file_name or re.sub(r"\W+", "-", self.title.lower()).strip("-")
                self._saving.objects = [
                    download(f"Save {one.upper()}", f"{name}.{one}", partial(self._file, one)) for one in plots.FORMATS
                ]
            self._saving.visible = enlarge
            self._enlarge.param.update(
                label="Close" if enlarge else "Enlarge or save", css_classes=["fv-close" if enlarge else "fv-enlarge"]
            )
            self.panel.css_classes = [*classes, "fv-enlarged"] if enlarge else classes[:-1]

    def _file(self, file_format: str) -> bytes:
        assert self._plot is not None
        origin = "Simulated data" if self._session.view == "learn" else self._session.data_label()
        return plots.figure_bytes(self._plot.relabel(f"{self.title}\n{origin}", depth=0), file_format)


def _legend(plot: hv.Overlay) -> str:
    items = []
    for element in plot:
        if element.label:
            style = plots.STYLES[element.group]
            is_line = isinstance(element, hv.Curve | hv.HLines | hv.VLines)
            shape = style.marker if isinstance(element, hv.Scatter) else style.dash if is_line else "patch"
            hollow = "" if style.fill_alpha else " fv-hollow"
            swatch = f'<i class="fv-{shape}{hollow}" style="color: {style.colour}"></i>'
            items.append(f"<li>{swatch}{html.escape(element.label)}</li>")
    return f'<ul class="fv-legend">{"".join(items)}</ul>' if items else ""
