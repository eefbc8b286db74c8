"""Following up one candidate or a list, and giving each a verdict."""

import json
import math
import tempfile
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, Self

from fivevec_core import defaults
from fivevec_core.batch.campaign.folder import ROWS, CampaignJobs, CampaignManifest
from fivevec_core.batch.campaign.forecast import forecast_campaign
from fivevec_core.batch.campaign.listing import rows_of
from fivevec_core.batch.campaign.records import funnel
from fivevec_core.batch.campaign.rows import Row
from fivevec_core.batch.campaign.run import finish, manifest_of, reports_after_second_look, tell_of_rows
from fivevec_core.batch.campaign.simulated import kept_by_amplitude, simulated_rows
from fivevec_core.batch.campaign.work import CampaignPlan, Screening
from fivevec_core.batch.origin import Origin
from fivevec_core.batch.run import JobRunner
from fivevec_core.errors import InputError, Wording, check_range, named, note, python_name
from fivevec_core.followup.followed import DOCUMENT, Followed, report_name
from fivevec_core.followup.in_data import as_start, inspect_in, look_again, second_data
from fivevec_core.followup.inspection import Inspection
from fivevec_core.followup.ladder.stages import Stage
from fivevec_core.followup.second_look import with_second_look
from fivevec_core.followup.start.procedure import Procedure, Statistics
from fivevec_core.followup.start.radii import Radii
from fivevec_core.followup.start.row_radii import for_row
from fivevec_core.followup.verdict import SIGNAL
from fivevec_core.formats.candidates import notes
from fivevec_core.formats.candidates.radii import RowAccuracy
from fivevec_core.formats.line_lists import read_lines
from fivevec_core.inputs.data import Data, no_position
from fivevec_core.inputs.data_version import DataVersion
from fivevec_core.inputs.listed import Listed
from fivevec_core.inputs.spec import DataSpec
from fivevec_core.notebook import html_table
from fivevec_core.physics.source import Source
from fivevec_core.physics.terms.orbit import ELEMENTS, orbit_among
from fivevec_core.search.grid.plan import check_t_fft
from fivevec_core.settings import (
    Options,
    Setting,
    built,
    flags_of,
    options_of,
    setting,
    settings_of,
    stored_form,
    with_options,
)
from fivevec_core.store.files import is_free, sole_writer_of_folder, write_together
from fivevec_core.store.formats import FOLLOW_UP
from fivevec_core.store.records import to_record
from fivevec_core.store.spreadsheet import candidates_csv
from fivevec_core.tasks.options import (
    ORBIT,
    POSITION,
    given,
    orbit_options,
    sky_options,
    spins,
    typed_ref_time,
    typed_sky,
    typed_terms,
)
from fivevec_core.tasks.runs import Run, Settings
from fivevec_core.workers import Workers

_STAR_COLUMNS = [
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
]
_LIST = "For a list"
_of_list = partial(setting, section=_LIST)
# A shorter time was most likely meant in days.
_SEARCH_TIMES_S = (100, 1e9)


@dataclass(frozen=True)
class FollowUpSettings(Settings, Statistics):
    """`start` is one source, by default the data's star. `candidates` is a list, in its place."""

    command = "follow-up"
    function = "follow_up"

    start: Source | None = None
    candidates: Listed | None = None
    radii: Radii = field(default_factory=Radii)
    t_fft_days: tuple[int, ...] = setting(
        (),
        "The lengths of the stages, such as 3,10,30. A fully coherent one always follows.",
        "Region and stages",
        name="t_fft",
        label="Stages (T_FFT in days)",
        key="stages",
        with_commas=True,
        metavar="3,10,30",
    )
    lines: str | None = setting(
        None, "Known lines. By default the O3 list.", "Running", is_path=True, is_input=True, is_stored=False
    )
    output: str | None = setting(
        None,
        "Keep tables, reports and samples in this folder. A list resumes there.",
        "Running",
        is_path=True,
        is_stored=False,
    )
    second_look: DataSpec | None = setting(
        None,
        "The files of another run or detector, in which what passes is tested again.",
        "Running",
        kind=tuple[str, ...],
        is_input=True,
        is_stored=False,
    )
    risk: float | None = _of_list(
        None,
        f"The risk of ruling out early the weakest star that could pass. By default {defaults.RISK}, "
        f"but for up to {defaults.SHORT_LIST} rows 0, which follows all in full.",
        bounds=(0, 0.5),
    )
    in_full: tuple[int, ...] = _of_list(
        (), "Rows that get a background and a report, whatever their verdict.", is_stored=False
    )
    inject: int = _of_list(0, "Add so many simulated stars, and report the share that is kept.", bounds=(0, 10_000))
    scheduler: str | None = _of_list(None, "Run the jobs on the Dask cluster at this address.", is_stored=False)
    dry_run: bool = _of_list(False, "Give the cost, from a few rows, and keep nothing.", is_stored=False)
    search_t_coh_s: float | None = _of_list(
        None,
        "The coherence time of the search that found the starts. It sets the first stage, and the other radii.",
        name="search_t_coh",
        label="That search's T_FFT (s)",
        unit="s",
        bounds=_SEARCH_TIMES_S,
    )
    search_span_s: float | None = _of_list(
        None, "The span of that search. By default the data's.", name="search_span", unit="s", bounds=_SEARCH_TIMES_S
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if isinstance(self.candidates, str | Path):
            object.__setattr__(self, "candidates", Listed(self.candidates))
        if self.start and self.candidates:
            raise InputError(f"Give either a {named('start')} or {named('candidates')}.")
        object.__setattr__(self, "in_full", tuple(sorted(set(self.in_full))))
        check_range(min(self.in_full, default=1), 1, math.inf, "in_full")
        for one in settings_of(FollowUpSettings):
            if one.section == _LIST and one.value_in(self) != one.default and not self.candidates:
                raise InputError(f"{named(one.name)} is for a list. Give {named('candidates')}, or drop it.", one.name)
        if self.scheduler and not self.output:
            raise InputError(
                f"{named('scheduler')} runs the jobs of a folder. Give {named('output')} too.", "scheduler"
            )
        if self.search_span_s and not self.search_t_coh_s:
            note(
                f"{named('search_span')} only counts with a coherence time, in the list or as {named('search_t_coh')}."
            )

    @property
    def procedure(self) -> Procedure:
        """All but the start and the line list."""
        return built(Procedure, stored_form(self), t_fft_days=self.t_fft_days)

    def with_accuracy(self, accuracy: Mapping[str, Any], data: Data) -> "FollowUpSettings":
        """With the radii and stages that are left open filled in from a `RowAccuracy`'s fields, as for a list's row."""
        assert self.start is not None
        own = for_row(self.procedure, self.start, RowAccuracy(**accuracy), data.span_gps_s)
        return replace(self, radii=own.radii, t_fft_days=tuple(own.t_fft_days))

    @classmethod
    def flags(cls) -> list[Setting]:
        start = spins(float, "Where to start (by default at the data's star)")
        return [*flags_of(DataSpec), *start, *POSITION, *ORBIT, *flags_of(Listed, default=None), *flags_of(cls)]

    @classmethod
    def spec_from_options(cls, options: Options) -> DataSpec:
        """Without data, those of the search that the candidates came from."""
        has_no_data = "candidates" in options and not given(options, "data", "scenario")
        origin = Origin.behind(options["candidates"]) if has_no_data else None
        return with_options(origin.spec, options) if origin else built(DataSpec, options)

    @classmethod
    def from_options(cls, data: Data, options: Options) -> Self:
        second = DataSpec(options["second_look"], cleaning=data.spec.cleaning) if "second_look" in options else None
        if "candidates" not in options:
            return built(cls, options, second_look=second, start=_typed_start(data, options)).completed(data)
        if "freq" in options:
            raise InputError(f"Give either {named('candidates')} or {named('freq')}.")
        ref_time = typed_ref_time(options, data.span_gps_s) if "ref_time" in options else None
        stand_ins = given(options, "f1dot", "f2dot")
        if given(options, *ELEMENTS):
            stand_ins["terms"] = typed_terms(data.terms, options)
            stand_ins["without_orbit"] = orbit_among(stand_ins["terms"]) is None
        candidates = built(Listed, options, ref_time=ref_time, sky=typed_sky(options), **stand_ins)
        return built(cls, options, second_look=second, candidates=candidates).completed(data)

    def options(self, data: Data) -> dict[str, Any]:
        if candidates := self.candidates:
            stand_ins = {name: getattr(candidates, name) for name in ("ref_time", "f1dot", "f2dot")}
            options = options_of(candidates) | {name: value for name, value in stand_ins.items() if value is not None}
            options |= sky_options(candidates.sky, data) if candidates.sky else {}
            options |= orbit_options(candidates.terms, data.terms) if candidates.terms else {}
            options |= {"asini": 0.0} if candidates.without_orbit else {}
        else:
            model = (self.start or _typed_start(data, {})).model
            assert model.sky is not None
            options = sky_options(model.sky, data) | {"freq": model.spin(0), "f1dot": model.spin(1)}
            options |= {"f2dot": model.spin(2)} if model.spin(2) else {}
            options |= orbit_options(model.terms, data.terms)
            options |= {"ref_time": model.ref_time} if model.ref_time != data.middle_gps_s else {}
        options |= options_of(replace(self, second_look=None))
        return options | (
            {"second_look": self.second_look.files} if self.second_look and self.second_look.files else {}
        )

    def completed(self, data: Data) -> Self:
        """The settings with the start filled in, as it is for some data. Only its phase model and name count."""
        start = None if self.candidates else self.start or _typed_start(data, {})
        start = start and as_start(start)
        second_look = self.second_look and self.second_look.absolute()
        radii = self.radii.others_held() if start and _is_at_ephemeris(start, data) else self.radii
        return replace(self, start=start, radii=radii, second_look=second_look).absolute()


def _is_at_ephemeris(start: Source, data: Data) -> bool:
    """Whether a start is the star of a `.par` file, and so a known pulsar."""
    if not (data.spec.par and data.star):
        return False
    known = data.star.at(start.ref_time).model
    return start.sky == known.sky and all(start.model.spin(order) == known.spin(order) for order in range(3))


def _typed_start(data: Data, options: Options) -> Source:
    for name in given(options, "angles", "top"):
        note(f"{named(name)} has no effect without {named('candidates')}.")
    sky = typed_sky(options)
    if data.star is None:
        if sky is None:
            raise no_position()
        if "freq" not in options:
            ways = f"{named('freq')} and {named('f1dot')}, {named('par')} or {named('candidates')}"
            raise InputError(f"No candidate was given. Use {ways}.")
        if "f1dot" not in options:
            note(f"No {named('f1dot')} was given, so the start has a spin-down of 0.")
    star = data.star_at(sky, options.get("freq", 0.0), typed_ref_time(options, data.span_gps_s))
    star = replace(star, terms=typed_terms(star.terms, options))
    return star.with_spins(options.get("freq"), options.get("f1dot"), options.get("f2dot"))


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
            **FOLLOW_UP.header,
            "settings": {
                "radii": asdict(settings.radii),
                "t_fft_days": list(settings.t_fft_days) or None,
                "lines": settings.lines,
                **{one.fields[0]: one.value_in(settings) for one in settings_of(Statistics)},
                "risk": settings.risk,
                **asdict(self.spec.cleaning),
            },
            "data_version": to_record(DataVersion.of(self.data)),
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


Report = Callable[[FollowUpRun], str]


def follow_up(
    data: DataSpec | Data,
    settings: FollowUpSettings | None = None,
    workers: Workers | None = None,
    *,
    on_stage: Callable[[Stage], None] | None = None,
    report: Report | None = None,
    wording: Wording = python_name,
) -> FollowUpRun:
    """A list runs as jobs. A row that cannot be followed up is inconclusive, with a reason.

    on_stage: is shown each stage of a single start. wording: names the settings in reasons.
    report: turns the run of one candidate into the HTML that is kept in the output folder.
    """
    data = Data.of(data)
    settings = (settings or FollowUpSettings()).completed(data)
    workers = workers or Workers()
    for length in settings.t_fft_days:
        check_t_fft(length, data.span_gps_s)
    if settings.candidates:
        return _of_rows(data, settings, workers, wording, report)
    if not settings.output:
        return _of_one_start(data, settings, workers, on_stage, wording)
    folder = Path(settings.output)
    with sole_writer_of_folder(folder):
        if not is_free(folder):
            raise InputError(f"{folder} exists and is not empty. Use a new folder.", "output")
        run = _of_one_start(data, settings, workers, on_stage, wording)
        run.write(folder, _files_of(run, 1, report))
    return run


def _of_one_start(
    data: Data, settings: FollowUpSettings, workers: Workers, on_stage: Callable[[Stage], None] | None, wording: Wording
) -> FollowUpRun:
    assert settings.start is not None
    procedure = _with_lines(settings, data)
    second = second_data(data, settings.second_look) if settings.second_look else None
    workers.begin("Following up")
    inspection, inputs = inspect_in(data, settings.start, procedure, workers, on_stage, wording)
    record = inspection.record()
    if second and record["verdict"] == SIGNAL:
        record = with_second_look(record, look_again(second, record, data.span_gps_s, workers, wording))
        inspection = replace(inspection, verdict=record["verdict"], reason=record["reason"])
    return FollowUpRun(data, settings, [Followed(settings.start, record, inputs, inspection)], 1)


def _with_lines(settings: FollowUpSettings, data: Data) -> Procedure:
    return replace(settings.procedure, lines=read_lines(settings.lines, data.span_gps_s) if settings.lines else None)


def _files_of(run: FollowUpRun, number: int, report: Report | None) -> dict[str, str]:
    """The posterior's samples and any report of a single start, by file name."""
    files = {f"candidate-{number:04d}-samples.csv": run.inspection.posterior.csv()}
    return files | ({report_name(number): report(run)} if report else {})


def _files_of_row(
    lines: str | None, report: Report | None, number: int, data: Data, procedure: Procedure, inspection: Inspection
) -> dict[str, str]:
    """Its report has the command that follows the row alone."""
    options = stored_form(procedure) | {"search_templates": procedure.known_templates}
    start = as_start(inspection.start)
    alone = built(FollowUpSettings, options, start=start, t_fft_days=tuple(procedure.t_fft_days), lines=lines)
    return _files_of(FollowUpRun(data, alone, [Followed(start, {}, [], inspection)], 1), number, report)


def _of_rows(
    data: Data, settings: FollowUpSettings, workers: Workers, wording: Wording, report: Report | None
) -> FollowUpRun:
    """A list, as a campaign. Without an output folder, its jobs are kept in a temporary one."""
    assert settings.candidates is not None
    found = settings.candidates.read(data, set_aside_faults=bool(settings.output))
    note(f"{Path(settings.candidates.path).name}: {found.describe()}.")
    origin = Origin.behind(settings.candidates.path)
    if origin:
        origin.check_unchanged(data, workers)
    times = {"t_coh_s": settings.search_t_coh_s, "t_span_s": settings.search_span_s}
    of_search = {name: value for name, value in times.items() if value}
    rows = rows_of(found, data, settings.procedure, of_search, origin, wording)[: settings.candidates.top]
    if beyond := [number for number in settings.in_full if number > len(rows)]:
        raise InputError(f"{named('in_full')} names row {beyond[0]}, and the list has {len(rows)}.", "in_full")
    if all(row.fault for row in rows):
        raise InputError(rows[0].fault, "candidates")

    if settings.risk is None:
        settings = replace(settings, risk=defaults.RISK if len(rows) > defaults.SHORT_LIST else 0.0)
    if (begun := CampaignJobs.at(settings.output)) and begun.manifest.second_look and not settings.second_look:
        settings = replace(settings, second_look=begun.manifest.second_look.spec)
        note("The second look is in the same data as before.")
    command = settings.as_command(data)
    if origin and origin.line_file and not settings.lines:
        settings = replace(settings, lines=origin.line_file)
        name = Path(origin.line_file).name
        note(f"The known lines are those of the search, from {name}. {named('lines')} replaces them.")
    plan = _plan(data, settings, wording, report)
    with_stars = [*rows, *simulated_rows(rows, settings.inject, data)]
    if settings.dry_run:
        expected = forecast_campaign(Screening(plan, dict(enumerate(with_stars, 1))), workers)
        return FollowUpRun(data, settings, [], len(rows), found.columns, more=expected)
    same = stored_form(settings) | stored_form(data.spec.cleaning) | {"line_list": plan.lines_digest}
    request = {"settings": same, "command": command, "line_file": settings.lines, "columns": found.columns}
    wanted = manifest_of(plan, with_stars, workers, **request)
    with tempfile.TemporaryDirectory(prefix="fivevec-") as temporary:
        return _run_campaign(plan, settings, wanted, with_stars, Path(settings.output or temporary), workers)


def resume_campaign(
    data: Data, path: Path, workers: Workers, wording: Wording = python_name, report: Report | None = None
) -> FollowUpRun:
    """Finish a campaign from its folder alone, which holds its rows and its settings. `data` must be its own."""
    folder = CampaignJobs.open(path)
    begun, rows = folder.manifest, list(folder.rows.values())
    own = {"output": path, "lines": begun.line_file, "second_look": begun.second_look and begun.second_look.spec}
    settings = built(FollowUpSettings, begun.settings, candidates=Listed(str(path / ROWS)), **own)
    plan = _plan(data, settings, wording, report)
    wanted = replace(begun, spec=data.spec, settings=begun.settings | {"line_list": plan.lines_digest})
    return _run_campaign(plan, settings, wanted, rows, path, workers)


def _plan(data: Data, settings: FollowUpSettings, wording: Wording, report: Report | None) -> CampaignPlan:
    second = second_data(data, settings.second_look) if settings.second_look else None
    files_of = partial(_files_of_row, settings.lines, report) if settings.output else None
    usual = _with_lines(settings, data)
    return CampaignPlan(data, usual, settings.risk or 0.0, settings.in_full, second, wording, files_of)


def _run_campaign(
    plan: CampaignPlan,
    settings: FollowUpSettings,
    wanted: CampaignManifest,
    rows: list[Row],
    path: Path,
    workers: Workers,
) -> FollowUpRun:
    if begun := CampaignJobs.at(path):
        begun.check_rows(rows)
    with CampaignJobs.working(path, wanted, plan.data, workers) as folder:
        folder.keep_rows(rows)
        if done_before := len(folder.results()):
            answered = sum(bool(record["verdict"]) for record in folder.answers()[0])
            note(f"resuming; {answered:,} of {wanted.rows:,} rows are done")
        runner = JobRunner(folder, workers, settings.scheduler)
        finish(plan, folder, runner)
        records, simulated = folder.answers()
        tell_of_rows(folder, records, simulated)
        results = folder.results().values()
        cpu_s = sum(result.cpu_seconds for result in results)
        jobs = {"total": len(results), "run_now": len(results) - done_before, "cpu_seconds": cpu_s}
        more = {"jobs": jobs, "command": wanted.command}
        done = FollowUpRun(
            plan.data, settings, list(map(folder.outcome, records)), len(records), wanted.columns, simulated, more
        )
        if settings.output:
            done.write(path, reports_after_second_look(path, records))
    runner.refuse_if_failed(is_kept=bool(settings.output))
    return done
