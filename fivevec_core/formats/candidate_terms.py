"""The terms of the phase model that a candidate list's columns give: an orbit, a glitch, or fivevec's own JSON."""

import json
import math
from collections.abc import Callable

from fivevec_core.errors import InputError, listed
from fivevec_core.formats.table import Table
from fivevec_core.formats.text import number
from fivevec_core.formats.titles import Title, squash, time_scale
from fivevec_core.physics.epochs import epoch_in_gps
from fivevec_core.physics.terms import Term
from fivevec_core.physics.terms.glitch import Glitch
from fivevec_core.physics.terms.orbit import Orbit
from fivevec_core.physics.time import DAY_S

_OF_ORBIT = ("asini", "period", "t_asc", "t_periapsis", "ecc", "argp")
_OF_GLITCH = ("glitch_time", "glitch_freq_step", "glitch_f1dot_step")
_TIMES = ("t_asc", "t_periapsis", "glitch_time")


def terms_by_row(table: Table, degrees_per_angle: Callable[[], float]) -> list[tuple[Term, ...]]:
    """`degrees_per_angle` gives the list's unit of angles, and is only asked where that matters."""
    titles = {role: title for role in (*_OF_ORBIT, *_OF_GLITCH, "terms") if (title := table.title(role))}
    columns = {role: table.cells(title) for role, title in titles.items()}
    found = []
    for place, row in enumerate(table.rows):
        cells = {role: column[place] for role, column in columns.items() if column[place]}
        try:
            stored = _stored(cells.pop("terms", "[]"))
            values = {role: _value(cell, titles[role]) for role, cell in cells.items()}
            matters = values.get("ecc") or "t_asc" not in values
            if values.get("asini") and values.get("argp") and matters and not titles["argp"].unit:
                values["argp"] *= degrees_per_angle()
            terms = [term for term in (*stored, _orbit(values), _glitch(values)) if term]
        except InputError as error:
            if error.setting == "angles":
                raise
            raise table.error(str(error), row) from None
        found.append(tuple(sorted(terms, key=lambda term: term.STAGE)))
    return found


def _value(cell: str, title: Title) -> float:
    value = number(cell)
    if value is None or not math.isfinite(value):
        raise InputError(f"{title.text} is {cell[:40]!r}, and a number is needed. Fix or remove that line.")
    if title.role in _TIMES:
        return epoch_in_gps(value, time_scale(title), None)
    # As in a `.par` file.
    return value * (DAY_S if squash(title.text) == "pb" else title.factor)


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
