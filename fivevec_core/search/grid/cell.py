"""The templates that share one heterodyne and one FFT."""

from dataclasses import dataclass, field, replace

from fivevec_core.physics.sky import Sky
from fivevec_core.physics.terms import Term


@dataclass(frozen=True)
class Cell:
    """`columns` and `tracks` are indices on the grid's `freq` and `f1dot` axes.

    Each run of `tracks_per_layer` has a coarse spin-down in its middle, and with that its own layer of the map.
    further_spins: f̈ and any later derivatives, for each refined value of f̈.
    sky_part: in a `SkyLattice`, the numbers of a coarse sky cell and of a part of its positions.
    number: its place in the grid, which its `parts` keep.
    """

    sky: Sky
    columns: range
    tracks: range
    tracks_per_layer: int
    further_spins: tuple[tuple[float, ...], ...]
    terms: tuple[Term, ...]
    sky_part: tuple[int, int] = (0, 0)
    number: int = field(default=0, compare=False)

    @property
    def centre_column(self) -> int:
        """The frequency that the map is centred on."""
        return self.columns[len(self.columns) // 2]

    @property
    def layers(self) -> list[range]:
        """The spin-downs of each. The last may have fewer."""
        size = self.tracks_per_layer
        return [self.tracks[first : first + size] for first in range(0, len(self.tracks), size)]

    @property
    def coarse_tracks(self) -> list[int]:
        """Each layer's coarse spin-down; refined ones lie to both sides of it."""
        return [layer[len(layer) // 2] for layer in self.layers]

    @property
    def coarse_track(self) -> int:
        """The one of them that the heterodyne removes."""
        tracks = self.coarse_tracks
        return tracks[len(tracks) // 2]

    @property
    def coarse_spins(self) -> tuple[float, ...]:
        """The one of `further_spins` that it removes."""
        return self.further_spins[len(self.further_spins) // 2]

    @property
    def f2dots(self) -> list[float]:
        """In Hz/s²."""
        return [spins[0] for spins in self.further_spins]

    def parts(self, most_layers: int) -> list["Cell"]:
        """The cell in batches of layers that are all equally long."""
        whole = len(self.tracks) - len(self.tracks) % self.tracks_per_layer
        size = most_layers * self.tracks_per_layer
        batches = [self.tracks[first : min(first + size, whole)] for first in range(0, whole, size)]
        return [self._with(tracks) for tracks in (*batches, self.tracks[whole:]) if tracks]

    def layer_of(self, track: int) -> "Cell":
        """The part that is one spin-down's layer."""
        return self._with(self.layers[self.tracks.index(track) // self.tracks_per_layer])

    def _with(self, tracks: range) -> "Cell":
        return replace(self, tracks=tracks, tracks_per_layer=min(self.tracks_per_layer, len(tracks)))
