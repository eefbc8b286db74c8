"""Units as people write them, converted by astropy, and times as GPS seconds."""

import functools
import math
import re
import unicodedata

from fivevec_core.arrays import Interval
from fivevec_core.physics.epochs import JD_MINUS_MJD, epoch_in_gps, scale_by_size
from fivevec_core.physics.time import utc_mjd_to_gps

# Two kinds of quantity that no single unit describes: an angle that may be in hours, and a moment.
RIGHT_ASCENSION = "right ascension"
TIME = "time"
_TIME_WORDS = {"gps", "s", "d", "mjd", "jd", "tdb", "tt", "utc"}
_HOURS = {"h": "hourangle", "hms": "hourangle", "min": "15 arcmin", "s": "15 arcsec"}
# From lower case to astropy's spelling, in this order.
_SPELLINGS = {
    r"^(in )?(units of )?(decimal )?([x×*/] ?(?=1))?": "",
    r"\b(strain|dimensionless)(\^?2)?": "1",
    r"(?<![a-z])(sec|second)s?(?![a-z])": "s",
    r"\b(lt?-?s|lsec|light.?s)\b": "s",
    r"\b(hour|hr)s?\b": "h",
    r"\b(day)s?\b": "d",
    r"\b(min|deg|rad|arcmin|arcsec|year)(ute|ree|ian|ond)?s?\b": r"\1",
    r"^([hd])\1?\W?mm?\W?ss?(\.s+)?$": r"\1ms",
    r"^dms$": "deg",
    r" ?\bper\b ?": "/",
    r"(hz|hertz) ?(s|d|yr)(\d?)$": r"hz/\2\3",
    r"(√|sqrt|rt) ?hz": "sqrt(hz)",
    r"\^\(?-(1/2|0\.5)\)?": "^(-1/2)",
    r"/s/s$": "/s2",
    r"hz|hertz": "Hz",
}
# A unit may open with a power of ten below 1. Any other number is a value.
_SCALE = re.compile(r"0\.0*1(?!\d)|1e-\d+|10 ?(\^|\*\*)?\(?-\d+\)?|1(?= ?/|$)|(?![\d.+-])")


def _spelled(unit: str) -> str:
    text = unicodedata.normalize("NFKC", unit).translate(str.maketrans("{}−μ_", "()-u ")).strip()
    text = text if "MHz" in text else text.lower()
    for pattern, spelling in _SPELLINGS.items():
        text = re.sub(pattern, spelling, text)
    return text


@functools.lru_cache(maxsize=4096)
def factor(unit: str, usual: str) -> float:
    """What turns a number in `unit` into one in the `usual` unit; NaN if `unit` is not one of that kind."""
    import astropy.units

    if usual == TIME:
        return 1.0 if set() < time_words(unit) <= _TIME_WORDS else math.nan
    text = _spelled(unit)
    # astropy would take a list for a structured unit, and H1 for an hour.
    if re.search(r",|^$|^h\d$", text) or not _SCALE.match(text):
        return math.nan
    if usual == RIGHT_ASCENSION:
        text, usual = _HOURS.get(text, text), "deg"
    # A power of ten alone scales the usual unit of a frequency or its derivative.
    if "Hz" in usual and _SCALE.fullmatch(text):
        usual = "1"
    try:
        # "f/Hz" is in Hz, and "strain/Hz" in 1/Hz.
        units = map(astropy.units.Unit, (text[1:], f"1{text}") if text.startswith("/") else (text,))
        return next((one.to(usual) for one in units if one.is_equivalent(usual)), math.nan)
    except (ValueError, TypeError, ArithmeticError):
        return math.nan


@functools.lru_cache(maxsize=64)
def time_words(unit: str) -> set[str]:
    """The words in the unit of a time, such as "mjd" and "utc"."""
    return set(re.findall(r"\w+", _spelled(unit)))


def stated_count(unit: str) -> str | None:
    """Whether the unit of a time counts it as "mjd", "jd" or "gps"; None if it leaves that open."""
    words = time_words(unit)
    return next((count for count in ("mjd", "jd") if count in words), "gps" if words & {"gps", "s"} else None)


def gps_seconds(value: float, unit: str, span_gps_s: Interval | None = None) -> float:
    """A time in a column's unit, or else as its size says. A date is barycentric (TDB), unless the unit says UTC."""
    count = stated_count(unit) or scale_by_size(value)
    if count != "gps" and "utc" in time_words(unit):
        return utc_mjd_to_gps(value - JD_MINUS_MJD if count == "jd" else value)
    return epoch_in_gps(value, stated_count(unit), span_gps_s)
