"""Changing the coarse spin-down without a new heterodyne and a new FFT.

Within a segment, a change of spin-down is a shift in frequency and a chirp of a few bins. A padded
segment fills only part of its FFT, so a short convolution of its spectrum removes both.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from fivevec_core.arrays import Floats, Ints, Samples

# Beyond this many points of the FFT, a convolution costs more than a share in another heterodyne.
WIDEST_SWEEP_POINTS = 20
# Where the convolution is fitted, in segment lengths from the middle.
_TIMES = (np.arange(64) + 0.5) / 64 - 0.5
# Frequency steps for the taps that a convolution has beyond its sweep, with a chosen margin.
_TAP_MARGIN_STEPS = 16
# Taps beyond the sweep, and the fewest in all, for an error under 0.2% rms.
_EXTRA_TAPS = 7.5
_FEWEST_TAPS = 12
# The least-squares fit's cut-off on singular values keeps the taps small where the padding leaves them free.
_FIT_CUTOFF = 1e-4


@dataclass(frozen=True, eq=False)
class Chirp:
    """A phase of `shifts`[segment] x + `sweep` x²/2 cycles, x being the time from a segment's middle over T_FFT.

    So both are in frequency bins.
    """

    shifts: Floats
    sweep: float

    def reach(self, points_per_bin: int) -> int:
        """The frequency steps over which its convolution draws to either side, at most."""
        return math.ceil((np.abs(self.shifts).max() + abs(self.sweep) / 2) * points_per_bin) + _TAP_MARGIN_STEPS

    def convolution(self, oversampling: float, length: int) -> tuple[Ints, Samples]:
        """The moves and taps for which Σₙ taps[segment, n] X[segment, k + moves[segment] + n] lacks this phase.

        X has `oversampling` ≥ 1.5 points a bin, and comes from `length` samples, the middle one taken as time zero.
        """
        shifts = (self.shifts + self.sweep / (2 * length)) * oversampling
        count = _tap_count(self.sweep, oversampling)
        whole = np.floor(shifts)
        turns = np.outer((shifts - whole - 0.5) / oversampling, _TIMES) + self.sweep * _TIMES**2 / 2
        angles = (-2 * np.pi * turns).astype(np.float32)
        taps = (np.cos(angles) + 1j * np.sin(angles)) @ _fit(count, oversampling)
        return whole.astype(np.int64) + 1 - count // 2, taps.astype(np.complex64)


def _tap_count(sweep: float, oversampling: float) -> int:
    """A multiple of 4, since the kernel takes four taps at once."""
    return max(_FEWEST_TAPS, 4 * math.ceil((_EXTRA_TAPS + abs(sweep) * oversampling) / 4))


@lru_cache(maxsize=64)
def _fit(count: int, oversampling: float) -> np.ndarray:
    """(time, tap): from a factor on the samples to the taps that come closest to it, by least squares."""
    lags = np.arange(count) - (count - 1) / 2
    return np.linalg.pinv(np.exp(-2j * np.pi * np.outer(lags, _TIMES) / oversampling), _FIT_CUTOFF)
