"""The radii and the first T_FFT that suit one row of a list."""

import math
from dataclasses import replace

from fivevec_core.arrays import Interval
from fivevec_core.data.band import whole_days
from fivevec_core.errors import InputError
from fivevec_core.followup.ladder.first_stage import planned_grid
from fivevec_core.followup.ladder.stages import DEFAULT_STAGES, stages_after
from fivevec_core.followup.start.procedure import Procedure
from fivevec_core.followup.start.radii import LARGEST_SKY_DEG, Radii
from fivevec_core.formats.candidates.radii import RowAccuracy
from fivevec_core.physics.earth import MAX_DOPPLER
from fivevec_core.physics.source import Source
from fivevec_core.physics.time import SIDEREAL_DAY_S, YEAR_S
from fivevec_core.search.cost import cpu_seconds

# An outlier lies within about this many steps of its search's grid, as in the paper's follow-up.
_PARENT_STEPS = 3
# The first stage's segments are shortened while it would take more CPU time than this. Chosen.
_LONGEST_FIRST_STAGE_S = 1.0
_OF_ROW = ("freq_hz", "f1dot", "sky_deg", "f2dot", "asini", "period", "t_asc")


def for_row(procedure: Procedure, start: Source, accuracy: RowAccuracy, span_gps_s: Interval) -> Procedure:
    """With the radii that the procedure leaves open filled in from the row's own, or else from its search's steps."""
    own = _of_parent_search(start, accuracy, span_gps_s)
    radii = {name: getattr(accuracy, name) or getattr(own, name) for name in _OF_ROW}
    left_open = {name: radius for name, radius in radii.items() if getattr(procedure.radii, name) is None}
    if procedure.radii.holds_spins:
        left_open.pop("f2dot", None)
    stages = procedure.t_fft_days
    if not stages and (days := round((accuracy.t_coh_s or 0) / SIDEREAL_DAY_S)):
        stages = stages_after(days, whole_days(span_gps_s[1] - span_gps_s[0]))
    filled = replace(procedure, radii=replace(procedure.radii, **left_open), t_fft_days=stages)
    if accuracy.is_ephemeris:
        return replace(filled, radii=filled.radii.others_held())
    if not accuracy.t_coh_s:
        return filled
    return replace(filled, radii=filled.radii.of_outlier(start, span_gps_s, filled.first_t_fft_days))


def _of_parent_search(start: Source, accuracy: RowAccuracy, span_gps_s: Interval) -> Radii:
    """For segments of under half a day. The default radii suit longer ones."""
    t_coh_s = accuracy.t_coh_s
    if t_coh_s is None or t_coh_s > SIDEREAL_DAY_S / 2:
        return Radii()
    t_span_s = accuracy.t_span_s or span_gps_s[1] - span_gps_s[0]
    freq_hz = _PARENT_STEPS / t_coh_s
    # Over less than half a year the Doppler shift changes less, and a sky offset passes for other spins.
    seen = math.sin(min(math.pi * t_span_s / YEAR_S, math.pi / 2))
    sky_deg = min(math.degrees(freq_hz / (MAX_DOPPLER * start.spins[0] * seen)), LARGEST_SKY_DEG)
    return Radii(freq_hz / seen, freq_hz / seen / t_span_s, sky_deg)


def with_first_stage(procedure: Procedure, start: Source, detectors: list[str], span_gps_s: Interval) -> Procedure:
    """Unless stages are given: the usual ones, after a shorter one if the region is too large for them."""
    days = whole_days(span_gps_s[1] - span_gps_s[0])
    if procedure.t_fft_days or 1.5 * DEFAULT_STAGES[0] >= days:
        return procedure
    for length in range(DEFAULT_STAGES[0], 1, -1):
        try:
            grid = planned_grid(detectors[0], span_gps_s, procedure.region(start, span_gps_s, length), length)
        except InputError:
            continue
        if cpu_seconds(grid, len(detectors), every_sum=True) < _LONGEST_FIRST_STAGE_S:
            return replace(procedure, t_fft_days=stages_after(length, days))
    return replace(procedure, t_fft_days=stages_after(1, days))
