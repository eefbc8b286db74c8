"""A tab's sight of the file that holds its owner's lists, verdicts and notes."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from fivevec_core import InputError
from fivevec_core.formats.candidates import notes
from fivevec_dashboards.runtime.runner import Runner

_LOOK_S = 1.0


class Shelf:
    """The file is the only home of what it holds. Every change and export reads it anew, and so does a watching tab.

    file: gives the one in use. on_change: hears when `entries` and `annotations` have changed.
    """

    def __init__(self, file: Callable[[], notes.Notes], runner: Runner, on_change: Callable[[], Any]) -> None:
        self.file = file
        self.entries: list[notes.Entry] = []
        self.annotations: Mapping[str, notes.Annotation] = {}
        self._runner = runner
        self._on_change = on_change
        self._path: Path | None = None

    def read(self) -> None:
        """Catch up with the file."""
        try:
            file = self.file()
            entries = file.entries()
        except InputError:
            self._keep(None, [], {})
            raise
        if (file.path, entries) != (self._path, self.entries):
            self._keep(file.path, entries, file.annotations(entries))

    def watch(self) -> None:
        """`read` now, and again and again for what other tabs store."""
        self.read()
        self._runner.start(lambda _: None, lambda _: self.watch(), delay_s=_LOOK_S)

    def stored_annotations(self) -> dict[str, notes.Annotation]:
        """As they are at this moment. It may be called on any thread."""
        file = self.file()
        return file.annotations(file.entries())

    def _keep(self, path: Path | None, entries: list[notes.Entry], annotations: Mapping[str, notes.Annotation]) -> None:
        self._path, self.entries, self.annotations = path, entries, annotations
        self._on_change()
