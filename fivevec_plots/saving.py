"""Plots as files that are fit for a paper. No browser is needed."""

import io
import math
import threading
from pathlib import Path
from typing import TYPE_CHECKING

import holoviews as hv
from bokeh.embed import file_html
from bokeh.resources import Resources

from fivevec_core.errors import InputError, listed
from fivevec_core.formats.files import PathLike, writing
from fivevec_plots.styles import register_for_matplotlib

if TYPE_CHECKING:
    from matplotlib.figure import SubFigure

FORMATS = ("pdf", "png", "svg", "html")
# One plot is about as wide as a journal's column.
_PLOT_INCHES = (3.9, 3.1)
_DOTS_PER_INCH = 300
_LEGEND_COLUMNS = 3
# Type 42 embeds the fonts as journals ask.
_MATPLOTLIB_SETTINGS = {"font.size": 8.5, "axes.titlesize": 9, "pdf.fonttype": 42, "legend.frameon": False}
# Neither library may draw on two threads at once.
drawing = threading.Lock()


def save(figure: hv.core.Dimensioned, path: PathLike, overwrite: bool = False) -> None:
    """Write a plot as .pdf, .png, .svg or .html. An existing file is replaced only with `overwrite`."""
    content = figure_bytes(figure, Path(path).suffix.lower().lstrip("."))
    with writing(path, overwrite) as temporary:
        temporary.write_bytes(content)


def figure_bytes(figure: hv.core.Dimensioned, file_format: str) -> bytes:
    """The content of a file in one of `FORMATS`. The HTML holds its scripts, and keeps hover and zoom."""
    if file_format not in FORMATS:
        endings = listed(f".{name}" for name in FORMATS)
        raise InputError(f"Plots are saved as {endings}. End the file's name with one of these.")
    if not isinstance(figure, hv.Element | hv.Overlay | hv.Layout):
        raise InputError(f"A {type(figure).__name__} is not a plot. Make one of it first, with `plot`.")
    with drawing:
        return _as_html(figure) if file_format == "html" else _with_matplotlib(figure, file_format)


def _as_html(figure: hv.core.Dimensioned) -> bytes:
    page = file_html(hv.render(figure, backend="bokeh"), Resources("inline"), figure.label or "fivevec")
    return page.encode()


def _with_matplotlib(figure: hv.core.Dimensioned, file_format: str) -> bytes:
    import matplotlib
    from matplotlib.figure import Figure

    register_for_matplotlib()
    is_layout = isinstance(figure, hv.Layout)
    plots = list(figure) if is_layout else [figure]
    columns = figure.shape[1] if is_layout else 1
    rows = math.ceil(len(plots) / columns)
    content = io.BytesIO()
    with matplotlib.rc_context(_MATPLOTLIB_SETTINGS):
        page = Figure(figsize=(columns * _PLOT_INCHES[0], rows * _PLOT_INCHES[1]), layout="constrained")
        for plot, part in zip(plots, page.subfigures(rows, columns, squeeze=False).flat, strict=False):
            _draw(plot, part)
        if is_layout and figure.label:
            page.suptitle(figure.label, parse_math=False)
        page.savefig(content, format=file_format, dpi=_DOTS_PER_INCH)
    return content.getvalue()


def _draw(plot: hv.Element | hv.Overlay, part: "SubFigure") -> None:
    """One plot, with its colour bar beside it and its legend under it."""
    axes = part.subplots()
    # HoloViews would place the colour bar by hand, outside the layout.
    images = [element for element in plot.traverse(specs=[hv.Image]) if element.group != "MapWithoutBar"]
    plot = plot.options("Image", colorbar=False, backend="matplotlib") if images else plot
    hv.renderer("matplotlib").get_plot(
        plot, fig=part.figure, axis=axes, aspect="auto", fig_rcparams=_MATPLOTLIB_SETTINGS
    )
    axes.set_title(plot.label, parse_math=False, wrap=True)
    if images:
        part.colorbar(axes.images[0], label=images[0].vdims[0].pprint_label, aspect=30, pad=0.02)
    if legend := axes.get_legend():
        labels = [text.get_text() for text in legend.get_texts()]
        legend.remove()
        columns = _LEGEND_COLUMNS if max(map(len, labels)) < 16 else 2
        part.legend(legend.legend_handles, labels, loc="outside lower center", ncols=columns, columnspacing=1)
