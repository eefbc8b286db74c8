"""Terms of the phase model: what a star's phase holds beyond a fixed position and steady spins.

Each kind of term is one module of this package, named as its `kind`.
"""

import importlib
import math
import pkgutil
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any, ClassVar

import numpy as np

from fivevec_core.arrays import Floats, Interval
from fivevec_core.errors import InputError
from fivevec_core.physics.earth import Frame
from fivevec_core.physics.sky import Sky

# Knots lie close enough for a cubic through them to miss a term's phase by at most this many cycles.
TOLERANCE_CYCLES = 0.004


@dataclass(frozen=True)
class Term:
    """A part of a star's phase. A kind of term overrides the methods in which it has an effect.

    Its epochs are its own, in GPS seconds, so it does not change when the spins are carried to another.
    """

    # Terms act in the order in which a wave meets them on its way back: 0 is the solar system, 1 the barycentre,
    # 2 the orbit and 3 the star.
    STAGE: ClassVar[int] = 3

    kind: str = field(init=False, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "kind", type(self).__module__.rpartition(".")[2])

    def delay_s(self, frame: Frame, sky: Sky, times_gps_s: Floats) -> Floats:
        """What it adds to the star's time at the frame's knots. `times_gps_s` is that time so far."""
        return np.zeros_like(times_gps_s)

    def cycles(self, times_gps_s: Floats) -> Floats:
        """What it adds to the wave's phase. `times_gps_s` is the star's time so far."""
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
        except InputError:
            raise
        except (TypeError, ValueError):
            raise InputError(f"The values {values} are not valid for a {kind!r} term. Fix them.", "terms") from None


def step_for(fourth_derivative: float) -> float:
    """`Term.longest_step_s` for a phase whose fourth derivative reaches so many cycles per s⁴."""
    return (TOLERANCE_CYCLES * 128 / 3 / fourth_derivative) ** 0.25 if fourth_derivative else math.inf


def with_term(terms: Sequence[Term], kind: type[Term], term: Term | None) -> tuple[Term, ...]:
    """The terms with another, or with none, in place of those of a kind."""
    others = [one for one in terms if not isinstance(one, kind)]
    return tuple(sorted([*others, term] if term else others, key=lambda one: one.STAGE))
