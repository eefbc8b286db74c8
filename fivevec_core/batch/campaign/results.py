"""What each kind of a campaign's jobs gives."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from fivevec_core.batch.work import JobResult
from fivevec_core.physics.phase import PhaseModel


@dataclass(frozen=True)
class ScreenedRow:
    """A row with no verdict is left to its whole follow-up.

    peak: its best one, which lies `share_of_radius` from its start. h0: that of its simulated star.
    """

    verdict: str | None = None
    reason: str = ""
    peak: PhaseModel | None = None
    share_of_radius: float = 0.0
    h0: float | None = None
    stages: list[dict[str, Any]] = field(default_factory=list)
    evidence: Mapping[str, float] | None = None
    checks: list[dict[str, Any]] | None = None


@dataclass(frozen=True)
class ScreenedRows(JobResult):
    """By their numbers."""

    rows: dict[int, ScreenedRow]


@dataclass(frozen=True)
class SameObjects(JobResult):
    """For each row that is one object with another, that other's number."""

    same_as: dict[int, int]


@dataclass(frozen=True)
class RowResult(JobResult):
    """A row's JSON object and those of its data; or why it could not be followed, with settings `named`."""

    record: dict[str, Any]
    inputs: list[dict[str, Any]]
    error: str = ""


@dataclass(frozen=True)
class Look(JobResult):
    """The JSON object of a row's second look."""

    second_look: dict[str, Any]
