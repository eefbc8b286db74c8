"""The lines of a `.par` file, as keys with values."""

import math
import re
from dataclasses import dataclass

from fivevec_core.errors import InputError
from fivevec_core.formats.ephemeris import keys as par_keys
from fivevec_core.formats.text import number
from fivevec_core.physics.epochs import JD_MINUS_MJD, scale_by_size
from fivevec_core.physics.time import barycentric_mjd_to_gps
from fivevec_core.store.spreadsheet import COMMENT_MARKS

# TCB runs faster than TDB by this factor, 1/(1 − L_B), from their common epoch in 1977.
_TCB_RATE = 1 + 1.55051979176e-8
_TCB_EPOCH_MJD = 43144.0003725
_LINE = re.compile(r'[\s",;|]*([A-Za-z]\w*)"?(\s*[,;=|:]\s*|\s+|$)(.*)')
# The unit that a key has anyway, which may follow its value.
_OWN_UNITS = {
    r"F\d*": r"hz.*|s\^?-\d+",
    "PEPOCH": "mjd",
    "P0?": "s",
    "IOTA|PSI|PHI0": "rad",
    "E?L.*|BETA|.*JD|OM": "deg",
    "T0|TASC|GLEP.*|WAVEEPOCH": "mjd",
    "PB": "d|days?",
    "A1": "lt-?s",
}


@dataclass(frozen=True)
class Clock:
    """A file's time scale, which runs `rate` times as fast as TDB."""

    rate: float

    @classmethod
    def of(cls, units: str) -> "Clock":
        """For "TDB" or "TCB"."""
        return cls(_TCB_RATE if units == "TCB" else 1.0)

    def gps_s(self, mjd: float) -> float:
        """One of its dates as a time at the barycentre, counted as GPS seconds are."""
        return barycentric_mjd_to_gps(mjd if self.rate == 1 else _TCB_EPOCH_MJD + (mjd - _TCB_EPOCH_MJD) / self.rate)


class Entries:
    """A file's keys, each with the fields of every line that it opens."""

    def __init__(self, text: str, name: str) -> None:
        self.name = name
        self.notes: list[str] = []
        self.lines: dict[str, list[list[str]]] = {}
        for place, line in enumerate(text.splitlines(), 1):
            if line.lstrip(' \t"').startswith(COMMENT_MARKS) or re.match(r"\s*(CC?(\s|$)|[^\w]*$)", line):
                continue
            match = _LINE.fullmatch(re.sub(r"#(?![A-Z/0-9]+[!?]|N/A).*", "", line).rstrip())
            fields = _fields(match[2], match[3]) if match else []
            is_known = match and par_keys.kind_of(match[1].upper()) != par_keys.UNKNOWN
            # Above the first key, a line without a value is a caption.
            has_value = bool(fields) and number(fields[0]) is not None
            if not (self.lines or is_known or has_value or re.match(r"\s*F\d", line)):
                continue
            if not match:
                raise InputError(
                    f"{name}, line {place}: {line.strip()[:40]!r} is not a key and a value. Fix it.", "par"
                )
            self.lines.setdefault(match[1].upper(), []).append(fields)

    def key(self, *keys: str) -> str | None:
        """The first of some keys that the file has."""
        return next((key for key in keys if key in self.lines), None)

    def text(self, *keys: str) -> str | None:
        """The value of a key that has several spellings."""
        values = [(key, fields[0] if fields else "") for key in keys for fields in self.lines.get(key, ())]
        if len({value if number(value) is None else number(value) for _, value in values}) > 1:
            raise InputError(f"it gives {values[0][0]} twice, with different values. Remove one.")
        return values[0][1] if values else None

    def get(self, *keys: str, default: float | None = None) -> float:
        """The same, as a number."""
        key = self.key(*keys)
        text = self.text(*keys)
        if key is None or text is None:
            if default is None:
                raise InputError(f"it has no {keys[0]} line. Add one, or check that it is a .par file.")
            return default
        value = number(text)
        if value is None or not math.isfinite(value):
            raise InputError(f"{key} is {text!r}, which is not a finite number. Fix that line.")
        own_unit = next((unit for pattern, unit in _OWN_UNITS.items() if re.fullmatch(pattern, key)), "")
        # A fit flag, an error and a catalogue's reference, such as dml02, may follow the value.
        allowed = rf"{own_unit}|[ynl]|[a-z]+\+?\d\d[a-z]?|\+/?-|±"
        for field in self.lines[key][0][1:]:
            if number(field) is None and not re.fullmatch(allowed, field.lower().strip("()[]")):
                raise InputError(f"{key} is followed by {field!r}, and units are fixed in a .par file. Fix that line.")
        return value

    def date(self, key: str) -> float:
        """A key's value as an MJD."""
        value = self.get(key)
        scale = scale_by_size(value)
        if scale == "gps":
            raise InputError(f"{key} is {value:.12g}, which is not an MJD. Give one, such as 58600.")
        return value - JD_MINUS_MJD if scale == "jd" else value

    def matching(self, pattern: str) -> list[str]:
        """The file's keys that fit a regular expression."""
        return [key for key in self.lines if re.fullmatch(pattern, key)]


def _fields(after_key: str, rest: str) -> list[str]:
    """Commas separate fields if one follows the key, and are decimal marks otherwise."""
    pattern = r'"([^"]*)"|([^\s;|,]+)' if "," in after_key else r'"([^"]*)"|([^\s;|]+)'
    fields = [(quoted or plain).strip().rstrip(",") for quoted, plain in re.findall(pattern, rest)]
    return [field for field in fields if field]
