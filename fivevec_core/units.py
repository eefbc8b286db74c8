"""Plain numbers from the types that users hold: astropy's `Quantity` and `Time`, and `LIGOTimeGPS`.

They are known by their attributes, so that neither library has to be imported.
"""

from collections.abc import Iterable
from typing import Any

from fivevec_core.arrays import Interval
from fivevec_core.errors import InputError, named


def in_unit(value: Any, unit: str, setting: str) -> float:
    """A number that is in `unit` already, or a `Quantity` converted to it."""
    try:
        return float(value.to_value(unit) if hasattr(value, "to_value") else value)
    except (TypeError, ValueError):
        meant = f"a number in {unit}, or a Quantity of that kind" if unit else "a plain number"
        raise InputError(f"{named(setting)} is {value!r}. Give {meant}.", setting) from None


def gps_seconds(time: Any, setting: str) -> float:
    """GPS seconds from a number, a `LIGOTimeGPS`, a `Quantity` or an astropy `Time`."""
    return in_unit(getattr(time, "gps", time), "s", setting)


def interval_in(ends: Iterable[Any], unit: str, setting: str) -> Interval:
    """A range's two ends in `unit`."""
    try:
        low, high = ends
    except (TypeError, ValueError):
        raise InputError(f"{named(setting)} is {ends!r}. Give a range as (low, high).", setting) from None
    return in_unit(low, unit, setting), in_unit(high, unit, setting)


def spin_unit(order: int) -> str:
    """The unit of the frequency (0) or of one of its derivatives."""
    return f"Hz/s^{order}" if order else "Hz"


def convert_fields(value: Any, **units: str) -> None:
    """Turn a frozen dataclass's fields into plain numbers in their units. None stays None."""
    for name, unit in units.items():
        if getattr(value, name) is not None:
            object.__setattr__(value, name, in_unit(getattr(value, name), unit, name))
