"""Downloading files one after another, cutting every band from each, and deleting it."""

import threading
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property, partial
from multiprocessing.pool import ThreadPool
from pathlib import Path

import numpy as np

from fivevec_core.archive.cut_blocks import CutBlocks
from fivevec_core.archive.download import Client, NotDelivered
from fivevec_core.archive.strain_files import StrainFile
from fivevec_core.data.band import united
from fivevec_core.data.validity import check_valid
from fivevec_core.errors import InputError, named
from fivevec_core.formats.strain.dataset import Dataset
from fivevec_core.formats.strain.part import Format, Part, ReadOptions
from fivevec_core.formats.strain.recognise import recognise
from fivevec_core.formats.strain.series import Series
from fivevec_core.store.digests import Stamp, Versions
from fivevec_core.store.paths import blaming, damaged

# The work stops after so many files in a row have failed, which takes about half an hour of a silent server; or when
# so many wait on the disk for a neighbour that is missing.
_MOST_MISSING_IN_A_ROW = 30
_MOST_WAITING = 20
_MOST_DOWNLOADS = 3
_LOOK_FOR_STOP_S = 0.5
_SIGNATURES = b"\x89HDF", b"IGWD"


class _Corrupt(InputError):
    """A download that cannot be read to its end."""

    def __init__(self, file: StrainFile) -> None:
        super().__init__(f"{file.name} is corrupt.")
        self.file = file


class Cutter:
    """Blocks reach from one file into the next, so a file stays on the disk until its neighbours have come.

    With `allow_missing`, a file that does not come is taken for a gap.
    """

    def __init__(
        self, files: Sequence[StrainFile], blocks: CutBlocks, options: ReadOptions, client: Client, allow_missing: bool
    ) -> None:
        self.files = sorted(files, key=lambda file: file.span_gps_s)
        self.missing: dict[StrainFile, NotDelivered] = {}
        self._blocks = blocks
        self._options = options
        self._workers = client.workers
        self._client = client
        self._allow_missing = allow_missing
        self._one_connection = threading.Lock()
        self._parts: dict[StrainFile, Part] = {}
        self._downloads: Counter[StrainFile] = Counter()

    def left(self) -> list[StrainFile]:
        """The files that have blocks still to be cut."""
        return [file for file in self.files if not self._is_finished(file)]

    def cut_all(self) -> None:
        """Go through the files, and again while that brings some that were missing."""
        wanted = self.left()
        while wanted:
            done_before = len(self._blocks.done)
            self._cut_each(wanted)
            is_getting_on = len(self._blocks.done) > done_before
            wanted = [file for file, failure in self.missing.items() if failure.may_pass and is_getting_on]
        self._give_up(lambda _: True)

    @property
    def gaps(self) -> list[str]:
        """The names of the files that were given up."""
        return self._blocks.state["gaps"]

    def dataset(self, number: int) -> Dataset:
        """One band of what was cut, to be read as the files themselves would be."""
        grid = self._blocks.grid
        assert grid is not None
        detector = self._blocks.state["detector"]
        check_valid(detector, self._blocks.bands_hz[number], 1 / grid.step_s)
        masks = self._blocks.state["injections_off"]
        parts = [
            Part(
                self._blocks.folder / "cut" / file.name,
                detector,
                file.span_gps_s,
                (0.0, 0.5 / grid.step_s),
                injections_off=united([masks.get(file.identity, ())]),
            )
            for file in self.files
            if file.identity not in self.gaps
        ]
        kind = Format("strain", lambda *_: parts, partial(self._blocks.load, number))
        versions = Versions({part.path: Stamp.of(part.path) for part in parts})
        return Dataset({detector: parts}, {detector: kind}, self._options, versions)

    def _cut_each(self, files: Sequence[StrainFile]) -> None:
        done = len(self.files) - len(files)
        in_a_row = 0
        # Unlike an executor, this pool does not wait for a silent server after Ctrl-C.
        with ThreadPool(1) as pool:
            coming = pool.apply_async(self._bring, [files[0]])
            try:
                for place, file in enumerate(files, 1):
                    while not coming.ready():
                        self._workers.check()
                        coming.wait(_LOOK_FOR_STOP_S)
                    failure = coming.get()
                    if place < len(files):
                        coming = pool.apply_async(self._bring, [files[place]])
                    self._take(file, failure)
                    self._give_up(lambda failure: not failure.may_pass or len(self._parts) > _MOST_WAITING)
                    in_a_row = in_a_row + 1 if file in self.missing else 0
                    if in_a_row >= _MOST_MISSING_IN_A_ROW or (in_a_row and len(self._parts) > _MOST_WAITING):
                        raise self._too_many(file)
                    if self._workers.progress:
                        self._workers.progress(done + place, len(self.files))
            except BaseException:
                self._client.abort()
                # A download that is under way gets the time to take its unfinished file away.
                coming.wait(_LOOK_FOR_STOP_S)
                raise

    def _too_many(self, last: StrainFile) -> InputError:
        without = "" if self._allow_missing else f" {named('allow_missing')} goes on without them."
        return InputError(
            f"Too many files are missing to go on. The last is {last.name}: {self.missing[last]}. "
            f"What is done is kept in {self._blocks.folder}, and the same command resumes.{without}"
        )

    def _give_up(self, is_lost: Callable[[NotDelivered], bool]) -> None:
        """Take some missing files for gaps, if that is allowed. Their neighbours may turn out to be corrupt."""
        while self._allow_missing and (lost := [file for file, why in self.missing.items() if is_lost(why)]):
            if len(lost) + len(self.gaps) == len(self.files):
                return
            self._blocks.update(gaps=[*self.gaps, *(file.identity for file in lost)])
            for file in lost:
                del self.missing[file]
            self._cut_what_is_whole()

    def _path(self, file: StrainFile) -> Path:
        return file.place if isinstance(file.place, Path) else self._blocks.folder / file.name

    def _bring(self, file: StrainFile) -> NotDelivered | None:
        if isinstance(file.place, str) and not self._path(file).exists():
            try:
                with self._one_connection:
                    self._client.download(file.place, self._path(file), partial(self._check, file))
            except NotDelivered as failure:
                return failure
        return None

    def _check(self, file: StrainFile, path: Path) -> None:
        """That it opens, and is as long as its name says. What is amiss with a setting is no fault of the file."""
        with path.open("rb") as opened:
            if opened.read(4) not in _SIGNATURES:
                raise damaged(path, "is neither HDF5 nor GWF")
        try:
            part = self._scan(path)
        except InputError as error:
            if error.setting == "data":
                raise
        else:
            if not np.allclose(part.span_gps_s, file.span_gps_s, rtol=0, atol=1):
                raise damaged(path, "does not hold the times in its name")

    def _scan(self, path: Path) -> Part:
        with blaming(path):
            parts = recognise(path).scan(path, self._options)
        wanted = self._options.detectors
        parts = [part for part in parts if not wanted or part.detector in ("", *wanted)]
        if len(parts) != 1 or not (parts[0].detector or wanted):
            raise InputError(
                f"{path.name} does not hold just the one detector's strain. Check {named('detector')}.", "detector"
            )
        return replace(parts[0], detector=parts[0].detector or wanted[0])

    def _take(self, file: StrainFile, failure: NotDelivered | None) -> None:
        """Open a file that has come, or note one that has not."""
        self.missing.pop(file, None)
        if failure:
            self.missing[file] = failure
        else:
            try:
                self._parts[file] = self._opened(file)
            except InputError:
                # It may be the download that is at fault.
                if isinstance(file.place, str):
                    self._path(file).unlink()
                raise
        self._cut_what_is_whole()

    def _cut_what_is_whole(self) -> None:
        """Cut the blocks whose files are all there. One of those may turn out to be corrupt only now."""
        if not self._parts:
            return
        waiting = {first for file in self._parts for first in self._firsts(file)} - self._blocks.done
        whole = [
            first
            for first in sorted(waiting)
            if all(file in self._parts or file.identity in self.gaps for file in self._files_of[first])
        ]
        try:
            self._cut(whole)
        except _Corrupt as corrupt:
            bad = corrupt.file
            del self._parts[bad]
            self._path(bad).unlink()
            self._downloads[bad] += 1
            is_hopeless = self._downloads[bad] >= _MOST_DOWNLOADS
            self._take(bad, NotDelivered("it arrives corrupt", may_pass=False) if is_hopeless else self._bring(bad))

    def _cut(self, firsts: Sequence[int]) -> None:
        grid = self._blocks.grid
        assert grid is not None
        parts = list(self._parts.values())
        self._workers.check()
        if firsts:
            self._blocks.add((first, grid.spectrum(parts, first)) for first in firsts)
        for file in [file for file in self._parts if self._is_finished(file)]:
            del self._parts[file]
            if isinstance(file.place, str):
                self._path(file).unlink()

    def _opened(self, file: StrainFile) -> Part:
        part = self._scan(self._path(file))
        series = part.index
        if not isinstance(series, Series) or series.base_hz is not None or series.unit != 1:
            raise InputError(f"{file.name} does not hold plain strain. Download it, and give its path.", "data")
        for freq_hz in self._blocks.bands_hz:
            check_valid(part.detector, freq_hz, 1 / series.step_s)
        begun_with = self._blocks.state["request"]["quality"]
        if begun_with and part.quality not in (None, begun_with.upper()):
            raise InputError(
                f"{self._blocks.folder} was begun with the flag {begun_with}, and {file.name} has {part.quality} for "
                f"continuous waves. Remove the folder, or finish it with {named('quality')} {begun_with}.",
                "quality",
            )
        if self._blocks.grid is None:
            earlier = round((series.start_gps_s - self.files[0].span_gps_s[0]) / series.step_s)
            self._blocks.update(
                grid=[series.start_gps_s - earlier * series.step_s, series.step_s], detector=part.detector
            )
        grid = self._blocks.grid
        if not (grid and grid.holds(series)) or part.detector != self._blocks.state["detector"]:
            raise InputError(
                f"{file.name} differs from the first file in its detector or its sampling. Give one kind at a time.",
                "data",
            )
        # This reaches the disk with the file's first blocks.
        self._blocks.state["injections_off"][file.identity] = part.injections_off

        def fetch(first: int, last: int) -> np.ndarray:
            try:
                with blaming(part.path):
                    return series.fetch(first, last)
            except InputError:
                raise _Corrupt(file) from None

        return replace(part, index=replace(series, fetch=fetch)) if isinstance(file.place, str) else part

    def _firsts(self, file: StrainFile) -> range:
        assert self._blocks.grid is not None
        return self._blocks.grid.firsts(file.span_gps_s)

    def _is_finished(self, file: StrainFile) -> bool:
        if file.identity in self.gaps:
            return True
        return bool(self._blocks.grid) and self._blocks.done.issuperset(self._firsts(file))

    @cached_property
    def _files_of(self) -> dict[int, list[StrainFile]]:
        """Those that each block draws on."""
        files: dict[int, list[StrainFile]] = {}
        for file in self.files:
            for first in self._firsts(file):
                files.setdefault(first, []).append(file)
        return files
