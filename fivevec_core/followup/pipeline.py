"""One candidate's whole follow-up: whitening, the ladder, the checks, the background, the posterior and the verdict."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from fivevec_core import defaults
from fivevec_core.arrays import Interval
from fivevec_core.data.band import Band, mean_response
from fivevec_core.data.heterodyne import heterodyne
from fivevec_core.data.lines import KnownLine
from fivevec_core.errors import InputError, Wording, check_range, named, note, python_name
from fivevec_core.followup import thresholds
from fivevec_core.followup.attempts import Attempt, Attempts
from fivevec_core.followup.background import (
    FEWEST_FITTED,
    MAX_REPEATS,
    Background,
    cpu_seconds_of,
    measure_background,
    shift_hz,
)
from fivevec_core.followup.estimates import estimate
from fivevec_core.followup.first_stage import FirstStage, first_grid
from fivevec_core.followup.inspection import Inspection
from fivevec_core.followup.ladder import DEFAULT_STAGES, Stage, stage_lengths, stages_after
from fivevec_core.followup.partners import possible_orbit
from fivevec_core.followup.posterior import posterior
from fivevec_core.followup.start import Radii, note_drift, reach_hz, usual_sky_deg
from fivevec_core.followup.verdict import INSTRUMENTAL, ORBIT_RADII, SIGNAL, with_background
from fivevec_core.followup.while_injected import as_injection
from fivevec_core.physics.epochs import check_epoch
from fivevec_core.physics.phase import PhaseModel
from fivevec_core.physics.source import DISTANCE_RANGE_KPC, Source
from fivevec_core.physics.time import SIDEREAL_DAY_S
from fivevec_core.search.candidates import Candidate
from fivevec_core.search.coarse import Data, aligned_bands, span_gps_s
from fivevec_core.search.filters import Segmentation
from fivevec_core.search.grid_plan import check_t_fft
from fivevec_core.search.noise.whiten import LineOptions, whiten
from fivevec_core.search.region import Region
from fivevec_core.sensitivity.limits import UpperLimit
from fivevec_core.units import convert_fields
from fivevec_core.workers import Workers

# A region may move by twice its reach, up to the first of these. The second is room to measure the noise in.
_MOST_MOVE_HZ = 0.01
_NOISE_ROOM_HZ = 0.002
# A notch is told from quiet noise by what surrounds it, this far to either side.
_SURROUNDINGS_HZ = 0.03
# The background is only measured unasked if its first stages take less CPU time than this.
_LONGEST_UNASKED_S = 600
# A region of over so many times the usual radius on the sky gets the fewest repeats that fix a tail.
_WIDE_REGION = 3.5
# A track that keeps less than this share of a signal's amplitude lies in a notch.
_LEAST_RESPONSE = 0.02


@dataclass(frozen=True)
class Procedure:
    """How a candidate is followed up; see `follow_up`. A search of unknown size has `math.inf` templates."""

    radii: Radii = field(default_factory=Radii)
    t_fft_days: Sequence[int] = ()
    lines: Sequence[KnownLine] | None = None
    search_templates: float | None = None
    off_source: int | None = None
    h0_max: float | None = None
    distance_kpc: float | None = None

    def __post_init__(self) -> None:
        convert_fields(self, distance_kpc="kpc")
        for value, low, high, name in (
            (self.search_templates, 1, math.inf, "search_templates"),
            (self.off_source, 0, MAX_REPEATS, "off_source"),
            (self.h0_max, 1e-35, 1e9, "h0_max"),
            (self.distance_kpc, *DISTANCE_RANGE_KPC, "distance"),
        ):
            if value is not None and not (name == "search_templates" and value == math.inf):
                check_range(value, low, high, name)
        if self.off_source and self.off_source % 1:
            raise InputError(f"{named('off_source')} is {self.off_source}. Give a whole number.", "off_source")

    @property
    def known_templates(self) -> float | None:
        """Those of the search that found the start. A start that is held exactly is a known pulsar's."""
        if self.search_templates is None:
            return 1 if self.radii.are_all_held else None
        return self.search_templates if math.isfinite(self.search_templates) else None

    @property
    def first_t_fft_days(self) -> int:
        """That which was given, or the usual one."""
        return (self.t_fft_days or DEFAULT_STAGES)[0]

    def region(self, start: Source, span_gps_s: Interval, t_fft_days: int) -> Region:
        """That of the first stage."""
        return self.radii.region(start, span_gps_s, t_fft_days, from_search=(self.search_templates or 1) > 1)

    def needed_range_hz(self, start: Source, span_gps_s: Interval) -> Interval:
        """The frequencies at the detector that the follow-up can use."""
        region = self.region(start, span_gps_s, self.first_t_fft_days)
        low, high = region.detector_range_hz(span_gps_s)
        repeats = max(self.off_source or 0, defaults.OFF_SOURCE)
        for_moves_hz = min(2 * reach_hz(region, span_gps_s), _MOST_MOVE_HZ) + _NOISE_ROOM_HZ
        room_hz = max(for_moves_hz, (repeats / 2 + 1) * shift_hz(region, span_gps_s))
        return low - room_hz, high + room_hz


def with_surroundings(freq_hz: Interval) -> Interval:
    """The frequencies to take from wide data, where a follow-up needs these."""
    return freq_hz[0] - _SURROUNDINGS_HZ, freq_hz[1] + _SURROUNDINGS_HZ


def follow_up(
    data: Data,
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
        start = start.source()
    procedure = Procedure(radii, stages, lines, search_templates, off_source, h0_max, distance_kpc)
    note_drift([(start, procedure.radii)], span_gps_s(bands), procedure.first_t_fft_days)
    return inspect(bands, start, procedure, workers or Workers())


def inspect(
    bands: Sequence[Band],
    start: Source,
    procedure: Procedure,
    workers: Workers,
    on_stage: Callable[[Stage], None] | None = None,
    wording: Wording = python_name,
) -> Inspection:
    """`follow_up` in aligned, cleaned bands. `on_stage` is shown each stage as it finishes."""
    span = span_gps_s(bands)
    if any(start.spins[1:]):
        check_epoch(start.ref_time, span)
    lengths = stage_lengths([check_t_fft(length, span) for length in procedure.t_fft_days], bands[0].days)
    region = procedure.region(start, span, lengths[0])
    first_grid(bands, region, lengths[0])
    raw = [_cut(band, with_surroundings(procedure.needed_range_hz(start, span))) for band in bands]
    listed = LineOptions(None if procedure.lines is None else tuple(procedure.lines)).known(bands)

    def attempt_in(some: Sequence[Band], on_stage: Callable[[Stage], None] | None = None) -> Attempt:
        attempts = Attempts(some, region, lengths, procedure.known_templates, listed, workers)
        return attempts.best(_whitened(some, region, workers), on_stage)

    attempt = as_injection(raw, region, attempt_in) or attempt_in(raw, on_stage)
    return _concluded(attempt, start, procedure, lengths, workers, wording)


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


def _concluded(
    attempt: Attempt, start: Source, procedure: Procedure, lengths: Sequence[int], workers: Workers, wording: Wording
) -> Inspection:
    evidence = attempt.evidence
    background = _background(attempt, lengths, procedure.off_source, workers)
    verdict = with_background(attempt.verdict, background)
    best, *others = peaks = evidence.stages[-1].peaks
    close = [peak for peak in others if best.statistic - peak.statistic < thresholds.RIVAL_STATISTIC]
    rivals = [peak.model.at(start.ref_time) for peak in close]
    reason = verdict.reason
    if rivals and evidence.coherent:
        place = "{freq:.8f} Hz, {f1dot:.4e} Hz/s, RA {ra:.4f}°, Dec {dec:.4f}°".format(**rivals[0].record())
        more = f", nor {len(rivals) - 1} more" if len(rivals) > 1 else ""
        reason += f" A rival peak at {place} is not ruled out{more}."
    orbit = possible_orbit(attempt.bands, best) if evidence.coherent and verdict.name != INSTRUMENTAL else None
    if orbit:
        reason += f" {orbit}"
    if orbit and best.model.orbit:
        reason += f" An error in the orbit that was given does that too: to fit it, raise {ORBIT_RADII}."
    reason = InputError(reason).worded(wording)
    samples = posterior(peaks, evidence.free, start.ref_time, procedure.h0_max, procedure.distance_kpc)
    if verdict.name != SIGNAL and not evidence.coherent and evidence.free.radii.any():
        samples = replace(samples, missed_h0=_missed_h0(attempt.bands, evidence.first))
    found = estimate(evidence, samples, start.ref_time, procedure.radii)
    conclusion = verdict.name, reason, attempt.injection
    return Inspection(
        start, evidence, found, attempt.checks, *conclusion, samples, background, attempt.crossed, rivals, orbit
    )


def _missed_h0(bands: Sequence[Band], first: FirstStage) -> float:
    """The h₀ at which 95% of stars would be the first stage's loudest. The ladder may not climb a weaker one."""
    grid = first_grid(bands, first.region, first.t_fft_days)
    limit = UpperLimit.of(bands, grid, Segmentation.of(bands, grid.t_fft_days, grid.recipe))
    noise = limit.filters.noise
    return limit.h0(noise.mean + first.outliers[0].cr * noise.spread) or 0.0


def _background(attempt: Attempt, lengths: Sequence[int], asked: int | None, workers: Workers) -> Background:
    evidence = attempt.evidence
    region = evidence.first.region
    is_wide = region.sky_radius_deg > _WIDE_REGION * usual_sky_deg(region.freq[1], DEFAULT_STAGES[0])
    usual = FEWEST_FITTED if is_wide else defaults.OFF_SOURCE
    count = usual if asked is None and attempt.verdict.name == SIGNAL else int(asked or 0)
    if asked is None and count and cpu_seconds_of(attempt.bands, evidence.first, count) > _LONGEST_UNASKED_S:
        note(f"So large a region's background takes long, and is not measured. Ask for it with {named('off_source')}.")
        count = 0
    if not count:
        return Background(evidence.statistic, np.empty(0))
    workers.begin("Measuring the background")
    background = measure_background(attempt.bands, evidence, lengths, count, workers)
    if background.trials < count:
        note(f"The data have room for only {background.trials} of {count} repeats at other frequencies.")
    return background
