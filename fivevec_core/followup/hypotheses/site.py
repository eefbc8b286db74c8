"""One region's data and peaks, which all hypotheses start from."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from fivevec_core.arrays import Interval
from fivevec_core.data.band import Band
from fivevec_core.data.lines import KnownLine
from fivevec_core.followup.hypotheses.fit import RARE, Fit
from fivevec_core.followup.hypotheses.signal_models import SignalModel
from fivevec_core.followup.ladder.climbing import Effort, Ladder
from fivevec_core.followup.ladder.first_stage import FirstStage
from fivevec_core.followup.ladder.pieces import Piece, climbed, grown, in_best_window
from fivevec_core.followup.ladder.stages import Stage
from fivevec_core.followup.start.radii import neighbourhood, reach_hz
from fivevec_core.followup.statistic.atoms import SHORT_DAYS, Neighbourhood, segment_powers
from fivevec_core.followup.statistic.odds import MODEL_ERROR, STRONG, log_odds
from fivevec_core.followup.statistic.peaks import FreeParameters, Peak, is_uneven
from fivevec_core.followup.statistic.stack import Stack
from fivevec_core.followup.statistic.subtraction import without_wave
from fivevec_core.followup.statistic.tones import log_odds_of_tones
from fivevec_core.followup.statistic.track_map import TrackMap
from fivevec_core.followup.statistic.viterbi import WanderingFit
from fivevec_core.followup.statistic.windows import loudest_run
from fivevec_core.physics.phase import PhaseModel
from fivevec_core.physics.terms import Term
from fivevec_core.search.maps.coarse import span_gps_s
from fivevec_core.search.region import Region
from fivevec_core.workers import Workers

# The templates that an unknown search may have tried: those of the largest all-sky searches published.
LARGEST_SEARCH = 1e18


@dataclass(frozen=True, eq=False)
class Circumstances:
    """What all sites of one follow-up share.

    search_templates: those of the search that picked the start, if their number is known.
    raw: gives the bands for a region before their lines were weighted down. listed: the known lines, if any apply.
    """

    lengths: Sequence[int]
    search_templates: float | None
    workers: Workers
    raw: Callable[[Region], Sequence[Band]]
    listed: Sequence[KnownLine] | None = None
    effort: Effort = field(default_factory=Effort)


@dataclass(frozen=True, eq=False)
class Site:
    """A first stage in whitened `bands`, of which `data` is the narrow part.

    log_room: ln of how many such regions were looked at to find this one.
    """

    setting: Circumstances
    bands: Sequence[Band]
    first: FirstStage
    data: Neighbourhood
    log_room: float = 0.0

    @classmethod
    def search(cls, setting: Circumstances, bands_for: Callable[[Region], Sequence[Band]], region: Region) -> "Site":
        """Run the first stage."""
        first = FirstStage.search(bands_for, region, setting.lengths[0], setting.workers)
        bands = bands_for(first.region)
        return cls(setting, bands, first, neighbourhood(bands, first.region))

    @property
    def region(self) -> Region:
        """That of the first stage."""
        return self.first.region

    @property
    def lengths(self) -> Sequence[int]:
        """Each stage's T_FFT."""
        return self.setting.lengths

    @property
    def loudest(self) -> PhaseModel:
        """The first stage's best template."""
        return self.first.outliers[0].model

    @cached_property
    def free(self) -> FreeParameters:
        """Those of the region."""
        return FreeParameters.of(self.region, self.data)

    @cached_property
    def log_search_size(self) -> Interval:
        """The least and the most that a star pays for the search that picked the start: ln of its size in regions.

        However large that search was, it has had no more luck than the first stage shows (arXiv:2105.13860).
        """
        known = self.setting.search_templates
        size = math.log(max((known or LARGEST_SEARCH) / self.first.spin_templates, 1))
        most = min(size, self.first.log_most_luck)
        return most if known else 0.0, most

    @cached_property
    def ladder(self) -> Ladder:
        """From the first stage's peaks."""
        return Ladder(self.data, self.first, self.lengths)

    @cached_property
    def stages(self) -> list[Stage]:
        """Of the ladder, for a steady star. If none comes soon, the peaks of longer segments join the queue."""
        effort, ladder = self.setting.effort, self.ladder
        if effort.lengthens and len(self.lengths) > 2 and self.free.radii.any():
            ladder.climb(replace(effort, climbs=min(effort.climbs, effort.first_climbs)))
            quiet = replace(self.setting.workers, progress=None)
            if not ladder.has_star and (longer := self.first.lengthened(self.data.bands, self.lengths[1], quiet)):
                ladder.take_in(longer)
        ladder.climb(effort)
        return ladder.stages()

    @property
    def effort_spent(self) -> Effort:
        """That which gives another ladder as many chances as this one had."""
        return replace(self.setting.effort, climbs=self.ladder.climbs, lengthens=self.ladder.first_stages > 1)

    def fit_of(self, name: str, stages: list[Stage], term: Term | None = None, cost: float = 0.0) -> Fit:
        """For a coherent peak. `cost` is ln of the choices that its term had."""
        peak = stages[-1].best
        count = len(self.free.radii)
        trials = self.free.log_trials(peak.stack.metric[:count, :count], peak.statistic) + cost + self.log_paid
        evidence = float(log_odds(peak.statistic, peak.stack.noise.mean)) - trials - self.allowance(term)
        return Fit(name, evidence, stages, trials, SignalModel(term))

    def coherent_fit(self, name: str, peak: Peak, term: Term, cost: float) -> Fit:
        """The same for a peak that the ladder did not lead to. Its stages are those of its own track."""
        shorter = [length for length in self.lengths[1:-1] if length < peak.stack.coherent_days]
        stages = [Stage(length, [Peak(Stack(peak.stack.atoms, length))], 1) for length in (self.lengths[0], *shorter)]
        stages[0] = replace(stages[0], templates=self.first.templates)
        return self.fit_of(name, [*stages, Stage(self.lengths[-1], [peak], 1)], term, cost)

    @property
    def log_paid(self) -> float:
        """What every star here pays for how the region came to be looked at."""
        return self.log_room + self.log_search_size[0]

    def allowance(self, term: Term | None) -> float:
        """Errors of calibration alone let a star with a further term gain a share of a loud one's power."""
        return MODEL_ERROR * self.stages[-1].best.statistic if term else 0.0

    @cached_property
    def steady_evidence(self) -> float:
        """That of the ladder's peak as it stands."""
        return self.fit_of("", self.stages).log_evidence

    @property
    def first_evidence(self) -> float:
        """That of the first stage's best template, for anything that keeps its phase over one segment."""
        dimensions = self.stages[0].best.stack.dimensions
        f = dimensions + self.first.outliers[0].cr * math.sqrt(dimensions)
        return float(log_odds(f, dimensions)) - math.log(self.first.templates) - self.log_paid

    @property
    def stands_out(self) -> bool:
        """Whether the data favour a steady star here, or the first stage alone shows more than noise."""
        return self.steady_evidence > 0 or self.first_evidence > STRONG

    @property
    def holds_a_star(self) -> bool:
        """Whether a steady one would pass here, and leaves nothing to explain."""
        least, most = self.log_search_size
        return self.steady_evidence - (most - least) > STRONG and self.is_explained

    @cached_property
    def is_explained(self) -> bool:
        """Whether the steady peak, or else noise, accounts for all there is, so that no other star need be sought."""
        if len(self.lengths) == 1:
            return True
        peak = self.stages[-1].best if self.steady_evidence > 0 else None
        return not ((peak and is_uneven(peak, self.lengths[:-1])) or self.leaves_excess(peak))

    def leaves_excess(self, peak: Peak | None) -> bool:
        """Whether anything that moves as a star does is left, once a coherent wave is taken out."""
        rest = Neighbourhood.of(without_wave(self.data.bands, peak.stack), self.data.further) if peak else self.data
        track = WanderingFit.of(rest, self.loudest, self._loudest_day) if peak else self.track
        left = max(track.log_bayes_factor if track else 0, self.roaming(rest) - RARE)
        return left > STRONG + (MODEL_ERROR * peak.statistic if peak else 0)

    def roaming(self, data: Neighbourhood) -> float:
        """The ln odds of something that moves as a star does, anywhere near the track. 0 if tones do as well."""
        reach = reach_hz(self.region, span_gps_s(self.data.bands))
        odds = max(TrackMap.of(data, self.loudest, days, reach).log_odds_of_roaming for days in (1, SHORT_DAYS))
        return odds if odds < 0 or odds > log_odds_of_tones(data, self.loudest, reach) else 0.0

    @cached_property
    def track(self) -> WanderingFit | None:
        """The wandering tracks around the first stage's best."""
        return WanderingFit.of(self.data, self.loudest, self._loudest_day)

    @cached_property
    def stretch(self) -> Piece:
        """The best piece of the data that is coherent: from the steady peak, or the first stage's loudest segments."""
        steady = self.stages[-1].best.model
        if self.is_explained:
            return in_best_window(self.data, steady, self.free)
        loudest = self.piece(self.loudest, loudest_run(self.data.atoms(self.loudest), self.first.t_fft_days))
        return max(grown(self.data, steady, self.free), loudest, key=lambda piece: piece.statistic)

    def piece(self, start: PhaseModel, window_days: Interval) -> Piece:
        """The coherent piece that grows from a model in a window."""
        piece = climbed(self.data, self.region, start, window_days, self.lengths)
        return grown(self.data, piece.peak.model if piece else start, self.free)

    @cached_property
    def _loudest_day(self) -> float:
        """Where the first stage's track is most surely on the star."""
        powers, _ = segment_powers(self.data.atoms(self.loudest), self.first.t_fft_days)
        return float((np.convolve(powers, [1, 2, 1])[1:-1].argmax() + 0.5) * self.first.t_fft_days)
