"""The list of candidates under inspection: its rows, their order, and one owner's verdicts and notes."""

import contextlib
from collections.abc import Sequence
from typing import Any

import pandas as pd

from fivevec_core.tasks.files import notes

Entry = notes.Entry
# What a list can be narrowed to, besides each verdict.
UNJUDGED = "unjudged"
ALL = "all"


def frame_of(entries: Sequence[Entry], settings_digest: str) -> pd.DataFrame:
    """Entries as a table, with the user's own columns after ours. Those that hold only numbers sort as numbers."""
    frame = pd.DataFrame(
        {
            "#": range(1, len(entries) + 1),
            "f (Hz)": [entry["freq"] for entry in entries],
            "ḟ (Hz/s)": [entry["f1dot"] for entry in entries],
            "Verdict": [_verdict(entry, settings_digest) for entry in entries],
            "Yours": [entry.get("my_verdict") or "" for entry in entries],
        }
    )
    if any(entry["name"] for entry in entries):
        frame["Name"] = [entry["name"] for entry in entries]
    own = pd.DataFrame([notes.own_columns(entry) for entry in entries]).fillna("")
    for title, cells in own.items():
        if cells.any():
            with contextlib.suppress(ValueError):
                cells = pd.to_numeric(cells)
            frame[f"{title} (yours)" if title in (*frame.columns, "Note") else title] = cells
    frame["Note"] = [" ".join((entry.get("note") or "").split())[:200] for entry in entries]
    return frame


def _verdict(entry: Entry, settings_digest: str) -> str:
    is_current = entry.get("settings_digest", settings_digest) == settings_digest
    return (entry.get("verdict") or "") + ("" if is_current else " (other settings)")


def arranged(
    frame: pd.DataFrame, only: str, text: str, sorted_by: Sequence[tuple[str, bool]], keep: int | None
) -> pd.DataFrame:
    """The rows that pass the filters, in order. Row `keep` is on show, and so stays whatever the filters say."""
    if frame.empty:
        return frame
    passes = pd.Series(True, frame.index)
    if only == UNJUDGED:
        passes &= frame["Yours"] == ""
    elif only != ALL:
        passes &= (frame["Verdict"] == only) | (frame["Yours"] == only)
    if text.strip():
        cells = [column.astype(str).str.contains(text.strip(), case=False, regex=False) for _, column in frame.items()]
        passes &= pd.concat(cells, axis=1).any(axis=1)
    shown = frame[passes | (frame.index == keep)]
    for title, descending in sorted_by:
        if title in shown:
            blanks = "last" if descending else "first"
            shown = shown.sort_values(title, ascending=not descending, kind="stable", na_position=blanks, key=_sort_key)
    return shown


def _sort_key(column: Any) -> Any:
    return column if pd.api.types.is_numeric_dtype(column) else column.str.lower()
