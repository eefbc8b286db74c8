"""The folder of a follow-up, finished or under way: its data, and its rows' answers so far."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from fivevec_core.batch.campaign import records
from fivevec_core.batch.campaign.folder import ROWS, CampaignJobs
from fivevec_core.batch.campaign.rows import Row
from fivevec_core.batch.campaign.simulated import kept_by_amplitude
from fivevec_core.followup.followed import DOCUMENT, Followed
from fivevec_core.followup.ladder.stages import stages_after
from fivevec_core.followup.start.radii import Radii
from fivevec_core.followup.verdict import SIGNAL
from fivevec_core.inputs.spec import DataSpec
from fivevec_core.notebook import html_table
from fivevec_core.physics.phase import PhaseModel
from fivevec_core.physics.source import Source
from fivevec_core.store.formats import FOLLOW_UP
from fivevec_core.store.paths import PathLike, blaming, confine
from fivevec_core.store.records import from_record


@dataclass(frozen=True, eq=False)
class CampaignProgress:
    """A follow-up's folder at one moment.

    records: the rows' JSON objects; one that is not done has no verdict. inputs: those of its data.
    simulated: the simulated stars that are done, out of `simulated_total`. days: the data's, if they are known.
    """

    spec: DataSpec | None
    settings: dict[str, Any]
    command: str | None
    inputs: list[dict[str, Any]]
    rows: list[Row]
    records: list[dict[str, Any]]
    simulated: Sequence[dict[str, Any]] = ()
    simulated_total: int = 0
    line_file: str | None = None
    days: int | None = None

    @property
    def has_simulated_data(self) -> bool:
        """Whether its data are a scenario, hold an injection, or say that they are simulated."""
        spec = self.spec
        return bool(spec and (spec.scenario or spec.injections)) or any(one["simulated"] for one in self.inputs)

    @cached_property
    def rows_done(self) -> int:
        """The list's rows that have their answer."""
        return sum(bool(record["verdict"]) for record in self.records)

    @property
    def done(self) -> int:
        """The same, with the simulated stars."""
        return self.rows_done + len(self.simulated)

    @property
    def total(self) -> int:
        """Done or not."""
        return len(self.records) + self.simulated_total

    @cached_property
    def funnel(self) -> list[dict[str, Any]]:
        """How many rows each stage and check has removed."""
        return records.funnel(self.records)

    @property
    def survivors(self) -> list[dict[str, Any]]:
        """The signal-like rows, one for each object."""
        return [record for record in self.records if record["verdict"] == SIGNAL and not record["left_at"]]

    @property
    def kept_by_amplitude(self) -> list[dict[str, Any]]:
        """The share of the simulated stars that survives, in bins of h₀."""
        return kept_by_amplitude(self.simulated)

    def followed(self, place: int) -> Followed:
        """The row at a place, counted from 0."""
        row = self.rows[place]
        return Followed(row.start, self.records[place], [], other_cells=row.other_cells)

    def stages_of(self, place: int) -> tuple[int, ...]:
        """Those that a row was followed with, or none for the usual ones."""
        row = self.rows[place]
        stages = self.records[place]["stages"]
        if row.t_fft_days or not stages or not self.days:
            return row.t_fft_days
        return stages_after(stages[0]["t_fft_days"], self.days)

    def _repr_html_(self) -> str:
        return html_table(f"{self.done:,} of {self.total:,} rows are done", self.funnel)


class Campaign:
    """The output folder of a follow-up."""

    def __init__(self, path: PathLike) -> None:
        self.path = Path(path)
        self._folder = CampaignJobs.at(path)
        self._last: tuple[int, CampaignProgress] | None = None

    @staticmethod
    def is_one(path: Path) -> bool:
        """Whether a folder is that of a follow-up."""
        return CampaignJobs.is_one(path) if (path / ROWS).is_file() else FOLLOW_UP.is_that_of(path / DOCUMENT)

    def progress(self) -> CampaignProgress:
        """What is done by now. Only new jobs are read, and with none the last answer is given again."""
        folder = self._folder
        jobs = len(folder.results()) if folder else 0
        if self._last is None or self._last[0] != jobs:
            self._last = jobs, _of_jobs(folder) if folder else _of_document(confine(self.path / DOCUMENT, self.path))
        return self._last[1]


def _of_jobs(folder: CampaignJobs) -> CampaignProgress:
    # A later run may have added a second look.
    folder.manifest = manifest = CampaignJobs.open(folder.path).manifest
    listed, simulated = folder.answers()
    rows = list(folder.rows.values())
    inputs = next((one.inputs for number in folder.rows if (one := folder.followed(number)) and one.inputs), [])
    of_rows = rows[: len(listed)], listed, simulated, len(rows) - len(listed)
    return CampaignProgress(
        manifest.spec, manifest.settings, manifest.command, inputs, *of_rows, manifest.line_file, manifest.days
    )


def _of_document(file: Path) -> CampaignProgress:
    """A folder without jobs, such as that of a single start."""
    document = FOLLOW_UP.read(file)
    with blaming(file):
        settings = document["settings"]
        usual = Row(None, Radii(**settings["radii"]), tuple(settings["t_fft_days"] or ()))
        rows = []
        answers = []
        for number, stored in enumerate(document.pop("candidates"), 1):
            start = Source.of(PhaseModel.from_record(stored.get("start") or stored), stored.get("name", ""))
            rows.append(replace(usual, start=start, search_templates=stored.get("search_templates")))
            record = {
                "row": number,
                "name": "",
                "same_as": None,
                **records.without_answer(rows[-1], None, ""),
                **stored,
            }
            answers.append(record | {"left_at": records.left_at(record)})
    spec = from_record(DataSpec, document["spec"]) if "spec" in document else None
    return CampaignProgress(spec, settings, document.get("command"), document["inputs"], rows, answers)
