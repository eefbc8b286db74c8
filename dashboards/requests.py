"""The searches and efficiency curves that views ask for, as frozen values that know their cost."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property

from fivevec_core.data.heterodyne import heterodyne
from fivevec_core.data.inject import inject
from fivevec_core.errors import InputError
from fivevec_core.physics.source import Source
from fivevec_core.physics.time import SIDEREAL_HZ
from fivevec_core.search.cost import cpu_seconds, format_duration
from fivevec_core.search.coverage import check_coverage
from fivevec_core.search.grid import Axis, Grid, plan_grid
from fivevec_core.search.pictures import Survey, survey
from fivevec_core.search.pipeline import SearchResult, describe_inputs
from fivevec_core.search.recipe import Recipe
from fivevec_core.search.region import Region
from fivevec_core.sensitivity.detection import Detection
from fivevec_core.sensitivity.efficiency import fill_curve, plan_campaign
from fivevec_core.sensitivity.trials import Campaign
from fivevec_core.workers import Workers
from fivevec_dashboards import origins
from fivevec_dashboards.origins import Origin, Simulated
from fivevec_dashboards.recent import Recent
from fivevec_dashboards.sensitivity_charts import Trace
from fivevec_dashboards.session import Session

LONGEST_SEARCH_S = 300
_TOP = 12
# Keeping the whole (f, ḟ) picture takes longer than a plain search.
_PICTURE_COST = 2.5


def timed(source: Source, origin: Origin) -> Source:
    """A source of the page, whose spins hold in the middle of the data."""
    return replace(source, ref_time=sum(origins.span_gps_s(origin)) / 2)


@dataclass(frozen=True)
class SearchRequest:
    """A small search around a source, on a grid that lies at chosen offsets from it."""

    origin: Origin
    source: Source
    t_fft_days: int = 3
    recipe: Recipe = field(default_factory=Recipe)
    half_width_hz: float = 2.5e-4
    coarse_cells: int = 3
    offsets: tuple[float, float] = (0.45, 0.05)

    @classmethod
    def of(cls, session: Session) -> "SearchRequest":
        """What the settings describe."""
        offsets = session.freq_offset, session.f1dot_offset
        return cls(
            session.origin(),
            session.source(0),
            session.t_fft,
            session.recipe(),
            session.half_width_mhz / 1e3,
            session.coarse_cells,
            offsets,
        )

    @cached_property
    def grid(self) -> Grid:
        """The usual grid, moved so that the source lies where it was asked to."""
        source, span = timed(self.source, self.origin), origins.span_gps_s(self.origin)
        region = Region.around(source, source.ref_time, self.half_width_hz, 0)
        grid = plan_grid(origins.detectors(self.origin)[0], span, region, self.t_fft_days, self.recipe)
        coarse, count = (
            region.f1dot[0] - self.offsets[1] * grid.coarse_f1dot_step,
            self.coarse_cells * grid.tracks_per_coarse,
        )
        before = (self.coarse_cells - 1) // 2 * grid.tracks_per_coarse + grid.tracks_per_coarse // 2
        f1dot = Axis(coarse - before * grid.f1dot.step, grid.f1dot.step, count)
        step, beside = grid.coarse_freq.step, int(self.half_width_hz / grid.coarse_freq.step)
        coarse_freq = Axis(source.spins[0] - (self.offsets[0] + beside) * step, step, 2 * beside + 1)
        return replace(
            grid,
            f1dot=f1dot,
            coarse_freq=coarse_freq,
            region=replace(region, f1dot=(f1dot.first, f1dot.value(count - 1))),
        )

    @property
    def seconds(self) -> float:
        """The CPU time to expect."""
        return _PICTURE_COST * cpu_seconds(self.grid, len(origins.detectors(self.origin)), shared=False)

    @property
    def _reach_hz(self) -> float:
        (start, end), f1dot = self.grid.span_gps_s, self.grid.region.f1dot
        return (
            self.half_width_hz
            + max(abs(edge - self.source.model.spin(1)) for edge in f1dot) * (end - start) / 2
            + 30 * SIDEREAL_HZ
        )

    def wide_origin(self) -> Origin:
        """The origin, made wide enough if it is a simulation."""
        return self.origin.holding(self._reach_hz) if isinstance(self.origin, Simulated) else self.origin

    def run(self, workers: Workers) -> tuple[Survey, SearchResult]:
        """The search with its pictures, and as a result to save."""
        if self.seconds > LONGEST_SEARCH_S:
            raise InputError(
                f"{self.grid.templates:,} templates would take about {format_duration(self.seconds)}, "
                "and the page stops at "
                f"{format_duration(LONGEST_SEARCH_S)}. Narrow the range, or use `fivevec search`.",
                "half_width_mhz",
            )
        bands, source = origins.bands(self.wide_origin(), workers), timed(self.source, self.origin)
        check_coverage(bands, self.grid.region)
        if not isinstance(self.origin, Simulated):
            bands = [inject(heterodyne(band, source.model, self._reach_hz), source) for band in bands]
        found = survey(bands, self.grid, _TOP, workers)
        return found, SearchResult(found.candidates, self.grid, describe_inputs(bands))


@dataclass(frozen=True)
class CurveRequest:
    """An efficiency curve of a source in the page's data."""

    origin: Origin
    source: Source
    t_fft_days: int
    recipe: Recipe
    detection: Detection
    trials: int
    population: bool = False

    @classmethod
    def of(cls, session: Session, detection: Detection, trials: int, population: bool = False) -> "CurveRequest":
        """Without what a curve does not depend on, so that a new amplitude finds it in the cache."""
        origin, source = session.origin(), replace(session.source(0), amplitude=0.0, phase_deg=0.0)
        if isinstance(origin, Simulated):
            origin = replace(origin, scenario=replace(origin.scenario, source=timed(source, origin), noise=True))
        return cls(origin, source, session.t_fft, session.recipe(), detection, trials, population)

    def campaign(self, workers: Workers) -> Campaign:
        """Simulations draw fresh noise for each trial; files take the injections themselves."""
        source, settings = timed(self.source, self.origin), (self.t_fft_days, self.recipe, self.detection)
        if isinstance(self.origin, Simulated):
            scenario, seed = self.origin.scenario, self.origin.seed
            cleaning = None if scenario.ideal else self.origin.cleaning
            return plan_campaign(scenario, source, *settings, None, self.population, seed, cleaning=cleaning)
        return plan_campaign(origins.bands(self.origin, workers), source, *settings, None, self.population)

    def finished(self) -> Trace | None:
        """The whole curve, if any tab has measured it lately."""
        return _curves.get(self)

    def run(self, workers: Workers, label: str = "injections") -> Iterator[Trace]:
        """The curve as it fills in."""
        if known := self.finished():
            yield replace(known, label=label)
            return
        seed = self.origin.seed if isinstance(self.origin, Simulated) else 0
        for curve in fill_curve(self.campaign(workers), self.trials, seed, workers):
            yield (trace := Trace.of(curve, label))
        _curves.put(self, trace)


_curves: Recent[CurveRequest, Trace] = Recent(200)
