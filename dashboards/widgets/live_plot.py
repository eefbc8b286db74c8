"""Draws one HoloViews overlay after another in the same Bokeh figure, keeping the user's zoom.

HoloViews' own renderer takes many times as long to update a plot, and holds up every tab meanwhile.
"""

from collections import Counter
from collections.abc import Callable
from typing import Any

import bokeh.models
import holoviews as hv
import numpy as np
from bokeh.events import RangesUpdate, SelectionGeometry, Tap
from bokeh.palettes import Viridis256

import fivevec_plots as plots
from fivevec_dashboards.widgets.thinning import thinned

# Bokeh makes many of its models and their properties at run time, out of a type checker's sight.
models: Any = bokeh.models
Columns = dict[str, Any]
OnSelect = Callable[[tuple[float, float], tuple[float, float]], Any]

_MIDDLE_GREY = "#7d858f"
_SMALL_TOOLS = ":host { --button-width: 20px; --button-height: 24px; }"
_FAINT = "#8c8c8c38"
_TICK_TEXT = "return tick >= 0.001 && tick < 1e5 ? String(tick) : tick.toExponential(0).replace('+', '')"
# The glyphs' fields, in the order of each kind of element's dimensions.
_FIELDS = {hv.HLines: ("y",), hv.VSpans: ("x", "x1"), hv.Segments: ("x", "y", "x1", "y1")}


def frame_of(plot: hv.Overlay) -> tuple[Any, ...]:
    """What a figure cannot change once it is built: its kinds of axes, and whether it has a colour bar."""
    first = plot.get(0)
    return plot.group, isinstance(first, hv.Bars), first.group if isinstance(first, hv.Image) else None


class LivePlot:
    """With `linked`, it shares another's zoom. `on_click` gets the number of the candidate nearest to a click.

    With `on_select`, dragging draws a box, whose ends on the two axes it gets.
    """

    def __init__(
        self,
        first: hv.Overlay,
        linked: "LivePlot | None" = None,
        on_click: Callable[[int], Any] | None = None,
        on_select: OnSelect | None = None,
    ) -> None:
        self.frame = frame_of(first)
        self.figure: Any = _empty_figure(first, linked.figure if linked else None)
        self._renderers: dict[tuple[Any, ...], Any] = {}
        self._hovers: dict[tuple[Any, ...], Any] = {}
        self._columns: dict[Any, Columns] = {}
        self._window = -np.inf, np.inf
        self._listening = False
        self._colour_bar: Any = None
        if on_click:
            self.figure.on_event(Tap, lambda event: self._click(event, on_click))
        if on_select:
            self.figure.toolbar.tools.insert(0, models.BoxSelectTool(renderers=[]))
            self.figure.on_event(SelectionGeometry, lambda event: on_select(*_ends(event.geometry)))
        self.show(first)

    def show(self, plot: hv.Overlay) -> None:
        """Draw a plot of the same `frame_of` in place of the last one."""
        seen: Counter[tuple[Any, ...]] = Counter()
        self._columns = {}
        for element in plot:
            kind = type(element), element.group
            seen[kind] += 1
            renderer = self._renderers.get((kind, seen[kind]))
            columns = _columns(element)
            if renderer is None:
                renderer = self._renderers[kind, seen[kind]] = self._add(element, columns)
            self._columns[renderer] = columns
            self._describe(element, renderer)
        for renderer in self._renderers.values():
            self._fill(renderer)
        self._label_axes(plot)

    def suit(self, large: bool, touch: bool) -> None:
        """Large type is for a projector. On a touch screen a swipe has to scroll, so dragging does not zoom."""
        tick_size, label_size = ("14px", "15px") if large else ("11px", "12px")
        for axis in (*self.figure.below, *self.figure.left):
            axis.update(major_label_text_font_size=tick_size, axis_label_text_font_size=label_size)
            if isinstance(axis, models.LinearAxis):
                is_narrow = self._colour_bar and axis in self.figure.below
                axis.ticker.desired_num_ticks = (2 if is_narrow else 3) if large else 5
        if self._colour_bar:
            self._colour_bar.update(major_label_text_font_size=tick_size, title_text_font_size=label_size)
        self.figure.min_border_left = 60 if large else 48
        self.figure.toolbar.active_drag = None if touch else self.figure.toolbar.tools[0]

    def _add(self, element: hv.Element, columns: Columns) -> Any:
        """A bare glyph. A figure's own methods add two more to each, for selections, and those slow every new tab."""
        source = models.ColumnDataSource({name: [] for name in columns})
        if not isinstance(element, hv.Image):
            return self.figure.add_glyph(source, _glyph(element))
        mapper = models.LinearColorMapper(palette=Viridis256, nan_color=plots.GAP_COLOUR)
        if plots.COLOUR_BARS[element.group]:
            self._colour_bar = _colour_bar(mapper, element.vdims[0].pprint_label)
            self.figure.add_layout(self._colour_bar, "right")
        glyph = models.Image(image="image", x="x", y="y", dw="dw", dh="dh", color_mapper=mapper)
        return self.figure.add_glyph(source, glyph, level="image")

    def _describe(self, element: hv.Element, renderer: Any) -> None:
        """Set an element's colour scale and its hover."""
        if isinstance(element, hv.Image):
            low, high = map(float, element.range(2))
            renderer.glyph.color_mapper.update(low=low, high=max(high, low + 1e-30))
            fields = ["$x", "$y", "@image"]
        elif isinstance(element, hv.Curve | hv.Area | hv.Scatter | hv.Bars):
            fields = [f"@{name}" for name in self._columns[renderer]]
        else:
            return
        # The main curve answers wherever the pointer is; all else only when it is pointed at.
        is_main = isinstance(element, hv.Curve | hv.Area) and element.group in ("Measured", "Series1")
        key = tuple(fields), is_main
        if key not in self._hovers:
            mode = "vline" if is_main else "mouse"
            # A mark's tooltip must not lie on that of the curve or the image under it.
            side = "below" if is_main or isinstance(element, hv.Image) else "above"
            options = {"mode": mode, "attachment": side, "line_policy": "nearest", "visible": False, "limit": 1}
            self._hovers[key] = models.HoverTool(renderers=[], **options)
            self.figure.add_tools(self._hovers[key])
        hover = self._hovers[key]
        if renderer not in hover.renderers:
            hover.renderers = [*hover.renderers, renderer]
        tooltips = [
            (dimension.pprint_label, field + _number_format(dimension, element))
            for dimension, field in zip(element.dimensions(), fields, strict=True)
        ]
        if hover.tooltips != tooltips:
            hover.update(tooltips=tooltips, formatters=dict.fromkeys(fields, "printf"))

    def _fill(self, renderer: Any) -> None:
        old = renderer.data_source.data
        columns: Columns = self._columns.get(renderer, {name: [] for name in old})
        if (
            isinstance(renderer.glyph, models.Line)
            and (kept := thinned(columns["x"], columns["y"], self._window)) is not None
        ):
            columns = {name: values[kept] for name, values in columns.items()}
            if not self._listening:
                self._listening = True
                self.figure.on_event(RangesUpdate, self._thin_again)
        if old.keys() != columns.keys() or not all(np.array_equal(old[name], columns[name]) for name in old):
            renderer.data_source.data = columns

    def _thin_again(self, event: Any) -> None:
        self._window = event.x0, event.x1
        for renderer in self._columns:
            self._fill(renderer)

    def _label_axes(self, plot: hv.Overlay) -> None:
        first = plot.get(0)
        axes = self.figure.below[0], self.figure.left[0]
        for axis, name, dimension, is_log in zip(
            axes, "xy", first.dimensions(), plots.LOG_AXES[plot.group], strict=False
        ):
            axis.axis_label = dimension.pprint_label
            if is_log:
                values = np.concatenate([columns.get(name, []) for columns in self._columns.values()])
                axis.ticker.ticks = _decade_ticks(values[values > 0])
        if isinstance(first, hv.Bars):
            self.figure.x_range.factors = first.dimension_values(0).tolist()

    def _click(self, event: Any, on_click: Callable[[int], Any]) -> None:
        marks = [columns for columns in self._columns.values() if "candidate" in columns]
        if not marks:
            return
        distances = 0.0
        for name, is_log in zip("xy", plots.LOG_AXES[self.frame[0]], strict=True):
            scale = np.log if is_log else np.asarray
            shown = getattr(self.figure, f"{name}_range")
            drawn = np.concatenate([np.asarray(columns.get(name, []), float) for columns in self._columns.values()])
            # The browser tells its range only once the user has zoomed.
            ends = (shown.start, shown.end) if np.isfinite(shown.start) else (np.nanmin(drawn), np.nanmax(drawn))
            offsets = scale(np.concatenate([columns[name] for columns in marks])) - scale(getattr(event, name))
            distances += (offsets / (np.ptp(scale(ends)) or np.inf)) ** 2
        on_click(int(np.concatenate([columns["candidate"] for columns in marks])[np.argmin(distances)]))


def _ends(box: dict[str, float]) -> tuple[tuple[float, float], tuple[float, float]]:
    x0, x1 = sorted([box["x0"], box["x1"]])
    y0, y1 = sorted([box["y0"], box["y1"]])
    return (x0, x1), (y0, y1)


def _empty_figure(first: hv.Overlay, linked: Any) -> Any:
    """Text takes its colour from the page's style variables; all else suits both light and dark."""
    _, has_categories, image_group = frame_of(first)
    zoom = models.BoxZoomTool()
    figure = models.Plot(
        toolbar=models.Toolbar(
            tools=[zoom, models.PanTool(), models.ResetTool()], logo=None, autohide=True, stylesheets=[_SMALL_TOOLS]
        ),
        toolbar_location="right",
        title=None,
        sizing_mode="stretch_both",
        min_border_top=8,
        min_border_right=4,
        background_fill_color=None,
        border_fill_color=None,
        outline_line_color=None,
    )
    for number, (name, side, is_log) in enumerate(
        zip("xy", ("below", "left"), plots.LOG_AXES[first.group], strict=True)
    ):
        # A range follows the data until the user zooms, and again after a reset.
        shown = models.DataRange1d(range_padding=0 if image_group else 0.08)
        if has_categories and name == "x":
            shown, scale, axis = models.FactorRange(), models.CategoricalScale(), models.CategoricalAxis()
        elif is_log:
            scale = models.LogScale()
            axis = models.LogAxis(ticker=models.FixedTicker(), formatter=models.CustomJSTickFormatter(code=_TICK_TEXT))
        else:
            scale, axis = models.LinearScale(), models.LinearAxis()
        axis.update(axis_label_text_font_style="normal", axis_line_color=_FAINT, minor_tick_line_color=None)
        axis.update(major_tick_line_color=_MIDDLE_GREY, major_tick_in=0, major_tick_out=3)
        figure.update(
            **{f"{name}_range": getattr(linked, f"{name}_range") if linked else shown, f"{name}_scale": scale}
        )
        figure.add_layout(axis, side)
        if not image_group:
            figure.add_layout(models.Grid(axis=axis, dimension=number, grid_line_color=_FAINT))
    return figure


def _columns(element: hv.Element) -> Columns:
    if isinstance(element, hv.Image):
        left, bottom, right, top = element.bounds.lbrt()
        values = np.ascontiguousarray(element.dimension_values(2, flat=False), np.float32)
        return {"image": [values], "x": [left], "y": [bottom], "dw": [right - left], "dh": [top - bottom]}
    names = _FIELDS.get(type(element)) or ("x", "y", *(dimension.name for dimension in element.vdims[1:]))
    return {
        name: element.dimension_values(dimension) for name, dimension in zip(names, element.dimensions(), strict=False)
    }


def _glyph(element: hv.Element) -> Any:
    style = plots.STYLES[element.group]
    line = {"line_color": style.colour, "line_dash": style.dash, "line_width": 1.6}
    fill = {"fill_color": style.colour, "fill_alpha": style.fill_alpha}
    match element:
        case hv.Area():
            return models.VArea(x="x", y1=0, y2="y", **fill)
        case hv.Curve():
            return models.Line(x="x", y="y", **line)
        case hv.Segments():
            return models.Segment(x0="x", y0="y", x1="x1", y1="y1", **line)
        case hv.Bars():
            return models.VBar(x="x", top="y", width=0.7, line_width=0, **fill)
        case hv.VLines():
            return models.VSpan(x="x", **line)
        case hv.HLines():
            return models.HSpan(y="y", **line)
        case hv.VSpans():
            return models.VStrip(x0="x", x1="x1", line_color=style.colour, line_alpha=0.4, **fill)
    return models.Scatter(x="x", y="y", marker=style.marker, size=style.size, line_color=style.colour, **fill)


def _colour_bar(mapper: Any, title: str) -> Any:
    bar = models.ColorBar(color_mapper=mapper, title=title, width=9, padding=4, background_fill_color=None)
    bar.update(ticker=models.BasicTicker(desired_num_ticks=4), major_tick_line_color=None)
    bar.update(title_text_font_style="normal", title_text_color=_MIDDLE_GREY, major_label_text_color=_MIDDLE_GREY)
    return bar


def _number_format(dimension: hv.Dimension, element: hv.Element) -> str:
    if isinstance(element, hv.Bars | hv.Scatter) and element.dimension_values(dimension).dtype.kind in "OU":
        return "{%s}"
    return "{%.10g}" if dimension.unit == "Hz" else "{%.5g}"


def _decade_ticks(values: np.ndarray) -> list[float]:
    """Over less than a few decades Bokeh would space a logarithmic axis's ticks evenly, and crowd them at its top."""
    if not len(values):
        return []
    logs = np.log10(values)
    # Around a single value, Bokeh shows two decades.
    decades = np.ptp(logs) or 2
    mantissas = next(
        steps for least, steps in ((2.6, (1,)), (1.5, (1, 3)), (0.5, (1, 2, 5)), (-1, range(1, 10))) if decades > least
    )
    exponents = range(int(np.floor(logs.min())) - 1, int(logs.max()) + 2, 1 + int(decades // 6))
    return [float(f"{mantissa}e{exponent}") for exponent in exponents for mantissa in mantissas]
