"""The time-frequency map around one track."""

import math
from dataclasses import dataclass

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import logsumexp

from fivevec_core.arrays import Floats, Interval
from fivevec_core.data.heterodyne import room_hz
from fivevec_core.data.inject import daily_pattern
from fivevec_core.followup.statistic.atoms import Neighbourhood, f_statistics
from fivevec_core.followup.statistic.odds import log_odds, log_odds_of_any
from fivevec_core.physics.phase import PhaseModel
from fivevec_core.physics.time import SIDEREAL_DAY_S

COLUMNS_PER_BIN = 2
# Straight tracks drift by up to this many bins a segment, as those of a follow-up's default region do.
_STEEPEST_BINS = 0.7
# What is followed from no track must show in single segments, with at least this F.
_LEAST_ROAMING_POWER = 8.0


@dataclass(frozen=True, eq=False)
class TrackMap:
    """f: (segment, column), the F-statistic at `offsets_hz` from the model's track.

    means: each segment's mean F in noise. weights: its sensitivity, over the mean of those that hold data.
    """

    data: Neighbourhood
    model: PhaseModel
    t_fft_days: int
    offsets_hz: Floats
    f: Floats
    means: Floats
    weights: Floats

    @classmethod
    def of(cls, data: Neighbourhood, model: PhaseModel, t_fft_days: int, half_width_hz: float) -> "TrackMap":
        """Out to `half_width_hz`, or as far as the data reach."""
        assert model.sky is not None
        step_hz = 1 / (COLUMNS_PER_BIN * t_fft_days * SIDEREAL_DAY_S)
        low, high = room_hz(data.bands[0], model)
        reach = max(2 * COLUMNS_PER_BIN, int(min(half_width_hz, -low, high) / step_hz))
        columns = np.arange(-reach, reach + 1)
        antenna = np.array([band.frame.antenna(model.sky) for band in data.bands])
        filtered = sum(
            series * daily_pattern(pair, series.shape[1])[:, None]
            for series, pair in zip(data.demodulated(model), antenna, strict=True)
        )
        padded = np.pad(filtered, ((0, 0), (0, -data.bands[0].days % t_fft_days), (0, 0)))
        segments = padded.reshape(2, -1, t_fft_days * padded.shape[2])
        outputs = scipy.fft.fft(segments, COLUMNS_PER_BIN * segments.shape[2])[..., columns]
        gram = (antenna[:, None] @ data.by_segment(data.moments, t_fft_days) @ antenna[:, None].mT).sum(axis=0)
        f, means = f_statistics(np.moveaxis(outputs, 0, -1), gram[:, None])
        weights = np.trace(gram, axis1=1, axis2=2)
        offsets_hz = columns.astype(np.float64) * step_hz
        return cls(data, model, t_fft_days, offsets_hz, f, means[:, 0], weights / weights[weights > 0].mean())

    @property
    def centre(self) -> int:
        """The column of the track itself."""
        return len(self.offsets_hz) // 2

    @property
    def middle_days(self) -> Floats:
        """The middle of each segment, in sidereal days since the start."""
        return (np.arange(len(self.f)) + 0.5) * self.t_fft_days

    @property
    def log_odds_of_roaming(self) -> float:
        """Of something that moves as a star does within each segment, and may be anywhere in the next."""
        seen = self.means > 0
        columns = log_odds(self.f[seen], self.means[seen, None], _LEAST_ROAMING_POWER)
        return log_odds_of_any(logsumexp(columns, axis=1) - math.log(columns.shape[1]))

    def best_straight_track(self, window_days: Interval, slopes: bool) -> PhaseModel:
        """The model with the frequency, and with `slopes` the spin-down, that gathers the most in a window."""
        inside = np.flatnonzero((self.middle_days > window_days[0]) & (self.middle_days < window_days[1]))
        if not len(inside):
            return self.model
        excess = (self.f - self.means[:, None])[inside] * self.weights[inside, None]
        elapsed = inside - inside.mean()
        most = math.ceil(_STEEPEST_BINS * COLUMNS_PER_BIN * len(inside)) if slopes else 0
        drifts = np.arange(-most, most + 1) / len(inside)
        rows = sliding_window_view(np.pad(excess, ((0, 0), (most, most))), excess.shape[1], axis=1)
        sums = [
            rows[np.arange(len(inside)), most + np.rint(drift * elapsed).astype(int)].sum(axis=0) for drift in drifts
        ]
        drift, column = np.unravel_index(np.argmax(sums), np.shape(sums))
        f1dot = drifts[drift] * (self.offsets_hz[1] - self.offsets_hz[0]) / (self.t_fft_days * SIDEREAL_DAY_S)
        to_epoch_s = self.model.ref_time - self.data.gps_s(self.middle_days[inside].mean())
        freq = self.offsets_hz[column] + f1dot * to_epoch_s
        return self.model.with_spins(self.model.spin(0) + float(freq), self.model.spin(1) + float(f1dot))
