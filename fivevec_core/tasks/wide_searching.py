"""A search in resumable jobs, and the forecast of one."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from fivevec_core.batch.folder import Folder
from fivevec_core.batch.forecast import advice, forecast
from fivevec_core.batch.jobs import SearchWork
from fivevec_core.batch.plan import BESIDE, Job, Plan
from fivevec_core.batch.run import run_jobs
from fivevec_core.errors import InputError, Wording, listed, named, note
from fivevec_core.formats.dataset import Dataset
from fivevec_core.formats.files import sole_writer_of_folder
from fivevec_core.search.candidates import Candidate
from fivevec_core.search.cost import format_duration
from fivevec_core.search.grid import Grid
from fivevec_core.search.grid_plan import plan_grid
from fivevec_core.search.loud_stars import looks_beside
from fivevec_core.search.pipeline import MAX_CPU_SECONDS, SearchResult
from fivevec_core.tasks.data import Data
from fivevec_core.tasks.search_settings import SearchSettings
from fivevec_core.workers import Workers


def as_begun(settings: SearchSettings) -> SearchSettings:
    """Completed settings, with the region that their folder was begun with; see `Folder.region_to_resume`."""
    assert settings.region is not None
    region = Folder.region_to_resume(settings.output, settings.region) if settings.output else settings.region
    return replace(settings, region=region)


def run(
    data: Data, settings: SearchSettings, workers: Workers, wording: Wording
) -> tuple[SearchResult, dict[str, Any]]:
    """The result, and the further keys of its JSON document. Their `summary` is for people."""
    grid = settings.grid(data)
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
        templates, more = _dry_run(plan, grid, settings, workers, wording)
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


def _dry_run(
    plan: Plan, grid: Grid, settings: SearchSettings, workers: Workers, wording: Wording
) -> tuple[int, dict[str, Any]]:
    expected = forecast(plan, grid, bool(settings.output), workers.count, settings.distance_kpc)
    if "note" in expected:
        expected["note"] = expected["note"].worded(wording)
        sensitivity = f"not known. {expected['note']}"
    else:
        sensitivity = "h0 {h0_95:.2g} near {h0_freq:.5g} Hz, for 95% of orientations (depth {depth:.0f} /√Hz)".format(
            **expected
        )
        sensitivity += _ellipticity(expected)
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
                freq_hz = plan.region.centre.with_spins(end).at(data.middle_gps_s).spin(0)
                plan.reader.check_holds(detector, (freq_hz, freq_hz))
    workers.begin("Checking the data")
    request: dict[str, Any] = {
        "spec": data.spec.record(),
        "command": settings.as_command(data),
        "line_file": settings.lines,
    }
    request["distance_kpc"] = settings.distance_kpc
    folder = Folder.for_plan(settings.output, plan, request, workers)
    if folder.manifest["begun_in_version"] < 3 and plan.region.f2dot == (0, 0):
        as_wedge = replace(settings, region=plan.region.as_wedge())
        if as_wedge.grid(data).spin_plane.most_f2dots > 1:
            note(
                f"{folder.path} was begun by a release that held f2dot at 0, and is finished so. Its limits hold only "
                "for such stars, and not for young ones. To cover those, use a new folder."
            )
    finished = folder.results()
    done_before = len(finished)
    if done_before:
        note(f"resuming; {done_before} of {folder.job_count} jobs are done")
    workers.begin("Searching")
    left = [job.name for job in folder.jobs() if job not in finished]
    work = SearchWork(plan, folder.manifest["jobs"])
    failures = _run_some(work, folder, left, folder.job_count, workers, settings.scheduler)
    missing = folder.job_count - len(folder.results())
    if not missing and looks_beside(plan.grid(0), plan.top):
        jobs, stars = folder.jobs_beside()
        finished = folder.results_beside()
        if left := [job.name + BESIDE for job in jobs if job not in finished]:
            workers.begin("Looking beside loud stars")
            failures = _run_some(replace(work, stars=stars), folder, left, len(jobs), workers, settings.scheduler)
            missing = len(failures)
    if missing:
        folder.write_tables()
        raise _incomplete(folder, missing, failures)
    return folder, folder.job_count - done_before


def _run_some(
    work: SearchWork, folder: Folder, names: list[str], total: int, workers: Workers, scheduler: str | None
) -> dict[Job, str]:
    """Run the last of `total` jobs, and return why any of them failed."""
    failures = {}
    for done, (name, failure) in enumerate(run_jobs(work, folder, names, workers, scheduler), total - len(names) + 1):
        if failure:
            failures[Job.named(name.removesuffix(BESIDE))] = failure
        if workers.progress:
            workers.progress(done, total)
    return failures


def _incomplete(folder: Folder, missing: int, failures: dict[Job, str]) -> InputError:
    edges = folder.manifest["edges_hz"]
    jobs = [f"{job.name} ({edges[job.sub_band]:.3f} to {edges[job.sub_band + 1]:.3f} Hz)" for job in sorted(failures)]
    cause = next(iter(failures.values()), "Their files were removed meanwhile.")
    return InputError(
        f"{missing} of {folder.job_count} jobs failed and are not searched: "
        f"{listed(jobs, 8)}. {cause} The others are kept in {folder.path}, and the same command retries these."
    )


def _ellipticity(limit: dict[str, Any]) -> str:
    return (
        ", an ellipticity of {ellipticity:.2g} at {distance_kpc:g} kpc".format(**limit)
        if "ellipticity" in limit
        else ""
    )


def _summary(folder: Folder, limits: list[dict[str, Any]], run_now: int) -> dict[str, Any]:
    cpu_s = sum(result["cpu_seconds"] for result in [*folder.results().values(), *folder.results_beside().values()])
    summary = {
        "Jobs": f"{folder.job_count} in {len(limits)} sub-bands, {format_duration(cpu_s)} of CPU time, "
        f"kept in {folder.path}",
        "Best limit": "none",
    }
    if with_limit := [row for row in limits if row["h0_95"]]:
        best = min(with_limit, key=lambda row: (bool(row["caveat"]), row["h0_95"]))
        summary["Best limit"] = "h0 < {h0_95:.3g} at {freq_low:.3f} to {freq_high:.3f} Hz (95%)".format(**best)
        summary["Best limit"] += _ellipticity(best)
        summary["It holds for"] = best["region"]["text"]
    if doubtful := [row for row in limits if row["caveat"]]:
        first = "At {freq_low:.3f} to {freq_high:.3f} Hz, {caveat}".format(**doubtful[0])
        summary["Caveats"] = f"{len(doubtful)} of {len(limits)} limits have one in upper_limits.csv. {first}."
    return {"jobs": {"total": folder.job_count, "run_now": run_now, "cpu_seconds": cpu_s}, "summary": summary}
