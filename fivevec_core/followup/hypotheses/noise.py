"""Gaussian noise, which every other hypothesis is measured against."""

from collections.abc import Mapping
from dataclasses import replace

from fivevec_core.followup.hypotheses.fit import NOISE, Fit
from fivevec_core.followup.hypotheses.signal_models import STEADY
from fivevec_core.followup.hypotheses.site import Site


def fit(site: Site, fits: Mapping[str, Fit]) -> Fit:
    """The steady peak as the luckiest template."""
    return replace(fits[STEADY], name=NOISE, log_evidence=0.0)
