"""Which signal model the data prefer. Each pays for its freedom, so that a steady star stays steady."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fivevec_core.arrays import Interval
from fivevec_core.followup import thresholds
from fivevec_core.followup.atoms import Neighbourhood, segment_powers
from fivevec_core.followup.evidence import Evidence
from fivevec_core.followup.first_stage import FirstStage
from fivevec_core.followup.ladder import Stage
from fivevec_core.followup.peaks import FreeParameters, Peak, exact_peak
from fivevec_core.followup.signal_models import GLITCH, TRANSIENT, WANDERING, SignalModel
from fivevec_core.followup.stack import Stack
from fivevec_core.followup.subtraction import without_wave
from fivevec_core.followup.unsteady.glitches import fit_glitch
from fivevec_core.followup.unsteady.pieces import Piece, climbed, grown
from fivevec_core.followup.unsteady.steady_fit import steady_peak
from fivevec_core.followup.unsteady.track_map import TrackMap
from fivevec_core.followup.unsteady.viterbi import WanderingFit
from fivevec_core.followup.unsteady.windows import Window, data_within, loudest_run
from fivevec_core.physics.phase import PhaseModel
from fivevec_core.physics.terms.glitch import Glitch
from fivevec_core.physics.terms.transient import Transient
from fivevec_core.physics.time import SIDEREAL_DAY_S

# A half of the data is searched this far from the first stage's track, which a glitch may have tilted.
_HALF_REACH_HZ = 3e-5
# A piece that turns out to be a steady star's is followed this many radii beyond the region.
_FAR_RADII = 30


@dataclass(frozen=True, eq=False)
class WanderingEvidence(Evidence):
    """One stage, along a wandering track. It keeps no phase from one segment to the next."""

    log_bayes_factor: float = 0.0

    @cached_property
    def log10_region_false_alarm(self) -> float:
        """By the smaller of the bounds that the first stage and the sum over all tracks give."""
        log10_p = min(self.first.log10_p, -self.log_bayes_factor / math.log(10))
        return min(0.0, log10_p + math.log10(2 * self.first.templates))

    @cached_property
    def log10_false_alarm(self) -> float:
        """The same, for each template of the search."""
        return min(0.0, self.log10_region_false_alarm + math.log10(self.search_templates or thresholds.LARGEST_SEARCH))

    @property
    def coherent(self) -> bool:
        """Never."""
        return False

    @property
    def on_edge(self) -> bool:
        """Never: the track takes up what the region lacks."""
        return False

    @property
    def short_days(self) -> int:
        """No longer than the track's own segments."""
        return min(thresholds.SHORT_DAYS, self.stages[0].t_fft_days)

    @property
    def statistic(self) -> float:
        """The logarithm of the Bayes factor."""
        return self.log_bayes_factor


@dataclass(frozen=True, eq=False)
class Fits:
    """The unsteady models around one first stage, each fitted when it is first needed.

    steady: the coherent peak of the usual ladder, if that has been climbed.
    """

    data: Neighbourhood
    first: FirstStage
    lengths: Sequence[int]
    steady: Peak | None = None

    @cached_property
    def free(self) -> FreeParameters:
        """Those of the region."""
        return FreeParameters.of(self.first.region, self.data)

    @cached_property
    def transient(self) -> Piece:
        """From the first stage's loudest run of segments, and from the steady peak."""
        start = self.first.outliers[0].model
        window_days = loudest_run(self.data.atoms(start), self.first.t_fft_days)
        pieces = [self._piece(start, window_days)]
        pieces += [grown(self.data, self.steady.model, self.free)] if self.steady else []
        return max(pieces, key=lambda piece: piece.statistic)

    @cached_property
    def glitch(self) -> Peak | None:
        """From the transient; and if that leaves an excess, from each half of the data, since one holds no glitch."""
        best = fit_glitch(self.data, self.first, self.transient, self.lengths)
        rivals = [self.transient.peak, *([best] if best else [])]
        if not self.leaves_excess(max(rivals, key=lambda peak: peak.statistic)):
            return best
        track_map = TrackMap.of(self.data, self.first.outliers[0].model, self.first.t_fft_days, _HALF_REACH_HZ)
        start, end = self.data.span_days
        for half in ((start, (start + end) / 2), ((start + end) / 2, end)):
            seed = track_map.best_straight_track(half, slopes=True) if self.free.radii[:2].all() else track_map.model
            peak = fit_glitch(self.data, self.first, self._piece(seed, half), self.lengths)
            if peak and (best is None or peak.statistic > best.statistic):
                best = peak
        return best

    @cached_property
    def wandering(self) -> WanderingFit | None:
        """Around the first stage's track."""
        return WanderingFit.of(self.data, self.first.outliers[0].model, self._loudest_day)

    @cached_property
    def _passing_star(self) -> Peak | None:
        """A steady star outside the region, if the transient is only the stretch in which its track passes through."""
        piece = grown(self.data, self.transient.peak.model, FreeParameters(_FAR_RADII * self.free.radii))
        peak = Peak(Stack(self.data.atoms(piece.peak.model), self.lengths[-1]))
        is_steady = peak.statistic > piece.statistic - thresholds.TRANSIENT_COST
        return peak if is_steady and not self.leaves_excess(peak) else None

    def steady_rival(self, unsteady: Evidence) -> Peak | None:
        """A steady star outside the region that fits as well as an unsteady one."""
        name = unsteady.signal.name
        far = self._passing_star
        if far and (name == WANDERING or far.statistic > unsteady.statistic - thresholds.GLITCH_COST):
            return far
        if name == TRANSIENT:
            return None
        # This fit frees what the user may have held, so a glitch pays nothing for its own freedom.
        far = steady_peak(self.data, unsteady.atoms.model, self.first, self.lengths)
        is_as_good = far.statistic > unsteady.statistic - thresholds.EDGE_STATISTIC
        return far if is_as_good and not self.leaves_excess(far) else None

    def leaves_excess(self, peak: Peak) -> bool:
        """Whether a wandering track still finds power once a coherent wave is taken out."""
        rest = Neighbourhood.of(without_wave(self.data.bands, peak.stack), self.data.further)
        fit = WanderingFit.of(rest, self.first.outliers[0].model, self._loudest_day)
        least = max(thresholds.EXCESS_LOG_BAYES_FACTOR, thresholds.MODEL_ERROR * peak.statistic)
        return fit is not None and fit.log_bayes_factor > least

    def statistic(self, name: str) -> float:
        """The statistic of one of the unsteady models, as `Evidence.statistic` has it."""
        if name == TRANSIENT:
            return self.transient.statistic
        if name == GLITCH:
            return self.glitch.statistic if self.glitch else self.transient.statistic
        return self.wandering.log_bayes_factor if self.wandering else 0.0

    @cached_property
    def _loudest_day(self) -> float:
        """Where the first stage's track is most surely on the star."""
        t_fft_days = self.first.t_fft_days
        powers, _ = segment_powers(self.data.atoms(self.first.outliers[0].model), t_fft_days)
        return float((np.convolve(powers, [1, 2, 1])[1:-1].argmax() + 0.5) * t_fft_days)

    def _piece(self, start: PhaseModel, window_days: Interval) -> Piece:
        piece = climbed(self.data, self.first, start, window_days, self.lengths)
        return grown(self.data, piece.peak.model if piece else start, self.free)


def preferred(fits: Fits, steady: Evidence) -> Evidence:
    """The evidence for the model that fits best, which may be the `steady` one."""
    usual = steady.stages[-1].best
    # Calibration errors alone let a freer model gain a share of a loud star's power.
    scores = {usual: (1 + thresholds.MODEL_ERROR) * usual.statistic}
    scores[fits.transient.peak] = fits.transient.statistic - thresholds.TRANSIENT_COST
    if fits.glitch:
        scores[fits.glitch] = fits.glitch.statistic - _glitch_cost(fits.glitch)
    best = max(scores, key=scores.__getitem__)
    coherent = steady if best is usual else _of_coherent(fits, best, steady)
    if fits.wandering and (fits.leaves_excess(best) or not coherent.grew):
        return _of_wandering(fits.wandering, steady)
    return coherent


def _of_coherent(fits: Fits, best: Peak, steady: Evidence) -> Evidence:
    """For the peak of the glitch or of the transient."""
    if best is fits.glitch:
        data, log_trials = best.stack.atoms.data, thresholds.GLITCH_TRIALS
        peak = exact_peak(best.model, data, fits.lengths[-1], FreeParameters.of(fits.first.region, data))
        term = peak.model.terms[-1]
    else:
        window_days = Window.of(fits.data.atoms(best.model)).medians
        data, log_trials = data_within(fits.data, window_days) or fits.data, thresholds.TRANSIENT_COST
        peak = exact_peak(best.model, data, fits.lengths[-1], fits.free)
        term = Transient(*map(data.gps_s, window_days))
    shorter = [length for length in fits.lengths[1:-1] if length < peak.stack.coherent_days]
    stages = [Stage(length, [Peak(Stack(peak.stack.atoms, length))], 1) for length in (fits.lengths[0], *shorter)]
    stages[0] = replace(stages[0], templates=fits.first.templates)
    stages.append(Stage(fits.lengths[-1], [peak], 1))
    return Evidence(fits.first, stages, steady.search_templates, SignalModel(term), log_trials, fits.data)


def _glitch_cost(peak: Peak) -> float:
    """A larger step is one of more that could have been found."""
    glitch = peak.model.terms[-1]
    assert isinstance(glitch, Glitch)
    half_s = peak.stack.coherent_days * SIDEREAL_DAY_S / 2
    sizes = abs(glitch.freq_step) * half_s, abs(glitch.f1dot_step) * half_s**2 / 2
    return thresholds.GLITCH_COST + float(np.log1p(sizes).sum())


def _of_wandering(fit: WanderingFit, steady: Evidence) -> Evidence:
    model = fit.model
    t_fft_days = fit.track_map.t_fft_days
    stage = Stage(t_fft_days, [Peak(Stack(fit.track_map.data.atoms(model), t_fft_days))], steady.first.templates)
    signal = SignalModel(model.terms[-1])
    return WanderingEvidence(
        steady.first, [stage], steady.search_templates, signal, log_bayes_factor=fit.log_bayes_factor
    )
