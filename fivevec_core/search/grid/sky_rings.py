"""The sky grid: rings of ecliptic latitude, after Astone et al. 2014 (arXiv:1407.8333)."""

import math

import numpy as np

from fivevec_core.errors import InputError, named
from fivevec_core.physics.earth import MAX_DOPPLER
from fivevec_core.physics.sky import Sky

MAX_SKY_POINTS = 100_000
_EARTH_RADIUS_S = 0.0213


def doppler_bins(freq_hz: float, t_fft_s: float) -> float:
    """N_D: frequency bins across the full Doppler band."""
    return 2 * MAX_DOPPLER * freq_hz * t_fft_s


def sky_steps_rad(latitude_rad: float, freq_hz: float, t_fft_s: float, scale: float = 1.0) -> tuple[float, float]:
    """The angles on the sky between grid points, along a ring and between rings.

    The orbital Doppler shift depends only on the sky vector projected onto the ecliptic plane. So rings lie
    further apart near that plane, until the projection's second-order term or the Earth's rotation sets the step.
    """
    along = scale / doppler_bins(freq_hz, t_fft_s)
    rotation = scale / (2 * math.pi * freq_hz * _EARTH_RADIUS_S)
    # The root of step (|sin β| + step/2) = along.
    sine = abs(math.sin(latitude_rad))
    return min(along, rotation), min(math.sqrt(sine**2 + 2 * along) - sine, rotation)


def sky_grid(centre: Sky, radius_deg: float, freq_hz: float, t_fft_s: float, scale: float = 1.0) -> tuple[Sky, ...]:
    """Points whose cells cover a disc. The centre itself comes first."""
    if radius_deg == 0:
        return (centre,)
    radius = math.radians(radius_deg)
    lon, lat = np.radians(centre.ecliptic_deg())
    rings = []
    total = 0
    for number, (ring, step) in _ring_latitudes(lat, radius, freq_hz, t_fft_s, scale).items():
        # The ring is spaced for the edge of its cell that is nearest the ecliptic.
        circle = 2 * math.pi * math.cos(max(0.0, abs(ring) - step / 2))
        at_pole = abs(ring) > math.pi / 2 - 1e-9
        around = 1 if at_pole else math.ceil(circle / sky_steps_rad(ring, freq_hz, t_fft_s, scale)[0])
        south, north = ring - step / 2, ring + step / 2
        nearest_centre = np.clip(lat, south, north)
        edges = np.clip([south, ring, north, nearest_centre], -math.pi / 2, math.pi / 2)
        reach = max(_half_width(edge, lat, radius) for edge in edges) * around / (2 * math.pi)
        shift = 0.5 * (number % 2)
        last = math.ceil(reach - 0.5 - shift)
        count = min(around, max(1, 2 * last + 1 + number % 2))
        total += count
        if total > MAX_SKY_POINTS:
            raise InputError(
                f"A sky radius of {radius_deg:g}° needs over {MAX_SKY_POINTS:,} sky points at this frequency and "
                f"T_FFT. Shrink {named('sky_radius')} or shorten {named('t_fft')}.",
                "sky_radius",
            )
        rings.append((ring, lon + (np.arange(count) - count // 2 + shift) * 2 * math.pi / around))
    points = [Sky.from_ecliptic(math.degrees(at), math.degrees(ring)) for ring, lons in rings for at in lons]
    points.pop(len(rings[0][1]) // 2)
    return (centre, *points)


def _ring_latitudes(
    lat: float, radius: float, freq_hz: float, t_fft_s: float, scale: float
) -> dict[int, tuple[float, float]]:
    """Each ring's latitude and its distance to the next, by its number from the central ring."""
    rings = {0: (lat, sky_steps_rad(lat, freq_hz, t_fft_s, scale)[1])}
    for direction in (1, -1):
        number = 0
        ring, step = rings[0]
        while abs(ring - lat) + step / 2 < radius and direction * ring + step / 2 < math.pi / 2:
            number += direction
            ring = float(np.clip(ring + direction * step, -math.pi / 2, math.pi / 2))
            next_step = sky_steps_rad(ring, freq_hz, t_fft_s, scale)[1]
            rings[number] = ring, max(step, next_step)
            step = next_step
            if abs(number) > MAX_SKY_POINTS:
                break
    return rings


def _half_width(ring: float, lat: float, radius: float) -> float:
    """Half the range of longitude that a disc covers at a latitude."""
    across = max(math.cos(ring) * math.cos(lat), 1e-300)
    haversine = (math.sin(radius / 2) ** 2 - math.sin((ring - lat) / 2) ** 2) / across
    return 2 * math.asin(math.sqrt(min(1.0, max(0.0, haversine))))
