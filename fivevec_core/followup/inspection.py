"""One candidate's whole follow-up: the ladder, the estimate, the checks and the verdict."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

from fivevec_core.arrays import Interval
from fivevec_core.data.band import Band
from fivevec_core.errors import InputError
from fivevec_core.followup import checks, known
from fivevec_core.followup.doppler_off import doppler_off
from fivevec_core.followup.estimates import Estimate, estimate
from fivevec_core.followup.evidence import FAIL, Check, Evidence
from fivevec_core.followup.ladder import FreeParameters, Stage, climb, stage_lengths
from fivevec_core.followup.start import FirstStage, Radii, neighbourhood, reach_hz
from fivevec_core.formats.line_lists import KnownLine
from fivevec_core.notebook import html_table
from fivevec_core.physics.epochs import check_epoch
from fivevec_core.physics.phase import PhaseModel
from fivevec_core.physics.source import Source
from fivevec_core.physics.time import SIDEREAL_HZ
from fivevec_core.search.coarse import Data, aligned_bands, span_gps_s
from fivevec_core.search.grid import check_t_fft
from fivevec_core.search.significance import format_p
from fivevec_core.workers import Workers

VERDICTS = SIGNAL, INSTRUMENTAL, NOISE, INCONCLUSIVE = ("signal-like", "instrumental", "noise-like", "inconclusive")
_MOST_MOVES = 2
# Failing only these, a candidate may still be a star: one with an orbit or a glitch, or one that sits on a line.
_NOT_PROOF = {"growth", "known-lines"}


@dataclass(frozen=True, eq=False)
class Inspection:
    """The outcome of a follow-up. The estimate means little unless the verdict is signal-like."""

    start: Source
    evidence: Evidence
    estimate: Estimate
    checks: list[Check]
    verdict: str
    reason: str
    hardware_injection: str | None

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
        """Other peaks of the comb that even the coherent stage does not rule out."""
        best, *others = self.stages[-1].peaks
        close = [peak for peak in others if best.statistic - peak.statistic < 5]
        freqs = [peak.model.at(self.estimate.ref_time).spin(0) for peak in close]
        return [freq for freq in freqs if abs(freq - self.estimate.freq) > SIDEREAL_HZ / 2]

    def record(self) -> dict[str, Any]:
        """The candidate as a JSON object."""
        return {
            "verdict": self.verdict,
            "reason": self.reason,
            "hardware_injection": self.hardware_injection,
            **self.model.record(),
            **asdict(self.estimate),
            "rival_freqs": self.rival_freqs,
            "log10_false_alarm": self.evidence.log10_false_alarm,
            "start": self.start.model.record(),
            "stages": [
                {"t_fft_days": stage.t_fft_days, "cr": stage.best.cr, "templates": stage.templates}
                for stage in self.stages
            ],
            "checks": [check.record() for check in self.checks],
        }

    def _repr_html_(self) -> str:
        found = self.estimate
        caption = f"{self.verdict.capitalize()} at {found.freq:.8f} Hz and {found.f1dot:.4e} Hz/s. {self.reason}"
        rows = [{"Check": one.title, "Outcome": one.outcome, "Why": one.explanation} for one in self.checks]
        return html_table(caption, rows)


def needed_range_hz(start: Source, span_gps_s: Interval, radii: Radii, first_t_fft_days: int) -> Interval:
    """The frequencies at the detector that a follow-up can use, with room for its region to move."""
    region = radii.region(start, span_gps_s, first_t_fft_days)
    (low, high), room = (region.detector_range_hz(span_gps_s), min(2 * reach_hz(region, span_gps_s), 0.01) + 0.002)
    return low - room, high + room


def follow_up(
    data: Data,
    start: Source,
    *,
    radii: Radii | None = None,
    t_fft_days: Sequence[int] | None = None,
    lines: Sequence[KnownLine] | None = None,
    workers: Workers | None = None,
) -> Inspection:
    """Follow a candidate from `start` up to a fully coherent search, and judge it.

    `t_fft_days` are the stages before the coherent one. Results refer to `start.ref_time`.
    """
    *_, inspection = follow_up_steps(
        aligned_bands(data), start, radii or Radii(), t_fft_days, lines, workers or Workers()
    )
    assert isinstance(inspection, Inspection)
    return inspection


def follow_up_steps(
    bands: Sequence[Band],
    start: Source,
    radii: Radii,
    t_fft_days: Sequence[int] | None,
    lines: Sequence[KnownLine] | None,
    workers: Workers,
) -> Iterator[Stage | Inspection]:
    """`follow_up` in aligned, cleaned bands: each stage as it finishes, and last the outcome."""
    span = span_gps_s(bands)
    if any(start.spins[1:]):
        check_epoch(start.ref_time, span)
    lengths = stage_lengths(
        [check_t_fft(length, span) for length in (() if t_fft_days is None else t_fft_days)], bands[0].days
    )
    first = FirstStage.search(bands, radii.region(start, span, lengths[0]), lengths[0], workers)
    for _ in range(_MOST_MOVES):
        # Noise peaks lie on the edge as often as anywhere; only one that stands out is worth chasing.
        if not first.on_edge() or 10 ** first.outliers[0].log10_p_value * first.grid.templates > 0.03:
            break
        try:
            first = FirstStage.search(bands, first.recentred(), lengths[0], workers)
        except InputError:
            break  # The data end here, so the peak on the edge is the best that there is.
    stages = []
    for stage in climb(neighbourhood(bands, first.grid.region), first, lengths, replace(workers, progress=None)):
        stages.append(stage)
        yield stage
    evidence = Evidence(stages, FreeParameters.of(first.grid.region))
    injection_check, injection = known.hardware_injection(evidence)
    results = [
        checks.growth(evidence),
        checks.build_up(evidence),
        doppler_off(evidence),
        checks.coherence(evidence),
        checks.detectors(evidence),
        known.known_lines(evidence, known.lines_for(bands) if lines is None else lines),
        injection_check,
    ]
    found = estimate(stages[-1].best, evidence.free, start.ref_time)
    yield Inspection(start, evidence, found, results, *_verdict(evidence, results, injection), injection)


def _chance(log10_p: float) -> str:
    if log10_p < -100:
        return "it is far too strong to be noise (p < 1e-100)"
    return f"noise would do as well somewhere in the region with probability {format_p(log10_p)}"


def _verdict(evidence: Evidence, results: list[Check], injection: str | None) -> tuple[str, str]:
    failed = [check for check in results if check.outcome == FAIL and not (injection and check.name == "known-lines")]
    names, titles = {check.name for check in failed}, "; ".join(check.title for check in failed)
    chance = _chance(evidence.log10_false_alarm)
    if evidence.significant and not failed:
        named = f" It is hardware injection {injection}." if injection else ""
        return SIGNAL, f"It stays coherent over all the data, {chance}, and no check fails.{named}"
    # A line can be loud in itself while it lifts the candidate only a little.
    if "doppler-off" in names or (evidence.real and (names - _NOT_PROOF or names >= _NOT_PROOF)):
        return INSTRUMENTAL, f"The excess is real, but behaves as no star would. Failed: {titles}."
    if not evidence.real:
        return NOISE, f"Its CR grows no more with longer segments than the luckiest template of noise does: {chance}."
    return (
        INCONCLUSIVE,
        f"The excess is real, and neither clearly a steady star nor the instrument. Failed: {titles or 'none'}.",
    )
