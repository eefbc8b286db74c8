"""Checks against what is known to be in the data: listed lines and hardware injections."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from fivevec_core.arrays import Floats
from fivevec_core.data import tables
from fivevec_core.data.injection_mask import while_injecting
from fivevec_core.data.lines import KnownLine, beyond_builtin_lines, builtin_lines
from fivevec_core.followup import thresholds
from fivevec_core.followup.evidence import FAIL, NOT_APPLICABLE, PASS, Check, CheckPlot, Evidence
from fivevec_core.physics.time import SIDEREAL_HZ
from fivevec_core.search.coarse import span_gps_s
from fivevec_core.search.region import SIDEBAND_HZ

# A distance beyond this reads better in Hz than in µHz.
_FAR_HZ = 0.01


def known_lines(evidence: Evidence, lines: Sequence[KnownLine] | None) -> Check:
    """The share of the excess that builds up while the track lies on a listed line."""
    check = partial(Check, "known-lines", "Known lines")
    if lines is None:
        text = "No line list applies: the built-in one is for LIGO's O3 data. You can give your own."
        return check(NOT_APPLICABLE, text)
    bands = evidence.atoms.data.bands
    track = evidence.tracks_hz[0]
    starts = np.arange(0, len(track), evidence.short_days)
    low = np.minimum.reduceat(track.min(axis=1), starts) - SIDEBAND_HZ
    high = np.maximum.reduceat(track.max(axis=1), starts) + SIDEBAND_HZ
    near = [line for line in lines if line.low_hz <= high.max() and line.high_hz >= low.min()]
    crossing = np.array([(line.low_hz <= high) & (line.high_hz >= low) for line in near]).reshape(len(near), len(low))
    on_lines = np.minimum((crossing * _dwell_shares(evidence, near)[:, None]).sum(axis=0), 1)
    powers, variances = evidence.segment_powers
    share = float(np.clip(powers @ on_lines / max(powers.sum(), 1), 0, 1))
    middle = float(track.mean())
    curves = {"candidate": (1e3 * ((low + high) / 2 - middle)).tolist()}
    worst = near[int(np.argmax(crossing @ powers))] if near else None
    if worst:
        edges_mhz = 1e3 * (np.clip([worst.low_hz, worst.high_hz], low.min(), high.max()) - middle)
        curves |= {"line from": [float(edges_mhz[0])] * len(low), "to": [float(edges_mhz[1])] * len(low)}
    plot = CheckPlot("Sidereal days", f"mHz from {middle:.4f} Hz", evidence.segment_days.tolist(), curves)
    check = partial(check, value=share, unit="of the excess lies on lines", plot=plot)
    if share <= thresholds.OWED_SHARE and list(lines) == builtin_lines():
        detectors = [band.detector for band in bands]
        if beyond := beyond_builtin_lines(detectors, span_gps_s(bands), (low.min(), high.max())):
            return check(NOT_APPLICABLE, f"The built-in line list does not cover {beyond}. You can give your own.")
    if worst is None:
        return check(PASS, "The candidate's frequency at the detector meets no listed line.")
    where = f"the listed line at {worst.low_hz:.4f} to {worst.high_hz:.4f} Hz ({worst.cause})"
    if share <= thresholds.OWED_SHARE:
        return check(PASS, f"The track crosses {where}, but only {share:.0%} of the excess comes from there.")
    # The line is shown to be the cause only if the excess is missing while the track lies elsewhere.
    time_share = float(variances @ on_lines / variances.sum())
    is_cause = evidence.real and not evidence.coherent and share - time_share > thresholds.OWED_SHARE
    return check(FAIL, f"{share:.0%} of the excess builds up on {where}.", of_instrument=is_cause)


def _dwell_shares(evidence: Evidence, lines: Sequence[KnownLine]) -> Floats:
    """For each line: the share of a segment that counts as on it, which is small where an orbit sweeps past."""
    model = evidence.atoms.model
    frame = evidence.atoms.data.bands[0].frame
    if model.orbit is None:
        return np.ones(len(lines))
    of_earth_hz = replace(model, terms=()).phase(frame).daily_swing_hz
    half_widths_hz = np.array([(line.high_hz - line.low_hz) / 2 for line in lines])
    return np.minimum((half_widths_hz + of_earth_hz) / model.phase(frame).daily_swing_hz, 1)


def hardware_injection(evidence: Evidence) -> tuple[Check, str | None]:
    """The check, and the name of the injection that the candidate is, if any."""
    check = partial(Check, "hardware-injection", "Hardware injections")
    bands = evidence.atoms.data.bands
    model = evidence.atoms.model
    injections = tables.injections_during(span_gps_s(bands))
    if not injections:
        return check(NOT_APPLICABLE, "These data lie outside O1 to O4, whose injections are built in."), None
    band = next(filter(while_injecting, bands), None)
    if band is None:
        if any(one.detector in tables.INJECTED_DETECTORS for one in bands):
            return check(NOT_APPLICABLE, "The hardware injections were off throughout these data."), None
        return check(NOT_APPLICABLE, "Only LIGO's released data hold hardware injections."), None
    nearest = min(injections, key=lambda source: abs(source.at(model.ref_time).spins[0] - model.spin(0)))
    days = np.flatnonzero(band.days_with_data)
    gaps_hz = model.phase(band.frame, less=nearest.model).daily_hz[days]
    distance = float(np.median(np.abs(gaps_hz)))
    factor, unit = (1e6, "µHz") if distance < _FAR_HZ else (1.0, "Hz")
    curves = {"candidate": (factor * gaps_hz).tolist(), nearest.name: [0.0] * len(days)}
    plot = CheckPlot("Sidereal days", f"{unit} from {nearest.name}", days.tolist(), curves)
    check = partial(check, value=distance, unit=f"Hz from {nearest.name}", plot=plot)
    if np.abs(gaps_hz).max() < SIDEREAL_HZ / 2 and evidence.real:
        copy = "" if band.real_noise else " (here a simulated copy)"
        text = f"This is hardware injection {nearest.name}{copy}: a test signal that was put in by moving the mirrors."
        return check(PASS, text), nearest.name
    if distance < thresholds.INJECTION_LEAK_HZ and evidence.real:
        text = f"The track runs {1e6 * distance:.0f} µHz beside hardware injection {nearest.name}"
        return check(FAIL, f"{text}, so this is likely one of its side peaks.", of_instrument=True), None
    start, end = span_gps_s(bands)
    if not all(tables.runs_during((time, time)) for time in (start, end)):
        return check(NOT_APPLICABLE, "Some of these data lie outside O1 to O4, whose injections are built in."), None
    text = f"It is none of the hardware injections; the nearest is {nearest.name}, {distance:.3g} Hz away."
    return check(PASS, text), None
