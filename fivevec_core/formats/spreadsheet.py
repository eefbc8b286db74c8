"""CSV that is safe to open in a spreadsheet."""

import csv
import io
from collections.abc import Iterable, Mapping, Sequence
from typing import Any


def csv_text(rows: Iterable[Mapping[str, Any]], columns: Sequence[str]) -> str:
    """Rows under a header. Numbers keep all their digits, and text can never be taken for a formula."""
    buffer = io.StringIO()
    writer = csv.writer(buffer, lineterminator="\n")
    writer.writerow(columns)
    writer.writerows([_cell(row.get(column)) for column in columns] for row in rows)
    return buffer.getvalue()


def _cell(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return " ".join(map(str, value))
    if isinstance(value, str):
        text = value.replace("\r\n", "\n").replace("\r", "\n")
        return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) or text.startswith("\t") else text
    return value


def with_spin_columns(
    rows: Iterable[Mapping[str, Any]], columns: Sequence[str]
) -> tuple[list[dict[str, Any]], list[str]]:
    """Rows and columns for `csv_text`, with any `higher_spins` as columns f3dot, f4dot, … at the end."""
    rows = list(rows)
    count = max((len(row.get("higher_spins", ())) for row in rows), default=0)
    titles = [f"f{order}dot" for order in range(3, 3 + count)]
    zeros = dict.fromkeys(titles, 0.0)
    spread = [{**row, **zeros, **dict(zip(titles, row.get("higher_spins", ()), strict=False))} for row in rows]
    return spread, [*columns, *titles]
