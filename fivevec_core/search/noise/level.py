"""The noise level against frequency, fine enough for bumps, slopes and notches a few mHz wide."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from fivevec_core.arrays import Bools, Floats, Interval
from fivevec_core.search.noise.spectra import DailyPowers

# The level is measured in parts of 0.37 mHz. A star's five lines touch two at most, which a median of five ignores.
PART_BINS = 32
_MEDIAN_PARTS = 5
# A day that is this many standard deviations above a part's other days holds a passing star or a disturbance.
_OUTLIER_SIGMA = 5
# Gaussian noise passes this once in 150,000 parts, and is left as it is.
_SIGNIFICANT_SIGMA = 4.5
# A level that is off by this share moves the CR of 120 segments by 0.3 at most.
_NEGLIGIBLE_SHARE = 0.02
# Runs of parts over which departures are sought, and the scatter of their mean over one part's, found by simulation.
_SCATTER_OF_RUNS = {1: 0.55, 5: 0.45, 15: 0.3}
# No detector's own noise drops this far below that of the surrounding 0.3 Hz.
_NOTCH_SHARE = 0.4
_SURROUNDING_PARTS = 800
# What is left in a zeroed notch is rounding error and leakage, and is not raised to full strength.
_DEEPEST_SHARE = 0.02


@dataclass(frozen=True, eq=False)
class NoiseLevel:
    """The PSD over the band's `noise`, at `freqs_hz`. It is exactly 1 where the data show no departure."""

    freqs_hz: Floats
    values: Floats

    @classmethod
    def of(cls, powers: DailyPowers) -> "NoiseLevel":
        """From spectra of at least `PART_BINS` columns."""
        parts, means, errors = _part_means(powers)
        smooth = np.median(_windows(means, _MEDIAN_PARTS), axis=1)
        departs = np.zeros(len(parts), bool)
        for count, scatter in _SCATTER_OF_RUNS.items():
            departure = np.abs(np.log(np.maximum(_windows(smooth, count).mean(axis=1), 1e-30)))
            error = scatter * _windows(errors, max(count, _MEDIAN_PARTS)).max(axis=1)
            significant = departure > np.maximum(_SIGNIFICANT_SIGMA * error, _NEGLIGIBLE_SHARE)
            departs |= _windows(significant, count + 2 * _MEDIAN_PARTS).any(axis=1)
        return cls(powers.freq_hz((parts + 0.5) * PART_BINS), np.where(departs, smooth, 1.0))

    @property
    def is_flat(self) -> bool:
        """Whether the band's `noise` holds at every frequency."""
        return bool((self.values == 1).all())

    def surrounding(self) -> Floats:
        """The typical level near each frequency. A level of next to nothing does not count, however wide."""
        live = self.values > _DEEPEST_SHARE * np.quantile(self.values, 0.9)
        if not live.any():
            return np.ones_like(self.values)
        groups = np.array_split(np.flatnonzero(live), max(1, live.sum() // _SURROUNDING_PARTS))
        centres_hz = [self.freqs_hz[group].mean() for group in groups]
        return np.interp(self.freqs_hz, centres_hz, [np.median(self.values[group]) for group in groups])

    def noise_gains(self) -> Floats:
        """The factors on the data's amplitude that make the noise white."""
        # Beside a notch's sharp edge, the higher of the neighbouring levels is the safe one.
        beside_notch = _windows(self._in_notch(), 3).any(axis=1)
        level = np.where(beside_notch, _windows(self.values, 5).max(axis=1), self.values)
        return np.maximum(level, _DEEPEST_SHARE * self.surrounding()) ** -0.5

    def signal_gains(self) -> Floats:
        """What is then left of a signal. A notch is taken to have weakened it as much as the noise."""
        held = np.sqrt(np.maximum(self.values / self.surrounding(), _DEEPEST_SHARE**4))
        return self.noise_gains() * np.where(self._in_notch(), held, 1.0)

    def notches_hz(self) -> tuple[Interval, ...]:
        """Where the noise has been filtered out."""
        edges = np.flatnonzero(np.diff(self._in_notch(), prepend=False, append=False)).reshape(-1, 2)
        return tuple((float(self.freqs_hz[first]), float(self.freqs_hz[end - 1])) for first, end in edges)

    def _in_notch(self) -> Bools:
        return self.values < _NOTCH_SHARE * self.surrounding()


def _windows(values: np.ndarray, count: int) -> np.ndarray:
    """Rows of the `count` values around each."""
    return sliding_window_view(np.pad(values, count // 2, "symmetric"), count)


def _part_means(powers: DailyPowers) -> tuple[np.ndarray, Floats, Floats]:
    """The parts that hold data, counted from `zero_hz`, with their mean power and its relative error."""
    days = np.flatnonzero(powers.measured)
    count = powers.values.shape[1] // PART_BINS
    daily = powers.values[:, : count * PART_BINS].reshape(-1, count, PART_BINS).mean(axis=2)[days]
    firsts = (powers.firsts[days] + PART_BINS // 2) // PART_BINS
    places = (firsts - firsts.min())[:, None] + np.arange(count)
    table = np.full((len(days), places.max() + 1), np.inf)
    np.put_along_axis(table, places, daily, axis=1)
    seen = np.isfinite(table).sum(axis=0)
    medians = np.sort(table, axis=0)[seen // 2, np.arange(len(seen))]
    independent = np.maximum(PART_BINS * powers.duty[days, None], 1)
    usual = np.isfinite(table) & (table <= medians * (1 + _OUTLIER_SIGMA / np.sqrt(independent)))
    totals = (usual * independent).sum(axis=0)
    sums = (np.where(usual, table, 0) * independent).sum(axis=0)
    parts = np.flatnonzero(totals)
    return firsts.min() + parts, sums[parts] / totals[parts], totals[parts] ** -0.5
