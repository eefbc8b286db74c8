"""Planning a search: the sensitivity that theory expects, one measured curve, and the cost against T_FFT."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from fivevec_core import defaults
from fivevec_core.arrays import Floats
from fivevec_core.batch.search.plan import Plan
from fivevec_core.data import tables
from fivevec_core.data.band import Band
from fivevec_core.errors import InputError
from fivevec_core.formats.lists import read_noise_curve
from fivevec_core.inputs.data import Data
from fivevec_core.inputs.spec import DataSpec
from fivevec_core.physics.earth import Frame
from fivevec_core.physics.sky import Sky
from fivevec_core.search import cost
from fivevec_core.search.calibration import measured_rates
from fivevec_core.search.maps.filters import Filters, Segmentation
from fivevec_core.search.noise.whiten import whiten
from fivevec_core.search.region import Region
from fivevec_core.sensitivity import planner
from fivevec_core.sensitivity.depth import depth, network_asd
from fivevec_core.sensitivity.efficiency import Curve, fill_curve
from fivevec_core.sensitivity.fit import Point
from fivevec_core.sensitivity.limits import UpperLimit
from fivevec_core.sensitivity.planner import Option
from fivevec_core.sensitivity.summary import CurveSummary
from fivevec_core.sensitivity.trials import nominal_bands
from fivevec_core.store.paths import PathLike
from fivevec_core.tasks.measuring import EfficiencySettings
from fivevec_core.tasks.searching import SearchSettings
from fivevec_core.workers import Workers

# Keeping a search's whole plane of CR takes this many times as long as the search alone.
_PICTURE_COST = 2.5
# A plan's cost is summed over so many of its sub-bands, and its noise is measured this far around its middle.
_PLANNED_SUB_BANDS = 9
_NOISE_RADIUS_HZ = 0.05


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
        return _noise_curve(self.frame.detector, path, kind)


def expect(data: DataSpec | Data, settings: EfficiencySettings, workers: Workers | None = None) -> Expectation:
    """The theory of the settings' last curve."""
    experiment = settings.experiments(Data.of(data), workers or Workers())[-1]
    one_source = replace(experiment, population=False)
    population = replace(experiment, population=True)
    return Expectation(
        CurveSummary.of(Curve(population if experiment.population else one_source, ())),
        network_asd(experiment.bands),
        one_source.theory_depth,
        population.theory_depth,
        experiment.t_fft_days,
        experiment.bands[0].frame,
        experiment.source.sky,
    )


def measure_curve(
    data: DataSpec | Data, settings: EfficiencySettings, workers: Workers | None = None, begun: Sequence[Point] = ()
) -> Iterator[CurveSummary]:
    """The last of the curves that `efficiency` gives, alone and as it fills in. It goes on from any `begun` points."""
    data = Data.of(data)
    workers = workers or Workers()
    experiment = settings.experiments(data, workers)[-1]
    return map(CurveSummary.of, fill_curve(experiment, settings.trials, data.spec.seed, workers, begun))


def compare_lengths(
    data: DataSpec | Data,
    settings: EfficiencySettings,
    region: Region,
    workers: Workers | None = None,
    lengths: Sequence[int] = planner.PLANNED_T_FFT_DAYS,
    mismatches: Sequence[float] = (),
) -> list[planner.Option]:
    """What searching a region would cost on this machine and reach, for each T_FFT, as a dry run would say.

    Each length is tried with each of the `mismatches`, or else with the recipe's.
    Of the settings, the recipe counts, and any age, noise curve and false-alarm probability.
    """
    data = Data.of(data)
    workers = workers or Workers()
    region = (
        SearchSettings(region, recipe=settings.recipe, age_years=settings.age_years).completed(data).region or region
    )
    first = Plan(data, region, 1, settings.recipe, defaults.TOP, settings.age_years)
    middle = len(first.sub_bands) // 2
    freq_hz = sum(first.edges_hz[middle : middle + 2]) / 2
    bands, asd, noise = _noise_at(data, settings, region, freq_hz, workers)
    colours = np.array([[np.median(band.colour)] for band in bands])
    rates = measured_rates()

    @cache
    def filters_for(t_fft_days: int) -> Filters:
        segmentation = Segmentation.of(bands, t_fft_days, settings.recipe)
        return Filters.of(segmentation, region.sky, colours * np.ones(len(segmentation.slots)))

    def option(choice: tuple[int, float]) -> planner.Option:
        t_fft_days, mismatch = choice
        plan = replace(first, t_fft_days=t_fft_days, recipe=replace(settings.recipe, mismatch=mismatch))
        grids = plan.sampled_grids(_PLANNED_SUB_BANDS)
        false_alarm = settings.detection.false_alarm if settings.detection else None
        h0 = UpperLimit(plan.grid(middle), filters_for(t_fft_days), 1.0, ()).expected_h0(false_alarm)
        assert h0 is not None
        reached = depth(network_asd(bands), h0)
        templates = sum(count * grid.templates for grid, count in grids)
        seconds = sum(count * cost.cpu_seconds(grid, len(bands), rates) for grid, count in grids)
        return planner.Option(t_fft_days, templates, seconds, asd / reached, reached, freq_hz, noise, mismatch)

    lengths = [length for length in lengths if length <= bands[0].days]
    return list(workers.map(option, itertools.product(lengths, mismatches or [settings.recipe.mismatch])))


def _noise_at(
    data: Data, settings: EfficiencySettings, region: Region, freq_hz: float, workers: Workers
) -> tuple[Sequence[Band], float, str]:
    """Bands with the data's gaps and weights; the noise level at a frequency, and where that is from."""
    scenario = data.spec.scenario
    held = next(((low, high) for low, high in data.held_hz if low < freq_hz < high), None)
    if scenario:
        source = scenario.source.with_spins(freq_hz)
        bands = nominal_bands(replace(scenario, source=source), data.detectors)
    elif held:
        read_hz = max(held[0], freq_hz - _NOISE_RADIUS_HZ), min(held[1], freq_hz + _NOISE_RADIUS_HZ)
        middle = Region(region.sky, (freq_hz, freq_hz), ref_time=data.middle_gps_s)
        bands = whiten(data.cleaned(read_hz, workers), middle, workers)
    else:
        bands = list(EfficiencySettings(settings.source).experiments(data, workers)[0].bands)
    if (scenario or held) and not settings.noise_curve:
        return bands, network_asd(bands), "the simulated noise" if scenario else "these data"
    curve, name = _noise_curve(bands[0].detector, settings.noise_curve, settings.curve_kind)
    asd = float(tables.curve_at(curve, freq_hz))
    if math.isnan(asd):
        raise InputError(f"The planned band's middle, {freq_hz:g} Hz, lies beyond {name}. Plan a band within it.")
    return bands, asd, name


def _noise_curve(detector: str, path: PathLike | None, kind: str | None) -> tuple[Floats, str]:
    if path:
        return read_noise_curve(path, kind), "your noise curve"
    detector = detector if detector in tables.CURVE_DETECTORS else "L1"
    return tables.noise_curve(detector), f"{detector}'s O3 noise"


def search_seconds(data: Data, settings: SearchSettings, pictures: bool = False) -> float:
    """About how long a search takes on one core, without reading and cleaning."""
    seconds = cost.cpu_seconds(settings.grid(data), len(data.detectors), every_sum=pictures)
    return _PICTURE_COST * seconds if pictures else seconds


def best_within(choices: Sequence[Option], budget_s: float) -> Option | None:
    """The most sensitive option that a budget of CPU time pays for."""
    affordable = [choice for choice in choices if choice.cpu_seconds <= budget_s]
    return min(affordable, key=lambda choice: choice.h0_95, default=None)
