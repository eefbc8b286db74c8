"""A search's cost and sensitivity, from timing a small part of it on this machine."""

import time
from typing import Any

import numpy as np

from fivevec_core.batch.jobs import SubBand
from fivevec_core.batch.plan import Plan
from fivevec_core.errors import InputError
from fivevec_core.physics.time import SIDEREAL_DAY_S
from fivevec_core.search.cost import cpu_seconds, samples_per_day
from fivevec_core.search.grid import Grid
from fivevec_core.search.pipeline import search_cells
from fivevec_core.sensitivity.depth import depth
from fivevec_core.workers import Workers

_TIMED_SECONDS = 1.5
_PROCESS_BYTES = 200e6
# Samples, weights and noise. The day spectra reuse the sample array.
_BYTES_PER_SAMPLE = 17
# Readers take this much more than is asked, to keep a signal's leakage.
_READ_MARGIN_HZ = 0.04
# A reading that takes less than this is timed again, without the start-up costs.
_RETIME_BELOW_S = 3
# The threshold is never laxer than that of a search with this many templates.
_FEWEST_TEMPLATES = 100


def forecast(plan: Plan, whole: Grid, in_jobs: bool, workers: int) -> dict[str, Any]:
    """Templates, CPU time, peak memory and sensitivity. If the data cannot be tried, `note` says why."""
    detectors = len(plan.reader.detectors)
    spent = time.process_time()
    grids = plan.sampled_grids() if in_jobs else [(whole, 1)]
    widths = np.array([np.ptp(plan.reading_hz(grid)) + _READ_MARGIN_HZ for grid, _ in grids])
    counts = np.array([count for _, count in grids])
    modelled = np.array([cpu_seconds(grid, detectors) for grid, _ in grids])
    modelled_s = float(counts @ modelled)
    last = grids[-1][0]
    per_day = samples_per_day(last, last.coarse_f1dots / last.coarse_families)
    map_bytes = whole.days * per_day * (8 * detectors + (4 * detectors + 6) * whole.steps.points_per_bin)
    data_bytes = detectors * widths.max() * whole.days * SIDEREAL_DAY_S * _BYTES_PER_SAMPLE
    if in_jobs:
        data_bytes *= workers
    record: dict[str, Any] = {
        "templates": sum(grid.templates * count for grid, count in grids),
        "cpu_seconds": spent + modelled_s,
        "memory_bytes": round(_PROCESS_BYTES + workers * map_bytes + data_bytes),
    }
    sample = plan.grid(len(plan.sub_bands) // 2)
    parts = plan.parts(sample) if in_jobs else 1
    try:
        data, reading_s, speed = _time_sub_band(plan, sample, parts)
    except InputError as error:
        return {**record, "note": error}
    # With more jobs than sub-bands, every worker reads each sub-band.
    reading_s *= min(workers, parts) * float(counts @ widths) / (np.ptp(plan.reading_hz(sample)) + _READ_MARGIN_HZ)
    started = time.process_time()
    # Noise's loudest template in a sub-band sets the threshold.
    h0 = data.limit.h0(data.limit.filters.noise.threshold(1 / max(sample.templates, _FEWEST_TEMPLATES)))
    if h0 is None:
        return {**record, "note": InputError("Lines, masks or a notch take up the sub-band that was tried.")}
    limits_s = 0.0
    if in_jobs:
        # Every job sets a limit of its own.
        one_limit_s = time.process_time() - started
        limits_s = one_limit_s * sum(plan.parts(grid) * count for grid, count in grids)
    sensitivity = {"h0_95": h0, "depth": depth(data.asd, h0), "h0_freq": sum(sample.region.freq) / 2}
    return {**record, "cpu_seconds": spent + reading_s + limits_s + speed * modelled_s, **sensitivity}


def _time_sub_band(plan: Plan, grid: Grid, parts: int) -> tuple[SubBand, float, float]:
    """A sub-band's data, the CPU time to read it, and the time of its cells, in `parts`, over the cost model's."""
    one = Workers(1)
    # The first pass pays for loading kernels and tables, which a real run does once.
    warm = time.process_time()
    data = SubBand.load(plan, grid, one)
    search_cells(data.coarse_band, 1, one, range(1))
    reading_s = time.process_time() - warm
    if reading_s < _RETIME_BELOW_S:
        started = time.process_time()
        data = SubBand.load(plan, grid, one)
        reading_s = time.process_time() - started
    each = cpu_seconds(grid, len(plan.reader.detectors)) / grid.cell_count
    count = int(np.clip(_TIMED_SECONDS / each, 1, grid.cell_count))
    started = time.process_time()
    length = -(-grid.cell_count // parts)
    for first in range(0, count, length):
        search_cells(data.coarse_band, plan.top, one, range(count)[first : first + length])
    return data, reading_s, (time.process_time() - started) / (count * each)
