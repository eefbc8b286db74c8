"""Plots as files that are fit for a paper. No browser is needed."""

import io
import math
import threading
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import holoviews as hv
import jinja2
from bokeh.document import Document
from bokeh.embed import components
from bokeh.resources import Resources

from fivevec_core.errors import InputError, listed
from fivevec_core.store.files import writing
from fivevec_core.store.paths import PathLike
from fivevec_plots.styles import COLOUR_BARS, MATPLOTLIB_MARKERS, STYLES, register_for_matplotlib

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.figure import SubFigure

FORMATS = ("pdf", "png", "svg", "html")
# One plot is about as wide as a journal's column.
_PLOT_INCHES = (3.9, 3.1)
_DOTS_PER_INCH = 300
_LEGEND_COLUMNS = 3
# Type 42 embeds the fonts as journals ask.
_MATPLOTLIB_SETTINGS: Any = {"font.size": 8.5, "axes.titlesize": 9, "pdf.fonttype": 42, "legend.frameon": False}
TEMPLATES = jinja2.Environment(loader=jinja2.PackageLoader("fivevec_plots"), autoescape=True)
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
    if not isinstance(figure, hv.Layout):
        # Among its neighbours a map may share their colour bar, and alone it needs its own.
        figure = figure.map(lambda image: image.relabel(group="Map"), "Image.MapWithoutBar")
    with drawing:
        return _as_html(figure) if file_format == "html" else _with_matplotlib(figure, file_format)


def bokeh_scripts(*parts: Any) -> str:
    """Parts of BokehJS as inline scripts. Bokeh's own pages would also ask a server for scripts that Panel adds."""
    return "\n".join(f"<script>{script}</script>" for script in Resources("inline", components=list(parts)).js_raw)


def embedded(plots: Sequence[hv.core.Dimensioned], **of_figure: Any) -> tuple[str, Sequence[str]]:
    """A script that draws plots, and each one's HTML element. `of_figure` are properties of a Bokeh figure."""
    document = Document()
    figures = []
    # While it is frozen, the document does not go through all its models again for each new figure.
    with document.models.freeze():
        for plot in plots:
            drawn = hv.renderer("bokeh").get_plot(plot)
            # HoloViews has tied the plot to Bokeh's global document, which would keep it for ever.
            drawn.document = None
            drawn.state.update(**of_figure)
            document.add_root(drawn.state)
            figures.append(drawn.state)
    return components(figures)


def _as_html(figure: hv.core.Dimensioned) -> bytes:
    script, (element,) = embedded([figure])
    scripts = bokeh_scripts("bokeh", "bokeh-widgets")
    page = TEMPLATES.get_template("figure.html").render(title=figure.label, bokeh=scripts, figure=element + script)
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
        parts = zip(plots, page.subfigures(rows, columns, squeeze=False).flat, strict=False)
        drawn = [(plot, part) for plot, part in parts if isinstance(plot, hv.Element | hv.Overlay)]
        for plot, part in drawn:
            _draw(plot, part)
        # HoloViews' lines and spans reset the axes' labels, those of the page's first plot too.
        for plot, part in drawn:
            x, y = plot.traverse(specs=[hv.Element])[0].dimensions()[:2]
            part.axes[0].set(xlabel=x.pprint_label, ylabel=y.pprint_label)
        if is_layout and figure.label:
            page.suptitle(figure.label, parse_math=False)
        page.savefig(content, format=file_format, dpi=_DOTS_PER_INCH)
    return content.getvalue()


def _draw(plot: hv.Element | hv.Overlay, part: "SubFigure") -> None:
    """One plot, with its colour bar beside it and its legend under it."""
    axes = part.subplots()
    # HoloViews would place the colour bar by hand, outside the layout.
    images = [element for element in plot.traverse(specs=[hv.Image]) if COLOUR_BARS.get(element.group, True)]
    plot = plot.options("Image", colorbar=False, backend="matplotlib") if images else plot
    hv.renderer("matplotlib").get_plot(
        plot, fig=part.figure, axis=axes, aspect="auto", fig_rcparams=_MATPLOTLIB_SETTINGS
    )
    axes.set_title(plot.label, parse_math=False, wrap=True)
    if images:
        part.colorbar(axes.images[0], label=images[0].vdims[0].pprint_label, aspect=30, pad=0.02)
    # Its lines and spans are missing from its legend.
    elements = plot.traverse(specs=[hv.Element])
    legend = axes.get_legend()
    handles: dict[str, Any] = {}
    if legend:
        handles = {text.get_text(): one for text, one in zip(legend.get_texts(), legend.legend_handles, strict=True)}
        legend.remove()
    for element in elements:
        if element.label and element.group in STYLES:
            handles.setdefault(element.label, _legend_handle(element))
    if handles:
        columns = _LEGEND_COLUMNS if max(map(len, handles)) < 16 else 2
        part.legend([*handles.values()], [*handles], loc="outside lower center", ncols=columns, columnspacing=1)


def _legend_handle(element: hv.Element) -> "Artist":
    from matplotlib.lines import Line2D
    from matplotlib.patches import Patch

    style: Any = STYLES[element.group]
    if isinstance(element, hv.Area | hv.Bars | hv.VSpans):
        return Patch(color=style.colour, alpha=style.fill_alpha)
    if isinstance(element, hv.Scatter):
        return Line2D([], [], color=style.colour, marker=MATPLOTLIB_MARKERS[style.marker], linestyle="none")
    return Line2D([], [], color=style.colour, linestyle=style.dash)
