"""What the checks and the pictures work from: the track that the best hypothesis has fitted."""

import math
from dataclasses import dataclass
from functools import cached_property

from fivevec_core.arrays import Floats
from fivevec_core.followup.checks.crossings import Crossing, crossings
from fivevec_core.followup.hypotheses.comparison import Comparison
from fivevec_core.followup.hypotheses.signal_models import WANDERING
from fivevec_core.followup.ladder.stages import Stage
from fivevec_core.followup.statistic.atoms import SHORT_DAYS, Atoms, segment_powers
from fivevec_core.followup.statistic.odds import STRONG
from fivevec_core.followup.statistic.peaks import FreeParameters

# The coherent stage keeps this share of a star's power in the first, less so many of that power's errors. The first
# stage picks a lucky template and reads high. Set on trials.
_COHERENT_SHARE = 0.7
_COHERENT_ERRORS = 1.5


@dataclass(frozen=True, eq=False)
class Excess:
    """Powers are in units of ρ², the squared signal-to-noise ratio."""

    found: Comparison

    @property
    def stages(self) -> list[Stage]:
        """Those of the best hypothesis."""
        return self.found.best.stages

    @property
    def is_real(self) -> bool:
        """Whether there is more here than Gaussian noise gives."""
        return self.found.best.log_evidence > STRONG

    @cached_property
    def free(self) -> FreeParameters:
        """What the star was fitted in."""
        return FreeParameters.of(self.found.site.region, self.found.star.peak.stack.atoms.data)

    @cached_property
    def coherent_share(self) -> tuple[float, bool]:
        """The share of the first stage's power that adds up coherently, and whether that is about all of it."""
        ends = self.stages[0], self.stages[-1]
        (powers, variances), (kept, _) = (segment_powers(one.best.stack.atoms, one.t_fft_days) for one in ends)
        power = float(powers.sum())
        least = _COHERENT_SHARE * power - _COHERENT_ERRORS * math.sqrt(variances.sum() + 4 * max(power, 0))
        return float(kept.sum()) / max(power, 1), bool(kept.sum() >= least)

    @property
    def is_coherent(self) -> bool:
        """Whether the last stage's template is the one to test."""
        star = self.found.star
        is_fitted = star.stages is self.stages and star.log_evidence > STRONG
        return is_fitted and star.signal.name != WANDERING and self.coherent_share[1]

    @property
    def is_on_edge(self) -> bool:
        """Whether a real excess stays on the region's edge, and no star's peak has been reached."""
        return self.is_real and self.found.site.first.peaks_on_edge and not self.is_coherent

    @property
    def atoms(self) -> Atoms:
        """At the last stage's template, or at the first's if the ladder lost the excess."""
        return self.stages[-1 if self.is_coherent else 0].best.stack.atoms

    @cached_property
    def whitened_atoms(self) -> Atoms:
        """The same track in the data with their lines weighted down, which `atoms` are not for such a line."""
        return self.atoms if self.atoms.data.bands[0].whitening else self.found.site.data.atoms(self.atoms.model)

    @cached_property
    def crossed(self) -> list[Crossing]:
        """The lines that were found on the track."""
        return crossings(self.whitened_atoms)

    @cached_property
    def segment_powers(self) -> tuple[Floats, Floats]:
        """For short segments: the power above the noise, and its variance in noise."""
        return segment_powers(self.atoms, SHORT_DAYS)

    @cached_property
    def segment_days(self) -> list[float]:
        """The middle of each short segment, in sidereal days since the start."""
        return [(number + 0.5) * SHORT_DAYS for number in range(len(self.segment_powers[0]))]
