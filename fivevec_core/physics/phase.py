"""Phase models: what a signal's phase does, and what a heterodyne removes."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from fivevec_core.arrays import Floats, Interval
from fivevec_core.errors import InputError
from fivevec_core.physics.earth import KNOT_S, KNOTS_PER_DAY, Frame
from fivevec_core.physics.knots import Phase
from fivevec_core.physics.sky import Sky
from fivevec_core.physics.terms import Term
from fivevec_core.physics.terms.orbit import Orbit, orbit_among

# 0.8 GB for each array of them.
_MOST_KNOTS = 100_000_000


@dataclass(frozen=True)
class PhaseModel:
    """Φ/2π = `carrier_hz` (t − `ref_time`) + f u + ḟ u²/2 + …, with u = τ − `ref_time`.

    `spins` holds f, ḟ, f̈, … in Hz/sⁿ, and runs in the barycentric time τ of direction `sky`.
    The carrier runs in detector time t. SFT data have only a carrier, and a star has none.
    `terms` add to τ or to the phase.
    """

    ref_time: float
    spins: tuple[float, ...] = ()
    sky: Sky | None = None
    carrier_hz: float = 0.0
    terms: tuple[Term, ...] = ()

    def spin(self, order: int) -> float:
        """The frequency (0) or one of its derivatives, which is zero if it is not held."""
        return self.spins[order] if order < len(self.spins) else 0.0

    def with_spins(self, *spins: float | None) -> "PhaseModel":
        """The model with another frequency, spin-down and so on. Those that are None or not given stay."""
        changed = (self.spin(order) if spin is None else spin for order, spin in enumerate(spins))
        return replace(self, spins=(*changed, *self.spins[len(spins) :]))

    def at(self, ref_time: float) -> "PhaseModel":
        """The same model, but for a constant phase, with its spins carried to another epoch."""
        u = ref_time - self.ref_time
        spins = tuple(
            math.fsum(spin * u**k / math.factorial(k) for k, spin in enumerate(self.spins[order:]))
            for order in range(len(self.spins))
        )
        return replace(self, ref_time=ref_time, spins=spins)

    def cycles(self, frame: Frame) -> Floats:
        """Φ/2π at the frame's knots."""
        elapsed = (frame.start_gps_s - self.ref_time) + frame.knots_s
        carrier = self.carrier_hz * elapsed
        if self.sky is None:
            return carrier
        u = elapsed + frame.delay_s(self.sky)
        beyond_spins = carrier
        for term in sorted(self.terms, key=lambda term: term.STAGE):
            beyond_spins = beyond_spins + term.cycles(self.ref_time + u)
            u += term.delay_s(frame, self.sky, self.ref_time + u)
        total = np.zeros_like(u)
        for order in reversed(range(len(self.spins))):
            total += self.spins[order] / math.factorial(order + 1)
            total *= u
        return total + beyond_spins

    def phase(self, frame: Frame, less: "PhaseModel | None" = None) -> Phase:
        """The phase, less another model's, at as many knots as the two need."""
        if less is None:
            frame = frame_for(frame, self)
            return Phase(frame, self.cycles(frame), self._sidebands_hz)
        frame = frame_for(frame, self, less)
        # Where both have an orbit, it is nearly the same one, and little of it is left.
        sidebands_hz = abs(self._sidebands_hz - less._sidebands_hz)
        removed = _removed_cycles(less, frame) if frame.knots_per_day == KNOTS_PER_DAY else less.cycles(frame)
        return Phase(frame, self.cycles(frame) - removed, sidebands_hz)

    @property
    def _sidebands_hz(self) -> float:
        return self.orbit.sidebands_hz(self.spin(0)) if self.orbit else 0.0

    @property
    def orbit(self) -> Orbit | None:
        """The star's, if it has one."""
        return orbit_among(self.terms)

    def swing_hz(self, span_gps_s: Interval) -> float:
        """How far the terms can move the frequency within a span."""
        return sum(term.swing_hz(self.spin(0), span_gps_s) for term in self.terms)

    def record(self) -> dict[str, Any]:
        """A star's model as the JSON keys that every candidate has, in Hz, s, degrees and GPS seconds."""
        assert self.sky is not None
        return {
            "freq": self.spin(0),
            "f1dot": self.spin(1),
            "f2dot": self.spin(2),
            "ra": self.sky.ra_deg,
            "dec": self.sky.dec_deg,
            "ref_time": self.ref_time,
            "higher_spins": list(self.spins[3:]) if any(self.spins[3:]) else [],
            "terms": [term.record() for term in self.terms],
            "orbit": self.orbit and self.orbit.elements(),
        }

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> "PhaseModel":
        """The model in an object that has the keys of `record`. The last three may be left out."""
        spins = (record["freq"], record["f1dot"], record["f2dot"], *record.get("higher_spins", ()))
        terms = tuple(map(Term.from_record, record.get("terms", ())))
        return cls(record["ref_time"], spins, Sky(record["ra"], record["dec"]), terms=terms)


@lru_cache(maxsize=8)
def _removed_cycles(model: PhaseModel, frame: Frame) -> Floats:
    """A band's own model is taken off every template's."""
    return model.cycles(frame)


def frame_for(frame: Frame, *models: PhaseModel) -> Frame:
    """The frame with enough knots for some models' phases to be interpolated between them."""
    steps_s = [term.longest_step_s(model.spin(0)) for model in models for term in model.terms]
    step_s = min(steps_s, default=KNOT_S)
    if step_s >= frame.knot_s:
        return frame
    knots_per_day = KNOTS_PER_DAY * math.ceil(KNOT_S / step_s)
    if knots_per_day * frame.days > _MOST_KNOTS:
        raise InputError(
            f"This star's phase would have to be computed every {step_s:.2g} s, which is too often for {frame.days} "
            "days. Check its orbit, or use fewer days.",
            "terms",
        )
    return replace(frame, knots_per_day=knots_per_day)
