"""A search in resumable jobs, and the forecast of one."""

from pathlib import Path
from typing import Any

from fivevec_core.batch.folder import Folder
from fivevec_core.batch.forecast import advice, forecast
from fivevec_core.batch.jobs import SearchWork
from fivevec_core.batch.plan import Job, Plan
from fivevec_core.batch.run import run_jobs
from fivevec_core.errors import InputError, Wording, listed, named, note
from fivevec_core.formats.dataset import Dataset
from fivevec_core.formats.files import sole_writer_of_folder
from fivevec_core.search.candidates import Candidate
from fivevec_core.search.cost import format_duration
from fivevec_core.search.grid import Grid
from fivevec_core.search.grid_plan import plan_grid
from fivevec_core.search.pipeline import MAX_CPU_SECONDS, SearchResult
from fivevec_core.tasks.data import Data
from fivevec_core.tasks.search_settings import SearchSettings
from fivevec_core.workers import Workers


def run(
    data: Data, settings: SearchSettings, grid: Grid, workers: Workers, wording: Wording
) -> tuple[SearchResult, dict[str, Any]]:
    """The result, and the further keys of its JSON document. Their `summary` is for people."""
    spec = data.spec
    if spec.band_hz or spec.around_source_hz:
        raise InputError(f"Each job reads a band of its own. Take the band out of the spec, or drop {named('output')}.")
    plan = Plan(
        data.reader,
        grid.region,
        grid.t_fft_days,
        grid.recipe,
        spec.cleaning,
        settings.top,
        settings.age_years,
        spec.injections,
        settings.line_options(data),
        bool(settings.output and Folder.was_begun_in_version_1(settings.output)),
    )
    if plan.as_version_1:
        grid = plan_grid(data.detectors[0], grid.span_gps_s, grid.region, grid.t_fft_days, grid.recipe, sky_rings=True)
    if settings.dry_run:
        inputs = [{"detector": name, "simulated": bool(spec.scenario)} for name in data.detectors]
        result = SearchResult([], grid, inputs)
        templates, more = _dry_run(plan, grid, bool(settings.output), workers, wording)
    else:
        assert settings.output is not None
        with sole_writer_of_folder(Path(settings.output)):
            folder, run_now = _run_jobs(data, settings, plan, workers)
            tables = folder.write_tables()
        candidates = [Candidate.from_record(row) for row in tables["candidates"]]
        inputs = next(iter(folder.results().values()))["inputs"]
        found: dict[str, Any] = {"lines": folder.lines(), "tail": folder.tail(), "sky_map": folder.sky_map()}
        result = SearchResult(candidates, grid, inputs, masked=plan.lines.mask, **found)
        if result.tail.warning:
            note(f"The p-values are too small where {result.tail.warning}.")
        templates = folder.manifest["templates"]
        more = {**tables, "edges_hz": folder.manifest["edges_hz"], **_summary(folder, tables["upper_limits"], run_now)}
    return result, {
        "settings": plan.settings() | {"lines": settings.lines},
        "grid": {**grid.summary(), "templates": templates},
        **more,
    }


def _dry_run(plan: Plan, grid: Grid, in_jobs: bool, workers: Workers, wording: Wording) -> tuple[int, dict[str, Any]]:
    expected = forecast(plan, grid, in_jobs, workers.count)
    if "note" in expected:
        expected["note"] = expected["note"].worded(wording)
        sensitivity = f"not known. {expected['note']}"
    else:
        sensitivity = "h0 {h0_95:.2g} near {h0_freq:.5g} Hz, for 95% of orientations (depth {depth:.0f} /√Hz)".format(
            **expected
        )
    summary = {
        "CPU time": f"about {format_duration(expected['cpu_seconds'])}",
        "Memory": f"about {expected['memory_bytes'] / 1e9:.2g} GB",
        "Sensitivity": sensitivity,
    }
    if expected["cpu_seconds"] > MAX_CPU_SECONDS:
        summary["Advice"] = InputError(advice(plan, expected["cpu_seconds"])).worded(wording)
    return expected["templates"], {"forecast": expected, "summary": summary}


def _run_jobs(data: Data, settings: SearchSettings, plan: Plan, workers: Workers) -> tuple[Folder, int]:
    """The finished folder, and how many of its jobs were run now."""
    assert settings.output is not None
    if isinstance(plan.reader, Dataset):
        for detector in data.detectors:
            for end in plan.region.freq:
                plan.reader.check_holds(detector, (end, end))
    workers.begin("Checking the data")
    request = {"spec": data.spec.record(), "command": settings.as_command(data), "line_file": settings.lines}
    folder = Folder.for_plan(settings.output, plan, request, workers)
    finished = folder.results()
    done_before = len(finished)
    if done_before:
        note(f"resuming; {done_before} of {folder.job_count} jobs are done")
    workers.begin("Searching")
    left = [job.name for job in folder.jobs() if job not in finished]
    outcomes = run_jobs(SearchWork(plan, folder.manifest["jobs"]), folder, left, workers, settings.scheduler)
    failures = {}
    for done, (name, failure) in enumerate(outcomes, done_before + 1):
        if failure:
            failures[Job.named(name)] = failure
        if workers.progress:
            workers.progress(done, folder.job_count)
    if len(folder.results()) < folder.job_count:
        folder.write_tables()
        raise _incomplete(folder, failures)
    return folder, folder.job_count - done_before


def _incomplete(folder: Folder, failures: dict[Job, str]) -> InputError:
    edges = folder.manifest["edges_hz"]
    jobs = [f"{job.name} ({edges[job.sub_band]:.3f} to {edges[job.sub_band + 1]:.3f} Hz)" for job in sorted(failures)]
    cause = next(iter(failures.values()), "Their files were removed meanwhile.")
    return InputError(
        f"{folder.job_count - len(folder.results())} of {folder.job_count} jobs failed and are not searched: "
        f"{listed(jobs, 8)}. {cause} The others are kept in {folder.path}, and the same command retries these."
    )


def _summary(folder: Folder, limits: list[dict[str, Any]], run_now: int) -> dict[str, Any]:
    cpu_s = sum(result["cpu_seconds"] for result in folder.results().values())
    summary = {
        "Jobs": f"{folder.job_count} in {len(limits)} sub-bands, {format_duration(cpu_s)} of CPU time, "
        f"kept in {folder.path}",
        "Best limit": "none",
    }
    if with_limit := [row for row in limits if row["h0_95"]]:
        best = min(with_limit, key=lambda row: (bool(row["caveat"]), row["h0_95"]))
        summary["Best limit"] = "h0 < {h0_95:.3g} at {freq_low:.3f} to {freq_high:.3f} Hz (95%)".format(**best)
    if doubtful := [row for row in limits if row["caveat"]]:
        first = "At {freq_low:.3f} to {freq_high:.3f} Hz, {caveat}".format(**doubtful[0])
        summary["Caveats"] = f"{len(doubtful)} of {len(limits)} limits have one in upper_limits.csv. {first}."
    return {"jobs": {"total": folder.job_count, "run_now": run_now, "cpu_seconds": cpu_s}, "summary": summary}
