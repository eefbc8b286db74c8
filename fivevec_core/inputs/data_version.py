"""What tells later whether a result's files, or what they were read with, have changed."""

from collections import Counter
from collections.abc import Set
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from fivevec_core.errors import listed
from fivevec_core.formats.strain.dataset import Dataset
from fivevec_core.inputs.data import Data
from fivevec_core.store.digests import Stamp
from fivevec_core.store.records import to_record
from fivevec_core.workers import Workers


@dataclass(frozen=True, kw_only=True)
class DataVersion:
    """`files` holds each one's name and detector, and its digest or its stamp. A simulation has none."""

    files: list[dict[str, Any]] = field(default_factory=list)
    reading: dict[str, Any] = field(default_factory=dict)

    @staticmethod
    def of(data: Data) -> "DataVersion | None":
        """Quickly: large files are known by their stamps."""
        if not (dataset := data.dataset):
            return None
        files = [
            {"name": path.name, "detector": name, **dataset.versions.record(path)} for path, name in _files(dataset)
        ]
        return DataVersion(files=files, reading=to_record(dataset.reading()))

    @staticmethod
    def in_full(data: Data, earlier: "DataVersion | None", workers: Workers) -> "DataVersion":
        """With every file's digest. Only those that were touched since an `earlier` version are read."""
        if not (dataset := data.dataset):
            return DataVersion()
        known = [one for one in earlier.files if "stamp" in one] if earlier else []
        versions = dataset.versions
        versions.take_digests({(one["name"], Stamp(*one["stamp"])): one["sha256"] for one in known}, workers)
        files = [
            {
                "name": path.name,
                "detector": name,
                "sha256": versions.digests[path],
                "stamp": list(versions.stamps[path]),
            }
            for path, name in _files(dataset)
        ]
        return DataVersion(files=files, reading=to_record(dataset.reading()))

    def changed_files(self, dataset: Dataset, workers: Workers, only: Set[Path] | None = None) -> list[str]:
        """In words, how a dataset's files differ. With `only`, just those count, and not which have come or gone."""
        has_detectors = all("detector" in one for one in self.files)
        label = "{name} ({detector})" if has_detectors else "{name}"
        records: dict[str, list[dict[str, Any]]] = {}
        for one in self.files:
            records.setdefault(label.format(**one), []).append(one)

        def look_at(file: tuple[Path, str]) -> tuple[str, bool]:
            name = label.format(name=file[0].name, detector=file[1])
            return name, any(dataset.versions.is_as_recorded(file[0], one) for one in records.get(name, ()))

        files = [file for file in _files(dataset) if only is None or file[0] in only]
        now = list(workers.map(look_at, files, len(files)))
        other = {name for name, is_same in now if not is_same}
        changes = {"{} changed since then": other & records.keys()}
        if only is None:
            gone = Counter(label.format(**one) for one in self.files) - Counter(name for name, _ in now)
            changes |= {"it also read {}": set(gone), "it did not read {}": other - records.keys()}
        return [text.format(listed(sorted(names), 3)) for text, names in changes.items() if names]


def _files(dataset: Dataset) -> list[tuple[Path, str]]:
    return [(path, detector) for detector in dataset.detectors for path in dataset.files_of(detector)]
