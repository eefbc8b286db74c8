"""Finding the time inside Fourier blocks that their writer filled with zeros.

No format records where the zeros lie. But they are zeros at every frequency, so any run of a block's bins,
turned back into a time series, shows them.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from fivevec_core.arrays import Bools, Floats, Samples, Singles, runs_of
from fivevec_core.data.assemble import LOWEST_WINDOW
from fivevec_core.data.band import Band, merged
from fivevec_core.data.cleaning import power
from fivevec_core.data.simulate import science_shares
from fivevec_core.errors import InputError, named
from fivevec_core.fourier import ifft

# n bins resolve 1/n of a block, and show zeros that last 9/n of it. Fewer than these say too little.
FEWEST_BINS = 32
# A Kaiser taper of this β on the bins keeps all but 1e-9 of a sample's power within four samples of it.
_TAPER_BETA = 12
# Noise falls below this share of its mean power in two samples running about once in 10¹¹.
_SILENT_POWER = 1e-6
# How far the data beside a gap spill into it above that level; measured on white noise.
_SPILL_SAMPLES = 3.8
_QUICK_LOOK_BINS = 128
# Less than this share of zeros changes no amplitude by as much as calibration does.
_NEGLIGIBLE_SHARE = 0.005
# Zeros too brief to place still show as dips under a lighter taper. Noise dips to this share of its power as often.
_DIP_TAPER_BETA = 6
_DIP_POWER = 1e-3
# Dips are counted where the block's window is above this, and reported if they exceed noise's by these chosen margins.
_DIP_LOWEST_WINDOW = 0.5
_DIP_EXCESS_FACTOR = 3
_DIP_EXCESS_COUNT = 20
# A block's two ends leak into each other, so zeros within this many samples of an end are taken to reach it.
_END_SAMPLES = 1.5


@dataclass(eq=False)
class ZeroFinder:
    """Collects the zero-filled time of one detector's blocks while they are read, on any number of threads.

    counted: by a block's start, the share of zeros that its header gives.
    wide_bins: reads many bins of the block with this start, as one row.
    narrow: the files hold too few bins for that to place all zeros that matter.
    """

    duration_s: float
    window: Singles
    counted: Mapping[float, float]
    wide_bins: Callable[[float], Samples]
    narrow: bool
    _gaps: list[Floats] = field(default_factory=list)
    _seen: set[float] = field(default_factory=set)
    _dips: list[tuple[int, int]] = field(default_factory=list)

    def look_at(self, starts_gps_s: Floats, bins: Samples) -> None:
        """Look quickly at the bins in hand, and closely at the blocks in which they or the headers show zeros."""
        if not len(starts_gps_s):
            return
        starts = starts_gps_s.tolist()
        self._seen.update(starts)
        first = max(0, bins.shape[1] - _QUICK_LOOK_BINS) // 2
        suspect = silent_samples(np.ascontiguousarray(bins[:, first:][:, :_QUICK_LOOK_BINS]), self.window).any(axis=1)
        suspect |= np.array([self.counted.get(start, 0) > _NEGLIGIBLE_SHARE for start in starts])
        # Zeros too brief for a quick look matter only if many blocks have them, so one block stands for all.
        middle = len(starts) // 2
        if not suspect[middle]:
            zero_filled_s = np.diff(self._look_closely(starts[middle])).sum()
            if zero_filled_s > _NEGLIGIBLE_SHARE * self.duration_s:
                suspect[:] = True
        self._gaps += [self._look_closely(starts[place]) for place in np.flatnonzero(suspect)]
        if self.narrow and not suspect.all():
            self._dips.append(count_dips(bins[~suspect], self.window))

    def _look_closely(self, start_gps_s: float) -> Floats:
        silent = silent_samples(self.wide_bins(start_gps_s), self.window)[0]
        return start_gps_s + self.duration_s * silent_shares(silent)

    def mark_gaps(self, band: Band) -> None:
        """Take the zero-filled time out of the band's weights, in place. Its samples lack that time already."""
        gaps = merged(np.concatenate([np.empty((0, 2)), *self._gaps]))
        if len(gaps):
            band.weights[:] *= 1 - science_shares(gaps - band.start_gps_s, band.days, band.per_day)
            band.samples[band.weights == 0] = 0
        # Zeros too brief to place still weaken a signal by their share of the time.
        missed = sum(self._missed_share(start, gaps) for start in self._seen & self.counted.keys())
        if missed > 2 * _NEGLIGIBLE_SHARE * len(self._seen):
            band.weights[:] *= 1 - missed / len(self._seen)
        dips, samples = np.sum([(0, 0), *self._dips], axis=0)
        if not self.counted and dips > _DIP_EXCESS_FACTOR * _DIP_POWER * samples + _DIP_EXCESS_COUNT:
            raise InputError(
                f"The {band.detector} blocks hold zero-filled time that their narrow band is too coarse to place, so "
                f"amplitudes would be low. Give the science time with {named('segments')}, or use a wider band.",
                "segments",
            )

    def _missed_share(self, start_gps_s: float, gaps: Floats) -> float:
        found_s = np.diff(np.clip(gaps, start_gps_s, start_gps_s + self.duration_s)).sum()
        return max(0.0, self.counted[start_gps_s] - float(found_s) / self.duration_s)


def silent_samples(bins: Samples, window: Singles) -> Bools:
    """(block, n), from n neighbouring bins of each block: whether it is silent from j/n to (j + 1)/n of its length."""
    count = bins.shape[1]
    if count < FEWEST_BINS:
        return np.repeat(~bins.any(axis=1, keepdims=True), count, axis=1)
    # Strain squared underflows single precision.
    peak = np.abs(bins.view(np.float32)).max(axis=1, keepdims=True)
    powers = power(ifft(bins * (_taper(count) / np.maximum(peak, np.float32(1e-37)))))
    shape = window[np.arange(count) * len(window) // count]
    silent = powers <= powers.mean(axis=1, keepdims=True) * (np.float32(_SILENT_POWER) * shape**2)
    # Where a block's own window is near zero, silence says nothing of the data.
    silent &= shape > LOWEST_WINDOW
    return silent & np.roll(silent, -1, axis=1)


def count_dips(bins: Samples, window: Singles) -> tuple[int, int]:
    """How many samples of some blocks are far below their block's noise, and how many were looked at."""
    count = bins.shape[1]
    series = np.fft.ifft(bins.astype(np.complex128) * np.kaiser(count, _DIP_TAPER_BETA))
    shape = window[np.arange(count) * len(window) // count]
    usable = shape > _DIP_LOWEST_WINDOW
    powers = np.abs(series[:, usable] / shape[usable]) ** 2
    noise = np.median(powers, axis=1, keepdims=True) / np.log(2)
    return int((powers < _DIP_POWER * noise).sum()), powers.size


def silent_shares(silent: Bools) -> Floats:
    """(start, end) rows, as shares of its length, from one block's `silent_samples`."""
    count = len(silent)
    edges = runs_of(silent)
    samples = edges + np.array([-_SPILL_SAMPLES, _SPILL_SAMPLES])
    samples[samples < _END_SAMPLES] = 0
    samples[samples > count - _END_SAMPLES] = count
    return samples / count


@lru_cache(maxsize=8)
def _taper(count: int) -> Singles:
    return np.kaiser(count, _TAPER_BETA).astype(np.float32)
