"""A map in the CPU's memory, and its sums."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from fivevec_core.arrays import Floats, Ints, Singles
from fivevec_core.search.maps.device import Looks, Peaks
from fivevec_core.search.tracks import kernels
from fivevec_core.search.tracks.kernels import BLOCK, GROUP, STRIDE
from fivevec_core.search.tracks.shifts import Shifts
from fivevec_core.search.tracks.significance import NoiseModel

# Sums use 16-bit integers from this many tracks on. Their rounding adds this rms to CR, and they have to reach this CR.
_MANY_TRACKS = 24
_ROUNDING_CR = 0.02
_LEAST_ROOM_CR = 20
# So many tracks' shifts still fit the cache.
_TRACKS_AT_ONCE = 1536


@dataclass(frozen=True, eq=False)
class Rows:
    """The CPU's `Power`. Zeros pad `padded` as `sum_tracks` needs it.

    unit: that of sums in 16 bits. None if those would leave no room above the noise.
    """

    padded: Singles
    segments: int
    unit: float | None

    @classmethod
    def empty(cls, layers: int, segments: int, columns: int, unit: float | None) -> "Rows":
        """With its `values` still to be filled in."""
        padded = np.empty((layers, -(-segments // GROUP) * GROUP, columns + STRIDE), np.float32)
        padded[:, segments:] = 0
        padded[:, :, columns:] = 0
        return cls(padded, segments, unit)

    @staticmethod
    def unit_for(noise: NoiseModel, segments: int) -> float | None:
        """`unit` for a map of this noise."""
        unit = _ROUNDING_CR * noise.spread / math.sqrt(segments / 12)
        return unit if noise.critical_ratio(np.array(unit * kernels.HIGHEST_LEVEL)) > _LEAST_ROOM_CR else None

    @property
    def values(self) -> Singles:
        """(layer, segment, column)."""
        return self.padded[:, : self.segments, :-STRIDE]

    def peaks(self, shifts: Shifts, first: int, count: int, width: int, sets: Ints) -> Peaks:
        shape = len(self.padded), sets.max() + 1, -(-count // width)
        peaks = Peaks(np.full(shape, -1, np.float32), np.zeros(shape, np.int64), np.zeros(shape, np.int64))
        for start, track in itertools.product(range(0, count, BLOCK), range(0, len(shifts), _TRACKS_AT_ONCE)):
            some = slice(track, track + _TRACKS_AT_ONCE)
            rounded = shifts[some].rounded(start)
            for layer, kept in enumerate(zip(*peaks, strict=True)):
                for column, best, which, unit in self._highest(
                    layer, rounded, sets[some], first + start, min(BLOCK, count - start)
                ):
                    kernels.keep_peaks(best, which, unit, start + column, track, width, *kept)
        return peaks

    def _highest(self, layer: int, shifts: Ints, sets: Ints, first: int, count: int) -> Iterator[tuple[Any, ...]]:
        """From some column on: each set's highest sums, their tracks, and their unit.

        Sums of 16-bit integers run twice as fast. Where a loud signal takes them to their limit, they are made anew.
        """
        if len(shifts) < _MANY_TRACKS or self.unit is None:
            yield 0, *_sum(self.padded[layer], shifts, sets, first, count), 1.0
            return
        levels, which = _sum(self._levels[layer], shifts, sets, first, count)
        if levels.max() == kernels.HIGHEST_LEVEL:
            for start in np.unique(np.nonzero(levels == kernels.HIGHEST_LEVEL)[1] // STRIDE * STRIDE).tolist():
                yield start, *_sum(self.padded[layer], shifts, sets, first + start, min(STRIDE, count - start)), 1.0
                levels[:, start : start + STRIDE] = 0
        yield 0, levels, which, self.unit

    @cached_property
    def _levels(self) -> np.ndarray:
        return kernels.quantise(self.padded, self.unit or 1.0)

    def peaks_near(self, shifts: Shifts, first: int, count: int, looks: Looks) -> Peaks:
        tables: tuple[Any, ...] = *shifts.tables, *looks
        return Peaks(*kernels.sum_near(self.padded, first, count, *tables))

    def plane(self, layer: int, shifts: Shifts, first: int, count: int) -> Singles:
        plane = np.empty((len(shifts), count), np.float32)
        for start in range(0, count, BLOCK):
            part = np.empty_like(plane[:, start : start + BLOCK], order="C")
            _sum(
                self.padded[layer],
                shifts.rounded(start),
                np.zeros(len(shifts), int),
                first + start,
                part.shape[1],
                part,
            )
            plane[:, start : start + BLOCK] = part
        return plane

    def at(self, layers: Ints, places: Ints) -> Singles:
        return self.padded[layers[:, None], np.arange(self.segments), places]

    def combs(self, layers: Ints, places: Ints, spacing: int) -> Floats:
        return kernels.sum_combs(self.padded, layers, places, spacing)

    def thinned(self, stride: int, margin: int) -> "Rows":
        layers, segments, columns = self.values.shape
        thin = Rows.empty(layers, segments, -(-columns // stride) + 2 * margin, self.unit and self.unit * stride)
        kernels.thin(self.padded, stride, margin, thin.padded)
        return thin


def _sum(
    rows: np.ndarray, shifts: Ints, sets: Ints, first: int, count: int, plane: Singles | None = None
) -> tuple[np.ndarray, np.ndarray]:
    best = np.empty((sets.max() + 1, count), rows.dtype)
    which = np.empty(best.shape, np.uint16)
    kernels.sum_tracks(rows, shifts, sets, first, best, which, np.empty((0, 0), rows.dtype) if plane is None else plane)
    return best, which
