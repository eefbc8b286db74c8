"""A plot as plain data. One `Chart` serves the live page, and as a HoloViews element a notebook or a report."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from fivevec_core.arrays import Floats, Interval
from fivevec_core.search.pictures import Picture

# After Okabe and Ito: told apart with any colour vision, on white and on black.
BLUE, ORANGE, GREEN, RED, PINK, SKY, GREY = (
    "#2b8cd6",
    "#e69f00",
    "#009e73",
    "#e0592a",
    "#cc79a7",
    "#56b4e9",
    "#8c8c8c",
)
COLOURS = (BLUE, ORANGE, GREEN, PINK, RED, SKY, GREY)
GAP_COLOUR = "#8c8c8c55"

Kind = Literal["line", "dashed", "points", "marks", "star", "bars", "errors", "vline", "hline", "spans"]


@dataclass(frozen=True, eq=False)
class Layer:
    """Data drawn one way. `end` is the top of `errors`, the right edge of `spans`, and the width of `bars`.

    `vline` and `spans` use only x, and `hline` only y.
    """

    kind: Kind
    x: ArrayLike = ()
    y: ArrayLike = ()
    label: str = ""
    colour: str = BLUE
    end: ArrayLike = ()

    def columns(self) -> dict[str, Floats]:
        """x, y and end, equally long."""
        arrays = {name: np.asarray(getattr(self, name), float) for name in ("x", "y", "end")}
        length = max(map(len, arrays.values()))
        return {name: array if len(array) else np.zeros(length) for name, array in arrays.items()}


@dataclass(frozen=True, eq=False)
class Chart:
    """Layers over an optional image. `ticks` names the whole numbers on the x axis."""

    x_label: str
    y_label: str
    layers: Sequence[Layer] = ()
    image: Picture | None = None
    colour_label: str = ""
    colour_range: Interval | None = None
    log_x: bool = False
    log_y: bool = False
    legend: str = "top_left"
    ticks: Sequence[str] = field(default_factory=tuple)

    def colour_limits(self) -> Interval:
        """`colour_range`, or the image's own."""
        assert self.image is not None
        low, high = self.colour_range or (np.nanmin(self.image.values), np.nanmax(self.image.values))
        return float(low), float(max(high, low + 1e-30))

    def holoviews(self, width: int = 420, height: int = 280) -> Any:
        """The chart as a HoloViews overlay for the Bokeh backend."""
        import holoviews as hv  # A second's import, which the live page does without.
        import holoviews.plotting.bokeh

        x, y = hv.Dimension("x", label=self.x_label), hv.Dimension("y", label=self.y_label)
        elements = [_element(hv, layer, x, y) for layer in self.layers if len(layer.columns()["x"])]
        if picture := self.image:
            axes = [
                low + (high - low) * (np.arange(n) + 0.5) / n
                for (low, high), n in zip((picture.x, picture.y), picture.values.shape[::-1], strict=True)
            ]
            bounds = picture.x[0], picture.y[0], picture.x[1], picture.y[1]
            image = hv.Image((*axes, picture.values), [x, y], self.colour_label or "value", bounds=bounds, rtol=1)
            style = {"cmap": "viridis", "clim": self.colour_limits(), "clipping_colors": {"NaN": GAP_COLOUR}}
            elements.insert(
                0, image.opts(colorbar=bool(self.colour_label), clabel=self.colour_label, backend="bokeh", **style)
            )
        axes_style = {
            "logx": self.log_x,
            "logy": self.log_y,
            "xticks": list(enumerate(self.ticks)) or 5,
            "xlabel": self.x_label,
            "ylabel": self.y_label,
        }
        legend = {
            "legend_position": self.legend,
            "legend_opts": {"background_fill_alpha": 0.6, "label_text_font_size": "11px"},
        }
        return hv.Overlay(elements).opts(
            width=width, height=height, toolbar=None, backend="bokeh", **axes_style, **legend
        )


def _element(hv: Any, layer: Layer, x: Any, y: Any) -> Any:
    data, style = layer.columns(), dict[str, Any](color=layer.colour, backend="bokeh")
    xs, ys, ends = data["x"], data["y"], data["end"]
    if layer.kind in ("line", "dashed"):
        return hv.Curve((xs, ys), x, y, label=layer.label).opts(
            line_dash="dashed" if layer.kind == "dashed" else "solid", **style
        )
    if layer.kind in ("vline", "hline"):
        return (hv.VLines(xs) if layer.kind == "vline" else hv.HLines(ys)).opts(
            line_dash="dotted", line_width=1, **style
        )
    if layer.kind == "spans":
        return hv.VSpans((xs, ends)).opts(alpha=0.25, **style)
    if layer.kind == "errors":
        return hv.Segments((xs, ys, xs, ends), [x, y, "x1", "y1"]).opts(**style)
    if layer.kind == "bars":
        bars = hv.Rectangles((xs - ends / 2, 0 * ys, xs + ends / 2, ys), [x, y, "x1", "y1"], label=layer.label)
        return bars.opts(show_legend=True, line_width=0, **style)
    return hv.Scatter((xs, ys), x, y, label=layer.label).opts(**MARKERS[layer.kind], **style)


MARKERS: dict[str, dict[str, Any]] = {
    "points": {"marker": "circle", "size": 6},
    "marks": {"marker": "inverted_triangle", "size": 7},
    "star": {"marker": "star", "size": 14},
}


def scaled(picture: Picture, x_origin: float = 0, x_unit: float = 1, y_origin: float = 0, y_unit: float = 1) -> Picture:
    """A picture with its axes as offsets in other units."""
    x, y = ((np.subtract(picture.x, x_origin) / x_unit).tolist(), (np.subtract(picture.y, y_origin) / y_unit).tolist())
    return Picture(picture.values, (x[0], x[1]), (y[0], y[1]))


def unit_for(size: float) -> tuple[float, str]:
    """A power of ten near a size, and how to write it in an axis label."""
    exponent = int(np.floor(np.log10(size))) if size > 0 else 0
    return 10.0**exponent, "10" + str(exponent).translate(str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹"))


def envelope(x: Floats, y: Floats, buckets: int) -> np.ndarray:
    """The indices of each bucket's lowest and highest point. Unlike a stride, this never loses a one-bin peak."""
    if len(x) <= 2 * buckets:
        return np.arange(len(x))
    size = -(-len(y) // buckets)
    rows = np.pad(y, (0, -len(y) % size), "edge").reshape(-1, size)
    extremes = np.stack([rows.argmin(axis=1), rows.argmax(axis=1)]) + size * np.arange(len(rows))
    return np.unique(np.concatenate([[0, len(y) - 1], extremes.ravel()]))
