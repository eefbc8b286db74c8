"""The parameters that a follow-up can refine beyond f, ḟ and the position: f̈, an orbit's and a glitch's."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from fivevec_core.arrays import Floats
from fivevec_core.physics.phase import PhaseModel
from fivevec_core.physics.terms import with_term
from fivevec_core.physics.terms.glitch import Glitch
from fivevec_core.physics.terms.orbit import Orbit
from fivevec_core.search.region import Region

OF_ORBIT = ("asini", "period", "t_asc")
# Those of the model's last term.
OF_GLITCH = ("phase_step", "freq_step", "f1dot_step")


def further_radii(region: Region) -> dict[str, float]:
    """Those that are free in a region, with their radii."""
    f2dot = (region.f2dot[1] - region.f2dot[0]) / 2
    return ({"f2dot": f2dot} if f2dot else {}) | region.orbit_radii.free()


def value_of(model: PhaseModel, name: str) -> float:
    """One of them, in a model."""
    if name == "f2dot":
        return model.spin(2)
    return float(getattr(model.orbit if name in OF_ORBIT else model.terms[-1], name))


def changed_by(model: PhaseModel, changes: Mapping[str, float]) -> PhaseModel:
    """The model with some of them moved."""
    values: dict[str, Any] = {name: value_of(model, name) + change for name, change in changes.items()}
    if "f2dot" in values:
        model = model.with_spins(None, None, values["f2dot"])
    if model.orbit and (elements := {name: values[name] for name in OF_ORBIT if name in values}):
        # An orbit has no negative size.
        elements["asini"] = max(elements.get("asini", model.orbit.asini), 0)
        model = replace(model, terms=with_term(model.terms, Orbit, replace(model.orbit, **elements)))
    if steps := {name: values[name] for name in OF_GLITCH if name in values}:
        model = replace(model, terms=(*model.terms[:-1], replace(model.terms[-1], **steps)))
    return model


def cycles_per_unit(model: PhaseModel, name: str, times_gps_s: Floats) -> Floats:
    """How the phase changes with one of them, at some times of the barycentre."""
    if name == "f2dot":
        return (times_gps_s - model.ref_time) ** 3 / 6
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
