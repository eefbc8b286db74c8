"""The rule that finds a map's loudest fixed tracks, and the sieve that spares it most of the sums.

Neighbouring templates see nearly the same noise and the same signal. So a sparse lattice of scouts is summed over a
thinned map, and the grid's own templates are summed only around the scouts that do best.
"""

import math
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from fivevec_core.arrays import Floats, Ints, Singles
from fivevec_core.search.grid.cell import Cell
from fivevec_core.search.grid.templates import Grid
from fivevec_core.search.maps.device import Looks, Peaks
from fivevec_core.search.maps.filters import Segmentation
from fivevec_core.search.maps.time_frequency import TimeFrequencyMap
from fivevec_core.search.tracks.kernels import highest_of_each
from fivevec_core.search.tracks.refine import COMB, Tracks
from fivevec_core.search.tracks.shifts import Shifts

# A smaller search is quick anyway, and its threshold too low to tell from the noise in a scout.
_FEWEST_TEMPLATES = 1e8
# A layer with fewer columns or templates than these does not repay the making of its sieve.
_FEWEST_COLUMNS = 256
_FEWEST_IN_LAYER = 3e6
# The next five are set with benchmarks/sieve.py. The rms distance between neighbouring scouts' tracks, in bins:
_SCOUT_STEP_BINS = 0.7
# The thinned map has about so many columns a bin.
_THINNED_PER_BIN = 1.75
# This share of the scouts' sums gets a look, and at least so many for each comb's width. This share of those climbs.
_LOOKED_AT_SHARE = 2e-4
_FEWEST_LOOKS = 2
_CLIMBING_SHARE = 0.35
# Each comb's width gets one look, which no line or loud star can take. The rest go to the best of so many combs.
_STRETCH_COMBS = 8
# A scout is hidden by a higher one of its set within a sidereal line. Neighbours fall into different sets.
_MOST_SETS = 7
# Tracks differ in ḟ, f̈ and two directions on the sky. So many variants are enough to show how.
_DIMENSIONS = 4
_SAMPLED_VARIANTS = 64
# A wedge of f̈ has some tens of shapes of cell, and a sieve takes up to half a megabyte.
_KEPT_SIEVES = 48


def is_sieved(grid: Grid, columns: int, tracks: int) -> bool:
    """Whether a search sieves a layer with so many columns and tracks.

    Beside a loud star the scouts that cross it may win, so a range of orbits, which cannot take it out, is not sieved.
    """
    is_large = (
        grid.templates >= _FEWEST_TEMPLATES and columns >= _FEWEST_COLUMNS and columns * tracks >= _FEWEST_IN_LAYER
    )
    return is_large and grid.recipe.selection == "clustered" and grid.recipe.grid == "mismatch" and not grid.orbits


def stride_of(grid: Grid) -> int:
    """How many columns are one in the thinned map."""
    return max(1, round(grid.steps.points_per_bin / _THINNED_PER_BIN))


def layer_shape(grid: Grid) -> tuple[int, int, float]:
    """A typical layer's columns, its tracks, and about how many scouts those have."""
    steps = grid.steps
    spin_downs = min(grid.tracks_per_coarse, grid.f1dot.count)
    positions = grid.sky_points / grid.coarse_skies / grid.sky_parts
    # How many values each dimension has, and the rms distance of neighbours in bins. The sky has two.
    dimensions: list[tuple[float, float]] = [
        (spin_downs, steps.refined / math.sqrt(12)),
        (grid.f2dots_per_coarse, steps.f2dot / math.sqrt(720)),
    ]
    dimensions += 2 * [(math.sqrt(positions), steps.sky / math.sqrt(8))]
    scouts = math.prod(max(1, count * min(1, bins / _SCOUT_STEP_BINS)) for count, bins in dimensions)
    return min(grid.freq.count, grid.widest_piece), round(spin_downs * grid.f2dots_per_coarse * positions), scouts


@dataclass(frozen=True, eq=False)
class Sieve:
    """A layer's tracks in boxes, each with a scout in its middle. Tracks are numbered within the layer.

    There are two sets of boxes, and the corners of one are the centres of the other. So the scouts form a body-centred
    lattice of the metric, and each track lies well inside one of its two boxes.

    boxes: (set, track). members: the tracks, box by box, each box from its place in `starts` on.
    shares: each segment's in the metric. margin: how far a track's mean lies from its scout's at most, in columns.
    """

    boxes: Ints
    members: Ints
    starts: Ints
    scouts: Ints
    shares: Floats
    margin: int

    @classmethod
    def of(cls, tracks: Tracks) -> "Sieve":
        """For the first layer of some tracks."""
        weights = tracks.segmentation.applied[..., 0, 0].sum(axis=0) ** 2
        shares = weights / weights.sum()
        places = _in_the_metric(tracks, shares)
        first, second = _boxes(places)
        boxes = np.array([first, second + first.max() + 1] if (first != second).any() else [first, first])
        every = boxes.ravel() if (first != second).any() else first
        of_track = np.arange(len(every)) % len(places)
        sizes = np.bincount(every)
        middles = np.stack([np.bincount(every, along[of_track]) / sizes for along in places.T], axis=1)
        order = np.lexsort((((places[of_track] - middles[every]) ** 2).sum(axis=1), every))
        members, starts = of_track[order], np.append(0, np.cumsum(sizes))
        scouts = members[starts[:-1]]
        means = tracks.shifts(tracks.numbers[0]).projected(shares)
        return cls(boxes, members, starts, scouts, shares, math.ceil(np.abs(means - means[scouts[boxes]]).max()))

    def peaks(self, tf_map: TimeFrequencyMap, width: int) -> Peaks:
        """`tf_map.peaks` in a flat list, but for most of those that noise made."""
        tracks = tf_map.tracks
        shifts = tracks.shifts(tracks.numbers[0])
        means = shifts.projected(self.shares)
        columns = tracks.cell.columns

        def look(layers: Ints, boxes: Ints, centres: Floats) -> Peaks:
            looks = Looks(self.members, means, layers, self.starts[boxes], self.starts[boxes + 1], centres)
            return tf_map.power.peaks_near(shifts, tf_map.first, len(columns), looks)

        boxes, at = self._best_scouts(tf_map, width)
        layers, shape, boxes = np.indices(boxes.shape)[0].ravel(), boxes.shape, boxes.ravel()
        best = look(layers, boxes, at.ravel() + means[self.scouts[boxes]])

        def best_of_each_run() -> Ints:
            return highest_of_each(best.sums, layers * (len(columns) // width + 1) + best.columns // width)

        # A box's best track may lie on its edge. Then that track's other box holds the rest of the peak.
        climbs = np.zeros(len(boxes), bool)
        climbs[_highest(best.sums.reshape(shape), math.ceil(_CLIMBING_SHARE * shape[2]))] = True
        climbs[best_of_each_run()] = True
        climbing = np.flatnonzero(climbs)
        while len(climbing):
            own = best.tracks[climbing]
            boxes[climbing] = self.boxes[:, own].sum(axis=0) - boxes[climbing]
            found = look(layers[climbing], boxes[climbing], best.columns[climbing] + means[own])
            is_higher = found.sums > best.sums[climbing]
            climbing = climbing[is_higher]
            best.sums[climbing], best.columns[climbing], best.tracks[climbing] = found.at(is_higher)
        peaks = Peaks(best.sums, columns.start + best.columns, tracks.numbers[layers, best.tracks])
        return peaks.at(best_of_each_run())

    def _best_scouts(self, tf_map: TimeFrequencyMap, width: int) -> tuple[Ints, Floats]:
        """(layer, stretch, look): the boxes that get a look, and at which of the cell's columns."""
        tracks = tf_map.tracks
        stride = stride_of(tracks.grid)
        # A template near the cell's edge may have its scout beyond it.
        margin = -(-self.margin // stride)
        columns = range(tracks.cell.columns.start - margin * stride, tracks.cell.columns.stop + margin * stride)
        shifts = tracks.shifts(tracks.numbers[0, self.scouts])
        of_blocks = tracks.block_shifts(columns, stride)
        thin = Shifts(
            of_blocks / stride, shifts.of_variants / stride, shifts.slopes / stride, shifts.variants, shifts.steps
        )
        per_comb = max(_FEWEST_LOOKS, _LOOKED_AT_SHARE * len(self.scouts) * width / stride)
        sets = np.arange(len(self.scouts)) % min(math.ceil(per_comb), _MOST_SETS)
        first, count = tf_map.first // stride, len(columns) // stride + 1
        line = -(-tracks.grid.columns_per_line // stride)
        found = tf_map.power.thinned(stride, margin).peaks(thin, first, count, line, sets)
        layers, _, lines = found.sums.shape
        stretches = math.ceil(lines / len(COMB) / _STRETCH_COMBS)
        # Each stretch has as many combs, so a few lines are in two.
        combs = math.ceil(lines / len(COMB) / stretches)
        firsts = np.linspace(0, max(0, lines - combs * len(COMB)), stretches).astype(int)
        held = np.minimum(firsts[:, None] + np.arange(combs * len(COMB)), lines - 1)
        found = found.each(lambda values: np.moveaxis(values[:, :, held], 1, -1).reshape(layers, stretches, combs, -1))
        np.put_along_axis(found.sums, found.sums.argmax(axis=3, keepdims=True), np.inf, axis=3)
        found = found.at(_highest(found.sums.reshape(layers, stretches, -1), math.ceil(per_comb * combs)))
        return found.tracks, stride * (first - margin + found.columns) + (stride - 1) / 2 - tf_map.first


def _highest(sums: Singles, count: int) -> Ints:
    """The places, in the flattened array, of so many of the highest along its last axis."""
    count = min(count, sums.shape[-1])
    firsts = np.arange(0, sums.size, sums.shape[-1]).reshape(*sums.shape[:-1], 1)
    return firsts + np.argpartition(-sums, count - 1)[..., :count]


def _in_the_metric(tracks: Tracks, shares: Floats) -> Floats:
    """(track, dimension): places whose distances are the rms of two tracks' distance in bins, at the best frequency."""
    shifts = tracks.shifts(tracks.numbers[0])
    scale = (np.eye(len(shares)) - shares[:, None]) * np.sqrt(shares) / tracks.grid.steps.points_per_bin
    variants = shifts.of_variants[:: -(-len(shifts.of_variants) // _SAMPLED_VARIANTS)]
    spreads = (variants - variants.mean(axis=0)) / math.sqrt(len(variants)), shifts.slopes[None] * shifts.steps.std()
    axes = np.linalg.svd(np.vstack(spreads) @ scale, full_matrices=False).Vh[:_DIMENSIONS]
    return shifts.projected(scale @ axes.T)


def _boxes(places: Floats) -> list[Ints]:
    """Each place's box in either set, numbered from 0."""
    extents = np.ptp(places, axis=0)
    dimensions = max(1, int((extents > _SCOUT_STEP_BINS).sum()))
    # Half of a box's side, for which the two sets have as many scouts as a square grid of the step would.
    half = _SCOUT_STEP_BINS * 2 ** (1 / dimensions) / 2
    counts = np.where(extents > _SCOUT_STEP_BINS, np.ceil(extents / half), 1).astype(int)
    halves = (places - places.min(axis=0)) / np.maximum(extents, half) * counts - 0.5
    sets = []
    for odd in (0, 1):
        last = np.maximum((counts - 1 - odd) // 2, 0)
        indices = np.clip(np.rint((halves - odd) / 2), 0, last).astype(int)
        sets.append(np.unique(np.ravel_multi_index(tuple(indices.T), last + 1), return_inverse=True)[1])
    return sets


class LoudestTracks:
    """A search's rule for summing a map: its highest fixed track in each run of columns as wide as a comb."""

    def __init__(self, grid: Grid, segmentation: Segmentation) -> None:
        self._grid = grid
        self._sieve_for = lru_cache(_KEPT_SIEVES)(lambda cell: Sieve.of(Tracks(grid, cell, segmentation)))

    def __call__(self, tf_map: TimeFrequencyMap) -> Peaks:
        grid, cell = self._grid, tf_map.tracks.cell
        width = len(COMB) * grid.columns_per_line if grid.recipe.selection == "clustered" else 1
        if not is_sieved(grid, len(cell.columns), tf_map.tracks.numbers.shape[1]):
            return tf_map.peaks(width)
        return self._sieve_for(self._of_its_shape(cell)).peaks(tf_map, width)

    def _of_its_shape(self, cell: Cell) -> Cell:
        """One cell for all whose tracks lie alike, so that they share a sieve whichever of them comes first."""
        grid = self._grid
        bends = tuple((step * grid.f2dot_step,) for step in range(len(cell.further_spins)))
        tracks = range(cell.tracks_per_layer)
        return replace(cell, columns=grid.pieces[-1], tracks=tracks, further_spins=bends, terms=grid.region.terms)
