"""The noise level against frequency, fine enough for bumps, slopes and notches a few mHz wide."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from fivevec_core.arrays import Bools, Floats, Interval, runs_of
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
# Stars are sought in runs of days, over which an error of 3e-11 Hz/s moves their five lines by as many bins.
_STAR_WINDOW_DAYS = 24
_STAR_LINES = 5
# A peak of power P this far above the noise leaks about 0.3 P/k² into a bin k away: 2% of the noise at 4 √P.
_LOUD_PEAK = 25
_LEAK_REACH = 4
# A part is measured only if no star is in it on this share of its days. Else its neighbours give its level.
_CLEAR_SHARE = 0.7


@dataclass(frozen=True, eq=False)
class NoiseLevel:
    """The PSD over the band's `noise`, at `freqs_hz`. It is exactly 1 where the data show no departure."""

    freqs_hz: Floats
    values: Floats

    @classmethod
    def of(cls, powers: DailyPowers, left_out: Bools | None = None, rescale: bool = False) -> "NoiseLevel":
        """From spectra of at least `PART_BINS` columns, without the bins that are `left_out`.

        With `rescale`, the parts that show no departure get their own mean in place of 1.
        """
        parts, means, errors = _part_means(powers, left_out)
        if len(parts) < _MEDIAN_PARTS:
            return cls(powers.freq_hz(np.zeros(1)), np.ones(1))
        smooth = np.median(_windows(means, _MEDIAN_PARTS), axis=1)
        departs = np.zeros(len(parts), bool)
        for count, scatter in _SCATTER_OF_RUNS.items():
            departure = np.abs(np.log(np.maximum(_windows(smooth, count).mean(axis=1), 1e-30)))
            error = scatter * _windows(errors, max(count, _MEDIAN_PARTS)).max(axis=1)
            significant = departure > np.maximum(_SIGNIFICANT_SIGMA * error, _NEGLIGIBLE_SHARE)
            departs |= _windows(significant, count + 2 * _MEDIAN_PARTS).any(axis=1)
        usual = np.average(means[~departs], weights=errors[~departs] ** -2) if rescale and not departs.all() else 1.0
        return cls(powers.freq_hz((parts + 0.5) * PART_BINS), np.where(departs, smooth, usual))

    @property
    def is_flat(self) -> bool:
        """Whether the band's `noise` holds at every frequency."""
        return bool((self.values == 1).all())

    @cached_property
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
        return np.maximum(level, _DEEPEST_SHARE * self.surrounding) ** -0.5

    def signal_gains(self) -> Floats:
        """What is then left of a signal. A notch is taken to have weakened it as much as the noise."""
        held = np.sqrt(np.maximum(self.values / self.surrounding, _DEEPEST_SHARE**4))
        return self.noise_gains() * np.where(self._in_notch(), held, 1.0)

    def notches_hz(self) -> tuple[Interval, ...]:
        """Where the noise has been filtered out."""
        edges = runs_of(self._in_notch())
        return tuple((float(self.freqs_hz[first]), float(self.freqs_hz[end - 1])) for first, end in edges)

    def _in_notch(self) -> Bools:
        return self.values < _NOTCH_SHARE * self.surrounding


def star_bins(powers: DailyPowers) -> Bools:
    """The bins that hold a star, in spectra from which about its phase model is removed."""
    stars = _near_loud_peaks(powers)
    for start in range(0, len(powers.values), _STAR_WINDOW_DAYS):
        days = range(len(powers.values))[start : start + _STAR_WINDOW_DAYS]
        means, weights, places = powers.aligned_mean(days, powers.duty[days] * powers.measured[days])
        part_medians = np.median(_in_parts(means[None])[0], axis=1)
        usual = np.interp(np.arange(len(means)) / PART_BINS - 0.5, np.arange(len(part_medians)), part_medians)
        errors = (_STAR_LINES * np.maximum(weights, 1e-9)) ** -0.5
        is_peak = _windows(means, _STAR_LINES).mean(axis=1) > usual * (1 + _OUTLIER_SIGMA * errors + 2 * errors**2)
        stars[days] |= _windows(is_peak, 2 * _STAR_LINES + 1).max(axis=1)[places]
    return stars


def _near_loud_peaks(powers: DailyPowers) -> Bools:
    """The bins into which gaps leak a day's narrow peaks."""
    parts = _in_parts(powers.values)
    highest = parts.max(axis=2)
    days, numbers = np.nonzero(highest > _LOUD_PEAK)
    is_narrow = highest[days, numbers] > _LOUD_PEAK * np.median(parts[days, numbers], axis=1)
    near = np.zeros(powers.values.shape, bool)
    for day, number in zip(days[is_narrow], numbers[is_narrow], strict=True):
        column = number * PART_BINS + parts[day, number].argmax()
        reach = round(_LEAK_REACH * highest[day, number] ** 0.5)
        near[day, max(column - reach, 0) : column + reach + 1] = True
    return near


def _in_parts(values: np.ndarray) -> np.ndarray:
    """(row, column) as (row, part, bin), without the columns that are left over."""
    count = values.shape[1] // PART_BINS
    return values[:, : count * PART_BINS].reshape(len(values), count, PART_BINS)


def _windows(values: np.ndarray, count: int) -> np.ndarray:
    """Rows of the `count` values around each."""
    return sliding_window_view(np.pad(values, count // 2, "symmetric"), count)


def _part_means(powers: DailyPowers, left_out: Bools | None) -> tuple[np.ndarray, Floats, Floats]:
    """The parts that hold data, counted from `zero_hz`, with their mean power and its relative error."""
    days = np.flatnonzero(powers.measured)
    count = powers.values.shape[1] // PART_BINS
    daily = _in_parts(powers.values).mean(axis=2)[days]
    if left_out is not None:
        kept = _in_parts(~left_out)
        counts = kept.sum(axis=2)[days]
        sums = (_in_parts(powers.values) * kept).sum(axis=2)[days]
        daily = np.where(counts >= PART_BINS // 2, sums / np.maximum(counts, 1), np.inf)
    firsts = (powers.firsts[days] + PART_BINS // 2) // PART_BINS
    places = (firsts - firsts.min())[:, None] + np.arange(count)
    table = np.full((len(days), places.max() + 1), np.inf)
    np.put_along_axis(table, places, daily, axis=1)
    seen = np.isfinite(table).sum(axis=0)
    # Where a star takes up many days, those that are left are the ones on which it was too smeared to be seen.
    is_clear = seen >= _CLEAR_SHARE * np.bincount(places.ravel(), minlength=len(seen))
    medians = np.sort(table, axis=0)[seen // 2, np.arange(len(seen))]
    independent = np.maximum(PART_BINS * powers.duty[days, None], 1)
    usual = np.isfinite(table) & (table <= medians * (1 + _OUTLIER_SIGMA / np.sqrt(independent)))
    totals = (usual * independent).sum(axis=0)
    sums = (np.where(usual, table, 0) * independent).sum(axis=0)
    parts = np.flatnonzero(totals * is_clear)
    return firsts.min() + parts, sums[parts] / totals[parts], totals[parts] ** -0.5
