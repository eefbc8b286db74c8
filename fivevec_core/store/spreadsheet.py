"""CSV that is safe to open in a spreadsheet."""

import csv
import io
import itertools
import json
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from fivevec_core.physics.terms.orbit import ELEMENTS, Orbit

COMMENT_MARKS = ("#", "%", "//", "```")
_FORMULA_MARKS = ("=", "+", "-", "@")
_GUARDED = (*_FORMULA_MARKS, *COMMENT_MARKS)


def csv_text(rows: Iterable[Mapping[str, Any]], columns: Sequence[str]) -> str:
    """Rows under a header. Numbers keep all their digits, and no text passes for a formula, nor a row for a comment."""
    buffer = io.StringIO()
    writer = csv.writer(buffer, lineterminator="\n")
    for first, *others in itertools.chain([columns], ([row.get(column) for column in columns] for row in rows)):
        writer.writerow([_cell(first, _GUARDED), *map(_cell, others)])
    return buffer.getvalue()


def _cell(value: Any, marks: tuple[str, ...] = _FORMULA_MARKS) -> Any:
    if isinstance(value, list | tuple):
        return " ".join(map(str, value))
    if isinstance(value, str):
        text = value.replace("\r\n", "\n").replace("\r", "\n")
        return f"'{text}" if _begins_with(text, marks) or unguarded(text) != text else text
    return value


def unguarded(cell: str) -> str:
    """A cell's text without the apostrophe that `csv_text` may have put before it."""
    return cell[1:] if cell.startswith("'") and _begins_with(cell.lstrip("'"), _GUARDED) else cell


def _begins_with(text: str, marks: tuple[str, ...]) -> bool:
    return text.lstrip().startswith(marks) or text.startswith("\t")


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
