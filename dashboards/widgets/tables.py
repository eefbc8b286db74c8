"""Tables that sort, and whose rows can be chosen, also by keyboard."""

import math
from collections.abc import Callable, Hashable, Sequence
from typing import Any

import pandas as pd
import param
from panel.custom import JSComponent

from fivevec_core import Candidate
from fivevec_core.words import format_rivals
from fivevec_dashboards.sorting import in_order
from fivevec_dashboards.widgets.browser import script

_ROWS_PER_PAGE = 100
# How numbers are shown, by their column's title.
_FORMATS = {"f (Hz)": ".7f", "Spin-down (Hz/s)": ".4e", "RA (°)": ".4f", "Dec (°)": ".4f", "h₀": ".2e"}
_FORMATS |= dict.fromkeys(("CR", "First CR", "Last CR", "log₁₀ p"), ".1f")


class Table(JSComponent):
    """Its rows, their order, the page and the marked row reach the browser as one value, so they always agree.

    A row goes by its label in the frame's index, which is what `on_click` gets.
    """

    shown = param.Dict({})

    _esm = script("table")

    def __init__(
        self,
        classes: str,
        on_click: Callable[[Any], Any] | None = None,
        on_sort: Callable[[str], Any] | None = None,
        is_sortable: bool = True,
    ) -> None:
        super().__init__(css_classes=["fv-table", *classes.split()], sizing_mode="stretch_width", margin=0)
        self._on_click = on_click
        self._on_sort = on_sort
        self._is_sortable = is_sortable
        self._frame = pd.DataFrame()
        self._current: Hashable = None
        self._sort = ""
        self._place: int | None = None
        self._page = 0
        self.on_msg(lambda event: self._hear(event.data))

    def fill(self, frame: pd.DataFrame, current: Hashable = None, sort: str | None = None) -> None:
        """Replace the rows, and mark one. Titles and cells are plain text. `sort` is as for `in_order`."""
        self._sort = self._sort if sort is None else sort
        self._frame = in_order(frame, self._sort)
        self.mark(current)

    def mark(self, current: Hashable) -> None:
        """Mark a row. The table turns to it whenever it is another, or has moved."""
        index = self._frame.index
        place = int(index.get_loc(current)) if current in index else None
        if place is not None and (current, place) != (self._current, self._place):
            self._page = place // _ROWS_PER_PAGE
        self._current, self._place = current, place
        self._draw()

    def _hear(self, message: dict[str, Any]) -> None:
        if "page" in message:
            self._page = int(message["page"])
            self._draw()
        elif "sort" in message and self._on_sort:
            self._on_sort(message["sort"])
        elif "sort" in message:
            self.fill(self._frame.sort_index(), self._current, message["sort"])
        elif self._on_click:
            for label in self._frame.index[self._frame.index.astype(str) == message["row"]].tolist():
                self._on_click(label)

    def _draw(self) -> None:
        frame = self._frame
        pages = max(1, math.ceil(len(frame) / _ROWS_PER_PAGE))
        self._page = min(max(self._page, 0), pages - 1)
        first = self._page * _ROWS_PER_PAGE
        part = frame.iloc[first : first + _ROWS_PER_PAGE]
        formats = [_FORMATS.get(title, ".12g") for title in frame.columns]
        self.shown = {
            "titles": list(frame.columns),
            "rows": [[str(label), *map(_text, cells, formats)] for label, *cells in part.itertuples()],
            "current": str(self._current),
            "sort": self._sort,
            "page": self._page,
            "pages": pages,
            "count": f"{first + 1:,} to {first + len(part):,} of {len(frame):,}",
            "is_sortable": self._is_sortable,
            "is_clickable": self._on_click is not None,
        }


def _text(cell: Any, number_format: str) -> str:
    return "" if pd.isna(cell) else format(cell, number_format) if isinstance(cell, float) else str(cell)


def candidates_frame(candidates: Sequence[Candidate], with_position: bool = False) -> pd.DataFrame:
    """A search's candidates for a `Table`, by their numbers."""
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
    columns["Rival peaks"] = [" ".join(format_rivals(one).split()[:4]) for one in candidates]
    return pd.DataFrame(columns, index=columns["#"])
