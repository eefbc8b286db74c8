"""The loudest CR in each part of a searched disc or of the whole sky."""

import math
import threading
from dataclasses import dataclass

import numpy as np

from fivevec_core.arrays import Floats
from fivevec_core.physics.sky import Sky, unit_vectors
from fivevec_core.search.grid.sky_cells import SkyCells
from fivevec_core.search.grid.templates import Grid
from fivevec_core.search.maps.device import Peaks
from fivevec_core.search.maps.time_frequency import TimeFrequencyMap
from fivevec_core.search.pictures import Picture

# Cells are shown joined if there are more rings of them than this.
_MOST_RINGS = 45
_PIXELS = 360


@dataclass(frozen=True, eq=False)
class SkyMap:
    """`loudest` has a row of RA, Dec and CR for each coarse cell that was searched. Those are `cell_deg` wide."""

    centre: Sky
    radius_deg: float
    cell_deg: float
    loudest: Floats

    def picture(self) -> Picture:
        """CR against RA and Dec in degrees; NaN where nothing is searched. A disc across RA = 0 runs below 0."""
        # Joined cells are wide enough for each to hold the centre of a searched one.
        joined_deg = self.radius_deg / _MOST_RINGS
        step_rad = math.radians(self.cell_deg if self.cell_deg > joined_deg else max(joined_deg, 2 * self.cell_deg))
        cells = SkyCells.covering(self.centre, math.radians(self.radius_deg), step_rad)
        crs = np.full(len(cells), np.nan, np.float32)
        np.fmax.at(crs, cells.numbers(unit_vectors(*self.loudest.T[:2])), self.loudest[:, 2])
        dec = max(self.centre.dec_deg - self.radius_deg, -90), min(self.centre.dec_deg + self.radius_deg, 90)
        ra = 0.0, 360.0
        if abs(self.centre.dec_deg) + self.radius_deg < 90:
            sine = math.sin(math.radians(self.radius_deg)) / math.cos(math.radians(self.centre.dec_deg))
            half_deg = math.degrees(math.asin(sine))
            middle_deg = self.centre.ra_deg - (360 if self.centre.ra_deg + half_deg > 360 else 0)
            ra = middle_deg - half_deg, middle_deg + half_deg
        directions = unit_vectors(*np.meshgrid(_middles(*ra, _PIXELS), _middles(*dec, _PIXELS // 2)))
        is_inside = directions @ self.centre.vector() >= math.cos(math.radians(self.radius_deg))
        return Picture(np.where(is_inside, crs[cells.numbers(directions)], np.nan), ra, dec)


class SkyRecorder:
    """Collects the `SkyMap` of a search while it runs, if that has several coarse cells in a lattice."""

    def __init__(self, grid: Grid) -> None:
        self._grid = grid
        self._loudest: dict[Sky, float] = {}
        self._lock = threading.Lock()

    def add(self, tf_map: TimeFrequencyMap, peaks: Peaks, *_: object) -> None:
        """Take note of one cell's loudest template."""
        if self._grid.lattice is None:
            return
        cr = float(tf_map.filters.noise.critical_ratio(peaks.sums.max()))
        sky = tf_map.tracks.cell.sky
        with self._lock:
            self._loudest[sky] = max(self._loudest.get(sky, -math.inf), cr)

    def finish(self) -> SkyMap | None:
        """The map so far."""
        lattice = self._grid.lattice
        if lattice is None or len(lattice.cells) == 1:
            return None
        rows = np.array(sorted((sky.ra_deg, sky.dec_deg, cr) for sky, cr in self._loudest.items()))
        region = self._grid.region
        return SkyMap(region.sky, region.sky_radius_deg, math.degrees(lattice.cells.step_rad), rows)


def _middles(low: float, high: float, count: int) -> Floats:
    return low + (high - low) * (np.arange(count) + 0.5) / count
