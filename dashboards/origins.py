"""Where the page's data come from, as frozen values. Results are cached by them, for all tabs together."""

import math
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path

from fivevec_core.arrays import Interval
from fivevec_core.data.band import Band
from fivevec_core.data.cleaning import Cleaning, clean
from fivevec_core.data.inject import inject
from fivevec_core.data.scenarios import Scenario
from fivevec_core.data.simulate import blank_band, fill, simulated_band
from fivevec_core.errors import InputError
from fivevec_core.formats.dataset import Dataset
from fivevec_core.formats.lists import read_segments
from fivevec_core.formats.part import ReadOptions
from fivevec_core.formats.versions import DataChanged
from fivevec_core.physics.source import Source
from fivevec_core.search.coarse import network
from fivevec_core.workers import Workers
from fivevec_dashboards.recent import Recent
from fivevec_dashboards.site import Site

# Of a wider file, the page holds this many samples around the frequency in use.
USUAL_SAMPLES = 4e6
MAX_SAMPLES = 2e7
# Simulated bands come in a few widths, so that the noise stays the same while most settings change.
_NARROWEST_HZ = 2.9e-3


@dataclass(frozen=True)
class Simulated:
    """A few mHz that follow a scenario's source, as after the coarse step."""

    scenario: Scenario
    seed: int
    cleaning: Cleaning
    half_width_hz: float = _NARROWEST_HZ

    def holding(self, half_width_hz: float) -> "Simulated":
        """The same, wide enough for this."""
        width = _NARROWEST_HZ * 2 ** max(0, math.ceil(math.log2(half_width_hz / _NARROWEST_HZ)))
        start, end = self.scenario.span_gps_s
        if 2 * width * (end - start) > MAX_SAMPLES:
            raise InputError(
                "This needs a wider band than the page simulates. Narrow the search, or use `fivevec search`.",
                "half_width_mhz",
            )
        return replace(self, half_width_hz=width)

    def raw(self, workers: Workers) -> list[Band]:
        """As a detector would give them."""
        return [
            fill(blank_band(self.scenario, self.scenario.source.model, self.half_width_hz), self.scenario, self.seed)
        ]


@dataclass(frozen=True)
class Hidden:
    """A blind challenge's data, of which the page learns nothing but the samples."""

    scenarios: tuple[Scenario, ...]
    seed: int
    cleaning: Cleaning

    def raw(self, workers: Workers) -> list[Band]:
        """A fixed band around the hint, whose edges give nothing away."""
        source = self.scenarios[0].source
        centre = round(source.spins[0], 2)
        half = round(1.1e-4 * centre + 0.012, 3)
        bands = [simulated_band(scenario, self.seed, (centre - half, centre + half)) for scenario in self.scenarios]
        return [replace(band, origin=("simulated: blind challenge",)) for band in bands]


@dataclass(frozen=True)
class Files:
    """Files of the data folder or uploads, and how to read them."""

    site: Site
    names: tuple[str, ...]
    detector: str | None
    heterodyned_with: str
    channel: str
    window: str
    strain_factor: float
    segments: str
    freq_hz: Interval | None
    cleaning: Cleaning
    # Changes when a file does, so that nothing stale is taken from a cache.
    stamp: float = 0.0

    def dataset(self) -> Dataset:
        """The headers."""
        files = replace(self, freq_hz=None, cleaning=Cleaning())
        try:
            _dataset(files).versions.confirm()
        except DataChanged:
            _dataset.cache_clear()
        return _dataset(files)

    def raw(self, workers: Workers) -> list[Band]:
        """Each detector's band."""
        dataset = self.dataset()
        start, end = dataset.span_gps_s
        freq_hz = self.freq_hz or usual_band_hz(dataset)
        if len(dataset.detectors) * (freq_hz[1] - freq_hz[0]) * (end - start) > MAX_SAMPLES:
            widest = MAX_SAMPLES / len(dataset.detectors) / (end - start)
            raise InputError(
                f"The page holds at most {widest:.2g} Hz of these data. Narrow the band, or use `fivevec search`.",
                "band_high",
            )
        return [dataset.band(detector, freq_hz, workers) for detector in dataset.detectors]


Origin = Simulated | Hidden | Files


def span_gps_s(origin: Origin) -> Interval:
    """From the first data to the last. For files this reads their headers."""
    return origin.dataset().span_gps_s if isinstance(origin, Files) else _scenarios(origin)[0].span_gps_s


def detectors(origin: Origin) -> list[str]:
    """The detectors that an origin has data of."""
    return origin.dataset().detectors if isinstance(origin, Files) else [one.detector for one in _scenarios(origin)]


def _scenarios(origin: Simulated | Hidden) -> tuple[Scenario, ...]:
    return (origin.scenario,) if isinstance(origin, Simulated) else origin.scenarios


def usual_band_hz(dataset: Dataset, around_hz: float | None = None) -> Interval:
    """All that files hold if that is little, and else a part around a frequency or around their middle."""
    held, (start, end) = dataset.held_hz(dataset.detectors[0]), dataset.span_gps_s
    low, high = next((run for run in held if around_hz and run[0] < around_hz < run[1]), held[0])
    middle = (
        around_hz
        if around_hz and low < around_hz < high
        else min(max(107.5, low), high)
        if high - low > 20
        else (low + high) / 2
    )
    half = max(min(0.5, USUAL_SAMPLES / (end - start) / 2), 1.3e-4 * middle)
    return float(max(low, middle - half)), float(min(high, middle + half))


@lru_cache(maxsize=8)
def _dataset(files: Files) -> Dataset:
    located = [files.site.locate(name) for name in files.names]
    if len({root for _, root in located}) != 1:
        raise InputError("Choose files from the data folder or uploaded ones, not both.", "data")

    def beside(name: str) -> Path | None:
        return files.site.locate(name)[0] if name else None

    segments, root = beside(files.segments), located[0][1]
    options = ReadOptions(
        files.detector,
        beside(files.heterodyned_with),
        channel=files.channel or None,
        window=files.window or None,
        root=root,
    )
    options = replace(
        options, strain_factor=files.strain_factor, segments=read_segments(segments) if segments else None
    )
    return Dataset.open([path for path, _ in located], options)


def _samples(held: list[Band]) -> int:
    return sum(band.samples.size for band in held)


_simulations: Recent[Origin, list[Band]] = Recent(2e6, _samples)
_others: Recent[Origin, list[Band]] = Recent(2 * MAX_SAMPLES, _samples)


def is_ideal(origin: Origin) -> bool:
    """Whether the noise is simulated, Gaussian and steady."""
    return isinstance(origin, Simulated) and origin.scenario.ideal


def is_quick(origin: Origin) -> bool:
    """Whether `bands` will answer within a redraw's time."""
    return origin.half_width_hz < 0.013 if isinstance(origin, Simulated) else _others.get(origin) is not None


def bands(origin: Origin, workers: Workers, injection: Source | None = None) -> list[Band]:
    """An origin's cleaned and aligned bands, with any software injection on top."""
    cache = _simulations if isinstance(origin, Simulated) else _others
    loaded = cache.get(origin)
    if loaded is None:
        raw = origin.raw(workers)
        loaded = cache.put(
            origin,
            network(
                [
                    clean(band, origin.cleaning, overwrite=True, workers=workers) if band.noise is None else band
                    for band in raw
                ]
            ),
        )
    return [inject(band, injection) for band in loaded] if injection else loaded
