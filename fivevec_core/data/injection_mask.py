"""The part of a band that holds the hardware injections."""

from dataclasses import replace

import numpy as np

from fivevec_core.data import tables
from fivevec_core.data.band import Band
from fivevec_core.data.simulate import science_shares


def while_injecting(band: Band) -> Band | None:
    """The band with gaps where its hardware injections were off. None if it holds none at any time."""
    if band.real_noise and band.detector not in tables.INJECTED_DETECTORS:
        return None
    if not band.injections_off:
        return band
    is_on = science_shares(np.array(band.injections_off) - band.start_gps_s, band.days, band.per_day) == 0
    kept = replace(band, samples=band.samples * is_on, weights=band.weights * is_on)
    return kept if kept.weights.any() else None
