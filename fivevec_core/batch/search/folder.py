"""The folder that holds a wide search: its manifest, one file per finished job, and tables made from them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from fivevec_core.batch.folder import JobFolder
from fivevec_core.batch.manifest import Manifest
from fivevec_core.batch.search.plan import BESIDE, SPLIT, Job, Plan, sub_band_region
from fivevec_core.batch.search.work import Searched
from fivevec_core.data.lines import FoundLine
from fivevec_core.errors import note
from fivevec_core.physics.earth import Frame
from fivevec_core.search.candidates.candidate import COLUMNS, LATER_COLUMNS, Candidate, rank
from fivevec_core.search.candidates.clustering import Geometry, cluster
from fivevec_core.search.candidates.loud_stars import loud_stars, stands_out, with_those_beside
from fivevec_core.search.candidates.sky_map import SkyMap
from fivevec_core.search.grid.templates import Grid
from fivevec_core.search.noise.tail import Tail
from fivevec_core.search.pipeline import SearchResult
from fivevec_core.search.region import Region
from fivevec_core.sensitivity.depth import depth
from fivevec_core.sensitivity.limits import caveat, ellipticity_record
from fivevec_core.store.files import write_together
from fivevec_core.store.formats import SEARCH
from fivevec_core.store.migrations import search_job
from fivevec_core.store.records import from_record
from fivevec_core.store.spreadsheet import candidates_csv, csv_text

_LIMIT_COLUMNS = ("freq_low", "freq_high", "complete", "loudest_freq", "loudest_cr", "asd", "h0_95", "depth", "caveat")
# Clustering keeps this many times `top` of a sub-band's candidates before the final cut; a chosen margin.
_CLUSTERED_PER_KEPT = 3


@dataclass(frozen=True, kw_only=True)
class SearchManifest(Manifest):
    """frame: the first detector, the start in GPS seconds, and the days. edges_hz: of the sub-bands.

    jobs: how many each sub-band has. split: the `SPLIT` that they were planned with.
    earlier_jobs: how many it had in earlier splits. Its own are numbered after those, and it has none if those ended.
    """

    FORMAT = SEARCH
    FILE = "search.json"
    TASK = "search"

    frame: tuple[str, float, int]
    edges_hz: list[float]
    jobs: list[int]
    templates: int
    split: int = SPLIT
    earlier_jobs: list[int] = field(default_factory=list)
    distance_kpc: float | None = None

    @classmethod
    def planned(cls, plan: Plan, **request: Any) -> Self:
        """That of a plan, with the further fields of a `request`."""
        grid = plan.grid(0)
        return cls(
            settings=plan.settings(),
            spec=plan.data.spec,
            frame=(plan.data.detectors[0], grid.span_gps_s[0], grid.days),
            edges_hz=plan.edges_hz,
            jobs=[jobs for jobs, _ in plan.sizes],
            templates=sum(templates for _, templates in plan.sizes),
            **request,
        )

    @cached_property
    def region(self) -> Region:
        """What is searched. An age narrows the spin-downs of each sub-band."""
        return from_record(Region, self.settings["region"])

    @cached_property
    def parts(self) -> list[range]:
        """The numbers of each sub-band's jobs in this split."""
        firsts = self.earlier_jobs or [0] * len(self.jobs)
        return [range(first, first + jobs) for first, jobs in zip(firsts, self.jobs, strict=True)]


class SearchJobs(JobFolder[SearchManifest]):
    """A search's folder."""

    MANIFEST = SearchManifest

    def resumed(self, wanted: SearchManifest) -> SearchManifest:
        """If the grid is another by now, finished sub-bands stay as they are, and the others are planned anew."""
        begun = self.manifest
        if (begun.split, begun.templates) == (wanted.split, wanted.templates):
            return replace(wanted, jobs=begun.jobs, earlier_jobs=begun.earlier_jobs)
        complete = {number for number, results in self._by_sub_band().items() if self._is_complete(number, results)}
        jobs = [0 if number in complete else jobs for number, jobs in enumerate(wanted.jobs)]
        return replace(wanted, jobs=jobs, earlier_jobs=[parts.stop for parts in begun.parts])

    def jobs(self) -> list[Job]:
        """Those of this split, by rising frequency."""
        return [Job(number, part) for number, parts in enumerate(self.manifest.parts) for part in parts]

    def results(self, suffix: str = "") -> dict[Job, Searched]:
        """The finished jobs of every split; or with `BESIDE`, those that were run again without loud stars."""
        parts = self.manifest.parts
        named = self.finished(f"[0-9]*-*[0-9]{suffix}", Searched)
        jobs = {Job.named(name): result for name, result in named.items() if re.fullmatch(rf"\d+-\d+{suffix}", name)}
        return {
            job: jobs[job] for job in sorted(jobs) if job.sub_band < len(parts) and job.part < parts[job.sub_band].stop
        }

    def counts(self) -> tuple[int, int]:
        """How many jobs are done, and how many there are."""
        by_sub_band = self._by_sub_band()
        total = sum(jobs or len(by_sub_band.get(number, ())) for number, jobs in enumerate(self.manifest.jobs))
        return sum(map(len, by_sub_band.values())), total

    def _completed(self, stored: dict[str, Any]) -> dict[str, Any]:
        result = search_job(stored, self.manifest.settings["region"])
        trials = {"search_templates": self.manifest.templates}
        first, *others = (one | trials for one in result["candidates"])
        return result | {"candidates": [first, *others]}

    def _by_sub_band(self) -> dict[int, list[Searched]]:
        """The results that cover each sub-band once. Where it was planned anew, only its new jobs do."""
        groups: dict[int, list[Searched]] = {}
        for job, result in self.results().items():
            if job.part in (parts := self.manifest.parts[job.sub_band]) or not parts:
                groups.setdefault(job.sub_band, []).append(result)
        return groups

    def _is_complete(self, sub_band: int, results: Sequence[Searched]) -> bool:
        return len(results) >= self.manifest.jobs[sub_band]

    def _geometry(self) -> Geometry:
        frame = Frame(*self.manifest.frame)
        geometry = Geometry.without_gaps(frame, self.manifest.settings["t_fft_days"], self.manifest.region.epoch)
        found = {line.freq_hz for result in self.results().values() for line in result.lines}
        return replace(geometry, found_lines_hz=sorted(found))

    def _lists(self, geometry: Geometry) -> dict[int, list[Candidate]]:
        """Each sub-band's candidates, best first. A signal on a border between jobs is listed once."""
        settings = self.manifest.settings
        pools: dict[int, list[Candidate]] = {}
        for job, result in self.results().items():
            pools.setdefault(job.sub_band, []).extend(result.candidates)
        lists = {}
        for number, own in pools.items():
            lists[number] = sorted(set(own), key=rank)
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
            if job.part in self.manifest.parts[job.sub_band]
            and stars[job.sub_band]
            and stands_out(result.candidates[0].log10_p_value, self.manifest.templates)
        ]
        return loud, stars

    def candidates(self) -> list[dict[str, Any]]:
        """Each sub-band's top candidates, all ranked together."""
        geometry = self._geometry()
        lists = self._lists(geometry)
        beside: dict[int, list[Candidate]] = {}
        stars = {}
        for job, result in self.results(BESIDE).items():
            stars[job.sub_band] = list(result.taken_out)
            beside.setdefault(job.sub_band, []).extend(result.candidates)
        kept = []
        for number, own in lists.items():
            if number in beside:
                near = [one for side in (number - 1, number, number + 1) for one in beside.get(side, ())]
                is_own = {*own, *beside[number]}.__contains__
                own = list(filter(is_own, with_those_beside(own, near, stars[number], geometry)))
            kept += [(one, number) for one in own[: self.manifest.settings["top"]]]
        return [{**one.record(), "sub_band": number} for one, number in sorted(kept, key=lambda pair: rank(pair[0]))]

    def limits(self) -> list[dict[str, Any]]:
        """For each sub-band that has been started: its loudest outlier and, once complete, the upper limit on h₀."""
        rows = []
        for number, results in self._by_sub_band().items():
            loudest = min((result.candidates[0] for result in results), key=rank)
            complete = self._is_complete(number, results)
            limits = [result.h0_95 for result in results]
            h0 = max(filter(None, limits)) if complete and all(limits) else None
            caveats = [text for result in results for text in result.caveats]
            asd = results[0].asd
            region = sub_band_region(
                self.manifest.region, self.manifest.edges_hz, number, self.manifest.settings["age_years"]
            )
            rows.append(
                {
                    "freq_low": self.manifest.edges_hz[number],
                    "freq_high": self.manifest.edges_hz[number + 1],
                    "complete": complete,
                    "loudest_freq": loudest.freq,
                    "loudest_cr": loudest.cr,
                    "loudest_log10_p": loudest.log10_p_value,
                    "asd": asd,
                    "h0_95": h0,
                    "depth": h0 and depth(asd, h0),
                    "caveat": caveat(
                        loudest,
                        Tail.of_all([one.tail for one in results]),
                        caveats if complete else ["the sub-band is not finished", *caveats],
                    ),
                    "region": region.record(),
                    **ellipticity_record(h0, region.freq[0], self.manifest.distance_kpc),
                }
            )
        return rows

    def lines(self) -> list[FoundLine]:
        """Those found in the data of the finished jobs. One in the wings of two sub-bands is listed once."""
        lines: list[FoundLine] = []
        for results in self._by_sub_band().values():
            for line in results[0].lines:
                same = (one for one in lines if one.detector == line.detector and one.low_hz < line.high_hz)
                if not any(one.high_hz > line.low_hz for one in same):
                    lines.append(line)
        return lines

    def sky_map(self) -> SkyMap | None:
        """The finished jobs' maps together, if they have any."""
        parts = [result.sky_map for result in self.results().values() if result.sky_map]
        if not parts:
            return None
        region, rows = self.manifest.region, np.vstack([np.reshape(one.loudest, (-1, 3)) for one in parts])
        return SkyMap(region.sky, region.sky_radius_deg, max(one.cell_size for one in parts), rows)

    def tail(self) -> Tail:
        """The finished jobs' tails together."""
        return Tail.of_all([one.tail for results in self._by_sub_band().values() for one in results])

    def result(self, grid: Grid, candidates: Sequence[dict[str, Any]]) -> SearchResult:
        """That of a finished folder, with the rows of its `candidates`."""
        if (tail := self.tail()).warning:
            note(f"The p-values are too small where {tail.warning}.")
        found: dict[str, Any] = {"lines": self.lines(), "tail": tail, "sky_map": self.sky_map()}
        found["device"] = ",".join(sorted({result.device for result in self.results().values()}))
        inputs, masked = next(iter(self.results().values())).inputs, self.manifest.settings["mask_lines"]
        return SearchResult(list(map(Candidate.from_record, candidates)), grid, inputs, masked=masked, **found)

    def write_tables(self) -> dict[str, list[dict[str, Any]]]:
        """Write candidates.csv and upper_limits.csv from the finished jobs, and return their rows."""
        tables = {"candidates": self.candidates(), "upper_limits": self.limits()}
        columns = [*(name for name in COLUMNS if name not in LATER_COLUMNS), "sub_band", *LATER_COLUMNS]
        limits = [{**row, "region": row["region"]["text"]} for row in tables["upper_limits"]]
        of_distance = ["distance_kpc", "ellipticity"] if self.manifest.distance_kpc else []
        texts = {
            "candidates.csv": candidates_csv(tables["candidates"], columns),
            "upper_limits.csv": csv_text(limits, [*_LIMIT_COLUMNS, "region", *of_distance, "loudest_log10_p"]),
        }
        write_together(self.path, texts)
        return tables


def _stars_around(lists: dict[int, list[Candidate]]) -> dict[int, list[Candidate]]:
    """For each sub-band: the loud stars in it and in its neighbours."""
    loud = {number: loud_stars(own) for number, own in lists.items()}
    return {
        number: sorted((one for side in (-1, 0, 1) for one in loud.get(number + side, ())), key=rank) for number in loud
    }
