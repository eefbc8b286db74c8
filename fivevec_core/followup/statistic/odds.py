"""From a statistic to ln evidence: the logarithm of how much likelier a signal makes the data than noise does."""

import math

import numpy as np
from scipy.special import logsumexp

from fivevec_core.arrays import Floats

# Odds of 20 to 1. Gaussian noise gives a steady star that much in under one region of a thousand.
STRONG = math.log(20)
# Calibration errors of 10% in amplitude and 10° in phase leave up to this share of a star's power unexplained.
MODEL_ERROR = 0.05
# The mean F of the weakest signal that a hypothesis allows, at a signal-to-noise ratio of about 6.
_LEAST_POWER = 16.0
# What it costs not to know a signal's loudness.
_OF_LOUDNESS = 1.0
# The shares of the segments that something which comes and goes is taken to be present in.
_PRESENT_SHARES = np.array([0.03, 0.3, 0.9])


def log_odds(f: np.ndarray | float, dimensions: np.ndarray | float, least_power: float = _LEAST_POWER) -> Floats:
    """Of an F that is summed over so many complex amplitudes, which is its mean in noise.

    A signal makes each amplitude Gaussian, with a variance that is 1 + s times the noise's. s is fitted.
    """
    s = np.maximum(f - dimensions, least_power) / dimensions
    return f * s / (1 + s) - dimensions * np.log1p(s) - _OF_LOUDNESS


def log_odds_of_any(segments: Floats) -> float:
    """Of something that is present in some segments, from the ln odds of each that holds data."""
    shares = _PRESENT_SHARES[:, None]
    sums = np.logaddexp(np.log1p(-shares), np.log(shares) + segments).sum(axis=1)
    return float(logsumexp(sums)) - math.log(len(shares))
