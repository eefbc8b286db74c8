"""Telling which rows that have survived their screening are one object."""

import bisect
import math
from collections.abc import Mapping

import numpy as np

from fivevec_core.batch.campaign.results import ScreenedRow
from fivevec_core.batch.campaign.rows import Row
from fivevec_core.physics.earth import Frame
from fivevec_core.physics.time import SIDEREAL_HZ

# Two peaks are one if their tracks stay within this share of a bin of the first stage.
_SAME_BINS = 0.5
# Only peaks this close in frequency are compared. In short data the position makes up for several bins.
_COMPARED_HZ = 1e-3


def same_objects(rows: Mapping[int, Row], screened: Mapping[int, ScreenedRow], frame: Frame) -> dict[int, int]:
    """For each row that need not be followed: the one that is, whose peak has the same track."""
    peaks = {
        number: outcome.peak
        for number, outcome in screened.items()
        if outcome.peak and not outcome.verdict and not rows[number].star
    }
    followed: list[tuple[float, int]] = []
    same_as = {}
    for number in sorted(peaks, key=lambda number: (*_precedence(screened[number]), number)):
        freq_hz = peaks[number].spin(0)
        first, last = (bisect.bisect(followed, (freq_hz + side * _COMPARED_HZ, 0)) for side in (-1, 1))
        most_hz = _SAME_BINS * SIDEREAL_HZ / screened[number].stages[0]["t_fft_days"]
        for _, other in followed[first:last]:
            is_alike = rows[other].search_templates == rows[number].search_templates
            if is_alike and np.abs(peaks[number].phase(frame, peaks[other]).freqs_hz).max() < most_hz:
                same_as[number] = other
                break
        else:
            bisect.insort(followed, (freq_hz, number))
    return same_as


def _precedence(outcome: ScreenedRow) -> tuple[bool, int, float]:
    """The nearest start whose region holds the peak, but not a far smaller region, which would bound the answer."""
    share = outcome.share_of_radius
    return share > 1, -round(math.log10(outcome.stages[0]["templates"])), share
