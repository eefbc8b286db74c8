"""From the table of hypotheses to a verdict. Each verdict needs the data to favour it, or is inconclusive."""

import math
from dataclasses import dataclass

from fivevec_core.errors import listed, named
from fivevec_core.followup.background import Background
from fivevec_core.followup.checks.crossings import crossings
from fivevec_core.followup.hypotheses.comparison import Comparison, place
from fivevec_core.followup.hypotheses.fit import LINE, Fit, best_star
from fivevec_core.followup.hypotheses.signal_models import WANDERING
from fivevec_core.followup.hypotheses.site import Site
from fivevec_core.followup.statistic.odds import STRONG

VERDICTS = SIGNAL, INSTRUMENTAL, NOISE, INCONCLUSIVE = ("signal-like", "instrumental", "noise-like", "inconclusive")
_RADII = f"{named('freq_radius')}, {named('f1dot_radius')} or {named('sky_radius')}"
_SMOOTH = f"A smooth track may also be a wide orbit, or an f̈ beyond the region, which {named('f2dot_radius')} reaches."
_ORBIT_RADII = f"{named('asini_radius')}, {named('period_radius')} or {named('t_asc_radius')}"
_WRONG_ORBIT = (
    f"A steady star whose given orbit is a little off looks like this too: to test that, raise {_ORBIT_RADII}."
)


@dataclass(frozen=True)
class Verdict:
    """One of `VERDICTS`, and why. `reason` may hold `named` settings."""

    name: str
    reason: str


def judge(
    found: Comparison, is_bounded: bool = False, injection: str | None = None, background: Background | None = None
) -> Verdict:
    """is_bounded: the start has said how far off it may be. injection: the hardware injection that the star is."""
    site, star, line = found.site, best_star(found.fits), found.fits[LINE]
    others = [fit for fit in found.fits.values() if fit.doubt and not (injection and fit is line)]
    rival = max(reversed(others), key=lambda fit: fit.log_evidence, default=None)
    left_open = max(fit.log_evidence for fit in (star, *others) if fit is not line)
    least, most = site.log_search_size
    region = site.region.describe()
    if line in others and line.log_evidence > 0 and (left_open < 0 or line.log_evidence > left_open + STRONG):
        name, reason = INSTRUMENTAL, f"The data favour a line over {region}. {line.doubt}"
    elif left_open < 0:
        odds = _odds(-star.log_evidence)
        name, reason = NOISE, f"The data favour noise over {region}. The odds against the best peak there are {odds}."
    elif rival and rival.log_evidence > max(star.log_evidence - STRONG, 0):
        name, reason = INCONCLUSIVE, f"There is an excess, but it need not be a star here. {rival.doubt}"
    elif star.log_evidence - (most - least) < STRONG:
        name, reason = INCONCLUSIVE, f"There is an excess. {star.signal.describe()}. {_what_would_settle(site, star)}"
    elif found.is_outside and is_bounded and injection:
        name, reason = INSTRUMENTAL, f"The start lies beside hardware injection {injection}, and nothing else is there."
    elif found.is_outside and is_bounded:
        reason = f"There is a star outside the region, at about {place(star.peak.model)}."
        name, reason = INCONCLUSIVE, f"{reason} Start there, or widen the region: raise {_RADII}."
    elif background and not background.is_outdone:
        reason = "It would pass in Gaussian noise, but these data are louder than that"
        name, reason = INCONCLUSIVE, f"{reason}: {background.describe()}."
    else:
        name, reason = SIGNAL, " ".join(_on_a_star(found, star, injection, background))
    return Verdict(name, " ".join([reason, *found.remarks]))


def _on_a_star(found: Comparison, star: Fit, injection: str | None, background: Background | None) -> list[str]:
    least, most = found.site.log_search_size
    templates = found.site.setting.search_templates
    search = f"counting the search's {templates:.2g} templates" if templates else "whatever search picked the start"
    search = "for a start that was fixed beforehand" if templates == 1 else search
    odds = f"the odds against noise are {_odds(star.log_evidence - (most - least))}"
    remarks = [f"{star.signal.describe()}; {odds}, {search}."]
    remarks += [f"It lies away from the start, at {place(star.peak.model)}."] if found.is_away else []
    remarks += [_SMOOTH] if star.signal.name == WANDERING else []
    remarks += [str(star.orbit)] if star.orbit else []
    remarks += [_WRONG_ORBIT] if star.peak.model.orbit and (star.signal.term or star.orbit) else []
    remarks += [f"It is hardware injection {injection}."] if injection else []
    if crossed := crossings(star.peak.stack.atoms):
        remarks.append(f"Its track crosses {listed([str(one) for one in crossed], 2)}.")
    return [*remarks, f"{background.describe()}."] if background and background.trials else remarks


def _what_would_settle(site: Site, star: Fit) -> str:
    if star.log_evidence < STRONG:
        return f"But the odds against noise are only {_odds(star.log_evidence)}. More data would settle it."
    size = site.first.spin_templates * math.exp(star.log_evidence - STRONG)
    return (
        f"It is signal-like if the search that picked the start had under {size:.1g} templates, and may be that "
        f"search's luck if not. Give its size as {named('search_templates')}, or look in other data."
    )


def _odds(log_odds: float) -> str:
    if log_odds > 100 * math.log(10):
        return "over 1e100 to 1"
    return f"{math.exp(log_odds):.2g} to 1".replace("e+0", "e").replace("e+", "e")
