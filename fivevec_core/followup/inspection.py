"""The outcome of one candidate's follow-up."""

import math
from dataclasses import asdict, dataclass
from typing import Any

from fivevec_core.followup.background import Background
from fivevec_core.followup.checks.check import Check
from fivevec_core.followup.checks.crossings import Crossing
from fivevec_core.followup.checks.excess import Excess
from fivevec_core.followup.hypotheses.fit import PossibleOrbit
from fivevec_core.followup.hypotheses.signal_models import WANDERING, SignalModel
from fivevec_core.followup.ladder.stages import Stage
from fivevec_core.followup.posterior.estimates import Estimate
from fivevec_core.followup.posterior.samples import Posterior
from fivevec_core.notebook import html_table
from fivevec_core.physics.phase import PhaseModel
from fivevec_core.physics.source import Source
from fivevec_core.physics.time import SIDEREAL_HZ


@dataclass(frozen=True, eq=False)
class Inspection:
    """The estimate means little unless the verdict is signal-like.

    rivals: other peaks that even the coherent stage does not rule out, at the start's epoch.
    """

    start: Source
    excess: Excess
    estimate: Estimate
    checks: list[Check]
    verdict: str
    reason: str
    hardware_injection: str | None
    posterior: Posterior
    background: Background
    rivals: list[PhaseModel]

    @property
    def evidence(self) -> dict[str, float]:
        """Each hypothesis's ln evidence over noise, highest first."""
        return self.excess.found.table

    @property
    def crossings(self) -> list[Crossing]:
        """The lines that were found on the track."""
        return self.excess.crossed

    @property
    def possible_orbit(self) -> PossibleOrbit | None:
        """What equally spaced partners of the candidate point to, if it has any."""
        return self.excess.found.best.orbit

    @property
    def log10_false_alarm(self) -> float:
        """The chance that noise gives as high a peak, counting the search that picked the start."""
        star, (least, most) = self.excess.found.star, self.excess.found.site.log_search_size
        log_p = -star.statistic if star.signal.name == WANDERING else star.peak.log10_p * math.log(10)
        return min(0.0, (log_p + star.log_trials + most - least) / math.log(10))

    @property
    def signal(self) -> SignalModel:
        """The signal model that the data prefer."""
        return self.excess.found.star.signal

    @property
    def stages(self) -> list[Stage]:
        """The ladder."""
        return self.excess.stages

    @property
    def model(self) -> PhaseModel:
        """The phase model that the coherent stage found, at the start's epoch."""
        return self.excess.found.star.peak.model.at(self.estimate.ref_time)

    @property
    def rival_freqs(self) -> list[float]:
        """The frequencies of those `rivals` that are other peaks of the comb."""
        return [one.spin(0) for one in self.rivals if abs(one.spin(0) - self.estimate.freq) > SIDEREAL_HZ / 2]

    @property
    def region(self) -> dict[str, Any]:
        """What the verdict and the upper limit hold for, as a JSON object. Its `text` says it in words."""
        return self.excess.found.site.region.record(self.signal.adjective)

    def record(self) -> dict[str, Any]:
        """The candidate as a JSON object."""
        return {
            "verdict": self.verdict,
            "reason": self.reason,
            "evidence": self.evidence,
            "hardware_injection": self.hardware_injection,
            **self.model.record(),
            **asdict(self.estimate),
            **self.signal.record(),
            "possible_orbit": self.possible_orbit and self.possible_orbit.record(),
            "rival_freqs": self.rival_freqs,
            "rivals": [one.record() for one in self.rivals],
            "region": self.region,
            "on_edge": self.excess.is_on_edge,
            "log10_false_alarm": self.log10_false_alarm,
            "search_templates": self.excess.found.site.setting.search_templates,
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
        evidence = {name: round(value, 1) for name, value in self.evidence.items()}
        return html_table(caption, rows) + html_table("ln evidence over noise", [evidence])
