"""Users' files as a whole: recognised by content, sorted by detector, and read into bands."""

import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from fivevec_core.arrays import Floats, Interval
from fivevec_core.data.band import Band, check_size, merged, whole_days
from fivevec_core.data.heterodyne import cut_to
from fivevec_core.data.simulate import science_shares
from fivevec_core.data.validity import CALIBRATED_HZ, check_valid
from fivevec_core.errors import InputError, listed, named
from fivevec_core.formats.strain import sft
from fivevec_core.formats.strain.part import FREQ_TOLERANCE_HZ, Format, Part, ReadOptions, Request
from fivevec_core.formats.strain.paths import Paths, expand, plain_names
from fivevec_core.formats.strain.recognise import idle_options, scan_files
from fivevec_core.formats.strain.series import Series
from fivevec_core.physics.phase import PhaseModel
from fivevec_core.physics.time import SIDEREAL_DAY_S
from fivevec_core.store.digests import DataChanged, Versions, fingerprint
from fivevec_core.units import interval_in
from fivevec_core.workers import Workers

_PIECE_SAMPLES = 4_000_000
# Readers take margins beyond the frequencies that are asked for. This many samples a day allow for those.
_MARGIN_SAMPLES_PER_DAY = 4000
# A file that is touched during this many readings in a row is still being written.
_MOST_READINGS = 3


@dataclass(frozen=True, eq=False)
class Dataset:
    """Files whose headers have been read and checked, by detector. It reads no other version of them."""

    parts: dict[str, list[Part]]
    formats: dict[str, Format]
    options: ReadOptions
    versions: Versions

    @classmethod
    def open(cls, paths: Paths, options: ReadOptions | None = None) -> "Dataset":
        """Look at files, folders, globs, or lists of them."""
        options = options or ReadOptions()
        names = plain_names(paths, options.root)
        versions = Versions()
        scanned = scan_files(expand(names, options.root), options, versions)
        return cls.of(scanned, options, versions)

    @classmethod
    def of(cls, scanned: Sequence[tuple[Part, Format]], options: ReadOptions, versions: Versions) -> "Dataset":
        """From what files were found to hold."""
        present = sorted({part.detector for part, _ in scanned})
        if missing := [name for name in options.detectors if name not in present]:
            raise InputError(
                f"The files hold {listed(present)} data, not {listed(missing)}. Set {named('detector')} to "
                f"{','.join(present)}, or add files.",
                "detector",
            )
        parts: dict[str, list[Part]] = {name: [] for name in sorted(options.detectors) or present}
        formats: dict[str, Format] = {}
        for part, kind in (pair for pair in scanned if pair[0].detector in parts):
            parts[part.detector].append(part)
            if formats.setdefault(part.detector, kind).name != kind.name:
                raise InputError(
                    f"{parts[part.detector][0].path.name} is {formats[part.detector].name} data and {part.path.name} "
                    f"is {kind.name} data, both of {part.detector}. Give one kind for each detector.",
                    "data",
                )
        in_use = {part.path: versions.stamps[part.path] for own in parts.values() for part in own}
        return cls(parts, formats, options, Versions(in_use))

    @property
    def detectors(self) -> list[str]:
        """In alphabetical order."""
        return list(self.parts)

    @property
    def files(self) -> list[Path]:
        """Every file in use."""
        return list(self.versions.stamps)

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
        """The frequency ranges that a detector's files hold, as rows. Of strain, only what is valid counts."""
        held = merged([part.freq_hz for part in self.parts[detector]], slack=FREQ_TOLERANCE_HZ)
        if rate_hz := self._strain_rate_hz(detector):
            low, high = CALIBRATED_HZ[detector]
            if held.max() <= low:
                raise InputError(
                    f"The {detector} strain was sampled at {rate_hz:g} Hz, and so ends below {low:g} Hz, where its "
                    "calibration begins. Use strain at a higher rate.",
                    "data",
                )
            return np.clip(held, low, high)
        return held

    def _strain_rate_hz(self, detector: str) -> float | None:
        """The highest sample rate of a detector's files, if they hold a time series of real strain."""
        series = (part.index for part in self.parts[detector] if isinstance(part.index, Series))
        return max((1 / one.step_s for one in series if one.base_hz is None), default=None)

    def band(self, detector: str, freq_hz: Interval | None = None, workers: Workers | None = None) -> Band:
        """A detector's raw band: all that the files hold, or as much of `freq_hz` as they do."""
        return self._load(detector, self._request(detector, freq_hz, workers))

    def pieces(self, detector: str, freq_hz: Interval | None, workers: Workers) -> Iterator[Band]:
        """The band in consecutive runs of days, each small enough to hold in memory."""
        request = self._request(detector, freq_hz, workers)
        width = (request.freq_hz[1] - request.freq_hz[0]) * SIDEREAL_DAY_S
        check_size(request.days, 0)
        if self.formats[detector].name in ("band", "heterodyned"):
            yield cut_to(self._load(detector, request), request.freq_hz)
            return
        step = max(1, int(_PIECE_SAMPLES / (width + _MARGIN_SAMPLES_PER_DAY)))
        for day in range(0, request.days, step):
            days = min(step, request.days - day)

            def progress(done: int, total: int, day: int = day, days: int = days) -> None:
                request.report(round(100 * (day + days * done / total)), 100 * request.days)

            start = request.start_gps_s + day * SIDEREAL_DAY_S
            piece = replace(request, start_gps_s=start, days=days, workers=replace(workers, progress=progress))
            yield self._load(detector, piece)

    @property
    def first_part(self) -> Part:
        """It stands for all files in what is known of their star. Its `removed` are gone from every one."""
        first, *others = (part for parts in self.parts.values() for part in parts)
        shared = {
            term: keys for term, keys in first.removed.items() if all(one.removed.get(term) == keys for one in others)
        }
        return replace(first, removed=shared)

    @cached_property
    def idle_options(self) -> set[str]:
        """The names of the options that have no effect on these files."""
        has_flags = any(part.quality for parts in self.parts.values() for part in parts)
        return {*idle_options(self.options, self.formats.values()), *(() if has_flags else ["quality"])}

    def reading(self) -> dict[str, Any]:
        """How the files are read, as a JSON object."""
        options = self.options
        models = [parts[0].model for parts in self.parts.values()]
        flags = sorted({part.quality for parts in self.parts.values() for part in parts if part.quality})
        plain = {name: getattr(options, name) for name in ("freq_factor", "channel", "window", "strain_factor")}
        plain["quality"] = ",".join(flags)
        return {
            "detector": ",".join(self.detectors),
            "heterodyned_with": [asdict(model) for model in models if model] or None,
            **{name: value for name, value in plain.items() if name not in self.idle_options},
            "segments": options.segments is not None and hashlib.sha256(options.segments.tobytes()).hexdigest(),
        }

    def identity(self) -> list[str]:
        """For a result's record: each file's name, size and fingerprint, and the options."""
        return [*sorted(fingerprint(path) for path in self.files), f"read with {self.reading()}"]

    def files_of(self, detector: str) -> list[Path]:
        """Those that hold one detector's data, in order of their names."""
        return sorted({part.path for part in self.parts[detector]})

    def verify(self) -> None:
        """Test the checksums that reading a narrow band may pass over."""
        for detector, parts in self.parts.items():
            if self.formats[detector] is sft.FORMAT:
                for part in parts:
                    sft.verify(part)

    def check_holds(self, detector: str, freq_hz: Interval) -> None:
        """Refuse frequencies that the files do not hold in full."""
        low, high = freq_hz
        held = self.held_hz(detector)
        if not any(first - FREQ_TOLERANCE_HZ <= low and high <= last + FREQ_TOLERANCE_HZ for first, last in held):
            raise self._not_held(detector, freq_hz)

    def _not_held(self, detector: str, freq_hz: Interval | None) -> InputError:
        if freq_hz and (rate_hz := self._strain_rate_hz(detector)):
            check_valid(detector, freq_hz, rate_hz)
        ranges = ", ".join(f"{first:.6f} to {last:.6f}" for first, last in self.held_hz(detector)[:6])
        asked = ", but {:.6f} to {:.6f} Hz are needed".format(*freq_hz) if freq_hz else ""
        return InputError(
            f"The {detector} data cover {ranges} Hz{asked}. Use other data, or other frequencies.", "freq"
        )

    def _request(self, detector: str, freq_hz: Interval | None, workers: Workers | None) -> Request:
        held = self.held_hz(detector)
        freq_hz = None if freq_hz is None else interval_in(freq_hz, "Hz", "freq_hz")
        low, high = freq_hz or held[0]
        if freq_hz and not low < high:
            raise InputError(f"The band {low:g} to {high:g} Hz is empty. Give the lower frequency first.", "freq")
        first, last = max(held, key=lambda run: min(high, run[1]) - max(low, run[0]))
        outside = min(high, last) <= max(low, first)
        ambiguous = not freq_hz and len(held) > 1
        if not self.parts[detector][0].model and (outside or ambiguous):
            raise self._not_held(detector, freq_hz)
        start, end = self.span_gps_s
        wanted = float(max(low, first)), float(min(high, last))
        return Request(start, whole_days(end - start), wanted, start, self.options, workers or Workers())

    def _load(self, detector: str, request: Request) -> Band:
        band = self._load_one_version(detector, request)
        if self.options.segments is not None:
            shares = science_shares(self.options.segments - band.start_gps_s, band.days, band.per_day)
            # Drop samples that lie partly outside the segments too: they may hold vetoed data.
            band.samples[shares < 1] = 0
            band.weights[shares < 1] = 0
            if request.days == whole_days(np.ptp(self.span_gps_s)) and not band.weights.any():
                raise InputError(
                    f"{named('segments')} leaves none of the {detector} data. Check the list, or leave {detector} out.",
                    "segments",
                )
        return replace(band, scale=band.scale * self.options.strain_factor)

    def _load_one_version(self, detector: str, request: Request) -> Band:
        paths = [part.path for part in self.parts[detector]]
        for _ in range(_MOST_READINGS):
            try:
                band = self.formats[detector].load(self.parts[detector], request)
            except InputError:
                # A file that was replaced does not fit the headers that were read, and would pass for corrupt.
                self.versions.confirm(paths)
                raise
            if self.versions.confirm(paths):
                return band
        raise DataChanged(paths[0])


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
