"""Checks of whether a candidate behaves as a star of its signal model would."""

import math
from functools import partial

import numpy as np
from scipy.special import chdtri

from fivevec_core.arrays import Complexes, Floats
from fivevec_core.followup import thresholds
from fivevec_core.followup.atoms import best_wave, f_statistics, segment_waves
from fivevec_core.followup.evidence import FAIL, NOT_APPLICABLE, PASS, Check, CheckPlot, Evidence
from fivevec_core.followup.signal_models import WANDERING
from fivevec_core.followup.stack import Stack


def growth(evidence: Evidence) -> Check:
    """CR against T_FFT, beside what a star as loud as the first stage's excess would give."""
    check = partial(Check, "growth", "Growth with T_FFT")
    stages = evidence.stages
    if evidence.signal.name == WANDERING:
        return check(NOT_APPLICABLE, "A wandering star keeps no phase from one segment to the next.")
    if len(stages) < 2:
        return check(NOT_APPLICABLE, "There is only one stage, so there is no growth to measure.")
    atoms = stages[-1].best.stack.atoms
    measured = [stage.best.cr for stage in stages]
    star = np.array([Stack(atoms, stage.t_fft_days).expected_cr(best_wave(atoms)) for stage in stages])
    star *= measured[0] / star[0]
    curves = {"measured": measured, "a star": star.tolist()}
    plot = CheckPlot("T_FFT (sidereal days)", "CR", [stage.t_fft_days for stage in stages], curves, logarithmic=True)
    share = evidence.last_power / max(evidence.first_power[0], 1)
    check = partial(check, value=share, unit="of the power is coherent", plot=plot)
    facts = f"CR goes from {measured[0]:.1f} to {measured[-1]:.1f}, where a star would reach about {star[-1]:.0f}."
    if evidence.real and evidence.grew:
        return check(PASS, f"{facts} The wave keeps its phase all the way.")
    if evidence.real:
        return check(FAIL, f"{facts} The excess does not keep its phase.")
    return check(FAIL, f"{facts} That is no more than picking the luckiest template gives.")


def build_up(evidence: Evidence) -> Check:
    """The running sum of the excess, against the running sum of the detectors' sensitivity."""
    powers, variances = evidence.segment_powers
    expected = _expected_powers(
        evidence, evidence.atoms.data.by_segment(evidence.atoms.gram, evidence.short_days).sum(axis=0)
    )
    total = max(float(powers.sum()), 1.0)
    measured = np.cumsum(powers) / total
    steady = np.cumsum(expected) / expected.sum()
    # Kuiper's statistic, which sees a burst in mid-run as well as one at either end.
    stray = float(np.ptp(np.append(measured - steady, 0)))
    limit = thresholds.KUIPER_LIMIT * math.sqrt(variances.sum() + 4 * total) / total + 3 * thresholds.MODEL_ERROR
    curves = {"measured": measured.tolist(), "a star": steady.tolist()}
    plot = CheckPlot("Sidereal days", "Share of the excess", evidence.segment_days.tolist(), curves)
    check = partial(Check, "build-up", "Build-up over time", value=stray, unit="from steady growth at most", plot=plot)
    if limit > thresholds.USELESS_STRAY or np.count_nonzero(variances) < thresholds.FEWEST_SEGMENTS:
        return check(NOT_APPLICABLE, "The excess is too weak, or the data too short, to tell when it came.")
    if stray <= limit:
        return check(PASS, f"The excess builds up steadily, never more than {stray:.0%} from a star's pace.")
    text = f"The excess comes in bursts, up to {stray:.0%} from a steady pace, where a star stays within {limit:.0%}."
    return check(FAIL, text)


def coherence(evidence: Evidence) -> Check:
    """The share of the measured 5-vector's power that a wave's two polarisations can explain."""
    check = partial(Check, "coherence", "5-vector coherence")
    stack = evidence.stages[-1].best.stack
    atoms = stack.atoms
    # There is one segment, unless the star wanders.
    summed = partial(atoms.data.by_segment, t_fft_days=stack.t_fft_days)
    response = atoms.exposure.response[..., None]
    lines = summed(atoms.lines * response)
    moments = summed(atoms.data.moments * response[..., None] ** 2)
    five, five_mean = f_statistics(lines, moments)
    two, two_mean = f_statistics(summed(atoms.outputs), summed(atoms.gram))
    freedom = 2 * float((five_mean - two_mean).sum())
    share = float(np.clip((two - two_mean).sum() / max((five - five_mean).sum(), 1), 0, 1))
    fitted = (moments @ (segment_waves(atoms, stack.t_fft_days) @ atoms.antenna)[..., None])[..., 0]
    curves = {"measured": _line_shares(lines), "a star": _line_shares(fitted)}
    plot = CheckPlot("Sidereal line", "Share of the power", [], curves, ["−2", "−1", "0", "+1", "+2"])
    check = partial(check, value=share, unit="coherence", plot=plot)
    if not evidence.significant or freedom < 1:
        return check(NOT_APPLICABLE, "The coherent stage finds too little to measure a 5-vector.")
    allowed = chdtri(freedom, thresholds.CHECK_RISK) + thresholds.MODEL_ERROR * 2 * five.sum()
    if 2 * (five.sum() - two.sum()) < allowed:
        return check(PASS, f"A wave from this direction explains {share:.0%} of the power in the five lines.")
    text = f"A wave from this direction explains only {share:.0%} of the power in the five lines."
    return check(FAIL, f"{text} They have another shape.")


def detectors(evidence: Evidence) -> Check:
    """How much better each detector fits a wave of its own than all fit one wave."""
    check = partial(Check, "detectors", "Agreement between detectors")
    atoms = evidence.atoms
    names = [band.detector for band in atoms.data.bands]
    if len(names) < 2:
        return check(NOT_APPLICABLE, f"Only {names[0]} data were given, so there is nothing to compare.")
    t_fft_days = evidence.stages[-1 if evidence.coherent else 0].t_fft_days
    outputs = atoms.data.by_segment(atoms.outputs, t_fft_days)
    gram = atoms.data.by_segment(atoms.gram, t_fft_days)
    apart, apart_mean = f_statistics(outputs, gram)
    joint, joint_mean = f_statistics(outputs.sum(axis=0), gram.sum(axis=0))
    powers = 2 * (apart - apart_mean)
    total = float(powers.sum())
    expected = _expected_powers(evidence, gram)
    curves = {
        "measured": powers.sum(axis=1).tolist(),
        "a star": (expected.sum(axis=1) * total / expected.sum()).tolist(),
    }
    freedom = 2 * float(apart_mean.sum() - joint_mean.sum())
    misfit = 2 * float(apart.sum() - joint.sum())
    share = float(np.clip(1 - (misfit - freedom) / max(total, 1), 0, 1))
    plot = CheckPlot("Detector", "Signal power ρ²", [], curves, names)
    check = partial(check, value=share, unit="of the power is shared", plot=plot)
    if freedom < 1 or not evidence.real:
        return check(NOT_APPLICABLE, "The excess is too weak to compare between detectors.")
    if misfit < chdtri(freedom, thresholds.CHECK_RISK) + 2 * thresholds.MODEL_ERROR * total:
        return check(PASS, f"One wave fits {' and '.join(names)} in amplitude and phase.")
    loud = int(np.argmax(powers.sum(axis=1)))
    if _is_unseen_by_others(loud, powers, 4 * apart_mean, expected):
        text = f"The excess lives in {names[loud]} alone, at times when the other data should show it too."
        return check(FAIL, text, of_instrument=True)
    return check(FAIL, "More than one detector sees an excess, but no one wave fits them in amplitude and phase.")


def _is_unseen_by_others(loud: int, powers: Floats, variances: Floats, expected: Floats) -> bool:
    """From (detector, segment) arrays. Only the times count at which the loud detector has its excess."""
    others = np.arange(len(powers)) != loud
    ratios = expected[others].sum(axis=0) / np.maximum(expected[loud], 0.1 * expected[loud].max())
    weights = np.maximum(powers[loud], 0) * np.minimum(ratios, 1)
    due = weights @ (powers[loud] * ratios)
    seen = weights @ powers[others].sum(axis=0)
    error = math.sqrt(weights**2 @ variances[others].sum(axis=0))
    return bool(seen < thresholds.UNSEEN_SHARE * due and due - seen > thresholds.UNSEEN_ERRORS * error)


def _expected_powers(evidence: Evidence, gram: Floats) -> Floats:
    """In proportion to what the best wave adds to each of some (…, 2, 2) sums; if there is none, a random wave."""
    if not evidence.coherent:
        return np.trace(gram, axis1=-2, axis2=-1)
    wave = best_wave(evidence.atoms)
    return (gram @ wave @ wave.conj()).real


def _line_shares(vectors: Complexes) -> list[float]:
    """The power in each sidereal line, from (…, 5) sums against the harmonics."""
    vectors = vectors.reshape(-1, 5)
    lower = vectors[:, 1::2] + 1j * vectors[:, 2::2]
    upper = vectors[:, 1::2] - 1j * vectors[:, 2::2]
    power = (np.abs(np.hstack([lower[:, ::-1], vectors[:, :1], upper])) ** 2).sum(axis=0)
    return (power / power.sum()).tolist()
