"""The checks of one candidate, in the order in which they are shown."""

from fivevec_core.followup.checks import injections, lines, of_stars
from fivevec_core.followup.checks.check import FAIL, PASS, Check
from fivevec_core.followup.checks.doppler_off import doppler_off
from fivevec_core.followup.checks.excess import Excess
from fivevec_core.followup.hypotheses.fit import ORBIT, best_star
from fivevec_core.followup.hypotheses.signal_models import TRANSIENT

_CHECKS = (
    of_stars.growth,
    of_stars.build_up,
    doppler_off,
    of_stars.coherence,
    of_stars.detectors,
    lines.known_lines,
    injections.hardware_injection,
    lines.found_lines,
)


def checks_of(excess: Excess) -> list[Check]:
    """A transient has one more."""
    is_transient = excess.is_real and best_star(excess.found.fits).signal.name == TRANSIENT
    return [check(excess) for check in (*_CHECKS, *[_outside_window] * is_transient)]


def _outside_window(excess: Excess) -> Check:
    """A star in a wide orbit passes for a transient while its frequency turns, but is then still seen further off."""
    if excess.found.fits[ORBIT].doubt:
        outcome, text = FAIL, "Before or after the window, something loud that moves as a star does is near the track."
    else:
        outcome, text = PASS, "Before and after the window, nothing that moves as a star does is seen near the track."
    return Check("outside-window", "Outside the window", outcome, text)
