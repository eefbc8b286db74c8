"""The list of candidates under inspection: its rows, their order, and one owner's verdicts and notes."""

import contextlib
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from fivevec_core import tasks
from fivevec_core.tasks.files import notes

Entry = notes.Entry
# What a list can be narrowed to, besides each verdict.
UNJUDGED = "unjudged"
ALL = "all"
_OF_CAMPAIGN = {
    "freq": "f (Hz)",
    "verdict": "Verdict",
    "left_at": "Left at",
    "first_cr": "First CR",
    "last_cr": "Last CR",
    "f1dot": "Spin-down (Hz/s)",
}


def frame_of(entries: Sequence[Entry], settings_digest: str) -> pd.DataFrame:
    """Entries as a table, with the user's own columns after ours. Those that hold only numbers sort as numbers."""
    frame = pd.DataFrame(
        {
            "#": range(1, len(entries) + 1),
            "f (Hz)": [entry["freq"] for entry in entries],
            "Spin-down (Hz/s)": [entry["f1dot"] for entry in entries],
            "Verdict": [_verdict(entry, settings_digest) for entry in entries],
            "Yours": [entry.get("my_verdict") or "" for entry in entries],
        }
    )
    if any(entry["name"] for entry in entries):
        frame["Name"] = [entry["name"] for entry in entries]
    _add_own_columns(frame, entries)
    frame["Note"] = [_one_line(entry.get("note") or "") for entry in entries]
    return frame


def campaign_frame(progress: tasks.CampaignProgress, table: pd.DataFrame) -> pd.DataFrame:
    """The same for a campaign, from its `campaign_table`. `annotated` fills in the analyst's columns."""
    frame = table[list(_OF_CAMPAIGN)].rename(columns=_OF_CAMPAIGN)
    frame.insert(0, "#", frame.index)
    frame.insert(3, "Yours", "")
    if any(record["name"] for record in progress.records):
        frame["Name"] = [record["name"] for record in progress.records]
    _add_own_columns(frame, [{"other_cells": row.other_cells} for row in progress.rows])
    return frame.assign(Note="")


def annotated(frame: pd.DataFrame, annotations: Mapping[int, Mapping[str, str]]) -> pd.DataFrame:
    """A `campaign_frame` with verdicts and notes, which go by row."""
    frame = frame.copy()
    frame.loc[list(annotations), "Yours"] = [one["my_verdict"] for one in annotations.values()]
    frame.loc[list(annotations), "Note"] = [_one_line(one["note"]) for one in annotations.values()]
    return frame


def _one_line(note: str) -> str:
    return " ".join(note.split())[:200]


def _add_own_columns(frame: pd.DataFrame, entries: Sequence[Entry]) -> None:
    own = pd.DataFrame([notes.own_columns(entry) for entry in entries], index=frame.index).fillna("")
    for title, cells in own.items():
        if cells.any():
            with contextlib.suppress(ValueError):
                cells = pd.to_numeric(cells)
            frame[f"{title} (yours)" if title in (*frame.columns, "Note") else title] = cells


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
