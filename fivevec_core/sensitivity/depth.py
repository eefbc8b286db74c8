"""Sensitivity depth: how far below the noise a search reaches."""

import math
from collections.abc import Sequence

from fivevec_core.data.band import Band


def network_asd(bands: Sequence[Band]) -> float:
    """√Sₙ of one detector, or from the harmonic mean of several PSDs, in 1/√Hz."""
    return math.sqrt(len(bands) / sum(band.asd**-2 for band in bands))


def depth(asd: float, h0: float) -> float:
    """√Sₙ/h₀, in 1/√Hz."""
    return asd / h0
