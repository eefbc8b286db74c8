"""Directions on the sky."""

import math
import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from fivevec_core.arrays import Floats
from fivevec_core.errors import InputError, check_range, named
from fivevec_core.physics.detectors import triad
from fivevec_core.units import convert_fields, in_unit

_OBLIQUITY_RAD = math.radians(84381.4059 / 3600)
_COS, _SIN = math.cos(_OBLIQUITY_RAD), math.sin(_OBLIQUITY_RAD)
TO_ECLIPTIC = np.array([[1, 0, 0], [0, _COS, _SIN], [0, -_SIN, _COS]])


@dataclass(frozen=True)
class Sky:
    """A direction in ICRS right ascension and declination, in degrees."""

    ra_deg: float
    dec_deg: float

    def __post_init__(self) -> None:
        convert_fields(self, ra_deg="deg", dec_deg="deg")
        check_range(self.ra_deg, -360, 360, "ra", "degrees")
        check_range(self.dec_deg, -90, 90, "dec", "degrees")
        object.__setattr__(self, "ra_deg", self.ra_deg % 360)

    @classmethod
    def of(cls, position: Any) -> "Sky":
        """A `Sky` as it is, or the direction of an astropy `SkyCoord` in any frame."""
        if isinstance(position, cls):
            return position
        if not hasattr(position, "icrs"):
            raise InputError(f"The position is {position!r}. Give Sky(ra_deg, dec_deg) or a SkyCoord.", "sky")
        return cls(position.icrs.ra, position.icrs.dec)

    @classmethod
    def from_vector(cls, vector: Floats) -> "Sky":
        """The direction of an equatorial vector."""
        return cls(*_angles_deg(vector))

    @classmethod
    def from_ecliptic(cls, longitude_deg: float, latitude_deg: float) -> "Sky":
        """The direction with J2000 ecliptic coordinates (λ, β)."""
        longitude_deg = in_unit(longitude_deg, "deg", "longitude_deg")
        latitude_deg = in_unit(latitude_deg, "deg", "latitude_deg")
        check_range(longitude_deg, -720, 720, "ecliptic longitude", "degrees")
        check_range(latitude_deg, -90, 90, "ecliptic latitude", "degrees")
        return cls.from_vector(TO_ECLIPTIC.T @ triad(longitude_deg, latitude_deg)[0])

    def vector(self) -> Floats:
        """The equatorial unit vector towards the source."""
        ra, dec = math.radians(self.ra_deg), math.radians(self.dec_deg)
        return np.array([math.cos(dec) * math.cos(ra), math.cos(dec) * math.sin(ra), math.sin(dec)])

    def ecliptic_deg(self) -> tuple[float, float]:
        """(λ, β)."""
        return _angles_deg(TO_ECLIPTIC @ self.vector())

    def moved_east(self, angle_deg: float) -> "Sky":
        """The direction that far along the great circle which leaves here towards rising ecliptic longitude."""
        here, east, _ = triad(*self.ecliptic_deg()) @ TO_ECLIPTIC
        angle_rad = math.radians(angle_deg)
        return Sky.from_vector(math.cos(angle_rad) * here + math.sin(angle_rad) * east) if angle_deg else self

    def separation_deg(self, other: "Sky") -> float:
        """The angle to another direction."""
        chord = float(np.linalg.norm(self.vector() - other.vector()))
        return math.degrees(2 * math.asin(min(1.0, chord / 2)))


def unit_vectors(ra_deg: Floats, dec_deg: Floats) -> Floats:
    """(…, 3): `Sky.vector` for arrays of positions."""
    ra, dec = np.radians(ra_deg), np.radians(dec_deg)
    return np.stack([np.cos(dec) * np.cos(ra), np.cos(dec) * np.sin(ra), np.sin(dec)], axis=-1)


def _angles_deg(vector: Floats) -> tuple[float, float]:
    x, y, z = vector
    return math.degrees(math.atan2(y, x)) % 360, math.degrees(math.atan2(z, math.hypot(x, y)))


_SEXAGESIMAL = re.compile(r"([+-]?)(\d+)\s*([:hd° ])\s*(\d+(?:\.\d*)?)(?:\s*[:m'′ ]\s*(\d+(?:\.\d*)?)?\s*[s\"″]?)?")
_WITH_UNIT = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?)\s*([a-z°]*)")
_DEGREES_PER = {
    **dict.fromkeys(["", "d", "deg", "degree", "degrees", "°"], 1.0),
    **dict.fromkeys(["rad", "radian", "radians"], math.degrees(1)),
    **dict.fromkeys(["h", "hour", "hours", "hourangle"], 15.0),
    "arcmin": 1 / 60,
    "arcsec": 1 / 3600,
}


def parse_angle_deg(text: str, setting: str) -> float:
    """Degrees from `178.4`, `3.11rad`, `11h53m29s` or `11:53:29`. With colons, `ra` is in hours."""
    plain = text.strip().lower().replace("−", "-")
    if (match := _WITH_UNIT.fullmatch(plain)) and match[2] in _DEGREES_PER:
        return float(match[1]) * _DEGREES_PER[match[2]]
    if match := _SEXAGESIMAL.fullmatch(plain):
        sign, whole, mark, minutes, seconds = match.groups()
        if float(minutes) < 60 and float(seconds or 0) <= 60:
            in_hours = mark == "h" or (setting == "ra" and mark in ": ")
            value = int(whole) + float(minutes) / 60 + float(seconds or 0) / 3600
            if in_hours:
                value *= _DEGREES_PER["h"]
            return -value if sign == "-" else value
    raise InputError(
        f"Cannot read {named(setting)} {text!r} as an angle. Write degrees (178.37), sexagesimal "
        "(11:53:29.4, -33d26m12s) or a number with a unit (3.113rad).",
        setting,
    )
