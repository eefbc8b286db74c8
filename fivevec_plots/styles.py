"""How plots look. An element's HoloViews `group` names its style, and an overlay's group its kind of axes.

Styles are registered once for each group. Calling `.opts` on every element would triple the time to build a plot.
"""

from dataclasses import dataclass
from functools import cache
from typing import Any

import holoviews as hv
import holoviews.plotting.bokeh

# After Okabe and Ito: told apart with any colour vision, on white and on black.
_BLUE = "#2b8cd6"
_ORANGE = "#e69f00"
_GREEN = "#009e73"
_RED = "#e0592a"
_PINK = "#cc79a7"
_GREY = "#8c8c8c"
_WHITE = "#ffffff"
GAP_COLOUR = "#8c8c8c55"


@dataclass(frozen=True)
class Style:
    """`dash` applies to lines, and the rest to points. The names are Bokeh's."""

    colour: str
    dash: str = "solid"
    marker: str = "circle"
    size: int = 6
    fill_alpha: float = 1.0


# For several curves of one kind.
SERIES = tuple(f"Series{number}" for number in range(1, 7))
STYLES = {
    "Measured": Style(_BLUE),
    "Expected": Style(_ORANGE, "dashed", "diamond", 11),
    "Intermediate": Style(_ORANGE),
    "Uncorrected": Style(_GREY),
    "Removed": Style(_RED),
    "Threshold": Style(_RED, "dotted"),
    "Guide": Style(_GREY, "dotted"),
    "GuideOnMap": Style(_WHITE, "dotted"),
    "Track": Style(_RED, "dashed"),
    "Comb": Style(_GREEN, marker="inverted_triangle", size=7),
    "Candidates": Style(_RED, size=9, fill_alpha=0),
    "Chosen": Style(_RED, marker="star", size=14),
    "KnownLines": Style(_ORANGE, fill_alpha=0.3),
    "FoundLines": Style(_PINK, fill_alpha=0.2),
    "OnLine": Style(_PINK, marker="diamond", size=12),
    "Caveat": Style(_RED, marker="diamond", size=12),
    "Histogram": Style(_BLUE, fill_alpha=0.45),
    "NotSelected": Style(GAP_COLOUR, size=2),
    "NotDone": Style(_BLUE, size=4, fill_alpha=0),
    "NoiseLike": Style(_GREY, size=3),
    "Instrumental": Style(_RED, marker="inverted_triangle", size=5),
    "Inconclusive": Style(_ORANGE, marker="diamond", size=9),
    "SignalLike": Style(_GREEN, marker="star", size=11),
    "Marked": Style(_BLUE, size=16, fill_alpha=0),
    "SpinDownLimit": Style(_PINK, "dashed"),
    "AgeLimit": Style(_GREEN, "dashed"),
    **{name: Style(colour) for name, colour in zip(SERIES, (_BLUE, _PINK, _GREEN, _ORANGE, _RED, _GREY), strict=True)},
}
# Whether x and y are logarithmic, by an overlay's group.
LOG_AXES = {"Linear": (False, False), "LogX": (True, False), "LogY": (False, True), "LogLog": (True, True)}
# Whether it has a colour bar, by an image's group.
COLOUR_BARS = {"Map": True, "MapWithoutBar": False}
MATPLOTLIB_MARKERS = {"circle": "o", "diamond": "D", "inverted_triangle": "v", "star": "*"}


def _register(backend: str, selector: str, style: dict[str, Any], plot: dict[str, Any]) -> None:
    # `hv.opts.defaults` checks the whole tree at each call, which would take seconds.
    options = {"style": hv.Options("style", **style), "plot": hv.Options("plot", **plot)}
    hv.Store.options(backend=backend)[selector] = options


def _register_for_bokeh() -> None:
    in_legend = {"show_legend": True}
    hover = {"tools": ["hover"], **in_legend}
    for group, style in STYLES.items():
        line = {"color": style.colour, "line_dash": style.dash, "line_width": 1.6}
        fill = {"color": style.colour, "fill_alpha": style.fill_alpha}
        _register("bokeh", f"Curve.{group}", line, hover)
        _register("bokeh", f"Scatter.{group}", {"marker": style.marker, "size": style.size, **fill}, hover)
        for element in ("Segments", "HLines", "VLines"):
            _register("bokeh", f"{element}.{group}", line, in_legend)
        for element in ("Area", "Bars", "VSpans"):
            _register("bokeh", f"{element}.{group}", {"line_color": style.colour, **fill}, hover)
    for group, has_bar in COLOUR_BARS.items():
        colours = {"clipping_colors": {"NaN": GAP_COLOUR}, "colorbar": has_bar}
        _register("bokeh", f"Image.{group}", {"cmap": "viridis"}, {**colours, **hover, "show_legend": False})
    frame = {"title": "{label}", "width": 440, "height": 340, "legend_position": "bottom", "legend_cols": 3}
    frame["legend_opts"] = {"border_line_alpha": 0, "margin": 0, "spacing": 12, "location": "center"}
    for group, (log_x, log_y) in LOG_AXES.items():
        _register("bokeh", f"Overlay.{group}", {}, {"logx": log_x, "logy": log_y, **frame})
    _register("bokeh", "Layout.Plots", {}, {"title": "{label}", "shared_axes": False})
    _register("bokeh", "Layout.LinkedPlots", {}, {"title": "{label}"})


@cache
def register_for_matplotlib() -> None:
    """Load HoloViews' Matplotlib backend, which takes a second, and give it the same styles."""
    import holoviews.plotting.mpl  # noqa: F401

    for group, style in STYLES.items():
        line = {"color": style.colour, "linestyle": style.dash, "linewidth": 1.1}
        marker = {"marker": MATPLOTLIB_MARKERS[style.marker], "s": 0.45 * style.size**2}
        fill = {"facecolors": style.colour if style.fill_alpha else "none", "edgecolors": style.colour}
        area = {"facecolor": style.colour, "edgecolor": style.colour, "linewidth": 0.3, "alpha": style.fill_alpha}
        _register("matplotlib", f"Scatter.{group}", marker | fill, {})
        _register("matplotlib", f"Bars.{group}", {"color": style.colour, "edgecolor": "none"}, {})
        for element in ("Curve", "Segments", "HLines", "VLines"):
            _register("matplotlib", f"{element}.{group}", line, {})
        for element in ("Area", "VSpans"):
            _register("matplotlib", f"{element}.{group}", area, {})
    for group, has_bar in COLOUR_BARS.items():
        colours = {"clipping_colors": {"NaN": GAP_COLOUR}, "colorbar": has_bar}
        _register("matplotlib", f"Image.{group}", {"cmap": "viridis"}, colours)
    for group, (log_x, log_y) in LOG_AXES.items():
        _register("matplotlib", f"Overlay.{group}", {}, {"logx": log_x, "logy": log_y, "title": "{label}"})


def _choose_backend() -> None:
    """Bokeh, unless the user has loaded Matplotlib's. In a notebook this also lets plots show themselves."""
    if "matplotlib" in hv.Store.renderers:
        register_for_matplotlib()
    else:
        # Inline, a notebook needs no network for Bokeh's scripts.
        hv.extension("bokeh", logo=False, inline=True)


_choose_backend()
_register_for_bokeh()
