"""What fitting a hypothesis gives."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from fivevec_core.followup.hypotheses.signal_models import GLITCH, STEADY, TRANSIENT, WANDERING, SignalModel
from fivevec_core.followup.ladder.stages import Stage
from fivevec_core.followup.statistic.peaks import Peak

NOISE, LINE, ORBIT, UNKNOWN = "noise", "line", "orbit", "unknown"
STARS = STEADY, TRANSIENT, GLITCH, WANDERING
# What a hypothesis pays for being a thing that is met once in a thousand regions.
RARE = math.log(1000)


@dataclass(frozen=True)
class PossibleOrbit:
    """Its period in s, the offsets in Hz of the partners that point to it, and the ln odds that those add."""

    period: float
    offsets_hz: tuple[float, ...]
    log_odds: float

    def record(self) -> dict[str, Any]:
        """As a JSON object."""
        return {"period": self.period, "partner_offsets": list(self.offsets_hz)}

    def __str__(self) -> str:
        return (
            f"It has {len(self.offsets_hz)} equally spaced partners, {1e6 / self.period:.5g} µHz apart, as an orbit "
            f"with a period of {self.period:.6g} s ({self.period / 3600:.3g} hours) would give. If so, this is one "
            "sideband: the star's frequency may be that of another, and its h0 is higher."
        )


@dataclass(frozen=True, eq=False)
class Fit:
    """A hypothesis at its best parameters, with its ln evidence over noise.

    stages: the ladder up to the peak that it explains. signal: what a star there does.
    log_trials: what that peak has paid for the size of its region, and for a window or a glitch.
    doubt: for a hypothesis that is no star, a sentence on what speaks for it.
    """

    name: str
    log_evidence: float
    stages: list[Stage]
    log_trials: float
    signal: SignalModel = field(default_factory=SignalModel)
    doubt: str = ""
    orbit: PossibleOrbit | None = None

    @property
    def peak(self) -> Peak:
        """The last stage's best."""
        return self.stages[-1].best

    @property
    def power(self) -> float:
        """How far the peak's F lies above its mean in noise."""
        return max(self.peak.cr, 0) * math.sqrt(self.peak.stack.dimensions)

    @property
    def statistic(self) -> float:
        """What the background is compared with: the coherent F, or a wandering track's ln B."""
        return self.log_evidence + self.log_trials if self.signal.name == WANDERING else self.peak.statistic

    def with_freedom(self, name: str, cost: float) -> "Fit":
        """A wider hypothesis that contains this one, and has no use for its freedom."""
        return replace(self, name=name, log_evidence=self.log_evidence - cost)


def best_star(fits: Mapping[str, Fit]) -> Fit:
    """Among the `STARS` that have been fitted, and one whose sidebands show an orbit."""
    return max(
        (fit for fit in fits.values() if fit.name in STARS or (fit.name == ORBIT and fit.orbit)),
        key=lambda fit: fit.log_evidence,
    )
