"""Running one job: read its own band, search its cells, and set an upper limit."""

import threading
import time
from dataclasses import dataclass, field
from typing import Any
from weakref import WeakValueDictionary

from fivevec_core.batch.limits import UpperLimit
from fivevec_core.batch.plan import Job, Plan
from fivevec_core.data.band import Band
from fivevec_core.data.inject import with_signal
from fivevec_core.data.lines import FoundLine
from fivevec_core.data.reader import cleaned_bands
from fivevec_core.errors import InputError
from fivevec_core.search.coarse import CoarseBand, aligned_bands
from fivevec_core.search.coverage import check_coverage
from fivevec_core.search.grid import Grid
from fivevec_core.search.noise.whiten import found_lines, whiten
from fivevec_core.search.pipeline import describe_inputs, search_cells
from fivevec_core.search.sky_map import SkyRecorder
from fivevec_core.sensitivity.depth import network_asd
from fivevec_core.workers import Workers


@dataclass(frozen=True, eq=False)
class SubBand:
    """A sub-band's data, ready for any of its cells. Only the spectra are kept, and not the samples."""

    coarse_band: CoarseBand
    inputs: list[dict[str, Any]]
    asd: float
    limit: UpperLimit
    lines: list[FoundLine]

    @classmethod
    def load(cls, plan: Plan, grid: Grid, workers: Workers) -> "SubBand":
        """Read, clean, whiten and weigh."""
        bands: list[Band] = aligned_bands(cleaned_bands(plan.reader, plan.reading_hz(grid), plan.cleaning, workers))
        for source in plan.injections:
            bands = [with_signal(band, source) for band in bands]
        check_coverage(bands, grid.region)
        whitened = whiten(bands, grid.region, workers, plan.lines, only_look=not grid.recipe.whitens, overwrite=True)
        coarse_band = CoarseBand.of(whitened, grid, workers, overwrite=True, listed=plan.lines.known(bands))
        limit = UpperLimit.of(whitened, grid, coarse_band.segmentation)
        return cls(coarse_band, describe_inputs(bands), network_asd(bands), limit, found_lines(whitened))


@dataclass(eq=False)
class _Slot:
    value: SubBand | None = None
    lock: threading.Lock = field(default_factory=threading.Lock)


class _SubBandCache:
    """Each thread keeps its last sub-band, since neighbouring jobs mostly share one. Other threads may use it too."""

    def __init__(self) -> None:
        self._local = threading.local()
        self._lock = threading.Lock()
        self._slots: WeakValueDictionary[str, _Slot] = WeakValueDictionary()

    def get(self, key: str, plan: Plan, grid: Grid, workers: Workers) -> SubBand:
        # This frees the old sub-band before the new one is read.
        with self._lock:
            slot = self._local.slot = self._slots.setdefault(key, _Slot())
        with slot.lock:
            slot.value = slot.value or SubBand.load(plan, grid, workers)
            return slot.value


_sub_bands = _SubBandCache()


def run_job(plan: Plan, job: Job, parts: int, run_id: str, workers: Workers | None = None) -> dict[str, Any]:
    """A job's result as a JSON object. Its sub-band has `parts` jobs; `run_id` tells this search from others."""
    started = time.thread_time()
    grid = plan.grid(job.sub_band)
    workers = workers or Workers(1)
    data = _sub_bands.get(f"{run_id} {job.sub_band}", plan, grid, workers)
    numbers = plan.cells(grid, job.part, parts)
    of_sky = SkyRecorder(grid)
    candidates, tail = search_cells(data.coarse_band, plan.top, workers, numbers, of_sky.add)
    sky_map = of_sky.finish()
    return {
        "candidates": [candidate.record() for candidate in candidates],
        "templates": sum(map(grid.templates_in, map(grid.cell, numbers))),
        "h0_95": data.limit.h0_above(candidates[0]),
        "caveats": list(data.limit.caveats),
        "tail": tail.record(),
        "sky_map": sky_map and sky_map.record(),
        "lines": [line.record() for line in data.lines],
        "asd": data.asd,
        "inputs": data.inputs,
        "cpu_seconds": time.thread_time() - started,
    }


def failure_reason(error: BaseException) -> str:
    """Why a job failed, for the user. It may hold `named` settings."""
    return error.template if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
