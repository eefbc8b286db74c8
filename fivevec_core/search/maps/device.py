"""The seam between the search and what computes for it: the CPU, or a card.

A device heterodynes, transforms, makes the map and sums it along tracks. How it lays out its arrays is its own affair,
and all that it hands back is on the host.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Protocol, TypeVar

import numpy as np

from fivevec_core.arrays import Floats, Ints, Singles
from fivevec_core.data.heterodyne import DaySpectra
from fivevec_core.physics.knots import Phase
from fivevec_core.search.maps.chirps import Chirp
from fivevec_core.search.maps.filters import Filters
from fivevec_core.search.tracks.shifts import Shifts

Result = TypeVar("Result")


class Peaks(NamedTuple):
    """Some templates' sums, and where those templates are."""

    sums: Singles
    columns: Ints
    tracks: Ints

    def each(self, change: Callable[[np.ndarray], np.ndarray]) -> "Peaks":
        """With all three arrays changed alike."""
        return Peaks(change(self.sums), change(self.columns), change(self.tracks))

    def at(self, places: np.ndarray) -> "Peaks":
        """Some of them, by their places in the flattened arrays."""
        return self.each(lambda values: values.ravel()[places])


class Looks(NamedTuple):
    """Look n is at the tracks members[starts[n] : ends[n]] of layers[n], each near column centres[n] − means[track]."""

    members: Ints
    means: Floats
    layers: Ints
    starts: Ints
    ends: Ints
    centres: Floats


class Power(Protocol):
    """The statistic by layer, segment and column.

    Sums run over `count` columns from the `first`. Their columns count from there, and their tracks as in `shifts`.
    """

    def peaks(self, shifts: Shifts, first: int, count: int, width: int, sets: Ints) -> Peaks:
        """(layer, set, run): Eq. 19's highest sum in each run of `width` columns. `sets` numbers each track's set."""

    def peaks_near(self, shifts: Shifts, first: int, count: int, looks: Looks) -> Peaks:
        """The highest sum of each look. `count` is at least `kernels.WINDOW`."""

    def plane(self, layer: int, shifts: Shifts, first: int, count: int) -> Singles:
        """(track, column): every sum."""

    def at(self, layers: Ints, places: Ints) -> Singles:
        """(template, segment): the statistic in each template's layer, at its place in each segment."""

    def combs(self, layers: Ints, places: Ints, spacing: int) -> Floats:
        """(template, 9): the sums of `at`, moved by −4 to 4 times `spacing` columns."""

    def thinned(self, stride: int, margin: int) -> "Power":
        """The sum of each run of `stride` columns, between two margins of so many zeros."""


class Layers(Power, Protocol):
    """A `Power` that still knows what it was made from."""

    def outputs(self, layers: Ints, firsts: Ints) -> Singles:
        """(template, part, segment, column): the real and the imaginary part of both filters' outputs.

        They are at `NEAR_COLUMNS` columns from firsts[template, segment] on, and timed from each segment's middle.
        """


class SegmentSpectra(Protocol):
    """What a device keeps of a cell's samples."""

    def power(self, reach: int, chirps: Sequence[Chirp | None]) -> Layers:
        """Eq. 13 at the frequency steps −`reach` … `reach` from the heterodyne's, a layer for each chirp."""


class Device(Protocol):
    """Results give its `name`."""

    name: str

    @property
    def batch_points(self) -> int:
        """A batch of layers has about so many values. That changes no result."""

    def run(self, work: Callable[[], Result]) -> Result:
        """Do a cell's work, once it is its turn."""

    def hold(self, spectra: DaySpectra) -> DaySpectra:
        """The spectra, where `demodulate` wants them."""

    def demodulate(self, spectra: DaySpectra, phase: Phase, per_day: int, kept_per_day: int) -> Any:
        """`DaySpectra.demodulate`, and then `narrowed` if fewer samples are kept. They stay on the device."""

    def spectra(self, samples: Sequence[Any], filters: Filters, points_per_bin: int) -> SegmentSpectra:
        """From each detector's weighted (days, per_day) samples, on the host or on the device."""
