"""The refined sky step: positions that share a coarse cell's maps, placed by the metric.

An offset Δn shifts a segment's row by f v·Δn/c, which depends only on its projection (x, y) onto the ecliptic plane.
The positions form a hexagonal lattice in that plane. Its metric leaves out the part of the shifts that a small change
of f and ḟ makes up for (Wette, arXiv:1508.02372).
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from fivevec_core.arrays import Floats, Interval
from fivevec_core.physics.earth import KNOTS_PER_DAY, Frame
from fivevec_core.physics.sky import TO_ECLIPTIC, Sky
from fivevec_core.physics.time import SIDEREAL_DAY_S
from fivevec_core.search.grid.sky_cells import SkyCell, SkyCells, loss_per_square_rad
from fivevec_core.search.region import Region

# A shift of δ bins loses π²δ²/3 of the power.
_LOSS_PER_SQUARE_BIN = math.pi**2 / 3
# Columns: a hexagonal lattice's basis, for cells of area 1. Within those, each coordinate has this variance.
_HEXAGONAL = np.array([[1, 0.5], [0, math.sqrt(3) / 2]]) / (3 / 4) ** 0.25
_CELL_VARIANCE = 0.0802
# The coarse step's part of the sky's mismatch. Chosen, so that maps cost little beside sums.
_COARSE_SHARE = 0.16
# f and ḟ make up for shifts of about this many bins, which keeps a candidate's spins near the star's. They use no
# more than this share of their ranges, which have to grow by twice as much. Both are chosen.
_MADE_UP_BINS = 0.5
_MADE_UP_SHARE = 0.1
# An outline is sampled at this share of the lattice's shortest step.
_OUTLINE_STEP = 0.3
# Beyond this many cells, the positions are counted in so many of them.
_COUNTED_CELLS = 128


@dataclass(frozen=True, eq=False)
class SkyLattice(Sequence[Sky]):
    """The positions in a disc, cell by cell.

    basis: columns, in (x, y). metric: of the shifts, in f, ḟ, x and y.
    mismatch: the mean loss to both sky steps, and `coarse_mismatch` that to the cells.
    margins: how far beyond their ranges f and ḟ have to be searched, in Hz and Hz/s.
    """

    cells: SkyCells
    basis: Floats
    metric: Floats
    mismatch: float
    coarse_mismatch: float
    margins: Interval

    @classmethod
    def covering(cls, region: Region, frame: Frame, t_fft_days: int, mismatch: float) -> "SkyLattice":
        """For a timed region. It loses less than `mismatch` where the disc is narrow or the data are short."""
        t_fft_s = t_fft_days * SIDEREAL_DAY_S
        radius_rad = math.radians(region.sky_radius_deg)
        coarse_loss = loss_per_square_rad(region.freq[1], t_fft_s, region.fastest_orbit())
        cells = SkyCells.covering(region.sky, radius_rad, math.sqrt(6 * _COARSE_SHARE * mismatch / coarse_loss))
        of_cells = coarse_loss * cells.mean_square_rad
        square_bins = (mismatch - of_cells) / _LOSS_PER_SQUARE_BIN
        of_sky, of_spins = _shifts_in_bins(region, frame, t_fft_days)
        # Least squares, with a penalty on each spin that would have to move further than it may.
        allowed = _allowed_changes(region, frame, t_fft_s)
        scaled = of_spins * allowed
        shares = np.linalg.solve(scaled.T @ scaled + square_bins * np.eye(2), scaled.T @ of_sky)
        left = of_sky - scaled @ shares
        values, vectors = np.linalg.eigh(left.T @ left + square_bins * shares.T @ shares)
        axes = vectors * np.sqrt(square_bins / (2 * _CELL_VARIANCE) / values)
        spread = _spread_of_offsets(axes, region.sky, radius_rad)
        changes = allowed * np.linalg.norm(shares @ spread, axis=1)
        used = of_cells + _LOSS_PER_SQUARE_BIN * float(((left @ spread) ** 2).sum())
        shifts = np.hstack([of_spins, of_sky])
        metric = _LOSS_PER_SQUARE_BIN * shifts.T @ shifts
        return cls(cells, axes @ _HEXAGONAL, metric, used, of_cells, (2 * float(changes[0]), 2 * float(changes[1])))

    def directions(self, number: int) -> Floats:
        """(position, 3): the equatorial unit vectors in one cell. Neighbours mostly follow each other."""
        return _directions(self, number)

    @cached_property
    def counts(self) -> list[int]:
        """The positions in each cell, or in evenly spread ones."""
        return [len(self.directions(number)) for number in self.cells.spread(_COUNTED_CELLS)]

    @property
    def size(self) -> int:
        """How many positions there are. With many cells this is good to about 2%, and far quicker than `len`."""
        return sum(self.counts) * len(self.cells) // len(self.counts)

    def __bool__(self) -> bool:
        return True

    def __len__(self) -> int:
        return sum(len(self.directions(number)) for number in range(len(self.cells)))

    def __iter__(self) -> Iterator[Sky]:
        rows = itertools.chain.from_iterable(map(self.directions, range(len(self.cells))))
        next(rows)
        return itertools.chain([self.cells.centre], map(Sky.from_vector, rows))

    def __getitem__(self, place: Any) -> Any:
        return self._all[place]

    @cached_property
    def _all(self) -> tuple[Sky, ...]:
        return tuple(iter(self))


def _shifts_in_bins(region: Region, frame: Frame, t_fft_days: int) -> tuple[Floats, Floats]:
    """(segment, 2) each: per unit of x and y, and of f and ḟ. They are scaled so that sums of squares are means."""
    edges = np.append(np.arange(0, frame.days, t_fft_days), frame.days)
    days = np.diff(edges)[:, None]
    places_s = frame.position_s()[1::KNOTS_PER_DAY][edges] @ TO_ECLIPTIC[:2].T
    velocity = np.diff(places_s, axis=0) / (days * SIDEREAL_DAY_S)
    elapsed_s = frame.start_gps_s - region.epoch + (edges[:-1, None] + days / 2) * SIDEREAL_DAY_S
    scale = days * SIDEREAL_DAY_S * days / np.linalg.norm(days)
    return region.freq[1] * velocity * scale, np.hstack([np.ones_like(elapsed_s), elapsed_s]) * scale


def _allowed_changes(region: Region, frame: Frame, t_fft_s: float) -> Floats:
    """About how far f and ḟ may move to make up for an offset on the sky."""
    span_s = frame.days * SIDEREAL_DAY_S
    f1dot = min(_MADE_UP_BINS / t_fft_s * math.sqrt(12) / span_s, _MADE_UP_SHARE * (region.f1dot[1] - region.f1dot[0]))
    to_middle_hz = f1dot * abs(frame.start_gps_s + span_s / 2 - region.epoch)
    freq = min(_MADE_UP_BINS / t_fft_s + to_middle_hz, _MADE_UP_SHARE * (region.freq[1] - region.freq[0]))
    return np.array([freq, f1dot])


def _spread_of_offsets(axes: Floats, centre: Sky, radius_rad: float) -> Floats:
    """S, for which S Sᵀ is the covariance of a star's (x, y) from the nearest point. A narrow disc bounds it."""
    longitude_rad, latitude_rad = np.radians(centre.ecliptic_deg())
    outward = np.array([math.cos(longitude_rad), math.sin(longitude_rad)])
    depth = radius_rad * (abs(math.sin(latitude_rad)) + radius_rad / 4)
    disc = np.array([outward * depth, outward[::-1] * [-1, 1] * radius_rad]).T / 2
    vectors, sizes, _ = np.linalg.svd(np.linalg.solve(axes, disc))
    return axes @ vectors * np.minimum(sizes, math.sqrt(_CELL_VARIANCE))


@lru_cache(maxsize=16)
def _directions(lattice: SkyLattice, number: int) -> Floats:
    """The lattice's points within a cell, and for those just outside it, the nearest place on its outline."""
    cell = lattice.cells[number]
    origin = TO_ECLIPTIC[:2] @ lattice.cells.centre.vector()
    outline = cell.outline(_OUTLINE_STEP * float(np.linalg.svd(lattice.basis, compute_uv=False).min()))
    outline = np.vstack([cell.centre, outline])
    places = np.linalg.solve(lattice.basis, (outline @ TO_ECLIPTIC[:2].T - origin).T).T
    rows = np.rint(places[:, 1])
    nearest = np.stack([np.rint(places[:, 0] + (places[:, 1] - rows) / 2), rows], axis=1).astype(np.int64)
    lowest = nearest.min(axis=0)
    shape = tuple(nearest.max(axis=0) - lowest + 1)
    found = _lifted(origin + (np.indices(shape).reshape(2, -1).T + lowest) @ lattice.basis.T, cell)
    slots = np.ravel_multi_index(tuple((nearest - lowest).T), shape)
    by_distance = np.argsort(np.linalg.norm((places - nearest) @ _HEXAGONAL.T, axis=1), kind="stable")
    touched, best = np.unique(slots[by_distance], return_index=True)
    is_outside = np.isnan(found[touched, 0])
    found[touched[is_outside]] = outline[by_distance[best[is_outside]]]
    # The point that serves the cell's centre comes first.
    found = np.roll(found, -slots[0], axis=0)
    return found[~np.isnan(found[:, 0])]


def _lifted(projections: Floats, cell: SkyCell) -> Floats:
    """The direction in a cell that has each projection, or NaN. A cell on the ecliptic may hold two, and gives one."""
    squares = 1 - (projections**2).sum(axis=1)
    heights = np.copysign(np.sqrt(np.maximum(squares, 0)), TO_ECLIPTIC[2] @ cell.centre)
    found = np.full((len(projections), 3), np.nan)
    for side in (-1, 1):
        directions = np.column_stack([projections, side * heights]) @ TO_ECLIPTIC
        is_inside = (squares >= 0) & cell.contains(directions)
        found[is_inside] = directions[is_inside]
    return found
