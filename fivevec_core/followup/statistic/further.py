"""The parameters that a follow-up can refine beyond f, ḟ and the position: f̈, f⃛, an orbit's and a glitch's."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from fivevec_core import defaults
from fivevec_core.arrays import Floats, Interval
from fivevec_core.physics.braking import braking_index, braking_spin
from fivevec_core.physics.phase import PhaseModel
from fivevec_core.physics.terms import with_term
from fivevec_core.physics.terms.glitch import Glitch
from fivevec_core.physics.terms.orbit import Orbit
from fivevec_core.search.region import Region

# Each with its order as a derivative of the frequency.
OF_SPIN = {"f2dot": 2, "f3dot": 3}
OF_ORBIT = ("asini", "period", "t_asc")
# Those of the model's last term.
OF_GLITCH = ("phase_step", "freq_step", "f1dot_step")
# A derivative is held unless it can cost the coherent stage this share of the power.
_NOTICED_LOSS = 0.01


def is_noticed(order: int, spin: float, span_gps_s: Interval) -> bool:
    """Whether the coherent stage notices an error in a derivative, once the lower ones have made up for it."""
    # What is left of uᵏ/k! is a Legendre polynomial, of this rms.
    k = order + 1
    rms_cycles = spin * (span_gps_s[1] - span_gps_s[0]) ** k * math.factorial(k) / math.factorial(2 * k)
    return (2 * math.pi * rms_cycles) ** 2 / (2 * k + 1) > _NOTICED_LOSS


def f2dot_extent(region: Region) -> Interval:
    """The middle and the radius of a region's f̈. A wedge counts from 0, which is no edge for a star to lie beyond."""
    low, high = region.f2dot_bounds
    return (0.0, max(-low, high)) if region.braking_range else ((low + high) / 2, (high - low) / 2)


def further_radii(region: Region, span_gps_s: Interval) -> dict[str, float]:
    """Those that are free in a region, with their radii. f⃛ may be anything from 0 to what the braking index gives."""
    radii = {}
    if f2dot := f2dot_extent(region)[1]:
        radii["f2dot"] = f2dot
        freq, f1dot = region.freq[0], max(region.f1dot, key=abs)
        index = min(max(braking_index(freq, f1dot, region.f2dot_bounds[1]) or 0, 0), defaults.BRAKING[1])
        f3dot = abs(braking_spin(3, freq, f1dot, index))
        if is_noticed(3, f3dot, span_gps_s):
            radii["f3dot"] = f3dot
    return radii | region.orbit_radii.free()


def value_of(model: PhaseModel, name: str) -> float:
    """The value of one of them in a model."""
    if name in OF_SPIN:
        return model.spin(OF_SPIN[name])
    return float(getattr(model.orbit if name in OF_ORBIT else model.terms[-1], name))


def changed_by(model: PhaseModel, changes: Mapping[str, float]) -> PhaseModel:
    """The model with some of them moved."""
    values: dict[str, Any] = {name: value_of(model, name) + change for name, change in changes.items()}
    if spins := [values[name] for name in OF_SPIN if name in values]:
        model = model.with_spins(None, None, *spins)
    if model.orbit and (elements := {name: values[name] for name in OF_ORBIT if name in values}):
        # An orbit has no negative size.
        elements["asini"] = max(elements.get("asini", model.orbit.asini), 0)
        model = replace(model, terms=with_term(model.terms, Orbit, replace(model.orbit, **elements)))
    if steps := {name: values[name] for name in OF_GLITCH if name in values}:
        model = replace(model, terms=(*model.terms[:-1], replace(model.terms[-1], **steps)))
    return model


def cycles_per_unit(model: PhaseModel, name: str, times_gps_s: Floats) -> Floats:
    """How the phase changes with one of them, at some times of the barycentre."""
    if name in OF_SPIN:
        power = OF_SPIN[name] + 1
        return (times_gps_s - model.ref_time) ** power / math.factorial(power)
    if name in OF_GLITCH:
        glitch = model.terms[-1]
        assert isinstance(glitch, Glitch)
        return Glitch(glitch.time, **{name: 0.25}).cycles(times_gps_s) / 0.25
    orbit = model.orbit
    assert orbit is not None
    # Each turns the orbit by about a thousandth of a radian.
    turns = max(abs(times_gps_s - orbit.t_asc).max() / orbit.period, 1)
    small = {"asini": 1e-4, "t_asc": 1e-3 / orbit.rate, "period": 1e-3 / orbit.rate / turns}[name]
    other = replace(orbit, **{name: getattr(orbit, name) + small})
    return -model.spin(0) * (other.lateness_s(times_gps_s) - orbit.lateness_s(times_gps_s)) / small
