"""The part of parameter space that a search covers."""

import itertools
import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from fivevec_core import defaults
from fivevec_core.arrays import Interval
from fivevec_core.errors import InputError, check_range, named
from fivevec_core.physics import braking
from fivevec_core.physics.earth import MAX_DOPPLER
from fivevec_core.physics.phase import PhaseModel
from fivevec_core.physics.sky import Sky
from fivevec_core.physics.source import FREQ_RANGE_HZ, Source
from fivevec_core.physics.terms import Term, with_term
from fivevec_core.physics.terms.orbit import PERIOD_RANGE_S, Orbit, orbit_among
from fivevec_core.physics.terms.transient import Transient
from fivevec_core.physics.time import GPS_RANGE_S, SIDEREAL_HZ
from fivevec_core.search.grid.orbits import OrbitRadii
from fivevec_core.units import convert_fields, gps_seconds, in_unit, interval_in, spin_unit

# The five lines reach this far from a signal's frequency.
SIDEBAND_HZ = 2 * SIDEREAL_HZ
# Times at which a track is evaluated to find its extremes, which f̈ can put inside the span.
_TRACK_POINTS = 9
ECLIPTIC_POLE = Sky.from_ecliptic(0, 90)
_LIMITS = {"freq": FREQ_RANGE_HZ, "f1dot": (-1e-3, 1e-3), "f2dot": (-1e-9, 1e-9), "braking": (-1e6, 1e6)}


@dataclass(frozen=True)
class Region:
    """Ranges of the wave's frequency (Hz) and its derivatives at `ref_time`, around a sky position.

    A range with equal ends is exactly that value. `ref_time` is by default the middle of the data.
    f̈ fills the wedge n ḟ²/f, for braking indices n within `braking`, by default 0 to 7. `f2dot` makes it a box instead.
    `higher_spins` are fixed third and later derivatives; in a wedge they follow from n unless they are given.
    `terms` are the rest of the phase model.
    `orbit_radii` make a range of the `Orbit` among them.
    """

    sky: Sky
    freq: Interval
    f1dot: Interval = (0.0, 0.0)
    f2dot: Interval | None = None
    sky_radius_deg: float = 0.0
    ref_time: float | None = None
    higher_spins: tuple[float, ...] = ()
    terms: tuple[Term, ...] = ()
    orbit_radii: OrbitRadii = field(default_factory=OrbitRadii)
    braking: Interval | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "sky", Sky.of(self.sky))
        if self.f2dot is not None and self.braking is not None:
            raise InputError(f"{named('f2dot')} and {named('braking')} both set the range of f̈. Give one.", "braking")
        for order, (name, limits) in enumerate(_LIMITS.items()):
            if order > 1 and getattr(self, name) is None:
                continue
            low, high = interval_in(getattr(self, name), "" if name == "braking" else spin_unit(order), name)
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
        """A box around a source, whose spins are carried to `ref_time`.

        f̈ is held if the source has one, or if the spin-down is held. Otherwise it fills the usual wedge.
        """
        freq_radius_hz = in_unit(freq_radius_hz, "Hz", "freq_radius_hz")
        f1dot_radius = in_unit(f1dot_radius, "Hz/s", "f1dot_radius")
        model = source.model.at(gps_seconds(ref_time, "ref_time"))
        freq, f1dot, f2dot = (model.spin(order) for order in range(3))
        return cls(
            source.sky,
            (freq - freq_radius_hz, freq + freq_radius_hz),
            (f1dot - f1dot_radius, f1dot + f1dot_radius),
            (f2dot, f2dot) if any(model.spins[2:]) or not f1dot_radius else None,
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
    def braking_range(self) -> Interval | None:
        """The braking indices of a wedge. A box has none."""
        return None if self.f2dot else self.braking or defaults.BRAKING

    def as_wedge(self, indices: Interval | None = None) -> "Region":
        """The region for a star whose f̈ and higher spins are not known."""
        return replace(self, f2dot=None, higher_spins=(), braking=indices)

    def as_box(self, f2dot: Interval) -> "Region":
        """The region with one range of f̈ at every spin-down."""
        return replace(self, f2dot=f2dot, braking=None)

    def f2dot_within(self, f1dot: Interval) -> Interval:
        """The lowest and the highest f̈ over a range of spin-downs."""
        if self.f2dot:
            return self.f2dot
        slowest = min(max(0.0, f1dot[0]), f1dot[1])
        ends = itertools.product(self.freq, (*f1dot, slowest), self.braking or defaults.BRAKING)
        values = [braking.braking_spin(2, *end) for end in ends]
        return min(values), max(values)

    @property
    def f2dot_bounds(self) -> Interval:
        """The lowest and the highest f̈ of all."""
        return self.f2dot_within(self.f1dot)

    def higher_spins_at(self, freq_hz: float, f1dot: float, f2dot: float, span_gps_s: Interval) -> tuple[float, ...]:
        """A template's f⃛ and later derivatives, as far as they matter in data over a span."""
        indices = self.braking_range
        if self.higher_spins or not indices:
            return self.higher_spins
        index = min(max(braking.braking_index(freq_hz, f1dot, f2dot) or 0, indices[0]), indices[1])
        return braking.higher_spins(freq_hz, f1dot, index, self.reach_s(span_gps_s))

    def margins_for(self, f2dot_spacing: float, span_gps_s: Interval) -> tuple[float, float]:
        """How far beyond their ranges f and ḟ must go, to make up for the nearest f̈ from an epoch outside the data."""
        if span_gps_s[0] <= self.epoch <= span_gps_s[1]:
            return 0.0, 0.0
        elapsed_s = abs(sum(span_gps_s) / 2 - self.epoch)
        f1dot = f2dot_spacing / 2 * elapsed_s
        return f1dot * elapsed_s / 2 * (self.freq[0] < self.freq[1]), f1dot * (self.f1dot[0] < self.f1dot[1])

    def reach_s(self, span_gps_s: Interval) -> float:
        """From the epoch to the further end of a span."""
        return max(abs(time - self.epoch) for time in span_gps_s)

    @property
    def centre(self) -> PhaseModel:
        """The phase model in the middle of a region that has been `timed`. Every template is a change of it."""
        spins = (sum(self.freq) / 2, sum(self.f1dot) / 2, sum(self.f2dot_bounds) / 2, *self.higher_spins)
        return PhaseModel(self.epoch, spins, self.sky, terms=self.terms)

    def corners(self, span_gps_s: Interval) -> list[PhaseModel]:
        """The phase models whose tracks bound all others at the central sky position."""
        ends = {
            (freq, f1dot, f2dot)
            for freq, f1dot in itertools.product(self.freq, self.f1dot)
            for f2dot in self.f2dot_within((f1dot, f1dot))
        }
        centre = self.centre
        return [centre.with_spins(*spins, *self.higher_spins_at(*spins, span_gps_s)) for spins in ends]

    def record(self, kind: str = "steady") -> dict[str, Any]:
        """A timed region as the JSON object that says what a limit holds for, in Hz, s, degrees and GPS seconds."""
        return {
            "freq": list(self.freq),
            "f1dot": list(self.f1dot),
            "f2dot": list(self.f2dot_bounds),
            "braking": self.braking_range and list(self.braking_range),
            "ref_time": self.ref_time,
            "ra": self.sky.ra_deg,
            "dec": self.sky.dec_deg,
            "sky_radius": self.sky_radius_deg,
            "terms": [term.record() for term in self.terms],
            "orbit_radii": self.orbit_radii.free(),
            "text": self.describe(kind),
        }

    def describe(self, kind: str = "steady") -> str:
        """The stars of a timed region, in words."""
        orbit = orbit_among(self.terms)
        star = (
            f"{kind} stars in the given orbit{'s' * bool(self.orbit_radii.free())}"
            if orbit
            else f"{kind}, isolated stars"
        )
        place = f"RA {self.sky.ra_deg:.5f}°, Dec {self.sky.dec_deg:.5f}°"
        where = f"within {self.sky_radius_deg:.3g}° of {place}" if self.sky_radius_deg else f"at {place}"
        spins = f"{_ends(self.freq, '.6f')} Hz, {_ends(self.f1dot, '.4g')} Hz/s and {self.describe_f2dot()}"
        return f"{star} {'anywhere on the sky' if self.is_all_sky else where}, with {spins} at GPS {self.epoch:.0f}"

    def describe_f2dot(self) -> str:
        """The range of f̈, in words."""
        if self.braking_range:
            return f"braking indices {_ends(self.braking_range, 'g')}"
        return f"f2dot {_ends(self.f2dot_bounds, '.4g')} Hz/s²"

    def sky_swing_hz(self) -> float:
        """How far a track elsewhere in the sky patch can lie from the one at its centre."""
        chord = 2 * math.sin(math.radians(self.sky_radius_deg) / 2)
        # Only the projection onto the ecliptic plane counts, and that stays within a unit circle.
        furthest = 1 + math.cos(math.radians(self.sky.ecliptic_deg()[1]))
        return self.freq[1] * MAX_DOPPLER * min(chord, furthest)

    def detector_range_hz(self, span_gps_s: Interval) -> Interval:
        """The frequencies that data over this span must hold, for any detector."""
        corners = self.timed(span_gps_s).corners(span_gps_s)
        freqs = [corner.at(time).spin(0) for corner in corners for time in np.linspace(*span_gps_s, _TRACK_POINTS)]
        widest = with_term(self.terms, Orbit, self.fastest_orbit())
        margin = SIDEBAND_HZ + max(replace(corner, terms=widest).swing_hz(span_gps_s) for corner in corners)
        return min(freqs) * (1 - MAX_DOPPLER) - margin, max(freqs) * (1 + MAX_DOPPLER) + margin


def _ends(interval: Interval, style: str) -> str:
    return " to ".join(dict.fromkeys(format(end, style) for end in interval))
