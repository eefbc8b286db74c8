"""Putting stretches of samples, each on a time grid of its own, onto a band's grid."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import lru_cache

import numpy as np

from fivevec_core.arrays import Floats, Interval, Samples, Singles
from fivevec_core.data import kernels
from fivevec_core.data.band import Band, check_size, day_chunks, power_of_ten
from fivevec_core.fourier import fast_size
from fivevec_core.physics.phase import PhaseModel
from fivevec_core.physics.time import SIDEREAL_DAY_S
from fivevec_core.workers import Workers

# The share of a critically sampled series' band that interpolation passes within 0.3%.
FLAT_SHARE = 0.8
# Undoing a window below this level would mostly amplify what leaks from elsewhere in its block.
LOWEST_WINDOW = 0.08
# The Kaiser-windowed sinc's half-width and β. Fourier series are oversampled twice, so they need fewer taps.
_FOURIER_SERIES_KERNEL = (4, 6.5)
_PLAIN_SAMPLES_KERNEL = (8, 5.0)
_FRACTIONAL_POSITIONS = 1024
_FEWEST_SAMPLES_PER_DAY = 64


@dataclass(frozen=True, eq=False)
class Stretches:
    """Equally long runs of data, as half the analytic strain with the band's model removed.

    values: (runs, n), in units of `unit`; each run lasts `duration_s` from its start.
    periodic: True for a block's Fourier series, oversampled twice, whose value j is at j/n of the
        block. False for plain samples, each centred in its n-th of the run.
    window: what the data were multiplied by, from a run's start to its end, with a peak of 1.
    """

    starts_gps_s: Floats
    duration_s: float
    values: np.ndarray
    unit: float = 1.0
    periodic: bool = False
    window: Singles = field(default_factory=lambda: np.ones(1, np.float32))


@dataclass(frozen=True)
class Layout:
    """The band that is to be filled."""

    detector: str
    start_gps_s: float
    days: int
    model: PhaseModel
    usable_hz: Interval
    # The full width of the stretches' content, which must not alias.
    width_hz: float

    def blank(self, origin: tuple[str, ...]) -> Band:
        """The band, all gaps."""
        shape = self.days, fast_size(max(_FEWEST_SAMPLES_PER_DAY, self.width_hz * SIDEREAL_DAY_S))
        check_size(*shape)
        samples = np.zeros(shape, np.complex64)
        weights = np.zeros(shape, np.float32)
        return Band(self.detector, self.start_gps_s, samples, weights, 1.0, self.model, self.usable_hz, origin=origin)


def assemble(layout: Layout, stretches: Iterable[Stretches], origin: tuple[str, ...] = ()) -> Band:
    """The band that holds the stretches. They may overlap, repeat and come in any order."""
    band = layout.blank(origin)
    return replace(band, scale=_fill(band, slice(0, band.days), stretches) or 1.0)


def assemble_by_days(
    layout: Layout, stretches_in: Callable[[Interval], Iterable[Stretches]], origin: tuple[str, ...], workers: Workers
) -> Band:
    """`assemble` on several threads, for data whose stretches can be drawn for any span of GPS time."""
    band = layout.blank(origin)
    chunks = day_chunks(band.days, band.per_day)

    def fill(days: slice) -> float:
        start, end = (band.start_gps_s + day * SIDEREAL_DAY_S for day in (days.start, days.stop))
        return _fill(band, days, stretches_in((start, end)))

    scales = list(workers.map(fill, chunks, len(chunks)))
    common = next(filter(None, scales), 1.0)
    for days, scale in zip(chunks, scales, strict=True):
        if scale not in (0, common):
            band.samples[days] *= scale / common
    return replace(band, scale=common)


def _fill(band: Band, days: slice, stretches: Iterable[Stretches]) -> float:
    """Fill some days of a blank band. Returns the scale of their samples, or 0 if there are none."""
    sums = band.samples[days]
    present = band.weights[days]
    cover = np.zeros(sums.shape, np.float32)
    scale = 0.0
    for part in stretches:
        scale = scale or power_of_ten(part.values) * part.unit
        if not scale:
            continue
        n = part.values.shape[1]
        length = part.duration_s / band.step_s
        taps = _interpolation_taps(*(_FOURIER_SERIES_KERNEL if part.periodic else _PLAIN_SAMPLES_KERNEL))
        pad = taps.shape[1] // 2 + math.ceil(n / length) + 1
        padded = np.empty((len(part.values), n + 2 * pad), np.complex64)
        np.multiply(part.values, part.unit / scale, out=padded[:, pad:-pad], casting="same_kind")
        ends = np.r_[-pad:0, n : n + pad]
        padded[:, ends + pad] = padded[:, ends % n + pad] if part.periodic else 0
        starts = (part.starts_gps_s - band.start_gps_s) / band.step_s - days.start * band.per_day
        window = _mean_over(part.window, len(part.window) / length)
        lead = pad - (0.0 if part.periodic else 0.5)
        kernels.deposit(
            padded, window, starts, n / length, lead, length, taps, sums.ravel(), cover.ravel(), present.ravel()
        )
    for some in day_chunks(*sums.shape):
        _undo_windows(sums[some], cover[some], present[some])
    return scale


def _mean_over(window: Singles, width: float) -> Singles:
    """The window's running mean over `width` of its points, the length of one band sample."""
    if len(window) == 1 or width <= 1:
        return window
    edges = np.arange(len(window) + 1)
    area = np.concatenate([[0], np.cumsum(window, dtype=np.float64)])
    low, high = (np.clip(edges[:-1] + 0.5 + side * width / 2, 0, len(window)) for side in (-1, 1))
    return ((np.interp(high, edges, area) - np.interp(low, edges, area)) / (high - low)).astype(np.float32)


def _undo_windows(sums: Samples, cover: Singles, present: Singles) -> None:
    """Turn, in place, `present` into weights and `sums` into weights × strain."""
    np.minimum(present, 1, out=present)
    present *= cover > LOWEST_WINDOW * present
    sums[:] = kernels.scaled(sums, np.divide(present, np.maximum(cover, np.float32(1e-12))))


@lru_cache
def _interpolation_taps(half_width: int, beta: float) -> Singles:
    """A Kaiser-windowed sinc: one row per fractional position."""
    x = np.arange(1 - half_width, half_width + 1) - np.linspace(0, 1, _FRACTIONAL_POSITIONS + 1)[:, None]
    taps = np.sinc(x) * np.i0(beta * np.sqrt(np.maximum(0, 1 - (x / half_width) ** 2)))
    return (taps / taps.sum(axis=1, keepdims=True)).astype(np.float32)
