"""A wide search's manifest, `search.json`: its settings, the one version of its data, and its split into jobs."""

import ast
import json
import re
from collections.abc import Iterator, Set
from pathlib import Path
from typing import Any

from fivevec_core.batch.plan import Plan
from fivevec_core.data.reader import BandReader
from fivevec_core.errors import InputError, listed, named
from fivevec_core.formats.dataset import Dataset
from fivevec_core.formats.files import blaming, confine, damaged
from fivevec_core.formats.versions import Stamp, fingerprint
from fivevec_core.version import VERSION
from fivevec_core.workers import Workers

FORMAT_NAME = "fivevec search"
# Version 2 adds `spec`, `command`, `line_file`, `reading` and `files`. Version 1 has only `data`, whose fingerprints
# miss most edits of a file. Version 3 adds `begun_in_version`, `distance_kpc`, the region's `braking`, and the jobs
# that look beside loud stars.
FORMAT_VERSION = 3
Manifest = dict[str, Any]

# The settings that are stored under another name than the user knows them by.
_SETTINGS = {
    "t_fft_days": "t_fft",
    "age_years": "age",
    "sky_radius_deg": "sky_radius",
    "ra_deg": "ra",
    "dec_deg": "dec",
    "line_list": "lines",
}
_READING_IN_VERSION_1 = ("freq_factor", "channel", "window", "strain_factor", "quality", "segments")


def read_manifest(file: Path, format_name: str, newest_version: int, keys: Set[str]) -> Manifest:
    """That of a folder of jobs, which must have some keys."""
    with blaming(file):
        manifest = json.loads(confine(file, file.parent).read_text("utf-8"))
        if manifest["format"] != format_name or not keys <= manifest.keys():
            raise damaged(file, f"is not the manifest of a {format_name}")
        if manifest["format_version"] > newest_version:
            raise InputError(
                f"{file.parent} was written by a newer fivevec ({manifest['version']}). Upgrade fivevec.", "output"
            )
    return manifest


def manifest_of(plan: Plan, request: Manifest, stored: Manifest | None, workers: Workers) -> Manifest:
    """A plan's manifest, with the `spec` and `command` of its `request`."""
    reader = plan.reader
    grid = plan.grid(0)
    manifest = {
        "format": FORMAT_NAME,
        "format_version": FORMAT_VERSION,
        "begun_in_version": FORMAT_VERSION,
        "version": VERSION,
        "settings": plan.settings(),
        **request,
        "frame": [reader.detectors[0], grid.span_gps_s[0], grid.days],
        "edges_hz": plan.edges_hz,
        "jobs": [jobs for jobs, _ in plan.sizes],
        "templates": sum(templates for _, templates in plan.sizes),
        **data_version(reader, stored, workers),
    }
    return json.loads(json.dumps(manifest))


def data_version(reader: BandReader, stored: Manifest | None, workers: Workers) -> Manifest:
    """The keys that say which data were read. Files are read in full, unless they are untouched since `stored`."""
    return {
        "data": reader.identity(),
        "source": reader.description(),
        "reading": reader.reading() if isinstance(reader, Dataset) else {},
        "files": _files(reader, (stored or {}).get("files", []), workers) if isinstance(reader, Dataset) else [],
    }


def _files(dataset: Dataset, stored: list[dict[str, Any]], workers: Workers) -> list[dict[str, Any]]:
    versions = dataset.versions
    versions.take_digests({(file["name"], Stamp(*file["stamp"])): file["sha256"] for file in stored}, workers)
    return [
        {"name": path.name, "detector": detector, "sha256": versions.digests[path], "stamp": versions.stamps[path]}
        for detector in dataset.detectors
        for path in dataset.files_of(detector)
    ]


def differences(stored: Manifest, wanted: Manifest) -> list[str]:
    """In words, how a stored search differs from the one that is wanted."""
    found = changed_settings_or_data(stored, wanted)
    if not found and any(stored[key] != wanted[key] for key in ("edges_hz", "templates")):
        found.append(f"fivevec {stored['version']} split it in another way, so finish it with that version")
    return found


def changed_settings_or_data(stored: Manifest, wanted: Manifest) -> list[str]:
    """In words, for any two manifests that have `settings`, a `spec` and the keys of `data_version`."""
    found = _changed_settings(stored["settings"], wanted["settings"])
    if "scenario" in stored["source"] or "scenario" in wanted["source"]:
        found += _changed_simulation(stored["source"], wanted["source"])
    elif "files" not in stored:
        found += _changed_data_of_version_1(stored, wanted)
    else:
        found += _changed_files(_digests(stored), _digests(wanted))
        found += _changed_settings(stored["reading"], wanted["reading"])
    before = stored.get("spec", {"scenario": wanted["spec"]["scenario"], "injections": []})
    if not found and any(before[key] != wanted["spec"][key] for key in ("scenario", "injections")):
        found.append("what is simulated or injected has changed")
    return found


def changed_files(stored: Manifest, dataset: Dataset, paths: Set[Path] | None, workers: Workers) -> list[str]:
    """In words, how a dataset's files differ from the `files` of a stored result, or from the `data` of version 1.

    With `paths`, only those files count, and it does not matter which have come or gone.
    """
    now = [(path, detector) for detector in dataset.detectors for path in dataset.files_of(detector)]
    now = [file for file in now if paths is None or file[0] in paths]
    if "files" in stored:
        records: dict[str, list[Manifest]] = {}
        for file in (file for file in stored["files"] if file["detector"] in dataset.detectors):
            records.setdefault(f"{file['name']} ({file['detector']})", []).append(file)

        def state_of(file: tuple[Path, str]) -> tuple[str, str]:
            name = f"{file[0].name} ({file[1]})"
            is_same = any(dataset.versions.is_as_recorded(file[0], one) for one in records.get(name, ()))
            return name, "same" if is_same else "other"

        before, after = {(name, "same") for name in records}, set(workers.map(state_of, now, len(now)))
    else:
        before, after = _fingerprints(stored), {(path.name, fingerprint(path)) for path, _ in now}
    # Version 1 does not say whose each file is, so it cannot tell one that is gone from a detector that is left out.
    if paths is not None or "files" not in stored:
        shared = dict(before).keys() & dict(after).keys()
        before, after = ({entry for entry in entries if entry[0] in shared} for entries in (before, after))
    return _changed_files(before, after)


def _changed_settings(stored: dict[str, Any], wanted: dict[str, Any]) -> list[str]:
    # Version 1 has no terms and no lines, and version 2 no braking indices.
    before = dict(_settings_in({"terms": [], "braking": None, "line_list": None, "mask_lines": False, **stored}))
    found = []
    for name, value in _settings_in(wanted):
        if before.get(name, value) == value:
            continue
        setting = named(_SETTINGS.get(name, name))
        if name in ("segments", "heterodyned_with", "terms", "line_list"):
            found.append(f"{setting} has changed")
        else:
            found.append(f"{setting} was {_typed(before[name])} and is now {_typed(value)}")
    return found


def _settings_in(settings: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    for name, value in settings.items():
        if isinstance(value, dict) and name != "heterodyned_with":
            yield from _settings_in(value)
        else:
            yield name, value


def _typed(value: Any) -> str:
    """A value as a user would type it."""
    if value in (None, []):
        return "not set"
    if isinstance(value, bool):
        return "on" if value else "off"
    if isinstance(value, list):
        return " ".join(map(_typed, value))
    return str(value).removesuffix(".0")


def _changed_simulation(stored: dict[str, Any], wanted: dict[str, Any]) -> list[str]:
    if "scenario" not in stored:
        return ["it read files"]
    if "scenario" not in wanted:
        return [f"it simulated the scenario {stored['scenario']}"]

    def as_settings(source: dict[str, Any]) -> dict[str, Any]:
        return {**source, "detector": ",".join(source["detectors"]), "detectors": None}

    return _changed_settings(as_settings(stored), as_settings(wanted))


def _digests(manifest: Manifest) -> set[tuple[str, str]]:
    return {(f"{file['name']} ({file['detector']})", file["sha256"]) for file in manifest["files"]}


def _changed_files(stored: set[tuple[str, str]], wanted: set[tuple[str, str]]) -> list[str]:
    """From each file's name and digest."""
    gone = {name for name, _ in stored - wanted}
    new = {name for name, _ in wanted - stored}
    changes = {"{} changed since then": gone & new, "it also read {}": gone - new, "it did not read {}": new - gone}
    return [text.format(listed(sorted(names), 3)) for text, names in changes.items() if names]


def _changed_data_of_version_1(stored: Manifest, wanted: Manifest) -> list[str]:
    """Its `data` holds each file's fingerprint."""
    found = _changed_files(_fingerprints(stored), _fingerprints(wanted))
    return found + _changed_settings(reading_of_version_1(stored), wanted["reading"])


def _fingerprints(manifest: Manifest) -> set[tuple[str, str]]:
    return {(entry.rsplit(" (", 1)[0], entry) for entry in manifest["data"][:-1]}


def reading_of_version_1(manifest: Manifest) -> dict[str, Any]:
    """Its reading options, which end its `data` as Python prints them."""
    reading = {"detector": ",".join(manifest["source"]["detectors"])}
    for name in _READING_IN_VERSION_1:
        if value := re.search(rf"'{name}': ('[^']*'|[^,}}]+)", manifest["data"][-1]):
            reading[name] = ast.literal_eval(value[1])
    return reading
