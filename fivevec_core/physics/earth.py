"""A detector's motion through the solar system, and the delay and antenna patterns that follow."""

import math
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import erfa
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from fivevec_core.arrays import Floats
from fivevec_core.physics.detectors import DETECTORS, triad
from fivevec_core.physics.sky import Sky
from fivevec_core.physics.time import DAY_S, GPS_EPOCH_JD, SIDEREAL_DAY_S, TT_MINUS_GPS_S, leap_seconds

# Cubic interpolation between knots this close errs by 0.7 µs, on the Earth's rotation.
KNOTS_PER_DAY = 32
KNOT_S = SIDEREAL_DAY_S / KNOTS_PER_DAY
# The largest |v|/c of a detector: orbit and rotation together.
MAX_DOPPLER = 1.03e-4
_AU_S = erfa.DAU / erfa.CMPS
# 2GM/c³.
_SUN_SCHWARZSCHILD_S = 9.851e-6
# 1 − cos θ at the Sun's limb, θ = 0.26°. Behind the Sun, the Shapiro delay's logarithm would diverge.
_SOLAR_LIMB = 1e-5
# The rate of the Earth rotation angle, as in `erfa.era00`.
_ROTATION_RAD_PER_S = 2 * math.pi * 1.00273781191135448 / DAY_S
_PRECESSION_STEP_DAYS = 8


@dataclass(frozen=True)
class Frame:
    """A detector over whole sidereal days from `start_gps_s`.

    Slowly varying quantities are held at knots, with one more before the start and two from the end on, as cubic
    interpolation needs. `knots_per_day` is a multiple of `KNOTS_PER_DAY`; only a fast term of the phase needs more.
    """

    detector: str
    start_gps_s: float
    days: int
    knots_per_day: int = KNOTS_PER_DAY

    @cached_property
    def knots_s(self) -> Floats:
        """Seconds since the start."""
        return np.arange(-1, self.days * self.knots_per_day + 2, dtype=np.float64) * self.knot_s

    @property
    def knot_s(self) -> float:
        """The time between knots."""
        return SIDEREAL_DAY_S / self.knots_per_day

    def delay_s(self, sky: Sky) -> Floats:
        """τ − t at the knots: Roemer + Einstein − Shapiro delay."""
        return self._at_own_knots(_delay_s(self._usual, sky))

    def position_s(self) -> Floats:
        """(knot, 3): the detector from the barycentre, in equatorial light-seconds."""
        return self._at_own_knots(_orbit(self.start_gps_s, self.days)[0] + _site_s(self._usual))

    def doppler(self, sky: Sky) -> Floats:
        """v·n/c at the knots."""
        return np.gradient(self.delay_s(sky), self.knot_s, edge_order=2)

    def antenna(self, sky: Sky) -> Floats:
        """A₊ and A× (rows) as five coefficients of `harmonics`, timed from the start."""
        # Five samples fix five harmonics exactly.
        turns = np.arange(5) / 5
        to_intermediate = _precession(np.array([self.start_gps_s + self.days * SIDEREAL_DAY_S / 2]))[0]
        to_earth = erfa.rz(_rotation_rad(self.start_gps_s) + 2 * np.pi * turns, to_intermediate)
        _, east, north = triad(sky.ra_deg, sky.dec_deg)
        # LALSuite's wave frame at ψ = 0 has x to the west and y to the north.
        x, y = to_earth @ -east, to_earth @ north
        response = DETECTORS[self.detector].response()
        plus = ((x @ response) * x - (y @ response) * y).sum(axis=1)
        cross = 2 * ((x @ response) * y).sum(axis=1)
        return np.linalg.solve(harmonics(turns), np.stack([plus, cross], axis=1)).T

    @cached_property
    def _usual(self) -> "Frame":
        return replace(self, knots_per_day=KNOTS_PER_DAY)

    def _at_own_knots(self, values: Floats) -> Floats:
        """Values at the usual knots, interpolated by cubics."""
        factor = self.knots_per_day // KNOTS_PER_DAY
        if factor == 1:
            return values
        # Each end gains a knot on the cubic through the last four.
        onward = np.array([-1.0, 4, -6, 4])
        padded = np.concatenate([[onward @ values[3::-1]], values, [onward @ values[-4:]]])
        weights = np.vander(np.arange(factor) / factor, 4) @ np.linalg.inv(np.vander(np.arange(-1.0, 3), 4))
        fine = np.moveaxis(sliding_window_view(padded, 4, axis=0) @ weights.T, -1, 1).reshape(-1, *values.shape[1:])
        return fine[factor - 1 :][: len(self.knots_s)]


def harmonics(turns: Floats) -> Floats:
    """Columns 1, cos x, sin x, cos 2x, sin 2x for x = 2π `turns`: a real basis of the five lines."""
    x = 2 * np.pi * turns
    return np.stack([np.ones_like(x), np.cos(x), np.sin(x), np.cos(2 * x), np.sin(2 * x)], axis=-1)


def _terrestrial_days(gps_s: Floats) -> Floats:
    return (gps_s + TT_MINUS_GPS_S) / DAY_S


def _precession(gps_s: Floats) -> Floats:
    return erfa.c2i00b(GPS_EPOCH_JD, _terrestrial_days(gps_s))


def _rotation_rad(gps_s: float) -> float:
    """The Earth's rotation angle, with UT1 taken as UTC."""
    return float(erfa.era00(GPS_EPOCH_JD, (gps_s - leap_seconds(gps_s)) / DAY_S))


@lru_cache(maxsize=8)
def _orbit(start_gps_s: float, days: int) -> tuple[Floats, Floats, Floats]:
    """At the knots: the geocentre from the barycentre and from the Sun, and the Einstein delay, in s."""
    nodes = _terrestrial_days(start_gps_s + np.arange(-1, days + 3) * SIDEREAL_DAY_S)
    heliocentric, barycentric = erfa.epv00(GPS_EPOCH_JD, nodes)
    x = (np.arange(KNOTS_PER_DAY) / KNOTS_PER_DAY)[:, None]
    wanted = slice(KNOTS_PER_DAY - 1, (days + 1) * KNOTS_PER_DAY + 2)

    def hermite(state: np.ndarray) -> Floats:
        # A cubic through daily positions and velocities errs by 0.1 µs.
        p = state["p"][:, None] * _AU_S
        v = state["v"][:, None] * _AU_S * SIDEREAL_DAY_S / DAY_S
        rise = p[1:] - p[:-1]
        curve = p[:-1] + x * (v[:-1] + x * (3 * rise - 2 * v[:-1] - v[1:] + x * (v[:-1] + v[1:] - 2 * rise)))
        return curve.reshape(-1, 3)[wanted]

    einstein = erfa.dtdb(GPS_EPOCH_JD, nodes, 0.0, 0.0, 0.0, 0.0)
    at = np.arange(wanted.start, wanted.stop) / KNOTS_PER_DAY
    return hermite(barycentric), hermite(heliocentric), np.interp(at, np.arange(len(nodes)), einstein)


@lru_cache(maxsize=8)
def _site_s(frame: Frame) -> Floats:
    """The detector from the geocentre at the knots, in light-seconds."""
    x, y, z = DETECTORS[frame.detector].position_m() / erfa.CMPS
    turned = (x + 1j * y) * np.exp(1j * (_rotation_rad(frame.start_gps_s) + _ROTATION_RAD_PER_S * frame.knots_s))
    site = np.stack([turned.real, turned.imag, np.full(len(turned), z)], axis=1)
    step_s = _PRECESSION_STEP_DAYS * SIDEREAL_DAY_S
    nearest = np.rint(frame.knots_s / step_s).astype(int)
    matrices = _precession(frame.start_gps_s + np.arange(nearest[-1] + 1) * step_s)
    return np.einsum("kij,ki->kj", matrices[nearest], site)


@lru_cache(maxsize=64)
def _delay_s(frame: Frame, sky: Sky) -> Floats:
    barycentric, heliocentric, einstein = _orbit(frame.start_gps_s, frame.days)
    towards = sky.vector()
    impact = np.sqrt(np.einsum("ki,ki->k", heliocentric, heliocentric)) + heliocentric @ towards
    shapiro = -_SUN_SCHWARZSCHILD_S * np.log(np.maximum(impact / _AU_S, _SOLAR_LIMB))
    return barycentric @ towards + _site_s(frame) @ towards + einstein - shapiro
