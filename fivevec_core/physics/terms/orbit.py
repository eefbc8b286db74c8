"""A star's orbit around a companion, in LALSuite's convention (Leaci and Prix, arXiv:1502.00914)."""

import math
from collections.abc import Sequence
from dataclasses import MISSING, dataclass, replace
from functools import partial
from typing import ClassVar

import numpy as np

from fivevec_core.arrays import Floats, Interval
from fivevec_core.errors import InputError, check_range, named
from fivevec_core.physics.earth import Frame
from fivevec_core.physics.sky import Sky
from fivevec_core.physics.terms import Term, step_for
from fivevec_core.physics.time import GPS_RANGE_S
from fivevec_core.settings import Declared, setting
from fivevec_core.units import convert_fields, gps_seconds

ELEMENTS = ("asini", "period", "t_asc", "ecc", "argp")
# The shortest known orbit of a neutron star takes 11 minutes. A smaller number is likely in days or hours.
PERIOD_RANGE_S = (300.0, 1e11)
MAX_ASINI = 1e5
MAX_ECC = 0.99
# Over c. The fastest known pulsars in orbit reach 0.004.
_FASTEST = 0.05
_KEPLER_TOLERANCE_RAD = 1e-6
_element = partial(setting, section="Orbit")


@dataclass(frozen=True)
class Orbit(Term, Declared):
    """The wave is late by R = asini [sin ω (cos E − e) + cos ω sin E √(1 − e²)] + `gamma` sin E.

    `ecc` and `argp` are e and ω. `t_asc` is the time of periapsis less `argp`/360 of a period.
    The `_dot` fields are changes per second from that periapsis on, and `gamma` is the Einstein delay in s.
    """

    STAGE: ClassVar[int] = 2

    asini: float = _element(
        MISSING,
        "The orbit's radius along the line of sight, in light-seconds. 0 is no orbit.",
        label="Orbit's size, asini (light-seconds)",
        unit="s",
        metavar="LS",
        bounds=(0, MAX_ASINI),
        slider=(0.01, 10, None),
    )
    period: float = _element(
        MISSING,
        "In seconds, of which a day has 86400.",
        label="Orbital period (s)",
        unit="s",
        bounds=PERIOD_RANGE_S,
        slider=(1e4, 3e7, None),
    )
    t_asc: float = _element(
        MISSING,
        "A time at which the star moves away fastest.",
        label="Ascending node (GPS)",
        bounds=(-2e11, 2e11),
        metavar="GPS",
    )
    ecc: float = _element(0.0, "The eccentricity. 0 is a circle.", label="Eccentricity", unit="", bounds=(0, MAX_ECC))
    argp: float = _element(
        0.0, "Where an eccentric orbit is closest.", label="Periapsis ω (°)", unit="deg", bounds=(-720, 720)
    )
    asini_dot: float = 0.0
    period_dot: float = 0.0
    ecc_dot: float = 0.0
    argp_dot: float = 0.0
    gamma: float = 0.0

    def __post_init__(self) -> None:
        Term.__post_init__(self)
        convert_fields(self, asini_dot="", period_dot="", ecc_dot="1/s", argp_dot="deg/s", gamma="s")
        object.__setattr__(self, "t_asc", gps_seconds(self.t_asc, "t_asc"))
        Declared.__post_init__(self)
        check_range(self.t_asc, -GPS_RANGE_S[1] - self.period, GPS_RANGE_S[1] + self.period, "t_asc", "GPS seconds")
        for name, limit in (("asini_dot", 1e-7), ("period_dot", 1e-5), ("ecc_dot", 1e-10), ("argp_dot", 1e-4)):
            check_range(getattr(self, name), -limit, limit, name)
        check_range(self.gamma, -1, 1, "gamma", "seconds")
        if self.fastest > _FASTEST:
            raise InputError(
                f"This orbit would move the star at {self.fastest:.2g} times the speed of light. Give {named('asini')} "
                f"in light-seconds and {named('period')} in seconds.",
                "asini",
            )

    @property
    def rate(self) -> float:
        """Ω, in rad/s."""
        return 2 * math.pi / self.period

    @property
    def t_periapsis(self) -> float:
        """In GPS seconds."""
        return self.t_asc + self.argp / 360 * self.period

    @property
    def fastest(self) -> float:
        """The highest speed along the line of sight, over c, whichever way the orbit is turned."""
        return self.asini * self.rate * math.sqrt((1 + self.ecc) / (1 - self.ecc))

    def elements(self) -> dict[str, float]:
        """The `orbit` object of a candidate's JSON."""
        return {name: getattr(self, name) for name in ELEMENTS}

    def near(self, time_gps_s: float) -> "Orbit":
        """The same orbit, told from the periapsis that is nearest to a time."""
        count = round((time_gps_s - self.t_periapsis) / self.period)
        # The orbital frequency then, over that at the first periapsis.
        ratio = math.sqrt(1 - 2 * self.period_dot * count)
        elapsed = 2 * count * self.period / (1 + ratio)
        period = self.period / ratio
        argp = (self.argp + self.argp_dot * elapsed) % 360 if self.argp_dot else self.argp
        return replace(
            self,
            asini=self.asini + self.asini_dot * elapsed,
            period=period,
            t_asc=self.t_periapsis + elapsed - argp / 360 * period,
            ecc=min(max(self.ecc + self.ecc_dot * elapsed, 0), MAX_ECC),
            argp=argp,
            period_dot=self.period_dot / ratio**2,
        )

    def delay_s(self, frame: Frame, sky: Sky, times_gps_s: Floats) -> Floats:
        """−R."""
        return -self.lateness_s(times_gps_s)

    def lateness_s(self, times_gps_s: Floats) -> Floats:
        """R for the wave that reaches the barycentre at these times."""
        elapsed = times_gps_s - self.t_periapsis
        orbits = elapsed / self.period
        orbits -= self.period_dot * orbits**2 / 2
        asini = self.asini + self.asini_dot * elapsed if self.asini_dot else self.asini
        ecc = np.clip(self.ecc + self.ecc_dot * elapsed, 0, MAX_ECC) if self.ecc_dot else self.ecc
        argp = np.radians(self.argp + self.argp_dot * elapsed if self.argp_dot else self.argp)
        of_cosine = asini * np.sin(argp)
        of_sine = asini * np.cos(argp) * np.sqrt(1 - ecc**2) + self.gamma
        # Ω (τ + R − t_p) = E − e sin E + Ω R is Kepler's equation again, in E plus a constant.
        along = ecc - self.rate * of_sine
        across = -self.rate * of_cosine
        turn = np.arctan2(across, along)
        mean_anomaly = 2 * np.pi * (orbits - np.rint(orbits)) + self.rate * of_cosine * ecc
        anomaly = _solve_kepler(mean_anomaly + turn, np.hypot(along, across)) - turn
        return of_cosine * (np.cos(anomaly) - ecc) + of_sine * np.sin(anomaly)

    def swing_hz(self, freq_hz: float, span_gps_s: Interval) -> float:
        """The Doppler shift at periapsis, with its sidebands."""
        return freq_hz * self.fastest / (1 - self.fastest) + self.sidebands_hz(freq_hz)

    def sidebands_hz(self, freq_hz: float) -> float:
        """How far beyond the highest Doppler shift the sidebands still hold a few thousandths of the power."""
        depth_rad = 2 * math.pi * freq_hz * self.asini
        return (1 + depth_rad ** (1 / 3)) / self.period / (1 - self.ecc)

    def curvature_s(self, segment_s: float) -> float:
        """About how far R lies from a straight line within a segment, as an rms."""
        if_short = (self.rate * segment_s / (1 - self.ecc)) ** 2 / math.sqrt(720)
        return self.asini / math.sqrt(2) * min(1, if_short)

    def longest_step_s(self, freq_hz: float) -> float:
        """From the fourth derivative at periapsis."""
        return step_for(freq_hz * self.asini * self.rate**4 * (1 + 3 * self.ecc) / (1 - self.ecc) ** 5)

    def describe(self) -> str:
        """The elements, in words."""
        shape = f", e {self.ecc:.6g}, ω {self.argp:.6g}°" if self.ecc else ""
        return f"orbit (asini {self.asini:.8g} lt-s, period {self.period:.11g} s, t_asc {self.t_asc:.2f}{shape})"


def orbit_among(terms: Sequence[Term]) -> Orbit | None:
    """The orbit among a model's terms, if there is one."""
    return next((term for term in terms if isinstance(term, Orbit)), None)


def _solve_kepler(mean_anomaly: Floats, ecc: Floats) -> Floats:
    """E, for which E − `ecc` sin E is the mean anomaly: by Newton's method, from Danby's start."""
    anomaly = mean_anomaly + 0.85 * ecc * np.sign(np.sin(mean_anomaly))
    for _ in range(50):
        step = (anomaly - ecc * np.sin(anomaly) - mean_anomaly) / (1 - ecc * np.cos(anomaly))
        anomaly -= step
        if np.abs(step).max() < _KEPLER_TOLERANCE_RAD:
            break
    return anomaly
