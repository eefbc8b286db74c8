"""Planning a search: the sensitivity that theory expects, one measured curve, and the cost against T_FFT."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from fivevec_core.arrays import Floats
from fivevec_core.data import tables
from fivevec_core.formats.files import PathLike
from fivevec_core.formats.lists import read_noise_curve
from fivevec_core.physics.earth import Frame
from fivevec_core.physics.sky import Sky
from fivevec_core.search import cost
from fivevec_core.search.calibration import measured_rates
from fivevec_core.search.region import Region
from fivevec_core.sensitivity import planner
from fivevec_core.sensitivity.depth import network_asd
from fivevec_core.sensitivity.efficiency import Curve, fill_curve
from fivevec_core.sensitivity.planner import best_within
from fivevec_core.sensitivity.summary import CurveSummary
from fivevec_core.tasks.data import Data
from fivevec_core.tasks.measuring import EfficiencySettings
from fivevec_core.tasks.search_settings import SearchSettings
from fivevec_core.tasks.spec import DataSpec
from fivevec_core.workers import Workers

__all__ = ["CurveSummary", "Expectation", "best_within", "compare_lengths", "cpu_seconds", "expect", "measure_curve"]

# Keeping a search's whole plane of CR takes this many times as long as the search alone.
_PICTURE_COST = 2.5


@dataclass(frozen=True, eq=False)
class Expectation:
    """A curve in Gaussian noise of level `asd`. Depths, in 1/√Hz, are the paper's and a population's."""

    curve: CurveSummary
    asd: float
    depth: float
    population_depth: float
    t_fft_days: int
    frame: Frame
    sky: Sky

    def noise_curve(self, path: PathLike | None = None, kind: str | None = None) -> tuple[Floats, str]:
        """Rows of frequency and noise, and their name: a file's, or else the detector's built-in ones."""
        if path:
            return read_noise_curve(path, kind), "your noise curve"
        detector = self.frame.detector if self.frame.detector in tables.CURVE_DETECTORS else "L1"
        return tables.noise_curve(detector), f"{detector}'s O3 noise"


def expect(data: DataSpec | Data, settings: EfficiencySettings, workers: Workers | None = None) -> Expectation:
    """The theory of the settings' last curve."""
    campaign = settings.campaigns(Data.of(data), workers or Workers())[-1]
    one_source = replace(campaign, population=False)
    population = replace(campaign, population=True)
    return Expectation(
        CurveSummary.of(Curve(population if campaign.population else one_source, ())),
        network_asd(campaign.bands),
        one_source.theory_depth,
        population.theory_depth,
        campaign.t_fft_days,
        campaign.bands[0].frame,
        campaign.source.sky,
    )


def measure_curve(
    data: DataSpec | Data, settings: EfficiencySettings, workers: Workers | None = None
) -> Iterator[CurveSummary]:
    """The last of the curves that `efficiency` gives, alone and as it fills in."""
    data = Data.of(data)
    workers = workers or Workers()
    campaign = settings.campaigns(data, workers)[-1]
    return map(CurveSummary.of, fill_curve(campaign, settings.trials, data.spec.seed, workers))


def compare_lengths(
    data: DataSpec | Data, settings: EfficiencySettings, region: Region, workers: Workers | None = None
) -> list[planner.Option]:
    """What searching a region would cost on this machine and reach, for each of many T_FFT."""
    workers = workers or Workers()
    campaign = settings.campaigns(Data.of(data), workers)[0]
    return planner.options(campaign, region, measured_rates(), workers)


def cpu_seconds(data: Data, settings: SearchSettings, pictures: bool = False) -> float:
    """About how long a search takes on one core, without reading and cleaning."""
    seconds = cost.cpu_seconds(settings.grid(data), len(data.detectors), shared=not pictures)
    return _PICTURE_COST * seconds if pictures else seconds
