"""Where the detectors stand and how their arms point."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

import erfa
import numpy as np

from fivevec_core.arrays import Floats
from fivevec_core.errors import check_choice


@dataclass(frozen=True)
class Detector:
    """A site in WGS-84 coordinates; arm azimuths run east of north."""

    latitude_deg: float
    longitude_deg: float
    height_m: float
    arm_azimuths_deg: tuple[float, float]

    def position_m(self) -> Floats:
        """Earth-fixed position."""
        return erfa.gd2gc(erfa.WGS84, *np.radians([self.longitude_deg, self.latitude_deg]), self.height_m)

    def response(self) -> Floats:
        """Earth-fixed response tensor (x xᵀ − y yᵀ)/2 of the arms x and y."""
        _, east, north = triad(self.longitude_deg, self.latitude_deg)
        x, y = (np.sin(azimuth) * east + np.cos(azimuth) * north for azimuth in np.radians(self.arm_azimuths_deg))
        return (np.outer(x, x) - np.outer(y, y)) / 2


DETECTORS = {
    "H1": Detector(46.455147, -119.407657, 142.6, (324.0006, 234.0006)),
    "L1": Detector(30.562894, -90.774240, -6.6, (252.2835, 162.2835)),
    "V1": Detector(43.631414, 10.504497, 51.9, (19.4326, 289.4326)),
    "K1": Detector(36.411860, 137.305956, 414.2, (60.3962, 330.3964)),
    "G1": Detector(52.245147, 9.807193, 114.4, (68.3883, 334.0569)),
}


def detector_name(name: str) -> str:
    """The standard spelling of a known detector."""
    return check_choice(name, DETECTORS, "detector")


def detector_names(names: str | Iterable[str]) -> tuple[str, ...]:
    """Each detector once, in the order given, from a list or from text such as "H1,L1"."""
    listed = filter(None, names.split(",")) if isinstance(names, str) else names
    return tuple(dict.fromkeys(map(detector_name, listed)))


def detectors_in(text: str) -> list[str]:
    """The known detectors that a file's name mentions."""
    return [name for name in DETECTORS if re.search(rf"(?<![a-z0-9]){name}(?![0-9])", text, re.IGNORECASE)]


def triad(longitude_deg: float, latitude_deg: float) -> Floats:
    """Rows: the unit vectors up, east and north at a point of a sphere."""
    lon, lat = np.radians([longitude_deg, latitude_deg])
    return np.array(
        [
            [np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)],
            [-np.sin(lon), np.cos(lon), 0.0],
            [-np.sin(lat) * np.cos(lon), -np.sin(lat) * np.sin(lon), np.cos(lat)],
        ]
    )
