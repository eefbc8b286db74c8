"""Terms of the phase model: what a star's phase holds beyond a fixed position and steady spins.

Each kind of term is one module of this package, named as its `kind`.
"""

import importlib
import math
import pkgutil
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from fivevec_core.arrays import Floats, Interval
from fivevec_core.errors import InputError
from fivevec_core.physics.earth import Frame
from fivevec_core.physics.sky import Sky


@dataclass(frozen=True)
class Term:
    """A part of a star's phase. A kind of term overrides the methods in which it has an effect.

    Its epochs are its own, in GPS seconds, so it does not change when the spins are carried to another.
    """

    kind: str = field(init=False, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "kind", type(self).__module__.rpartition(".")[2])

    def delay_s(self, frame: Frame, sky: Sky, times_gps_s: Floats) -> Floats:
        """What it adds to the star's time at the frame's knots. `times_gps_s` is that time so far."""
        return np.zeros_like(times_gps_s)

    def cycles(self, times_gps_s: Floats) -> Floats:
        """What it adds to the wave's phase at these times of the star."""
        return np.zeros_like(times_gps_s)

    def swing_hz(self, freq_hz: float, span_gps_s: Interval) -> float:
        """How far it can move a wave's frequency, beyond the Doppler shift that any position has."""
        return 0.0

    def longest_step_s(self, freq_hz: float) -> float:
        """How far apart the knots may be for its phase to be interpolated between them."""
        return math.inf

    def describe(self) -> str:
        """The term in words."""
        values = (f"{name} {value:.10g}" for name, value in asdict(self).items() if name != "kind")
        return f"{self.kind.replace('_', ' ')} ({', '.join(values)})"

    def record(self) -> dict[str, Any]:
        """The term as a JSON object."""
        return asdict(self)

    @staticmethod
    def from_record(record: Mapping[str, Any]) -> "Term":
        """The term that `record` gave."""
        values = dict(record)
        kind = values.pop("kind", None)
        if kind not in [module.name for module in pkgutil.iter_modules(__path__)]:
            raise InputError(f"The phase model has a term {kind!r}, which is not known. Upgrade fivevec.", "terms")
        module = importlib.import_module(f"{__name__}.{kind}")
        (term_class,) = (known for known in Term.__subclasses__() if known.__module__ == module.__name__)
        try:
            return term_class(**values)
        except TypeError:
            raise InputError(f"The values {values} are not valid for a {kind!r} term. Fix them.", "terms") from None
