"""CR around a stage's best peak: over the sky (the paper's Figure 10), and over (f, ḟ) (its Figure 11)."""

import math

import numpy as np

from fivevec_core.followup.ladder import Peak
from fivevec_core.physics.detectors import triad
from fivevec_core.physics.sky import TO_ECLIPTIC
from fivevec_core.search.pictures import Picture

_PIXELS = 41
# Pictures reach out to where the metric says that this many times the power is lost.
_REACH = 3.0


def sky_picture(peak: Peak) -> Picture:
    """Against offsets in ecliptic longitude and latitude, in degrees; at each, f and ḟ make up what they can."""
    metric, (longitude, latitude) = peak.stack.metric, peak.stack.atoms.sky.ecliptic_deg()
    scale = 1 / np.sqrt(np.diag(metric)[:2])
    follow = (
        -scale[:, None] * np.linalg.pinv(metric[:2, :2] * np.outer(scale, scale)) @ (scale[:, None] * metric[:2, 2:])
    )
    shadow_metric = metric[2:, 2:] + metric[2:, :2] @ follow
    _, east, north = triad(longitude, latitude)
    per_radian = np.array([east[:2] * math.cos(math.radians(latitude)), north[:2]])
    halves = np.minimum(
        _REACH / np.sqrt(np.maximum(np.einsum("ij,jk,ik->i", per_radian, shadow_metric, per_radian), 1e-30)), 0.03
    )
    offsets = [np.degrees(half) * np.linspace(-1, 1, _PIXELS) for half in halves]
    lon, lat = np.radians(np.meshgrid(longitude + offsets[0], latitude + offsets[1])).reshape(2, -1)
    shadows = (
        np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon)], axis=1)
        - (TO_ECLIPTIC @ peak.stack.atoms.sky.vector())[:2]
    )
    return _picture(peak, np.hstack([shadows @ follow.T, shadows]), *np.degrees(halves))


def spin_picture(peak: Peak) -> Picture:
    """Against offsets in frequency (Hz) and spin-down (Hz/s), at the peak's position."""
    halves = _REACH / np.sqrt(np.diag(peak.stack.metric)[:2])
    freq, f1dot = np.reshape(np.meshgrid(*(half * np.linspace(-1, 1, _PIXELS) for half in halves)), (2, -1))
    return _picture(peak, np.stack([freq, f1dot, 0 * freq, 0 * freq], axis=1), *halves)


def _picture(peak: Peak, steps: np.ndarray, half_x: float, half_y: float) -> Picture:
    edge = _PIXELS / (_PIXELS - 1)
    values = peak.stack.cr(steps).reshape(_PIXELS, _PIXELS).astype(np.float32)
    return Picture(values, (-edge * half_x, edge * half_x), (-edge * half_y, edge * half_y))
