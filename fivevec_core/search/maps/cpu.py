"""The CPU as a `Device`."""

from collections.abc import Callable, Sequence

from fivevec_core.arrays import Samples
from fivevec_core.data.heterodyne import DaySpectra, narrowed
from fivevec_core.physics.knots import Phase
from fivevec_core.search.maps.device import Result
from fivevec_core.search.maps.filters import Filters
from fivevec_core.search.maps.statistic import Spectra


class Cpu:
    """Each thread works on a cell of its own, in batches that fit a core's cache."""

    name = "cpu"
    batch_points = 2**19

    def run(self, work: Callable[[], Result]) -> Result:
        return work()

    def hold(self, spectra: DaySpectra) -> DaySpectra:
        return spectra

    def demodulate(self, spectra: DaySpectra, phase: Phase, per_day: int, kept_per_day: int) -> Samples:
        samples = spectra.demodulate(phase, per_day)
        return narrowed(samples, kept_per_day) if kept_per_day < per_day else samples

    def spectra(self, samples: Sequence[Samples], filters: Filters, points_per_bin: int) -> Spectra:
        return Spectra.of(samples, filters, points_per_bin)


CPU = Cpu()
