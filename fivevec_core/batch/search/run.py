"""A search in resumable jobs, from its plan to its tables."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from fivevec_core.batch.run import JobRunner
from fivevec_core.batch.search.folder import SearchJobs, SearchManifest
from fivevec_core.batch.search.plan import BESIDE, Job, Plan
from fivevec_core.batch.search.work import SearchWork
from fivevec_core.errors import InputError, note
from fivevec_core.search.candidates.loud_stars import looks_beside
from fivevec_core.search.cost import format_duration
from fivevec_core.words import format_ellipticity
from fivevec_core.workers import Workers


def run_in_jobs(
    plan: Plan, wanted: SearchManifest, path: Path, workers: Workers, scheduler: str | None, device: str
) -> tuple[SearchJobs, dict[str, Any]]:
    """The finished folder, and its keys of the search's JSON document. Their `summary` is for people."""
    with SearchJobs.working(path, wanted, plan.data, workers) as folder:
        done_before, total = folder.counts()
        if done_before:
            note(f"resuming; {done_before} of {total} jobs are done")
        runner = JobRunner(folder, workers, scheduler)
        work = SearchWork(plan, folder.manifest.parts, device)
        runner.run("Searching", work, {job.name: 1 for job in folder.jobs()}, {job.name for job in folder.results()})
        if not runner.failures and looks_beside(plan.grid(0), plan.top):
            jobs, stars = folder.jobs_beside()
            finished = {job.name + BESIDE for job in folder.results(BESIDE)}
            sizes = {job.name + BESIDE: 1 for job in jobs}
            runner.run("Looking beside loud stars", replace(work, stars=stars), sizes, finished)
        tables = folder.write_tables()

    def describe(name: str) -> str:
        number = Job.named(name).sub_band
        return "{} ({:.3f} to {:.3f} Hz)".format(name, *plan.edges_hz[number : number + 2])

    runner.refuse_if_failed(True, describe)
    if folder.counts()[0] < total:
        raise InputError(f"Some jobs were removed from {path} meanwhile. The same command does them again.")
    return folder, {**tables, "edges_hz": plan.edges_hz, **_summary(folder, tables["upper_limits"], done_before)}


def _summary(folder: SearchJobs, limits: list[dict[str, Any]], done_before: int) -> dict[str, Any]:
    cpu_s = sum(result.cpu_seconds for suffix in ("", BESIDE) for result in folder.results(suffix).values())
    _, total = folder.counts()
    summary = {
        "Jobs": f"{total} in {len(limits)} sub-bands, {format_duration(cpu_s)} of CPU time, kept in {folder.path}",
        "Best limit": "none",
    }
    if with_limit := [row for row in limits if row["h0_95"]]:
        best = min(with_limit, key=lambda row: (bool(row["caveat"]), row["h0_95"]))
        summary["Best limit"] = "h0 < {h0_95:.3g} at {freq_low:.3f} to {freq_high:.3f} Hz (95%)".format(**best)
        summary["Best limit"] += format_ellipticity(best)
        summary["It holds for"] = best["region"]["text"]
    if doubtful := [row for row in limits if row["caveat"]]:
        first = "At {freq_low:.3f} to {freq_high:.3f} Hz, {caveat}".format(**doubtful[0])
        summary["Caveats"] = f"{len(doubtful)} of {len(limits)} limits have one in upper_limits.csv. {first}."
    return {"jobs": {"total": total, "run_now": total - done_before, "cpu_seconds": cpu_s}, "summary": summary}
