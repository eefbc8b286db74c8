"""Phase models: what a signal's phase does, and what a heterodyne removes."""

import math
from dataclasses import dataclass, replace

import numpy as np

from fivevec_core.arrays import Floats
from fivevec_core.physics.earth import Frame
from fivevec_core.physics.sky import Sky


@dataclass(frozen=True)
class PhaseModel:
    """Φ/2π = `carrier_hz` (t − `ref_time`) + f u + ḟ u²/2 + …, with u = τ − `ref_time`.

    `spins` holds f, ḟ, f̈, … in Hz/sⁿ, and runs in the barycentric time τ of direction `sky`.
    The carrier runs in detector time t. SFT data have only a carrier, and a star has none.
    """

    ref_time: float
    spins: tuple[float, ...] = ()
    sky: Sky | None = None
    carrier_hz: float = 0.0

    def spin(self, order: int) -> float:
        """The frequency (0) or one of its derivatives, which is zero if it is not held."""
        return self.spins[order] if order < len(self.spins) else 0.0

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
        total = np.zeros_like(elapsed)
        if self.sky is not None:
            u = elapsed + frame.delay_s(self.sky)
            for order in reversed(range(len(self.spins))):
                total += self.spins[order] / math.factorial(order + 1)
                total *= u
        return total + self.carrier_hz * elapsed
