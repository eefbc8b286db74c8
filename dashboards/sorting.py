"""The order of a table's rows, as it stands in the address."""

from typing import Any

import pandas as pd


def in_order(frame: pd.DataFrame, sort: str) -> pd.DataFrame:
    """Sorted by the column whose title is `sort`, and descending if a minus stands before that. Blanks come last."""
    title = sort if sort in frame else sort.removeprefix("-")
    if title not in frame:
        return frame
    return frame.sort_values(title, ascending=title == sort, kind="stable", key=_key)


def _key(column: Any) -> Any:
    return column if pd.api.types.is_numeric_dtype(column) else column.str.lower().mask(column == "")
