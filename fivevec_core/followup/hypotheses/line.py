"""A line: a tone at a detector, with no Doppler shift, or an excess in one detector alone (arXiv:1311.5738)."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from fivevec_core.arrays import Bools
from fivevec_core.errors import listed
from fivevec_core.followup.checks.crossings import crossings, in_short_segments, on_listed_lines
from fivevec_core.followup.hypotheses.fit import LINE, RARE, UNKNOWN, Fit, best_star
from fivevec_core.followup.hypotheses.signal_models import STEADY
from fivevec_core.followup.hypotheses.site import Site
from fivevec_core.followup.hypotheses.unknown import by_detector, in_place_of
from fivevec_core.followup.ladder.stages import Stage
from fivevec_core.followup.start.radii import neighbourhood
from fivevec_core.followup.statistic.atoms import SHORT_DAYS, Atoms, segment_powers
from fivevec_core.followup.statistic.odds import STRONG, log_odds
from fivevec_core.followup.statistic.peaks import Peak
from fivevec_core.followup.statistic.stack import Stack
from fivevec_core.followup.statistic.tones import log_odds_of_tones, tones_near
from fivevec_core.physics.time import SIDEREAL_HZ

# A track that moves by less than this can be made of steady lines.
_STILL_HZ = 3 * SIDEREAL_HZ
_STANDS_STILL = (
    "It stands still at the detector, so the sky cannot tell a line from a star here. That happens towards the poles "
    "of the ecliptic, and over a short time. Another detector or more time would settle it."
)


def fit(site: Site, fits: Mapping[str, Fit]) -> Fit:
    """The likeliest of the ways in which the instrument can have made the excess."""
    star, steady = best_star(fits), fits[STEADY]
    ways = [
        _of_tones(site, star, steady),
        *_of_one_detector(star),
        *_of_known_lines(site, max(star, fits[UNKNOWN], key=lambda one: one.log_evidence)),
    ]
    # A star that is left once the lines are weighted down owes them nothing.
    ways += [of_removed_lines(site, steady)] if star.log_evidence < STRONG else []
    return replace(max(ways, key=lambda way: way.log_evidence), name=LINE)


def _of_tones(site: Site, star: Fit, steady: Fit) -> Fit:
    evidence = log_odds_of_tones(site.data, star.peak.model) - RARE
    # A loud star leaves tones too, but is sharper with the Doppler correction than without.
    if evidence > 0 and (roaming := site.roaming(site.data)) > evidence:
        evidence -= roaming
    doubt = (
        "With no Doppler correction the excess is stronger, where a star's would drop. It stays put at the detector."
    )
    return replace(steady, log_evidence=evidence, doubt=doubt)


def _of_one_detector(star: Fit) -> Iterator[Fit]:
    bands = star.peak.stack.atoms.data.bands
    for band, f, dimensions in zip(bands, *by_detector(star), strict=True):
        if len(bands) > 1 and dimensions:
            doubt = f"The excess lives in {band.detector} alone, at times when the other data should show it too."
            yield replace(star, log_evidence=in_place_of(star, f, dimensions), doubt=doubt)


def _of_known_lines(site: Site, star: Fit) -> Iterator[Fit]:
    """A line that is listed, or seen and left in, can do all that a star does while the track lies on it."""
    atoms = star.peak.stack.atoms
    on_listed, worst = on_listed_lines(atoms, site.setting.listed or ())
    left_in = [one for one in crossings(atoms) if not one.line.removed]
    shares = {f"It lies on {worst.describe()}. A line there could look the same.": on_listed} if worst else {}
    if left_in:
        shares[f"It lies on {left_in[0]}. {_STANDS_STILL}"] = in_short_segments(left_in)
    if max(np.ptp(band.track_hz(atoms.model)[band.days_with_data]) for band in atoms.data.bands) < _STILL_HZ:
        shares[_STANDS_STILL] = np.ones_like(on_listed)
    powers = np.maximum(segment_powers(atoms, SHORT_DAYS)[0], 1e-9) if shares else None
    for doubt, share in shares.items():
        yield replace(star, log_evidence=star.log_evidence * float(np.average(share, weights=powers)), doubt=doubt)


def of_removed_lines(site: Site, steady: Fit) -> Fit:
    """What the lines that were weighted down had put on the start's track, where a search may have seen it."""
    atoms = site.data.atoms(site.region.centre)
    crossed = [one for one in crossings(atoms) if one.line.removed]
    if not crossed:
        return replace(steady, name=LINE, log_evidence=-RARE)
    raw = neighbourhood(site.setting.raw(site.region), site.region).atoms(atoms.model)
    (before, _), (after, variances) = (segment_powers(one, SHORT_DAYS) for one in (raw, atoms))
    added = max(float((before - after) @ in_short_segments(crossed)) / 2, 0)
    dimensions = float(variances.sum()) / 4
    doubt = (
        f"The track crosses {listed([str(one) for one in crossed], 3)}, which adds {added / math.sqrt(dimensions):.0f} "
        "to CR. Without those days only noise is left."
    )
    stages = [Stage(length, [Peak(Stack(raw, length))], 1) for length in site.lengths]
    evidence = float(log_odds(dimensions + added, dimensions)) - STRONG
    return replace(steady, name=LINE, log_evidence=evidence, stages=stages, doubt=doubt)


def days_with_tones(atoms: Atoms) -> Bools:
    """(detector, day): in or beside a segment that more likely than not holds a tone near the track."""
    padded = np.pad(tones_near(atoms.data, atoms.model).log_odds > STRONG, ((0, 0), (1, 1)))
    widened = padded[:, 1:-1] | padded[:, 2:] | padded[:, :-2]
    return np.repeat(widened, SHORT_DAYS, axis=1)[:, : atoms.data.bands[0].days]
