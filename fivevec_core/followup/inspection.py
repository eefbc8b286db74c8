"""The outcome of one candidate's follow-up."""

from dataclasses import asdict, dataclass
from typing import Any

from fivevec_core.followup.background import Background
from fivevec_core.followup.crossings import Crossing
from fivevec_core.followup.estimates import Estimate
from fivevec_core.followup.evidence import Check, Evidence
from fivevec_core.followup.ladder import Stage
from fivevec_core.followup.partners import PossibleOrbit
from fivevec_core.followup.posterior import Posterior
from fivevec_core.followup.signal_models import SignalModel
from fivevec_core.notebook import html_table
from fivevec_core.physics.phase import PhaseModel
from fivevec_core.physics.source import Source
from fivevec_core.physics.time import SIDEREAL_HZ


@dataclass(frozen=True, eq=False)
class Inspection:
    """The estimate means little unless the verdict is signal-like.

    rivals: other peaks that even the coherent stage does not rule out, at the start's epoch.
    possible_orbit: what equally spaced partners of the candidate point to, if it has any.
    """

    start: Source
    evidence: Evidence
    estimate: Estimate
    checks: list[Check]
    verdict: str
    reason: str
    hardware_injection: str | None
    posterior: Posterior
    background: Background
    crossings: list[Crossing]
    rivals: list[PhaseModel]
    possible_orbit: PossibleOrbit | None = None

    @property
    def signal(self) -> SignalModel:
        """The signal model that the data prefer."""
        return self.evidence.signal

    @property
    def stages(self) -> list[Stage]:
        """The ladder."""
        return self.evidence.stages

    @property
    def model(self) -> PhaseModel:
        """The phase model that the coherent stage found, at the start's epoch."""
        return self.stages[-1].best.model.at(self.estimate.ref_time)

    @property
    def rival_freqs(self) -> list[float]:
        """The frequencies of those `rivals` that are other peaks of the comb."""
        return [one.spin(0) for one in self.rivals if abs(one.spin(0) - self.estimate.freq) > SIDEREAL_HZ / 2]

    @property
    def region(self) -> dict[str, Any]:
        """What the verdict and the upper limit hold for, as a JSON object. Its `text` says it in words."""
        return self.evidence.first.region.record(self.signal.adjective)

    def record(self) -> dict[str, Any]:
        """The candidate as a JSON object."""
        return {
            "verdict": self.verdict,
            "reason": self.reason,
            "hardware_injection": self.hardware_injection,
            **self.model.record(),
            **asdict(self.estimate),
            **self.signal.record(),
            "possible_orbit": self.possible_orbit and self.possible_orbit.record(),
            "rival_freqs": self.rival_freqs,
            "rivals": [one.record() for one in self.rivals],
            "region": self.region,
            "on_edge": self.evidence.on_edge,
            "log10_false_alarm": self.evidence.log10_false_alarm,
            "search_templates": self.evidence.search_templates,
            "background": self.background.record(),
            "posterior": self.posterior.record(),
            "crossed_lines": [one.record() for one in self.crossings],
            "start": self.start.model.record(),
            "stages": [stage.record() for stage in self.stages],
            "checks": [check.record() for check in self.checks],
        }

    def _repr_html_(self) -> str:
        found = self.estimate
        caption = (
            f"{self.verdict.capitalize()} at {found.freq:.8f} Hz and {found.f1dot:.4e} Hz/s. {self.reason} "
            f"h₀ < {self.posterior.h0_upper_95:.3g} at 95%, and ln B = {self.posterior.log_bayes_factor:.1f}, "
            f"for {self.region['text']}."
        )
        rows = [{"Check": one.title, "Outcome": one.outcome, "Why": one.explanation} for one in self.checks]
        return html_table(caption, rows)
