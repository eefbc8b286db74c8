"""The folder that holds a campaign: its manifest, its rows, one file per finished job, and the reports."""

import hashlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from fivevec_core.batch.campaign import records
from fivevec_core.batch.campaign.records import Record
from fivevec_core.batch.campaign.rows import Row
from fivevec_core.batch.campaign.simulated import fate_of
from fivevec_core.batch.manifest import Manifest, changed_settings_or_data, data_version, read_manifest
from fivevec_core.data.reader import BandReader
from fivevec_core.errors import InputError
from fivevec_core.followup.second_look import with_second_look
from fivevec_core.formats.files import PathLike, blaming, confine, is_free, write_text
from fivevec_core.version import VERSION
from fivevec_core.workers import Workers

MANIFEST = "campaign.json"
FORMAT_NAME = "fivevec campaign"
# Version 2 adds to each answer its `region`, its `evidence` and its braking index.
FORMAT_VERSION = 2
OBJECTS = "objects"
ROWS = "rows.json"
DOCUMENT = "follow-up.json"


def row_job(number: int) -> str:
    """The name of the job that follows a row in full."""
    return f"row-{number:06d}"


def asked_job(number: int) -> str:
    """The same for a row that the user asked for, which gets a background and a report whatever its verdict."""
    return f"asked-{number:06d}"


def look_job(number: int, digest: str) -> str:
    """That of a row's second look, in the data with this digest."""
    return f"look-{digest}-{number:06d}"


def digest_of(value: Any) -> str:
    """A short digest of a JSON value."""
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:16]


@dataclass(frozen=True, eq=False)
class CampaignFolder:
    """A campaign, finished or under way. Its rows are numbered from 1, and the simulated ones come last."""

    path: Path
    manifest: Manifest
    _results: dict[str, dict[str, Any]] = field(default_factory=dict)

    @classmethod
    def open(cls, path: PathLike) -> "CampaignFolder":
        """An existing folder."""
        keys = {"settings", "spec", "rows"}
        return cls(Path(path), read_manifest(Path(path) / MANIFEST, FORMAT_NAME, FORMAT_VERSION, keys))

    @classmethod
    def for_rows(
        cls, path: PathLike, rows: Sequence[Row], request: Manifest, reader: BandReader, workers: Workers
    ) -> "CampaignFolder":
        """Made anew, or resumed if it holds these very rows and data, and the `settings` and `spec` of a request."""
        path = Path(path)
        stored = cls.open(path).manifest if (path / MANIFEST).exists() else None
        if stored is None and not is_free(path):
            raise InputError(f"{path} exists and is not empty. Use a new folder.", "output")
        listed = [row.record() for row in rows]
        header = {"format": FORMAT_NAME, "format_version": FORMAT_VERSION, "version": VERSION}
        of_rows = {"rows": sum(not row.star for row in rows), "rows_digest": digest_of(listed)}
        manifest = json.loads(json.dumps({**header, **request, **of_rows, **data_version(reader, stored, workers)}))
        if stored:
            counts = f"it had {stored['rows']:,} rows and now has {manifest['rows']:,}"
            found = [counts] if stored["rows"] != manifest["rows"] else changed_settings_or_data(stored, manifest)
            if stored["format_version"] == 1:
                # Its rows have other radii than they would get now. It is finished with its own.
                own = list(cls.open(path).rows.values())
                if [row.start for row in own] == [Row.from_record(record).start for record in listed]:
                    rows = own
                    manifest |= {key: stored[key] for key in ("rows_digest", "format_version")}
            found = found or (["the list has changed"] if stored["rows_digest"] != manifest["rows_digest"] else [])
            if found:
                raise InputError(
                    f"{path} holds another follow-up: {'; '.join(found[:4])}. Go back to that, or use a new folder.",
                    "output",
                )
        write_text(path / MANIFEST, json.dumps(manifest, indent=1))
        if not (path / ROWS).exists():
            write_text(path / ROWS, json.dumps(listed))
        folder = cls(path, manifest)
        folder.__dict__["rows"] = dict(enumerate(rows, 1))
        return folder

    @classmethod
    def second_look_in(cls, path: PathLike) -> dict[str, Any] | None:
        """The data spec of the second look that a folder has had, if there is one here."""
        look = cls.open(path).manifest["second_look"] if (Path(path) / MANIFEST).exists() else None
        return look and look["spec"]

    @cached_property
    def rows(self) -> dict[int, Row]:
        """By number."""
        file = confine(self.path / ROWS, self.path)
        with blaming(file):
            return dict(enumerate(map(Row.from_record, json.loads(file.read_text("utf-8"))), 1))

    def store(self, name: str, result: dict[str, Any]) -> None:
        """Keep a finished job, after the `files` that it has made."""
        for file_name, text in result.get("files", {}).items():
            write_text(self.path / Path(file_name).name, text)
        kept = {key: value for key, value in result.items() if key != "files"}
        write_text(self.path / "jobs" / f"{name}.json", json.dumps(kept))

    def results(self) -> Mapping[str, dict[str, Any]]:
        """The finished jobs by name. A file that does not read counts as not done, and is redone."""
        for file in self.path.glob("jobs/*.json"):
            if file.stem not in self._results:
                try:
                    result = json.loads(confine(file, self.path).read_text("utf-8"))
                    self._results[file.stem] = {**result, "cpu_seconds": float(result["cpu_seconds"])}
                except (ValueError, TypeError, LookupError, OSError):
                    continue
        return self._results

    def screened(self) -> dict[int, dict[str, Any]]:
        """What the screening gave, for each row that has had it."""
        jobs = (result for name, result in self.results().items() if name.startswith("screen-"))
        return {int(number): outcome for result in jobs for number, outcome in result["rows"].items()}

    def same_as(self) -> dict[int, int]:
        """For each row that is one object with another, that other's number."""
        pairs = self.results().get(OBJECTS, {}).get("same_as", {})
        return {int(number): other for number, other in pairs.items()}

    def followed(self, number: int) -> dict[str, Any] | None:
        """The result of the job that followed a row in full, among those that `results` has read."""
        return self._results.get(asked_job(number)) or self._results.get(row_job(number))

    def answers(self) -> tuple[list[Record], list[Record]]:
        """The JSON object of every row of the list, and of every simulated star that is done.

        A row that is not done has no verdict.
        """
        screened = self.screened()
        same_as = self.same_as()
        listed = []
        simulated = []
        for number, row in self.rows.items():
            record = self._own_answer(number, screened.get(number))
            if record["verdict"] is None and number in same_as:
                record = self._answer_of_same(record, same_as[number], screened)
            record = {
                "row": number,
                "name": row.start.name if row.start else "",
                **record,
                "same_as": same_as.get(number),
            }
            record = {"second_look": None, **record, "left_at": records.left_at(record)}
            if not row.star:
                listed.append(record)
            elif record["verdict"]:
                simulated.append(fate_of(row, screened[number]["h0"], record))
        return listed, simulated

    def _own_answer(self, number: int, screened: Mapping[str, Any] | None) -> Record:
        row = self.rows[number]
        if row.fault:
            return records.not_followed(row, row.fault)
        if followed := self.followed(number):
            second = self.manifest["second_look"]
            look = second and self._results.get(look_job(number, second["digest"]))
            return with_second_look(followed["record"], look["second_look"]) if look else followed["record"]
        if screened and screened["verdict"]:
            return records.ruled_out(row, screened)
        return records.without_answer(row, None, "It is not done yet.") | {
            "stages": screened["stages"] if screened else []
        }

    def _answer_of_same(self, own: Record, other: int, screened: Mapping[int, Mapping[str, Any]]) -> Record:
        answer = self._own_answer(other, screened[other])
        if answer["verdict"] is None:
            return own
        epoch = "" if answer["ref_time"] == own["ref_time"] else ", and is given at that row's epoch"
        reason = f"It is one object with row {other}{epoch}. {answer['reason']}"
        return {**answer, "reason": reason, "start": own["start"]}
