"""Checks against what is known to be in the data: instrumental lines and hardware injections."""

from collections.abc import Sequence

import numpy as np

from fivevec_core.data import tables
from fivevec_core.data.band import Band, knot_offsets_hz
from fivevec_core.followup.evidence import FAIL, NOT_APPLICABLE, PASS, SHORT_DAYS, Check, CheckPlot, Evidence
from fivevec_core.formats.line_lists import KnownLine
from fivevec_core.physics.time import SIDEREAL_HZ
from fivevec_core.search.coarse import span_gps_s
from fivevec_core.search.region import SIDEBAND_HZ

# Gaps give a loud injection side lobes this far out.
_LEAK_HZ = 5e-4


def builtin_lines() -> list[KnownLine]:
    """The lines of LIGO's O3 run."""
    return [KnownLine(float(row["low_hz"]), float(row["high_hz"]), row["cause"]) for row in tables.rows("lines_O3")]


def lines_for(bands: Sequence[Band]) -> list[KnownLine] | None:
    """The built-in list, if it applies: to real H1 or L1 data from O3."""
    applies = any(band.detector in ("H1", "L1") and band.real_noise for band in bands)
    return builtin_lines() if applies and "O3" in tables.runs_during(span_gps_s(bands)) else None


def known_lines(evidence: Evidence, lines: Sequence[KnownLine] | None) -> Check:
    """The share of the excess that builds up while the track lies on a listed line."""
    name, title = "known-lines", "Known lines"
    if lines is None:
        return Check(
            name,
            title,
            NOT_APPLICABLE,
            "No line list applies: the built-in one is for LIGO's O3 data. You can give your own.",
        )
    starts, track = np.arange(0, len(evidence.tracks_hz[0]), SHORT_DAYS), evidence.tracks_hz[0]
    low = np.minimum.reduceat(track.min(axis=1), starts) - SIDEBAND_HZ
    high = np.maximum.reduceat(track.max(axis=1), starts) + SIDEBAND_HZ
    near = [line for line in lines if line.low_hz <= high.max() and line.high_hz >= low.min()]
    crossing = np.array([(line.low_hz <= high) & (line.high_hz >= low) for line in near]).reshape(len(near), len(low))
    powers, middle = evidence.segment_powers[0], float(track.mean())
    share = float(np.clip(powers @ crossing.any(axis=0) / max(powers.sum(), 1), 0, 1))
    curves = {"candidate": (1e3 * ((low + high) / 2 - middle)).tolist()}
    unit, worst = "of the excess lies on lines", near[int(np.argmax(crossing @ powers))] if near else None
    if worst:
        edges = np.clip([worst.low_hz, worst.high_hz], low.min(), high.max())
        curves |= {
            label: [1e3 * (edge - middle)] * len(low)
            for label, edge in zip(("line from", "to"), edges.tolist(), strict=True)
        }
    plot = CheckPlot("Sidereal days", f"mHz from {middle:.4f} Hz", evidence.segment_days.tolist(), curves)
    if worst is None:
        return Check(
            name, title, PASS, "The candidate's frequency at the detector meets no listed line.", share, unit, plot
        )
    where = f"the listed line at {worst.low_hz:.4f} to {worst.high_hz:.4f} Hz ({worst.cause})"
    if share > 0.5:
        return Check(name, title, FAIL, f"{share:.0%} of the excess builds up on {where}.", share, unit, plot)
    return Check(
        name,
        title,
        PASS,
        f"The track crosses {where}, but only {share:.0%} of the excess comes from there.",
        share,
        unit,
        plot,
    )


def hardware_injection(evidence: Evidence) -> tuple[Check, str | None]:
    """The check, and the name of the injection that the candidate is, if any."""
    name, title, atoms = "hardware-injection", "Hardware injections", evidence.atoms
    band, model = atoms.data.bands[0], atoms.model
    injections = tables.injections_during(span_gps_s(atoms.data.bands))
    if not injections:
        return Check(
            name, title, NOT_APPLICABLE, "These data lie outside O1 to O4, whose injections are built in."
        ), None
    nearest = min(injections, key=lambda source: abs(source.at(model.ref_time).spins[0] - model.spin(0)))
    present = band.days_with_data
    gaps_hz = (evidence.tracks_hz[0] - knot_offsets_hz(nearest.model.cycles(band.frame))).mean(axis=1)
    distance = float(np.median(np.abs(gaps_hz[present])))
    factor, scale = (1e6, "µHz") if distance < 0.01 else (1.0, "Hz")
    curves = {"candidate": (factor * gaps_hz[present]).tolist(), nearest.name: [0.0] * int(present.sum())}
    plot = CheckPlot("Sidereal days", f"{scale} from {nearest.name}", np.flatnonzero(present).tolist(), curves)
    unit, copy = f"Hz from {nearest.name}", "" if band.real_noise else " (here a simulated copy)"
    if np.abs(gaps_hz[present]).max() < 0.5 * SIDEREAL_HZ and evidence.real:
        text = f"This is hardware injection {nearest.name}{copy}: a test signal that was put in by moving the mirrors."
        return Check(name, title, PASS, text, distance, unit, plot), nearest.name
    if distance < _LEAK_HZ and evidence.real:
        text = (
            f"The track runs {1e6 * distance:.0f} µHz beside hardware injection {nearest.name}, "
            "so this is likely one of its side peaks."
        )
        return Check(name, title, FAIL, text, distance, unit, plot), None
    return Check(
        name,
        title,
        PASS,
        f"It is none of the hardware injections; the nearest is {nearest.name}, {distance:.3g} Hz away.",
        distance,
        unit,
        plot,
    ), None
