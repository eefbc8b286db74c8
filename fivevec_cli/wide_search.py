"""`fivevec search` with --dry-run or -o: the forecast, and the search in resumable jobs."""

from argparse import Namespace
from typing import Any

from fivevec_cli import inputs
from fivevec_cli.messages import tell, worded
from fivevec_cli.report import working
from fivevec_core.batch.folder import Folder
from fivevec_core.batch.forecast import forecast
from fivevec_core.batch.plan import Plan
from fivevec_core.batch.run import run_plan
from fivevec_core.data.simulate import Simulation
from fivevec_core.errors import InputError
from fivevec_core.formats.dataset import Dataset
from fivevec_core.search.cost import format_duration
from fivevec_core.search.grid import Grid
from fivevec_core.version import VERSION
from fivevec_core.workers import core_count


def run(args: Namespace, data: Dataset | Simulation, grid: Grid) -> dict[str, Any]:
    """The JSON document, with a `summary` of lines for people."""
    if args.scheduler and not (args.output or args.dry_run):
        raise InputError("--scheduler runs the jobs of a result folder. Add -o DIR.")
    if args.coincidences and args.output:
        raise InputError("--coincidences does not run in jobs. Drop -o, or search each detector into its own folder.")
    plan = Plan(data, grid.region, grid.t_fft_days, grid.recipe, inputs.cleaning(args), args.top, args.age)
    described = [{"detector": name, "simulated": isinstance(data, Simulation)} for name in data.detectors]
    record = {
        "version": VERSION,
        "settings": plan.settings(),
        "inputs": described,
        "grid": grid.summary(),
        "candidates": [],
    }
    found = _dry_run(args, plan, grid) if args.dry_run else _search(args, plan)
    record["grid"]["templates"] = found.pop("templates")  # type: ignore[index]
    return {**record, **found}


def _dry_run(args: Namespace, plan: Plan, grid: Grid) -> dict[str, Any]:
    expected = forecast(plan, grid, bool(args.output), args.workers or core_count())
    if "note" in expected:
        expected["note"] = worded(expected["note"], args)
    summary = {
        "CPU time": f"about {format_duration(expected['cpu_seconds'])}",
        "Memory": f"about {expected['memory_bytes'] / 1e9:.2g} GB",
        "Sensitivity": f"not known. {expected['note']}"
        if "note" in expected
        else (
            f"h0 {expected['h0_95']:.2g} near {expected['h0_freq']:.5g} Hz, "
            f"for 95% of orientations (depth {expected['depth']:.0f} /√Hz)"
        ),
    }
    return {"templates": expected["templates"], "forecast": expected, "summary": summary}


def _search(args: Namespace, plan: Plan) -> dict[str, Any]:
    if isinstance(plan.supply, Dataset):
        for detector in plan.supply.detectors:
            for end in plan.region.freq:
                plan.supply.check_holds(detector, (end, end))
    with working("Checking the data", args.workers) as workers:
        folder = Folder.for_plan(args.output, plan, workers)
    if before := len(folder.results()):
        tell(f"resuming; {before} of {folder.job_count} jobs are done")
    with working("Searching", args.workers) as workers:
        failures = run_plan(plan, folder, workers, args.scheduler)
    tables, results = folder.write_tables(), folder.results()
    if len(results) < folder.job_count:
        edges = plan.edges_hz
        named = [
            f"{job.name} ({edges[job.sub_band]:.3f} to {edges[job.sub_band + 1]:.3f} Hz)" for job in sorted(failures)
        ]
        cause = next(iter(failures.values()), "Their files were removed meanwhile.")
        raise InputError(
            f"{folder.job_count - len(results)} of {folder.job_count} jobs failed "
            f"and are not searched: {', '.join(named[:8])}"
            f"{', …' * (len(named) > 8)}. {cause} The others are kept in {folder.path}, "
            "and the same command retries these."
        )
    best, cpu_s = (
        min(tables["upper_limits"], key=lambda row: row["h0_95"]),
        sum(result["cpu_seconds"] for result in results.values()),
    )
    summary = {
        "Jobs": (
            f"{folder.job_count} in {len(plan.sub_bands)} sub-bands, "
            f"{format_duration(cpu_s)} of CPU time, kept in {folder.path}"
        ),
        "Best limit": f"h0 < {best['h0_95']:.3g} at {best['freq_low']:.3f} to {best['freq_high']:.3f} Hz (95%)",
    }
    jobs = {"total": folder.job_count, "run_now": folder.job_count - before, "cpu_seconds": cpu_s}
    return {
        "templates": folder.manifest["templates"],
        "inputs": next(iter(results.values()))["inputs"],
        **tables,
        "jobs": jobs,
        "summary": summary,
    }
