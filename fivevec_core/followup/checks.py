"""Checks of whether a candidate behaves as a star would. Each passes a real signal in all but about 1 in 10⁴ cases."""

import math

import numpy as np
from scipy.special import chdtri

from fivevec_core.followup.atoms import Stack, by_segment, f_statistics
from fivevec_core.followup.estimates import best_wave
from fivevec_core.followup.evidence import FAIL, NOT_APPLICABLE, PASS, SHORT_DAYS, Check, CheckPlot, Evidence

_RISK = 1e-4
# Calibration errors and the edges of a narrow band leave this share of even a perfect signal's power unexplained.
_MODEL_ERROR = 0.05


def growth(evidence: Evidence) -> Check:
    """CR against T_FFT, beside what a star as loud as the first stage's excess would give."""
    name, title, stages = "growth", "Growth with T_FFT", evidence.stages
    if len(stages) < 2:
        return Check(name, title, NOT_APPLICABLE, "There is only one stage, so there is no growth to measure.")
    atoms = stages[-1].best.stack.atoms
    star = np.array([Stack(atoms, stage.t_fft_days).expected_cr(best_wave(atoms)) for stage in stages])
    curves = {"measured": [stage.best.cr for stage in stages], "a star": (star * stages[0].best.cr / star[0]).tolist()}
    plot = CheckPlot("T_FFT (sidereal days)", "CR", [stage.t_fft_days for stage in stages], curves, logarithmic=True)
    share = evidence.last_power / max(evidence.first_power[0], 1)
    facts = (
        f"CR goes from {curves['measured'][0]:.1f} to {curves['measured'][-1]:.1f}, "
        f"where a star would reach about {curves['a star'][-1]:.0f}."
    )
    if evidence.coherent:
        return Check(
            name, title, PASS, f"{facts} The wave keeps its phase all the way.", share, "of the power is coherent", plot
        )
    why = (
        "The excess does not keep its phase."
        if evidence.real
        else "That is no more than picking the luckiest template gives."
    )
    return Check(name, title, FAIL, f"{facts} {why}", share, "of the power is coherent", plot)


def build_up(evidence: Evidence) -> Check:
    """The running sum of the excess, against the running sum of the detectors' sensitivity."""
    name, title = "build-up", "Build-up over time"
    (powers, variances), atoms = evidence.segment_powers, evidence.atoms
    gram, wave = by_segment(atoms.gram, SHORT_DAYS).sum(axis=0), best_wave(atoms)
    expected = (gram @ wave @ wave.conj()).real if evidence.coherent else np.trace(gram, axis1=1, axis2=2)
    total = max(float(powers.sum()), 1.0)
    measured, steady = np.cumsum(powers) / total, np.cumsum(expected) / expected.sum()
    # Kuiper's statistic, which sees a burst in mid-run as well as one at either end.
    stray = float(np.ptp(np.append(measured - steady, 0)))
    limit = 2.7 * math.sqrt(variances.sum() + 4 * total) / total + 3 * _MODEL_ERROR
    plot = CheckPlot(
        "Sidereal days",
        "Share of the excess",
        evidence.segment_days.tolist(),
        {"measured": measured.tolist(), "a star": steady.tolist()},
    )
    if limit > 0.9 or np.count_nonzero(variances) < 4:
        return Check(
            name,
            title,
            NOT_APPLICABLE,
            "The excess is too weak, or the data too short, to tell when it came.",
            stray,
            "from steady growth at most",
            plot,
        )
    if stray <= limit:
        text = f"The excess builds up steadily, never more than {stray:.0%} from a star's pace."
        return Check(name, title, PASS, text, stray, "from steady growth at most", plot)
    text = f"The excess comes in bursts, up to {stray:.0%} from a steady pace, where a star stays within {limit:.0%}."
    return Check(name, title, FAIL, text, stray, "from steady growth at most", plot)


def coherence(evidence: Evidence) -> Check:
    """The share of the measured 5-vector's power that a wave's two polarisations can explain."""
    name, title, atoms = "coherence", "5-vector coherence", evidence.stages[-1].best.stack.atoms
    lines, moments = atoms.lines.sum(axis=1), atoms.data.moments.sum(axis=1)
    five, five_mean = f_statistics(lines, moments)
    two, two_mean = f_statistics(atoms.outputs.sum(axis=1), atoms.gram.sum(axis=1))
    share, freedom = float(two.sum() / five.sum()), 2 * float((five_mean - two_mean).sum())

    def sizes(vectors: np.ndarray) -> list[float]:
        lower, upper = vectors[:, 1::2] + 1j * vectors[:, 2::2], vectors[:, 1::2] - 1j * vectors[:, 2::2]
        power = (np.abs(np.hstack([lower[:, ::-1], vectors[:, :1], upper])) ** 2).sum(axis=0)
        return (power / power.sum()).tolist()

    fitted = (moments @ (best_wave(atoms) @ atoms.antenna)[..., None])[..., 0]
    plot = CheckPlot(
        "Sidereal line",
        "Share of the power",
        [],
        {"measured": sizes(lines), "a star": sizes(fitted)},
        ["−2", "−1", "0", "+1", "+2"],
    )
    if not evidence.significant or freedom < 1:
        return Check(
            name,
            title,
            NOT_APPLICABLE,
            "The coherent stage finds too little to measure a 5-vector.",
            share,
            "coherence",
            plot,
        )
    if 2 * (five.sum() - two.sum()) < chdtri(freedom, _RISK) + _MODEL_ERROR * 2 * five.sum():
        return Check(
            name,
            title,
            PASS,
            f"A wave from this direction explains {share:.0%} of the power in the five lines.",
            share,
            "coherence",
            plot,
        )
    text = (
        f"A wave from this direction explains only {share:.0%} of the power in the five lines: they have another shape."
    )
    return Check(name, title, FAIL, text, share, "coherence", plot)


def detectors(evidence: Evidence) -> Check:
    """How much better each detector fits a wave of its own than all fit one wave."""
    name, title, atoms = "detectors", "Agreement between detectors", evidence.atoms
    names = [band.detector for band in atoms.data.bands]
    if len(names) < 2:
        return Check(name, title, NOT_APPLICABLE, f"Only {names[0]} data were given, so there is nothing to compare.")
    t_fft_days = evidence.stages[-1 if evidence.coherent else 0].t_fft_days
    outputs, gram = by_segment(atoms.outputs, t_fft_days), by_segment(atoms.gram, t_fft_days)
    (apart, apart_mean), (joint, joint_mean) = (
        f_statistics(outputs, gram),
        f_statistics(outputs.sum(axis=0), gram.sum(axis=0)),
    )
    powers, wave = 2 * (apart - apart_mean).sum(axis=1), best_wave(atoms)
    expected = (
        (gram @ wave @ wave.conj()).real.sum(axis=1)
        if evidence.coherent
        else np.trace(gram, axis1=2, axis2=3).sum(axis=1)
    )
    curves = {"measured": powers.tolist(), "a star": (expected * powers.sum() / expected.sum()).tolist()}
    plot, freedom = (
        CheckPlot("Detector", "Signal power ρ²", [], curves, names),
        2 * float(apart_mean.sum() - joint_mean.sum()),
    )
    misfit = 2 * float(apart.sum() - joint.sum())
    share = float(np.clip(1 - (misfit - freedom) / max(powers.sum(), 1), 0, 1))
    unit = "of the power is shared"
    if freedom < 1 or not evidence.real:
        return Check(
            name, title, NOT_APPLICABLE, "The excess is too weak to compare between detectors.", share, unit, plot
        )
    if misfit < chdtri(freedom, _RISK) + 2 * _MODEL_ERROR * powers.sum():
        return Check(
            name, title, PASS, f"One wave fits {' and '.join(names)} in amplitude and phase.", share, unit, plot
        )
    text = (
        f"No one wave fits all detectors: {names[int(np.argmax(powers / expected))]} "
        "sees far more than its share, or another phase."
    )
    return Check(name, title, FAIL, text, share, unit, plot)
