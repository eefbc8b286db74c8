"""A star's motion across the sky."""

import math
from dataclasses import dataclass
from typing import ClassVar

import erfa
import numpy as np

from fivevec_core.arrays import Floats
from fivevec_core.errors import check_range
from fivevec_core.physics.detectors import triad
from fivevec_core.physics.earth import Frame
from fivevec_core.physics.sky import Sky
from fivevec_core.physics.terms import Term
from fivevec_core.physics.time import YEAR_S
from fivevec_core.units import convert_fields, gps_seconds

# Ten times that of Barnard's star, the fastest known.
_FASTEST_MAS_PER_YEAR = 1e5


@dataclass(frozen=True)
class ProperMotion(Term):
    """The model's position holds at GPS `epoch`, and moves east and north from there, in mas a year.

    `ra_mas_per_year` is an angle on the sky, as PMRA is: the rate of the right ascension times cos δ.
    """

    STAGE: ClassVar[int] = 0

    ra_mas_per_year: float
    dec_mas_per_year: float
    epoch: float

    def __post_init__(self) -> None:
        super().__post_init__()
        convert_fields(self, ra_mas_per_year="mas/yr", dec_mas_per_year="mas/yr")
        object.__setattr__(self, "epoch", gps_seconds(self.epoch, "epoch"))
        check_range(math.hypot(self.ra_mas_per_year, self.dec_mas_per_year), 0, _FASTEST_MAS_PER_YEAR, "proper motion")

    def delay_s(self, frame: Frame, sky: Sky, times_gps_s: Floats) -> Floats:
        """The change of the Roemer delay. That of the Shapiro delay and the antenna patterns is far too small."""
        towards, east, north = triad(sky.ra_deg, sky.dec_deg)
        rad_per_s = (self.ra_mas_per_year * east + self.dec_mas_per_year * north) * erfa.DMAS2R / YEAR_S
        moved = towards + np.outer(times_gps_s - self.epoch, rad_per_s)
        moved /= np.linalg.norm(moved, axis=1, keepdims=True)
        return np.einsum("ki,ki->k", frame.position_s(), moved - towards)
