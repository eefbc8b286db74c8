"""Finding lines in one detector's daily spectra, without taking a loud star for one.

A run of bins that is loud on many days is a feature. It is a line if every star of the searched region would have moved
on meanwhile, or if removing such a star's daily Doppler shift smears it out. If that sharpens it, it is a star.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from fivevec_core.arrays import Floats, Ints, Singles
from fivevec_core.data.band import Band
from fivevec_core.data.lines import FoundLine
from fivevec_core.physics.knots import Phase
from fivevec_core.physics.time import SIDEREAL_DAY_S, SIDEREAL_HZ
from fivevec_core.search.noise.level import NoiseLevel
from fivevec_core.search.noise.spectra import DailyPowers, DailyTransform
from fivevec_core.search.noise.subtraction import SUBTRACTED_BINS
from fivevec_core.search.region import Region
from fivevec_core.workers import Workers

# Lines are sought over all the data, and then in runs of these many days.
_WINDOW_DAYS = (24, 6)
# For steady lines one bin is watched, and for wandering ones eight. Noise passes each power on under 2.5% of days.
_LOUD_POWER_BY_WIDTH = {1: 4.0, 8: 6.0}
_LOUD_SHARE = 0.025
# The chance that noise makes a feature in one bin and window. One day with this power is as rare.
_FALSE_ALARM = 1e-9
_VERY_LOUD_POWER = 25.0
# Holds a star's five sidereal lines, wherever they fall between bins. Also the padding around a feature.
_STAR_BINS = 7
# Holds a line. A star has over half of its power in so many bins once corrected, and under half before.
_LINE_BINS = 3
# These ratios leave a margin on both sides.
_SHARPER_AS_STAR = 1.3
_SHARPER_AS_LINE = 1.5
# A feature that a star could mimic is only reported if it is narrower than this, as lines are.
_WIDEST_DOUBTFUL_BINS = 24
# Around a line, each day's level is the highest of nine bins over three, which is about 1 in noise.
_LEVEL_BINS = 9
_HIGHEST_OF_NINE = 3.0
# Gaps spread a line of power P over about √P bins to either side, and at most this many are weighted down.
_WIDEST_SKIRT_BINS = 400


@dataclass(frozen=True)
class _Feature:
    days: range
    bins: range

    def widened(self, bins: int) -> "_Feature":
        return _Feature(self.days, range(self.bins.start - bins, self.bins.stop + bins))


class LineFinder:
    """`find` gives the lines, and then `levels` how far those that are to be removed raise the noise."""

    def __init__(self, band: Band, powers: DailyPowers, level: NoiseLevel, region: Region, workers: Workers) -> None:
        self._band = band
        self._powers = powers
        self._level = level
        self._region = region
        self._workers = workers
        self._spoilt: list[_Feature] = []
        self._star_powers: DailyPowers | None = None

    def find(self, remove_certain: bool, remove_doubtful: bool) -> list[FoundLine]:
        """Long-lived lines come first, so that those that a star crosses are still seen whole."""
        days, bins, powers = self._loud_bins()
        lines = []
        for length in (self._band.days, *(length for length in _WINDOW_DAYS if length < self._band.days)):
            for feature in list(self._features(days, bins, powers, length)):
                line = self._judge(feature)
                if line is None or not (line.certain or self._is_worth_reporting(line, length)):
                    continue
                removed = remove_certain if line.certain else remove_doubtful
                lines.append(replace(line, removed=removed))
                if removed or line.certain:
                    spoilt = feature.widened(skirt_bins(line))
                    inside = _within(days, spoilt.days) & _within(bins, spoilt.bins)
                    powers = np.where(inside, 0, powers)
                    if removed:
                        self._spoilt.append(spoilt)
        return _merged(lines)

    def _background(self, bins: Ints | range) -> Floats:
        # In a notch, leakage from outside would look like lines.
        level = np.maximum(self._level.values, self._level.surrounding)
        return np.interp(self._powers.freq_hz(np.asarray(bins, float)), self._level.freqs_hz, level)

    def _loud_bins(self) -> tuple[Ints, Ints, Floats]:
        """The day, the bin and the power over the background of every bin that may count."""
        values = self._powers.values
        lowest = _LOUD_POWER_BY_WIDTH[1] * float(self._level.surrounding.min())
        days, columns = np.divmod(np.flatnonzero(values > lowest), values.shape[1])
        bins = self._powers.firsts[days] + columns
        return days, bins, values[days, columns] / self._background(bins) * self._powers.measured[days]

    def _features(self, days: Ints, bins: Ints, powers: Floats, length: int) -> Iterator[_Feature]:
        starts = range(0, self._band.days, length)
        needed = np.array([_days_needed(int(self._powers.measured[start : start + length].sum())) for start in starts])
        lowest = int(self._powers.firsts.min())
        span = int(self._powers.firsts.max()) - lowest + self._powers.values.shape[1] + 4 * _STAR_BINS
        # One number for each window and bin. Those of different windows are never neighbours.
        places = days // length * span + (bins - lowest)
        flagged = [places[powers > _VERY_LOUD_POWER]] if length <= _WINDOW_DAYS[-1] else []
        for width, loud_power in _LOUD_POWER_BY_WIDTH.items():
            loud = np.flatnonzero(powers > loud_power)
            groups = places[loud] - (bins[loud] - lowest) % width
            # The bins come sorted by day and frequency, so a group's further bins of one day follow its first.
            is_first = (np.diff(groups, prepend=-1) != 0) | (np.diff(days[loud], prepend=-1) != 0)
            distinct, counts = np.unique(groups[is_first], return_counts=True)
            frequent = distinct[counts >= needed[distinct // span]]
            flagged += [frequent, frequent + width - 1]
        ordered = np.unique(np.concatenate(flagged))
        for run in np.split(ordered, np.flatnonzero(np.diff(ordered) > 2 * _STAR_BINS) + 1) if len(ordered) else ():
            window, first = divmod(int(run[0]), span)
            feature_bins = range(lowest + first, lowest + first + int(run[-1] - run[0]) + 1)
            yield _Feature(range(self._band.days)[starts[window] :][:length], feature_bins).widened(_STAR_BINS // 2)

    def _judge(self, feature: _Feature) -> FoundLine | None:
        """The feature as a line, or None if it is a star or too faint to tell."""
        days = np.array(feature.days)
        powers = self._powers.box(feature.days, feature.bins) / self._background(feature.bins)
        noise_spread = np.sqrt(len(feature.bins) / np.maximum(self._powers.duty[days], 1e-3))
        excess = np.maximum((powers - 1).sum(axis=1) - 2 * noise_spread, 0) * self._powers.measured[days]
        if not excess.any():
            return None
        shares = excess / excess.sum()
        at_detector = shares @ _sharpest(powers, _STAR_BINS)
        # Uncorrected, a loud star's power reaches some way beyond its daily swing.
        around = feature.widened(3 * self._swing_bins // 2 + 2 * _STAR_BINS).bins
        star_powers = self.star_powers.box(feature.days, around) / self._background(around)
        as_star = shares @ _sharpest(star_powers, _STAR_BINS)
        is_loud = max(at_detector, as_star) > _VERY_LOUD_POWER
        if is_loud and as_star > _SHARPER_AS_STAR * at_detector:
            return None
        smeared = shares @ _sharpest(star_powers, _LINE_BINS)
        is_smeared = shares @ _sharpest(powers, _LINE_BINS) > _SHARPER_AS_LINE * smeared
        profile = np.maximum(shares @ powers - 1, 1e-9)
        bins = np.array(feature.bins)
        low, middle, high = _quantiles(bins, profile, (0.1, 0.5, 0.9)).tolist()
        star_reach = high - low + 2 * self._swing_bins + _STAR_BINS
        certain = (is_loud and is_smeared and self._daily_doppler_tells) or self._least_drift_bins(
            days, shares
        ) > star_reach
        if not certain and self._follows_track(feature, shares, around):
            return None
        first_day, last_day = _quantiles(days, shares, (0.001, 0.999)).tolist()
        return FoundLine(
            self._band.detector,
            float(self._powers.freq_hz(middle)),
            float(self._powers.freq_hz(low - 0.5)),
            float(self._powers.freq_hz(high + 0.5)),
            (first_day, last_day + 1),
            float(shares @ powers.max(axis=1)),
            bool(certain),
        )

    def _follows_track(self, feature: _Feature, shares: Floats, around: range) -> bool:
        """Whether the days' spectra add up to a sharper peak along the track of the region's centre."""
        track = np.rint(self._track.daily_hz[feature.days] / SIDEREAL_HZ).astype(int)
        moved = track - track[shares.argmax()]
        as_star = shares @ self.star_powers.box(feature.days, around, moved)
        at_detector = shares @ self._powers.box(feature.days, feature.bins)
        star_peak, line_peak = (float((one[1:] + one[:-1]).max()) - 2 for one in (as_star, at_detector))
        return star_peak > _SHARPER_AS_STAR * line_peak

    def _is_worth_reporting(self, line: FoundLine, length: int) -> bool:
        """A loud star that the daily Doppler shift hardly moves leaves a doubtful feature in every short window."""
        return length > _WINDOW_DAYS[-1] and line.high_hz - line.low_hz < _WIDEST_DOUBTFUL_BINS * SIDEREAL_HZ

    def _least_drift_bins(self, days: Ints, shares: Floats) -> float:
        """How far the slowest star of the region moves over the days that hold the middle half of a feature's power."""
        track = self._track.daily_hz[days] / SIDEREAL_HZ
        elapsed = days - shares**2 @ days / (shares @ shares)
        slope = (shares**2 * elapsed) @ (track - track[0]) / max((shares * elapsed) @ (shares * elapsed), 1e-30)
        fitted = np.clip(slope, -self._free_drift_bins, self._free_drift_bins)
        return min(float(np.ptp(_quantiles(track - one * elapsed, shares, (0.25, 0.75)))) for one in (0, fitted))

    def levels(self, powers: DailyPowers, subtracted: Sequence[FoundLine]) -> Singles | None:
        """The factor on the noise in each bin of spectra from which some lines are subtracted; None if all are 1."""
        if not self._spoilt:
            return None
        levels = np.ones_like(powers.values)
        for feature in self._spoilt:
            loudness = powers.box(feature.days, feature.bins) / self._background(feature.bins)
            padded = np.pad(loudness, ((0, 0), (_LEVEL_BINS // 2, _LEVEL_BINS // 2)))
            own = sliding_window_view(padded, _LEVEL_BINS, axis=1).max(axis=2) / _HIGHEST_OF_NINE
            # What is left of the line itself keeps its phase from day to day, so it is pressed below the noise.
            own = np.where(loudness > _LOUD_POWER_BY_WIDTH[1], np.maximum(own, 2 * loudness), own)
            rows, columns, inside = powers.locate(feature.days, feature.bins)
            place = rows[inside], columns[inside]
            levels[place] = np.maximum(levels[place], own[inside])
        for line in subtracted:
            middle = round((line.freq_hz - powers.zero_hz) / SIDEREAL_HZ)
            taken = range(middle - SUBTRACTED_BINS + 1, middle + SUBTRACTED_BINS)
            rows, columns, inside = powers.locate(range(*line.days), taken)
            levels[rows[inside], columns[inside]] = np.inf
        return levels

    @cached_property
    def _track(self) -> Phase:
        return self._region.centre.phase(self._band.frame)

    @cached_property
    def _swing_bins(self) -> int:
        return math.ceil(self._track.daily_swing_hz / SIDEREAL_HZ)

    @cached_property
    def _free_drift_bins(self) -> float:
        """By how many bins a day the region's stars can drift from the one at its centre."""
        region = self._region
        from_f2dot = float(np.ptp(region.f2dot_bounds)) / 4 * self._band.days * SIDEREAL_DAY_S
        from_f1dot = ((region.f1dot[1] - region.f1dot[0]) / 2 + from_f2dot) * SIDEREAL_DAY_S**2
        return (
            from_f1dot
            + (region.sky_swing_hz() * 2 * math.pi / 365 + region.orbit_swing_hz(self._band.span_gps_s)) / SIDEREAL_HZ
        )

    @property
    def _daily_doppler_tells(self) -> bool:
        """Whether every star of the region is sharper with the centre's correction than with none."""
        return self._swing_bins > self._free_drift_bins + _STAR_BINS / 2

    @property
    def star_powers(self) -> DailyPowers:
        """The spectra with the phase of the region's centre removed."""
        # The workers may pause here, and Python 3.11's cached_property would lock out every other search meanwhile.
        if self._star_powers is None:
            transform = DailyTransform(self._band, self._region.centre, self._workers)
            self._star_powers = transform.powers() if len(transform.usable) else self._powers
        return self._star_powers


def skirt_bins(line: FoundLine) -> int:
    """How far to either side a line's leakage can matter."""
    return min(math.ceil(math.sqrt(max(line.power, 0))), _WIDEST_SKIRT_BINS)


@lru_cache
def _days_needed(days: int) -> int:
    """How many of so many days noise makes a bin loud less often than `_FALSE_ALARM`, by Chernoff's bound."""
    counts = np.arange(math.ceil(_LOUD_SHARE * days) + 1, days + 1)
    shares = counts / max(days, 1)
    quiet = np.maximum(1 - shares, 1e-300)
    exponents = counts * np.log(shares / _LOUD_SHARE) + (days - counts) * np.log(quiet / (1 - _LOUD_SHARE))
    return int(counts[exponents > -math.log(_FALSE_ALARM)].min(initial=days + 1))


def _within(values: Ints, allowed: range) -> np.ndarray:
    return (values >= allowed.start) & (values < allowed.stop)


def _sharpest(powers: np.ndarray, bins: int) -> Floats:
    """Each day's highest excess power in so many neighbouring bins."""
    return sliding_window_view(powers, bins, axis=1).sum(axis=2).max(axis=1) - bins


def _quantiles(values: np.ndarray, weights: Floats, shares: tuple[float, ...]) -> np.ndarray:
    return np.quantile(values, shares, weights=weights, method="inverted_cdf")


def _merged(lines: list[FoundLine]) -> list[FoundLine]:
    """One entry for each line that was seen in several windows."""
    merged: list[FoundLine] = []
    for line in sorted(lines, key=lambda one: (one.removed, one.low_hz)):
        last = merged[-1] if merged else None
        if last and last.removed == line.removed and line.low_hz < last.high_hz + _STAR_BINS * SIDEREAL_HZ:
            days = min(last.days[0], line.days[0]), max(last.days[1], line.days[1])
            louder = max(last, line, key=lambda one: one.power)
            merged[-1] = replace(louder, low_hz=last.low_hz, high_hz=max(last.high_hz, line.high_hz), days=days)
        else:
            merged.append(line)
    return sorted(merged, key=lambda one: one.freq_hz)
