"""Following up one start, and what a follow-up returns and writes."""

import html
import json
import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

from fivevec_core.arrays import Interval
from fivevec_core.batch.campaign.folder import DOCUMENT
from fivevec_core.batch.campaign.records import funnel
from fivevec_core.batch.campaign.simulated import kept_by_amplitude
from fivevec_core.data.lines import KnownLine
from fivevec_core.errors import InputError, Wording, listed, named, note, python_name
from fivevec_core.followup import second_look
from fivevec_core.followup.inspection import Inspection
from fivevec_core.followup.ladder.stages import Stage
from fivevec_core.followup.pipeline import inspect
from fivevec_core.followup.procedure import Procedure, with_surroundings
from fivevec_core.followup.row_radii import with_first_stage
from fivevec_core.followup.signal_models import STEADY
from fivevec_core.formats import notes
from fivevec_core.formats.files import write_together
from fivevec_core.formats.versions import DataChanged
from fivevec_core.notebook import html_table
from fivevec_core.physics.source import Source
from fivevec_core.search.pipeline import describe_inputs
from fivevec_core.spreadsheet import candidates_csv
from fivevec_core.tasks.data import Data
from fivevec_core.tasks.follow_up_settings import FollowUpSettings
from fivevec_core.tasks.runs import Run
from fivevec_core.tasks.spec import DataSpec
from fivevec_core.workers import Workers

# Version 2 adds `spec`, `command`, `columns`, `funnel` and `simulated`, and to each candidate the rest of its phase
# model, its rivals, its crossed lines, its signal model, its background, its posterior and its way through a campaign.
# Version 3 adds `data_version`, and to each candidate its `region`, its `evidence` and its braking index.
FORMAT = {"format": "fivevec follow-up", "format_version": 3}
_STAR_COLUMNS = (
    "freq",
    "f1dot",
    "f2dot",
    "ra",
    "dec",
    "ref_time",
    "h0",
    "cos_iota",
    "psi",
    "kept",
    "verdict",
    "left_at",
)


@dataclass(frozen=True, eq=False)
class Followed:
    """One candidate's outcome. `record` is its JSON object, and `inputs` those of the data that it was followed in.

    The rows of a list have no `inspection`, and one that could not be read has no `start`.
    """

    start: Source | None
    record: dict[str, Any]
    inputs: list[dict[str, Any]]
    inspection: Inspection | None = None
    other_cells: Mapping[str, str] = field(default_factory=dict)

    def entry(self, data_label: str) -> notes.Entry:
        """Its row of candidates.csv. The verdict and the note of a saved list stay, and its old results go."""
        start = notes.entry_for(self.start, data_label) if self.start else {"data": data_label}
        saved, own = notes.split_cells(self.other_cells)
        annotation = {field: saved[field] for field in notes.ANNOTATIONS if field in saved}
        return {**start, **notes.outcome_of(self.record), **annotation, "other_cells": own}


@dataclass(frozen=True, eq=False, repr=False)
class FollowUpRun(Run[FollowUpSettings]):
    """A finished follow-up of `total` candidates.

    For a list, `columns` says how it was read, `simulated` holds the stars that were added, and `more` the keys of its
    jobs or of its dry run.
    """

    candidates: list[Followed]
    total: int
    columns: dict[str, str] | None = None
    simulated: Sequence[dict[str, Any]] = ()
    more: Mapping[str, Any] = field(default_factory=dict)

    @property
    def inspection(self) -> Inspection:
        """That of a single start."""
        inspection = self.candidates[0].inspection if self.candidates else None
        if inspection is None:
            raise InputError(f"A list's rows have only their `record`. For more, give one as the {named('start')}.")
        return inspection

    @property
    def funnel(self) -> list[dict[str, Any]]:
        """How many rows of a list each stage and check removed."""
        return funnel([one.record for one in self.candidates]) if self.settings.candidates else []

    def command(self) -> str:
        return self.more.get("command") or super().command()

    def _findings(self) -> dict[str, Any]:
        settings = self.settings
        return {
            **FORMAT,
            "settings": {
                "radii": asdict(settings.radii),
                "t_fft_days": list(settings.t_fft_days) or None,
                "lines": settings.lines,
                "search_templates": settings.search_templates,
                "off_source": settings.off_source,
                "h0_max": settings.h0_max,
                "distance_kpc": settings.distance_kpc,
                "risk": settings.risk,
                **asdict(self.spec.cleaning),
            },
            "data_version": self.data.version(),
            "columns": self.columns,
            "inputs": next((one.inputs for one in reversed(self.candidates) if one.inputs), []),
            "funnel": self.funnel,
            "simulated": {"by_amplitude": kept_by_amplitude(self.simulated), "stars": self.simulated},
            **self.more,
            "candidates": [one.record for one in self.candidates],
        }

    def write(self, folder: Path, more_files: Mapping[str, str] | None = None) -> None:
        """Write the tables and the JSON document, with any more files by name: all of them, or none."""
        label = self.data.label
        tables = {"candidates.csv": notes.as_csv(one.entry(label) for one in self.candidates)}
        if self.simulated:
            tables["simulated-stars.csv"] = candidates_csv(self.simulated, _STAR_COLUMNS)
        document = json.JSONEncoder(indent=1).iterencode(self.record())
        write_together(folder, {**(more_files or {}), **tables, DOCUMENT: document})

    def _repr_html_(self) -> str:
        if not self.settings.candidates:
            return self.inspection._repr_html_()
        kept = [one.record for one in self.candidates if not (self.settings.risk and one.record["left_at"])]
        rows = [{key: record[key] for key in ("row", "freq", "f1dot", "verdict", "reason")} for record in kept]
        return html_table(f"{len(rows)} of {self.total:,} rows, in {self.data.label}", rows)


def follow_one(
    data: Data,
    settings: FollowUpSettings,
    lines: Sequence[KnownLine] | None,
    workers: Workers,
    on_stage: Callable[[Stage], None] | None = None,
    wording: Wording = python_name,
    of_list: bool = False,
) -> FollowUpRun:
    """The settings' start, in its own band. That `of_list` comes from a search, even if its size is not known."""
    assert settings.start is not None
    templates = settings.search_templates or (math.inf if of_list else None)
    procedure = replace(settings.procedure, lines=lines, search_templates=templates)
    inspection, inputs = _inspected(data, settings.start, procedure, workers, on_stage, wording)
    return FollowUpRun(data, settings, [Followed(settings.start, inspection.record(), inputs, inspection)], 1)


def _inspected(
    data: Data,
    start: Source,
    procedure: Procedure,
    workers: Workers,
    on_stage: Callable[[Stage], None] | None,
    wording: Wording,
) -> tuple[Inspection, list[dict[str, Any]]]:
    needed_hz = procedure.needed_range_hz(start, data.span_gps_s)
    bands = data.bands(with_surroundings(needed_hz) if data.spec.files else needed_hz, workers)
    return inspect(bands, start, procedure, workers, on_stage, wording), describe_inputs(bands)


def files_of(run: FollowUpRun, number: int, report: Callable[[FollowUpRun], str] | None) -> dict[str, str]:
    """The posterior's samples and any report of a single start, by file name."""
    files = {f"candidate-{number:04d}-samples.csv": run.inspection.posterior.csv()}
    return files | ({report_name(number): report(run)} if report else {})


def report_name(number: int) -> str:
    """That of a row's report."""
    return f"candidate-{number:04d}.html"


def with_verdict(report: str, record: Mapping[str, Any]) -> str:
    """A report with the verdict and the reason of a JSON object, which a later second look may have changed."""
    verdict, reason = record["verdict"], html.escape(record["reason"])
    report = re.sub(r": [a-z-]+(?=</title>|</h1>)", f": {verdict}", report, count=2)
    return re.sub(
        r'<h1 class=".*?"(>.*</h1>\s*<p>)[^<]*?(?= ?<)',
        lambda old: f'<h1 class="{verdict}"{old[1]}{reason}',
        report,
        count=1,
    )


def second_data(first: Data, spec: DataSpec) -> Data:
    """The data of a second look, without any detector that shares time with the first data."""
    second = Data(spec, first.root)
    (start, end), (other_start, other_end) = first.span_gps_s, second.span_gps_s
    overlap = min(end, other_end) > max(start, other_start)
    shared = [name for name in second.detectors if overlap and name in first.detectors]
    if shared == second.detectors:
        raise InputError(
            f"{named('second_look')} has {listed(shared)} data of the same days as the first, so it would be no test. "
            "Give another run, or another detector.",
            "second_look",
        )
    if not shared:
        return second
    note(f"The second look leaves out {listed(shared)}, whose days are those of the first data.")
    return Data(replace(spec, detectors=tuple(name for name in second.detectors if name not in shared)), first.root)


def look_again(
    data: Data, record: Mapping[str, Any], first_gps_s: Interval, workers: Workers, wording: Wording
) -> dict[str, Any]:
    """The second look at a star that has passed, as a JSON object."""
    if record["model"] != STEADY:
        return second_look.undecided("Only a steady star's phase can be carried to other data.")
    start = Source.of(second_look.star_of(record).model.at(data.middle_gps_s))
    try:
        radii = second_look.carried_radii(record, first_gps_s, data.span_gps_s)
        procedure = with_first_stage(Procedure(radii, search_templates=1), start, data.detectors, data.span_gps_s)
        inspection, _ = _inspected(data, start, procedure, workers, None, wording)
    except DataChanged:
        raise
    except InputError as error:
        return second_look.undecided(f"There was no second look. {error.worded(wording)}")
    return second_look.outcome_of(record, inspection)
