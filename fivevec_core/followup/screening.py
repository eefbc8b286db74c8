"""Screening a list: the rows of a sub-band share its data, and each climbs the ladder with less effort."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np

from fivevec_core import defaults
from fivevec_core.arrays import Interval
from fivevec_core.data.band import Band, mean_response
from fivevec_core.data.heterodyne import Heterodyner
from fivevec_core.data.inject import with_signal
from fivevec_core.followup.hypotheses import line, noise
from fivevec_core.followup.hypotheses.comparison import Comparison, fitted
from fivevec_core.followup.hypotheses.elsewhere import wide_site
from fivevec_core.followup.hypotheses.fit import LINE
from fivevec_core.followup.hypotheses.signal_models import STEADY
from fivevec_core.followup.hypotheses.site import Circumstances, Site
from fivevec_core.followup.ladder.climbing import Effort
from fivevec_core.followup.ladder.stages import Stage, stage_lengths
from fivevec_core.followup.start.procedure import Procedure
from fivevec_core.followup.start.radii import reach_hz
from fivevec_core.followup.verdict import Verdict, judge
from fivevec_core.physics.source import Source
from fivevec_core.physics.time import SIDEREAL_HZ
from fivevec_core.search.maps.coarse import span_gps_s
from fivevec_core.search.noise.whiten import LineOptions, whiten
from fivevec_core.search.region import Region
from fivevec_core.workers import Workers

# A row whose track keeps less of a star's amplitude in the shared data may be a star that was taken for a line. Chosen.
_LEAST_RESPONSE = 0.7
# How many peaks a row climbs, at the usual risk. Set on trials.
_CLIMBS = 40


@dataclass(frozen=True, eq=False)
class SharedBands:
    """A sub-band with every line weighted down. `raw` are its bands before that, where they differ."""

    whitened: list[Heterodyner]
    raw: list[Heterodyner]
    span_gps_s: Interval
    days: int

    @classmethod
    def of(cls, bands: Sequence[Band], workers: Workers) -> "SharedBands":
        """From aligned, cleaned bands, whose samples are used up."""
        span = span_gps_s(bands)
        removed = bands[0].model
        # Only the star of heterodyned data can be spared. Another that is taken for a line shows by what it loses.
        if removed.sky:
            spared = Region.around(Source.of(removed), sum(span) / 2)
        else:
            spared = Region.all_sky((bands[0].centre_hz, bands[0].centre_hz)).timed(span)
        whitened = whiten(bands, spared, workers, LineOptions((), mask=True))
        cut = [Heterodyner(band) for band in whitened]
        pairs = zip(bands, whitened, cut, strict=True)
        raw = [same if before.samples is after.samples else Heterodyner(before) for before, after, same in pairs]
        return cls(cut, raw, span, bands[0].days)

    def around(self, region: Region, star: Source | None = None, raw: bool = False) -> list[Band]:
        """Narrow bands for a region, with a simulated star if one is given."""
        reach = reach_hz(region, self.span_gps_s)
        bands = [_without_far_lines(one.at(region.centre, reach)) for one in (self.raw if raw else self.whitened)]
        return [with_signal(band, star) for band in bands] if star else bands


@dataclass(frozen=True, eq=False)
class Screened:
    """The stages that were climbed. A row with no `verdict` needs the whole follow-up, in data of its own."""

    stages: Sequence[Stage] = ()
    verdict: Verdict | None = None
    evidence: Mapping[str, float] | None = None


def screen(
    shared: SharedBands, start: Source, procedure: Procedure, risk: float, workers: Workers, star: Source | None = None
) -> Screened:
    """Rule a row out if the data favour noise or a line over a steady star. `star` is added to the data."""
    lengths = stage_lengths(procedure.t_fft_days, shared.days)
    region = procedure.region(start, shared.span_gps_s, lengths[0])
    wide = procedure.wide_region(start, shared.span_gps_s)
    bands_for = cache(partial(shared.around, star=star))
    if _kept_share(bands_for(region), region) < _LEAST_RESPONSE:
        return Screened()
    effort = Effort(round(_CLIMBS * math.log(risk) / math.log(defaults.RISK)), risk, first_climbs=0)
    setting = Circumstances(
        lengths, procedure.known_templates, workers, partial(shared.around, raw=True), effort=effort
    )
    near = Site.search(setting, bands_for, region)
    sites = [near, wide_site(near, wide, bands_for)] if wide and not near.stands_out else [near]
    if standing := next((site for site in sites if site and site.stands_out), None):
        return Screened(standing.stages)
    steady = near.fit_of(STEADY, near.stages)
    found = Comparison(near, fitted(near, [noise], {STEADY: steady, LINE: line.of_removed_lines(near, steady)}))
    return Screened(near.stages, judge(found), found.table)


def _without_far_lines(band: Band) -> Band:
    """A narrow band that meets none of the sub-band's lines need not look them up for each template."""
    if not (band.whitening and band.whitening.line_gains):
        return band
    track_hz = band.track_hz(band.model)
    reach_hz = band.usable_hz[1] + float(np.ptp(track_hz, axis=1).max())
    freqs_hz = track_hz[:, :1] + np.arange(-reach_hz, reach_hz, SIDEREAL_HZ)
    if band.whitening.line_gains.at(freqs_hz).min() < 1:
        return band
    return replace(band, whitening=replace(band.whitening, line_gains=None))


def _kept_share(bands: Sequence[Band], region: Region) -> float:
    unwhitened = [replace(band, whitening=None) for band in bands]
    return mean_response(bands, region.centre) / mean_response(unwhitened, region.centre)
