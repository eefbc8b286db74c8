"""What a list says of how far off each of its rows may be."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass

from fivevec_core.formats.candidate_columns import RADIUS_ROLES
from fivevec_core.formats.table import Table
from fivevec_core.formats.text import Row, number
from fivevec_core.formats.titles import Title, squash
from fivevec_core.physics.sky import Sky
from fivevec_core.physics.time import DAY_S, SIDEREAL_DAY_S

# An error is taken as one standard deviation, and the radius as this many.
ERRORS_PER_RADIUS = 3
# A plain number up to this is in days, and a larger one in seconds.
_MOST_DAYS = {"t_coh": 200, "t_span": 10_000}
_ANGLES = ("ra_error", "dec_error", "sky_error", "sky_radius")
_PLAIN_HOURS = ("h", "hr", "hour", "hours", "hourangle")


@dataclass(frozen=True)
class RowAccuracy:
    """Radii in Hz, Hz/s and degrees at the row's own epoch, and its search's coherence time and span in seconds."""

    freq_hz: float | None = None
    f1dot: float | None = None
    sky_deg: float | None = None
    t_coh_s: float | None = None
    t_span_s: float | None = None


def accuracy_by_row(table: Table, skies: list[Sky], degrees_per_angle: Callable[[], float]) -> list[RowAccuracy]:
    """`degrees_per_angle` gives the list's unit of angles. A cell that is empty or 0 says nothing."""
    columns = {}
    for role in RADIUS_ROLES:
        if title := table.title(role):
            values = [_value(table, row, title, cell) for row, cell in zip(table.rows, table.cells(title), strict=True)]
            factor = _factor(table, title, max(values), degrees_per_angle) if any(values) else 0
            columns[role] = [factor * value for value in values]
    found = []
    for place, sky in enumerate(skies):
        cells = dict.fromkeys(RADIUS_ROLES, 0.0) | {role: column[place] for role, column in columns.items()}
        of_axes = math.hypot(cells["ra_error"] * math.cos(math.radians(sky.dec_deg)), cells["dec_error"])
        radii = (
            cells["freq_radius"] or ERRORS_PER_RADIUS * cells["freq_error"],
            cells["f1dot_radius"] or ERRORS_PER_RADIUS * cells["f1dot_error"],
            cells["sky_radius"] or ERRORS_PER_RADIUS * (cells["sky_error"] or of_axes),
        )
        found.append(RowAccuracy(*(value or None for value in (*radii, cells["t_coh"], cells["t_span"]))))
    return found


def _value(table: Table, row: Row, title: Title, cell: str) -> float:
    value = number(cell) if cell else 0.0
    if value is None or value < 0 or value == math.inf:
        raise table.error(f"{title.text} is {cell[:40]!r}. Give a positive number, or leave it empty.", row)
    return 0.0 if math.isnan(value) else value


def _factor(table: Table, title: Title, largest: float, degrees_per_angle: Callable[[], float]) -> float:
    if title.unit:
        return title.factor
    if title.role in _MOST_DAYS:
        day_s = SIDEREAL_DAY_S if title.role == "t_coh" else DAY_S
        return day_s if largest <= _MOST_DAYS[title.role] else 1.0
    if title.role not in _ANGLES:
        return title.factor
    if within := re.search("deg|rad(?!ius|eg)", squash(title.text)):
        return title.factor * (1.0 if within[0] == "deg" else math.degrees(1))
    ra = table.title("ra")
    if title.role == "ra_error" and ra and ra.unit in _PLAIN_HOURS:
        return title.factor * ra.factor
    return title.factor * degrees_per_angle()
