"""The terms of the phase model that a candidate list's columns give: an orbit, a glitch, or fivevec's own JSON."""

import json

from fivevec_core.errors import InputError, listed
from fivevec_core.formats.tables.sheet import Row
from fivevec_core.formats.tables.units import gps_seconds
from fivevec_core.physics.terms import Term
from fivevec_core.physics.terms.glitch import Glitch
from fivevec_core.physics.terms.orbit import Orbit

_OF_ORBIT = ("asini", "period", "t_asc", "t_periapsis", "ecc", "argp")
_OF_GLITCH = ("glitch_time", "glitch_freq_step", "glitch_f1dot_step")
_TIMES = ("t_asc", "t_periapsis", "glitch_time")


def terms_of(row: Row) -> tuple[Term, ...]:
    """A row's terms, in the order in which they apply."""
    values = {role: row.number(role) for role in (*_OF_ORBIT, *_OF_GLITCH) if row.gives(role)}
    values |= {role: gps_seconds(values[role], row.titles[role].unit) for role in _TIMES if role in values}
    stored = _stored(row.cells["terms"]) if row.gives("terms") else ()
    return tuple(sorted(filter(None, (*stored, _orbit(values), _glitch(values))), key=lambda term: term.STAGE))


def _orbit(values: dict[str, float]) -> Orbit | None:
    if values.get("asini") == 0 or not any(values.get(role) for role in _OF_ORBIT):
        return None
    needed = ["asini", "period", "t_periapsis" if "t_periapsis" in values else "t_asc"]
    needed += ["argp"] if values.get("ecc") else []
    if missing := [role for role in needed if role not in values]:
        raise InputError(f"it has a part of a binary orbit, but no {listed(missing)}. Add that.")
    argp = values.get("argp", 0.0)
    t_asc = values["t_asc"] if "t_asc" in values else values["t_periapsis"] - argp / 360 * values["period"]
    return Orbit(values["asini"], values["period"], t_asc, values.get("ecc", 0.0), argp)


def _glitch(values: dict[str, float]) -> Glitch | None:
    steps = values.get("glitch_freq_step", 0.0), values.get("glitch_f1dot_step", 0.0)
    if "glitch_time" in values and not values.keys() & _OF_GLITCH[1:]:
        raise InputError("it has the time of a glitch, but not its step. Add delta_F0.")
    if not any(steps):
        return None
    if "glitch_time" not in values:
        raise InputError("it has the step of a glitch, but not its time. Add tglitch.")
    return Glitch(values["glitch_time"], *steps)


def _stored(cell: str) -> tuple[Term, ...]:
    try:
        return tuple(map(Term.from_record, json.loads(cell)))
    except InputError:
        raise
    except (ValueError, TypeError):
        raise InputError(f"its terms, {cell[:40]!r}, are not as fivevec writes them. Fix or remove them.") from None
