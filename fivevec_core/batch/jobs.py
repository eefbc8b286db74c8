"""Running one job of a wide search: read its own band, search its cells, and set an upper limit."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from fivevec_core.batch.plan import BESIDE, Job, Plan
from fivevec_core.batch.work import SubBandCache
from fivevec_core.data.band import Band
from fivevec_core.data.inject import with_signal
from fivevec_core.data.lines import FoundLine
from fivevec_core.data.reader import BandReader, cleaned_bands
from fivevec_core.search.candidates import Candidate
from fivevec_core.search.coarse import CoarseBand, aligned_bands
from fivevec_core.search.coverage import check_coverage
from fivevec_core.search.grid import Grid
from fivevec_core.search.loud_stars import take_out
from fivevec_core.search.noise.whiten import found_lines, whiten
from fivevec_core.search.pipeline import describe_inputs, search_cells
from fivevec_core.search.sky_map import SkyRecorder
from fivevec_core.sensitivity.depth import network_asd
from fivevec_core.sensitivity.limits import UpperLimit
from fivevec_core.workers import Workers


@dataclass(frozen=True, eq=False)
class SubBand:
    """A sub-band's data, ready for any of its cells. Only the spectra are kept, and not the samples."""

    coarse_band: CoarseBand
    inputs: list[dict[str, Any]]
    asd: float
    limit: UpperLimit
    lines: list[FoundLine]
    taken_out: list[Candidate]

    @classmethod
    def load(cls, plan: Plan, grid: Grid, workers: Workers, without: Sequence[Candidate] = ()) -> "SubBand":
        """Read, clean, whiten and weigh, and take out any loud stars."""
        bands: list[Band] = aligned_bands(cleaned_bands(plan.reader, plan.reading_hz(grid), plan.cleaning, workers))
        for source in plan.injections:
            bands = [with_signal(band, source) for band in bands]
        check_coverage(bands, grid.region)
        whitened = whiten(bands, grid.region, workers, plan.lines, only_look=not grid.recipe.whitens, overwrite=True)
        coarse_band = CoarseBand.of(whitened, grid, workers, overwrite=True, listed=plan.lines.known(bands))
        stars = take_out(without, coarse_band, whitened)
        limit = UpperLimit.of(whitened, grid, coarse_band.segmentation)
        return cls(coarse_band, describe_inputs(bands), network_asd(bands), limit, found_lines(whitened), stars)


_sub_bands: SubBandCache[SubBand] = SubBandCache()


@dataclass(frozen=True, eq=False)
class SearchWork:
    """A plan's jobs, of which each sub-band has so many `parts`. A sub-band's `stars` are taken out of its data."""

    plan: Plan
    parts: Sequence[int]
    stars: Mapping[int, Sequence[Candidate]] = field(default_factory=dict)

    @property
    def reader(self) -> BandReader:
        """The plan's."""
        return self.plan.reader

    def with_reader(self, reader: Any) -> "SearchWork":
        """The same work with another reader."""
        return replace(self, plan=replace(self.plan, reader=reader))

    def run(self, name: str, run_id: str, workers: Workers) -> dict[str, Any]:
        """One job."""
        job = Job.named(name.removesuffix(BESIDE))
        return run_job(self.plan, job, self.parts[job.sub_band], run_id, workers, self.stars.get(job.sub_band, ()))


def run_job(
    plan: Plan, job: Job, parts: int, run_id: str, workers: Workers, without: Sequence[Candidate] = ()
) -> dict[str, Any]:
    """A job's result as a JSON object. Its sub-band has `parts` jobs; `run_id` tells this search from others."""
    started = time.thread_time()
    grid = plan.grid(job.sub_band)
    data = _sub_bands.get((run_id, job.sub_band), lambda: SubBand.load(plan, grid, workers, without))
    numbers = plan.cells(grid, job.part, parts)
    of_sky = SkyRecorder(grid)
    candidates, tail = search_cells(data.coarse_band, plan.top, workers, grid.in_families(numbers), of_sky.add)
    sky_map = of_sky.finish()
    return {
        "candidates": [candidate.record() for candidate in candidates],
        "taken_out": [star.record() for star in data.taken_out],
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
