"""Screening: the ladder in data that a sub-band's rows share, left at the first stage that rules a row out."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import betainc, chdtri

from fivevec_core.arrays import Interval
from fivevec_core.data.band import Band, mean_response
from fivevec_core.data.heterodyne import Heterodyner
from fivevec_core.data.inject import with_signal
from fivevec_core.followup import thresholds
from fivevec_core.followup.atoms import segment_powers
from fivevec_core.followup.crossings import crossings, found_lines
from fivevec_core.followup.doppler_off import passes_a_loud_star
from fivevec_core.followup.evidence import Check, Evidence
from fivevec_core.followup.first_stage import FirstStage
from fivevec_core.followup.ladder import Stage, climb, stage_lengths
from fivevec_core.followup.pipeline import Procedure
from fivevec_core.followup.stack import Stack
from fivevec_core.followup.start import neighbourhood, reach_hz
from fivevec_core.followup.verdict import INSTRUMENTAL, NOISE, Verdict
from fivevec_core.physics.source import Source
from fivevec_core.physics.time import SIDEREAL_HZ
from fivevec_core.search.coarse import span_gps_s
from fivevec_core.search.noise.whiten import LineOptions, whiten
from fivevec_core.search.region import Region
from fivevec_core.workers import Workers

# The values of the coherent F among which the lowest that can pass is sought.
_TRIED_STATISTICS = np.arange(5.0, 120.0)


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
    checks: Sequence[Check] = ()


def screen(
    shared: SharedBands, start: Source, procedure: Procedure, risk: float, workers: Workers, star: Source | None = None
) -> Screened:
    """`risk` is the chance of ruling out the weakest star that could pass. `star` is added to the data."""
    lengths = stage_lengths(procedure.t_fft_days, shared.days)
    region = procedure.region(start, shared.span_gps_s, lengths[0])
    bands = shared.around(region, star)
    if _kept_share(bands, region) < thresholds.SCREENED_RESPONSE:
        return Screened()
    first = FirstStage.within(bands, region, lengths[0], workers)
    first = first.moved(lambda moved: shared.around(moved, star), workers)
    if first.region != region:
        bands = shared.around(first.region, star)
    stages: list[Stage] = []
    least_statistic = 0.0
    for stage in climb(neighbourhood(bands, first.region), first, lengths, workers):
        stages.append(stage)
        evidence = Evidence(first, list(stages), procedure.known_templates)
        if evidence.is_real_at_first:
            break
        if len(stages) == len(lengths):
            # The row's own data differ a little, so it is only ruled out well short of passing.
            is_ruled_out = evidence.log10_false_alarm > thresholds.SCREENED_LOG10_FALSE_ALARM
        else:
            least_statistic = least_statistic or _least_to_pass(evidence, shared.days, risk / 2)
            is_ruled_out = _falls_short(stage, least_statistic, risk / 2 / (len(lengths) - 1))
        if is_ruled_out:
            return _ruled_out(evidence, shared, region, risk)
    return Screened(stages)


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


def _least_to_pass(evidence: Evidence, days: int, risk: float) -> float:
    """The lowest coherent F that can pass by either bound of `Evidence.log10_false_alarm`."""
    first = evidence.stages[0]
    atoms = first.best.stack.atoms
    statistics = _TRIED_STATISTICS
    templates = evidence.search_templates or thresholds.LARGEST_SEARCH
    log10_p = (np.log1p(statistics) - statistics) / math.log(10) + math.log10(templates)
    freedom = float(segment_powers(atoms, first.t_fft_days)[1].sum()) / 2 - 4
    if freedom > 0:
        # The less power the first stage has beyond F, the rarer it is for so much to add up coherently.
        rest = chdtri(freedom, 1 - risk) / 2
        log10_p = np.minimum(log10_p, np.log10(betainc(freedom / 2, 2, rest / (rest + statistics)) + 1e-300))
    metric = Stack(atoms, days).metric
    passing = (
        statistic
        for statistic, own in zip(statistics.tolist(), log10_p.tolist(), strict=True)
        if own + evidence.free.log10_trials(metric, statistic) < math.log10(thresholds.FALSE_ALARM)
    )
    return next(passing, statistics[-1]) - 1


def _falls_short(stage: Stage, statistic: float, risk: float) -> bool:
    """Whether no peak holds the power of a template of this coherent F.

    There the segments' 2F add up to the coherent one and a χ² of the remaining degrees of freedom, for any star.
    """
    for peak in stage.peaks:
        powers, variances = segment_powers(peak.stack.atoms, stage.t_fft_days)
        freedom = float(variances.sum()) / 2
        if freedom <= 4 or powers.sum() + freedom > 2 * statistic + chdtri(freedom - 4, 1 - risk):
            return False
    return True


def _ruled_out(evidence: Evidence, shared: SharedBands, region: Region, risk: float) -> Screened:
    crossed = crossings(evidence)
    if passes_a_loud_star(evidence) or (crossed and evidence.stands_still):
        return Screened()
    raw = shared.around(region, raw=True) if crossed else []
    of_lines = found_lines(evidence, crossed, raw, region, is_ruled_out=True)
    if of_lines.of_instrument:
        verdict = Verdict(INSTRUMENTAL, f"The excess is tied to the instrument. {of_lines.explanation}")
    else:
        stage = evidence.stages[-1]
        search = f"{evidence.search_templates:.2g} templates" if evidence.search_templates else "unknown size"
        verdict = Verdict(
            NOISE,
            f"At T_FFT = {stage.t_fft_days} its CR is {stage.best.cr:.1f}, too little to pass after a search of "
            f"{search}. The weakest star that could is ruled out with a risk of {100 * risk:g}%.",
        )
    return Screened(evidence.stages, verdict, [of_lines])
