"""Searches that were stored, as a folder of jobs or as a JSON document: their data, and their results so far."""

import bisect
import contextlib
import json
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from fivevec_core import records
from fivevec_core.arrays import Interval
from fivevec_core.batch.campaign import folder as campaign
from fivevec_core.batch.folder import MANIFEST, Folder
from fivevec_core.batch.manifest import FORMAT_NAME, changed_files, reading_of_version_1
from fivevec_core.batch.plan import sub_band_region
from fivevec_core.data.cleaning import Cleaning
from fivevec_core.errors import InputError, collecting_notes, note
from fivevec_core.followup.ladder.stages import stages_after
from fivevec_core.formats.dataset import Dataset
from fivevec_core.formats.files import PathLike, begins_with_name, blaming
from fivevec_core.formats.paths import expand
from fivevec_core.formats.text import read_text
from fivevec_core.notebook import html_table
from fivevec_core.physics.phase import PhaseModel
from fivevec_core.physics.source import Source
from fivevec_core.search.candidates import Candidate
from fivevec_core.search.region import Region
from fivevec_core.search.sky_map import SkyMap
from fivevec_core.tasks.data import Data
from fivevec_core.tasks.spec import DataSpec
from fivevec_core.workers import Workers

_MODELS = "heterodyned_with"
_OF_HETERODYNE = (_MODELS, "par", "freq_factor")


@dataclass(frozen=True, eq=False)
class StoredSearch:
    """The data of a search, and its manifest or JSON document."""

    spec: DataSpec
    document: dict[str, Any]

    @classmethod
    def behind(cls, path: PathLike) -> "StoredSearch | None":
        """The search that a list of candidates came from, if the list or the folder that it lies in says."""
        path = Path(path)
        beside = path.parent / MANIFEST, path.parent / campaign.DOCUMENT
        if path.name == "candidates.csv" and any(file.is_file() for file in beside):
            path = path.parent
        if path.is_dir() and (path / campaign.MANIFEST).is_file():
            folder = campaign.CampaignFolder.open(path)
            return _StoredCampaign(DataSpec.from_record(folder.manifest["spec"]), folder.manifest, folder)
        if (path / campaign.DOCUMENT).is_file():
            path /= campaign.DOCUMENT
        if path.is_dir():
            return cls.of_manifest(Folder.open(path).manifest)
        if path.suffix.lower() != ".json":
            return None
        with blaming(path):
            document = json.loads(read_text(path))
        return cls(DataSpec.from_record(document["spec"]), document) if "spec" in document else None

    @classmethod
    def of_manifest(cls, manifest: dict[str, Any]) -> "StoredSearch":
        """Version 1 has no spec, but names its files or its scenario."""
        if "spec" in manifest:
            return cls(DataSpec.from_record(manifest["spec"]), manifest)
        cleaning = Cleaning(manifest["settings"]["glitch_sigma"], manifest["settings"]["smoothing_hours"])
        reading = reading_of_version_1(manifest) if "files" in manifest["source"] else {}
        if reading.get("segments"):
            note("This search used a segment list, and its folder does not say which. Give it again if it matters.")
        options = {name: reading[name] for name in reading.keys() - {"detector", "segments"}}
        return cls(DataSpec(**manifest["source"], **options, cleaning=cleaning), manifest)

    def check_unchanged(self, data: Data, workers: Workers | None = None) -> None:
        """Refuse data that bear the names of those that gave this result, but hold something else by now.

        Files and segment lists of other names are the user's own choice.
        """
        stored = self.document.get("data_version") or self.document
        if not (self.spec.files and data.spec.files and stored.keys() & {"files", "source"}):
            return
        dataset = data.reader
        assert isinstance(dataset, Dataset)
        has_same_names = _places(self.spec.files) == _places(data.spec.files)
        searched = set() if has_same_names else self._files_now(data.root)
        paths = None if has_same_names else {path for path in dataset.files if path.resolve() in searched}
        found = changed_files(stored, dataset, paths, workers or Workers())
        before, now = stored.get("reading"), json.loads(json.dumps(dataset.reading()))
        if before:
            has_same_list = self.spec.segments and _places([self.spec.segments]) == _places([data.spec.segments])
            if has_same_list and before["segments"] != now["segments"]:
                found.append(f"{Path(str(self.spec.segments)).name} changed since then")
            has_same_pars = all(getattr(self.spec, name) == getattr(data.spec, name) for name in _OF_HETERODYNE)
            has_other_model = any(model not in (before[_MODELS] or ()) for model in now[_MODELS] or ())
            if has_same_names and has_same_pars and has_other_model and not found:
                found.append("the .par file that they were heterodyned with changed since then")
        if found:
            raise InputError(
                f"These candidates are of other data: {'; '.join(found)}. Restore what has changed, or search "
                "again. To follow them up in the new data anyway, give those under another name.",
                "data",
            )

    def _files_now(self, root: Path | None) -> set[Path]:
        """The files that the names in its spec stand for by now."""
        found = []
        for name in self.spec.files:
            with collecting_notes(), contextlib.suppress(InputError):
                found += [file.path for file in expand([Path(name)], root)]
        return _places(found)

    @property
    def region(self) -> Region:
        """What was searched, or for the follow-up of one start a box around that."""
        if "region" not in self.document["settings"]:
            start = Source.of(PhaseModel.from_record(self.document["candidates"][0]))
            return Region.around(start, start.ref_time)
        return records.from_record(Region, json.loads(json.dumps(self.document["settings"]["region"])))

    def follow_up_stages(self) -> tuple[int, ...]:
        """Those that suit its candidates, or none where the usual ones do or it is not a search's document."""
        if "frame" in self.document:
            return stages_after(self.document["settings"]["t_fft_days"], self.document["frame"][2])
        grid = self.document.get("grid")
        return stages_after(grid["t_fft_days"], grid["t_fft_days"] * grid["segments"]) if grid else ()

    @property
    def line_file(self) -> str | None:
        """The list of known lines that it was given."""
        return self.document.get("line_file") or self.document.get("settings", {}).get("lines")

    def spec_for(self, candidate: Source, span_gps_s: Interval) -> DataSpec:
        """The data that a candidate was found in. For a scenario that includes the band, which decides its noise."""
        settings = self.document.get("settings", {})
        if self.spec.files or self.spec.band_hz or self.spec.around_source_hz or "region" not in settings:
            return self.spec
        region = self.region
        if edges_hz := self.document.get("edges_hz"):
            sub_band = bisect.bisect(edges_hz[1:-1], candidate.at(region.epoch).spins[0])
            region = sub_band_region(region, edges_hz, sub_band, settings["age_years"])
        return replace(self.spec, band_hz=region.detector_range_hz(span_gps_s))


def _places(names: Iterable[PathLike | None]) -> set[Path]:
    return {Path(name).resolve() for name in names if name}


@dataclass(frozen=True, eq=False)
class _StoredCampaign(StoredSearch):
    """The follow-up of a list, where it stands in for the search."""

    folder: campaign.CampaignFolder

    @property
    def region(self) -> Region:
        start = next(row.start for row in self.folder.rows.values() if row.start)
        return Region.around(start, start.ref_time)

    def spec_for(self, candidate: Source, span_gps_s: Interval) -> DataSpec:
        rows = [row for row in self.folder.rows.values() if row.band_hz] if self.spec.scenario else []
        nearest = min(rows, key=lambda row: abs(row.source.spins[0] - candidate.spins[0]), default=None)
        return replace(self.spec, band_hz=nearest.band_hz) if nearest else self.spec


@dataclass(frozen=True, eq=False)
class SearchProgress:
    """A wide search's folder at one moment. `limits` are the rows of upper_limits.csv."""

    search: StoredSearch
    done: int
    total: int
    candidates: list[Candidate]
    limits: list[dict[str, Any]]
    sky_map: SkyMap | None = None

    @property
    def freq_hz(self) -> Interval:
        """The band that is searched."""
        edges_hz = self.search.document["edges_hz"]
        return edges_hz[0], edges_hz[-1]

    @property
    def simulated(self) -> bool:
        """Whether the data are a scenario."""
        return self.search.spec.scenario is not None

    def _repr_html_(self) -> str:
        return html_table(f"{self.done:,} of {self.total:,} jobs are done", self.limits)


class SearchFolder:
    """The folder of a wide search, finished or under way."""

    def __init__(self, path: PathLike) -> None:
        self._folder = Folder.open(path)
        self._last: SearchProgress | None = None

    @staticmethod
    def is_one(path: Path) -> bool:
        """Whether a folder is that of a wide search."""
        return begins_with_name(path / MANIFEST, FORMAT_NAME)

    def progress(self) -> SearchProgress:
        """What is found by now. Only new jobs are read, and with none the last answer is given again."""
        folder = self._folder
        done = len(folder.results())
        if self._last is None or self._last.done != done:
            candidates = [Candidate.from_record(row) for row in folder.candidates()]
            search = StoredSearch.of_manifest(folder.manifest)
            self._last = SearchProgress(search, done, folder.job_count, candidates, folder.limits(), folder.sky_map())
        return self._last
