"""Searching a region for candidates."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fivevec_core.arrays import Floats
from fivevec_core.errors import Wording, python_name
from fivevec_core.search.candidates import Candidate
from fivevec_core.search.coarse import span_gps_s
from fivevec_core.search.grid_plan import plan_grid
from fivevec_core.search.pipeline import SearchResult, check_cost, search_grid
from fivevec_core.tasks.data import Data
from fivevec_core.tasks.runs import Run
from fivevec_core.tasks.search_settings import SearchSettings
from fivevec_core.tasks.spec import DataSpec
from fivevec_core.workers import Workers


@dataclass(frozen=True, eq=False, repr=False)
class SearchRun(Run[SearchSettings]):
    """A finished search.

    more: the keys that coincidences, a dry run or a search in jobs add to the JSON document, or replace in it.
    """

    result: SearchResult
    more: dict[str, Any]

    @property
    def candidates(self) -> list[Candidate]:
        """The best first."""
        return self.result.candidates

    def spec_for(self, candidate: Candidate) -> DataSpec:
        """The data in which to follow a candidate up. Those of a simulation hold the noise that it was found in."""
        from fivevec_core.tasks.stored_searches import StoredSearch

        return StoredSearch(self.spec, self.record()).spec_for(candidate.source(), self.data.span_gps_s)

    def _findings(self) -> dict[str, Any]:
        record = self.result.record()
        cleaning = self.spec.cleaning
        record["settings"] |= {
            "top": self.settings.top,
            "lines": self.settings.lines,
            "mask_lines": self.settings.mask_lines,
            "glitch_sigma": cleaning.glitch_sigma,
            "smoothing_hours": cleaning.smoothing_hours,
        }
        return record | ({} if self.settings.dry_run else {"data_version": self.data.version()}) | self.more

    def _repr_html_(self) -> str:
        return self.result._repr_html_()


def search(
    data: DataSpec | Data,
    settings: SearchSettings | None = None,
    workers: Workers | None = None,
    *,
    pictures: bool = False,
    wording: Wording = python_name,
) -> SearchRun:
    """Search at once, by coincidences, or in resumable jobs, as the settings say.

    With `pictures`, a plain search of one position also keeps its plane of CR and its best candidate's maps.
    `wording` names the settings in any message that becomes part of the result.
    """
    data = Data.of(data)
    settings = (settings or SearchSettings()).completed(data)
    workers = workers or Workers()
    if settings.dry_run or settings.output:
        from fivevec_core.tasks import wide_searching  # Its upper limits need SciPy, which is slow to import.

        settings = wide_searching.as_begun(settings)
        return SearchRun(data, settings, *wide_searching.run(data, settings, workers, wording))
    # Planned from the headers, so that a mistake is found before any data are read.
    grid = settings.grid(data)
    check_cost(grid, len(data.detectors))
    lines = settings.line_options(data)
    workers.begin("Reading")
    bands = data.bands(grid.region.detector_range_hz(data.span_gps_s), workers)
    workers.begin("Searching")
    if settings.coincidences:
        from fivevec_core.search.coincidences import coincidence_search

        result, matches = coincidence_search(bands, grid, settings.top, workers, lines)
        return SearchRun(data, settings, result, {"candidates": matches})
    if not settings.placement:
        # The samples may end sooner than the headers say.
        grid = plan_grid(bands[0].detector, span_gps_s(bands), grid.region, grid.t_fft_days, grid.recipe)
    result = search_grid(bands, grid, settings.top, workers, lines, data.may_overwrite, pictures)
    return SearchRun(data, settings, result, {})


def cr_against_offset(
    data: DataSpec | Data, settings: SearchSettings, offsets_deg: Sequence[float], workers: Workers | None = None
) -> Floats:
    """The best CR of a small search when its position is moved east by each of some angles; see `Sky.moved_east`."""
    data = Data.of(data)
    region = settings.completed(data).region
    assert region is not None
    moved = [replace(settings, region=replace(region, sky=region.sky.moved_east(one)), top=1) for one in offsets_deg]
    return np.array([search(data, one, workers).candidates[0].cr for one in moved])
