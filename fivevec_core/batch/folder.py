"""The folder that holds a wide search: its manifest, one file per finished job, and tables made from them."""

import json
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from fivevec_core.batch.plan import Job, Plan
from fivevec_core.errors import InputError
from fivevec_core.formats.files import PathLike, blaming, confine, damaged, writing
from fivevec_core.formats.spreadsheet import csv_text
from fivevec_core.physics.earth import Frame
from fivevec_core.search.candidates import Candidate, Geometry, cluster, rank
from fivevec_core.version import VERSION

FORMAT_NAME = "fivevec search"
FORMAT_VERSION = 1
MANIFEST = "search.json"
_LIMIT_COLUMNS = ("freq_low", "freq_high", "complete", "loudest_freq", "loudest_cr", "asd", "h0_95", "depth")
_CANDIDATE_COLUMNS = (*Candidate.__dataclass_fields__, "sub_band")


@dataclass(frozen=True, eq=False)
class Folder:
    """A search's folder, finished or under way."""

    path: Path
    manifest: dict[str, Any]
    _results: dict[Job, dict[str, Any]] = field(default_factory=dict)

    @classmethod
    def open(cls, path: PathLike) -> "Folder":
        """An existing folder."""
        file = confine(Path(path) / MANIFEST, Path(path))
        with blaming(file):
            manifest = json.loads(file.read_text("utf-8"))
            if manifest["format"] != FORMAT_NAME or not {"settings", "data", "edges_hz", "jobs"} <= manifest.keys():
                raise damaged(file, "is not the manifest of a fivevec search")
            if manifest["format_version"] > FORMAT_VERSION:
                raise InputError(
                    f"{path} was written by a newer fivevec ({manifest['version']}). Upgrade fivevec.", "output"
                )
        return cls(Path(path), manifest)

    @classmethod
    def for_plan(cls, path: PathLike, plan: Plan) -> "Folder":
        """The plan's folder: made anew, or resumed if it holds this very search."""
        path, grid = Path(path), plan.grid(0)
        wanted = {
            "format": FORMAT_NAME,
            "format_version": FORMAT_VERSION,
            "version": VERSION,
            "settings": plan.settings(),
            "data": plan.supply.identity(),
            "source": plan.supply.description(),
            "frame": [plan.supply.detectors[0], grid.span_gps_s[0], grid.days],
            "edges_hz": plan.edges_hz,
            "jobs": [jobs for jobs, _ in plan.sizes],
            "templates": sum(templates for _, templates in plan.sizes),
        }
        text = json.dumps(wanted, indent=1)
        if (path / MANIFEST).exists():
            folder = cls.open(path)
            if differences := _differences(folder.manifest, json.loads(text)):
                raise InputError(
                    f"{path} holds another search: {'; '.join(differences[:4])}. Use a new folder.", "output"
                )
            for stale in path.glob("**/.*.part"):
                stale.unlink(missing_ok=True)
            return folder
        if path.exists() and (not path.is_dir() or any(not entry.name.endswith(".part") for entry in path.iterdir())):
            raise InputError(f"{path} exists and is not a fivevec search. Use a new or empty folder.", "output")
        _write(path / MANIFEST, text)
        return cls(path, json.loads(text))

    @property
    def job_count(self) -> int:
        """Finished or not."""
        return sum(self.manifest["jobs"])

    def jobs(self) -> list[Job]:
        """Every job, by rising frequency. A folder keeps the split that it began with."""
        return [Job(sub_band, part) for sub_band, parts in enumerate(self.manifest["jobs"]) for part in range(parts)]

    def store(self, job: Job, result: dict[str, Any]) -> None:
        """Keep a finished job. It is there whole or not at all."""
        _write(self.path / "jobs" / f"{job.name}.json", json.dumps(result))

    def results(self) -> dict[Job, dict[str, Any]]:
        """The finished jobs. A file that does not read counts as not done, and is redone."""
        jobs = self.manifest["jobs"]
        for file in self.path.glob("jobs/*-*.json"):
            try:
                job = Job(*map(int, file.stem.split("-")))
                if job not in self._results and job.part < jobs[job.sub_band]:
                    result = json.loads(confine(file, self.path).read_text("utf-8"))
                    candidates = [
                        Candidate(**{**one, "rival_freqs": tuple(one["rival_freqs"])}) for one in result["candidates"]
                    ]
                    self._results[job] = {**result, "candidates": candidates, "loudest": candidates[0]}
            except (ValueError, TypeError, LookupError, OSError):
                continue
        return dict(sorted(self._results.items()))

    def _by_sub_band(self) -> dict[int, list[dict[str, Any]]]:
        groups: dict[int, list[dict[str, Any]]] = {}
        for job, result in self.results().items():
            groups.setdefault(job.sub_band, []).append(result)
        return groups

    def candidates(self) -> list[dict[str, Any]]:
        """Each sub-band's top candidates, all ranked together. A signal on a border between jobs stands once."""
        settings = self.manifest["settings"]
        geometry = Geometry.without_gaps(
            Frame(*self.manifest["frame"]), settings["t_fft_days"], settings["region"]["ref_time"]
        )
        pools = {
            number: [one for result in results for one in result["candidates"]]
            for number, results in self._by_sub_band().items()
        }
        kept = []
        for number, own in pools.items():
            ranked = sorted(own, key=rank)
            if settings["recipe"]["selection"] == "clustered":
                beside = [one for side in (number - 1, number + 1) for one in pools.get(side, ())]
                mine = set(own)
                ranked = [
                    one for one in cluster([*own, *beside], geometry, 3 * settings["top"] + len(beside)) if one in mine
                ]
            kept += [(one, number) for one in ranked[: settings["top"]]]
        return [{**one.record(), "sub_band": number} for one, number in sorted(kept, key=lambda pair: rank(pair[0]))]

    def limits(self) -> list[dict[str, Any]]:
        """For each sub-band that has been started: its loudest outlier and, once complete, the upper limit on h₀."""
        rows, edges = [], self.manifest["edges_hz"]
        for number, results in self._by_sub_band().items():
            loudest, complete = (
                min((result["loudest"] for result in results), key=rank),
                len(results) == self.manifest["jobs"][number],
            )
            h0, asd = max(result["h0_95"] for result in results) if complete else None, results[0]["asd"]
            rows.append(
                dict(
                    zip(
                        _LIMIT_COLUMNS,
                        (*edges[number : number + 2], complete, loudest.freq, loudest.cr, asd, h0, h0 and asd / h0),
                        strict=True,
                    )
                )
            )
        return rows

    def write_tables(self) -> dict[str, list[dict[str, Any]]]:
        """Write candidates.csv and upper_limits.csv from the finished jobs, and return their rows."""
        tables = {"candidates": self.candidates(), "upper_limits": self.limits()}
        for (name, rows), columns in zip(tables.items(), (_CANDIDATE_COLUMNS, _LIMIT_COLUMNS), strict=True):
            _write(self.path / f"{name}.csv", csv_text(rows, columns))
        return tables


def _write(path: Path, text: str) -> None:
    with writing(path, overwrite=True, make_folder=True) as temporary:
        temporary.write_text(text, "utf-8")


def _flat(value: Any, name: str = "") -> Iterator[tuple[str, Any]]:
    if isinstance(value, dict):
        for key, inner in value.items():
            yield from _flat(inner, key)
    else:
        yield name, value


def _differences(stored: dict[str, Any], wanted: dict[str, Any]) -> list[str]:
    was = dict(_flat(stored["settings"]))
    found = [
        f"{name} was {was.get(name)} and is now {value}"
        for name, value in _flat(wanted["settings"])
        if was.get(name) != value
    ]
    for verb, here, there in (("had", stored, wanted), ("did not have", wanted, stored)):
        if changed := sorted(set(here["data"]) - set(there["data"])):
            found.append(f"its data {verb} {changed[0][:300]}" + f" and {len(changed) - 1} more" * (len(changed) > 1))
    if not found and any(stored[key] != wanted[key] for key in ("edges_hz", "templates")):
        found.append(f"fivevec {stored['version']} split it in another way, so finish it with that version")
    return found
