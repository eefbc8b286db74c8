"""How CR falls as Explore's search looks further from the star."""

from dataclasses import dataclass, replace

import numpy as np

from fivevec_core import Region, Workers, defaults, tasks
from fivevec_dashboards.runtime.cached_data import CachedData
from fivevec_dashboards.runtime.recent import Recent
from fivevec_dashboards.session import Session
from fivevec_dashboards.session_settings import MOST_SKY_OFFSET_DEG

# They lie closer where CR falls fastest.
OFFSETS_DEG = MOST_SKY_OFFSET_DEG * np.linspace(0, 1, 19) ** 2
_curves: Recent[np.ndarray] = Recent(24)


@dataclass(frozen=True)
class OffsetRequest:
    """Small searches around the star's spins. They do not change with the offset in use."""

    data: CachedData
    settings: tasks.SearchSettings

    @classmethod
    def of(cls, session: Session) -> "OffsetRequest":
        """For the session's data, star and recipe."""
        data, settings = session.search()
        radius_hz = min(session.half_width_mhz / 1e3, defaults.SMALL_RADIUS_HZ)
        return cls(data, replace(settings, region=Region.around(session.source(), data.middle_gps_s, radius_hz)))

    def run(self, workers: Workers) -> np.ndarray:
        """The best CR at each of `OFFSETS_DEG`."""
        return _curves.get(
            self, lambda: tasks.cr_against_offset(self.data, self.settings, OFFSETS_DEG.tolist(), workers)
        )
