"""Splitting a wide search into sub-bands, and those into jobs."""

import hashlib
import math
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from fivevec_core.arrays import Interval
from fivevec_core.data.cleaning import Cleaning
from fivevec_core.data.reader import BandReader
from fivevec_core.data.targets import f1dot_range
from fivevec_core.errors import InputError, named
from fivevec_core.physics.source import Source
from fivevec_core.search.axis import split
from fivevec_core.search.cost import cpu_seconds, format_duration
from fivevec_core.search.grid import Grid
from fivevec_core.search.grid_plan import plan_grid
from fivevec_core.search.noise.whiten import LineOptions
from fivevec_core.search.recipe import Recipe
from fivevec_core.search.region import Region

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
_FEWEST_WHOLE_SHARE = 1 / 3
# Ends the name of a job that is run again, without its sub-band's loud stars.
BESIDE = "-beside"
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
        return cls(*map(int, name.split("-")))


def sub_band_region(region: Region, edges_hz: list[float], sub_band: int, age_years: float | None) -> Region:
    """One sub-band's part of a region."""
    freq = edges_hz[sub_band], edges_hz[sub_band + 1]
    return replace(region, freq=freq, f1dot=f1dot_range(freq, age_years) if age_years else region.f1dot)


@dataclass(frozen=True, eq=False)
class Plan:
    """A wide search. It splits the same way on any machine and with any number of workers.

    top: candidates kept per sub-band. age_years: if given, sets each sub-band's spin-down range.
    as_version_1: with the rings on the sky and the split of a folder that was begun in version 1, to finish it.
    """

    reader: BandReader
    region: Region
    t_fft_days: int
    recipe: Recipe
    cleaning: Cleaning
    top: int
    age_years: float | None = None
    injections: tuple[Source, ...] = ()
    lines: LineOptions = field(default_factory=LineOptions)
    as_version_1: bool = False

    @cached_property
    def edges_hz(self) -> list[float]:
        """Sub-bands of about 0.1 Hz; at high frequencies as wide as the Doppler wings that each must also read."""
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
        detector = self.reader.detectors[0]
        return plan_grid(detector, self.reader.span_gps_s, region, self.t_fft_days, self.recipe, self.as_version_1)

    def reading_hz(self, grid: Grid) -> Interval:
        """The frequencies that a sub-band's jobs read."""
        return grid.region.detector_range_hz(self.reader.span_gps_s)

    def sampled_grids(self, most: int = 41) -> list[tuple[Grid, int]]:
        """The grids of evenly spread sub-bands, each with the number that it stands for."""
        groups = split(self.sub_bands, min(most, len(self.sub_bands)))
        return [(self.grid(group[len(group) // 2]), len(group)) for group in groups]

    @cached_property
    def sizes(self) -> list[tuple[int, int]]:
        """Each sub-band's jobs and templates."""
        detectors = len(self.reader.detectors)
        seconds = sum(count * cpu_seconds(grid, detectors) for grid, count in self.sampled_grids())
        if seconds > MAX_FOLDER_SECONDS:
            raise InputError(
                f"This grid is too large: it would take about {format_duration(seconds)} "
                "of CPU time, and one folder holds "
                f"at most {format_duration(MAX_FOLDER_SECONDS)}. "
                f"Narrow {named('ranges')}, or shorten {named('t_fft')}.",
                "grid",
            )
        return [(self.parts(grid), grid.templates) for grid in map(self.grid, self.sub_bands)]

    def parts(self, grid: Grid) -> int:
        """The number of jobs for a sub-band's grid."""
        short_enough = math.ceil(cpu_seconds(grid, len(self.reader.detectors)) / _JOB_SECONDS)
        many = math.ceil(_FEWEST_JOBS / len(self.sub_bands))
        # A family that is split is heterodyned twice.
        if _FEWEST_WHOLE_SHARE * many <= grid.family_count < many:
            many = grid.family_count
        return min(max(short_enough, many), grid.cell_count)

    def cells(self, grid: Grid, part: int, parts: int) -> range:
        """The numbers of a job's cells: whole coarse cells of the sky, or whole families, if there are enough."""
        if self.as_version_1 or grid.family_count < parts:
            return split(range(grid.cell_count), parts)[part]
        groups = len(grid.pieces) * grid.coarse_skies
        groups = groups if grid.lattice and groups >= parts else grid.family_count
        first, end = (groups * edge // parts * (grid.family_count // groups) for edge in (part, part + 1))
        return range(grid.first_cell_of(first), grid.first_cell_of(end))

    def settings(self) -> dict[str, Any]:
        """All that decides the result, apart from the data."""
        region = asdict(self.region)
        recipe = asdict(self.recipe)
        extra = {"t_fft_days": self.t_fft_days, "top": self.top, "age_years": self.age_years}
        listed = self.lines.listed
        digest = None if listed is None else hashlib.sha256(repr(listed).encode()).hexdigest()
        lines = {"line_list": digest, "mask_lines": self.lines.mask}
        extra["as_version_1"] = self.as_version_1
        return {"region": region, "recipe": recipe, **asdict(self.cleaning), **extra, **lines}
