"""An analyst's list of candidates with their verdicts and notes: one versioned JSON file, saved at every change."""

import contextlib
import hashlib
import json
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import asdict, dataclass
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fivevec_core.errors import InputError, note
from fivevec_core.physics.phase import PhaseModel
from fivevec_core.physics.source import Source
from fivevec_core.store.files import changing
from fivevec_core.store.formats import NOTES
from fivevec_core.store.paths import blaming
from fivevec_core.store.spreadsheet import candidates_csv, unguarded

if TYPE_CHECKING:
    from fivevec_core.formats.candidates.lists import CandidateList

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

# What the analyst writes.
ANNOTATIONS = ("my_verdict", "note")

Entry = dict[str, Any]
Annotation = dict[str, str]
_LOCK_TIMEOUT_S = 5
# The fields of an entry that are no result.
OF_LIST = {"name", *_START, "higher_spins", "terms", "orbit", "data", "twin"}
OF_LIST |= {"other_cells", "search_templates", "accuracy"}


def entry_for(start: Source, data: str, twin: int = 0) -> Entry:
    """A new entry: a starting point in some data. `twin` counts the earlier rows of its list that start there too."""
    return {"name": start.name, **start.model.record(), "data": data} | ({"twin": twin} if twin else {})


def entries_for(starts: Iterable[Source], data: str) -> Iterator[Entry]:
    """An entry for each row of a list."""
    earlier: Counter[tuple[Any, ...]] = Counter()
    for start in starts:
        entry = entry_for(start, data)
        twin = earlier[key_of(entry)]
        earlier[key_of(entry)] += 1
        yield entry | {"twin": twin} if twin else entry


def listed_entries(listed: "CandidateList", data: str, home_of: Callable[[str], str] = str) -> list[Entry]:
    """A list's rows with all that it says of them.

    One that `as_csv` wrote brings its verdicts and notes, and its results if they are of the same data.
    """
    entries = []
    rest = listed.other_cells, listed.search_templates, listed.accuracies
    for entry, cells, templates, accuracy in zip(entries_for(listed.sources, data), *rest, strict=True):
        saved, own = split_cells(cells)
        if "verdict" in saved and home_of(saved.get("data", "")) != home_of(data):
            note(f"These results are of “{saved.get('data', '')}”, so each row is followed up anew.")
            own = {"verdict": saved["verdict"]} | own
            saved = {field: saved[field] for field in ANNOTATIONS if field in saved}
        known = {name: value for name, value in asdict(accuracy).items() if value}
        entries.append(saved | entry | {"other_cells": own, "search_templates": templates, "accuracy": known})
    return entries


def split_cells(cells: Mapping[str, str]) -> tuple[Entry, dict[str, str]]:
    """A row's other cells: the fields that `as_csv` wrote, if it wrote the list, and the user's own columns."""
    if not cells.keys() >= {"my_verdict", "data"}:
        return {}, dict(cells)
    saved: Entry = {title: unguarded(cell) for title, cell in cells.items() if title in COLUMNS and cell}
    for title in [title for title in saved if title.startswith("found_")]:
        with contextlib.suppress(ValueError):
            saved[title] = float(saved[title])
    if "verdict" in saved:
        # The list does not say which settings gave its results.
        saved["settings_digest"] = ""
    marked = {f"listed_{title}": title for title in COLUMNS}
    return saved, {marked.get(title, title): unguarded(cell) for title, cell in cells.items() if title not in COLUMNS}


def start_of(entry: Entry) -> Source:
    """An entry's starting point."""
    return Source.of(PhaseModel.from_record(entry), entry["name"])


def outcome_of(record: dict[str, Any]) -> Entry:
    """What an entry keeps of a follow-up's JSON object."""
    of_campaign = {key: record[key] for key in ("left_at", "same_as") if record.get(key)}
    if not record["stages"]:
        return {"verdict": record["verdict"], "note": record["reason"], **of_campaign}
    # A row that was ruled out early lacks some of these.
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
    return entry["data"], *(entry[key] + 0.0 for key in _START), *rest_of_model, entry.get("twin", 0)


def as_csv(entries: Iterable[Entry]) -> str:
    """The list for a spreadsheet, with the user's own columns last. It reads back as a candidate list."""
    rows = [{**entry, "row_accuracy": json.dumps(entry.get("accuracy", {})), **own_columns(entry)} for entry in entries]
    accuracy = ["row_accuracy"] if any(row["row_accuracy"] != "{}" for row in rows) else []
    own = dict.fromkeys(title for row in rows for title in own_columns(row))
    return candidates_csv(rows, [*COLUMNS, *accuracy, *own])


def own_columns(entry: Entry) -> dict[str, str]:
    """The cells that an entry brought from the user's list. A title that is also one of ours is marked."""
    cells = entry.get("other_cells", {})
    return {f"listed_{title}" if title in COLUMNS else title: cell for title, cell in cells.items()}


@dataclass(frozen=True)
class Notes:
    """One owner's notes file. Every change starts from what is on disk, under a lock that other servers respect.

    inherited: a file that has no owner. Until the first change its entries stand in, and it is never written.
    home_of: gives one name for all that stand for the same data, such as files and the folder of their search.
        Entries with the same start in the same data are one row, and share its verdict and note.
    """

    path: Path
    owner: str = ""
    inherited: Path | None = None
    home_of: Callable[[str], str] = str

    def entries(self) -> list[Entry]:
        """All that is stored. The entries are shared, and must not be changed."""
        path = next((path for path in (self.path, self.inherited) if path and path.exists()), None)
        if path is None:
            return []
        with blaming(path):
            return _parsed(path, path.read_bytes())

    def row_of(self, entry: Entry) -> str:
        """The name of an entry's row."""
        data, *start = key_of(entry)
        return hashlib.blake2b(repr((self.home_of(data), start)).encode(), digest_size=8).hexdigest()

    def annotations(self, entries: Iterable[Entry]) -> dict[str, Annotation]:
        """The verdict and the note of each row that has had either. Older files may hold several for one row."""
        found: dict[str, Annotation] = {}
        for entry in entries:
            if entry.keys() & ANNOTATIONS:
                own = found.setdefault(self.row_of(entry), dict.fromkeys(ANNOTATIONS, ""))
                own["my_verdict"] = entry.get("my_verdict") or own["my_verdict"]
                own["note"] = merged_note(own["note"], "", entry.get("note") or "")
        return found

    def put(self, *changed: Entry) -> list[Entry]:
        """Add entries, or merge their fields into the stored ones for the same candidates."""
        with self._changing() as entries:
            for entry in changed:
                _merge(entries, entry)
        return list(entries.values())

    def take_in(self, others: Iterable[Entry]) -> None:
        """Add the entries of another list. Stored results and verdicts stay, and both notes are kept."""
        with self._changing() as entries:
            annotations = self.annotations(entries.values())
            overruled = 0
            for other in others:
                row = self.row_of(other)
                if other.keys() & ANNOTATIONS:
                    own = annotations.setdefault(row, dict.fromkeys(ANNOTATIONS, ""))
                    own["my_verdict"] = own["my_verdict"] or other.get("my_verdict") or ""
                    own["note"] = merged_note(own["note"], "", other.get("note") or "")
                    overruled += other.get("my_verdict") not in (None, "", own["my_verdict"])
                if entries.get(key_of(other), {}).get("verdict"):
                    other = {key: value for key, value in other.items() if key in OF_LIST}
                _merge(entries, other)
            for entry in entries.values():
                entry.update(annotations.get(self.row_of(entry), {}))
        if overruled:
            note(f"{overruled} of these rows have another verdict of yours here, which stays.")

    def annotate(self, entry: Entry, field: str, text: str, seen: str = "") -> str:
        """Change the `my_verdict` of an entry's row, or its `note`, which its writer last saw as `seen`.

        Returns what was stored before.
        """
        if len(text) > MAX_NOTE_LENGTH:
            raise InputError(f"A note holds at most {MAX_NOTE_LENGTH} characters. Shorten it.", "note")
        row = self.row_of(entry)
        with self._changing() as entries:
            same = [one for one in entries.values() if one["freq"] == entry["freq"] and self.row_of(one) == row]
            annotation = self.annotations(same).get(row) or dict.fromkeys(ANNOTATIONS, "")
            before = annotation[field]
            annotation[field] = merged_note(before, seen, text) if field == "note" else text
            for one in (*same, entry):
                _merge(entries, one | annotation)
        return before

    @contextlib.contextmanager
    def _changing(self) -> Iterator[dict[tuple[Any, ...], Entry]]:
        with changing(self.path, self.path.with_name(f".{self.path.name}.lock"), _LOCK_TIMEOUT_S, "notes"):
            entries = {key_of(entry): dict(entry) for entry in self.entries()}
            yield entries
            if len(entries) > MAX_ENTRIES:
                raise InputError(
                    f"A list holds at most {MAX_ENTRIES:,} candidates. Start one with another name.", "notes"
                )
            NOTES.write(self.path, {"owner": self.owner, "candidates": list(entries.values())}, indent=None)


def merged_note(stored: str, seen: str, text: str) -> str:
    """The note once a writer has changed `seen` into `text`. The lines that others have written since are kept."""
    if stored == seen:
        return text
    if seen and _holds_lines(stored, seen):
        before, _, after = f"\n{stored}\n".rpartition(f"\n{seen}\n")
        return "\n".join(filter(None, (before[1:], text, after[:-1])))
    if _holds_lines(stored, text):
        return stored
    return text if text.startswith(stored) else f"{stored}\n{text}"


def _holds_lines(whole: str, part: str) -> bool:
    return not part or f"\n{part}\n" in f"\n{whole}\n"


@lru_cache(maxsize=8)
def _parsed(path: Path, content: bytes) -> list[Entry]:
    stored = NOTES.upgraded(json.loads(content), path)
    for entry in stored["candidates"]:
        key_of(entry)
    return stored["candidates"]


def _merge(entries: dict[tuple[Any, ...], Entry], entry: Entry) -> None:
    stored = entries.setdefault(key_of(entry), {})
    cells = {"other_cells": stored.get("other_cells", {}) | entry["other_cells"]} if "other_cells" in entry else {}
    stored.update({**entry, "name": entry["name"] or stored.get("name", ""), **cells})
