"""The coarse sky step: a disc in cells, each small enough for one heterodyne and one set of antenna patterns."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fivevec_core.arrays import Bools, Floats, Interval, Ints
from fivevec_core.errors import InputError, named
from fivevec_core.physics.detectors import triad
from fivevec_core.physics.earth import MAX_DOPPLER
from fivevec_core.physics.sky import TO_ECLIPTIC, Sky
from fivevec_core.physics.terms.orbit import Orbit
from fivevec_core.physics.time import YEAR_S

# The radius of a disc that has the area of a unit square.
_DISC_RADIUS = 1 / math.sqrt(math.pi)
_MOST_RINGS = 1_000_000
# In light-seconds: a detector from the Earth's axis, at latitude 30°, and the Earth from the Sun.
_AXIS_DISTANCE_S = 0.018
_AU_S = 499.0


def loss_per_square_rad(freq_hz: float, t_fft_s: float, orbit: Orbit | None) -> float:
    """The mismatch that an offset on the sky leaves within a segment, once its shift in frequency is removed."""
    sweep_bins = freq_hz * MAX_DOPPLER * 2 * math.pi / YEAR_S * t_fft_s**2
    of_chirp = math.pi**2 / 180 * sweep_bins**2 / 2
    of_daily_wobble = (2 * math.pi * freq_hz * _AXIS_DISTANCE_S) ** 2 / 3
    of_antenna_patterns = 1.0
    # The offset changes the delay to the barycentre, and so the place in the star's own orbit.
    of_orbit = (2 * math.pi * freq_hz * orbit.fastest * _AU_S) ** 2 / 4 if orbit else 0.0
    return of_chirp + of_daily_wobble + of_antenna_patterns + of_orbit


@dataclass(frozen=True, eq=False)
class SkyCell:
    """A sector of a ring around a disc's centre. `axes` are rows: that centre, and two directions across it."""

    axes: Floats
    distance_rad: Interval
    bearing_rad: Interval

    @cached_property
    def centre(self) -> Floats:
        """An equatorial unit vector, as all directions here are."""
        distance_rad = sum(self.distance_rad) / 2 if self.distance_rad[0] else 0.0
        return self._directions(np.array(distance_rad), np.array(sum(self.bearing_rad) / 2))

    def contains(self, directions: Floats) -> Bools:
        """For each row."""
        along, x, y = self.axes @ directions.T
        distance_rad = np.arctan2(np.hypot(x, y), along)
        turn_rad = (np.arctan2(y, x) - self.bearing_rad[0]) % (2 * np.pi)
        is_in_ring = (distance_rad >= self.distance_rad[0]) & (distance_rad <= self.distance_rad[1])
        return is_in_ring & (turn_rad <= self.bearing_rad[1] - self.bearing_rad[0])

    def random_directions(self, count: int, rng: np.random.Generator) -> Floats:
        """Evenly spread over the cell."""
        near, far = np.sin(np.array(self.distance_rad) / 2) ** 2
        halves = np.sqrt(rng.uniform(near, far, count))
        return self._directions(2 * np.arcsin(halves), rng.uniform(*self.bearing_rad, count))

    def outline(self, step_rad: float) -> Floats:
        """Directions on all that bounds the cell's projection onto the ecliptic plane: its edges, and the ecliptic."""
        (near, far), (first, last) = self.distance_rad, self.bearing_rad
        length_rad = (last - first) * max(math.sin(near), math.sin(far))
        bearings = np.linspace(first, last, 8 + math.ceil(length_rad / step_rad))
        distances = np.linspace(near, far, 2 + math.ceil((far - near) / step_rad))
        parts = [self._directions(np.array(far), bearings)]
        if near:
            parts.append(self._directions(np.array(near), bearings))
            parts += [self._directions(distances, np.array(bearing)) for bearing in (first, last)]
        reach_rad = 1.2 * float(np.linalg.norm(np.vstack(parts) - self.centre, axis=1).max())
        x, y, height = TO_ECLIPTIC @ self.centre
        if abs(height) < reach_rad:
            longitudes = math.atan2(y, x) + np.linspace(-reach_rad, reach_rad, 3 + 2 * math.ceil(reach_rad / step_rad))
            ecliptic = np.stack([np.cos(longitudes), np.sin(longitudes)], axis=1) @ TO_ECLIPTIC[:2]
            parts.append(ecliptic[self.contains(ecliptic)])
        return np.vstack(parts)

    def _directions(self, distance_rad: Floats, bearing_rad: Floats) -> Floats:
        across = np.sin(distance_rad)
        parts = np.broadcast_arrays(np.cos(distance_rad), across * np.cos(bearing_rad), across * np.sin(bearing_rad))
        return np.stack(parts, axis=-1) @ self.axes


@dataclass(frozen=True, eq=False)
class SkyCells:
    """A small disc in the middle, and rings around it that are `width_rad` wide. `ends` counts the cells up to each."""

    centre: Sky
    step_rad: float
    width_rad: float
    ends: Ints

    @classmethod
    def covering(cls, centre: Sky, radius_rad: float, step_rad: float) -> "SkyCells":
        """Cells that are at most a step wide."""
        rings = max(0, math.ceil(radius_rad / step_rad - _DISC_RADIUS))
        if rings > _MOST_RINGS:
            raise InputError(
                f"A sky radius of {math.degrees(radius_rad):g}° needs too many sky cells to count, at this frequency "
                f"and T_FFT. Shrink {named('sky_radius')} or shorten {named('t_fft')}.",
                "sky_radius",
            )
        width_rad = radius_rad / (_DISC_RADIUS + rings)
        middles_rad = (_DISC_RADIUS + np.arange(rings) + 0.5) * width_rad
        sectors = np.maximum(np.ceil(2 * np.pi * np.sin(middles_rad) / step_rad), 4).astype(np.int64)
        return cls(centre, step_rad, width_rad, np.cumsum(np.append(1, sectors)))

    def __len__(self) -> int:
        return int(self.ends[-1])

    def __getitem__(self, number: int) -> SkyCell:
        ring = int(np.searchsorted(self.ends, number, "right"))
        first = int(self.ends[ring - 1]) if ring else 0
        turn_rad = 2 * math.pi / (int(self.ends[ring]) - first)
        far_rad = (_DISC_RADIUS + ring) * self.width_rad
        bearings_rad = (number - first) * turn_rad, (number - first + 1) * turn_rad
        return SkyCell(self._axes, (max(far_rad - self.width_rad, 0.0), far_rad), bearings_rad)

    def numbers(self, directions: Floats) -> Ints:
        """The cell that holds each direction. Beyond the disc, it is the nearest one."""
        along, x, y = np.moveaxis(directions @ self._axes.T, -1, 0)
        rings = np.ceil(np.arctan2(np.hypot(x, y), along) / self.width_rad - _DISC_RADIUS)
        rings = np.clip(rings, 0, len(self.ends) - 1).astype(np.int64)
        sectors = np.diff(self.ends, prepend=0)[rings]
        return self.ends[rings] - sectors + np.floor(np.arctan2(y, x) / (2 * np.pi) * sectors).astype(int) % sectors

    def spread(self, most: int) -> list[int]:
        """The numbers of all cells, or of so many that are evenly spread."""
        count = min(len(self), most)
        return [(2 * place + 1) * len(self) // (2 * count) for place in range(count)]

    def sky(self, number: int) -> Sky:
        """Where a cell's data are heterodyned."""
        return Sky.from_vector(self[number].centre) if number else self.centre

    @property
    def mean_square_rad(self) -> float:
        """The mean square of a direction's distance from its cell's centre."""
        return self.width_rad**2 / 6

    @cached_property
    def _axes(self) -> Floats:
        return triad(self.centre.ra_deg, self.centre.dec_deg)
