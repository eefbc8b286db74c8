"""The ladder and the checks, tried again where a line may be in the way or the star may not be steady."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from fivevec_core.arrays import Bools
from fivevec_core.data.band import Band
from fivevec_core.data.lines import KnownLine
from fivevec_core.followup import checks, known, thresholds
from fivevec_core.followup.atoms import Neighbourhood
from fivevec_core.followup.crossings import Crossing, crossings, found_lines
from fivevec_core.followup.doppler_off import days_with_tones, doppler_off, passes_a_loud_star
from fivevec_core.followup.evidence import FAIL, PASS, Check, Evidence
from fivevec_core.followup.first_stage import FirstStage
from fivevec_core.followup.ladder import Stage, climb
from fivevec_core.followup.peaks import Peak
from fivevec_core.followup.signal_models import TRANSIENT
from fivevec_core.followup.stack import Stack
from fivevec_core.followup.start import neighbourhood
from fivevec_core.followup.unsteady.choice import Fits, preferred
from fivevec_core.followup.unsteady.windows import bands_within
from fivevec_core.followup.verdict import INCONCLUSIVE, INSTRUMENTAL, NOISE, SIGNAL, Verdict, beyond_region, judge
from fivevec_core.search.noise.whiten import whiten
from fivevec_core.search.region import Region
from fivevec_core.workers import Workers


@dataclass(frozen=True, eq=False)
class Attempt:
    """The ladder and the checks in one version of the whitened data, and for one signal model."""

    bands: Sequence[Band]
    evidence: Evidence
    checks: list[Check]
    crossed: list[Crossing]
    injection: str | None
    verdict: Verdict


@dataclass(frozen=True, eq=False)
class Attempts:
    """What all attempts on one candidate share. `raw` are the bands before whitening."""

    raw: Sequence[Band]
    region: Region
    lengths: Sequence[int]
    search_templates: float | None
    listed: Sequence[KnownLine] | None
    workers: Workers

    def best(self, whitened: Sequence[Band], on_stage: Callable[[Stage], None] | None) -> Attempt:
        """The attempt that the verdict rests on. `on_stage` is shown the stages of the first."""
        attempt = self._steady(whitened, on_stage)
        if not attempt.evidence.real and attempt.verdict.name == INSTRUMENTAL and attempt.crossed:
            return _with_its_cause(attempt, self._steady(whiten(self.raw, self.region, self.workers, only_look=True)))
        # A line of a few days, or one that a star could mimic, is still in the data, and may hide a star.
        if attempt.verdict.name not in (SIGNAL, NOISE):
            spoilt = days_with_tones(attempt.evidence)
            if 0 < spoilt.mean() < thresholds.OWED_SHARE and not spoilt.all(axis=1).any():
                attempt = _better_of(attempt, self._steady(_without_days(attempt.bands, spoilt)), spoilt)
        evidence = attempt.evidence
        has_failed = attempt.verdict.name == INCONCLUSIVE or (attempt.verdict.name == SIGNAL and evidence.is_uneven)
        return self._unsteady(attempt) if evidence.real and has_failed and len(self.lengths) > 1 else attempt

    def _steady(self, whitened: Sequence[Band], on_stage: Callable[[Stage], None] | None = None) -> Attempt:
        first = FirstStage.search(whitened, self.region, self.lengths[0], self.workers)
        quiet = replace(self.workers, progress=None)
        stages = []
        for stage in climb(neighbourhood(whitened, first.region), first, self.lengths, quiet):
            stages.append(stage)
            if on_stage:
                on_stage(stage)
        return self._checked(whitened, Evidence(first, stages, self.search_templates))

    def _unsteady(self, steady: Attempt) -> Attempt:
        self.workers.begin("Trying other signal models")
        peak = steady.evidence.stages[-1].best
        fits = Fits(peak.stack.atoms.data, steady.evidence.first, self.lengths, peak)
        evidence = preferred(fits, steady.evidence)
        if evidence is steady.evidence:
            return steady
        self.workers.check()
        if far := fits.steady_rival(evidence):
            was_reached = far.statistic - peak.statistic < thresholds.EDGE_STATISTIC
            if was_reached or steady.verdict.name == SIGNAL:
                return steady
            return replace(steady, verdict=beyond_region(far.model))
        more = [_outside_window(fits.data, evidence)] if evidence.signal.name == TRANSIENT else []
        unsteady = self._checked(steady.bands, evidence, more)
        return steady if steady.verdict.name == SIGNAL and unsteady.verdict.name != SIGNAL else unsteady

    def _checked(self, bands: Sequence[Band], evidence: Evidence, more: Sequence[Check] = ()) -> Attempt:
        injection_check, injection = known.hardware_injection(evidence)
        crossed = crossings(evidence)
        raw = bands_within(self.raw, evidence.atoms.data.span_days) if evidence.signal.name == TRANSIENT else self.raw
        results = [
            checks.growth(evidence),
            checks.build_up(evidence),
            doppler_off(evidence),
            checks.coherence(evidence),
            checks.detectors(evidence),
            known.known_lines(evidence, self.listed),
            injection_check,
            found_lines(evidence, crossed, raw, self.region),
            *more,
        ]
        return Attempt(bands, evidence, results, crossed, injection, judge(evidence, results, crossed, injection))


def _outside_window(data: Neighbourhood, evidence: Evidence) -> Check:
    """A star in a wide orbit passes for a transient while its frequency turns, but is then still seen further off."""
    rest = bands_within(data.bands, evidence.atoms.data.span_days, outside=True)
    goes_on = False
    if rest:
        peak = Peak(Stack(Neighbourhood.of(rest, data.further).atoms(evidence.atoms.model), evidence.short_days))
        goes_on = passes_a_loud_star(Evidence(evidence.first, [Stage(evidence.short_days, [peak], 1)], None))
    if goes_on:
        text = "Before or after the window, something loud that moves as a star does is still near the track."
    else:
        text = "Before and after the window, nothing that moves as a star does is seen near the track."
    return Check("outside-window", "Outside the window", FAIL if goes_on else PASS, text)


def _with_its_cause(whitened: Attempt, unwhitened: Attempt) -> Attempt:
    """An outlier that is gone with its line, shown as a search that leaves lines in has seen it."""
    of_lines = next(check for check in whitened.checks if check.name == "found-lines")
    results = [of_lines if check.name == of_lines.name else check for check in unwhitened.checks]
    return replace(unwhitened, checks=results, verdict=whitened.verdict)


def _without_days(bands: Sequence[Band], spoilt: Bools) -> list[Band]:
    return [
        replace(band, samples=band.samples * ~days[:, None], weights=band.weights * ~days[:, None])
        if (band.days_with_data & ~days).any()
        else band
        for band, days in zip(bands, spoilt, strict=True)
    ]


def _better_of(first: Attempt, second: Attempt, spoilt: Bools) -> Attempt:
    """The attempt without the spoilt days, if a coherent excess is left there that is not the instrument's."""
    if not second.evidence.coherent or any(check.of_instrument for check in second.checks):
        return first
    counts = [
        f"{days.sum()} days of {band.detector}" for band, days in zip(first.bands, spoilt, strict=True) if days.any()
    ]
    reason = f"{second.verdict.reason} {' and '.join(counts)} are left out, in which the track meets a tone."
    return replace(second, verdict=Verdict(second.verdict.name, reason))
