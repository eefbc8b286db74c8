"""What a grid costs in CPU time and memory."""

import math
from dataclasses import astuple, dataclass

import numpy as np

from fivevec_core.data.heterodyne import per_day_for
from fivevec_core.physics.earth import KNOT_S
from fivevec_core.physics.time import DAY_S, YEAR_S
from fivevec_core.search.grid.templates import Grid
from fivevec_core.search.tracks.sieve import is_sieved, layer_shape, stride_of

# A typical Doppler swing within a day, over the frequency. The Earth's rotation alone gives up to 1.55e-6.
_DAILY_DOPPLER = 1.8e-6


@dataclass(frozen=True)
class Rates:
    """CPU seconds per unit of work. The defaults fit searches on a current server core to about 30%."""

    per_cell: float = 2.5e-3
    per_layer: float = 1.5e-3
    per_heterodyned_sample: float = 1.6e-8
    per_map_point: float = 3.5e-9
    per_point_looked_at: float = 1e-9
    per_addition: float = 1.4e-11
    per_sieved_addition: float = 3.3e-11
    per_shift: float = 3e-9
    per_orbit_knot: float = 1.5e-7


def samples_per_day(grid: Grid, together: float = 1) -> int:
    """The sampling rate of a typical heterodyne for some coarse spin-downs `together`, before the data are known."""
    pieces = max(grid.coarse_freq.count, math.ceil(grid.freq.count / grid.widest_piece))
    drift_hz = min(together, grid.f1dot.count / grid.tracks_per_coarse) / 2 * grid.coarse_drift_hz
    half_piece_hz = grid.freq.count * grid.freq.step / pieces / 2
    return per_day_for(half_piece_hz + drift_hz + _DAILY_DOPPLER * grid.region.freq[1] + grid.daily_orbit_swing_hz)


def cpu_seconds(grid: Grid, detectors: int = 1, rates: Rates | None = None, every_sum: bool = False) -> float:
    """The search's CPU time, without reading and cleaning. With `every_sum`, it is that without the sieve."""
    return float(np.dot(astuple(rates or Rates()), _work(grid, detectors, every_sum)))


def _work(grid: Grid, detectors: int, every_sum: bool) -> tuple[float, ...]:
    """How many there are of each unit in `Rates`."""
    pieces = grid.coarse_freq.count * math.ceil(grid.freq.count / grid.coarse_freq.count / grid.widest_piece)
    plane = grid.spin_plane
    cells, layers = (float(pieces * grid.coarse_planes * count) for count in (plane.cell_count, plane.layer_count))
    days = detectors * grid.days
    samples = cells * days * samples_per_day(grid, grid.coarse_f1dots / grid.coarse_runs)
    points = layers * days * samples_per_day(grid) * grid.steps.points_per_bin
    looked_at = points * (grid.is_polarised and not every_sum)
    orbit = grid.region.fastest_orbit()
    knots = cells * days * DAY_S / min(orbit.longest_step_s(grid.region.freq[1]), KNOT_S) if orbit else 0
    # Each track's shifts are worked out once for a block of columns, which counts in a narrow band.
    shifts = float(grid.spin_tracks * grid.planes * grid.segments)
    additions = float(grid.templates * grid.segments)
    columns, tracks, scouts = layer_shape(grid)
    if every_sum or not is_sieved(grid, columns, tracks):
        return cells, layers, samples, points, looked_at, additions, 0, shifts, knots
    return cells, layers, samples, points, looked_at, 0, additions * scouts / tracks / stride_of(grid), shifts, knots


def format_duration(seconds: float) -> str:
    """A time in the unit that suits it."""
    for unit, size, limit in (("s", 1, 120), ("min", 60, 120), ("hours", 3600, 100), ("days", DAY_S, 1000)):
        if seconds / size < limit:
            return f"{seconds / size:.2g} {unit}" if seconds / size < 10 else f"{seconds / size:.0f} {unit}"
    return f"{seconds / YEAR_S:.3g} years"
