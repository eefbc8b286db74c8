"""What a follow-up will cost: one start's from its grid, and a campaign's from a few of its rows."""

import time
from collections import Counter
from dataclasses import replace
from statistics import fmean
from typing import Any

from fivevec_core import defaults
from fivevec_core.batch.campaign.rows import Row
from fivevec_core.batch.campaign.work import Screening
from fivevec_core.errors import InputError
from fivevec_core.followup.ladder.first_stage import planned_grid
from fivevec_core.followup.start.procedure import Procedure
from fivevec_core.followup.start.radii import Radii
from fivevec_core.inputs.data import Data
from fivevec_core.physics.source import Source
from fivevec_core.search.calibration import measured_rates
from fivevec_core.search.cost import Rates, cpu_seconds, format_duration
from fivevec_core.workers import Workers

_TIMED_ROWS = 8
_PLANNED_ROWS = 50
# A survivor's checks and report take about as long as so many ladders, beyond those of its background.
_LADDERS_PER_SURVIVOR = 8


def forecast_campaign(work: Screening, workers: Workers) -> dict[str, Any]:
    """The keys of a dry run. It times the reading of one sub-band, and the screening of a few rows there."""
    rows = {number: row for number, row in work.rows.items() if not row.fault}
    timed = replace(work, plan=replace(work.plan, risk=work.plan.risk or defaults.RISK))
    jobs = list(timed.jobs.values())
    reading_s, row_s = _timed(timed, workers.serial())
    some = list(rows.values())[:: max(1, len(rows) // _PLANNED_ROWS)]
    row_s += fmean(_first_stage_s(work, row) - _first_stage_s(work, _no_wider_than_usual(work, row)) for row in some)
    sub_bands = len({job.sub_band[0] for job in jobs})
    repeats = defaults.OFF_SOURCE if work.plan.usual.off_source is None else work.plan.usual.off_source
    survivor_s = reading_s / 2 + (repeats + _LADDERS_PER_SURVIVOR) * row_s
    cpu_s = sub_bands * reading_s + len(rows) * row_s if work.plan.risk else len(rows) * survivor_s
    firsts = Counter(work.plan.procedure_for(row).first_t_fft_days for row in some)
    faulty = len(work.rows) - len(rows)
    summary = {
        "Rows": f"{len(rows):,} in {sub_bands:,} sub-bands" + (f", and {faulty} that cannot be read" if faulty else ""),
        "First T_FFT": ", ".join(f"{length} for {count / len(some):.0%}" for length, count in sorted(firsts.items())),
        "CPU time": f"about {format_duration(cpu_s)}"
        + (f", and {format_duration(survivor_s)} for each survivor" if work.plan.risk else ", if all rows pass"),
    }
    numbers = {"rows": len(rows), "sub_bands": sub_bands, "cpu_seconds": cpu_s, "cpu_seconds_per_survivor": survivor_s}
    return {"forecast": numbers, "summary": summary}


def follow_up_seconds(data: Data, start: Source, procedure: Procedure) -> float:
    """About the most CPU time that one start's region takes: its first stage, and that of each repeat."""
    repeats = defaults.OFF_SOURCE if procedure.off_source is None else procedure.off_source
    return (1 + repeats) * _region_s(data, start, procedure, None)


def _first_stage_s(work: Screening, row: Row) -> float:
    """The CPU seconds of a row's first stage on this machine. One that cannot run takes none."""
    try:
        return _region_s(work.data, row.source, work.plan.procedure_for(row), measured_rates())
    except InputError:
        return 0.0


def _region_s(data: Data, start: Source, procedure: Procedure, rates: Rates | None) -> float:
    """From the first stage's grid alone."""
    span, length = data.span_gps_s, procedure.first_t_fft_days
    grid = planned_grid(data.detectors[0], span, procedure.region(start, span, length), length)
    return cpu_seconds(grid, len(data.detectors), rates, every_sum=True)


def _no_wider_than_usual(work: Screening, row: Row) -> Row:
    """A row that is quick to time. A wide region adds only to the first stage, whose cost is known."""
    usual = replace(row, radii=Radii(f2dot=0), t_fft_days=())
    return min(row, usual, key=lambda one: _first_stage_s(work, one))


def _timed(work: Screening, workers: Workers) -> tuple[float, float]:
    """CPU seconds for a sub-band and for a row, nearest the middle of the list where there are data."""
    jobs = list(work.jobs.values())
    problem = None
    for place in sorted(range(len(jobs)), key=lambda place: abs(place - len(jobs) / 2)):
        started = time.thread_time()
        shared = work.load(jobs[place].sub_band, workers)
        reading_s = time.thread_time() - started
        if isinstance(shared, InputError):
            problem = problem or shared
            continue
        rows = [_no_wider_than_usual(work, work.rows[number]) for number in jobs[place].sub_band[:_TIMED_ROWS]]
        # The first row also loads the kernels.
        work.outcome(rows[0], shared, workers)
        started = time.thread_time()
        for row in rows:
            work.outcome(row, shared, workers)
        return reading_s, (time.thread_time() - started) / len(rows)
    raise problem or InputError("The list has no row that can be followed up.", "candidates")
