"""Whether a candidate is a hardware injection."""

from functools import partial

import numpy as np

from fivevec_core.arrays import Floats, Ints
from fivevec_core.data import tables
from fivevec_core.data.injection_mask import while_injecting
from fivevec_core.followup.checks.check import FAIL, NOT_APPLICABLE, PASS, Check, CheckPlot
from fivevec_core.followup.checks.excess import Excess
from fivevec_core.followup.hypotheses.fit import Fit
from fivevec_core.followup.statistic.atoms import Atoms
from fivevec_core.followup.statistic.odds import STRONG
from fivevec_core.physics.time import SIDEREAL_HZ
from fivevec_core.search.maps.coarse import span_gps_s

# A distance beyond this reads better in Hz than in µHz.
_FAR_HZ = 0.01
# Gaps give a loud hardware injection side lobes this far out, as seen around P3 in O1.
_LEAK_HZ = 5e-4


def injection_at(star: Fit) -> str | None:
    """The name of the injection that a star is, if any."""
    nearest = _nearest(star.peak.stack.atoms) if star.log_evidence > STRONG else None
    return nearest[0] if nearest and np.abs(nearest[2]).max() < SIDEREAL_HZ / 2 else None


def _nearest(atoms: Atoms) -> tuple[str, Ints, Floats] | None:
    """Of those that the data hold: its name, the days with data, and how far the track is from it on each, in Hz."""
    model, injections = atoms.model, tables.injections_during(span_gps_s(atoms.data.bands))
    band = next(filter(while_injecting, atoms.data.bands), None)
    if not injections or band is None:
        return None
    nearest = min(injections, key=lambda source: abs(source.at(model.ref_time).spins[0] - model.spin(0)))
    days = np.flatnonzero(band.days_with_data)
    return nearest.name, days, model.phase(band.frame, less=nearest.model).daily_hz[days]


def hardware_injection(excess: Excess) -> Check:
    """The distance from the nearest one."""
    check = partial(Check, "hardware-injection", "Hardware injections")
    bands = excess.atoms.data.bands
    if not tables.injections_during(span_gps_s(bands)):
        return check(NOT_APPLICABLE, "These data lie outside O1 to O4, whose injections are built in.")
    nearest = _nearest(excess.atoms)
    if nearest is None:
        if any(one.detector in tables.INJECTED_DETECTORS for one in bands):
            return check(NOT_APPLICABLE, "The hardware injections were off throughout these data.")
        return check(NOT_APPLICABLE, "Only LIGO's released data hold hardware injections.")
    name, days, gaps_hz = nearest
    distance = float(np.median(np.abs(gaps_hz)))
    factor, unit = (1e6, "µHz") if distance < _FAR_HZ else (1.0, "Hz")
    curves = {"candidate": (factor * gaps_hz).tolist(), name: [0.0] * len(days)}
    plot = CheckPlot("Sidereal days", f"{unit} from {name}", days.tolist(), curves)
    check = partial(check, value=distance, unit=f"Hz from {name}", plot=plot)
    if injection_at(excess.found.star):
        copy = "" if bands[0].real_noise else " (here a simulated copy)"
        text = f"This is hardware injection {name}{copy}: a test signal that was put in by moving the mirrors."
        return check(PASS, text)
    if distance < _LEAK_HZ and excess.is_real:
        text = f"The track runs {1e6 * distance:.0f} µHz beside hardware injection {name}"
        return check(FAIL, f"{text}, and may be one of its side peaks.")
    if not all(tables.runs_during((time, time)) for time in span_gps_s(bands)):
        return check(NOT_APPLICABLE, "Some of these data lie outside O1 to O4, whose injections are built in.")
    return check(PASS, f"It is none of the hardware injections; the nearest is {name}, {distance:.3g} Hz away.")
