"""Where a list of candidates came from: a search or a follow-up, stored as a folder or as a JSON document."""

import bisect
import contextlib
import json
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from fivevec_core.arrays import Interval
from fivevec_core.batch.campaign.folder import CampaignJobs
from fivevec_core.batch.search.folder import SearchJobs, SearchManifest
from fivevec_core.batch.search.plan import sub_band_region
from fivevec_core.errors import InputError, collecting_notes, note
from fivevec_core.followup.followed import DOCUMENT
from fivevec_core.followup.ladder.stages import stages_after
from fivevec_core.formats.strain.paths import expand
from fivevec_core.formats.text import read_text
from fivevec_core.inputs.data import Data
from fivevec_core.inputs.data_version import DataVersion
from fivevec_core.inputs.spec import DataSpec
from fivevec_core.physics.phase import PhaseModel
from fivevec_core.physics.source import Source
from fivevec_core.search.region import Region
from fivevec_core.store.migrations import with_todays_spec
from fivevec_core.store.paths import PathLike, blaming
from fivevec_core.store.records import from_record, to_record
from fivevec_core.workers import Workers

_MODELS = "heterodyned_with"
_OF_HETERODYNE = (_MODELS, "par", "freq_factor")


@dataclass(frozen=True, eq=False)
class Origin:
    """What a follow-up takes from it.

    region: what was searched, or a box around a follow-up's first start. stages: those that suit its candidates.
    band_of: for a simulation, the band in which a candidate was found, since that decides the noise.
    """

    spec: DataSpec
    version: DataVersion | None
    region: Region | None
    line_file: str | None = None
    stages: tuple[int, ...] = ()
    band_of: Callable[[Source, Interval], Interval | None] = lambda *_: None

    @classmethod
    def behind(cls, path: PathLike) -> "Origin | None":
        """That of a list, if the list or the folder that it lies in says."""
        path = Path(path)
        if path.name == "candidates.csv" and any(
            (path.parent / name).is_file() for name in (SearchManifest.FILE, DOCUMENT)
        ):
            path = path.parent
        if campaign := CampaignJobs.at(path):
            return cls._of_campaign(campaign)
        if (path / DOCUMENT).is_file():
            path /= DOCUMENT
        if path.is_dir():
            return cls.of_search(SearchJobs.open(path).manifest)
        if path.suffix.lower() != ".json":
            return None
        with blaming(path):
            document = json.loads(read_text(path))
            return cls.of_document(with_todays_spec(document)) if "spec" in document else None

    @classmethod
    def of_document(cls, document: Mapping[str, Any]) -> "Origin":
        """From the JSON document of a search or a follow-up."""
        settings, spec = document["settings"], from_record(DataSpec, document["spec"])
        version = from_record(DataVersion, document["data_version"]) if document.get("data_version") else None
        if "region" not in settings:
            starts = (Source.of(PhaseModel.from_record(one)) for one in document["candidates"] if one["freq"])
            return cls(spec, version, _around(starts), settings.get("lines"))
        region, grid = from_record(Region, to_record(settings["region"])), document["grid"]
        stages = stages_after(grid["t_fft_days"], grid["t_fft_days"] * grid["segments"])
        band_of = partial(_band_of_search, region, document.get("edges_hz"), settings.get("age_years"))
        return cls(spec, version, region, settings.get("lines"), stages, band_of)

    @classmethod
    def of_search(cls, manifest: SearchManifest) -> "Origin":
        """From the manifest of a search's folder."""
        if manifest.reading.get("segments") and not manifest.spec.segments:
            note("This search used a segment list, and its folder does not say which. Give it again if it matters.")
        stages = stages_after(manifest.settings["t_fft_days"], manifest.frame[2])
        band_of = partial(_band_of_search, manifest.region, manifest.edges_hz, manifest.settings["age_years"])
        return cls(manifest.spec, manifest, manifest.region, manifest.line_file, stages, band_of)

    @classmethod
    def _of_campaign(cls, folder: CampaignJobs) -> "Origin":
        def band_of(candidate: Source, _: Interval) -> Interval | None:
            rows = [row for row in folder.rows.values() if row.band_hz]
            return min(rows, key=lambda row: abs(row.source.spins[0] - candidate.spins[0])).band_hz if rows else None

        region = _around(row.start for row in folder.rows.values() if row.start)
        return cls(folder.manifest.spec, folder.manifest, region, folder.manifest.line_file, (), band_of)

    def spec_for(self, candidate: Source, span_gps_s: Interval) -> DataSpec:
        """The data that a candidate was found in."""
        if self.spec.files or self.spec.band_hz or self.spec.around_source_hz:
            return self.spec
        return replace(self.spec, band_hz=self.band_of(candidate, span_gps_s))

    def check_unchanged(self, data: Data, workers: Workers | None = None) -> None:
        """Refuse data that bear the names of those that gave this result, but hold something else by now.

        Files and segment lists of other names are the user's own choice.
        """
        dataset = data.dataset if self.spec.files and self.version else None
        if not (dataset and self.version):
            return
        has_same_names = _places(self.spec.files) == _places(data.spec.files)
        searched = set() if has_same_names else self._files_now(data.root)
        paths = None if has_same_names else {path for path in dataset.files if path.resolve() in searched}
        # A detector that is left out now is no change.
        names = {path.name for path in dataset.files}
        files = [
            one
            for one in self.version.files
            if (one["detector"] in dataset.detectors if "detector" in one else one["name"] in names)
        ]
        found = DataVersion(files=files).changed_files(dataset, workers or Workers(), paths)
        before, now = self.version.reading, to_record(dataset.reading())
        has_same_list = self.spec.segments and _places([self.spec.segments]) == _places([data.spec.segments])
        if has_same_list and before["segments"] != now["segments"]:
            found.append(f"{Path(str(self.spec.segments)).name} changed since then")
        has_same_pars = all(getattr(self.spec, name) == getattr(data.spec, name) for name in _OF_HETERODYNE)
        has_other_model = any(model not in (before.get(_MODELS, now[_MODELS]) or ()) for model in now[_MODELS] or ())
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


def _around(starts: Iterable[Source]) -> Region | None:
    return next((Region.around(start, start.ref_time) for start in starts), None)


def _band_of_search(
    region: Region, edges_hz: list[float] | None, age_years: float | None, candidate: Source, span_gps_s: Interval
) -> Interval:
    if edges_hz:
        sub_band = bisect.bisect(edges_hz[1:-1], candidate.at(region.epoch).spins[0])
        region = sub_band_region(region, edges_hz, sub_band, age_years)
    return region.detector_range_hz(span_gps_s)


def _places(names: Iterable[PathLike | None]) -> set[Path]:
    return {Path(name).resolve() for name in names if name}
