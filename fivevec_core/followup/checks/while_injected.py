"""Judging a hardware injection over the time that it was on."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from fivevec_core.data import tables
from fivevec_core.data.band import Band
from fivevec_core.data.injection_mask import while_injecting
from fivevec_core.errors import InputError
from fivevec_core.followup.checks.injections import injection_at
from fivevec_core.followup.hypotheses.comparison import Comparison
from fivevec_core.followup.start.radii import reach_hz
from fivevec_core.search.maps.coarse import span_gps_s
from fivevec_core.search.region import Region


def as_injection(
    bands: Sequence[Band], region: Region, compared_in: Callable[[list[Band]], Comparison]
) -> Comparison | None:
    """The comparison in only the data that hold the hardware injections, if it finds one of them in the region.

    Any other star shines all the time, and gets None, as does an injection that was never off.
    """
    span = span_gps_s(bands)
    centre_hz = sum(region.freq) / 2
    offsets_hz = (source.at(region.epoch).spins[0] - centre_hz for source in tables.injections_during(span))
    # The region may move by twice its reach.
    if not any(abs(offset_hz) < 3 * reach_hz(region, span) for offset_hz in offsets_hz):
        return None
    kept = [band for band in map(while_injecting, bands) if band]
    share = sum(band.science_s for band in kept) / sum(band.science_s for band in bands)
    if share in (0, 1):
        return None
    try:
        found = compared_in(kept)
    except InputError:
        # Too little is left to search in.
        return None
    remark = f"It is judged in the {share:.0%} of the data in which the injections were on."
    return replace(found, remarks=(*found.remarks, remark)) if injection_at(found.star) else None
