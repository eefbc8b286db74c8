"""From the checks to a verdict. Each verdict needs evidence for it, and what fits none is inconclusive."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from fivevec_core.errors import listed, named
from fivevec_core.followup import thresholds
from fivevec_core.followup.background import Background
from fivevec_core.followup.crossings import Crossing
from fivevec_core.followup.doppler_off import passes_a_loud_star
from fivevec_core.followup.evidence import FAIL, PASS, Check, Evidence
from fivevec_core.followup.signal_models import WANDERING
from fivevec_core.physics.phase import PhaseModel
from fivevec_core.search.significance import format_p

VERDICTS = SIGNAL, INSTRUMENTAL, NOISE, INCONCLUSIVE = ("signal-like", "instrumental", "noise-like", "inconclusive")
_RADII = f"{named('freq_radius')}, {named('f1dot_radius')} or {named('sky_radius')}"
_SMOOTH = f"A smooth track may also be a wide orbit, or an f̈ beyond the region, which {named('f2dot_radius')} reaches."
ORBIT_RADII = f"{named('asini_radius')}, {named('period_radius')} or {named('t_asc_radius')}"
_WRONG_ORBIT = f"A steady star whose orbit is a little off looks like this too: to test that, raise {ORBIT_RADII}."
_STILL = "Towards the poles of the ecliptic, or over a short time, a star's frequency stands still as a line's does."


@dataclass(frozen=True)
class Verdict:
    """One of `VERDICTS`, and why. `reason` may hold `named` settings."""

    name: str
    reason: str


def judge(evidence: Evidence, checks: Sequence[Check], crossed: Sequence[Crossing], injection: str | None) -> Verdict:
    """The verdict before any background is measured."""
    failed = [check for check in checks if check.outcome == FAIL and not (injection and check.name == "known-lines")]
    of_instrument = [check for check in failed if check.of_instrument]
    if (evidence.real or of_instrument) and not injection and _sky_cannot_tell(evidence, checks, crossed):
        return Verdict(INCONCLUSIVE, f"There is an excess, but the sky cannot tell a line from a star here. {_STILL}")
    if of_instrument:
        return Verdict(INSTRUMENTAL, f"The excess is tied to the instrument. {of_instrument[0].explanation}")
    if not evidence.real and passes_a_loud_star(evidence):
        reason = (
            "There is nothing in the region itself, but the track runs beside a loud source that moves as a star does."
        )
        return Verdict(INCONCLUSIVE, f"{reason} To find it, widen the region: raise {_RADII}.")
    if not evidence.real:
        return _noise(evidence)
    if evidence.on_edge:
        reason = "The excess is real, but its best point stays on the region's edge, so the source lies beyond."
        return Verdict(INCONCLUSIVE, f"{reason} To find it, widen the region: raise {_RADII}.")
    if evidence.significant and not failed:
        remarks = [f"{evidence.signal.describe()}; {_chance(evidence)}, and no check fails."]
        remarks += [_SMOOTH] if evidence.signal.name == WANDERING else []
        remarks += [_WRONG_ORBIT] if evidence.signal.term and evidence.atoms.model.orbit else []
        remarks += [f"It is hardware injection {injection}."] if injection else []
        remarks += [f"Its track crosses {listed([str(one) for one in crossed], 2)}."] if crossed else []
        remarks += [f"{_STILL} Only the daily Doppler shift tells them apart here."] if evidence.stands_still else []
        return Verdict(SIGNAL, " ".join(remarks))
    if evidence.significant and [check.name for check in failed] == ["known-lines"]:
        return Verdict(INCONCLUSIVE, f"It behaves as a star does, but {failed[0].explanation}")
    if not failed:
        reason = f"There is an excess. {evidence.signal.describe()}; but {_chance(evidence)}."
        return Verdict(INCONCLUSIVE, f"{reason} If the search was smaller, say so with {named('search_templates')}.")
    orbit = f"whose orbit calls for a larger {ORBIT_RADII}" if evidence.atoms.model.orbit else "that has an orbit"
    titles = "; ".join(check.title for check in failed) or "none"
    best = (
        f"Of the models that were tried, this fits best: {evidence.signal.describe()}. " if evidence.signal.term else ""
    )
    return Verdict(
        INCONCLUSIVE,
        f"The excess is real, but is not a steady star here, and nothing ties it to the instrument. {best}"
        f"Failed: {titles}. It may be a star {orbit}, or one further off: then widen the region.",
    )


def beyond_region(model: PhaseModel) -> Verdict:
    """For a steady star that was found outside the region."""
    place = "{freq:.7f} Hz, {f1dot:.4e} Hz/s, RA {ra:.3f}°, Dec {dec:.3f}° at GPS {ref_time:.0f}".format(
        **model.record()
    )
    reason = f"The excess is real, and a steady star that the ladder did not reach fits it, at about {place}."
    return Verdict(INCONCLUSIVE, f"{reason} Start there, or widen the region: raise {_RADII}.")


def with_background(verdict: Verdict, background: Background) -> Verdict:
    """A candidate that would pass must also stand out from its own data."""
    if verdict.name != SIGNAL or background.p_value is None:
        return verdict
    limit = thresholds.BACKGROUND_FALSE_ALARM
    is_rare = background.p_value <= limit or not background.louder
    count = f"{background.louder} of {background.trials} repeats at other frequencies are as loud"
    fitted = background.log10_fitted_p
    if is_rare and (fitted is None or fitted < math.log10(limit)):
        return Verdict(SIGNAL, f"{verdict.reason} {count}.")
    tail = "" if fitted is None else f", and their tail gives p = {format_p(fitted)}"
    return Verdict(
        INCONCLUSIVE, f"It would pass in Gaussian noise, but these data are louder than that: {count}{tail}."
    )


def _sky_cannot_tell(evidence: Evidence, checks: Sequence[Check], crossed: Sequence[Crossing]) -> bool:
    """Whether the track stands still, and neither the daily Doppler shift nor a second detector settles it."""
    if not evidence.stands_still:
        return False
    by_name = {check.name: check for check in checks}
    if len({one.line.detector for one in crossed}) > 1:
        return True
    if by_name["detectors"].of_instrument or any(one.line.certain for one in crossed):
        return False
    if len(evidence.atoms.data.bands) == 1 and by_name["doppler-off"].outcome == FAIL:
        return False
    return bool(crossed) or by_name["doppler-off"].outcome != PASS


def _noise(evidence: Evidence) -> Verdict:
    reason = f"It grows no more with longer segments than the luckiest template of noise does: {_chance(evidence)}."
    if evidence.stands_out_in_region and evidence.search_templates is None:
        reason += f" If the start was not picked from a large search, say so with {named('search_templates')}."
    return Verdict(NOISE, reason)


def _chance(evidence: Evidence) -> str:
    if evidence.log10_false_alarm < -100:
        return "it is far too strong to be noise (p < 1e-100)"
    chance = f"noise would do as well with probability {format_p(evidence.log10_false_alarm)}"
    if evidence.search_templates is None:
        return f"{chance}, whatever search picked the start"
    if evidence.search_templates == 1:
        return f"{chance}, for a start that was fixed beforehand"
    return f"{chance}, counting the search's {evidence.search_templates:.2g} templates"
