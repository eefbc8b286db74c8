"""What each student has done in Learn: one small JSON file each, beside the notes."""

import contextlib
import datetime
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from fivevec_core import InputError
from fivevec_core.errors import note
from fivevec_core.store.files import changing
from fivevec_core.store.formats import PROGRESS
from fivevec_core.store.paths import blaming
from fivevec_dashboards.runtime.owners import Owner

OPENED = "opened"
TRIED = "tried"
_LOCK_TIMEOUT_S = 2

# name. code: that of the name's owner. lessons: `OPENED` or `TRIED`, by lesson.
# answers: each one's challenge code, answer, points and time.
Record = dict[str, Any]


@dataclass(frozen=True)
class Progress:
    """The folder of a class. A name belongs to whoever first writes under it."""

    folder: Path

    def record(self, name: str) -> Record:
        """An empty one for a new name."""
        path = self._path(name)
        return _read(path) if path.exists() else {"name": name, "code": "", "lessons": {}, "answers": []}

    def claim(self, owner: Owner) -> str:
        """Take a name unless it is taken, and return the code that it has then."""
        with self._changing(owner) as record:
            return record["code"]

    def note_lesson(self, owner: Owner, lesson: str, how_far: str) -> None:
        """A lesson that was tried stays so."""
        if self.record(owner.name)["lessons"].get(lesson) not in (how_far, TRIED):
            with self._changing(owner) as record:
                _raise_to(record, lesson, how_far)

    def note_answer(self, owner: Owner, code: str, answer: str, points: int) -> None:
        """Every answer is kept."""
        now = datetime.datetime.now(datetime.UTC).isoformat(timespec="milliseconds")
        with self._changing(owner) as record:
            record["answers"].append({"code": code, "answer": answer, "points": points, "time": now})

    def rename(self, old: Owner, new: Owner) -> None:
        """Add one name's record to another's."""
        with self._changing(new) as record:
            before = self.record(old.name)
            for lesson, how_far in before["lessons"].items():
                _raise_to(record, lesson, how_far)
            record["answers"] = sorted(before["answers"] + record["answers"], key=lambda answer: answer["time"])
        self._path(old.name).unlink(missing_ok=True)

    def records(self) -> list[Record]:
        """Those who have done something, by name. A file that cannot be read is left out, with a note."""
        records = []
        for path in sorted(self.folder.glob("*.json")):
            try:
                records.append(_read(path))
            except InputError as error:
                note(error.template)
        return [record for record in records if record["lessons"] or record["answers"]]

    def _path(self, name: str) -> Path:
        return self.folder / f"{name.lower()}.json"

    @contextlib.contextmanager
    def _changing(self, owner: Owner) -> Iterator[Record]:
        path = self._path(owner.name)
        with changing(path, self.folder / ".lock", _LOCK_TIMEOUT_S):
            record = self.record(owner.name)
            record["code"] = record["code"] or owner.code
            yield record
            PROGRESS.write(path, record)


def _raise_to(record: Record, lesson: str, how_far: str) -> None:
    if record["lessons"].get(lesson) != TRIED:
        record["lessons"][lesson] = how_far


def _read(path: Path) -> Record:
    with blaming(path):
        stored = PROGRESS.read(path)
        answers = [{key: one[key] for key in ("code", "answer", "points", "time")} for one in stored["answers"]]
        owner = {"name": str(stored["name"]), "code": str(stored.get("code", ""))}
        return {**owner, "lessons": dict(stored["lessons"]), "answers": answers}


def class_table(records: list[Record], lessons: list[str]) -> tuple[list[dict[str, Any]], list[str]]:
    """A row for each student, and the columns: the name, each lesson, each code's first score, and their sum."""
    rows = []
    codes: set[str] = set()
    for record in records:
        first_scores = {answer["code"]: answer["points"] for answer in reversed(record["answers"])}
        codes |= first_scores.keys()
        rows.append({"name": record["name"], **record["lessons"], **first_scores, "score": sum(first_scores.values())})
    return rows, ["name", *lessons, *sorted(codes), "score"]
