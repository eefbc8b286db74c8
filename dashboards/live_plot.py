"""A Bokeh figure that is built once and then follows one `Chart` after another, keeping the user's zoom."""

from collections import Counter
from typing import Any

import bokeh.models
import numpy as np
from bokeh.events import RangesUpdate
from bokeh.palettes import Viridis256
from bokeh.plotting import figure

from fivevec_dashboards.chart import GAP_COLOUR, MARKERS, Chart, Layer, envelope

# Bokeh makes many of its models and their properties at run time, out of a type checker's sight.
models: Any = bokeh.models

_BUCKETS = 700
_TICK_TEXT = "return tick >= 0.001 && tick < 1e5 ? String(tick) : tick.toExponential(0).replace('+', '')"
_MIDDLE_GREY = "#7d858f"
_LEGEND_STYLE = ".bk-label { color: var(--ink) !important; font-size: .72rem !important; }"
_FAINT = "#8c8c8c38"
_QUIET_AXIS = {"axis_line_color": _FAINT, "major_tick_line_color": "#8c8c8c", "major_tick_in": 0, "major_tick_out": 3}


class LivePlot:
    """Only data sources change from one chart to the next, which is many times faster than redrawing.

    Logarithmic axes and the colour bar are fixed by the first chart. With `linked`, it shares another plot's zoom.
    """

    def __init__(self, first: Chart, linked: "LivePlot | None" = None) -> None:
        ranges = (
            (linked.figure.x_range, linked.figure.y_range)
            if linked
            else [_auto_range(0 if first.image else pad) for pad in (0.04, 0.12)]
        )
        zoom = models.BoxZoomTool()
        self.figure: Any = figure(
            x_range=ranges[0],
            y_range=ranges[1],
            x_axis_type="log" if first.log_x else "linear",
            y_axis_type="log" if first.log_y else "linear",
            tools=[zoom, models.PanTool(), models.ResetTool(), models.SaveTool(filename="fivevec")],
            active_drag=zoom,
            toolbar_location="right",
            toolbar_inner=True,
            sizing_mode="stretch_both",
            min_border_left=46,
            min_border_top=6,
            background_fill_color=None,
            border_fill_color=None,
            outline_line_color=None,
        )
        self.figure.toolbar.update(logo=None, autohide=True)
        # Text takes its colour from the page's style variables; all else suits both light and dark.
        axes: list[Any] = [*self.figure.below, *self.figure.left]
        for axis in axes:
            axis.update(
                axis_label_text_font_style="normal",
                axis_label_text_font_size="12px",
                minor_tick_line_color=None,
                **_QUIET_AXIS,
            )
            axis.ticker.desired_num_ticks = 5
        for lines in self.figure.center:
            lines.update(grid_line_color=_FAINT, visible=not first.image)
        self._renderers: dict[tuple[str, str, int], Any] = {}
        self._legend: Any = None
        self._legend_items: list[tuple[str, Any]] = []
        self._long: dict[Any, dict[str, np.ndarray]] = {}
        self._window = -np.inf, np.inf
        self._listening = False
        self._image: Any = None
        self.show(first)

    def show(self, chart: Chart) -> None:
        """Draw a chart in place of the last one."""
        self.figure.below[0].axis_label, self.figure.left[0].axis_label = chart.x_label, chart.y_label
        if chart.ticks and list(chart.ticks) != list(self.figure.below[0].major_label_overrides.values()):
            self.figure.below[0].update(
                ticker=list(range(len(chart.ticks))), major_label_overrides=dict(enumerate(chart.ticks))
            )
        for axis, name, logarithmic in (
            (self.figure.below[0], "x", chart.log_x),
            (self.figure.left[0], "y", chart.log_y),
        ):
            if logarithmic:
                _tick_decades(axis, np.concatenate([layer.columns()[name] for layer in chart.layers]))
        self._show_image(chart)
        seen, shown, self._long = Counter[tuple[str, str]](), [], {}
        for layer in chart.layers:
            key = layer.kind, layer.colour, seen[layer.kind, layer.colour]
            seen[key[:2]] += 1
            if key not in self._renderers:
                source = models.ColumnDataSource(Layer("line").columns())
                self._renderers[key] = self.figure.add_glyph(source, _glyph(layer))
            self._fill(self._renderers[key], layer)
            shown.append((layer.label, self._renderers[key]))
        for renderer in set(self._renderers.values()) - {renderer for _, renderer in shown}:
            if len(renderer.data_source.data["x"]):
                renderer.data_source.data = Layer("line").columns()
        self._show_legend([item for item in shown if item[0]], chart.legend)

    def _fill(self, renderer: Any, layer: Layer) -> None:
        data = layer.columns()
        if layer.kind == "line" and len(data["x"]) > 2 * _BUCKETS:
            self._long[renderer] = data
            data = self._thinned(data)
            if not self._listening:
                self._listening = True
                self.figure.on_event(RangesUpdate, self._rethin)
        old = renderer.data_source.data
        if not all(np.array_equal(old[name], values) for name, values in data.items()):
            renderer.data_source.data = data

    def _thinned(self, data: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        """The whole line coarsely, so that a reset finds it, and the part in view finely."""
        kept, (low, high) = envelope(data["x"], data["y"], _BUCKETS), np.searchsorted(data["x"], self._window)
        if 0 < high - low < 0.7 * len(data["x"]):
            part = slice(max(0, low - 1), high + 1)
            kept = np.union1d(kept, part.start + envelope(data["x"][part], data["y"][part], _BUCKETS))
        return {name: values[kept] for name, values in data.items()}

    def _rethin(self, event: Any) -> None:
        self._window = event.x0, event.x1
        for renderer, data in self._long.items():
            renderer.data_source.data = self._thinned(data)

    def _show_image(self, chart: Chart) -> None:
        if chart.image is None:
            return
        if self._image is None:
            mapper = models.LinearColorMapper(palette=Viridis256, nan_color=GAP_COLOUR)
            glyph = models.Image(image="image", x="x", y="y", dw="dw", dh="dh", color_mapper=mapper)
            self._image = self.figure.add_glyph(models.ColumnDataSource(), glyph, level="image")
            if chart.colour_label:
                bar = models.ColorBar(
                    color_mapper=mapper,
                    width=9,
                    padding=4,
                    title=chart.colour_label,
                    ticker=models.BasicTicker(desired_num_ticks=4),
                )
                bar.update(
                    background_fill_color=None,
                    title_text_font_style="normal",
                    title_text_font_size="12px",
                    major_tick_line_color=None,
                )
                bar.update(title_text_color=_MIDDLE_GREY, major_label_text_color=_MIDDLE_GREY)
                self.figure.add_layout(bar, "right")
        (x0, x1), (y0, y1), (low, high) = chart.image.x, chart.image.y, chart.colour_limits()
        self._image.glyph.color_mapper.update(low=low, high=high)
        self._image.data_source.data = {
            "image": [np.ascontiguousarray(chart.image.values, np.float32)],
            "x": [x0],
            "y": [y0],
            "dw": [x1 - x0],
            "dh": [y1 - y0],
        }

    def _show_legend(self, items: list[tuple[str, Any]], location: str) -> None:
        if items == self._legend_items:
            return
        if self._legend is None:
            self._legend = models.Legend(location=location, padding=2, margin=4, label_height=12, click_policy="hide")
            self._legend.update(
                background_fill_color=None,
                border_line_color=None,
                inactive_fill_color=_FAINT,
                stylesheets=[_LEGEND_STYLE],
                glyph_height=14,
                spacing=1,
            )
            self.figure.add_layout(self._legend)
        self._legend_items = items
        self._legend.items = [
            models.LegendItem(label={"value": label}, renderers=[renderer]) for label, renderer in items
        ]


def _glyph(layer: Layer) -> Any:
    """A bare glyph. A figure's own methods add two more to each, for selections, and those slow every new tab."""
    line = {"line_color": layer.colour}
    filled = line | {"fill_color": layer.colour}
    match layer.kind:
        case "line" | "dashed":
            dash = "dashed" if layer.kind == "dashed" else "solid"
            return models.Line(x="x", y="y", line_width=1.6, line_dash=dash, **line)
        case "errors":
            return models.Segment(x0="x", y0="y", x1="x", y1="end", line_width=1.4, **line)
        case "bars":
            return models.VBar(x="x", width="end", top="y", line_width=0, **filled)
        case "vline":
            return models.VSpan(x="x", line_dash="dotted", line_width=1.4, **line)
        case "hline":
            return models.HSpan(y="y", line_dash="dotted", line_width=1.4, **line)
        case "spans":
            return models.VStrip(x0="x", x1="end", fill_alpha=0.25, line_alpha=0.4, **filled)
    return models.Scatter(x="x", y="y", **MARKERS[layer.kind], **filled)


def _tick_decades(axis: Any, values: np.ndarray) -> None:
    """Over less than a few decades Bokeh would space a logarithmic axis's ticks evenly, and crowd them at its top."""
    logs = np.log10(values[values > 0])
    if len(logs):
        mantissas = (1,) if np.ptp(logs) > 2.6 else (1, 3) if np.ptp(logs) > 1.5 else (1, 2, 5)
        exponents = range(int(np.floor(logs.min())) - 1, int(logs.max()) + 2, 1 + int(np.ptp(logs) // 7))
        ticks = [float(f"{mantissa}e{exponent}") for exponent in exponents for mantissa in mantissas]
        if not isinstance(axis.ticker, models.FixedTicker):
            axis.update(ticker=models.FixedTicker(), formatter=models.CustomJSTickFormatter(code=_TICK_TEXT))
        axis.ticker.ticks = ticks


def _auto_range(padding: float) -> Any:
    """Follows the data until the user zooms, and again after a reset."""
    return models.DataRange1d(range_padding=padding)
