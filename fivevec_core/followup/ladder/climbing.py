"""The ladder: one queue holds the peaks of all stages, and the most promising is climbed next.

To climb a peak is to search the ellipsoid that it leaves uncertain with the next stage's segments, which keeps the
correlations between sky, frequency and spin-down. A peak's promise is its ln evidence at its own stage.
"""

import heapq
import itertools
import math
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from fivevec_core.arrays import Floats
from fivevec_core.followup.ladder.first_stage import FirstStage, Outlier
from fivevec_core.followup.ladder.lattice import best_templates, mismatches
from fivevec_core.followup.ladder.stages import Stage
from fivevec_core.followup.statistic.atoms import Atoms, Neighbourhood
from fivevec_core.followup.statistic.odds import log_odds
from fivevec_core.followup.statistic.peaks import FreeParameters, Peak, is_uneven, polish, step_between
from fivevec_core.followup.statistic.stack import Stack
from fivevec_core.physics.phase import PhaseModel
from fivevec_core.physics.sky import TO_ECLIPTIC, Sky
from fivevec_core.physics.time import SIDEREAL_HZ
from fivevec_core.search.region import Region
from fivevec_core.search.tracks.refine import COMB

# These decide what is looked at, and not a verdict. They are set on the seeds below 3000 of `benchmarks/verdicts.py`.
# The weakest star that is sought has this mean CR in the first stage.
_LEAST_CR = 4.0
# A peak may have lost this share of a star's power, between templates and by a wrong member of its comb.
_MOST_LOSS = 0.15
# A peak is taken to its top if its promise is above this, and is a loud one above this CR.
_POLISHED_PROMISE = 2.0
_LOUD_CR = 15.0
# If one polarisation added more to a CR, all of a loud star's side peaks would be climbed before its next stage.
_MOST_BONUS = 2.0
# A coherent peak of this promise is a star's, and after so many more climbs only peaks as loud as its own go on.
_STAR_PROMISE = 15.0
_PATIENCE = 12
# After a search with longer segments a star is so much nearer the queue's head that a climb counts as this many.
_LONGER_WORTH = 4
# Peaks of one stage that are closer in mismatch are one: outliers on the first stage's grid, and those of a lattice.
_SAME_OUTLIER, _SAME_PEAK = 0.8, 0.2
# A position's mirror image is a rival if it lies within the region, or this close.
_MIRROR_DEG = 6.0
# A coherent peak within this much in F of the best is at least e⁻⁵, or 0.7%, as likely.
RIVAL_STATISTIC = 5.0


@dataclass(frozen=True)
class Effort:
    """A ladder stops after so many `climbs`. It drops a peak that a star would outdo but for a chance of `risk`.

    lengthens: if the `first_climbs` find no star, a small region is searched whole with longer segments, where a weak
    star stands out more.
    """

    climbs: int = 170
    risk: float = 0.003
    first_climbs: int = 10
    lengthens: bool = True


class _Rung(NamedTuple):
    """A peak, and the one that it was reached from."""

    peak: Peak
    below: "_Rung | None"


class _Lead(NamedTuple):
    """A place to climb from. Its `atoms` are only made when they are needed, since most leads are never climbed."""

    t_fft_days: int
    cr: float
    model: PhaseModel
    atoms: Callable[[], Atoms]
    below: _Rung | None


class Ladder:
    """The peaks of a region's first stage, climbed up to the last of the `lengths`."""

    def __init__(self, data: Neighbourhood, first: FirstStage, lengths: Sequence[int]) -> None:
        self._data, self._region, self._lengths = data, first.region, lengths
        self._free = FreeParameters.of(self._region, data)
        self._origin = data.atoms(first.outliers[0].model)
        # For what is nearly the same all over the region: the metric and the noise.
        self._stack = cache(partial(Stack, self._origin))
        self._log_templates = {length: self._free.log_trials(self._stack(length).metric) for length in lengths}
        self._least_power = _LEAST_CR * math.sqrt(self._stack(lengths[0]).dimensions)
        self._queue: list[tuple[float, int, _Lead]] = []
        self._order = itertools.count()
        self._visited: dict[tuple[int, bool], list[Floats]] = defaultdict(list)
        self._templates = Counter({lengths[0]: first.templates})
        self._tops: list[_Rung] = []
        self._best_stack: Callable[[int], Stack] | None = None
        self._star_at = math.inf
        self.climbs = self.first_stages = 0
        self.take_in(first)

    @property
    def has_star(self) -> bool:
        """Whether a coherent peak has come that noise would not give, and that is no side peak of another."""
        return self._star_at < math.inf

    def take_in(self, first: FirstStage) -> None:
        """Put the peaks of a search of the whole region into the queue, in place of those of shorter segments."""
        self._queue = [entry for entry in self._queue if entry[2].t_fft_days >= first.t_fft_days]
        heapq.heapify(self._queue)
        self.first_stages += 1
        self._log_templates[first.t_fft_days] = self._free.log_trials(self._stack(first.t_fft_days).metric)
        crs = np.array([min(one.polarised_cr, one.cr + _MOST_BONUS) for one in first.outliers])
        promises = self._promise(first.t_fft_days, crs)
        for (model, cr, _), promise in zip(first.outliers, promises.tolist(), strict=True):
            atoms = partial(self._data.atoms, model, self._origin.exposure)
            self._add(_Lead(first.t_fft_days, cr, model, atoms, None), promise)

    def take_in_top(self, model: PhaseModel) -> None:
        """Count the coherent peak at a model among the ladder's own."""
        near = self._tops[0].peak.stack.atoms if self._tops else self._origin
        self._climb(_Lead(self._lengths[-1], 0.0, model, partial(self._data.atoms, model, near.exposure), None))

    def climb(self, effort: Effort) -> None:
        """Until the effort is spent, or no peak is left that could beat the best."""
        deviate = NormalDist().inv_cdf(1 - effort.risk)
        while self._queue and self.climbs < effort.climbs:
            lead = heapq.heappop(self._queue)[2]
            if not self._is_hopeless(lead, deviate) and self._is_new(lead):
                self.climbs += 1 if self.first_stages == 1 else _LONGER_WORTH
                self._climb(lead)

    def stages(self) -> list[Stage]:
        """Those that led to the highest coherent peak. The last has its rivals too."""
        while not self._tops:
            self._climb(min(self._queue, key=lambda entry: (-entry[2].t_fft_days, entry[0]))[2])
        best = self._tops[0]
        if self._promise(self._lengths[-1], best.peak.cr) > 0:
            for model in _aliases(best.peak, self._region):
                self.take_in_top(model)
        rung: _Rung | None = self._tops[0]
        reached = {}
        while rung:
            reached[rung.peak.stack.t_fft_days] = rung.peak
            lowest, rung = rung.peak.stack.atoms, rung.below
        stages = [
            Stage(length, [reached.get(length) or Peak(Stack(lowest, length))], self._templates[length] or 1)
            for length in self._lengths
        ]
        return [*stages[:-1], replace(stages[-1], peaks=rivals_among([one.peak for one in self._tops]))]

    def _promise(self, t_fft_days: int, cr: np.ndarray | float) -> Floats:
        dimensions = self._stack(t_fft_days).dimensions
        f = dimensions + cr * math.sqrt(dimensions)
        return log_odds(f, dimensions, self._least_power) - self._log_templates[t_fft_days]

    def _add(self, lead: _Lead, promise: float) -> None:
        heapq.heappush(self._queue, (-promise, next(self._order), lead))

    def _is_hopeless(self, lead: _Lead, deviate: float) -> bool:
        """Whether it falls short of both the weakest star and the best peak so far."""
        if self._best_stack is None:
            return False
        root = math.sqrt(self._stack(lead.t_fft_days).dimensions)
        wanted = max(self._least_power / root, Peak(self._best_stack(lead.t_fft_days)).cr - RIVAL_STATISTIC / root)
        if self.climbs >= self._star_at + _PATIENCE:
            return lead.cr < (1 - _MOST_LOSS) * wanted
        return lead.cr < (1 - _MOST_LOSS) * wanted - deviate * math.sqrt(1 + 2 * wanted / root)

    def _is_new(self, lead: _Lead) -> bool:
        assert lead.model.sky is not None
        visited = self._visited[lead.t_fft_days, bool(TO_ECLIPTIC[2] @ lead.model.sky.vector() > 0)]
        step = step_between(self._origin.model, lead.model, self._data)
        same_within = _SAME_PEAK if lead.below else _SAME_OUTLIER
        if visited and mismatches(self._stack(lead.t_fft_days).metric, visited - step).min() < same_within:
            return False
        visited.append(step)
        return True

    def _climb(self, lead: _Lead) -> None:
        peak = Peak(Stack(lead.atoms(), lead.t_fft_days))
        longer = next((length for length in self._lengths if length > lead.t_fft_days), None)
        # The next stage looks so far around a weak peak that its top does not matter.
        if not longer or self._promise(lead.t_fft_days, lead.cr) > _POLISHED_PROMISE:
            peak = polish(peak.stack, self._free)
        rung = _Rung(peak, lead.below)
        if not longer:
            gain = peak.statistic - (self._tops[0].peak.statistic if self._tops else 0)
            if gain > 1 and self._promise(lead.t_fft_days, peak.cr) > _STAR_PROMISE:
                self._star_at = math.inf if is_uneven(peak, self._lengths[:-1]) else self.climbs
            self._tops = sorted([*self._tops, rung], key=lambda one: -one.peak.statistic)
            self._best_stack = cache(partial(Stack, self._tops[0].peak.stack.atoms))
            return
        templates, tried = best_templates(peak, Stack(peak.stack.atoms, longer), self._free)
        self._templates[longer] += tried
        for cr, atoms, step in templates:
            # A loud star's peak has lost more on the lattice than it gains by the climb, and must not wait for that.
            promise = float(self._promise(longer, cr if peak.cr < _LOUD_CR else cr / (1 - _MOST_LOSS)))
            self._add(_Lead(longer, cr, atoms.moved(step), partial(atoms.shifted, step), rung), promise)


def climbed_from(data: Neighbourhood, region: Region, start: PhaseModel, lengths: Sequence[int]) -> list[Stage]:
    """The ladder from one model alone, with a region's radii."""
    first = FirstStage(region, lengths[0], 1, 1, [Outlier(start, 0.0)], 0.0)
    ladder = Ladder(data, first, lengths)
    ladder.climb(Effort(2 * len(lengths)))
    return ladder.stages()


def rivals_among(peaks: Sequence[Peak]) -> list[Peak]:
    """The highest of some coherent peaks, and the distinct ones that come close to it in F."""
    best, *others = sorted(peaks, key=lambda peak: -peak.statistic)
    kept = [best]
    for peak in others:
        is_close = best.statistic - peak.statistic < 2 * RIVAL_STATISTIC
        if is_close and not any(_are_one(peak, other) for other in kept):
            kept.append(peak)
    return kept


def _are_one(peak: Peak, other: Peak) -> bool:
    heights = [TO_ECLIPTIC[2] @ one.stack.atoms.sky.vector() for one in (peak, other)]
    step = step_between(other.model, peak.model, other.stack.atoms.data)
    return heights[0] * heights[1] >= 0 and mismatches(other.stack.metric, step[None])[0] < _SAME_PEAK


def _aliases(peak: Peak, region: Region) -> list[PhaseModel]:
    """The rest of its comb, and its mirror image: the Earth's orbit cannot tell north of the ecliptic from south."""
    model = peak.model
    has_comb = region.freq[1] > region.freq[0]
    aliases = [model.with_spins(model.spin(0) + int(k) * SIDEREAL_HZ) for k in COMB if k and has_comb]
    longitude, latitude = peak.stack.atoms.sky.ecliptic_deg()
    mirror = Sky.from_ecliptic(longitude, -latitude)
    is_near = region.sky_radius_deg and mirror.separation_deg(region.sky) < max(region.sky_radius_deg, _MIRROR_DEG)
    return [*aliases, replace(model, sky=mirror)] if is_near else aliases
