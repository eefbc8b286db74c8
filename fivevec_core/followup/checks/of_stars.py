"""Checks of whether a candidate behaves as a star of its signal model would."""

import math
from functools import partial

import numpy as np
from scipy.special import chdtri

from fivevec_core.arrays import Complexes, Floats
from fivevec_core.followup.checks.check import FAIL, NOT_APPLICABLE, PASS, Check, CheckPlot
from fivevec_core.followup.checks.excess import Excess
from fivevec_core.followup.hypotheses.signal_models import WANDERING
from fivevec_core.followup.statistic.atoms import SHORT_DAYS, best_wave, f_statistics, five_lines, segment_waves
from fivevec_core.followup.statistic.odds import MODEL_ERROR
from fivevec_core.followup.statistic.stack import Stack

# The share of true stars that each check with a known distribution fails.
_CHECK_RISK = 1e-4
# Kuiper's statistic passes this with probability 5e-5, in units of the total's error.
_KUIPER_LIMIT = 2.7
# The build-up says nothing if a star may stray by this share of its excess, or with fewer segments.
_USELESS_STRAY = 0.9
_FEWEST_SEGMENTS = 4


def growth(excess: Excess) -> Check:
    """CR against T_FFT, beside what a star as loud as the first stage's excess would give."""
    check = partial(Check, "growth", "Growth with T_FFT")
    stages = excess.stages
    if excess.found.best.signal.name == WANDERING:
        return check(NOT_APPLICABLE, "A wandering star keeps no phase from one segment to the next.")
    if len(stages) < 2:
        return check(NOT_APPLICABLE, "There is only one stage, so there is no growth to measure.")
    atoms = stages[-1].best.stack.atoms
    measured = [stage.best.cr for stage in stages]
    star = np.array([Stack(atoms, stage.t_fft_days).expected_cr(best_wave(atoms)) for stage in stages])
    star *= measured[0] / star[0]
    curves = {"measured": measured, "a star": star.tolist()}
    plot = CheckPlot("T_FFT (sidereal days)", "CR", [stage.t_fft_days for stage in stages], curves, logarithmic=True)
    share = excess.coherent_share[0]
    check = partial(check, value=share, unit="of the power is coherent", plot=plot)
    facts = f"CR goes from {measured[0]:.1f} to {measured[-1]:.1f}, where a star would reach about {star[-1]:.0f}."
    if excess.is_real and excess.coherent_share[1]:
        return check(PASS, f"{facts} The wave keeps its phase all the way.")
    if excess.is_real:
        return check(FAIL, f"{facts} The excess does not keep its phase.")
    return check(FAIL, f"{facts} That is no more than picking the luckiest template gives.")


def build_up(excess: Excess) -> Check:
    """The running sum of the excess, against the running sum of the detectors' sensitivity."""
    powers, variances = excess.segment_powers
    expected = _expected_powers(excess, excess.atoms.data.by_segment(excess.atoms.gram, SHORT_DAYS).sum(axis=0))
    total = max(float(powers.sum()), 1.0)
    measured = np.cumsum(powers) / total
    steady = np.cumsum(expected) / expected.sum()
    # Kuiper's statistic, which sees a burst in mid-run as well as one at either end.
    stray = float(np.ptp(np.append(measured - steady, 0)))
    limit = _KUIPER_LIMIT * math.sqrt(variances.sum() + 4 * total) / total + 3 * MODEL_ERROR
    curves = {"measured": measured.tolist(), "a star": steady.tolist()}
    plot = CheckPlot("Sidereal days", "Share of the excess", excess.segment_days, curves)
    check = partial(Check, "build-up", "Build-up over time", value=stray, unit="from steady growth at most", plot=plot)
    if limit > _USELESS_STRAY or np.count_nonzero(variances) < _FEWEST_SEGMENTS:
        return check(NOT_APPLICABLE, "The excess is too weak, or the data too short, to tell when it came.")
    if stray <= limit:
        return check(PASS, f"The excess builds up steadily, never more than {stray:.0%} from a star's pace.")
    text = f"The excess comes in bursts, up to {stray:.0%} from a steady pace, where a star stays within {limit:.0%}."
    return check(FAIL, text)


def coherence(excess: Excess) -> Check:
    """The share of the measured 5-vector's power that a wave's two polarisations can explain."""
    check = partial(Check, "coherence", "5-vector coherence")
    stack = excess.stages[-1].best.stack
    atoms = stack.atoms
    # There is one segment, unless the star wanders.
    summed = partial(atoms.data.by_segment, t_fft_days=stack.t_fft_days)
    lines, moments = five_lines(atoms, stack.t_fft_days)
    five, five_mean = f_statistics(lines, moments)
    two, two_mean = f_statistics(summed(atoms.outputs), summed(atoms.gram))
    freedom = 2 * float((five_mean - two_mean).sum())
    share = float(np.clip((two - two_mean).sum() / max((five - five_mean).sum(), 1), 0, 1))
    fitted = (moments @ (segment_waves(atoms, stack.t_fft_days) @ atoms.antenna)[..., None])[..., 0]
    curves = {"measured": _line_shares(lines), "a star": _line_shares(fitted)}
    plot = CheckPlot("Sidereal line", "Share of the power", [], curves, ["−2", "−1", "0", "+1", "+2"])
    check = partial(check, value=share, unit="coherence", plot=plot)
    if not excess.is_real or freedom < 1:
        return check(NOT_APPLICABLE, "The coherent stage finds too little to measure a 5-vector.")
    allowed = chdtri(freedom, _CHECK_RISK) + MODEL_ERROR * 2 * five.sum()
    if 2 * (five.sum() - two.sum()) < allowed:
        return check(PASS, f"A wave from this direction explains {share:.0%} of the power in the five lines.")
    text = f"A wave from this direction explains only {share:.0%} of the power in the five lines."
    return check(FAIL, f"{text} They have another shape.")


def detectors(excess: Excess) -> Check:
    """How much better each detector fits a wave of its own than all fit one wave."""
    check = partial(Check, "detectors", "Agreement between detectors")
    atoms = excess.atoms
    names = [band.detector for band in atoms.data.bands]
    if len(names) < 2:
        return check(NOT_APPLICABLE, f"Only {names[0]} data were given, so there is nothing to compare.")
    t_fft_days = excess.stages[-1 if excess.is_coherent else 0].t_fft_days
    outputs = atoms.data.by_segment(atoms.outputs, t_fft_days)
    gram = atoms.data.by_segment(atoms.gram, t_fft_days)
    apart, apart_mean = f_statistics(outputs, gram)
    joint, joint_mean = f_statistics(outputs.sum(axis=0), gram.sum(axis=0))
    powers = 2 * (apart - apart_mean)
    total = float(powers.sum())
    expected = _expected_powers(excess, gram)
    curves = {
        "measured": powers.sum(axis=1).tolist(),
        "a star": (expected.sum(axis=1) * total / expected.sum()).tolist(),
    }
    freedom = 2 * float(apart_mean.sum() - joint_mean.sum())
    misfit = 2 * float(apart.sum() - joint.sum())
    share = float(np.clip(1 - (misfit - freedom) / max(total, 1), 0, 1))
    plot = CheckPlot("Detector", "Signal power ρ²", [], curves, names)
    check = partial(check, value=share, unit="of the power is shared", plot=plot)
    if freedom < 1 or not excess.is_real:
        return check(NOT_APPLICABLE, "The excess is too weak to compare between detectors.")
    if misfit < chdtri(freedom, _CHECK_RISK) + 2 * MODEL_ERROR * total:
        return check(PASS, f"One wave fits {' and '.join(names)} in amplitude and phase.")
    return check(FAIL, f"No one wave fits {' and '.join(names)} in amplitude and phase.")


def _expected_powers(excess: Excess, gram: Floats) -> Floats:
    """In proportion to what the best wave adds to each of some (…, 2, 2) sums; if there is none, a random wave."""
    if not excess.is_coherent:
        return np.trace(gram, axis1=-2, axis2=-1)
    wave = best_wave(excess.atoms)
    return (gram @ wave @ wave.conj()).real


def _line_shares(vectors: Complexes) -> list[float]:
    """The power in each sidereal line, from (…, 5) sums against the harmonics."""
    vectors = vectors.reshape(-1, 5)
    lower = vectors[:, 1::2] + 1j * vectors[:, 2::2]
    upper = vectors[:, 1::2] - 1j * vectors[:, 2::2]
    power = (np.abs(np.hstack([lower[:, ::-1], vectors[:, :1], upper])) ** 2).sum(axis=0)
    return (power / power.sum()).tolist()
