"""Sensitivity against cost as T_FFT and the mismatch vary, and the limits in the paper's Figures 2, 9 and 12."""

from dataclasses import dataclass

import numpy as np

from fivevec_core.arrays import Floats
from fivevec_core.physics.time import SIDEREAL_DAY_S

PLANNED_T_FFT_DAYS = (1, 2, 3, 4, 5, 7, 10, 14, 20, 30, 45, 60, 90)
PLANNED_MISMATCHES = (0.06, 0.11, 0.2, 0.3)


@dataclass(frozen=True)
class Option:
    """One choice of T_FFT and mismatch: its cost, and the h₀ that it finds at `freq_hz` for 95% of orientations.

    depth: in 1/√Hz. noise: which noise that h₀ is for, in words.
    """

    t_fft_days: int
    templates: int
    cpu_seconds: float
    h0_95: float
    depth: float
    freq_hz: float
    noise: str
    mismatch: float


def largest_f1dot_without_f2dot(freq_hz: Floats, t_fft_days: int, t_obs_s: float, braking_index: float = 5) -> Floats:
    """The |ḟ| up to which f̈ = n ḟ²/f stays under the limit of Eq. 25."""
    return np.sqrt(freq_hz / (braking_index * t_obs_s**2 * t_fft_days * SIDEREAL_DAY_S))
