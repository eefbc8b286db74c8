"""The list of candidates under inspection: its rows, their order, and one owner's verdicts and notes."""

import contextlib
from collections.abc import Mapping, Sequence

import pandas as pd

from fivevec_core import tasks
from fivevec_core.formats.candidates import notes
from fivevec_dashboards.sorting import in_order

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


def frame_of(entries: Mapping[str, Entry], settings_digest: str) -> pd.DataFrame:
    """Entries by their rows' names, as a table with the user's own columns after ours. `annotated` completes it."""
    listed = list(entries.values())
    columns = {
        "#": range(1, len(listed) + 1),
        "f (Hz)": [entry["freq"] for entry in listed],
        "Spin-down (Hz/s)": [entry["f1dot"] for entry in listed],
        "Verdict": [_verdict(entry, settings_digest) for entry in listed],
    }
    return _completed(pd.DataFrame(columns, index=list(entries)), listed)


def campaign_frame(progress: tasks.CampaignProgress, table: pd.DataFrame, names: Sequence[str]) -> pd.DataFrame:
    """The same for a campaign, from its `campaign_table` and its rows' names."""
    frame = table[list(_OF_CAMPAIGN)].rename(columns=_OF_CAMPAIGN)
    frame.insert(0, "#", frame.index)
    own = [
        {"name": record["name"], "other_cells": notes.split_cells(row.other_cells)[1]}
        for row, record in zip(progress.rows, progress.records, strict=True)
    ]
    return _completed(frame.set_axis(names), own)


def annotated(frame: pd.DataFrame, annotations: Mapping[str, notes.Annotation]) -> pd.DataFrame:
    """A frame with the analyst's verdicts and notes."""
    frame = frame.copy()
    rows = [row for row in annotations if row in frame.index]
    frame.loc[rows, "Yours"] = [annotations[row]["my_verdict"] for row in rows]
    frame.loc[rows, "Note"] = [_one_line(annotations[row]["note"]) for row in rows]
    return frame


def _completed(frame: pd.DataFrame, entries: Sequence[Entry]) -> pd.DataFrame:
    """Own columns that hold only numbers sort as numbers."""
    frame.insert(list(frame).index("Verdict") + 1, "Yours", "")
    if any(entry["name"] for entry in entries):
        frame["Name"] = [entry["name"] for entry in entries]
    own = pd.DataFrame([notes.own_columns(entry) for entry in entries], index=frame.index).fillna("")
    for title, cells in own.items():
        if cells.any():
            with contextlib.suppress(ValueError):
                cells = pd.to_numeric(cells)
            frame[f"{title} (yours)" if title in (*frame.columns, "Note") else title] = cells
    return frame.assign(Note="")


def _one_line(note: str) -> str:
    return " ".join(note.split())[:200]


def _verdict(entry: Entry, settings_digest: str) -> str:
    is_current = entry.get("settings_digest", settings_digest) == settings_digest
    return (entry.get("verdict") or "") + ("" if is_current else " (other settings)")


def arranged(frame: pd.DataFrame, only: str, text: str, sort: str, keep: str) -> pd.DataFrame:
    """The rows that pass the filters, in order. Row `keep` is on show, and so stays whatever the filters say."""
    if frame.empty:
        return frame
    passes = pd.Series(True, frame.index)
    if only == UNJUDGED:
        passes &= frame["Yours"] == ""
    elif only != ALL:
        passes &= frame["Verdict"].fillna("").str.startswith(only) | (frame["Yours"] == only)
    if text.strip():
        cells = [column.astype(str).str.contains(text.strip(), case=False, regex=False) for _, column in frame.items()]
        passes &= pd.concat(cells, axis=1).any(axis=1)
    return in_order(frame[passes | (frame.index == keep)], sort)
