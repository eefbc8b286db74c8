"""Offsetting a small grid from a known source, so that the refined corrections have a visible effect."""

from dataclasses import dataclass, replace

from fivevec_core.errors import check_range
from fivevec_core.search.axis import Axis
from fivevec_core.search.grid import Grid


@dataclass(frozen=True)
class Placement:
    """Where a region's centre lies among the coarse grid points. It takes the place of the range of spin-downs.

    coarse_cells: how many coarse spin-downs are searched.
    freq_offset, f1dot_offset: how far the centre lies from its coarse frequency and spin-down, in their steps.
    """

    coarse_cells: int = 3
    freq_offset: float = 0.45
    f1dot_offset: float = 0.05

    def __post_init__(self) -> None:
        check_range(self.coarse_cells, 1, 1000, "coarse_cells")
        check_range(self.freq_offset, -0.5, 0.5, "freq_offset")
        check_range(self.f1dot_offset, -0.5, 0.5, "f1dot_offset")

    def apply(self, grid: Grid) -> Grid:
        """The grid, moved."""
        region = grid.region
        own_coarse_f1dot = region.centre.spin(1) - self.f1dot_offset * grid.coarse_f1dot_step
        tracks_below = (self.coarse_cells - 1) // 2 * grid.tracks_per_coarse + grid.tracks_per_coarse // 2
        tracks = self.coarse_cells * grid.tracks_per_coarse
        f1dot = Axis(own_coarse_f1dot - tracks_below * grid.f1dot.step, grid.f1dot.step, tracks)
        step_hz = grid.coarse_freq.step
        steps_below = int((region.freq[1] - region.freq[0]) / 2 / step_hz)
        first_hz = region.centre.spin(0) - (self.freq_offset + steps_below) * step_hz
        region = replace(region, f1dot=(f1dot.first, f1dot.value(tracks - 1)))
        return replace(grid, region=region, f1dot=f1dot, coarse_freq=Axis(first_hz, step_hz, 2 * steps_below + 1))
