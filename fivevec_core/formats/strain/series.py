"""Evenly sampled time series, such as strain or BSD data, cut down to a band in bounded memory.

The series is read in overlapping, tapered blocks, so that lines outside the band do not leak into it.
"""

import itertools
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fivevec_core.arrays import Bools, Complexes, Interval, Ints, Samples, Singles
from fivevec_core.data.assemble import Layout, Stretches, assemble
from fivevec_core.data.band import Band, merged, united
from fivevec_core.data.join import join
from fivevec_core.data.validity import UNFILTERED_SHARE
from fivevec_core.formats.strain.blocks import fourier_stretches, taper
from fivevec_core.formats.strain.part import Part, Request, origin
from fivevec_core.physics.phase import PhaseModel
from fivevec_core.store.paths import blaming

MAX_SAMPLE_RATE_HZ = 65536
# A block lasts about this long, and is divided into cells: the unit in which gaps are found and tapers are laid out.
_BLOCK_S = 1024
CELLS = 1024
_TAPER_CELLS = 256
_GAP_TAPER_CELLS = 32
# Read to either side of the band, to keep a signal's leakage.
_MARGIN_HZ = 0.016
# Files' frequency edges are compared to this many decimals.
_EDGE_DECIMALS = 7
_EDGE_TOLERANCE_HZ = 10.0**-_EDGE_DECIMALS
_CHUNK_SAMPLES = 32768
# A block's window spreads a signal over this many bins. At a complex series' edge, they wrap round to its other end.
_SPREAD_BINS = 12


@dataclass(frozen=True)
class Series:
    """A file's samples; `fetch(first, last)` returns some, with NaN or zeros in gaps.

    Real samples are strain. Complex ones are half the analytic strain over exp(2πi `base_hz` (t − start)),
    and their band runs upwards from `base_hz`. Both are in units of `unit`.
    """

    start_gps_s: float
    step_s: float
    count: int
    fetch: Callable[[int, int], np.ndarray]
    base_hz: float | None = None
    unit: float = 1.0

    @property
    def span_gps_s(self) -> tuple[float, float]:
        """From the first sample to one step after the last."""
        return self.start_gps_s, self.start_gps_s + self.count * self.step_s

    @property
    def freq_hz(self) -> tuple[float, float]:
        """The frequencies that it holds. Those of real strain end where an anti-aliasing filter begins."""
        if self.base_hz is None:
            return 0.0, UNFILTERED_SHARE / self.step_s
        return self.base_hz, self.base_hz + 1 / self.step_s


def load_series(parts: Sequence[Part], request: Request) -> Band:
    """One detector's band from parts whose `index` is a `Series`. They may overlap, repeat, be unsorted,
    or lie side by side in frequency.
    """
    low, high = request.freq_hz
    layout = layout_for(parts[0].detector, request)
    edges_hz = {round(edge, _EDGE_DECIMALS) for part in parts for edge in part.freq_hz}
    borders_hz = sorted(edge for edge in edges_hz if low + _EDGE_TOLERANCE_HZ < edge < high - _EDGE_TOLERANCE_HZ)
    bands = []
    for first, last in itertools.pairwise([low, *borders_hz, high]):
        holding = [part for part in parts if part.freq_hz[0] <= (first + last) / 2 <= part.freq_hz[1]]
        bands.append(_load(holding, layout, request))
    return join(bands, borders_hz) if borders_hz else bands[0]


def layout_for(detector: str, request: Request) -> Layout:
    """The band that a request is read into."""
    low, high = request.freq_hz
    model = PhaseModel(request.epoch, carrier_hz=(low + high) / 2)
    half = (high - low) / 2
    return Layout(detector, request.start_gps_s, request.days, model, (-half, half), 2 * (half + _MARGIN_HZ))


def assembled(layout: Layout, stretches: Iterable[Stretches], parts: Sequence[Part]) -> Band:
    """The band of some stretches, with the names and the injection mask of the parts that they were cut from."""
    band = assemble(layout, stretches, origin(parts))
    return replace(band, injections_off=united(part.injections_off for part in parts))


def _load(parts: Sequence[Part], layout: Layout, request: Request) -> Band:
    blocks = [(group, first) for group in _groups(parts) for first in _block_starts(group, request)]
    # One block at a time: they are large, and the libraries that read them hold a lock anyway.
    stretches = replace(request.workers, count=1).map(
        lambda block: _stretches(*block, layout, request), blocks, len(blocks)
    )
    return assembled(layout, filter(None, stretches), parts)


def _groups(parts: Sequence[Part]) -> list[list[Part]]:
    """Parts that share one grid of real samples can be joined. A complex series has a phase of its own."""
    groups: dict[object, list[Part]] = {}
    earliest = min(part.span_gps_s[0] for part in parts)
    for part in sorted(parts, key=lambda part: part.span_gps_s):
        lag = (part.span_gps_s[0] - earliest) / part.index.step_s
        key = (part.index.step_s, round(lag - round(lag), 2)) if part.index.base_hz is None else part
        groups.setdefault(key, []).append(part)
    return list(groups.values())


@dataclass(frozen=True)
class BlockGrid:
    """The blocks of series that share a grid of samples with one that starts at `start_gps_s`."""

    start_gps_s: float
    step_s: float
    base_hz: float | None = None

    @classmethod
    def of(cls, series: Series) -> "BlockGrid":
        """Counted from a series' start."""
        return cls(series.start_gps_s, series.step_s, series.base_hz)

    @cached_property
    def cell(self) -> int:
        """Samples in a cell."""
        import scipy.fft  # Slow to import, and only these files need it.

        return scipy.fft.next_fast_len(max(1, round(_BLOCK_S / CELLS / self.step_s)), real=True)

    @property
    def duration_s(self) -> float:
        """Of a block."""
        return CELLS * self.cell * self.step_s

    def holds(self, series: Series) -> bool:
        """Whether a series is of plain strain, with its samples at the grid's times."""
        lag = (series.start_gps_s - self.start_gps_s) / self.step_s
        return (series.step_s, series.base_hz, series.unit) == (self.step_s, None, 1) and not round(lag - round(lag), 2)

    def firsts(self, span_gps_s: Interval) -> range:
        """The first sample of each block that holds some of a span."""
        hop = (CELLS - _TAPER_CELLS) * self.cell
        lead = _TAPER_CELLS * self.cell
        low, high = ((time - self.start_gps_s) / self.step_s for time in span_gps_s)
        return range(math.floor(low / hop) * hop - lead, math.ceil((high + lead) / hop) * hop - lead, hop)

    def spectrum(self, parts: Sequence[Part], first: int) -> tuple[Complexes, Bools] | None:
        """A block's tapered Fourier series, and which of its cells hold data. None if none does."""
        import scipy.fft

        size = CELLS * self.cell
        values = np.full(size, np.nan, np.float64 if self.base_hz is None else np.complex128)
        for part in parts:
            shift = round((part.index.start_gps_s - self.start_gps_s) / self.step_s) - first
            low, high = max(0, shift), min(size, shift + part.index.count)
            if low < high:
                with blaming(part.path):
                    fetched = part.index.fetch(low - shift, high - shift)
                # Where files overlap, the zeros of one must not replace the data of another.
                wanted = np.isfinite(fetched) & ((fetched != 0) | np.isnan(values[low:high]))
                np.copyto(values[low:high], fetched, where=wanted)
        present = np.isfinite(values)
        zero_filled = ~values.reshape(CELLS, -1).any(axis=1)
        good = np.asarray(present.reshape(CELLS, -1).all(axis=1) & ~zero_filled)
        window = _window(good)
        if not window.any():
            return None
        values[~present] = 0
        _apply(window, values)
        transform = scipy.fft.rfft if self.base_hz is None else scipy.fft.fft
        return transform(values, norm="forward", overwrite_x=True), good

    def bins_of(self, freq_hz: Interval) -> Ints:
        """The Fourier bins that a band needs."""
        low, high = freq_hz
        centre = round(((low + high) / 2 - (self.base_hz or 0)) * self.duration_s)
        half = int(((high - low) / 2 + _MARGIN_HZ) * self.duration_s) - 1
        return np.arange(centre - half, centre + half + 1)

    def cut(self, spectrum: Complexes, first: int, freq_hz: Interval) -> tuple[Samples, float]:
        """A band's bins of a block's `spectrum`, and their unit. That is 0 if they hold nothing."""
        wanted = self.bins_of(freq_hz)
        beyond = 0 if self.base_hz is None else _SPREAD_BINS
        bins = spectrum.take(wanted, mode="wrap") * ((wanted >= -beyond) & (wanted < len(spectrum) + beyond))
        peak = float(np.abs(bins).max())
        if not 0 < peak < math.inf:
            return np.zeros(len(bins), np.complex64), 0.0
        bins *= np.exp(2j * np.pi * ((self.base_hz or 0) * first * self.step_s % 1)) / peak
        return bins.astype(np.complex64), peak

    def stretches(
        self, bins: Samples, unit: float, good: Bools, first: int, layout: Layout, freq_hz: Interval
    ) -> Stretches:
        """What was `cut`, as a time series."""
        start = np.array([self.start_gps_s + first * self.step_s])
        first_hz = (self.base_hz or 0) + self.bins_of(freq_hz)[0] / self.duration_s
        return fourier_stretches(start, self.duration_s, bins[None], first_hz, layout.model, unit, _window(good))


def _block_starts(group: list[Part], request: Request) -> list[int]:
    """The first sample of each block that holds wanted data, counted from the group's start."""
    grid = BlockGrid.of(group[0].index)
    spans = np.clip(merged([part.span_gps_s for part in group]), request.start_gps_s, request.end_gps_s)
    return sorted({first for low, high in spans.tolist() if high > low for first in grid.firsts((low, high))})


def _stretches(group: list[Part], first: int, layout: Layout, request: Request) -> Stretches | None:
    grid = BlockGrid.of(group[0].index)
    found = grid.spectrum(group, first)
    if found is None:
        return None
    spectrum, good = found
    bins, peak = grid.cut(spectrum, first, request.freq_hz)
    return grid.stretches(bins, peak * group[0].index.unit, good, first, layout, request.freq_hz) if peak else None


def _window(good: Bools) -> Singles:
    """The window at the cells' edges: tapered at the block's ends, so that blocks add to 1, and around gaps."""
    edges = np.arange(CELLS + 1.0)
    bad = np.pad(~good, (1, 0)) | np.pad(~good, (0, 1))
    since = edges - np.maximum.accumulate(np.where(bad, edges, -np.inf))
    until = np.minimum.accumulate(np.where(bad, edges, np.inf)[::-1])[::-1] - edges
    # Between gaps that are close together, the taper is shortened to fit.
    room = np.clip((since + until) / 2, 1, _GAP_TAPER_CELLS)
    return taper(np.minimum(edges, CELLS - edges) / _TAPER_CELLS) * taper(np.minimum(since, until) / room)


def _apply(window: Singles, values: np.ndarray) -> None:
    """Multiply in place by the window, interpolated linearly between the cells' edges."""
    cells = values.reshape(CELLS, -1)
    x = np.arange(cells.shape[1]) / cells.shape[1]
    edges = window.astype(np.float64)[:, None]
    step = max(1, _CHUNK_SAMPLES // cells.shape[1])
    for first in range(0, CELLS, step):
        part = edges[first : first + step + 1]
        if (part != 1).any():
            cells[first : first + step] *= part[:-1] + np.diff(part, axis=0) * x
