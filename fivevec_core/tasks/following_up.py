"""Following up one candidate or a list, and giving each a verdict."""

import json
import math
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from fivevec_core.errors import InputError, Wording, named, note, python_name
from fivevec_core.followup.inspection import Inspection
from fivevec_core.followup.ladder import Stage
from fivevec_core.followup.pipeline import Procedure, inspect, with_surroundings
from fivevec_core.followup.verdict import INCONCLUSIVE
from fivevec_core.formats import notes
from fivevec_core.formats.files import write_text
from fivevec_core.formats.line_lists import read_lines
from fivevec_core.notebook import html_table
from fivevec_core.physics.source import Source
from fivevec_core.search.grid_plan import check_t_fft
from fivevec_core.search.pipeline import describe_inputs
from fivevec_core.tasks.data import Data
from fivevec_core.tasks.follow_up_settings import FollowUpSettings
from fivevec_core.tasks.runs import Run
from fivevec_core.tasks.spec import DataSpec
from fivevec_core.tasks.stored_searches import StoredSearch
from fivevec_core.workers import Workers

# Version 2 adds `spec`, `command` and `columns`, and to each candidate the rest of its phase model, its rivals,
# its crossed lines, its signal model, its background and its posterior.
FORMAT = {"format": "fivevec follow-up", "format_version": 2}
# An inspection holds its candidate's samples, about a megabyte, so a long list keeps only the first ones.
_INSPECTIONS_KEPT = 100


@dataclass(frozen=True, eq=False)
class Followed:
    """One candidate's outcome. `record` is its JSON object, and `inputs` those of the data that it was followed in."""

    start: Source
    record: dict[str, Any]
    inputs: list[dict[str, Any]]
    inspection: Inspection | None


@dataclass(frozen=True, eq=False, repr=False)
class FollowUpRun(Run[FollowUpSettings]):
    """A follow-up, whole or under way: `candidates` grows to `total`. `columns` says how a list was read."""

    candidates: list[Followed]
    total: int
    columns: dict[str, str] | None

    @property
    def inspection(self) -> Inspection:
        """That of the first candidate that could be followed up."""
        return next(one.inspection for one in self.candidates if one.inspection)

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
                **asdict(self.spec.cleaning),
            },
            "columns": self.columns,
            "inputs": next((one.inputs for one in reversed(self.candidates) if one.inputs), []),
            "candidates": [one.record for one in self.candidates],
        }

    def _repr_html_(self) -> str:
        if self.total == 1:
            return self.inspection._repr_html_()
        rows = [{key: one.record[key] for key in ("freq", "f1dot", "verdict", "reason")} for one in self.candidates]
        return html_table(self.data.label, rows)


def follow_up(
    data: DataSpec | Data,
    settings: FollowUpSettings | None = None,
    workers: Workers | None = None,
    *,
    on_stage: Callable[[Stage], None] | None = None,
    on_candidate: Callable[[FollowUpRun, Followed], None] | None = None,
    wording: Wording = python_name,
) -> FollowUpRun:
    """Each candidate reads only its own band. With an output folder, what is done so far is written after each.

    A candidate of a list that cannot be followed up is inconclusive, with a reason whose settings `wording` names.
    """
    data = Data.of(data)
    settings = (settings or FollowUpSettings()).completed(data)
    workers = workers or Workers()
    folder = Path(settings.output) if settings.output else None
    if folder and folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(f"{folder} exists and is not empty. Use a new folder.", "output")
    if settings.candidates:
        listed = settings.candidates.read(data)
        note(f"{Path(settings.candidates.path).name}: {listed.describe()}.")
        starts, columns = listed.sources, listed.columns
        templates: list[float | None] = [count or math.inf for count in listed.search_templates]
    else:
        starts, columns = [settings.start] if settings.start else [], None
        templates = [None]
    for length in settings.t_fft_days:
        check_t_fft(length, data.span_gps_s)
    line_file = settings.lines or _lines_of_search(settings)
    lines = read_lines(line_file, data.span_gps_s) if line_file else None
    search = _search_of_same_noise(data, settings)
    usual = replace(settings.procedure, lines=lines, t_fft_days=_stages(settings))
    run = FollowUpRun(data, settings, [], len(starts), columns)
    failures = []
    for number, (start, count) in enumerate(zip(starts, templates, strict=True), 1):
        procedure = replace(usual, search_templates=settings.search_templates or count)
        workers.begin(f"Candidate {number} of {len(starts)}")
        try:
            followed = _follow(_data_for(start, data, search), start, procedure, workers, on_stage, wording)
        except InputError as error:
            if len(starts) == 1:
                raise
            failures.append(error)
            followed = _not_followed(start, f"Not followed up. {error.worded(wording)}")
        run.candidates.append(followed if number <= _INSPECTIONS_KEPT else replace(followed, inspection=None))
        if folder:
            _write(folder, run)
            if followed.inspection:
                write_text(folder / f"candidate-{number:04d}-samples.csv", followed.inspection.posterior.csv())
        if on_candidate:
            on_candidate(run, followed)
    if len(failures) == len(starts):
        raise failures[0]
    return run


def _stages(settings: FollowUpSettings) -> Sequence[int]:
    """Those that were given, or those that suit the search that a list came from."""
    search = StoredSearch.behind(settings.candidates.path) if settings.candidates else None
    return settings.t_fft_days or (search.follow_up_stages() if search else ())


def _lines_of_search(settings: FollowUpSettings) -> str | None:
    """The line list of the search that a list came from, if it had one."""
    search = StoredSearch.behind(settings.candidates.path) if settings.candidates else None
    path = search.line_file if search else None
    if path:
        note(f"The known lines are those of the search, from {Path(path).name}. {named('lines')} replaces them.")
    return path


def _search_of_same_noise(data: Data, settings: FollowUpSettings) -> StoredSearch | None:
    """The search that a list came from, if that was of the very simulation that is followed up."""
    spec = data.spec
    if not (settings.candidates and spec.scenario) or spec.band_hz or spec.around_source_hz:
        return None
    search = StoredSearch.behind(settings.candidates.path)
    if search and search.spec.scenario and (search.spec.scenario, search.spec.seed) != (spec.scenario, spec.seed):
        note(
            f"The candidates were found in scenario {search.spec.scenario.name} with {named('seed')} "
            f"{search.spec.seed}, so their noise is not in these data."
        )
        return None
    return search if search and search.spec.scenario else None


def _data_for(start: Source, data: Data, search: StoredSearch | None) -> Data:
    if search is None:
        return data
    found_in = search.spec_for(start, data.span_gps_s)
    return Data(replace(data.spec, band_hz=found_in.band_hz, around_source_hz=found_in.around_source_hz))


def _follow(
    data: Data,
    start: Source,
    procedure: Procedure,
    workers: Workers,
    on_stage: Callable[[Stage], None] | None,
    wording: Wording,
) -> Followed:
    needed_hz = procedure.needed_range_hz(start, data.span_gps_s)
    bands = data.bands(with_surroundings(needed_hz) if data.spec.files else needed_hz, workers)
    inspection = inspect(bands, start, procedure, workers, on_stage, wording)
    return Followed(start, inspection.record(), describe_inputs(bands), inspection)


def _not_followed(start: Source, reason: str) -> Followed:
    unknown = dict.fromkeys(("h0", "h0_error", "cos_iota", "psi", "hardware_injection", "background", "posterior"))
    unknown |= dict.fromkeys(("model", "transient", "glitch", "track", "possible_orbit"))
    record = {"verdict": INCONCLUSIVE, "reason": reason, "name": start.name, **start.model.record(), **unknown}
    return Followed(start, {**record, "stages": [], "checks": []}, [], None)


def _write(folder: Path, run: FollowUpRun) -> None:
    label = run.data.label
    entries = [{**notes.entry_for(one.start, label), **notes.outcome_of(one.record)} for one in run.candidates]
    write_text(folder / "candidates.csv", notes.as_csv(entries))
    write_text(folder / "follow-up.json", json.dumps(run.record(), indent=1))
