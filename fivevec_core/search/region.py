"""The part of parameter space that a search covers."""

import itertools
import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from fivevec_core import defaults
from fivevec_core.arrays import Interval
from fivevec_core.errors import InputError, check_range, named
from fivevec_core.physics.earth import MAX_DOPPLER
from fivevec_core.physics.phase import PhaseModel
from fivevec_core.physics.sky import Sky
from fivevec_core.physics.source import FREQ_RANGE_HZ, Source
from fivevec_core.physics.terms import Term, with_term
from fivevec_core.physics.terms.orbit import PERIOD_RANGE_S, Orbit, orbit_among
from fivevec_core.physics.terms.transient import Transient
from fivevec_core.physics.time import GPS_RANGE_S, SIDEREAL_HZ
from fivevec_core.search.orbit_grid import OrbitRadii
from fivevec_core.units import convert_fields, gps_seconds, in_unit, interval_in, spin_unit

# The five lines reach this far from a signal's frequency.
SIDEBAND_HZ = 2 * SIDEREAL_HZ
# Times at which a track is evaluated to find its extremes, which f̈ can put inside the span.
_TRACK_POINTS = 9
ECLIPTIC_POLE = Sky.from_ecliptic(0, 90)
_LIMITS = {"freq": FREQ_RANGE_HZ, "f1dot": (-1e-3, 1e-3), "f2dot": (-1e-9, 1e-9)}


@dataclass(frozen=True)
class Region:
    """Ranges of the wave's frequency (Hz) and its derivatives at `ref_time`, around a sky position.

    A range with equal ends is exactly that value. `ref_time` is by default the middle of the data.
    `higher_spins` are fixed third and later derivatives, and `terms` the rest of the phase model.
    `orbit_radii` make a range of the `Orbit` among them.
    """

    sky: Sky
    freq: Interval
    f1dot: Interval = (0.0, 0.0)
    f2dot: Interval = (0.0, 0.0)
    sky_radius_deg: float = 0.0
    ref_time: float | None = None
    higher_spins: tuple[float, ...] = ()
    terms: tuple[Term, ...] = ()
    orbit_radii: OrbitRadii = field(default_factory=OrbitRadii)

    def __post_init__(self) -> None:
        object.__setattr__(self, "sky", Sky.of(self.sky))
        for order, (name, limits) in enumerate(_LIMITS.items()):
            low, high = interval_in(getattr(self, name), spin_unit(order), name)
            check_range(low, *limits, name)
            check_range(high, *limits, name)
            if low > high:
                raise InputError(
                    f"The {named(name)} range {low:g} to {high:g} runs backwards. Give the lower end first.", name
                )
            object.__setattr__(self, name, (low, high))
        higher = (in_unit(spin, spin_unit(order), "higher_spins") for order, spin in enumerate(self.higher_spins, 3))
        object.__setattr__(self, "higher_spins", tuple(higher))
        object.__setattr__(self, "terms", tuple(self.terms))
        self._check_terms()
        convert_fields(self, sky_radius_deg="deg")
        check_range(self.sky_radius_deg, 0, 180, "sky_radius", "degrees")
        if self.ref_time is not None:
            object.__setattr__(self, "ref_time", gps_seconds(self.ref_time, "ref_time"))
            check_range(self.ref_time, *GPS_RANGE_S, "ref_time", "GPS seconds")

    def _check_terms(self) -> None:
        if any(isinstance(term, Transient) for term in self.terms):
            raise InputError("A search takes no transient's window. Give it as a segment list of the data.", "terms")
        orbit = orbit_among(self.terms)
        for name, radius in self.orbit_radii.free().items():
            if orbit is None:
                elements = f"{named('asini')}, {named('period')} and {named('t_asc')}"
                raise InputError(f"A range of {name} needs an orbit. Give {elements}.", name)
            largest = {"asini": orbit.asini, "period": orbit.period - PERIOD_RANGE_S[0], "t_asc": GPS_RANGE_S[1]}
            check_range(radius, 0, largest[name], f"The radius of {name}")
        self.fastest_orbit()

    def fastest_orbit(self) -> Orbit | None:
        """The one in the range that moves the frequency the furthest."""
        orbit = orbit_among(self.terms)
        radii = self.orbit_radii
        return orbit and replace(orbit, asini=orbit.asini + radii.asini, period=orbit.period - radii.period)

    def orbit_swing_hz(self, span_gps_s: Interval) -> float:
        """How far a track with another orbit of the range can lie from the central one."""
        orbit = orbit_among(self.terms)
        fastest = self.fastest_orbit()
        if not (orbit and fastest and self.orbit_radii.free()):
            return 0.0
        slip_s = self.orbit_radii.period * (span_gps_s[1] - span_gps_s[0]) / 2 / orbit.period
        angle_rad = orbit.rate * (self.orbit_radii.t_asc_in_data(orbit, span_gps_s) + slip_s)
        speed = fastest.fastest - orbit.fastest + orbit.fastest * min(2, angle_rad / (1 - orbit.ecc) ** 1.5)
        return self.freq[1] * speed + fastest.sidebands_hz(self.freq[1])

    @classmethod
    def around(
        cls,
        source: Source,
        ref_time: float,
        freq_radius_hz: float = defaults.FREQ_RADIUS_HZ,
        f1dot_radius: float = defaults.F1DOT_RADIUS,
        sky_radius_deg: float = 0.0,
    ) -> "Region":
        """A box around a source, whose spins are carried to `ref_time`."""
        freq_radius_hz = in_unit(freq_radius_hz, "Hz", "freq_radius_hz")
        f1dot_radius = in_unit(f1dot_radius, "Hz/s", "f1dot_radius")
        model = source.model.at(gps_seconds(ref_time, "ref_time"))
        freq, f1dot, f2dot = (model.spin(order) for order in range(3))
        return cls(
            source.sky,
            (freq - freq_radius_hz, freq + freq_radius_hz),
            (f1dot - f1dot_radius, f1dot + f1dot_radius),
            (f2dot, f2dot),
            sky_radius_deg,
            ref_time,
            model.spins[3:],
            model.terms,
        )

    @classmethod
    def all_sky(cls, freq: Interval, f1dot: Interval = (0.0, 0.0), **more: Any) -> "Region":
        """The whole sky. Its centre is the ecliptic's pole, where a star is the most like a line."""
        return cls(ECLIPTIC_POLE, freq, f1dot, sky_radius_deg=180.0, **more)

    @property
    def is_all_sky(self) -> bool:
        """Whether it is one that `all_sky` gives."""
        return self.sky_radius_deg == 180 and self.sky == ECLIPTIC_POLE

    def timed(self, span_gps_s: Interval) -> "Region":
        """The region with its default `ref_time` filled in."""
        return self if self.ref_time is not None else replace(self, ref_time=sum(span_gps_s) / 2)

    @property
    def epoch(self) -> float:
        """`ref_time` of a region that has been `timed`."""
        assert self.ref_time is not None
        return self.ref_time

    @property
    def centre(self) -> PhaseModel:
        """The phase model in the middle of a region that has been `timed`. Every template is a change of it."""
        spins = (sum(self.freq) / 2, sum(self.f1dot) / 2, sum(self.f2dot) / 2, *self.higher_spins)
        return PhaseModel(self.epoch, spins, self.sky, terms=self.terms)

    def corners(self) -> list[PhaseModel]:
        """The phase models whose tracks bound all others at the central sky position."""
        spins = set(itertools.product(self.freq, self.f1dot, self.f2dot))
        return [self.centre.with_spins(*corner) for corner in spins]

    def sky_swing_hz(self) -> float:
        """How far a track elsewhere in the sky patch can lie from the one at its centre."""
        chord = 2 * math.sin(math.radians(self.sky_radius_deg) / 2)
        # Only the projection onto the ecliptic plane counts, and that stays within a unit circle.
        furthest = 1 + math.cos(math.radians(self.sky.ecliptic_deg()[1]))
        return self.freq[1] * MAX_DOPPLER * min(chord, furthest)

    def detector_range_hz(self, span_gps_s: Interval) -> Interval:
        """The frequencies that data over this span must hold, for any detector."""
        corners = self.timed(span_gps_s).corners()
        freqs = [corner.at(time).spin(0) for corner in corners for time in np.linspace(*span_gps_s, _TRACK_POINTS)]
        widest = with_term(self.terms, Orbit, self.fastest_orbit())
        margin = SIDEBAND_HZ + max(replace(corner, terms=widest).swing_hz(span_gps_s) for corner in corners)
        return min(freqs) * (1 - MAX_DOPPLER) - margin, max(freqs) * (1 + MAX_DOPPLER) + margin
