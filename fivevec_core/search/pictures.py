"""A search that keeps what people want to see: CR over (f, ḟ), and one candidate's maps and spectra."""

import itertools
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from fivevec_core.arrays import Floats, Interval, Singles
from fivevec_core.data.band import Band
from fivevec_core.search.candidates import Candidate, Geometry, outliers, select
from fivevec_core.search.coarse import Slab
from fivevec_core.search.grid import Cell, Grid
from fivevec_core.search.refine import COMB, TimeFrequencyMap
from fivevec_core.search.significance import NoiseModel
from fivevec_core.workers import Workers

# More pixels than a small plot has would only slow the page.
_PIXELS = 220
STEPS = ("coarse correction", "+ refined Doppler", "+ refined spin-down")


@dataclass(frozen=True, eq=False)
class Picture:
    """Values over a rectangle; rows run along y. NaN marks where there are no data."""

    values: Singles
    x: Interval
    y: Interval


def max_pool(values: np.ndarray, size: int, axis: int) -> np.ndarray:
    """Shrink an axis by a whole factor, keeping each group's highest value, so that no peak is lost."""
    return np.maximum.reduceat(values, np.arange(0, values.shape[axis], size), axis) if size > 1 else values


@dataclass(frozen=True, eq=False)
class Anatomy:
    """One template through the three `STEPS`.

    maps: each segment's statistic, over its mean in noise, against sidereal days and Hz.
    spectra: the CR at each of `freqs_hz`.
    """

    candidate: Candidate
    maps: list[Picture]
    freqs_hz: Floats
    spectra: list[Floats]
    noise: NoiseModel


@dataclass(frozen=True, eq=False)
class Survey:
    """A search of one sky position, with its picture. `plane` holds CR against Hz and Hz/s."""

    grid: Grid
    candidates: list[Candidate]
    plane: Picture
    anatomy: Anatomy

    @cached_property
    def coarse_f1dots(self) -> list[float]:
        """The spin-downs at which the data are heterodyned."""
        return [self.grid.f1dot.value(self.grid.cell(number).coarse_track) for number in range(self.grid.coarse_f1dots)]


def survey(bands: Sequence[Band], grid: Grid, top: int, workers: Workers) -> Survey:
    """Search a grid in aligned, cleaned bands that cover it, and take its best candidate apart."""
    slab = Slab.of(bands, grid)
    map_of = lru_cache(maxsize=4)(slab.map)
    sizes = math.ceil(2 * grid.f1dot.count / _PIXELS), math.ceil(grid.freq.count / _PIXELS)
    pixels = np.full(
        (math.ceil(grid.f1dot.count / sizes[0]), math.ceil(grid.freq.count / sizes[1])), -np.inf, np.float32
    )

    def scan(cell: Cell) -> tuple[Cell, Singles, list[Candidate]]:
        tf_map = map_of(cell)
        plane = tf_map.plane()
        found = outliers(tf_map, plane.max(axis=0), cell.tracks.start + plane.argmax(axis=0), top, 0.0)
        # Pad, so that the cell's pixels line up with the whole picture's.
        plane = np.pad(plane, ((cell.tracks.start % sizes[0], 0), (cell.columns.start % sizes[1], 0)))
        return (cell, tf_map.filters.noise.critical_ratio(max_pool(max_pool(plane, sizes[0], 0), sizes[1], 1)), found)

    pool: list[Candidate] = []
    for cell, crs, found in workers.map(scan, grid.cells(), grid.cell_count):
        part = pixels[cell.tracks.start // sizes[0] :, cell.columns.start // sizes[1] :][: len(crs), : crs.shape[1]]
        np.maximum(part, crs, out=part)
        pool += found
    candidates = select(pool, grid, Geometry.of(slab.segmentation, grid.region.epoch), top)
    edges = [
        (axis.value(-0.5), axis.value(count * size - 0.5))
        for axis, count, size in zip((grid.f1dot, grid.freq), pixels.shape, sizes, strict=True)
    ]
    track = grid.f1dot.nearest(candidates[0].f1dot)
    cells = itertools.islice(grid.cells(), track // grid.tracks_per_coarse, None, grid.coarse_f1dots)
    return Survey(
        grid, candidates, Picture(pixels, edges[1], edges[0]), _anatomy(map(map_of, cells), grid, candidates[0])
    )


def _anatomy(maps: Iterable[TimeFrequencyMap], grid: Grid, candidate: Candidate) -> Anatomy:
    column, track, spectra = grid.freq.nearest(candidate.freq), grid.f1dot.nearest(candidate.f1dot), []
    for tf_map in maps:
        cell, noise = tf_map.tracks.cell, tf_map.filters.noise
        columns = np.array(cell.columns)
        unshifted = tf_map.shifted(columns, np.zeros(len(tf_map.filters.covariance), np.int64)).sum(axis=0)
        spectra.append(noise.critical_ratio(np.vstack([unshifted, tf_map.plane(np.array([cell.coarse_track, track]))])))
        if column in cell.columns:
            pictures, its_noise = _maps(tf_map, column, track), noise
    return Anatomy(candidate, pictures, grid.freq.values(), list(np.hstack(spectra)), its_noise)


def _maps(tf_map: TimeFrequencyMap, column: int, track: int) -> list[Picture]:
    tracks, grid = tf_map.tracks, tf_map.tracks.grid
    doppler, both = tracks.shifts(column, np.array([tracks.cell.coarse_track, track]))
    # As far as the uncorrected comb wanders, in whole lines so that the axis holds still, and the map reaches.
    lines = math.ceil(np.abs(both).max() / grid.columns_per_line / 2) * 2 + int(COMB[-1]) + 1
    room = tracks.reach - abs(column - tracks.cell.centre_column) - int(np.abs([doppler, both]).max())
    half = min(lines * grid.columns_per_line, room)
    size, pictures = math.ceil(2 * half / _PIXELS), []
    for shifts in (np.zeros_like(both), doppler, both):
        rows = max_pool(tf_map.shifted(column + np.arange(-half, half + 1), shifts), size, 1)
        values = np.full((rows.shape[1], grid.segments), np.nan, np.float32)
        values[:, tracks.segmentation.slots] = rows.T * (len(rows) / tf_map.filters.noise.mean)
        y = grid.freq.value(column - half - 0.5), grid.freq.value(column - half - 0.5 + len(values) * size)
        pictures.append(Picture(values, (0, grid.segments * grid.t_fft_days), y))
    return pictures
