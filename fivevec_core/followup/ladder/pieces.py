"""Stretches of the data in which a star is steady. One is a transient, and two make a glitch."""

from collections.abc import Sequence
from dataclasses import dataclass

from fivevec_core.arrays import Interval
from fivevec_core.followup.ladder.climbing import climbed_from
from fivevec_core.followup.ladder.lattice import best_templates
from fivevec_core.followup.statistic.atoms import Neighbourhood
from fivevec_core.followup.statistic.peaks import FreeParameters, Peak, polish
from fivevec_core.followup.statistic.stack import Stack
from fivevec_core.followup.statistic.windows import Window, data_within
from fivevec_core.physics.phase import PhaseModel
from fivevec_core.search.region import Region

# A piece tries to grow by this share of its length, at most so often, as long as F rises by this much.
_GROWTH_SHARE = 0.4
_MOST_GROWTHS = 12
_LEAST_GAIN = 1.0


@dataclass(frozen=True, eq=False)
class Piece:
    """A window in sidereal days, and the coherent peak in the data within it."""

    window_days: Interval
    peak: Peak

    @property
    def statistic(self) -> float:
        """The coherent F."""
        return self.peak.statistic


def climbed(
    data: Neighbourhood, region: Region, start: PhaseModel, window_days: Interval, lengths: Sequence[int]
) -> Piece | None:
    """The ladder within a window, from a model and with a region's radii. None if the window holds no data."""
    within = data_within(data, window_days)
    if within is None:
        return None
    shorter = [length for length in lengths[1:-1] if length < window_days[1] - window_days[0]]
    return Piece(window_days, climbed_from(within, region, start, [lengths[0], *shorter, lengths[-1]])[-1].best)


def in_best_window(data: Neighbourhood, model: PhaseModel, free: FreeParameters) -> Piece:
    """The peak that is nearest to a model, in the window that suits the model best."""
    window_days = Window.of(data.atoms(model)).best
    within = data_within(data, window_days) or data
    return Piece(window_days, polish(Stack(within.atoms(model), data.bands[0].days), free))


def grown(data: Neighbourhood, model: PhaseModel, free: FreeParameters) -> Piece:
    """The piece at a model, extended to either side for as long as the wave keeps its phase."""
    piece = in_best_window(data, model, free)
    for _ in range(_MOST_GROWTHS):
        first, end = piece.window_days
        more = _GROWTH_SHARE * (end - first)
        windows = [(first - more, end)] if first > data.span_days[0] else []
        windows += [(first, end + more)] if end < data.span_days[1] else []
        longer = [in_best_window(data, _extended(data, piece, window, free), free) for window in windows]
        best = max([piece, *longer], key=lambda one: one.statistic)
        if best.statistic < piece.statistic + _LEAST_GAIN:
            return best
        piece = best
    return piece


def _extended(data: Neighbourhood, piece: Piece, window_days: Interval, free: FreeParameters) -> PhaseModel:
    within = data_within(data, window_days) or data
    (best, *_), _ = best_templates(piece.peak, Stack(within.atoms(piece.peak.model), data.bands[0].days), free)
    return polish(Stack(best.atoms.shifted(best.step), data.bands[0].days), free).model
