"""A frequency that wanders by up to a bin a segment (after Suvorova et al., arXiv:1606.02412)."""

import math
from dataclasses import dataclass, replace

import numpy as np

from fivevec_core.arrays import Floats
from fivevec_core.followup.statistic.atoms import Neighbourhood
from fivevec_core.followup.statistic.track_map import COLUMNS_PER_BIN, TrackMap
from fivevec_core.physics.phase import PhaseModel
from fivevec_core.physics.terms.wandering import Wandering
from fivevec_core.physics.time import SIDEREAL_DAY_S

_LENGTHS_DAYS = (1, 3, 6, 12)
_FEWEST_SEGMENTS = 5
_REACH_HZ = 3e-4
# The chances of a step of −1, −½, 0, ½ and 1 bin.
_STEP_CHANCES = np.array([0.05, 0.2, 0.5, 0.2, 0.05])
# The signal's mean F in a typical segment, for each of its two polarisations, over that of noise.
_LOUDNESSES = 2.0 ** np.arange(-1, 12, 1.5)
# The ln likelihood of what cannot be. It is finite, so that two of them can be subtracted.
_NEVER = -1e30


@dataclass(frozen=True, eq=False)
class WanderingFit:
    """`log_bayes_factor` is that of all tracks together against noise, which passes b less often than e⁻ᵇ."""

    track_map: TrackMap
    log_likelihoods: Floats
    log_bayes_factor: float

    @classmethod
    def of(cls, data: Neighbourhood, model: PhaseModel, through_day: float) -> "WanderingFit | None":
        """With the best length of segment, for tracks that meet the model's on one day. None if the data are short."""
        days = data.span_days[1] - data.span_days[0]
        lengths = [length for length in _LENGTHS_DAYS if days >= _FEWEST_SEGMENTS * length]
        fits = [cls._of_map(TrackMap.of(data, model, length, _REACH_HZ), through_day) for length in lengths]
        if not fits:
            return None
        best = max(fits, key=lambda fit: fit.log_bayes_factor)
        return replace(best, log_bayes_factor=best.log_bayes_factor - math.log(len(fits) * len(_LOUDNESSES)))

    @classmethod
    def _of_map(cls, track_map: TrackMap, through_day: float) -> "WanderingFit":
        # (segment, loudness, column), for a wave whose two amplitudes are Gaussian and new in each segment.
        loudness = np.outer(track_map.weights, _LOUDNESSES)[..., None]
        log_likelihoods = track_map.f[:, None] * loudness / (1 + loudness)
        log_likelihoods -= track_map.means[:, None, None] * np.log1p(loudness)
        segment = min(int(through_day / track_map.t_fft_days), len(track_map.f) - 1)
        is_away = abs(np.arange(len(track_map.offsets_hz)) - track_map.centre) > 2 * COLUMNS_PER_BIN
        log_likelihoods[segment, :, is_away] = _NEVER
        log_sums = _summed_over_tracks(log_likelihoods) - math.log((~is_away).sum())
        return cls(track_map, log_likelihoods[:, log_sums.argmax()], float(log_sums.max()))

    @property
    def model(self) -> PhaseModel:
        """The phase model of the most likely track."""
        track_map = self.track_map
        offsets_hz = track_map.offsets_hz[_best_track(self.log_likelihoods)]
        term = Wandering(track_map.data.gps_s(0), track_map.t_fft_days * SIDEREAL_DAY_S, tuple(offsets_hz))
        return replace(track_map.model, terms=(*track_map.model.terms, term))


def _from_neighbours(log_values: Floats) -> Floats:
    """(step, …, column): the value that each column can be reached from, with the step's chance."""
    columns = log_values.shape[-1]
    padded = np.full((*log_values.shape[:-1], columns + 2 * COLUMNS_PER_BIN), _NEVER)
    padded[..., COLUMNS_PER_BIN:-COLUMNS_PER_BIN] = log_values
    return np.array([padded[..., step : step + columns] + log for step, log in enumerate(np.log(_STEP_CHANCES))])


def _summed_over_tracks(log_likelihoods: Floats) -> Floats:
    """The forward algorithm along the first axis, over tracks along the last."""
    log_sums = log_likelihoods[0]
    for row in log_likelihoods[1:]:
        reached = _from_neighbours(log_sums)
        top = reached.max(axis=0)
        log_sums = top + np.log(np.exp((reached - top).astype(np.float32)).sum(axis=0)) + row
    return np.logaddexp.reduce(log_sums, axis=-1)


def _best_track(log_likelihoods: Floats) -> list[int]:
    """Viterbi's algorithm: a column for each row."""
    scores = log_likelihoods[0]
    steps = []
    for row in log_likelihoods[1:]:
        reached = _from_neighbours(scores)
        steps.append(reached.argmax(axis=0) - COLUMNS_PER_BIN)
        scores = reached.max(axis=0) + row
    columns = [int(scores.argmax())]
    for step in reversed(steps):
        columns.append(columns[-1] + int(step[columns[-1]]))
    return columns[::-1]
