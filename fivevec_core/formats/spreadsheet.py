"""CSV that is safe to open in a spreadsheet."""

import csv
import io
import json
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from fivevec_core.physics.terms.orbit import ELEMENTS, Orbit


def csv_text(rows: Iterable[Mapping[str, Any]], columns: Sequence[str]) -> str:
    """Rows under a header. Numbers keep all their digits, and text can never be taken for a formula."""
    buffer = io.StringIO()
    writer = csv.writer(buffer, lineterminator="\n")
    writer.writerow(map(_cell, columns))
    writer.writerows([_cell(row.get(column)) for column in columns] for row in rows)
    return buffer.getvalue()


def _cell(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return " ".join(map(str, value))
    if isinstance(value, str):
        text = value.replace("\r\n", "\n").replace("\r", "\n")
        return f"'{text}" if _is_like_formula(text) else text
    return value


def unguarded(cell: str) -> str:
    """A cell's text without the apostrophe that `csv_text` may have put before it."""
    return cell[1:] if cell.startswith("'") and _is_like_formula(cell[1:]) else cell


def _is_like_formula(text: str) -> bool:
    return text.lstrip().startswith(("=", "+", "-", "@")) or text.startswith("\t")


def candidates_csv(records: Iterable[Mapping[str, Any]], columns: Sequence[str]) -> str:
    """`csv_text` of `candidate_rows`."""
    return csv_text(*candidate_rows(records, columns))


def candidate_rows(
    records: Iterable[Mapping[str, Any]], columns: Sequence[str]
) -> tuple[list[dict[str, Any]], list[str]]:
    """Candidates as rows, and their columns.

    Any `higher_spins` follow as f3dot, f4dot, …, then any orbit's five elements, and any other `terms` as JSON.
    """
    rows = [dict(record) for record in records]
    highest = max((len(row.get("higher_spins", ())) for row in rows), default=0)
    titles = [f"f{order}dot" for order in range(3, 3 + highest)]
    for row in rows:
        row |= dict.fromkeys(titles, 0.0) | dict(zip(titles, row.get("higher_spins", ()), strict=False))
        terms = row.get("terms", [])
        # An orbit that changes with time stays whole among the terms.
        orbit = row.get("orbit") and Orbit(**row["orbit"]).record()
        if orbit in terms:
            row |= row["orbit"]
        row["terms"] = json.dumps([term for term in terms if term != orbit])
    titles += ELEMENTS if any("asini" in row for row in rows) else []
    titles += ["terms"] if any(row["terms"] != "[]" for row in rows) else []
    return rows, [*columns, *titles]
