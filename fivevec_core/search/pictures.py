"""The arrays behind a search's plots: CR over (f, ḟ), and one candidate's maps and spectra."""

import math
import threading
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from fivevec_core.arrays import Floats, Interval, Singles, runs_of
from fivevec_core.data.band import Band
from fivevec_core.physics.terms import with_term
from fivevec_core.physics.terms.orbit import Orbit, orbit_among
from fivevec_core.physics.time import SIDEREAL_HZ
from fivevec_core.search.candidates.candidate import Candidate
from fivevec_core.search.grid.cell import Cell
from fivevec_core.search.grid.templates import Grid
from fivevec_core.search.maps.coarse import CoarseBand
from fivevec_core.search.maps.time_frequency import TimeFrequencyMap
from fivevec_core.search.noise.whiten import LineOptions, whiten
from fivevec_core.search.tracks.refine import COMB
from fivevec_core.search.tracks.significance import NoiseModel
from fivevec_core.workers import Workers

# More pixels than a small plot has would only slow the page.
_PIXELS = 220
# The best candidate's maps are made again if they are not among this many.
_MAPS_KEPT = 4
# To either side of a candidate. At T_FFT = 3 that is about 10 mHz.
_SPECTRUM_COLUMNS = 10_000
_SHOWN_LINE_SHARE = 0.1
_PARTS_OF_RUN = 6
# Chosen. Gaps alone can leave a part of the run with a third of another's power.
_SHARE_OF_BEST_ROW = 0.8
_SHARE_OF_BEST_PART = 0.25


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
class CandidateMaps:
    """One template after the coarse, the refined Doppler and the refined spin-down step. The first leaves any orbit in.

    maps: each segment's statistic, over its mean in noise, against sidereal days and Hz.
    spectra: the CR at each of `freqs_hz`.
    line_days: when the track lies on a line. line_freqs_hz: where tracks spend a tenth of their time on lines, or more.
    """

    candidate: Candidate
    maps: list[Picture]
    freqs_hz: Floats
    spectra: list[Floats]
    noise: NoiseModel
    line_days: list[Interval]
    line_freqs_hz: list[Interval]

    @property
    def level_share(self) -> float:
        """The share of the run in which the last map's power lies level, on the candidate's own row.

        A part of the run fails if another row clearly holds more, or if it has lost most of the best part's power.
        """
        picture = self.maps[-1]
        values = picture.values[:, np.isfinite(picture.values[0])]
        row = int(len(values) * (self.candidate.freq - picture.y[0]) / (picture.y[1] - picture.y[0]))
        parts = np.array_split(values, min(_PARTS_OF_RUN, values.shape[1]), axis=1)
        means = np.array([part.mean(axis=1) for part in parts])
        excess = means - np.median(means, axis=1, keepdims=True)
        # Noise's scatter, which is under its mean in one segment, and falls as more are averaged.
        doubt = 2 * np.median(means) / math.sqrt(parts[-1].shape[1])
        own = excess[:, max(0, row - 1) : row + 2].max(axis=1)
        needed = np.maximum(_SHARE_OF_BEST_ROW * excess.max(axis=1), _SHARE_OF_BEST_PART * excess.max())
        return float(np.mean(own + doubt > needed))


@dataclass(frozen=True, eq=False)
class SearchPictures:
    """`plane` holds CR against Hz and Hz/s, and `maps` are those of the best candidate."""

    grid: Grid
    plane: Picture
    maps: CandidateMaps

    @property
    def coarse_f1dots(self) -> list[float]:
        """The spin-downs at which the data are heterodyned."""
        cells = map(self.grid.cell, range(self.grid.spin_plane.cell_count))
        return [
            self.grid.f1dot.value(track) for track in sorted({track for cell in cells for track in cell.coarse_tracks})
        ]


class PictureRecorder:
    """Collects `SearchPictures` from the maps of a search of one position, while it runs."""

    def __init__(self, coarse_band: CoarseBand) -> None:
        grid = coarse_band.grid
        self._coarse_band = coarse_band
        self._tracks_per_pixel = math.ceil(2 * grid.f1dot.count / _PIXELS)
        self._columns_per_pixel = math.ceil(grid.freq.count / _PIXELS)
        rows = math.ceil(grid.f1dot.count / self._tracks_per_pixel)
        columns = math.ceil(grid.freq.count / self._columns_per_pixel)
        self._pixels = np.full((rows, columns), -np.inf, np.float32)
        self._kept: list[TimeFrequencyMap] = []
        self._lock = threading.Lock()

    def add(self, tf_map: TimeFrequencyMap, *_: object) -> None:
        """Draw one map. Of several values of f̈ the highest sum shows."""
        cell = tf_map.tracks.cell
        column, columns_before = divmod(cell.columns.start, self._columns_per_pixel)
        for tracks in tf_map.tracks.numbers.reshape(-1, cell.tracks_per_layer):
            row, tracks_before = divmod(tracks[0] % self._coarse_band.grid.f1dot.count, self._tracks_per_pixel)
            # Pad, so that the layer's pixels line up with the whole picture's.
            sums = np.pad(tf_map.plane(tracks), ((tracks_before, 0), (columns_before, 0)))
            sums = max_pool(max_pool(sums, self._tracks_per_pixel, 0), self._columns_per_pixel, 1)
            crs = tf_map.filters.noise.critical_ratio(sums)
            with self._lock:
                part = self._pixels[row : row + len(crs), column : column + crs.shape[1]]
                np.maximum(part, crs, out=part)
        if len(self._kept) < _MAPS_KEPT:
            self._kept.append(tf_map)

    def finish(self, best: Candidate) -> SearchPictures:
        """The pictures, once every cell is drawn."""
        grid = self._coarse_band.grid
        rows, columns = self._pixels.shape
        freq = grid.freq.value(-0.5), grid.freq.value(columns * self._columns_per_pixel - 0.5)
        f1dot = grid.f1dot.value(-0.5), grid.f1dot.value(rows * self._tracks_per_pixel - 0.5)
        track = grid.f1dot.nearest(best.f1dot)
        cells = [one for one in grid.cells() if track in one.tracks and best.f2dot in one.f2dots]
        kept = {one.tracks.cell.number: one for one in self._kept if track in one.tracks.cell.tracks}
        maps = (
            kept.get(cell.number) or self._coarse_band.map(cell.layer_of(track))
            for cell in cells
            if cell.terms == best.terms
        )
        return SearchPictures(grid, Picture(self._pixels, freq, f1dot), _candidate_maps(maps, self._coarse_band, best))


def candidate_maps(bands: Sequence[Band], grid: Grid, candidate: Candidate, lines: LineOptions) -> CandidateMaps:
    """The maps and spectra of any candidate of a finished search, from its aligned, cleaned bands."""
    column = grid.freq.nearest(candidate.freq)
    columns = range(grid.freq.count)[max(0, column - _SPECTRUM_COLUMNS) : column + _SPECTRUM_COLUMNS]
    track = grid.f1dot.nearest(candidate.f1dot)
    tracks = range(grid.f1dot.count)[track - track % grid.tracks_per_coarse :][: grid.tracks_per_coarse]
    steps = range(columns.start - column, columns.stop - column), range(tracks.start - track, tracks.stop - track)
    near = grid.around(candidate, *steps)
    whitened = whiten(bands, grid.region, Workers(1), lines, only_look=not grid.recipe.whitens)
    coarse_band = CoarseBand.of(whitened, near, listed=lines.listed)
    return _candidate_maps(map(coarse_band.map, near.cells()), coarse_band, candidate)


def _candidate_maps(maps: Iterable[TimeFrequencyMap], coarse_band: CoarseBand, candidate: Candidate) -> CandidateMaps:
    """From the maps of the candidate's coarse spin-down, by rising frequency."""
    grid = coarse_band.grid
    lines = coarse_band.lines
    spin_down = grid.f1dot.nearest(candidate.f1dot)
    # A candidate lies between the templates, and the epoch may be far from the data.
    middle_s = sum(grid.span_gps_s) / 2 - grid.region.epoch
    column = grid.freq.nearest(candidate.freq + (candidate.f1dot - grid.f1dot.value(spin_down)) * middle_s)
    spectra = []
    line_freqs_hz = []
    for tf_map in maps:
        cell = tf_map.tracks.cell
        no_shifts = np.zeros(len(tf_map.filters.covariance), np.int64)
        layer = cell.layer_of(spin_down)
        coarse = layer.coarse_track + grid.f1dot.count * cell.further_spins.index(cell.coarse_spins)
        track = spin_down + grid.f1dot.count * cell.f2dots.index(candidate.f2dot)
        first_map = coarse_band.map(_without_orbit(layer)) if candidate.model.orbit else tf_map
        unshifted = first_map.shifted(track, np.array(cell.columns), no_shifts).sum(axis=1)
        shifted = tf_map.plane(np.array([coarse, track]))
        spectra.append(tf_map.filters.noise.critical_ratio(np.vstack([unshifted, shifted])))
        sampled = np.array(cell.columns[:: grid.columns_per_line])
        shares = lines.crossed(tf_map.tracks, sampled, np.full_like(sampled, track)).mean(axis=1)
        line_freqs_hz += _runs(shares >= _SHOWN_LINE_SHARE, grid.freq.value(sampled[0]), SIDEREAL_HZ)
        if column in cell.columns:
            own_map, own_first_map = tf_map, first_map
    pictures = _maps(own_first_map, own_map, column, coarse, track)
    on_line = np.zeros(grid.segments, bool)
    on_line[own_map.tracks.segmentation.slots] = lines.crossed(own_map.tracks, np.array([column]), np.array([track]))[0]
    line_days = _runs(on_line, 0, grid.t_fft_days)
    noise = own_map.filters.noise
    return CandidateMaps(
        candidate, pictures, grid.freq.values(), list(np.hstack(spectra)), noise, line_days, line_freqs_hz
    )


def _runs(flags: np.ndarray, first: float, step: float) -> list[Interval]:
    """Where flags are set, along an axis."""
    edges = first + step * runs_of(flags)
    return [(low, high) for low, high in edges.tolist()]


def _without_orbit(cell: Cell) -> Cell:
    return replace(cell, terms=with_term(cell.terms, Orbit, None))


def _maps(first_map: TimeFrequencyMap, tf_map: TimeFrequencyMap, column: int, coarse: int, track: int) -> list[Picture]:
    tracks = tf_map.tracks
    grid = tf_map.tracks.grid
    doppler, both = tracks.rounded_shifts(column, np.array([coarse, track]))
    # Cover the uncorrected comb's drift, within the map. Rounding up to whole lines keeps the axis steady.
    orbit = orbit_among(tracks.cell.terms)
    swing = orbit.fastest * grid.freq.value(column) / grid.freq.step if orbit else 0
    lines = math.ceil((np.abs(both).max() + swing) / grid.columns_per_line / 2) * 2 + int(COMB[-1]) + 1
    room = (
        min(tracks.reach, first_map.tracks.reach)
        - abs(column - tracks.cell.centre_column)
        - int(np.abs([doppler, both]).max())
    )
    half = min(lines * grid.columns_per_line, room)
    size = math.ceil(2 * half / _PIXELS)
    pictures = []
    for source, shifts in ((first_map, np.zeros_like(both)), (tf_map, doppler), (tf_map, both)):
        rows = max_pool(source.shifted(track, column + np.arange(-half, half + 1), shifts).T, size, 1)
        values = np.full((rows.shape[1], grid.segments), np.nan, np.float32)
        values[:, tracks.segmentation.slots] = rows.T * (len(rows) / tf_map.filters.noise.mean)
        y = grid.freq.value(column - half - 0.5), grid.freq.value(column - half - 0.5 + len(values) * size)
        pictures.append(Picture(values, (0, grid.segments * grid.t_fft_days), y))
    return pictures
