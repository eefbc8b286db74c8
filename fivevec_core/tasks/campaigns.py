"""Following up a list in resumable jobs: the screening, the survivors in full, and their second look."""

import tempfile
from collections import Counter
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

from fivevec_core import defaults
from fivevec_core.batch.campaign.folder import OBJECTS, ROWS, CampaignFolder, asked_job, digest_of, look_job, row_job
from fivevec_core.batch.campaign.objects import same_objects
from fivevec_core.batch.campaign.records import NOT_FOLLOWED
from fivevec_core.batch.campaign.rows import Row
from fivevec_core.batch.campaign.simulated import simulated_rows
from fivevec_core.batch.manifest import data_version
from fivevec_core.batch.run import run_jobs
from fivevec_core.batch.work import Work
from fivevec_core.data.band import whole_days
from fivevec_core.errors import InputError, Wording, listed, named, note, python_name
from fivevec_core.followup.procedure import Procedure
from fivevec_core.followup.verdict import SIGNAL
from fivevec_core.formats.files import confine, sole_writer_of_folder
from fivevec_core.formats.line_lists import read_lines
from fivevec_core.physics.earth import Frame
from fivevec_core.tasks.campaign_forecasts import forecast
from fivevec_core.tasks.campaign_rows import line_file_of, rows_of
from fivevec_core.tasks.campaign_work import Following, LookingAgain, Report, Screening
from fivevec_core.tasks.data import Data
from fivevec_core.tasks.follow_up_runs import Followed, FollowUpRun, report_name, second_data, with_verdict
from fivevec_core.tasks.follow_up_settings import FollowUpSettings, Listed
from fivevec_core.tasks.spec import DataSpec
from fivevec_core.tasks.stored_searches import StoredSearch
from fivevec_core.workers import Workers


def run(
    data: Data, settings: FollowUpSettings, workers: Workers, wording: Wording, report: Report | None
) -> FollowUpRun:
    """Without an output folder, the jobs are kept in a temporary one."""
    assert settings.candidates is not None
    found = settings.candidates.read(data, set_aside_faults=bool(settings.output))
    note(f"{Path(settings.candidates.path).name}: {found.describe()}.")
    search = StoredSearch.behind(settings.candidates.path)
    if search:
        search.check_unchanged(data, workers)
    rows = rows_of(found, data, settings, search, wording)
    if beyond := [number for number in settings.in_full if number > len(rows)]:
        raise InputError(f"{named('in_full')} names row {beyond[0]}, and the list has {len(rows)}.", "in_full")
    if all(row.fault for row in rows):
        raise InputError(rows[0].fault, "candidates")
    usual_risk = defaults.RISK if len(rows) > defaults.SHORT_LIST else 0.0
    settings = replace(settings, risk=usual_risk if settings.risk is None else settings.risk)
    line_file = line_file_of(settings, search)
    usual = replace(settings.procedure, lines=read_lines(line_file, data.span_gps_s) if line_file else None)
    if stored := settings.output and not settings.second_look and CampaignFolder.second_look_in(settings.output):
        settings = replace(settings, second_look=DataSpec.from_record(stored))
        note("The second look is in the same data as before.")
    second = second_data(data, settings.second_look) if settings.second_look else None
    all_rows = [*rows, *simulated_rows(_within(data, rows), settings.inject, data.span_gps_s, data.spec.seed)]
    campaign = _Campaign(data, replace(settings, lines=line_file), usual, workers, wording)
    if settings.dry_run:
        expected = forecast(campaign.screening(dict(enumerate(all_rows, 1))), workers)
        return FollowUpRun(data, settings, [], len(rows), found.columns, more=expected)
    with tempfile.TemporaryDirectory(prefix="fivevec-") as temporary:
        origin = {"command": settings.as_command(data), "columns": found.columns}
        return campaign.run(Path(settings.output or temporary), all_rows, origin, second, report)


def resume_campaign(
    data: Data, path: Path, workers: Workers, wording: Wording = python_name, report: Report | None = None
) -> FollowUpRun:
    """Finish a campaign from its folder alone, which holds its rows and its settings. `data` must be its own."""
    folder = CampaignFolder.open(path)
    manifest = folder.manifest
    line_file = manifest["line_file"]
    look = manifest["second_look"] and DataSpec.from_record(manifest["second_look"]["spec"])
    settings = FollowUpSettings.of_results(manifest["settings"], Listed(str(path / ROWS)))
    settings = replace(settings, output=str(path), lines=line_file, second_look=look)
    usual = replace(settings.procedure, lines=read_lines(line_file, data.span_gps_s) if line_file else None)
    origin = {key: manifest[key] for key in ("command", "columns")}
    second = second_data(data, look) if look else None
    campaign = _Campaign(data, settings, usual, workers, wording)
    return campaign.run(path, list(folder.rows.values()), origin, second, report)


def _within(data: Data, rows: list[Row]) -> list[Row]:
    """Those that can be read, and of these the ones that the data hold, if there are any."""
    readable = [row for row in rows if not row.fault]
    held_hz = data.held_hz
    freqs = (row.source.at(data.middle_gps_s).spins[0] for row in readable)
    held = [row for row, freq in zip(readable, freqs, strict=True) if any(low < freq < high for low, high in held_hz)]
    return held or readable


@dataclass(frozen=True, eq=False)
class _Campaign:
    """`failures` gathers the jobs that ended in a fault of the program or the machine, with the reason."""

    data: Data
    settings: FollowUpSettings
    usual: Procedure
    workers: Workers
    wording: Wording
    failures: dict[str, str] = field(default_factory=dict)

    def run(
        self, path: Path, rows: list[Row], origin: dict[str, Any], second: Data | None, report: Report | None
    ) -> FollowUpRun:
        """Begin or resume a folder. `origin` holds the `command`, and the `columns` that the list was read from."""
        with sole_writer_of_folder(path):
            self.workers.begin("Checking the data")
            folder = CampaignFolder.for_rows(path, rows, self.request(second) | origin, self.data.reader, self.workers)
            if done_before := len(folder.results()):
                answered = sum(bool(record["verdict"]) for record in folder.answers()[0])
                note(f"resuming; {answered:,} of {folder.manifest['rows']:,} rows are done")
            self.finish(folder, second, report)
            done = _run_of(folder, self.data, self.settings, done_before)
            _tell_of_rows(done, folder)
            if self.settings.output:
                done.write(folder.path, _reports_after_second_look(done, folder.path))
        if self.failures:
            raise _incomplete(done, self.failures)
        return done

    def request(self, second: Data | None) -> dict[str, Any]:
        """For the manifest. Its `settings` are all that must stay the same for the folder to resume."""
        lines = self.usual.lines
        same = self.settings.result_options() | asdict(self.data.spec.cleaning)
        same["line_list"] = None if lines is None else digest_of([asdict(line) for line in lines])
        start, end = self.data.span_gps_s
        look = None
        if second:
            version = data_version(second.reader, None, self.workers)
            contents = [file["sha256"] for file in version["files"]]
            contents += filter(None, map(version["reading"].get, ("segments", "heterodyned_with")))
            digest = digest_of([second.spec.record(), contents])
            look = {"spec": second.spec.record(), "digest": digest}
        return {
            "settings": same,
            "spec": self.data.spec.record(),
            "line_file": self.settings.lines,
            "second_look": look,
            "days": whole_days(end - start),
        }

    def screening(self, rows: Mapping[int, Row]) -> Screening:
        """The first step's jobs."""
        return Screening(self.data.spec, self.data.reader, rows, self.usual, self.settings.risk or 0.0)

    def finish(self, folder: CampaignFolder, second: Data | None, report: Report | None) -> None:
        """Run all that the folder lacks."""
        screening = self.screening(folder.rows)
        self._run("Screening", screening, folder, {name: len(job.rows) for name, job in screening.jobs.items()})
        screening.release()
        screened = folder.screened()
        if OBJECTS not in folder.results() and not self.failures:
            frame = Frame(self.data.detectors[0], self.data.span_gps_s[0], folder.manifest["days"])
            folder.store(OBJECTS, {"same_as": same_objects(folder.rows, screened, frame), "cpu_seconds": 0})
        waiting = {number for job in screening.jobs.values() for number in job.rows} - screened.keys()
        settled = {number for number, one in screened.items() if one["verdict"]} | folder.same_as().keys() | waiting
        asked = [number for number in self.settings.in_full if not folder.rows[number].fault]
        left = [
            number for number, row in folder.rows.items() if not (row.fault or number in settled or number in asked)
        ]
        names = [*map(asked_job, asked), *(row_job(number) for number in left if not folder.followed(number))]
        h0s = {number: screened[number]["h0"] or 0.0 for number in left if folder.rows[number].star}
        rows = {number: folder.rows[number] for number in (*asked, *left)}
        following = Following(
            self.data.spec, self.data.reader, rows, self.usual, self.settings, h0s, self.wording, report
        )
        self._run("Following up", following, folder, dict.fromkeys(names, 1))
        if second:
            self._look_again(folder, second)

    def _look_again(self, folder: CampaignFolder, second: Data) -> None:
        folder.results()
        results = {number: folder.followed(number) for number, row in folder.rows.items() if not row.star}
        passed = {
            number: one["record"] for number, one in results.items() if one and one["record"]["verdict"] == SIGNAL
        }
        work = LookingAgain(second.spec, second.reader, {}, self.usual, passed, self.data.span_gps_s, self.wording)
        digest = folder.manifest["second_look"]["digest"]
        self._run("Second look", work, folder, {look_job(number, digest): 1 for number in passed})

    def _run(self, step: str, work: Work, folder: CampaignFolder, rows_by_job: Mapping[str, int]) -> None:
        finished = folder.results()
        left = [name for name in rows_by_job if name not in finished]
        total = sum(rows_by_job.values())
        done = total - sum(rows_by_job[name] for name in left)
        self.workers.begin(step)
        for name, failure in run_jobs(work, folder, left, self.workers, self.settings.scheduler, "follow-up"):
            done += rows_by_job[name]
            if failure:
                self.failures[name] = failure
            if self.workers.progress:
                self.workers.progress(done, total)


def _run_of(folder: CampaignFolder, data: Data, settings: FollowUpSettings, done_before: int) -> FollowUpRun:
    records, simulated = folder.answers()
    candidates = []
    for record in records:
        row = folder.rows[record["row"]]
        inputs = (folder.followed(record["row"]) or {}).get("inputs", [])
        candidates.append(Followed(row.start, record, inputs, other_cells=row.other_cells))
    results = folder.results()
    cpu_s = sum(result["cpu_seconds"] for result in results.values())
    jobs = {"total": len(results), "run_now": len(results) - done_before, "cpu_seconds": cpu_s}
    more = {"jobs": jobs, "command": folder.manifest["command"]}
    return FollowUpRun(data, settings, candidates, len(records), folder.manifest["columns"], simulated, more)


def _reports_after_second_look(done: FollowUpRun, path: Path) -> dict[str, str]:
    looked_at = {
        path / report_name(one.record["row"]): one.record for one in done.candidates if one.record["second_look"]
    }
    return {
        file.name: with_verdict(confine(file, path).read_text("utf-8"), record)
        for file, record in looked_at.items()
        if file.exists()
    }


def _tell_of_rows(done: FollowUpRun, folder: CampaignFolder) -> None:
    """Refuse a list of which no row could be followed, and say what was done otherwise than usual."""
    records = [one.record for one in done.candidates]
    failed = [record for record in records if record["left_at"] == NOT_FOLLOWED]
    if len(failed) == len(records):
        errors = (result["error"] for _, result in sorted(folder.results().items()) if "error" in result)
        raise InputError(next(errors, failed[0]["reason"]), "candidates")
    if failed:
        note(f"Rows that were not followed up, each with its reason: {listed(str(one['row']) for one in failed)}.")
    if outside := sum(not star["h0"] for star in done.simulated):
        note(f"{outside} simulated stars fell outside the data, and are not counted.")
    rows = [record for record in records if record["stages"] and not folder.rows[record["row"]].t_fft_days]
    firsts = Counter(record["stages"][0]["t_fft_days"] for record in rows if len(record["stages"]) > 2)
    if shorter := sum(count for length, count in firsts.items() if length < defaults.T_FFT_DAYS):
        note(
            f"For their large radii, {shorter:,} rows began with a T_FFT under {defaults.T_FFT_DAYS}. "
            f"To reach weaker stars at a higher cost, give {named('t_fft')}."
        )


def _incomplete(done: FollowUpRun, failures: Mapping[str, str]) -> InputError:
    output = done.settings.output
    kept = f" The rest is kept in {output}, and the same command retries these." if output else ""
    return InputError(f"{len(failures)} jobs failed: {listed(failures)}. {next(iter(failures.values()))}{kept}")
