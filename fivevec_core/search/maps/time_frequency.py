"""A cell's time-frequency map, read by the columns and the tracks of its templates."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fivevec_core.arrays import Floats, Ints, Singles
from fivevec_core.search.maps.device import Device, Layers, Peaks
from fivevec_core.search.maps.filters import Filters
from fivevec_core.search.maps.near_kernels import NEAR_COLUMNS
from fivevec_core.search.tracks.refine import Tracks


@dataclass(frozen=True, eq=False)
class TimeFrequencyMap:
    """The statistic of each segment after the coarse correction, for a batch of a cell's layers."""

    tracks: Tracks
    filters: Filters
    power: Layers

    @classmethod
    def batches(
        cls, whole: Tracks, filters: Filters, samples: Sequence[Any], device: Device
    ) -> Iterator["TimeFrequencyMap"]:
        """All of a cell's, from each detector's weighted samples, heterodyned at `whole.model`."""
        spectra = device.spectra(samples, filters, whole.grid.steps.points_per_bin)
        del samples
        points = (2 * whole.reach + 1) * len(whole.segmentation.slots)
        for part in whole.cell.parts(max(1, device.batch_points // points)):
            tracks = whole if part == whole.cell else replace(whole, cell=part, whole=whole)
            yield cls(tracks, filters, spectra.power(tracks.reach, [*map(whole.chirp_to, part.coarse_tracks)]))

    @property
    def first(self) -> int:
        """The place in `power` of the cell's first column."""
        return self.tracks.reach - len(self.tracks.cell.columns) // 2

    def peaks(self, width: int, sets: int = 1) -> Peaks:
        """(layer, set, run): the highest sum in each run of `width` columns, for each of some sets of variants."""
        columns, numbers = self.tracks.cell.columns, self.tracks.numbers
        shifts = self.tracks.shifts(numbers[0])
        of_track = shifts.variants * min(sets, len(shifts.of_variants)) // len(shifts.of_variants)
        found = self.power.peaks(shifts, self.first, len(columns), width, of_track)
        layers = np.arange(len(numbers))[:, None, None]
        return Peaks(found.sums, columns.start + found.columns, numbers[layers, found.tracks])

    def plane(self, tracks: Ints) -> Singles:
        """(track, column): the sum for every frequency of the cell, and some tracks of one layer."""
        (layer,) = set(self.tracks.layers(tracks).tolist())
        return self.power.plane(layer, self.tracks.shifts(tracks), self.first, len(self.tracks.cell.columns))

    def shifted(self, track: int, columns: Ints, shifts: Ints) -> Singles:
        """(column, segment): a track's layer, with each row moved by some shift."""
        return self.power.at(self.tracks.layers(np.full(len(columns), track)), self._places(columns, shifts))

    def along(self, columns: Ints, tracks: Ints) -> Singles:
        """(template, segment): the statistic along the tracks of some templates."""
        shifts = self.tracks.rounded_shifts(columns, tracks)
        return self.power.at(self.tracks.layers(tracks), self._places(columns, shifts))

    def combs(self, columns: Ints, tracks: Ints) -> Floats:
        """(template, 9): the sum at the nine sidereal offsets from each of some templates."""
        places = self._places(columns, self.tracks.rounded_shifts(columns, tracks))
        return self.power.combs(self.tracks.layers(tracks), places, self.tracks.grid.columns_per_line)

    def outputs(self, columns: Ints, tracks: Ints) -> tuple[Singles, Singles]:
        """`Layers.outputs` around some templates, and by (template, segment) how far each lies beyond their middle."""
        shifts = self.tracks.exact_shifts(columns, tracks)
        whole = np.floor(shifts)
        firsts = self._places(columns, whole.astype(np.int64) + 1 - NEAR_COLUMNS // 2)
        return self.power.outputs(self.tracks.layers(tracks), firsts), (shifts - whole - 0.5).astype(np.float32)

    def _places(self, columns: Ints, shifts: Ints) -> Ints:
        return self.first - self.tracks.cell.columns.start + columns[:, None] + shifts
