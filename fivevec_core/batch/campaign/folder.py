"""The folder that holds a campaign: its manifest, its rows, one file per finished job, and the reports."""

import hashlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

from fivevec_core.batch.campaign import records
from fivevec_core.batch.campaign.records import Record
from fivevec_core.batch.campaign.results import Look, RowResult, SameObjects, ScreenedRow, ScreenedRows
from fivevec_core.batch.campaign.rows import Row
from fivevec_core.batch.campaign.simulated import fate_of
from fivevec_core.batch.folder import JobFolder
from fivevec_core.batch.manifest import Manifest
from fivevec_core.followup.followed import Followed
from fivevec_core.followup.second_look import with_second_look
from fivevec_core.inputs.data import Data
from fivevec_core.inputs.spec import DataSpec
from fivevec_core.store.files import write_text
from fivevec_core.store.formats import CAMPAIGN
from fivevec_core.store.migrations import campaign_job
from fivevec_core.store.paths import blaming, confine
from fivevec_core.store.records import to_record
from fivevec_core.workers import Workers

OBJECTS = "objects"
ROWS = "rows.json"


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


@dataclass(frozen=True)
class SecondLook:
    """Other data, with a digest of their spec and their contents."""

    spec: DataSpec
    digest: str


@dataclass(frozen=True, kw_only=True)
class CampaignManifest(Manifest):
    """rows: how many the list has. rows_digest: of all that they say. columns: how the list was read."""

    FORMAT = CAMPAIGN
    FILE = "campaign.json"
    TASK = "follow-up"

    rows: int
    rows_digest: str | None
    columns: dict[str, str]
    days: int
    second_look: SecondLook | None = None

    def differences(self, wanted: Self, data: Data, workers: Workers) -> list[str]:
        if self.rows != wanted.rows:
            return [f"it had {self.rows:,} rows and now has {wanted.rows:,}"]
        has_other_rows = self.rows_digest not in (None, wanted.rows_digest)
        return super().differences(wanted, data, workers) or ["the list has changed"] * has_other_rows


class CampaignJobs(JobFolder[CampaignManifest]):
    """A campaign's folder. Its rows are numbered from 1, and the simulated ones come last."""

    MANIFEST = CampaignManifest

    def resumed(self, wanted: CampaignManifest) -> CampaignManifest:
        return replace(wanted, rows_digest=self.manifest.rows_digest)

    def check_rows(self, rows: Sequence[Row]) -> None:
        """Refuse an edited list where the manifest has no digest to tell: by the starts, and the cells beside them."""
        if self.manifest.rows_digest is None and len(rows) == len(self.rows):
            is_edited = any(
                row.record()["start"] != own.record()["start"]
                or any(row.other_cells.get(title, text) != text for title, text in own.other_cells.items())
                for row, own in zip(rows, self.rows.values(), strict=True)
            )
            self.refuse(["the list has changed"] * is_edited)

    def keep_rows(self, rows: Sequence[Row]) -> None:
        """Store the rows of a new folder. One that is resumed goes on with its own."""
        if not (self.path / ROWS).exists():
            write_text(self.path / ROWS, json.dumps(to_record(rows)))

    @cached_property
    def rows(self) -> dict[int, Row]:
        """By number."""
        file = confine(self.path / ROWS, self.path)
        with blaming(file):
            return dict(enumerate(map(Row.from_record, json.loads(file.read_text("utf-8"))), 1))

    def results(self) -> dict[str, Any]:
        """The finished jobs of every kind, by name."""
        kinds: dict[str, Any] = {
            "screen-*": ScreenedRows,
            OBJECTS: SameObjects,
            "row-*": RowResult,
            "asked-*": RowResult,
            "look-*": Look,
        }
        return {name: result for glob, kind in kinds.items() for name, result in self.finished(glob, kind).items()}

    def _completed(self, stored: dict[str, Any]) -> dict[str, Any]:
        return campaign_job(stored)

    def screened(self) -> dict[int, ScreenedRow]:
        """What the screening gave, for each row that has had it."""
        jobs = self.finished("screen-*", ScreenedRows).values()
        return {number: outcome for result in jobs for number, outcome in result.rows.items()}

    def same_as(self) -> dict[int, int]:
        """For each row that is one object with another, that other's number."""
        return self.finished(OBJECTS, SameObjects).get(OBJECTS, SameObjects({})).same_as

    def followed(self, number: int) -> RowResult | None:
        """The result of the job that followed a row in full, among those that `results` has read."""
        return self._results.get(asked_job(number)) or self._results.get(row_job(number))

    def outcome(self, record: Record) -> Followed:
        """One of the `answers`, with its row's start and cells."""
        row, result = self.rows[record["row"]], self.followed(record["row"])
        return Followed(row.start, record, result.inputs if result else [], other_cells=row.other_cells)

    def answers(self) -> tuple[list[Record], list[Record]]:
        """The JSON object of every row of the list, and of every simulated star that is done.

        A row that is not done has no verdict.
        """
        self.results()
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
            elif record["verdict"] and number in screened:
                simulated.append(fate_of(row, screened[number].h0, record))
        return listed, simulated

    def _own_answer(self, number: int, screened: ScreenedRow | None) -> Record:
        row = self.rows[number]
        if row.fault:
            return records.not_followed(row, row.fault)
        if followed := self.followed(number):
            second = self.manifest.second_look
            look = second and self._results.get(look_job(number, second.digest))
            return with_second_look(followed.record, look.second_look) if look else followed.record
        if screened and screened.verdict:
            return records.ruled_out(row, screened)
        return records.without_answer(row, None, "It is not done yet.") | {
            "stages": screened.stages if screened else []
        }

    def _answer_of_same(self, own: Record, other: int, screened: Mapping[int, ScreenedRow]) -> Record:
        answer = self._own_answer(other, screened.get(other))
        if answer["verdict"] is None:
            return own
        epoch = "" if answer["ref_time"] == own["ref_time"] else ", and is given at that row's epoch"
        reason = f"It is one object with row {other}{epoch}. {answer['reason']}"
        return {**answer, "reason": reason, "start": own["start"]}
