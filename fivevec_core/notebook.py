"""The short tables as which results show themselves in a notebook."""

import html
from collections.abc import Mapping, Sequence

_MOST_ROWS = 10


def html_table(caption: str, rows: Sequence[Mapping[str, object]]) -> str:
    """The first few rows under a caption. All text is escaped."""
    import pandas as pd  # A third of a second, which the command line does without.

    more = f" (the first {_MOST_ROWS} of {len(rows)})" if len(rows) > _MOST_ROWS else ""
    table = pd.DataFrame(rows[:_MOST_ROWS], dtype=object).to_html(index=False, border=0)
    return f"<p><b>{html.escape(caption)}</b>{more}</p>{table}"
