"""Phase models: what a signal's phase does, and what a heterodyne removes."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fivevec_core.arrays import Floats, Interval
from fivevec_core.errors import InputError
from fivevec_core.physics.earth import KNOT_S, Frame
from fivevec_core.physics.sky import Sky
from fivevec_core.physics.terms import Term


@dataclass(frozen=True)
class PhaseModel:
    """Φ/2π = `carrier_hz` (t − `ref_time`) + f u + ḟ u²/2 + …, with u = τ − `ref_time`.

    `spins` holds f, ḟ, f̈, … in Hz/sⁿ, and runs in the barycentric time τ of direction `sky`.
    The carrier runs in detector time t. SFT data have only a carrier, and a star has none.
    `terms` add to τ or to the phase, in their order.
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
        for term in self.terms:
            if term.longest_step_s(self.spin(0)) < KNOT_S:
                raise InputError(f"{term} changes too fast for knots {KNOT_S:.0f} s apart. Remove it first.", "terms")
            u += term.delay_s(frame, self.sky, self.ref_time + u)
        total = np.zeros_like(u)
        for order in reversed(range(len(self.spins))):
            total += self.spins[order] / math.factorial(order + 1)
            total *= u
        for term in self.terms:
            total += term.cycles(self.ref_time + u)
        return total + carrier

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
        }

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> "PhaseModel":
        """The model in an object that has the keys of `record`. Version 1 of each format lacks the last two."""
        spins = (record["freq"], record["f1dot"], record["f2dot"], *record.get("higher_spins", ()))
        terms = tuple(map(Term.from_record, record.get("terms", ())))
        return cls(record["ref_time"], spins, Sky(record["ra"], record["dec"]), terms=terms)
