"""What a grid costs in CPU time and memory."""

import math
from dataclasses import dataclass

from fivevec_core.data.heterodyne import per_day_for
from fivevec_core.physics.earth import KNOT_S
from fivevec_core.physics.time import DAY_S, YEAR_S
from fivevec_core.search.grid.templates import Grid

# A typical Doppler swing within a day, over the frequency. The Earth's rotation alone gives up to 1.55e-6.
_DAILY_DOPPLER = 1.8e-6


@dataclass(frozen=True)
class Rates:
    """CPU seconds per unit of work. The defaults fit searches on a current server core to about 30%."""

    per_cell: float = 9e-4
    per_heterodyned_sample: float = 2.2e-8
    per_map_point: float = 3e-10
    per_template: float = 1.2e-9
    per_addition: float = 1.5e-11
    per_shift: float = 8e-9
    per_orbit_knot: float = 1.5e-7


def samples_per_day(grid: Grid, together: float = 1) -> int:
    """The sampling rate of a typical heterodyne for some coarse spin-downs `together`, before the data are known."""
    pieces = max(grid.coarse_freq.count, math.ceil(grid.freq.count / grid.widest_piece))
    drift_hz = min(together, grid.f1dot.count / grid.tracks_per_coarse) / 2 * grid.coarse_drift_hz
    half_piece_hz = grid.freq.count * grid.freq.step / pieces / 2
    return per_day_for(half_piece_hz + drift_hz + _DAILY_DOPPLER * grid.region.freq[1] + grid.daily_orbit_swing_hz)


def cpu_seconds(grid: Grid, detectors: int = 1, rates: Rates | None = None, shared: bool = True) -> float:
    """The search's CPU time, without reading and cleaning. Unless `shared`, each cell has its own heterodyne."""
    rates = rates or Rates()
    per_coarse = math.ceil(grid.freq.count / grid.coarse_freq.count / grid.widest_piece)
    cells = grid.coarse_freq.count * per_coarse * grid.spin_plane.layer_count * grid.coarse_planes
    together = grid.coarse_f1dots / grid.coarse_runs if shared else 1
    heterodyne = samples_per_day(grid, together) / together * rates.per_heterodyned_sample
    if orbit := grid.region.fastest_orbit():
        heterodyne += DAY_S / min(orbit.longest_step_s(grid.region.freq[1]), KNOT_S) / together * rates.per_orbit_knot
    statistic = samples_per_day(grid) * grid.steps.points_per_bin * rates.per_map_point
    maps = cells * (rates.per_cell + detectors * grid.days * (heterodyne + statistic))
    # Each track's shifts are worked out once for a block of columns, which counts in a narrow band.
    shifts = grid.spin_tracks * grid.planes * grid.segments * rates.per_shift
    return maps + shifts + grid.templates * (rates.per_template + grid.segments * rates.per_addition)


def format_duration(seconds: float) -> str:
    """A time in the unit that suits it."""
    for unit, size, limit in (("s", 1, 120), ("min", 60, 120), ("hours", 3600, 100), ("days", DAY_S, 1000)):
        if seconds / size < limit:
            return f"{seconds / size:.2g} {unit}" if seconds / size < 10 else f"{seconds / size:.0f} {unit}"
    return f"{seconds / YEAR_S:.3g} years"
