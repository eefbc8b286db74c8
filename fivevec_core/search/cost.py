"""What a grid costs in CPU time and memory."""

import math
from dataclasses import dataclass

from fivevec_core.data.heterodyne import per_day_for
from fivevec_core.search.grid import Grid


@dataclass(frozen=True)
class Rates:
    """CPU seconds per unit of work. The defaults are those of a current server core."""

    per_cell_day: float = 4e-6
    per_sample: float = 5e-9
    per_map_point: float = 3e-9
    per_addition: float = 1.5e-11


def cell_samples_per_day(grid: Grid) -> int:
    """The sampling rate of a typical cell, before the data are known."""
    pieces = max(grid.coarse_freq.count, math.ceil(grid.freq.count / grid.widest_piece))
    furthest_s = max(abs(time - grid.region.epoch) for time in grid.span_gps_s)
    drift_hz = min(grid.tracks_per_coarse, grid.f1dot.count) / 2 * grid.f1dot.step * furthest_s
    return per_day_for(grid.freq.count * grid.freq.step / pieces / 2 + drift_hz + 1.8e-6 * grid.region.freq[1])


def cpu_seconds(grid: Grid, detectors: int = 1, rates: Rates | None = None) -> float:
    """The search's CPU time, without reading and cleaning."""
    rates = rates or Rates()
    per_coarse = math.ceil(grid.freq.count / grid.coarse_freq.count / grid.widest_piece)
    cells = grid.coarse_freq.count * per_coarse * grid.coarse_f1dots * grid.f2dot.count * len(grid.skies)
    per_sample = rates.per_sample + grid.steps.points_per_bin * rates.per_map_point
    maps = cells * detectors * grid.days * (rates.per_cell_day + cell_samples_per_day(grid) * per_sample)
    return maps + grid.templates * (grid.segments + 16) * rates.per_addition


def format_duration(seconds: float) -> str:
    """A time in the unit that suits it."""
    for unit, size, limit in (("s", 1, 120), ("min", 60, 120), ("hours", 3600, 100), ("days", 86400, 1000)):
        if seconds / size < limit:
            return f"{seconds / size:.2g} {unit}" if seconds / size < 10 else f"{seconds / size:.0f} {unit}"
    return f"{seconds / 3.156e7:.3g} years"
