"""Something on a star's track that no wave from the sky gives: each detector's five lines are free."""

from collections.abc import Mapping
from dataclasses import replace

from fivevec_core.arrays import Floats
from fivevec_core.followup.hypotheses.fit import UNKNOWN, Fit, best_star
from fivevec_core.followup.hypotheses.site import Site
from fivevec_core.followup.statistic.atoms import f_statistics, five_lines
from fivevec_core.followup.statistic.odds import MODEL_ERROR, STRONG, log_odds

_DOUBT = (
    "It follows a star's track, but no one wave gives these five lines in each detector. "
    "Check the data's timing and calibration, and look in other data."
)


def fit(site: Site, fits: Mapping[str, Fit]) -> Fit:
    """Along the best star's track."""
    star = best_star(fits)
    f, dimensions = by_detector(star)
    return replace(star, name=UNKNOWN, log_evidence=in_place_of(star, f.sum(), dimensions.sum()), doubt=_DOUBT)


def by_detector(star: Fit) -> tuple[Floats, Floats]:
    """The F of each detector's five lines in the star's segments, and its mean in noise."""
    f, dimensions = f_statistics(*five_lines(star.peak.stack.atoms, star.peak.stack.t_fft_days))
    return f.sum(axis=1), dimensions.sum(axis=1)


def in_place_of(star: Fit, f: float, dimensions: float) -> float:
    """The ln evidence of other amplitudes than the star's, on its track. Calibration may favour them a little."""
    stack = star.peak.stack
    sums = (
        stack.atoms.data.by_segment(one, stack.t_fft_days).sum(axis=0)
        for one in (stack.atoms.outputs, stack.atoms.gram)
    )
    own = log_odds(*(one.sum() for one in f_statistics(*sums)))
    return float(star.log_evidence + log_odds(f, dimensions) - own) - 2 * MODEL_ERROR * star.power - STRONG
