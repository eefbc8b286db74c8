"""A wave that is there only for a time."""

import math
from dataclasses import dataclass

from fivevec_core.arrays import Bools, Floats
from fivevec_core.errors import check_range
from fivevec_core.physics.terms import Term
from fivevec_core.physics.time import GPS_RANGE_S, utc_date
from fivevec_core.units import gps_seconds


@dataclass(frozen=True)
class Transient(Term):
    """The wave reaches the detector from GPS `start` to `end`. Simulations take it, and searches do not."""

    start: float
    end: float

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "start", gps_seconds(self.start, "start"))
        object.__setattr__(self, "end", gps_seconds(self.end, "end"))
        check_range(self.start, *GPS_RANGE_S, "A transient's start", "GPS seconds")
        check_range(self.end - self.start, 1, math.inf, "A transient's length", "seconds")

    def is_on(self, times_gps_s: Floats) -> Bools:
        """Whether the wave is there at some times."""
        return (times_gps_s >= self.start) & (times_gps_s < self.end)

    def describe(self) -> str:
        """Its dates."""
        return f"transient ({utc_date(self.start)[:10]} to {utc_date(self.end)[:10]})"
