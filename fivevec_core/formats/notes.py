"""An analyst's list of candidates with their verdicts and notes: one versioned JSON file, saved at every change."""

import json
import threading
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from fivevec_core.errors import InputError
from fivevec_core.formats.files import blaming, damaged, write_text
from fivevec_core.physics.phase import PhaseModel
from fivevec_core.physics.source import Source
from fivevec_core.spreadsheet import candidates_csv

FORMAT_NAME = "fivevec notes"
# Version 2 adds `higher_spins` and `terms` to each entry.
FORMAT_VERSION = 2
MAX_ENTRIES = 5000
MAX_NOTE_LENGTH = 5000
_START = ("freq", "f1dot", "f2dot", "ra", "dec", "ref_time")
_FOUND = ("freq", "freq_error", "f1dot", "f1dot_error", "ra", "dec", "h0", "h0_error", "cos_iota", "psi")
COLUMNS = (
    "name",
    *_START,
    "data",
    "verdict",
    "hardware_injection",
    "my_verdict",
    "note",
    *(f"found_{key}" for key in _FOUND),
)

Entry = dict[str, Any]
_lock = threading.Lock()


def entry_for(start: Source, data: str) -> Entry:
    """A new entry: a starting point in some data."""
    return {"name": start.name, **start.model.record(), "data": data}


def start_of(entry: Entry) -> Source:
    """An entry's starting point."""
    return Source.of(PhaseModel.from_record(entry), entry["name"])


def outcome_of(record: dict[str, Any]) -> Entry:
    """What an entry keeps of a follow-up's JSON object."""
    if not record["stages"]:
        return {"verdict": record["verdict"], "note": record["reason"]}
    found = {f"found_{key}": record[key] for key in _FOUND}
    return {"verdict": record["verdict"], "hardware_injection": record["hardware_injection"], **found}


def key_of(entry: Entry) -> tuple[Any, ...]:
    """What makes two entries the same candidate."""
    return entry["data"], PhaseModel.from_record(entry)


def as_csv(entries: Iterable[Entry]) -> str:
    """The list for a spreadsheet. It reads back as a candidate list."""
    return candidates_csv(entries, COLUMNS)


@dataclass(frozen=True)
class Notes:
    """A notes file. Every change starts from what is on disk, so two tabs do not undo each other's."""

    path: Path

    def entries(self) -> list[Entry]:
        """All that is stored."""
        if not self.path.exists():
            return []
        with blaming(self.path):
            stored = json.loads(self.path.read_text("utf-8"))
            if stored["format"] != FORMAT_NAME:
                raise damaged(self.path, "is not a notes file")
            if stored["format_version"] > FORMAT_VERSION:
                raise InputError(f"{self.path.name} was written by a newer fivevec. Upgrade fivevec.", "notes")
            for entry in stored["candidates"]:
                key_of(entry)
            return stored["candidates"]

    def put(self, *changed: Entry) -> list[Entry]:
        """Add entries, or merge their fields into the stored ones for the same candidates."""
        if any(len(entry.get("note") or "") > MAX_NOTE_LENGTH for entry in changed):
            raise InputError(f"A note holds at most {MAX_NOTE_LENGTH} characters. Shorten it.", "note")
        with _lock:
            entries = {key_of(entry): entry for entry in self.entries()}
            for entry in changed:
                stored = entries.setdefault(key_of(entry), {})
                stored.update({**entry, "name": entry["name"] or stored.get("name", "")})
            if len(entries) > MAX_ENTRIES:
                raise InputError(
                    f"A list holds at most {MAX_ENTRIES:,} candidates. Start one with another name.", "notes"
                )
            document = {"format": FORMAT_NAME, "format_version": FORMAT_VERSION, "candidates": list(entries.values())}
            write_text(self.path, json.dumps(document, indent=1))
        return list(entries.values())
