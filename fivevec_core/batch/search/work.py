"""Running one job of a wide search: read its own band, search its cells, and set an upper limit."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from fivevec_core.batch.search.plan import Job, Plan
from fivevec_core.batch.work import JobResult, SubBandCache
from fivevec_core.data.inject import with_signal
from fivevec_core.data.lines import FoundLine
from fivevec_core.inputs.data import Data
from fivevec_core.search.candidates.candidate import Candidate
from fivevec_core.search.candidates.loud_stars import take_out
from fivevec_core.search.candidates.sky_map import SkyRecorder
from fivevec_core.search.coverage import check_coverage
from fivevec_core.search.devices import on_device
from fivevec_core.search.grid.templates import Grid
from fivevec_core.search.maps.coarse import CoarseBand
from fivevec_core.search.noise.tail import Tail
from fivevec_core.search.noise.whiten import found_lines, whiten
from fivevec_core.search.pipeline import describe_inputs, search_cells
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
        bands = plan.data.cleaned(plan.reading_hz(grid), workers)
        for source in plan.data.spec.injections:
            bands = [with_signal(band, source) for band in bands]
        check_coverage(bands, grid.region)
        whitened = whiten(bands, grid.region, workers, plan.lines, only_look=not grid.recipe.whitens, overwrite=True)
        coarse_band = CoarseBand.of(whitened, grid, workers, overwrite=True, listed=plan.lines.known(bands))
        stars = take_out(without, coarse_band, whitened)
        limit = UpperLimit.of(whitened, grid, coarse_band.segmentation)
        return cls(coarse_band, describe_inputs(bands), network_asd(bands), limit, found_lines(whitened), stars)


_sub_bands: SubBandCache[SubBand] = SubBandCache()


@dataclass(frozen=True)
class SkyCrs:
    """A job's part of a `SkyMap`."""

    cell_size: float
    loudest: list[list[float]]


@dataclass(frozen=True)
class Searched(JobResult):
    """The result of one job. `h0_95` is the limit that its loudest candidate sets."""

    candidates: list[Candidate]
    templates: int
    h0_95: float | None
    asd: float
    inputs: list[dict[str, Any]]
    caveats: tuple[str, ...] = ()
    tail: Tail = field(default_factory=Tail)
    sky_map: SkyCrs | None = None
    lines: Sequence[FoundLine] = ()
    taken_out: Sequence[Candidate] = ()
    device: str = "cpu"


@dataclass(frozen=True, eq=False)
class SearchWork:
    """A plan's jobs, with the numbers of each sub-band's `parts`. A sub-band's `stars` are taken out of its data.

    Each process that runs jobs opens the `device` for itself.
    """

    plan: Plan
    parts: Sequence[range]
    device: str
    stars: Mapping[int, Sequence[Candidate]] = field(default_factory=dict)

    @property
    def data(self) -> Data:
        """The plan's."""
        return self.plan.data

    def run(self, name: str, run_id: str, workers: Workers) -> Searched:
        """One job."""
        plan, job = self.plan, Job.named(name)
        grid, parts, without = plan.grid(job.sub_band), self.parts[job.sub_band], self.stars.get(job.sub_band, ())
        data = _sub_bands.get((run_id, job.sub_band), lambda: SubBand.load(plan, grid, workers, without))
        numbers = plan.cells(grid, parts.index(job.part), len(parts))
        of_sky = SkyRecorder(grid)
        (candidates, tail), used = on_device(
            self.device, lambda one: search_cells(data.coarse_band.on(one), plan.top, workers, numbers, of_sky.add)
        )
        sky_map = of_sky.finish()
        return Searched(
            candidates,
            sum(map(grid.templates_in, map(grid.cell, numbers))),
            data.limit.h0_above(candidates[0]),
            data.asd,
            data.inputs,
            tuple(data.limit.caveats),
            tail,
            SkyCrs(sky_map.cell_deg, sky_map.loudest.tolist()) if sky_map else None,
            data.lines,
            data.taken_out,
            used,
        )
