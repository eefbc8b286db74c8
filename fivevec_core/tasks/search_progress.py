"""A wide search's folder as it is at one moment."""

from dataclasses import dataclass
from typing import Any

from fivevec_core.arrays import Interval
from fivevec_core.batch.search.folder import SearchJobs, SearchManifest
from fivevec_core.notebook import html_table
from fivevec_core.search.candidates.candidate import Candidate
from fivevec_core.search.candidates.sky_map import SkyMap
from fivevec_core.store.paths import PathLike


@dataclass(frozen=True, eq=False)
class SearchProgress:
    """A wide search's folder at one moment. `limits` are the rows of upper_limits.csv."""

    manifest: SearchManifest
    done: int
    total: int
    candidates: list[Candidate]
    limits: list[dict[str, Any]]
    sky_map: SkyMap | None = None

    @property
    def freq_hz(self) -> Interval:
        """The band that is searched."""
        return self.manifest.edges_hz[0], self.manifest.edges_hz[-1]

    @property
    def simulated(self) -> bool:
        """Whether the data are a scenario."""
        return self.manifest.spec.scenario is not None

    def _repr_html_(self) -> str:
        return html_table(f"{self.done:,} of {self.total:,} jobs are done", self.limits)


class SearchFolder:
    """The folder of a wide search, finished or under way."""

    def __init__(self, path: PathLike) -> None:
        self._folder = SearchJobs.open(path)
        self._last: SearchProgress | None = None

    def progress(self) -> SearchProgress:
        """What is found by now. Only new jobs are read, and with none the last answer is given again."""
        folder = self._folder
        done, total = folder.counts()
        if self._last is None or self._last.done != done:
            candidates = [Candidate.from_record(row) for row in folder.candidates()]
            self._last = SearchProgress(folder.manifest, done, total, candidates, folder.limits(), folder.sky_map())
        return self._last
