"""Pulsar ephemerides (`.par`), which give a star's rotation; a `Source` holds the wave at twice that."""

import math
import re
import warnings
from pathlib import Path

from fivevec_core.errors import InputError, InputWarning
from fivevec_core.formats.files import PathLike
from fivevec_core.formats.text import number, read_text
from fivevec_core.physics.sky import Sky, parse_angle_deg
from fivevec_core.physics.source import Source, h0_per_amplitude
from fivevec_core.physics.time import barycentric_mjd_to_gps

_TCB_RATE = 1 + 1.55051979176e-8
_TCB_EPOCH_MJD = 43144.0003725
_UNMODELLED = {
    "a binary orbit": re.compile(r"BINARY|A1|PB|FB0"),
    "glitches": re.compile(r"GLEP_?\d+"),
    "timing-noise terms": re.compile(r"WAVE_?\d+|S?IFUNC\d*"),
}
_LINE = re.compile(r'[\s",;]*([A-Za-z]\w*)"?(\s*[,;=|]\s*|\s+)(.*)')


def read_par(path: PathLike, ignore_unmodelled: bool = False) -> Source:
    """The source that a `.par` file describes.

    An orbit, glitches or timing noise are refused, unless `ignore_unmodelled` says to go on without them.
    """
    return parse_par(read_text(Path(path)), Path(path).name, ignore_unmodelled)


def parse_par(text: str, name: str, ignore_unmodelled: bool = False, harmonic: float = 2.0) -> Source:
    """`read_par` for text. The wave is at `harmonic` times the rotation frequency."""
    entries = _Entries(text, name)
    terms = [term for term, keys in _UNMODELLED.items() if any(keys.fullmatch(key) for key in entries.values)]
    if terms and not ignore_unmodelled:
        raise InputError(
            f"{name} has {' and '.join(terms)}, which fivevec does not model. Use data that has them removed "
            "already, and add --ignore-unmodelled to go on without them.",
            "par",
        )
    if any(entries.get(key, default=0.0) for key in ("PMRA", "PMDEC", "PMELONG", "PMELAT")):
        warnings.warn(f"{name}: the proper motion is left out.", InputWarning, stacklevel=2)
    last = max((int(key[1:]) for key in entries.values if re.fullmatch(r"F\d{1,2}", key)), default=0)
    spins = [entries.get("F0"), *(entries.get(f"F{order}", default=0.0) for order in range(1, last + 1))]
    epoch = entries.get("PEPOCH", default=None if any(spins[1:]) else 54000.0)
    if _is_tcb(entries):
        spins = [spin * _TCB_RATE ** (order + 1) for order, spin in enumerate(spins)]
        epoch = _TCB_EPOCH_MJD + (epoch - _TCB_EPOCH_MJD) / _TCB_RATE
    cos_iota = entries.get("COSIOTA", default=math.cos(entries.get("IOTA", default=math.pi / 2)))
    try:
        return Source(
            _sky(entries),
            tuple(harmonic * spin for spin in spins),
            barycentric_mjd_to_gps(epoch),
            entries.get("H0", default=0.0) / h0_per_amplitude(cos_iota),
            cos_iota,
            math.degrees(math.remainder(entries.get("PSI", default=0.0), 2 * math.pi)),
            math.degrees(harmonic * entries.get("PHI0", default=0.0)) % 360,
            entries.text("PSRJ", "PSR", "PSRB", "NAME") or "",
        )
    except InputError as error:
        raise error if name in str(error) else InputError(f"{name}: {error}", "par") from None


class _Entries:
    """A file's keys, each with the first field after it."""

    def __init__(self, text: str, name: str) -> None:
        self.name = name
        self.values: dict[str, list[str]] = {}
        for line in text.splitlines():
            if match := _LINE.fullmatch(line.split("#")[0].rstrip()):
                # After a comma, commas part fields; elsewhere one is a decimal mark.
                field = re.match(r'"([^"]*)"|([^\s;|,]*)' if "," in match[2] else r'"([^"]*)"|([^\s;|]*)', match[3])
                if field and (value := (field[1] or field[2] or "").strip().rstrip(",")):
                    self.values.setdefault(match[1].upper(), []).append(value)
            elif line.strip().upper() == "TEMPO1":
                self.values["TEMPO1"] = ["1"]

    def text(self, *keys: str) -> str | None:
        key = next((key for key in keys if key in self.values), None)
        if key and len(set(self.values[key])) > 1:
            raise InputError(f"{self.name} gives {key} twice, with different values. Remove one.", "par")
        return self.values[key][0] if key else None

    def get(self, *keys: str, default: float | None = None) -> float:
        text = self.text(*keys)
        if text is None and default is None:
            raise InputError(f"{self.name} has no {keys[0]} line. Add one, or check that it is a .par file.", "par")
        value = default if text is None else number(text)
        if value is None or not math.isfinite(value):
            raise InputError(
                f"{self.name}: {keys[0]} is {text!r}, which is not a finite number. Mend that line.", "par"
            )
        return value


def _is_tcb(entries: _Entries) -> bool:
    units = (entries.text("UNITS") or "").upper()
    if units not in ("", "TDB", "TCB", "SI"):
        raise InputError(f"{entries.name}: UNITS is {units!r}. Use TDB or TCB.", "par")
    if units or "TEMPO1" in entries.values or entries.get("EPHVER", default=5.0) < 5:
        return units in ("TCB", "SI")
    message = f"{entries.name} has no UNITS line, so TCB is assumed, as TEMPO2 does. If PINT wrote it, add UNITS TDB."
    warnings.warn(message, InputWarning, stacklevel=2)
    return True


def _sky(entries: _Entries) -> Sky:
    ra, dec = entries.text("RAJ", "RA"), entries.text("DECJ", "DEC")
    if ra is None and dec is None and entries.text("ELONG", "LAMBDA"):
        return Sky.from_ecliptic(entries.get("ELONG", "LAMBDA"), entries.get("ELAT", "BETA"))
    if ra is None or dec is None:
        raise InputError(f"{entries.name} has no position. Add RAJ and DECJ, or ELONG and ELAT.", "par")
    for text in (ra, dec):
        if number(text):
            raise InputError(
                f"{entries.name}: the position {text} may be in hours, degrees or radians. Write RAJ as hh:mm:ss "
                "and DECJ as dd:mm:ss.",
                "par",
            )
    return Sky(parse_angle_deg(ra.replace(",", "."), "ra"), parse_angle_deg(dec.replace(",", "."), "dec"))
