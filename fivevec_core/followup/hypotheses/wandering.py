"""A star whose frequency wanders, and which keeps no phase from one segment to the next."""

from collections.abc import Mapping

from fivevec_core.followup.hypotheses.fit import RARE, Fit
from fivevec_core.followup.hypotheses.signal_models import STEADY, WANDERING, SignalModel
from fivevec_core.followup.hypotheses.site import Site
from fivevec_core.followup.ladder.stages import Stage
from fivevec_core.followup.statistic.peaks import Peak
from fivevec_core.followup.statistic.stack import Stack


def fit(site: Site, fits: Mapping[str, Fit]) -> Fit:
    """The sum over all tracks through the first stage's best template, which pays for having been the best."""
    if site.track is None:
        return fits[STEADY].with_freedom(WANDERING, RARE)
    model, t_fft_days = site.track.model, site.track.track_map.t_fft_days
    stage = Stage(t_fft_days, [Peak(Stack(site.data.atoms(model), t_fft_days))], site.first.templates)
    trials = site.free.log_trials(site.stages[0].best.stack.metric) + site.log_paid + site.allowance(model.terms[-1])
    return Fit(WANDERING, site.track.log_bayes_factor - trials, [stage], trials, SignalModel(model.terms[-1]))
