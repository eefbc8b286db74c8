"""The four signal models, and how each is told."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from fivevec_core.physics.terms import Term
from fivevec_core.physics.terms.glitch import Glitch
from fivevec_core.physics.terms.transient import Transient
from fivevec_core.physics.terms.wandering import Wandering
from fivevec_core.physics.time import DAY_S, utc_date

STEADY, TRANSIENT, GLITCH, WANDERING = ("steady", "transient", "glitch", "wandering")


@dataclass(frozen=True)
class SignalModel:
    """What a star was found to do: nothing more than its start says, or a `Transient`, `Glitch` or `Wandering`."""

    term: Term | None = None

    @property
    def name(self) -> str:
        """Steady, transient, glitch or wandering."""
        return self.term.kind if self.term else STEADY

    @property
    def adjective(self) -> str:
        """The word for such stars."""
        return "glitching" if self.name == GLITCH else self.name

    def describe(self) -> str:
        """What the wave does, as the start of a sentence."""
        match self.term:
            case Transient(start=start, end=end):
                dates = f"from {utc_date(start)[:10]} to {utc_date(end)[:10]}"
                return f"It is a transient, which stays coherent for {(end - start) / DAY_S:.0f} days, {dates}"
            case Glitch(time=time, freq_step=step):
                return f"It glitches by {1e6 * step:+.3g} µHz on {utc_date(time)[:10]}, and is coherent on both sides"
            case Wandering(offsets_hz=offsets_hz):
                return f"Its frequency wanders over {1e6 * np.ptp(offsets_hz):.3g} µHz"
        return "It stays coherent over all the data"

    def record(self) -> dict[str, Any]:
        """The keys of a follow-up's JSON object. A track's offsets are from the star's spins, in mid-segment."""
        record: dict[str, Any] = {"model": self.name, "transient": None, "glitch": None, "track": None}
        match self.term:
            case Transient(start=start, end=end):
                record["transient"] = {"start": start, "end": end}
            case Glitch(time=time, freq_step=freq_step, f1dot_step=f1dot_step):
                record["glitch"] = {"time": time, "freq_step": freq_step, "f1dot_step": f1dot_step}
            case Wandering(start=start, step_s=step_s, offsets_hz=offsets_hz):
                times = start + step_s * (np.arange(len(offsets_hz)) + 0.5)
                record["track"] = {"times": times.tolist(), "freq_offsets": list(offsets_hz)}
        return record
