"""Offsetting a small grid from a known source, so that the refined corrections have a visible effect."""

from dataclasses import dataclass, replace
from typing import Any

from fivevec_core.search.grid.axis import Axis
from fivevec_core.search.grid.templates import Grid
from fivevec_core.settings import Declared, setting


def _offset(default: float, label: str, help: str) -> Any:
    return setting(default, help, "Search", label=label, bounds=(-0.5, 0.5), slider=(-0.5, 0.5, 0.05))


@dataclass(frozen=True)
class Placement(Declared):
    """Where a region's centre lies among the coarse grid points. It takes the place of the range of spin-downs."""

    coarse_cells: int = setting(
        3,
        "How many coarse spin-down steps are searched around the source's, while no range of spin-downs is given.",
        "Grid",
        label="Coarse spin-downs",
        bounds=(1, 1000),
        slider=(1, 25, 1),
    )
    freq_offset: float = _offset(
        0.45,
        "Frequency error (coarse steps)",
        "How far the source lies from its coarse frequency. This leaves the yearly wiggle in map 1.",
    )
    f1dot_offset: float = _offset(
        0.05,
        "Spin-down error (coarse steps)",
        "How far the source lies from its coarse spin-down. This leaves the slope in maps 1 and 2.",
    )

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
