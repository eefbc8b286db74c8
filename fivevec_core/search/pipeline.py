"""The whole search: clean, coarse step, statistic, refined shifts, sum, significance, candidates."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

from fivevec_core.data.band import Band
from fivevec_core.errors import InputError, check_range, named
from fivevec_core.search.candidates import Candidate, Geometry, outliers, select
from fivevec_core.search.coarse import Data, Slab, network, span_gps_s
from fivevec_core.search.cost import cpu_seconds, format_duration
from fivevec_core.search.coverage import check_coverage
from fivevec_core.search.grid import Cell, Grid, plan_grid
from fivevec_core.search.recipe import Recipe
from fivevec_core.search.region import Region
from fivevec_core.version import VERSION
from fivevec_core.workers import Workers

if TYPE_CHECKING:
    import pandas as pd

MAX_TOP = 1000
# A longer search should be one that can be resumed.
MAX_CPU_SECONDS = 6 * 3600


@dataclass(frozen=True, eq=False)
class SearchResult:
    """The candidates, best first, with the grid and the inputs that gave them."""

    candidates: list[Candidate]
    grid: Grid
    inputs: list[dict[str, Any]]

    def table(self) -> "pd.DataFrame":
        """The candidates as a pandas table."""
        import pandas as pd  # A third of a second, which the command line does without.

        return pd.DataFrame([candidate.record() for candidate in self.candidates])

    def record(self) -> dict[str, Any]:
        """The result as a JSON document."""
        return {
            "version": VERSION,
            "settings": {"region": asdict(self.grid.region), "recipe": asdict(self.grid.recipe)},
            "inputs": self.inputs,
            "grid": self.grid.summary(),
            "candidates": [candidate.record() for candidate in self.candidates],
        }


def describe_inputs(bands: Sequence[Band]) -> list[dict[str, Any]]:
    """What a result records about its data."""
    return [
        {
            "detector": band.detector,
            "origin": list(band.origin),
            "simulated": band.simulated,
            "span": list(band.span_gps_s),
            "science_seconds": band.science_s,
            "asd": band.asd,
        }
        for band in bands
    ]


def run_search(
    data: Data,
    region: Region,
    t_fft_days: int = 3,
    recipe: Recipe | None = None,
    *,
    top: int = 20,
    workers: Workers | None = None,
    overwrite: bool = False,
) -> SearchResult:
    """Search a region with segments of `t_fft_days` sidereal days, and keep the `top` candidates.

    Bands are cleaned unless they already are. Several detectors' bands are combined coherently.
    With `overwrite`, it needs less memory, but destroys the bands' samples.
    """
    check_range(top, 1, MAX_TOP, "top")
    workers = workers or Workers()
    bands = network(data, workers, overwrite)
    grid = plan_grid(bands[0].detector, span_gps_s(bands), region, t_fft_days, recipe or Recipe())
    check_coverage(bands, grid.region)
    check_cost(grid, len(bands))
    slab = Slab.of(bands, grid, workers, overwrite)
    return SearchResult(search_cells(slab, top, workers), grid, describe_inputs(bands))


def check_cost(grid: Grid, detectors: int, limit_s: float = MAX_CPU_SECONDS) -> None:
    """Refuse a grid that is too large to run."""
    seconds = cpu_seconds(grid, detectors)
    if seconds > limit_s:
        resumable = f", or run it in resumable jobs with {named('output')}" if limit_s == MAX_CPU_SECONDS else ""
        raise InputError(
            f"This grid is too large: {float(grid.templates):.2g} templates would "
            f"take about {format_duration(seconds)} "
            f"of CPU time, and the limit is {format_duration(limit_s)}. Narrow {named('ranges')} by a factor of "
            f"{math.ceil(seconds / limit_s):,} in all, or shorten {named('t_fft')}{resumable}.",
            "grid",
        )


def search_cells(slab: Slab, top: int, workers: Workers, numbers: range | None = None) -> list[Candidate]:
    """The `top` candidates of a run of the grid's cells, or of all. Memory does not grow with their number."""
    grid = slab.grid
    geometry = Geometry.of(slab.segmentation, grid.region.epoch)
    pool: list[Candidate] = []
    # Outliers less significant than this cannot reach the list. Workers only read it to save work.
    floor = 0.0

    def scan(family: list[Cell]) -> list[Candidate]:
        found = []
        for tf_map in slab.maps(family):
            workers.check()
            found += outliers(tf_map, *tf_map.best(), top, floor + 0.2)
        return found

    # A signal's outliers can stand as many candidates until its peak turns up, so the pool keeps spares.
    spare = 2 * top + 40
    for found in workers.map(scan, grid.in_families(numbers), grid.family_count if numbers is None else 0):
        pool += [candidate for candidate in found if candidate.log10_p_value <= floor]
        if len(pool) > 3 * spare:
            pool = select(pool, grid, geometry, spare)
            floor = pool[-1].log10_p_value if len(pool) == spare else floor
    return select(pool, grid, geometry, top)
