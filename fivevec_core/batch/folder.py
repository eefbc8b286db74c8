"""The folder that holds a wide search: its manifest, one file per finished job, and tables made from them."""

import json
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from fivevec_core.batch.manifest import FORMAT_NAME, FORMAT_VERSION, Manifest, differences, manifest_of, read_manifest
from fivevec_core.batch.plan import BESIDE, Job, Plan, sub_band_region
from fivevec_core.data.lines import FoundLine
from fivevec_core.errors import InputError, note
from fivevec_core.formats.files import PathLike, confine, is_free, write_text, write_together
from fivevec_core.physics.earth import Frame
from fivevec_core.records import from_record
from fivevec_core.search.candidates import COLUMNS, LATER_COLUMNS, Candidate, rank
from fivevec_core.search.clustering import Geometry, cluster
from fivevec_core.search.loud_stars import loud_stars, stands_out, with_those_beside
from fivevec_core.search.noise.tail import Tail
from fivevec_core.search.region import Region
from fivevec_core.search.sky_map import SkyMap
from fivevec_core.sensitivity.depth import depth
from fivevec_core.sensitivity.limits import caveat, ellipticity_record
from fivevec_core.spreadsheet import candidates_csv, csv_text
from fivevec_core.workers import Workers

MANIFEST = "search.json"
_LIMIT_COLUMNS = ("freq_low", "freq_high", "complete", "loudest_freq", "loudest_cr", "asd", "h0_95", "depth", "caveat")
# Clustering keeps this many times `top` of a sub-band's candidates before the final cut; a chosen margin.
_CLUSTERED_PER_KEPT = 3


@dataclass(frozen=True, eq=False)
class Folder:
    """A search's folder, finished or under way."""

    path: Path
    manifest: dict[str, Any]
    _results: dict[Job, dict[str, Any]] = field(default_factory=dict)
    _results_beside: dict[Job, dict[str, Any]] = field(default_factory=dict)

    @classmethod
    def open(cls, path: PathLike) -> "Folder":
        """An existing folder."""
        keys = {"settings", "data", "edges_hz", "jobs"}
        return cls(Path(path), read_manifest(Path(path) / MANIFEST, FORMAT_NAME, FORMAT_VERSION, keys))

    @classmethod
    def was_begun_in_version_1(cls, path: PathLike) -> bool:
        """Whether there is a search here that needs `Plan.as_version_1`."""
        return (Path(path) / MANIFEST).exists() and cls.open(path).manifest["settings"].get("as_version_1", True)

    @classmethod
    def region_to_resume(cls, path: PathLike, wanted: Region) -> Region:
        """Before version 3 a search held f̈ at 0 unless it was told otherwise. It is finished as it was begun."""
        if wanted.f2dot or wanted.braking or not (Path(path) / MANIFEST).exists():
            return wanted
        manifest = cls.open(path).manifest
        return wanted.as_box((0.0, 0.0)) if manifest.get("begun_in_version", manifest["format_version"]) < 3 else wanted

    @classmethod
    def for_plan(cls, path: PathLike, plan: Plan, request: Manifest, workers: Workers) -> "Folder":
        """The plan's folder: made anew, or resumed if it holds this very search of these very data."""
        path = Path(path)
        if (path / MANIFEST).exists():
            return cls.open(path)._resumed(plan, request, workers)
        if not is_free(path):
            raise InputError(f"{path} exists and is not a fivevec search. Use a new or empty folder.", "output")
        manifest = manifest_of(plan, request, None, workers)
        write_text(path / MANIFEST, json.dumps(manifest, indent=1))
        return cls(path, manifest)

    def _resumed(self, plan: Plan, request: Manifest, workers: Workers) -> "Folder":
        wanted = manifest_of(plan, request, self.manifest, workers)
        if found := differences(self.manifest, wanted):
            raise InputError(
                f"{self.path} holds another search: {'; '.join(found[:4])}. Go back to that, or use a new folder.",
                "output",
            )
        if self.manifest["format_version"] == 1 and self.results():
            note(
                f"{self.path} was begun in version 1 of its format, which misses some edits of the data, leaves "
                "lines in, and sets limits too low for heterodyned data and zero-filled SFDBs. If any of that matters, "
                "use a new folder."
            )
        wanted["begun_in_version"] = self.manifest.get("begun_in_version", self.manifest["format_version"])
        manifest = {**wanted, "version": self.manifest["version"], "jobs": self.manifest["jobs"]}
        if manifest != self.manifest:
            write_text(self.path / MANIFEST, json.dumps(manifest, indent=1))
        return Folder(self.path, manifest)

    @cached_property
    def region(self) -> Region:
        """What is searched. An age narrows the spin-downs of each sub-band."""
        return from_record(Region, self.manifest["settings"]["region"])

    @property
    def job_count(self) -> int:
        """Finished or not."""
        return sum(self.manifest["jobs"])

    def jobs(self) -> list[Job]:
        """Every job, by rising frequency. A folder keeps the split that it began with."""
        return [Job(sub_band, part) for sub_band, parts in enumerate(self.manifest["jobs"]) for part in range(parts)]

    def store(self, name: str, result: dict[str, Any]) -> None:
        """Keep a finished job. The file is written atomically."""
        write_text(self.path / "jobs" / f"{name}.json", json.dumps(result))

    def results(self) -> dict[Job, dict[str, Any]]:
        """The finished jobs. A file that does not read counts as not done, and is redone."""
        return self._read(self._results, "")

    def results_beside(self) -> dict[Job, dict[str, Any]]:
        """The finished jobs among `jobs_beside`."""
        return self._read(self._results_beside, BESIDE)

    def _read(self, results: dict[Job, dict[str, Any]], suffix: str) -> dict[Job, dict[str, Any]]:
        jobs = self.manifest["jobs"]
        for file in self.path.glob(f"jobs/*-*{suffix}.json"):
            try:
                job = Job.named(file.stem.removesuffix(suffix))
                if job not in results and job.part < jobs[job.sub_band]:
                    result = json.loads(confine(file, self.path).read_text("utf-8"))
                    # The candidates of version 1 lack the region's higher spins.
                    fixed = {"higher_spins": self.region.higher_spins}
                    trials = {"search_templates": self.manifest["templates"]}
                    candidates = [Candidate.from_record(fixed | one | trials) for one in result["candidates"]]
                    results[job] = {**result, "candidates": candidates, "loudest": candidates[0]}
            except (ValueError, TypeError, LookupError, OSError):
                continue
        return dict(sorted(results.items()))

    def _by_sub_band(self) -> dict[int, list[dict[str, Any]]]:
        groups: dict[int, list[dict[str, Any]]] = {}
        for job, result in self.results().items():
            groups.setdefault(job.sub_band, []).append(result)
        return groups

    def _geometry(self) -> Geometry:
        frame = Frame(*self.manifest["frame"])
        geometry = Geometry.without_gaps(frame, self.manifest["settings"]["t_fft_days"], self.region.epoch)
        found = {line["freq_hz"] for result in self.results().values() for line in result.get("lines", ())}
        return replace(geometry, found_lines_hz=sorted(found))

    def _lists(self, geometry: Geometry) -> dict[int, list[Candidate]]:
        """Each sub-band's candidates, best first. A signal on a border between jobs is listed once."""
        settings = self.manifest["settings"]
        pools = {
            number: [one for result in results for one in result["candidates"]]
            for number, results in self._by_sub_band().items()
        }
        lists = {}
        for number, own in pools.items():
            lists[number] = sorted(own, key=rank)
            if settings["recipe"]["selection"] == "clustered":
                beside = [one for side in (number - 1, number + 1) for one in pools.get(side, ())]
                clustered = cluster([*own, *beside], geometry, _CLUSTERED_PER_KEPT * settings["top"] + len(beside))
                own_set = set(own)
                lists[number] = [one for one in clustered if one in own_set]
        return lists

    def jobs_beside(self) -> tuple[list[Job], dict[int, list[Candidate]]]:
        """The jobs in which a loud star may hide another, and the stars to take out of each sub-band."""
        stars = _stars_around(self._lists(self._geometry()))
        loud = [
            job
            for job, result in self.results().items()
            if stars[job.sub_band] and stands_out(result["loudest"].log10_p_value, self.manifest["templates"])
        ]
        return loud, stars

    def candidates(self) -> list[dict[str, Any]]:
        """Each sub-band's top candidates, all ranked together."""
        geometry = self._geometry()
        lists = self._lists(geometry)
        beside: dict[int, list[Candidate]] = {}
        stars = {}
        for job, result in self.results_beside().items():
            stars[job.sub_band] = [Candidate.from_record(one) for one in result["taken_out"]]
            beside.setdefault(job.sub_band, []).extend(result["candidates"])
        kept = []
        for number, own in lists.items():
            if number in beside:
                near = [one for side in (number - 1, number, number + 1) for one in beside.get(side, ())]
                is_own = {*own, *beside[number]}.__contains__
                own = list(filter(is_own, with_those_beside(own, near, stars[number], geometry)))
            kept += [(one, number) for one in own[: self.manifest["settings"]["top"]]]
        return [{**one.record(), "sub_band": number} for one, number in sorted(kept, key=lambda pair: rank(pair[0]))]

    def limits(self) -> list[dict[str, Any]]:
        """For each sub-band that has been started: its loudest outlier and, once complete, the upper limit on h₀."""
        rows = []
        for number, results in self._by_sub_band().items():
            loudest = min((result["loudest"] for result in results), key=rank)
            complete = len(results) == self.manifest["jobs"][number]
            limits = [result["h0_95"] for result in results]
            h0 = max(limits) if complete and all(limits) else None
            caveats = [text for result in results for text in result.get("caveats", ())]
            asd = results[0]["asd"]
            region = sub_band_region(
                self.region, self.manifest["edges_hz"], number, self.manifest["settings"]["age_years"]
            )
            rows.append(
                {
                    "freq_low": self.manifest["edges_hz"][number],
                    "freq_high": self.manifest["edges_hz"][number + 1],
                    "complete": complete,
                    "loudest_freq": loudest.freq,
                    "loudest_cr": loudest.cr,
                    "asd": asd,
                    "h0_95": h0,
                    "depth": h0 and depth(asd, h0),
                    "caveat": caveat(
                        loudest, _tail_of(results), caveats if complete else ["the sub-band is not finished", *caveats]
                    ),
                    "region": region.record(),
                    **ellipticity_record(h0, region.freq[0], self.manifest.get("distance_kpc")),
                }
            )
        return rows

    def lines(self) -> list[FoundLine]:
        """Those found in the data of the finished jobs. One in the wings of two sub-bands is listed once."""
        lines: list[FoundLine] = []
        for results in self._by_sub_band().values():
            for record in results[0].get("lines", ()):
                line = FoundLine(**{**record, "days": tuple(record["days"])})
                same = (one for one in lines if one.detector == line.detector and one.low_hz < line.high_hz)
                if not any(one.high_hz > line.low_hz for one in same):
                    lines.append(line)
        return lines

    def sky_map(self) -> SkyMap | None:
        """The finished jobs' maps together, if they have any."""
        records = [result["sky_map"] for result in self.results().values() if result.get("sky_map")]
        return SkyMap.of_records(self.region.sky, self.region.sky_radius_deg, records) if records else None

    def tail(self) -> Tail:
        """The finished jobs' tails together."""
        return _tail_of(self.results().values())

    def write_tables(self) -> dict[str, list[dict[str, Any]]]:
        """Write candidates.csv and upper_limits.csv from the finished jobs, and return their rows."""
        tables = {"candidates": self.candidates(), "upper_limits": self.limits()}
        columns = [*(name for name in COLUMNS if name not in LATER_COLUMNS), "sub_band", *LATER_COLUMNS]
        limits = [{**row, "region": row["region"]["text"]} for row in tables["upper_limits"]]
        of_distance = ["distance_kpc", "ellipticity"] if self.manifest.get("distance_kpc") else []
        texts = {
            "candidates.csv": candidates_csv(tables["candidates"], columns),
            "upper_limits.csv": csv_text(limits, [*_LIMIT_COLUMNS, "region", *of_distance]),
        }
        write_together(self.path, texts)
        return tables


def _stars_around(lists: dict[int, list[Candidate]]) -> dict[int, list[Candidate]]:
    """For each sub-band: the loud stars in it and in its neighbours."""
    loud = {number: loud_stars(own) for number, own in lists.items()}
    return {
        number: sorted((one for side in (-1, 0, 1) for one in loud.get(number + side, ())), key=rank) for number in loud
    }


def _tail_of(results: Iterable[dict[str, Any]]) -> Tail:
    return Tail.of_records([result["tail"] for result in results if "tail" in result])
