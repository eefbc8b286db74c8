"""The formats of fivevec's own files. Whatever is read through one comes in today's version."""

import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from fivevec_core.errors import InputError
from fivevec_core.store import migrations
from fivevec_core.store.files import write_text
from fivevec_core.store.migrations import Record
from fivevec_core.store.paths import blaming, confine, damaged


@dataclass(frozen=True)
class StoredFormat:
    """`upgrades` turn a record of some version into the next. A version that only adds optional keys needs none."""

    name: str
    version: int
    upgrades: Mapping[int, Callable[[Record], Record]] = field(default_factory=dict)

    @property
    def header(self) -> Record:
        """The keys that every file begins with."""
        return {"format": self.name, "format_version": self.version}

    def upgraded(self, stored: Mapping[str, Any], path: Path) -> Record:
        """What a file holds, without its header."""
        record = dict(stored)
        name, version = record.pop("format"), record.pop("format_version")
        if name != self.name:
            raise damaged(path, f"is not a file of {self.name}")
        if version > self.version:
            raise InputError(f"{path} was written by a newer fivevec. Upgrade fivevec.", "data")
        for older in range(version, self.version):
            record = self.upgrades.get(older, dict)(record)
        return record

    def read(self, path: Path) -> Record:
        """A JSON file, `upgraded`."""
        with blaming(path):
            return self.upgraded(json.loads(confine(path, path.parent).read_text("utf-8")), path)

    def write(self, path: Path, record: Record, indent: int | None = 1) -> None:
        """Replace a JSON file, whole or not at all."""
        write_text(path, json.dumps(self.header | record, indent=indent))

    def is_that_of(self, path: Path) -> bool:
        """Whether a JSON file is in this format. Any file may bear its name, so its start is read."""
        try:
            with path.open("rb") as file:
                return self.name.encode() in file.read(40)
        except OSError:
            return False


# docs/formats.md says what each older version lacks.
BAND = StoredFormat("fivevec band", 3, {1: migrations.band_1})
SEARCH = StoredFormat("fivevec search", 4, {1: migrations.search_1, 2: migrations.search_2, 3: migrations.search_3})
CAMPAIGN = StoredFormat("fivevec campaign", 2, {1: migrations.campaign_1})
FOLLOW_UP = StoredFormat("fivevec follow-up", 3, {1: migrations.follow_up_1, 2: migrations.with_todays_spec})
NOTES = StoredFormat("fivevec notes", 3)
DOWNLOAD = StoredFormat("fivevec download", 2)
PROGRESS = StoredFormat("fivevec progress", 2)
