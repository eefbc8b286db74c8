"""A star that shines between two times, and is steady while it does."""

from collections.abc import Mapping

from fivevec_core.followup.hypotheses.fit import Fit
from fivevec_core.followup.hypotheses.signal_models import TRANSIENT
from fivevec_core.followup.hypotheses.site import Site
from fivevec_core.followup.statistic.peaks import exact_peak
from fivevec_core.followup.statistic.windows import Window, data_within
from fivevec_core.physics.terms.transient import Transient

# ln of how many windows can be told apart.
_COST = 10.0


def fit(site: Site, fits: Mapping[str, Fit]) -> Fit:
    """The best coherent piece, between the medians of the posterior of its start and its end."""
    model = site.stretch.peak.model
    window_days = Window.of(site.data.atoms(model)).medians
    data = data_within(site.data, window_days) or site.data
    peak = exact_peak(model, data, site.lengths[-1], site.free)
    return site.coherent_fit(TRANSIENT, peak, Transient(*map(data.gps_s, window_days)), _COST)
