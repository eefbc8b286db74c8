"""What a strain amplitude means for a neutron star."""

import math

import numpy as np
from scipy import constants

from fivevec_core.arrays import Floats
from fivevec_core.physics.time import YEAR_S

_G = constants.gravitational_constant
_C = constants.speed_of_light
_KPC_M = constants.kilo * constants.parsec
# The customary value, of a uniform sphere of 1.4 solar masses and 10 km.
MOMENT_OF_INERTIA_KG_M2 = 1e38


def ellipticity(h0: Floats | float, freq_hz: Floats | float, distance_kpc: float) -> Floats:
    """The equatorial ellipticity that gives this strain."""
    return np.asarray(_C**4 * distance_kpc * _KPC_M * h0 / (4 * math.pi**2 * _G * MOMENT_OF_INERTIA_KG_M2 * freq_hz**2))


def spin_down_limit(freq_hz: Floats | float, f1dot: float, distance_kpc: float) -> Floats:
    """The strain if gravitational waves carry off all the lost rotational energy."""
    return np.sqrt(5 * _G * MOMENT_OF_INERTIA_KG_M2 * abs(f1dot) / (2 * _C**3 * freq_hz)) / (distance_kpc * _KPC_M)


def age_limit(age_years: float, distance_kpc: float) -> float:
    """The spin-down limit of a star that waves alone have slowed since birth. It holds at any frequency."""
    return float(spin_down_limit(1.0, 1 / (4 * age_years * YEAR_S), distance_kpc))
