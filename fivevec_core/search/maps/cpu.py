"""The CPU as a `Device`."""

import threading
from collections.abc import Callable, Sequence

from fivevec_core.arrays import Samples
from fivevec_core.data.heterodyne import DaySpectra, narrowed
from fivevec_core.physics.knots import Phase
from fivevec_core.search.maps.device import Result
from fivevec_core.search.maps.filters import Filters
from fivevec_core.search.maps.statistic import Spectra

# A lone thread's batches have so many points, to fit a core's cache. Each other thread adds the second number.
_FEWEST_POINTS = 2**19
_POINTS_PER_THREAD = 2**20
_MOST_POINTS = 2**24


class Cpu:
    """Each thread works on a cell of its own."""

    name = "cpu"

    def __init__(self) -> None:
        self._at_work: set[int] = set()

    @property
    def batch_points(self) -> int:
        """Threads take turns for each batch's Python, so the more are at work, the fewer batches there must be."""
        return min(_FEWEST_POINTS + _POINTS_PER_THREAD * max(0, len(self._at_work) - 1), _MOST_POINTS)

    def run(self, work: Callable[[], Result]) -> Result:
        self._at_work.add(threading.get_ident())
        try:
            return work()
        finally:
            self._at_work.discard(threading.get_ident())

    def hold(self, spectra: DaySpectra) -> DaySpectra:
        return spectra

    def demodulate(self, spectra: DaySpectra, phase: Phase, per_day: int, kept_per_day: int) -> Samples:
        samples = spectra.demodulate(phase, per_day)
        return narrowed(samples, kept_per_day) if kept_per_day < per_day else samples

    def spectra(self, samples: Sequence[Samples], filters: Filters, points_per_bin: int) -> Spectra:
        return Spectra.of(samples, filters, points_per_bin)


CPU = Cpu()
