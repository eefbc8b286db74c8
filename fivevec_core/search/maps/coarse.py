"""The coarse step: from cleaned bands to each cell's time-frequency map."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from fivevec_core.arrays import Floats, Interval
from fivevec_core.data.band import Band
from fivevec_core.data.cleaning import Cleaning, cleaned
from fivevec_core.data.heterodyne import DaySpectra, align, per_day_for
from fivevec_core.data.lines import KnownLine
from fivevec_core.errors import InputError
from fivevec_core.physics.time import SIDEREAL_HZ
from fivevec_core.search.candidates.clustering import Geometry
from fivevec_core.search.grid.cell import Cell
from fivevec_core.search.grid.templates import Grid
from fivevec_core.search.maps.cpu import CPU
from fivevec_core.search.maps.device import Device
from fivevec_core.search.maps.filters import Filters, Segmentation
from fivevec_core.search.maps.time_frequency import TimeFrequencyMap
from fivevec_core.search.noise.line_outliers import LineZones
from fivevec_core.search.region import SIDEBAND_HZ
from fivevec_core.search.tracks.refine import Tracks
from fivevec_core.workers import Workers

Bands = Band | Sequence[Band]
Found = TypeVar("Found")
# Cells round their sampling rate up, and missing data would lower their noise. So the spectra keep two chosen
# margins: a share of a cell's width, and a width above half of `heterodyne.FEWEST_BINS`.
_MARGIN_SHARE = 0.2
_MARGIN_HZ = 160 * SIDEREAL_HZ
# The rate that an orbit's swing needed is dropped once it is removed, if it is this many times too high.
_WORTH_NARROWING = 2


def aligned_bands(
    data: Bands, workers: Workers | None = None, overwrite: bool = False, cleaning: Cleaning | None = None
) -> list[Band]:
    """One band or several as a list, cleaned, and on the same days."""
    bands = [data] if isinstance(data, Band) else list(data)
    names = [band.detector for band in bands]
    if not bands or len(set(names)) < len(names):
        raise InputError(f"Give one band for each detector, not {names or 'none'}.", "data")
    return align([cleaned(band, cleaning, overwrite=overwrite, workers=workers) for band in bands])


def span_gps_s(bands: Sequence[Band]) -> Interval:
    """From the start of aligned bands to their last data."""
    return bands[0].start_gps_s, max(band.span_gps_s[1] for band in bands)


@dataclass(frozen=True, eq=False)
class CoarseBand:
    """The weighted data for a grid's frequencies, ready for any coarse point in it."""

    colours: Sequence[Callable[[Floats], Floats]]
    grid: Grid
    segmentation: Segmentation
    spectra: list[DaySpectra]
    lines: LineZones
    device: Device = CPU

    @classmethod
    def of(
        cls,
        bands: Sequence[Band],
        grid: Grid,
        workers: Workers | None = None,
        overwrite: bool = False,
        listed: Sequence[KnownLine] | None = None,
    ) -> "CoarseBand":
        """Weigh and Fourier transform the part of aligned, cleaned bands that the grid draws on.

        With `overwrite`, the spectra are stored in the bands' sample arrays. Outliers on `listed` lines are marked.
        """
        region = replace(grid.region, freq=grid.freq.ends)
        segmentation = Segmentation.of(bands, grid.t_fft_days, grid.recipe, workers)
        spectra = []
        for band, gain in zip(bands, segmentation.gains, strict=True):
            corners = region.corners(grid.span_gps_s)
            # The picture of a star before its orbit is removed draws on the track without one.
            isolated = [replace(corner, terms=()) for corner in corners if corner.orbit]
            phases = [band.phase_of(corner) for corner in (*corners, *isolated)]
            piece_hz = min(grid.freq.count, grid.widest_piece) * grid.freq.step
            swing_hz = region.sky_swing_hz() + 2 * region.orbit_swing_hz(grid.span_gps_s) + phases[0].daily_swing_hz
            margin = swing_hz + _MARGIN_SHARE * piece_hz + _MARGIN_HZ
            low = np.min([phase.freqs_hz.min(axis=1) for phase in phases], axis=0) - margin
            high = np.max([phase.freqs_hz.max(axis=1) for phase in phases], axis=0) + margin
            spectra.append(DaySpectra.of(band, low, high, gain, grid.recipe.weighted, workers, overwrite))
        # Only the colours of the bands are kept, so that their samples can be freed.
        colours = [band.without_samples().colour_at for band in bands]
        return cls(colours, grid, segmentation, spectra, LineZones.of(bands, listed, grid.region))

    @property
    def geometry(self) -> Geometry:
        """What clustering needs to know of these data."""
        return Geometry.of(self.segmentation, self.grid.region.epoch, self.lines.found_hz)

    def on(self, device: Device) -> "CoarseBand":
        """The same, with its maps made on a device."""
        return replace(self, spectra=[*map(device.hold, self.spectra)], device=device)

    def maps(self, cell: Cell) -> Iterator[TimeFrequencyMap]:
        """Heterodyne at a cell's coarse point, and make its map, a batch of layers at a time."""
        tracks = Tracks(self.grid, cell, self.segmentation)
        samples, filters = self.heterodyne(tracks)
        return TimeFrequencyMap.batches(tracks, filters, samples, self.device)

    def map(self, cell: Cell) -> TimeFrequencyMap:
        """That of a cell with one layer."""
        (tf_map,) = self.maps(cell)
        return tf_map

    def scan(
        self, look: Callable[[TimeFrequencyMap], Found], workers: Workers, numbers: Sequence[int] | None = None
    ) -> Iterator[list[Found]]:
        """Make the maps of some cells or of all. Yields what `look` finds in them, a cell at a time."""

        def look_at_cell(number: int) -> list[Found]:
            found = []
            for tf_map in self.maps(self.grid.cell(number)):
                workers.check()
                found.append(look(tf_map))
                # The next batch takes this one's memory.
                del tf_map
            return found

        numbers = range(self.grid.cell_count) if numbers is None else numbers
        return workers.map(lambda number: self.device.run(lambda: look_at_cell(number)), numbers, len(numbers))

    def heterodyne(self, tracks: Tracks) -> tuple[list[Any], Filters]:
        """Each detector's weighted samples with a coarse point's phase removed, on the device, and their filters."""
        model = tracks.model
        phases = [model.phase(spectra.frame, less=spectra.model) for spectra in self.spectra]
        swing_hz = max(phase.daily_swing_hz for phase in phases)
        chirps = filter(None, map(tracks.chirp_to, tracks.cell.coarse_tracks))
        reach = tracks.reach + max((chirp.reach(self.grid.steps.points_per_bin) for chirp in chirps), default=0)
        half_width_hz = reach * self.grid.freq.step + SIDEBAND_HZ
        per_day = per_day_for(half_width_hz + swing_hz)
        kept = per_day_for(half_width_hz) if per_day > _WORTH_NARROWING * per_day_for(half_width_hz) else per_day
        samples = [self.device.demodulate(*both, per_day, kept) for both in zip(self.spectra, phases, strict=True)]
        colour = self._colour([phase.freqs_hz for phase in phases])
        return samples, Filters.of(self.segmentation, tracks.cell.sky, colour)

    def _colour(self, offsets_hz: list[Floats]) -> Floats:
        """(detector, segment): the noise at the cell's frequency, relative to the band's level."""
        days = (self.segmentation.centres_s * SIDEREAL_HZ).astype(int)
        return np.array(
            [colour(offset[days]).mean(axis=1) for colour, offset in zip(self.colours, offsets_hz, strict=True)]
        )
