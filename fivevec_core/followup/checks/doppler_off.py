"""The Doppler-off check (after Zhu et al., arXiv:1707.05268), made segment by segment."""

import math
from functools import partial

import numpy as np

from fivevec_core.data.inject import daily_pattern
from fivevec_core.followup.checks.check import FAIL, NOT_APPLICABLE, PASS, Check, CheckPlot
from fivevec_core.followup.checks.excess import Excess
from fivevec_core.followup.statistic.atoms import best_wave
from fivevec_core.followup.statistic.tones import in_segments, loudest_tones, tones_near

# The standard deviation of the highest ρ² of many bins of noise, 2π/√6, and a ρ² that noise does not reach.
_TONE_SPREAD = 2.6
_TONE_POWER = 40.0
# A line keeps all its power without the correction, less what falls between bins. It must also exceed a star's share
# by a margin and by so many errors. The check says nothing if a star keeps much. All are set on trials.
_LINE_KEEPS = 0.85
_LINE_MARGIN, _LINE_ERRORS = 0.15, 5.0
_USELESS_STAR_SHARE = 0.6


def doppler_off(excess: Excess) -> Check:
    """The power of a plain tone over that of the corrected signal. A tone counts as far as it explains the excess."""
    atoms = excess.atoms
    on, variances = excess.segment_powers
    tones = tones_near(atoms.data, atoms.model)
    off = 2 * np.where(tones.f > 0, tones.f - np.log(tones.bins) - np.euler_gamma, 0).sum(axis=0)
    star_on, star_off = np.zeros((2, len(on)))
    for band, antenna, inverses in zip(atoms.data.bands, atoms.antenna, atoms.data.inverse_variances, strict=True):
        pattern = daily_pattern(best_wave(atoms) @ antenna, band.per_day)
        star_off += loudest_tones(atoms.model, band, inverses * pattern, inverses).f
        star_on += in_segments(inverses * np.abs(pattern) ** 2).sum(axis=1)
    weights = np.maximum(on, 0)
    total = max(float(weights @ on), 1e-9)
    ratio = float(weights @ np.minimum(off, 2 * weights + _TONE_POWER)) / total
    error = _TONE_SPREAD * math.sqrt(len(atoms.data.bands) * weights @ weights) / total
    star = float(star_off @ star_on / (star_on @ star_on))
    curves = {"correction on": np.cumsum(on).tolist(), "off": np.cumsum(off * (variances > 0)).tolist()}
    plot = CheckPlot("Sidereal days", "Summed power ρ²", excess.segment_days, curves)
    unit = "times the power when off"
    check = partial(Check, "doppler-off", "Doppler correction off", value=ratio, unit=unit, plot=plot)
    band = atoms.data.bands[0]
    if atoms.model.orbit and atoms.model.phase(band.frame).daily_swing_hz > band.usable_hz[1]:
        return check(NOT_APPLICABLE, "The orbit sweeps the track so far each day that a line would be spread out.")
    if star > _USELESS_STAR_SHARE:
        text = f"The Doppler swing is so small here that a star would keep {star:.0%} of its power uncorrected"
        return check(NOT_APPLICABLE, f"{text}, like a line.")
    if ratio > max(_LINE_KEEPS, star + _LINE_MARGIN + _LINE_ERRORS * error):
        text = (
            f"With no Doppler correction the excess is as strong or stronger, where a star's would drop to {star:.0%}."
        )
        return check(FAIL, f"{text} It stays put at the detector.")
    text = f"With no Doppler correction {min(max(ratio, 0), 1):.0%} of the excess is left"
    return check(PASS, f"{text}, and a star would keep {star:.0%}. A stationary line does not explain it.")
