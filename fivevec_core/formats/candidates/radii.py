"""What a list says of how far off each of its rows may be."""

import json
import math
from dataclasses import dataclass, replace

from fivevec_core.errors import InputError
from fivevec_core.formats.candidates.columns import OF_RADII
from fivevec_core.formats.tables.sheet import Row
from fivevec_core.physics.source import Source

# An error is taken as one standard deviation, and the radius as this many.
ERRORS_PER_RADIUS = 3


@dataclass(frozen=True)
class RowAccuracy:
    """A row's radii at its own epoch, in the units of `Radii`, and its search's coherence time and span in s.

    is_ephemeris: the row is a known pulsar, and is held in all that has no radius.
    """

    freq_hz: float | None = None
    f1dot: float | None = None
    sky_deg: float | None = None
    t_coh_s: float | None = None
    t_span_s: float | None = None
    f2dot: float | None = None
    asini: float | None = None
    period: float | None = None
    t_asc: float | None = None
    is_ephemeris: bool = False


def accuracy_of(row: Row, source: Source) -> RowAccuracy:
    """The accuracy of the row that gave a source. A cell that is empty or 0 says nothing."""
    if row.cells.get("row_accuracy", "{}") not in ("", "{}"):
        return _as_saved(row.cells["row_accuracy"])
    values = {column.role: row.get(column.role) for column in OF_RADII}
    if negative := next((role for role, value in values.items() if value < 0), None):
        text = row.titles[negative].text
        raise InputError(f"{text} is {row.cells[negative][:40]!r}. Give a positive number, or leave it empty.")
    along_ra = values["ra_error"] * math.cos(math.radians(source.sky.dec_deg))
    values["sky_error"] = values["sky_error"] or math.hypot(along_ra, values["dec_error"])

    def radius(name: str) -> float | None:
        return values.get(f"{name}_radius") or ERRORS_PER_RADIUS * values[f"{name}_error"] or None

    of_search = values["t_coh"] or None, values["t_span"] or None
    accuracy = RowAccuracy(radius("freq"), radius("f1dot"), radius("sky"), *of_search, radius("f2dot"))
    if not (orbit := source.model.orbit):
        return accuracy
    # No orbit is smaller than 0.
    asini = min(radius("asini") or 0, orbit.asini) or None
    return replace(accuracy, asini=asini, period=radius("period"), t_asc=radius("t_asc"))


def _as_saved(text: str) -> RowAccuracy:
    try:
        values = json.loads(text)
        if all(0 <= (value or 0) < math.inf for value in values.values()):
            return RowAccuracy(**values)
    except (ValueError, TypeError, AttributeError):
        pass
    raise InputError(f"row_accuracy is {text[:40]!r}, which is not as fivevec writes it. Empty that cell.")
