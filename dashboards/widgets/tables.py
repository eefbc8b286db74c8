"""Tables that sort, and whose rows can be chosen."""

import html
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import pandas as pd
import panel as pn
from bokeh.models.widgets.tables import NumberFormatter, ScientificFormatter

from fivevec_core import Candidate, tasks
from fivevec_dashboards.widgets.controls import immediate

# How numbers are shown, by their column's title: so many decimals, or for "e" so many in scientific notation.
_DIGITS: dict[str, int | str] = {
    "f (Hz)": 7,
    "Spin-down (Hz/s)": "e4",
    "RA (°)": 4,
    "Dec (°)": 4,
    "CR": 1,
    "First CR": 1,
    "Last CR": 1,
    "log₁₀ p": 1,
    "h₀": "e2",
    "#": 0,
}


class Table:
    """A Tabulator that only shows. `on_click` gets a row's place in the frame, however the table is sorted.

    With a `page_size`, only the rows of one page go to the browser.
    """

    def __init__(self, classes: str, on_click: Callable[[int], Any] | None = None, **options: Any) -> None:
        self.widget = pn.widgets.Tabulator(
            disabled=True,
            show_index=False,
            selectable=1 if on_click else False,
            pagination="remote" if "page_size" in options else None,
            layout="fit_data_fill",
            css_classes=["fv-table", *classes.split()],
            margin=0,
            configuration={"columnDefaults": {"resizable": False, "maxInitialWidth": 320}},
            **{"sizing_mode": "stretch_width", **options},
        )
        immediate(self.widget)
        if on_click:
            self.widget.on_click(lambda event: on_click(event.row))

    def show(self, frame: pd.DataFrame, current: int | None = None) -> None:
        """Replace the rows, and mark one. Titles and cells are plain text."""
        titles = {f"c{number}": str(title) for number, title in enumerate(frame.columns)}
        frame = frame.set_axis(list(titles), axis="columns")
        widget = self.widget
        escaped = {name: html.escape(title) for name, title in titles.items()}
        if widget.titles != escaped or list(widget.value.dtypes) != list(frame.dtypes):
            formatters = {name: _formatter(_DIGITS.get(title)) for name, title in titles.items()}
            widget.param.update(titles=escaped, formatters=formatters, value=frame)
        elif not frame.equals(widget.value):
            widget.value = frame
        self.mark(current)

    def mark(self, current: int | None) -> None:
        """Mark a row, and scroll to it."""
        widget = self.widget
        if widget.page_size and widget.pagination and current is not None:
            widget.page = current // widget.page_size + 1
        widget.selection = [] if current is None else [current]

    def sorted_by(self) -> list[tuple[str, bool]]:
        """The titles that the user has sorted by, each with whether it is descending."""
        titles = self.widget.titles
        sorters: Sequence[Mapping[str, str]] = self.widget.sorters
        return [
            (html.unescape(titles[one["field"]]), one["dir"] == "desc") for one in sorters if one["field"] in titles
        ]


def _formatter(digits: int | str | None) -> Any:
    if digits is None:
        return {"type": "plaintext"}
    if isinstance(digits, str):
        return ScientificFormatter(precision=int(digits[1:]), nan_format="")
    return NumberFormatter(format=f"{0:.{digits}f}", nan_format="")


def candidates_frame(candidates: Sequence[Candidate], with_position: bool = False) -> pd.DataFrame:
    """A search's candidates for a `Table`."""
    columns: dict[str, Any] = {
        "#": range(1, len(candidates) + 1),
        "f (Hz)": [one.freq for one in candidates],
        "Spin-down (Hz/s)": [one.f1dot for one in candidates],
    }
    if with_position:
        columns["RA (°)"] = [one.ra for one in candidates]
        columns["Dec (°)"] = [one.dec for one in candidates]
    columns["CR"] = [one.cr for one in candidates]
    columns["log₁₀ p"] = [one.log10_p_value for one in candidates]
    if any(one.line_hz for one in candidates):
        columns["On a line at (Hz)"] = [f"{one.line_hz:.5f}" if one.line_hz else "" for one in candidates]
    columns["Rival peaks"] = [" ".join(tasks.words.format_rivals(one).split()[:4]) for one in candidates]
    return pd.DataFrame(columns)
