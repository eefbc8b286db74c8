"""An analyst's list of candidates with their verdicts and notes: one versioned JSON file, saved at every change."""

import json
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from fivevec_core.errors import InputError
from fivevec_core.formats.files import blaming, changing, damaged, write_text
from fivevec_core.physics.phase import PhaseModel
from fivevec_core.physics.source import Source
from fivevec_core.spreadsheet import candidates_csv

FORMAT_NAME = "fivevec notes"
# Version 2 adds the file's `owner`, and to each entry `higher_spins`, `terms`, `other_cells`, and the
# columns from `found_rival_freqs` on. Version 3 adds those from `found_f2dot` on.
FORMAT_VERSION = 3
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
    "found_rival_freqs",
    "found_model",
    "found_orbit",
    "found_h0_upper_95",
    "found_log_bayes_factor",
    "found_background_p_value",
    "reason",
    "search_templates",
    "found_with",
    "left_at",
    "same_as",
    "second_look",
    "found_f2dot",
    "found_braking_index",
    "found_region",
)

Entry = dict[str, Any]
_LOCK_TIMEOUT_S = 5


def entry_for(start: Source, data: str) -> Entry:
    """A new entry: a starting point in some data."""
    return {"name": start.name, **start.model.record(), "data": data}


def start_of(entry: Entry) -> Source:
    """An entry's starting point."""
    return Source.of(PhaseModel.from_record(entry), entry["name"])


def outcome_of(record: dict[str, Any]) -> Entry:
    """What an entry keeps of a follow-up's JSON object."""
    of_campaign = {key: record[key] for key in ("left_at", "same_as") if record.get(key)}
    if not record["stages"]:
        return {"verdict": record["verdict"], "note": record["reason"], **of_campaign}
    # A row that was ruled out early lacks some of these, and so does version 1.
    found = {f"found_{key}": record[key] for key in _FOUND}
    found |= {f"found_{key}": (record.get("posterior") or {}).get(key) for key in ("h0_upper_95", "log_bayes_factor")}
    found |= {f"found_{key}": record.get(key) for key in ("f2dot", "braking_index")}
    found["found_region"] = (record.get("region") or {}).get("text")
    found["found_model"] = record.get("model")
    found["found_orbit"] = " ".join(f"{name}={value!r}" for name, value in (record.get("orbit") or {}).items())
    found["found_rival_freqs"] = [rival["freq"] for rival in record.get("rivals", ())]
    found["found_background_p_value"] = (record.get("background") or {}).get("p_value")
    if look := record.get("second_look"):
        of_campaign["second_look"] = look["outcome"]
    judged = {key: record.get(key) for key in ("verdict", "reason", "hardware_injection", "search_templates")}
    return judged | found | of_campaign


def key_of(entry: Entry) -> tuple[Any, ...]:
    """What makes two entries the same candidate."""
    rest_of_model = tuple(entry.get("higher_spins", ())), json.dumps(entry.get("terms", []), sort_keys=True)
    return entry["data"], *(entry[key] for key in _START), *rest_of_model


def as_csv(entries: Iterable[Entry]) -> str:
    """The list for a spreadsheet, with the user's own columns last. It reads back as a candidate list."""
    rows = [{**entry, **own_columns(entry)} for entry in entries]
    own = dict.fromkeys(title for row in rows for title in own_columns(row))
    return candidates_csv(rows, [*COLUMNS, *own])


def own_columns(entry: Entry) -> dict[str, str]:
    """The cells that an entry brought from the user's list. A title that is also one of ours is marked."""
    cells = entry.get("other_cells", {})
    return {f"listed_{title}" if title in COLUMNS else title: cell for title, cell in cells.items()}


@dataclass(frozen=True)
class Notes:
    """One owner's notes file. Every change starts from what is on disk, under a lock that other servers respect.

    inherited: a file that has no owner. Until the first change its entries stand in, and it is never written.
    """

    path: Path
    owner: str = ""
    inherited: Path | None = None

    def entries(self) -> list[Entry]:
        """All that is stored."""
        path = next((path for path in (self.path, self.inherited) if path and path.exists()), None)
        if path is None:
            return []
        with blaming(path):
            stored = json.loads(path.read_text("utf-8"))
            if stored["format"] != FORMAT_NAME:
                raise damaged(path, "is not a notes file")
            if stored["format_version"] > FORMAT_VERSION:
                raise InputError(f"{path.name} was written by a newer fivevec. Upgrade fivevec.", "notes")
            for entry in stored["candidates"]:
                key_of(entry)
            return stored["candidates"]

    def put(self, *changed: Entry) -> list[Entry]:
        """Add entries, or merge their fields into the stored ones for the same candidates."""
        with self._changing() as entries:
            for entry in changed:
                _merge(entries, entry)
        return list(entries.values())

    def annotate(self, entry: Entry, field: str, text: str, seen: str) -> list[Entry]:
        """Change an entry's `note` or `my_verdict`, which its writer last saw as `seen`.

        What another writer has put there since is kept: a note is added under theirs, and a verdict is not taken.
        """
        with self._changing() as entries:
            stored = entries.get(key_of(entry), {}).get(field) or ""
            if stored not in (seen, text, ""):
                text = f"{stored}\n{text}".strip() if field == "note" else stored
            _merge(entries, {**entry, field: text})
        return list(entries.values())

    @contextmanager
    def _changing(self) -> Iterator[dict[tuple[Any, ...], Entry]]:
        with changing(self.path, self.path.with_name(f".{self.path.name}.lock"), _LOCK_TIMEOUT_S, "notes"):
            entries = {key_of(entry): entry for entry in self.entries()}
            yield entries
            if len(entries) > MAX_ENTRIES:
                raise InputError(
                    f"A list holds at most {MAX_ENTRIES:,} candidates. Start one with another name.", "notes"
                )
            header = {"format": FORMAT_NAME, "format_version": FORMAT_VERSION, "owner": self.owner}
            write_text(self.path, json.dumps({**header, "candidates": list(entries.values())}, indent=1))


def _merge(entries: dict[tuple[Any, ...], Entry], entry: Entry) -> None:
    if len(entry.get("note") or "") > MAX_NOTE_LENGTH:
        raise InputError(f"A note holds at most {MAX_NOTE_LENGTH} characters. Shorten it.", "note")
    stored = entries.setdefault(key_of(entry), {})
    stored.update({**entry, "name": entry["name"] or stored.get("name", "")})
