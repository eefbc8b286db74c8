"""A star that keeps one phase model over all the data."""

from collections.abc import Mapping
from dataclasses import replace

from fivevec_core.followup.hypotheses.fit import Fit
from fivevec_core.followup.hypotheses.signal_models import STEADY
from fivevec_core.followup.hypotheses.site import Site
from fivevec_core.followup.ladder.climbing import rivals_among
from fivevec_core.followup.statistic.peaks import exact_peak

# Of the ladder's rival peaks, so many are made anew from the samples.
_MOST_RIVALS = 6


def fit(site: Site, fits: Mapping[str, Fit]) -> Fit:
    """The ladder's highest peaks, each taken to its very top."""
    *lower, last = site.stages
    peaks = [exact_peak(peak.model, site.data, last.t_fft_days, site.free) for peak in last.peaks[:_MOST_RIVALS]]
    return site.fit_of(STEADY, [*lower, replace(last, peaks=rivals_among(peaks))])
