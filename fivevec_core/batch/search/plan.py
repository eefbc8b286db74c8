"""Splitting a wide search into sub-bands, and those into jobs."""

import hashlib
import itertools
import math
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from fivevec_core.arrays import Interval
from fivevec_core.data.targets import f1dot_range
from fivevec_core.errors import InputError, named
from fivevec_core.inputs.data import Data
from fivevec_core.search.cost import cpu_seconds, format_duration
from fivevec_core.search.grid.axis import split
from fivevec_core.search.grid.plan import plan_grid
from fivevec_core.search.grid.templates import Grid
from fivevec_core.search.noise.whiten import LineOptions
from fivevec_core.search.recipe import Recipe
from fivevec_core.search.region import Region
from fivevec_core.store.records import to_record

_SUB_BAND_HZ = 0.1
# The two Doppler wings' width over the frequency, about twice `MAX_DOPPLER`.
_DOPPLER_WIDTH = 2e-4
# Sub-bands are equally wide if the range's ends are within this ratio, and else widen with frequency.
_EQUAL_WIDTHS_RATIO = 1.5
# Keeps rounding error from adding a sub-band of next to no width.
_TOLERANCE = 1e-6
# A kill loses one job per worker, so jobs are short and many.
_JOB_SECONDS = 15
_FEWEST_JOBS = 48
# Ends the name of a job that is run again, without its sub-band's loud stars.
BESIDE = "-beside"
# Raise it whenever the same settings give other grids, or put their cells into other jobs.
SPLIT = 3
MAX_JOBS = 2_000_000
MAX_FOLDER_SECONDS = MAX_JOBS * _JOB_SECONDS


class Job(NamedTuple):
    """One of a sub-band's parts."""

    sub_band: int
    part: int

    @property
    def name(self) -> str:
        """For files and messages."""
        return f"{self.sub_band:05d}-{self.part:04d}"

    @classmethod
    def named(cls, name: str) -> "Job":
        """The job of a `name`."""
        return cls(*map(int, name.removesuffix(BESIDE).split("-")))


def sub_band_region(region: Region, edges_hz: list[float], sub_band: int, age_years: float | None) -> Region:
    """One sub-band's part of a region."""
    freq = edges_hz[sub_band], edges_hz[sub_band + 1]
    return replace(region, freq=freq, f1dot=f1dot_range(freq, age_years) if age_years else region.f1dot)


@dataclass(frozen=True, eq=False)
class Plan:
    """A wide search. It splits the same way on any machine and with any number of workers.

    top: candidates kept per sub-band. age_years: if given, sets each sub-band's spin-down range.
    begun_edges_hz: the sub-bands of a folder that is resumed.
    """

    data: Data
    region: Region
    t_fft_days: int
    recipe: Recipe
    top: int
    age_years: float | None = None
    lines: LineOptions = field(default_factory=LineOptions)
    begun_edges_hz: list[float] | None = None

    @cached_property
    def edges_hz(self) -> list[float]:
        """Sub-bands of about 0.1 Hz; at high frequencies as wide as the Doppler wings that each must also read."""
        if self.begun_edges_hz:
            return self.begun_edges_hz
        low, high = self.region.freq
        width = max(_SUB_BAND_HZ, _DOPPLER_WIDTH * low)
        if high < _EQUAL_WIDTHS_RATIO * low:
            count = max(1, math.ceil((high - low) / width - _TOLERANCE))
            return np.linspace(low, high, count + 1).tolist()
        edges = [low]
        while edges[-1] < high - _TOLERANCE:
            edges.append(min(high, edges[-1] + max(_SUB_BAND_HZ, _DOPPLER_WIDTH * edges[-1])))
        return edges

    @property
    def sub_bands(self) -> range:
        """Their numbers."""
        return range(len(self.edges_hz) - 1)

    def grid(self, sub_band: int) -> Grid:
        """A sub-band's own grid."""
        region = sub_band_region(self.region, self.edges_hz, sub_band, self.age_years)
        detector = self.data.detectors[0]
        return plan_grid(detector, self.data.span_gps_s, region, self.t_fft_days, self.recipe)

    def check_held(self) -> None:
        """Refuse files that lack either end of the frequencies, before any job is run."""
        if dataset := self.data.dataset:
            for detector, end in itertools.product(dataset.detectors, self.region.freq):
                freq_hz = self.region.centre.with_spins(end).at(self.data.middle_gps_s).spin(0)
                dataset.check_holds(detector, (freq_hz, freq_hz))

    def reading_hz(self, grid: Grid) -> Interval:
        """The frequencies that a sub-band's jobs read."""
        return grid.region.detector_range_hz(self.data.span_gps_s)

    def sampled_grids(self, most: int = 41) -> list[tuple[Grid, int]]:
        """The grids of evenly spread sub-bands, each with the number that it stands for."""
        groups = split(self.sub_bands, min(most, len(self.sub_bands)))
        return [(self.grid(group[len(group) // 2]), len(group)) for group in groups]

    @cached_property
    def cpu_seconds(self) -> float:
        """What all sub-bands cost, without reading."""
        return sum(count * cpu_seconds(grid, len(self.data.detectors)) for grid, count in self.sampled_grids())

    @cached_property
    def sizes(self) -> list[tuple[int, int]]:
        """Each sub-band's jobs and templates."""
        if self.cpu_seconds > MAX_FOLDER_SECONDS:
            raise InputError(
                f"This grid is too large: it would take about {format_duration(self.cpu_seconds)} "
                "of CPU time, and one folder holds "
                f"at most {format_duration(MAX_FOLDER_SECONDS)}. "
                f"Narrow {named('ranges')}, or shorten {named('t_fft')}.",
                "grid",
            )
        return [(self.parts(grid), grid.templates) for grid in map(self.grid, self.sub_bands)]

    def parts(self, grid: Grid) -> int:
        """The number of jobs for a sub-band's grid."""
        short_enough = math.ceil(cpu_seconds(grid, len(self.data.detectors)) / _JOB_SECONDS)
        many = math.ceil(_FEWEST_JOBS / len(self.sub_bands))
        return min(max(short_enough, many), grid.cell_count)

    def cells(self, grid: Grid, part: int, parts: int) -> range:
        """The numbers of a job's cells: whole coarse cells of the sky, if there are enough."""
        groups = len(grid.pieces) * grid.coarse_skies
        each = grid.cell_count // groups if grid.lattice and groups >= parts else 1
        first, end = (grid.cell_count // each * edge // parts * each for edge in (part, part + 1))
        return range(first, end)

    def settings(self) -> dict[str, Any]:
        """All that decides the result, apart from the data."""
        listed = self.lines.listed
        digest = None if listed is None else hashlib.sha256(repr(listed).encode()).hexdigest()
        own = {name: value for name, value in vars(self).items() if name in _STORED}
        return to_record({**own, **vars(self.data.spec.cleaning), "line_list": digest, "mask_lines": self.lines.mask})


_STORED = {field.name for field in fields(Plan)} - {"data", "lines", "begun_edges_hz"}
