"""Targets of directed searches."""

import re
from dataclasses import dataclass

from fivevec_core.arrays import Interval
from fivevec_core.data import tables
from fivevec_core.errors import check_choice, check_range
from fivevec_core.physics.sky import Sky
from fivevec_core.physics.time import YEAR_S

# From a wind of particles to r-modes.
BRAKING_INDICES = (2, 7)


@dataclass(frozen=True)
class Target:
    """A place to search. The age is that in 2020, and the younger end of any range."""

    name: str
    sky: Sky
    distance_kpc: float
    age_years: float | None = None


def targets() -> dict[str, Target]:
    """The built-in targets by name."""
    return {
        row["name"]: Target(
            row["name"],
            Sky(float(row["ra_deg"]), float(row["dec_deg"])),
            float(row["distance_kpc"]),
            float(row["age_years"]) if row["age_years"] else None,
        )
        for row in tables.rows("targets")
    }


def target(name: str) -> Target:
    """The target of this name, whatever its case, spaces and punctuation."""

    def plain(text: str) -> str:
        return re.sub(r"[\W_]", "", text.lower()).replace("center", "centre")

    known = {plain(key): key for key in targets()} | {"gc": "Galactic centre", "g347": "G347.3-0.5"}
    return targets()[known.get(plain(name)) or check_choice(name, targets(), "target")]


def f1dot_range(freq_hz: Interval, age_years: float) -> Interval:
    """The spin-downs −f/((n − 1) age) of stars of this age, over `BRAKING_INDICES`."""
    check_range(age_years, 1, 2e10, "age", "years")
    lowest_index, highest_index = BRAKING_INDICES
    fastest = -freq_hz[1] / ((lowest_index - 1) * age_years * YEAR_S)
    slowest = -freq_hz[0] / ((highest_index - 1) * age_years * YEAR_S)
    return fastest, slowest
