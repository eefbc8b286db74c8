"""Users' files as a whole: recognised by content, sorted by detector, and read into bands."""

import hashlib
import os
from collections.abc import Iterable, Iterator
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from fivevec_core.arrays import Floats, Interval
from fivevec_core.data.band import Band, check_size, whole_days
from fivevec_core.data.simulate import science_shares
from fivevec_core.errors import InputError
from fivevec_core.formats import bandfile, bsd, frames, gwosc, hdf5, heterodyned, sfdb, sft
from fivevec_core.formats.files import PathLike, blaming, damaged, expand, fingerprint
from fivevec_core.formats.part import Format, Part, ReadOptions, Request, merged
from fivevec_core.physics.phase import PhaseModel
from fivevec_core.physics.time import SIDEREAL_DAY_S
from fivevec_core.workers import Workers

Paths = PathLike | Iterable[PathLike]
_PIECE_SAMPLES = 4_000_000


def recognise(path: Path) -> Format:
    """A file's format, from its first bytes."""
    if not path.is_file():
        raise InputError(f"{path} is not a regular file. Name a file or a folder of files.", "data")
    with path.open("rb") as file:
        head = file.read(256)
    if not head:
        raise damaged(path, "is empty")
    if sft.matches(head):
        return sft.FORMAT
    if head.startswith(b"IGWD\0"):
        return frames.FORMAT
    if head.startswith(b"MATLAB "):
        return bsd.FORMAT
    if head.startswith(b"\x89HDF\r\n\x1a\n"):
        with hdf5.opened(path) as file:
            if hdf5.text(file.attrs.get("format")) == bandfile.FORMAT_NAME:
                return bandfile.FORMAT
            for name, kind in (("HeterodynedData", heterodyned.HDF5_FORMAT), ("strain", gwosc.FORMAT)):
                if name in list(file):
                    return kind
        raise damaged(path, "is HDF5, but neither a band file, heterodyned data nor GWOSC strain")
    return sfdb.FORMAT if sfdb.matches(head) else heterodyned.TEXT_FORMAT


@dataclass(frozen=True, eq=False)
class Dataset:
    """Files whose headers have been read and checked, by detector."""

    parts: dict[str, list[Part]]
    formats: dict[str, Format]
    options: ReadOptions
    names: tuple[str, ...]

    @classmethod
    def open(cls, paths: Paths, options: ReadOptions | None = None) -> "Dataset":
        """Look at files, folders or globs."""
        options = options or ReadOptions()
        paths = [paths] if isinstance(paths, str | os.PathLike) else list(paths)
        parts: dict[str, list[Part]] = {}
        formats: dict[str, Format] = {}
        for path in expand(paths, options.root):
            with blaming(path):
                kind = recognise(path)
                part = kind.scan(path, options)
            parts.setdefault(part.detector, []).append(part)
            if formats.setdefault(part.detector, kind).name != kind.name:
                raise InputError(
                    f"{parts[part.detector][0].path.name} is {formats[part.detector].name} data and {path.name} is "
                    f"{kind.name} data, both of {part.detector}. Give one kind for each detector.",
                    "data",
                )
        if options.detector and options.detector not in parts:
            raise InputError(
                f"The files hold {', '.join(parts)} data, not {options.detector}. Drop --detector.", "detector"
            )
        names = [options.detector] if options.detector else sorted(parts)
        return cls(
            {name: parts[name] for name in names}, formats, options, tuple(str(Path(path).absolute()) for path in paths)
        )

    def __reduce__(self) -> tuple[Any, ...]:
        """A cluster's workers are sent only the names, and look at the files themselves, once."""
        par = self.options.heterodyned_with
        return _reopen, (self.names, replace(self.options, heterodyned_with=par and Path(par).absolute()), self._digest)

    @cached_property
    def _digest(self) -> str:
        return hashlib.sha256("\n".join(self.identity()).encode()).hexdigest()

    @property
    def detectors(self) -> list[str]:
        """In alphabetical order."""
        return list(self.parts)

    @property
    def files(self) -> list[Path]:
        """Every file in use."""
        return [part.path for parts in self.parts.values() for part in parts]

    @property
    def model(self) -> PhaseModel | None:
        """The star's phase that is already removed, if any."""
        return self.parts[self.detectors[0]][0].model

    @cached_property
    def span_gps_s(self) -> Interval:
        """Of all detectors, within the segment list."""
        spans = np.array([part.span_gps_s for parts in self.parts.values() for part in parts])
        start, end = float(spans.min()), float(spans.max())
        if self.options.segments is None:
            return start, end
        wanted = self.options.segments[(self.options.segments[:, 1] > start) & (self.options.segments[:, 0] < end)]
        if not len(wanted):
            raise InputError(f"No segment overlaps the data, GPS {start:.0f} to {end:.0f}. Check the list.", "segments")
        return max(start, float(wanted.min())), min(end, float(wanted.max()))

    def held_hz(self, detector: str) -> Floats:
        """The frequency ranges that a detector's files hold, as rows."""
        return merged([part.freq_hz for part in self.parts[detector]], slack=1e-9)

    def band(self, detector: str, freq_hz: Interval | None = None, workers: Workers | None = None) -> Band:
        """A detector's raw band: all that the files hold, or as much of `freq_hz` as they do."""
        return self._load(detector, self._request(detector, freq_hz, workers))

    def pieces(self, detector: str, freq_hz: Interval | None, workers: Workers) -> Iterator[Band]:
        """The band in consecutive runs of days, each small enough to hold in memory."""
        request = self._request(detector, freq_hz, workers)
        width = (request.freq_hz[1] - request.freq_hz[0]) * SIDEREAL_DAY_S
        check_size(request.days, 0)
        if self.formats[detector].name in ("band", "heterodyned"):
            yield self._load(detector, request)
            return
        step = max(1, int(_PIECE_SAMPLES / (width + 4000)))
        for day in range(0, request.days, step):
            days = min(step, request.days - day)

            def progress(done: int, total: int, day: int = day, days: int = days) -> None:
                request.report(round(100 * (day + days * done / total)), 100 * request.days)

            start = request.start_gps_s + day * SIDEREAL_DAY_S
            yield self._load(
                detector, replace(request, start_gps_s=start, days=days, workers=replace(workers, progress=progress))
            )

    def identity(self) -> list[str]:
        """What tells this supply from any other: each file's name, size and digest, and the options."""
        options = {**asdict(self.options), "root": None, "heterodyned_with": self.model}
        options["segments"] = (
            self.options.segments is not None and hashlib.sha256(self.options.segments.tobytes()).hexdigest()
        )
        return [*sorted(fingerprint(path) for path in self.files), f"read with {options}"]

    def description(self) -> dict[str, Any]:
        """Where it can be found again."""
        return {"files": list(self.names), "detectors": self.detectors}

    def verify(self) -> None:
        """Test the checksums that reading a narrow band may pass over."""
        for detector, parts in self.parts.items():
            if self.formats[detector] is sft.FORMAT:
                for part in parts:
                    sft.verify(part)

    def check_holds(self, detector: str, freq_hz: Interval) -> None:
        """Refuse frequencies that the files do not hold in full."""
        if not any(first - 1e-9 <= freq_hz[0] and freq_hz[1] <= last + 1e-9 for first, last in self.held_hz(detector)):
            raise self._not_held(detector, freq_hz)

    def _not_held(self, detector: str, freq_hz: Interval | None) -> InputError:
        ranges = ", ".join(f"{first:.6f} to {last:.6f}" for first, last in self.held_hz(detector)[:6])
        asked = ", but {:.6f} to {:.6f} Hz are needed".format(*freq_hz) if freq_hz else ""
        return InputError(f"The {detector} data cover {ranges} Hz{asked}. Change --freq, or use other data.", "freq")

    def _request(self, detector: str, freq_hz: Interval | None, workers: Workers | None) -> Request:
        held = self.held_hz(detector)
        low, high = freq_hz or held[0]
        if freq_hz and not low < high:
            raise InputError(f"The band {low:g} to {high:g} Hz is empty. Give the lower frequency first.", "freq")
        first, last = max(held, key=lambda run: min(high, run[1]) - max(low, run[0]))
        if not self.parts[detector][0].model and (
            min(high, last) <= max(low, first) or (not freq_hz and len(held) > 1)
        ):
            raise self._not_held(detector, freq_hz)
        start, end = self.span_gps_s
        wanted = float(max(low, first)), float(min(high, last))
        return Request(start, whole_days(end - start), wanted, start, self.options, workers or Workers())

    def _load(self, detector: str, request: Request) -> Band:
        band = self.formats[detector].load(self.parts[detector], request)
        if self.options.segments is not None:
            shares = science_shares(self.options.segments - band.start_gps_s, band.days, band.per_day)
            # Half a sample outside the list may hold what the list is meant to keep out.
            band.samples[shares < 1], band.weights[shares < 1] = 0, 0
        return replace(band, scale=band.scale * self.options.strain_factor)


_reopened: dict[str, Dataset] = {}


def _reopen(names: tuple[str, ...], options: ReadOptions, digest: str) -> Dataset:
    if digest not in _reopened:
        dataset = Dataset.open(names, options)
        if dataset._digest != digest:
            raise InputError("A worker sees other data at these paths. Put the files on a shared file system.", "data")
        _reopened.clear()
        _reopened[digest] = dataset
    return _reopened[digest]


def read_network(paths: Paths, freq_hz: Interval | None = None, options: ReadOptions | None = None) -> list[Band]:
    """One raw band for each detector in files, folders or globs of any known format.

    `freq_hz` is the range at the detector, Doppler shift included. Wide data need it.
    """
    dataset = Dataset.open(paths, options)
    return [dataset.band(detector, freq_hz) for detector in dataset.detectors]


def read(paths: Paths, freq_hz: Interval | None = None, options: ReadOptions | None = None) -> Band:
    """`read_network` for the files of one detector."""
    dataset = Dataset.open(paths, options)
    if len(dataset.detectors) > 1:
        raise InputError(
            f"The files hold {' and '.join(dataset.detectors)} data. Choose a detector, or use read_network.",
            "detector",
        )
    return dataset.band(dataset.detectors[0], freq_hz)
