"""A data spec whose headers and bands are kept for all tabs, for as long as its files stay the same."""

import math
import os
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

from fivevec_core import Band, Cleaning, DataSpec, InputError, Source, Workers
from fivevec_core.errors import named
from fivevec_core.inputs.data import Data
from fivevec_core.store.digests import Stamp
from fivevec_dashboards.runtime.recent import Recent

Interval = tuple[float, float]

# Of each detector's files, the page reads all that they hold if that is at most this many samples.
USUAL_SAMPLES = 4e6
MAX_SAMPLES = 2e7
# A simulation this narrow is made within a redraw's time.
_QUICK_HZ = 0.013


def _samples(bands: list[Band]) -> int:
    return sum(band.samples.size for band in bands)


_readers: Recent[Any] = Recent(8)
_stars: Recent[Source | None] = Recent(50)
# Apart, so that moving a slider over a simulation never pushes out what was slow to read.
_narrow_bands: Recent[list[Band]] = Recent(2e6, _samples)
_wide_bands: Recent[list[Band]] = Recent(2 * MAX_SAMPLES, _samples)


def stamp_of(spec: DataSpec) -> int:
    """A number that changes when any file of a spec does."""
    paths = [Path(name) for name in (*spec.files, spec.par, spec.heterodyned_with, spec.segments) if name]
    paths += [Path(folder, name) for path in paths for folder, _, names in os.walk(path) for name in names]
    return hash(frozenset((path, Stamp.of(path)) for path in paths))


class CachedData(Data):
    """Equal to another of the same spec and `stamp`, so it serves as the key of results too."""

    may_overwrite = False

    def __init__(self, spec: DataSpec, root: Path | None = None, stamp: int = 0) -> None:
        super().__init__(spec, root)
        self.stamp = stamp

    def __eq__(self, other: object) -> bool:
        return isinstance(other, CachedData) and (self.spec, self.stamp) == (other.spec, other.stamp)

    def __hash__(self) -> int:
        return hash((self.spec, self.stamp))

    def changed(self, **changes: Any) -> "CachedData":
        """The same files or scenario, with other values in the spec."""
        return CachedData(replace(self.spec, **changes), self.root, self.stamp)

    @cached_property
    def reader(self) -> Any:
        if self.spec.scenario:
            return super().reader
        return _readers.get(self._key_of_headers(), lambda: Data(self.spec, self.root).reader)

    @cached_property
    def star(self) -> Source | None:
        if self.spec.scenario and not self.spec.par:
            return self.spec.scenario.source
        return _stars.get(self._key_of_headers(), lambda: super(CachedData, self).star)

    @property
    def is_quick(self) -> bool:
        """Whether `bands` answers within a redraw's time."""
        return self._is_narrow or self._key_of_bands(self.spec.band_hz) in _wide_bands

    @property
    def whole_band_hz(self) -> Interval | None:
        """All that the files hold, if that is little enough to read at once."""
        held_hz = self.held_hz
        is_small = len(held_hz) == 1 and self._samples_in(held_hz[0]) <= USUAL_SAMPLES
        return held_hz[0] if is_small else None

    def band_around(self, needed_hz: Interval) -> Interval:
        """The band of files to read for some frequencies. Its edges are round, so it serves nearby ones too."""
        if self.whole_band_hz:
            return self.whole_band_hz
        low, high = needed_hz
        step_hz = 0.02 if self._samples_in((0, 1)) > USUAL_SAMPLES else 0.2
        held_low, held_high = min(self.held_hz, key=lambda held: max(held[0] - high, low - held[1]))
        if high < held_low or low > held_high:
            return needed_hz  # The reader then says what the files hold.
        return (
            max(held_low, round(step_hz * math.floor(low / step_hz), 2)),
            min(held_high, round(step_hz * math.ceil(high / step_hz), 2)),
        )

    def cleaned(self, freq_hz: Interval | None, workers: Workers | None) -> list[Band]:
        half_width_hz = self.spec.around_source_hz
        if needed_hz := (-half_width_hz, half_width_hz) if half_width_hz else freq_hz:
            self.check_size(needed_hz)
        cache = _narrow_bands if self._is_narrow else _wide_bands
        return cache.get(self._key_of_bands(freq_hz), lambda: super(CachedData, self).cleaned(freq_hz, workers))

    def check_size(self, freq_hz: Interval) -> None:
        """Refuse a band that would take too much of a shared server's memory."""
        share = len(self.detectors) * self._samples_in(freq_hz) / MAX_SAMPLES
        if share > 1:
            raise InputError(
                f"The page holds at most {(freq_hz[1] - freq_hz[0]) / share:.2g} Hz of these data. "
                f"Narrow {named('ranges')}, or use `fivevec search`."
            )

    @property
    def _is_narrow(self) -> bool:
        return (self.spec.around_source_hz or math.inf) < _QUICK_HZ

    def _samples_in(self, freq_hz: Interval) -> float:
        start, end = self.span_gps_s
        return (freq_hz[1] - freq_hz[0]) * (end - start)

    def _key_of_headers(self) -> tuple[Any, ...]:
        return replace(self.spec, injections=(), band_hz=None, cleaning=Cleaning()), self.stamp

    def _key_of_bands(self, freq_hz: Interval | None) -> tuple[Any, ...]:
        return replace(self.spec, injections=()), self.stamp, freq_hz
