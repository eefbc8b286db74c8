"""One candidate's whole follow-up: whitening, the comparison, the background, the verdict and the posterior."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from fivevec_core import defaults
from fivevec_core.arrays import Interval
from fivevec_core.data.band import Band, mean_response
from fivevec_core.data.heterodyne import heterodyne
from fivevec_core.data.lines import KnownLine
from fivevec_core.errors import InputError, Wording, named, note, python_name
from fivevec_core.followup.background import FEWEST_FITTED, Background, cpu_seconds_of, measure_background
from fivevec_core.followup.checks.all import checks_of
from fivevec_core.followup.checks.excess import Excess
from fivevec_core.followup.checks.injections import injection_at
from fivevec_core.followup.checks.while_injected import as_injection
from fivevec_core.followup.hypotheses.comparison import Comparison, compare, place
from fivevec_core.followup.hypotheses.site import Circumstances
from fivevec_core.followup.inspection import Inspection
from fivevec_core.followup.ladder.climbing import RIVAL_STATISTIC
from fivevec_core.followup.ladder.first_stage import FirstStage, first_grid
from fivevec_core.followup.ladder.stages import DEFAULT_STAGES, Stage, stage_lengths, stages_after
from fivevec_core.followup.posterior.estimates import estimate
from fivevec_core.followup.posterior.samples import posterior
from fivevec_core.followup.start.procedure import Procedure, with_surroundings
from fivevec_core.followup.start.radii import Radii, usual_sky_deg
from fivevec_core.followup.verdict import SIGNAL, judge
from fivevec_core.physics.epochs import check_epoch
from fivevec_core.physics.phase import PhaseModel
from fivevec_core.physics.source import Source
from fivevec_core.physics.time import SIDEREAL_DAY_S
from fivevec_core.search.candidates.candidate import Candidate
from fivevec_core.search.grid.plan import check_t_fft
from fivevec_core.search.maps.coarse import Bands, aligned_bands, span_gps_s
from fivevec_core.search.maps.filters import Segmentation
from fivevec_core.search.noise.whiten import LineOptions, whiten
from fivevec_core.search.region import Region
from fivevec_core.sensitivity.limits import UpperLimit
from fivevec_core.workers import Workers

# The background is only measured unasked if its first stages take less CPU time than this.
_LONGEST_UNASKED_S = 600
# A region of over so many times the usual radius on the sky gets the fewest repeats that fix a tail.
_WIDE_REGION = 3.5
# A track that keeps less than this share of a signal's amplitude lies in a notch.
_LEAST_RESPONSE = 0.02
# The spin-down limit is the start's, unless a star is found whose spin-down differs by so many errors.
_MEASURED_ERRORS = 5


def follow_up(
    data: Bands,
    start: Source | Candidate,
    *,
    radii: Radii | None = None,
    t_fft_days: Sequence[int] | None = None,
    lines: Sequence[KnownLine] | None = None,
    workers: Workers | None = None,
    search_templates: float | None = None,
    off_source: int | None = None,
    h0_max: float | None = None,
    distance_kpc: float | None = None,
) -> Inspection:
    """Follow a candidate from `start` up to a fully coherent search, and judge it. Results refer to its `ref_time`.

    t_fft_days: the stages before the coherent one.
    search_templates: how many the search tried that found the start. A `Candidate` knows that.
    off_source: repeats at other frequencies, for the background; by default a few if the candidate would pass.
    h0_max: the end of the uniform prior. distance_kpc: gives the ellipticity and the spin-down limit.
    """
    bands = aligned_bands(data)
    radii = radii or Radii()
    stages = () if t_fft_days is None else tuple(t_fft_days)
    if isinstance(start, Candidate):
        search_templates = search_templates or start.search_templates or math.inf
        if radii.f2dot is None and not radii.holds_spins:
            radii = replace(radii, f2dot=start.f2dot_radius)
        if start.t_coh and not stages:
            stages = stages_after(round(start.t_coh / SIDEREAL_DAY_S), bands[0].days)
        if start.t_coh:
            radii = radii.of_outlier(start.source(), span_gps_s(bands), (stages or DEFAULT_STAGES)[0])
        start = start.source()
    procedure = Procedure(
        radii,
        stages,
        lines,
        search_templates=search_templates,
        off_source=off_source,
        h0_max=h0_max,
        distance_kpc=distance_kpc,
    )
    return inspect(bands, start, procedure, workers or Workers())


def inspect(
    bands: Sequence[Band],
    start: Source,
    procedure: Procedure,
    workers: Workers,
    on_stage: Callable[[Stage], None] | None = None,
    wording: Wording = python_name,
) -> Inspection:
    """`follow_up` in aligned, cleaned bands. `on_stage` is shown each stage once they are known."""
    span = span_gps_s(bands)
    if any(start.spins[1:]):
        check_epoch(start.ref_time, span)
    lengths = stage_lengths([check_t_fft(length, span) for length in procedure.t_fft_days], bands[0].days)
    region = procedure.region(start, span, lengths[0])
    first_grid(bands, region, lengths[0])
    raw = [_cut(band, with_surroundings(procedure.needed_range_hz(start, span))) for band in bands]
    listed = LineOptions(None if procedure.lines is None else tuple(procedure.lines)).known(bands)

    def compared_in(some: Sequence[Band]) -> Comparison:
        setting = Circumstances(lengths, procedure.known_templates, workers, lambda _: some, listed)
        return compare(setting, _whitened(some, region, workers), region, procedure.wide_region(start, span))

    found = as_injection(raw, region, compared_in) or compared_in(raw)
    if on_stage:
        for stage in found.best.stages:
            on_stage(stage)
    return _concluded(found, start, procedure, wording)


def _cut(band: Band, freq_hz: Interval) -> Band:
    """The part of a much wider band that a follow-up needs."""
    half_width_hz = (freq_hz[1] - freq_hz[0]) / 2
    if band.model.sky or band.usable_hz[1] - band.usable_hz[0] < 6 * half_width_hz:
        return band
    return heterodyne(band, PhaseModel(band.start_gps_s, carrier_hz=sum(freq_hz) / 2), half_width_hz)


def _whitened(raw: Sequence[Band], region: Region, workers: Workers) -> list[Band]:
    bands = whiten(raw, region, workers)
    if mean_response(bands, region.centre) < _LEAST_RESPONSE * mean_response(raw, region.centre):
        raise InputError(
            "The start's whole track lies in a notch, where the data hold nothing. Use other data.", "freq"
        )
    for band in bands:
        track_hz = band.track_hz(region.centre)
        for low, high in band.whitening.notches_hz if band.whitening else ():
            if low < track_hz.max() and high > track_hz.min():
                where = f"{low:.3f} to {high:.3f} Hz in {band.detector}"
                note(f"The track meets a notch at {where}, which is taken to weaken a signal as much as the noise.")
    return bands


def _concluded(found: Comparison, start: Source, procedure: Procedure, wording: Wording) -> Inspection:
    site, star = found.site, found.star
    injection = injection_at(star)
    would_pass = judge(found, procedure.radii.are_given, injection).name == SIGNAL
    background = _background(found, would_pass, procedure.off_source)
    verdict = judge(found, procedure.radii.are_given, injection, background)
    excess = Excess(found)
    best, *others = peaks = star.stages[-1].peaks
    rivals = [peak.model.at(start.ref_time) for peak in others if best.statistic - peak.statistic < RIVAL_STATISTIC]
    reason = verdict.reason
    if rivals and excess.is_coherent:
        more = f", nor {len(rivals) - 1} more" if len(rivals) > 1 else ""
        reason += f" A rival peak at {place(rivals[0])} is not ruled out{more}."
    samples = posterior(peaks, excess.free, start.ref_time, procedure.h0_max, procedure.distance_kpc)
    if verdict.name != SIGNAL and not excess.is_coherent and site.free.radii.any():
        samples = replace(samples, missed_h0=_missed_h0(site.bands, site.first))
    fitted = estimate(star, excess, samples, start.ref_time, procedure.radii)
    if verdict.name != SIGNAL or abs(fitted.f1dot - start.model.spin(1)) < _MEASURED_ERRORS * fitted.f1dot_error:
        samples = replace(samples, spins=(start.spins[0], start.model.spin(1)))
    conclusion = verdict.name, InputError(reason).worded(wording), injection
    return Inspection(start, excess, fitted, checks_of(excess), *conclusion, samples, background, rivals)


def _missed_h0(bands: Sequence[Band], first: FirstStage) -> float:
    """The h₀ at which 95% of stars would be the first stage's loudest. The ladder may not climb a weaker one."""
    grid = first_grid(bands, first.region, first.t_fft_days)
    grid = replace(grid, recipe=replace(grid.recipe, ranking="sum"))
    limit = UpperLimit.of(bands, grid, Segmentation.of(bands, grid.t_fft_days, grid.recipe))
    noise = limit.filters.noise
    return limit.h0(noise.mean + first.outliers[0].cr * noise.spread) or 0.0


def _background(found: Comparison, would_pass: bool, asked: int | None) -> Background:
    site = found.site
    is_wide = site.region.sky_radius_deg > _WIDE_REGION * usual_sky_deg(site.region.freq[1], DEFAULT_STAGES[0])
    usual = FEWEST_FITTED if is_wide else defaults.OFF_SOURCE
    count = usual if asked is None and would_pass else int(asked or 0)
    if asked is None and count and cpu_seconds_of(site.bands, site.first, count) > _LONGEST_UNASKED_S:
        note(f"So large a region's background takes long, and is not measured. Ask for it with {named('off_source')}.")
        count = 0
    if not count:
        return Background(found.star.statistic, np.empty(0))
    site.setting.workers.begin("Measuring the background")
    background = measure_background(site, found.star, count)
    if background.trials < count:
        note(f"The data have room for only {background.trials} of {count} repeats at other frequencies.")
    return background
