"""The opening lesson's picture of the star, the Earth and the detector."""

import numpy as np

from fivevec_core.physics.earth import Frame
from fivevec_core.physics.sky import TO_ECLIPTIC
from fivevec_core.physics.source import Source
from fivevec_plots.saving import TEMPLATES

# The radii of the orbit as it is drawn, seen at a slant.
_ORBIT_SIZE = np.array([88, -58])
_ARM_M = 4000


def star_and_earth(frame: Frame, star: Source, days: int) -> str:
    """An SVG with the Earth's path over the first days of a frame. The star lies to the left."""
    daily = frame.position_s()[1 :: frame.knots_per_day][: days + 1] @ TO_ECLIPTIC.T
    angles = np.arctan2(daily[:, 1], daily[:, 0]) - np.radians(star.sky.ecliptic_deg()[0]) + np.pi
    path = _ORBIT_SIZE * np.stack([np.cos(angles), np.sin(angles)], axis=1)
    mantissa, exponent = f"{star.amplitude * _ARM_M:.1e}".split("e")
    return TEMPLATES.get_template("star_and_earth.svg").render(
        path=path.round(1).tolist(), days=days, freq_hz=star.spins[0], stretch=(mantissa, f"−{-int(exponent)}")
    )
