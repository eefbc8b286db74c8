"""Which outliers owe their power to a line."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from fivevec_core.arrays import Bools, Floats, Ints
from fivevec_core.data.band import Band
from fivevec_core.data.lines import KnownLine
from fivevec_core.physics.time import SIDEREAL_HZ
from fivevec_core.search.maps.time_frequency import TimeFrequencyMap
from fivevec_core.search.noise.line_finder import skirt_bins
from fivevec_core.search.noise.whiten import found_lines
from fivevec_core.search.region import SIDEBAND_HZ, Region
from fivevec_core.search.tracks.refine import Tracks

# Noise alone seldom lifts a template further than this.
NOISE_CR = 6.0
# An excess that goes on building up away from a line, at this share of its rate there, is not owed to it.
_STAR_RATE_SHARE = 0.3
# An orbit that takes a track over this many times a line's reach each day leaves no day free of it to compare with.
_WIDEST_SWING = 3


@dataclass(frozen=True, eq=False)
class LineZones:
    """The found and the listed lines of a search's data, as rows of `freqs_hz` and of the ranges that they reach."""

    freqs_hz: Floats
    reach_hz: Floats
    found_hz: tuple[float, ...] = ()

    @classmethod
    def of(cls, bands: Sequence[Band], listed: Sequence[KnownLine] | None, region: Region) -> "LineZones":
        """From whitened bands."""
        rows = []
        found = sorted(found_lines(bands), key=lambda one: -one.power)
        for line in found:
            skirt_hz = skirt_bins(line) * SIDEREAL_HZ
            rows.append((line.freq_hz, line.low_hz - skirt_hz, line.high_hz + skirt_hz))
        low, high = region.detector_range_hz(bands[0].span_gps_s) if listed else (0, 0)
        near = [line for line in listed or () if line.low_hz < high and line.high_hz > low]
        rows += [((line.low_hz + line.high_hz) / 2, line.low_hz, line.high_hz) for line in near]
        table = np.reshape(rows, (-1, 3))
        if not rows:
            return cls(table[:, 0], table[:, 1:])
        swing_hz = region.centre.phase(bands[0].frame).daily_swing_hz + SIDEBAND_HZ
        of_earth_hz = replace(region.centre, terms=()).phase(bands[0].frame).daily_swing_hz + SIDEBAND_HZ
        table = table[swing_hz < _WIDEST_SWING * (of_earth_hz + table[:, 2] - table[:, 1])]
        return cls(table[:, 0], table[:, 1:] + [-swing_hz, swing_hz], tuple(line.freq_hz for line in found))

    def owed_to(self, tf_map: TimeFrequencyMap, columns: Ints, tracks: Ints) -> Floats:
        """For each template with more excess than noise gives: the line on which most of it builds up, or else 0."""
        if not len(self.freqs_hz) or not len(columns):
            return np.zeros(len(columns))
        noise = tf_map.filters.noise
        means = np.trace(tf_map.filters.covariance, axis1=1, axis2=2)
        excess = tf_map.along(columns, tracks) - means
        totals = excess.sum(axis=1)
        owed = np.zeros(len(columns))
        for freq_hz, crossing in self._crossings(tf_map.tracks, columns, tracks):
            on_line = (excess * crossing).sum(axis=1)
            time_share = crossing @ means / means.sum()
            elsewhere = totals - on_line
            goes_on = elsewhere * time_share > _STAR_RATE_SHARE * on_line * (1 - time_share)
            is_star = goes_on & (elsewhere > NOISE_CR * noise.spread)
            owed[(owed == 0) & (on_line > elsewhere) & ~is_star & (totals > NOISE_CR * noise.spread)] = freq_hz
        return owed

    def crossed(self, cell: Tracks, columns: Ints, tracks: Ints) -> Bools:
        """(template, segment): whether a track lies on any line."""
        crossed = np.zeros((len(columns), len(cell.segmentation.slots)), bool)
        for _, crossing in self._crossings(cell, columns, tracks):
            crossed |= crossing
        return crossed

    def _crossings(self, cell: Tracks, columns: Ints, tracks: Ints) -> Iterator[tuple[float, Bools]]:
        if not len(self.freqs_hz):
            return
        freqs_hz = cell.detector_freqs_hz(columns, tracks)
        # A track also moves within a segment, by as much as from one to the next.
        steps_hz = np.diff(freqs_hz, axis=1, append=freqs_hz[:, -1:]) / np.diff(cell.segmentation.slots, append=np.inf)
        lows = freqs_hz - np.abs(steps_hz) / 2
        highs = freqs_hz + np.abs(steps_hz) / 2
        near = (self.reach_hz[:, 0] < highs.max()) & (self.reach_hz[:, 1] > lows.min())
        for freq_hz, (low, high) in zip(self.freqs_hz[near], self.reach_hz[near], strict=True):
            yield freq_hz, (highs > low) & (lows < high)
