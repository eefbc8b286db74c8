"""The coarse step: from cleaned bands to each cell's time-frequency map."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from fivevec_core.arrays import Floats, Interval, Samples
from fivevec_core.data.band import Band
from fivevec_core.data.cleaning import Cleaning, cleaned
from fivevec_core.data.heterodyne import DaySpectra, align, narrowed, per_day_for
from fivevec_core.data.lines import KnownLine
from fivevec_core.errors import InputError
from fivevec_core.physics.time import SIDEREAL_HZ
from fivevec_core.search.candidates.clustering import Geometry
from fivevec_core.search.grid.templates import Cell, Grid
from fivevec_core.search.maps.filters import Filters, Segmentation
from fivevec_core.search.maps.statistic import Spectra
from fivevec_core.search.noise.line_outliers import LineZones
from fivevec_core.search.region import SIDEBAND_HZ
from fivevec_core.search.tracks.refine import TimeFrequencyMap, Tracks
from fivevec_core.workers import Workers

Bands = Band | Sequence[Band]
Families = Iterable[list[Cell]]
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

    def map(self, cell: Cell) -> TimeFrequencyMap:
        """Heterodyne at the cell's coarse point, and compute the statistic of every segment."""
        tracks = Tracks(self.grid, cell, self.segmentation)
        samples, filters = self.heterodyne(tracks)
        return TimeFrequencyMap.of(tracks, filters, samples)

    def maps(self, family: Sequence[Cell]) -> Iterator[TimeFrequencyMap]:
        """The maps of one of `Grid.in_families`, from a heterodyne at its middle cell alone."""
        members = [Tracks(self.grid, cell, self.segmentation) for cell in family]
        points = self.grid.steps.points_per_bin
        middle = members[len(members) // 2]
        chirps = [None if tracks is middle else middle.chirp_to(tracks.cell) for tracks in members]
        chirp_reaches = [chirp.reach(points) if chirp else 0 for chirp in chirps]
        reach = max(tracks.reach + extra for tracks, extra in zip(members, chirp_reaches, strict=True))
        spectra = Spectra.of(*self.heterodyne(middle, reach), points)
        for tracks, chirp in zip(members, chirps, strict=True):
            yield TimeFrequencyMap(tracks, spectra.filters, spectra.statistic(tracks.reach, chirp))

    def scan(
        self, look: Callable[[TimeFrequencyMap], list[Found]], workers: Workers, families: Families | None = None
    ) -> Iterator[list[Found]]:
        """Make the map of every cell, or of some families. Yields what `look` finds in them, a family at a time."""

        def look_at_family(family: list[Cell]) -> list[Found]:
            found = []
            for tf_map in self.maps(family):
                workers.check()
                found += look(tf_map)
            return found

        if families is None:
            return workers.map(look_at_family, self.grid.in_families(), self.grid.family_count)
        return workers.map(look_at_family, families)

    def heterodyne(self, tracks: Tracks, reach: int | None = None) -> tuple[list[Samples], Filters]:
        """Each detector's weighted samples with a coarse point's phase removed, and the filters for them.

        The samples carry `reach` frequency steps to either side; by default, what the tracks need.
        """
        model = tracks.model
        phases = [model.phase(spectra.frame, less=spectra.model) for spectra in self.spectra]
        swing_hz = max(phase.daily_swing_hz for phase in phases)
        half_width_hz = (reach or tracks.reach) * self.grid.freq.step + SIDEBAND_HZ
        per_day = per_day_for(half_width_hz + swing_hz)
        samples = [spectra.demodulate(phase, per_day) for spectra, phase in zip(self.spectra, phases, strict=True)]
        if per_day > _WORTH_NARROWING * per_day_for(half_width_hz):
            samples = [narrowed(series, per_day_for(half_width_hz)) for series in samples]
        return samples, Filters.of(
            self.segmentation, tracks.cell.sky, self._colour([phase.freqs_hz for phase in phases])
        )

    def _colour(self, offsets_hz: list[Floats]) -> Floats:
        """(detector, segment): the noise at the cell's frequency, relative to the band's level."""
        days = (self.segmentation.centres_s * SIDEREAL_HZ).astype(int)
        return np.array(
            [colour(offset[days]).mean(axis=1) for colour, offset in zip(self.colours, offsets_hz, strict=True)]
        )
