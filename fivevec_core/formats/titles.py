"""What a column's title says: which quantity the column holds, and in which unit."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from fivevec_core.physics.time import DAY_S, YEAR_S

# The role of what bears on no result: names, statistics, error bars.
HARMLESS = "harmless"

_SYMBOLS = {"°": "deg", "√": "sqrt", "ḟ": "fdot", "f̈": "fddot", "α": "alpha", "δ": "delta", "μ": "u", "∆": "delta"}
# A power of ten that belongs to the unit, as in "f1dot (1e-10 Hz/s)" or "f1dot [10^-10 Hz/s]".
_POWER_OF_TEN = re.compile(r"[x×]?\s*(?<![\w.])(?:1e|10\s*(?:\^|\*\*)?[{(]?)(-\d+)")


@dataclass(frozen=True, eq=False)
class Column:
    """A quantity that a table may hold.

    titles: a regular expression for its titles, as `squash` leaves them.
    units: the units that a title may add, likewise squashed, each with its factor to the usual one.
    """

    role: str
    titles: str
    units: Mapping[str, float] = field(default_factory=dict)

    @cached_property
    def _patterns(self) -> list[re.Pattern[str]]:
        units = "|".join(self.units) or "(?!)"
        layouts = f"(?:{self.titles})(?:in)?(?P<unit>{units})", f"(?P<unit>{units})(?:{self.titles})"
        return [re.compile(layout) for layout in (*layouts, f"(?:{self.titles})(?P<unit>)")]

    def unit_in(self, squashed: str) -> str | None:
        """The unit that a title of this column names, "" if it names none, and None if it is another's title."""
        matches = (pattern.fullmatch(squashed) for pattern in self._patterns)
        return next((match["unit"] for match in matches if match), None)


@dataclass(frozen=True)
class Title:
    """A title as it is written, and its meaning. `role` is None if that is not known."""

    text: str
    role: str | None = None
    unit: str = ""
    factor: float = 1.0


def squash(text: str) -> str:
    """A title's letters and digits in lower case. Signs that would change its meaning, as in -f1 or |f1|, stay."""
    text = unicodedata.normalize("NFKC", text).lower().strip()
    for symbol, word in _SYMBOLS.items():
        text = text.replace(symbol, word)
    return ("-" if text.startswith("-") else "") + re.sub(r"[^\w|]|_", "", text)


def read_title(text: str, columns: Sequence[Column]) -> Title:
    """The meaning of a title among some columns; the first that fits is taken."""
    plain = unicodedata.normalize("NFKC", text).lower().replace("−", "-")
    power = _POWER_OF_TEN.search(plain)
    scale = float(f"1e{power[1]}") if power else 1.0
    squashed = squash(_POWER_OF_TEN.sub("", plain))
    for column in columns:
        if (unit := column.unit_in(squashed)) is not None:
            return Title(text, column.role, unit, scale * column.units.get(unit, 1.0))
    return Title(text)


def frequency_units(order: int) -> dict[str, float]:
    """The squashed units of a frequency (0), or of one of its derivatives: Hz/s, Hz s^-1, mHz per day, s^-2."""
    hertz = {"hz": 1.0, "hertz": 1.0, "khz": 1e3, "mhz": 1e-3, "uhz": 1e-6, "nhz": 1e-9}
    if order == 0:
        return hertz | {"1s": 1.0, "s1": 1.0}
    seconds = {"s": 1.0, "sec": 1.0, "d": DAY_S, "day": DAY_S, "yr": YEAR_S, "year": YEAR_S}
    powers = ("", "1") if order == 1 else (str(order),)
    units = {
        f"{above}{per}{below}{power}": factor / length**order
        for above, factor in hertz.items()
        for per in ("", "per")
        for below, length in seconds.items()
        for power in powers
    }
    return units | {f"hz{order + 1}": 1.0, f"s{order + 1}": 1.0, f"1s{order + 1}": 1.0}


# Times are told apart by their unit's name, and not by a factor.
TIME_UNITS = dict.fromkeys(["gps", "gpss", "gpssec", "gpsseconds", "s", "sec", "seconds", "mjd", "jd"], 1.0)


def time_scale(title: Title) -> str | None:
    """ "gps", "mjd" or "jd", if the title of a column of times says so."""
    if title.unit in ("mjd", "jd"):
        return title.unit
    return "gps" if title.unit else None
