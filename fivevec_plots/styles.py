"""How plots look. An element's HoloViews `group` names its style, and an overlay's group its kind of axes.

Styles are registered once for each group. Calling `.opts` on every element would triple the time to build a plot.
"""

from dataclasses import dataclass
from functools import cache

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
    "Pinned": Style(_PINK),
    "Comb": Style(_GREEN, marker="inverted_triangle", size=7),
    "Candidates": Style(_RED, size=9, fill_alpha=0),
    "Chosen": Style(_RED, marker="star", size=14),
    "KnownLines": Style(_ORANGE, fill_alpha=0.3),
    "SpinDownLimit": Style(_PINK, "dashed"),
    "AgeLimit": Style(_GREEN, "dashed"),
    **{name: Style(colour) for name, colour in zip(SERIES, (_BLUE, _PINK, _GREEN, _ORANGE, _RED, _GREY), strict=True)},
}
# Whether x and y are logarithmic, by an overlay's group.
LOG_AXES = {"Linear": (False, False), "LogX": (True, False), "LogY": (False, True), "LogLog": (True, True)}
# Whether it has a colour bar, by an image's group.
_COLOUR_BARS = {"Map": True, "MapWithoutBar": False}
_MATPLOTLIB_MARKERS = {"circle": "o", "diamond": "D", "inverted_triangle": "v", "star": "*"}


def _register(backend: str, selector: str, **options: object) -> None:
    hv.opts.defaults(hv.Options(selector, **options), backend=backend)


def _register_for_bokeh() -> None:
    hover = {"tools": ["hover"]}
    for group, style in STYLES.items():
        line = {"color": style.colour, "line_dash": style.dash, "line_width": 1.6}
        marker = {"marker": style.marker, "size": style.size, "fill_alpha": style.fill_alpha}
        _register("bokeh", f"Curve.{group}", **line, **hover)
        _register("bokeh", f"Scatter.{group}", color=style.colour, **marker, **hover)
        _register("bokeh", f"VSpans.{group}", color=style.colour, alpha=style.fill_alpha, show_legend=True, **hover)
        for element in ("Segments", "HLines", "VLines"):
            _register("bokeh", f"{element}.{group}", **line, show_legend=True)
        for element in ("Bars", "Histogram"):
            _register("bokeh", f"{element}.{group}", color=style.colour, line_alpha=0, show_legend=True, **hover)
    for group, has_bar in _COLOUR_BARS.items():
        colours = {"cmap": "viridis", "clipping_colors": {"NaN": GAP_COLOUR}, "colorbar": has_bar}
        _register("bokeh", f"Image.{group}", **colours, **hover)
    legend = {"legend_position": "bottom", "legend_cols": 3, "legend_opts": {"border_line_alpha": 0, "margin": 0}}
    for group, (log_x, log_y) in LOG_AXES.items():
        size = {"width": 440, "height": 340}
        _register("bokeh", f"Overlay.{group}", logx=log_x, logy=log_y, title="{label}", **size, **legend)
    _register("bokeh", "Layout.Plots", title="{label}", shared_axes=False)
    _register("bokeh", "Layout.LinkedPlots", title="{label}")


@cache
def register_for_matplotlib() -> None:
    """Load HoloViews' Matplotlib backend, which takes a second, and give it the same styles."""
    import holoviews.plotting.mpl  # noqa: F401

    for group, style in STYLES.items():
        line = {"color": style.colour, "linestyle": style.dash, "linewidth": 1.1}
        marker = {"marker": _MATPLOTLIB_MARKERS[style.marker], "s": 0.45 * style.size**2}
        fill = {"facecolors": style.colour if style.fill_alpha else "none", "edgecolors": style.colour}
        _register("matplotlib", f"Scatter.{group}", **marker, **fill)
        _register("matplotlib", f"VSpans.{group}", color=style.colour, alpha=style.fill_alpha)
        for element in ("Curve", "Segments", "HLines", "VLines"):
            _register("matplotlib", f"{element}.{group}", **line)
        for element in ("Bars", "Histogram"):
            _register("matplotlib", f"{element}.{group}", color=style.colour, edgecolor="none")
    for group, has_bar in _COLOUR_BARS.items():
        colours = {"cmap": "viridis", "clipping_colors": {"NaN": GAP_COLOUR}, "colorbar": has_bar}
        _register("matplotlib", f"Image.{group}", **colours)
    for group, (log_x, log_y) in LOG_AXES.items():
        _register("matplotlib", f"Overlay.{group}", logx=log_x, logy=log_y, title="{label}")


def _choose_backend() -> None:
    """Bokeh, unless the user has loaded Matplotlib's. In a notebook this also lets plots show themselves."""
    if "matplotlib" in hv.Store.renderers:
        register_for_matplotlib()
    else:
        hv.extension("bokeh", logo=False)


_choose_backend()
_register_for_bokeh()
