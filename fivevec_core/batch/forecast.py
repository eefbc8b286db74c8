"""What a search would cost and reach, from timing a small part of it on this machine."""

import time
from typing import Any

import numpy as np

from fivevec_core.batch.jobs import SubBand
from fivevec_core.batch.plan import Plan
from fivevec_core.errors import InputError
from fivevec_core.physics.time import SIDEREAL_DAY_S
from fivevec_core.search.cost import cell_samples_per_day, cpu_seconds
from fivevec_core.search.grid import Grid
from fivevec_core.search.pipeline import search_cells
from fivevec_core.workers import Workers

_TIMED_SECONDS = 1.5
_PROCESS_BYTES = 200e6
# Samples, weights and noise while they are cleaned, and then the day spectra.
_BYTES_PER_SAMPLE = 24
# Readers take this much more than is asked, to keep a signal's leakage.
_READ_MARGIN_HZ = 0.04


def forecast(plan: Plan, whole: Grid, in_jobs: bool, workers: int) -> dict[str, Any]:
    """Templates, CPU time, peak memory and sensitivity. If the data cannot be tried, `note` says why."""
    detectors, spent = len(plan.supply.detectors), time.process_time()
    grids = plan.sampled_grids() if in_jobs else [(whole, 1)]
    widths = np.array([np.ptp(plan.reading_hz(grid)) + _READ_MARGIN_HZ for grid, _ in grids])
    counts, modelled = (
        np.array([count for _, count in grids]),
        np.array([cpu_seconds(grid, detectors) for grid, _ in grids]),
    )
    map_bytes = whole.days * cell_samples_per_day(grids[-1][0]) * (8 * detectors + 6 * whole.steps.points_per_bin)
    data_bytes = detectors * widths.max() * whole.days * SIDEREAL_DAY_S * _BYTES_PER_SAMPLE
    record: dict[str, Any] = {
        "templates": sum(grid.templates * count for grid, count in grids),
        "cpu_seconds": spent + float(counts @ modelled),
        "memory_bytes": round(_PROCESS_BYTES + workers * map_bytes + data_bytes * (workers if in_jobs else 1)),
    }
    sample = plan.grid(len(plan.sub_bands) // 2)
    try:
        data, reading_s, speed = _try_out(plan, sample, detectors)
    except InputError as error:
        return {**record, "note": str(error)}
    # With more jobs than sub-bands, every worker reads each sub-band.
    readings = min(workers, plan.sizes[len(plan.sub_bands) // 2][0]) if in_jobs and len(plan.sub_bands) < 1000 else 1
    reading_s *= readings * float(counts @ widths) / (np.ptp(plan.reading_hz(sample)) + _READ_MARGIN_HZ)
    # Noise's loudest template in a sub-band sets the threshold.
    h0 = data.h0_limit(data.filters.noise.threshold(1 / max(sample.templates, 100)))
    reach = {"h0_95": h0, "depth": data.asd / h0, "h0_freq": sum(sample.region.freq) / 2}
    return {**record, "cpu_seconds": spent + reading_s + speed * float(counts @ modelled), **reach}


def _try_out(plan: Plan, grid: Grid, detectors: int) -> tuple[SubBand, float, float]:
    """A sub-band's data, the CPU time to read it, and the time of its cells over the cost model's."""
    one = Workers(1)
    # The first pass pays for loading kernels and tables, which a real run does once.
    warm = time.process_time()
    data = SubBand.load(plan, grid, one)
    search_cells(data.slab, 1, one, range(1))
    reading_s = time.process_time() - warm
    if reading_s < 3:
        started = time.process_time()
        data = SubBand.load(plan, grid, one)
        reading_s = time.process_time() - started
    each = cpu_seconds(grid, detectors) / grid.cell_count
    count = int(np.clip(_TIMED_SECONDS / each, 1, grid.cell_count))
    started = time.process_time()
    search_cells(data.slab, plan.top, one, range(count))
    return data, reading_s, (time.process_time() - started) / (count * each)
