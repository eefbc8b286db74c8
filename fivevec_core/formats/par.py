"""Pulsar ephemerides (`.par`), which give a star's rotation; a `Source` holds the wave at twice that."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

from fivevec_core.errors import InputError, listed, named, note
from fivevec_core.formats import par_keys
from fivevec_core.formats.files import PathLike
from fivevec_core.formats.text import is_comment, number, read_text
from fivevec_core.physics.epochs import JD_MINUS_MJD, epoch_in_gps, scale_by_size
from fivevec_core.physics.phase import PhaseModel
from fivevec_core.physics.sky import Sky, parse_angle_deg
from fivevec_core.physics.source import Source, h0_per_amplitude
from fivevec_core.physics.terms import Term
from fivevec_core.physics.time import barycentric_mjd_to_gps

# TCB runs faster than TDB by this factor, 1/(1 − L_B), from their common epoch in 1977.
_TCB_RATE = 1 + 1.55051979176e-8
_TCB_EPOCH_MJD = 43144.0003725
# Any epoch will do for a star that does not spin down.
_ANY_EPOCH_MJD = 54000.0
# No star's period changes this fast, so a larger P1 is in TEMPO's unit.
_LARGEST_P1 = 1e-7
_TEMPO_P1_UNIT = 1e-15
# Catalogues give one position in both frames, rounded to about a hundredth of a degree.
_SAME_POSITION_DEG = 0.02
# Chosen margins within which two keys for one quantity agree: IOTA and COSIOTA, and F0 × P0 and 1.
_SAME_COS_IOTA = 0.01
_SAME_ROTATION = 1e-4
# After a position and a fit flag, a number below this is an error bar and not the position's seconds.
_LARGEST_POSITION_ERROR = 1e-2
# From this EPHVER on, a file is TEMPO2's.
_TEMPO2_EPHVER = 5.0
_LINE = re.compile(r'[\s",;|]*([A-Za-z]\w*)"?(\s*[,;=|:]\s*|\s+|$)(.*)')
# The unit that a key has anyway, which may follow its value.
_OWN_UNITS = {r"F\d*": r"hz.*|s\^?-\d+", "PEPOCH": "mjd", "P0?": "s", "IOTA|PSI|PHI0": "rad", "E?L.*|BETA|.*JD": "deg"}


@dataclass(frozen=True)
class Ephemeris:
    """All that a `.par` file says.

    unmodelled: for each thing that bears on the phase and that `source` lacks, its keys with their values.
    notes: assumptions that the user should know of.
    """

    name: str
    source: Source
    unmodelled: dict[str, dict[str, str]]
    notes: list[str]

    def describe_unmodelled(self) -> list[str]:
        """Each entry of `unmodelled` in words."""
        return [f"{term} ({listed(keys)})" for term, keys in self.unmodelled.items()]

    def less(self, removed: Mapping[str, Mapping[str, str]]) -> "Ephemeris":
        """Without the terms that a heterodyne has `removed` from the data with the very same values."""
        left = {term: keys for term, keys in self.unmodelled.items() if _values(keys) != _values(removed.get(term, {}))}
        return replace(self, unmodelled=left)

    def accepted(self, ignore_unmodelled: bool = False) -> Source:
        """The source, with its notes issued. One that lacks a part of the file is refused, unless that is asked for."""
        terms = listed(self.describe_unmodelled())
        if terms and not ignore_unmodelled:
            raise InputError(
                f"{self.name} has {terms}, which fivevec does not model. If that is negligible, or is already "
                f"removed from the data, go on without it with {named('ignore_unmodelled')}.",
                "par",
            )
        for text in self.notes:
            note(text)
        if terms:
            note(f"{self.name}: going on without {terms}.")
        return self.source


def _values(keys: Mapping[str, str]) -> dict[str, float | str]:
    """Values that compare equal however many digits they are written with."""
    values: dict[str, float | str] = {}
    for key, text in keys.items():
        value = number(text)
        values[key] = text.upper() if value is None else float(f"{value:.12g}")
    return values


def read_par(path: PathLike, ignore_unmodelled: bool = False) -> Source:
    """The source that a `.par` file describes.

    An orbit, glitches, timing noise and unknown keys are refused, unless `ignore_unmodelled` is set.
    """
    return read_ephemeris(path).accepted(ignore_unmodelled)


def read_par_for(
    path: PathLike, heterodyned: PhaseModel | None, removed: Mapping[str, Mapping[str, str]], ignore_unmodelled: bool
) -> Source:
    """`read_par` for data from which a phase model, and the terms in `removed`, may be gone already."""
    ephemeris = read_ephemeris(path)
    if heterodyned and heterodyned.spins:
        in_tdb = parse_ephemeris(read_text(Path(path)), ephemeris.name, units="TDB")
        # LALSuite's heterodyne takes a file as TDB where TEMPO2 would not. The same file then means the same star.
        if in_tdb.source.spins == heterodyned.spins:
            ephemeris = in_tdb
    source = ephemeris.less(removed).accepted(ignore_unmodelled)
    if source.terms and heterodyned == replace(source.model, terms=()):
        # Version 1 of the band file does not record the terms that its heterodyne removed.
        note(f"The data were heterodyned at the star of {ephemeris.name}, so all its terms are taken as removed.")
        return replace(source, terms=())
    return source


def read_ephemeris(path: PathLike) -> Ephemeris:
    """A `.par` file, with nothing in it refused for not being modelled."""
    return parse_ephemeris(read_text(Path(path)), Path(path).name)


def parse_ephemeris(text: str, name: str, harmonic: float = 2.0, units: str | None = None) -> Ephemeris:
    """The text of a `.par` file. The wave is at `harmonic` times the rotation; `units` replaces its UNITS line."""
    entries = _Entries(text, name)
    unmodelled: dict[str, dict[str, str]] = {}
    for key, lines in entries.lines.items():
        unmodelled.setdefault(par_keys.kind_of(key), {})[key] = " ".join(lines[0][:1])
    for kind in (par_keys.USED, par_keys.HARMLESS):
        unmodelled.pop(kind, None)
    if (keys := unmodelled.pop(par_keys.OTHER_AMPLITUDE, {})) and "H0" not in entries.lines:
        entries.notes.append(f"{name}: its amplitude is taken as 0, since {listed(keys)} is not read. Add H0.")
    try:
        source = _source(entries, harmonic, units)
    except InputError as error:
        unknown = unmodelled.get(par_keys.UNKNOWN)
        also = f" The meaning of {listed(unknown)} in it is not known." if unknown else ""
        raise InputError(f"{name}: {error}{also}", "par") from None
    return Ephemeris(name, source, unmodelled, entries.notes)


class _Entries:
    """A file's keys, each with the fields of every line that it opens."""

    def __init__(self, text: str, name: str) -> None:
        self.name = name
        self.notes: list[str] = []
        self.lines: dict[str, list[list[str]]] = {}
        for place, line in enumerate(text.splitlines(), 1):
            if is_comment(line) or re.match(r"\s*(CC?(\s|$)|[^\w]*$)", line):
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


def _fields(after_key: str, rest: str) -> list[str]:
    """Commas separate fields if one follows the key, and are decimal marks otherwise."""
    pattern = r'"([^"]*)"|([^\s;|,]+)' if "," in after_key else r'"([^"]*)"|([^\s;|]+)'
    fields = [(quoted or plain).strip().rstrip(",") for quoted, plain in re.findall(pattern, rest)]
    return [field for field in fields if field]


def _source(entries: _Entries, harmonic: float, units: str | None) -> Source:
    spins = _rotation(entries)
    epoch_mjd = _epoch_mjd(entries, needed=any(spins[1:]))
    if (units or _units(entries)) == "TCB":
        spins = [spin * _TCB_RATE ** (order + 1) for order, spin in enumerate(spins)]
        epoch_mjd = _TCB_EPOCH_MJD + (epoch_mjd - _TCB_EPOCH_MJD) / _TCB_RATE
    from_iota = math.cos(entries.get("IOTA", default=math.pi / 2))
    cos_iota = entries.get("COSIOTA", default=from_iota)
    if "IOTA" in entries.lines and abs(cos_iota - from_iota) > _SAME_COS_IOTA:
        raise InputError("its IOTA and COSIOTA disagree. Remove one.")
    name_key = entries.key("PSRJ", "PSR", "PSRB", "NAME")
    sky = _sky(entries)
    return Source(
        sky,
        tuple(harmonic * spin for spin in spins),
        barycentric_mjd_to_gps(epoch_mjd),
        entries.get("H0", default=0.0) / h0_per_amplitude(cos_iota),
        cos_iota,
        math.degrees(math.remainder(entries.get("PSI", default=0.0), 2 * math.pi)),
        math.degrees(harmonic * entries.get("PHI0", default=0.0)) % 360,
        " ".join(entries.lines[name_key][0][:1]) if name_key else "",
        _terms(entries, sky),
    )


def _terms(entries: _Entries, sky: Sky) -> tuple[Term, ...]:
    epoch_key = entries.key("POSEPOCH") if entries.get("POSEPOCH", default=0.0) else entries.key("PEPOCH")
    position_epoch = epoch_in_gps(entries.get(epoch_key), None, None) if epoch_key else None
    terms = []
    for kind in par_keys.TERMS:
        values = {key: entries.get(key) for key in entries.lines if re.fullmatch(kind.PAR_KEYS, key)}
        terms.append(kind.from_par(values, sky, position_epoch))
    return tuple(term for term in terms if term)


def _rotation(entries: _Entries) -> list[float]:
    """The rotation frequency and its derivatives, each from its own key or else from the period's."""
    if entries.key("F0", "F") or not entries.key("P0", "P"):
        freq = entries.get("F0", "F")
        if entries.key("P0", "P") and abs(freq * entries.get("P0", "P") - 1) > _SAME_ROTATION:
            raise InputError("its F0 and P0 disagree. Remove one.")
    elif (period := entries.get("P0", "P")) > 0:
        freq = 1 / period
    else:
        raise InputError(f"its period is {period:g} s. Fix that line.")
    p1 = entries.get("P1", "PDOT", default=0.0)
    if abs(p1) > _LARGEST_P1:
        entries.notes.append(f"{entries.name}: P1 is taken in units of {_TEMPO_P1_UNIT:g}, as TEMPO has it.")
        p1 *= _TEMPO_P1_UNIT
    if not entries.key("F1", "P1", "PDOT"):
        entries.notes.append(f"{entries.name} has no F1 or P1 line, so a spin-down of 0 is assumed.")
    from_period = {1: -p1 * freq**2} if entries.key("P1", "PDOT") else {}
    if "P2" in entries.lines:
        from_period[2] = 2 * p1**2 * freq**3 - entries.get("P2") * freq**2
    orders = [*from_period, *(int(key[1:]) for key in entries.lines if re.fullmatch(r"F\d{1,2}", key))]
    highest = max(orders, default=0)
    return [freq, *(entries.get(f"F{order}", default=from_period.get(order, 0.0)) for order in range(1, highest + 1))]


def _epoch_mjd(entries: _Entries, needed: bool) -> float:
    epoch = entries.get("PEPOCH", default=None if needed else _ANY_EPOCH_MJD)
    scale = scale_by_size(epoch)
    if scale == "gps" and needed:
        raise InputError(f"PEPOCH is {epoch:.12g}, which is not an MJD. Give one, such as 58600.")
    return {"mjd": epoch, "jd": epoch - JD_MINUS_MJD, "gps": _ANY_EPOCH_MJD}[scale]


def _units(entries: _Entries) -> str:
    """ "TDB" or "TCB"."""
    units = (entries.text("UNITS") or "").upper()
    if units not in ("", "TDB", "TCB", "SI"):
        raise InputError(f"UNITS is {units!r}. Use TDB or TCB.")
    if units or "TEMPO1" in entries.lines or entries.get("EPHVER", default=_TEMPO2_EPHVER) < _TEMPO2_EPHVER:
        return "TCB" if units in ("TCB", "SI") else "TDB"
    entries.notes.append(
        f"{entries.name} has no UNITS line, so TCB is assumed, as TEMPO2 does. If PINT wrote it, add UNITS TDB."
    )
    return "TCB"


def _sky(entries: _Entries) -> Sky:
    positions = []
    if entries.key("RAJ", "RA", "DECJ", "DEC"):
        positions.append(Sky(_sexagesimal(entries, "ra", "RAJ", "RA"), _sexagesimal(entries, "dec", "DECJ", "DEC")))
    if entries.key("ELONG", "LAMBDA", "ELAT", "BETA"):
        positions.append(Sky.from_ecliptic(entries.get("ELONG", "LAMBDA"), entries.get("ELAT", "BETA")))
    if entries.key("RAJD", "DECJD"):
        positions.append(Sky(entries.get("RAJD"), entries.get("DECJD")))
    if (entries.text("COORD") or "J2000").upper() != "J2000":
        raise InputError(f"its position is in {entries.text('COORD')} coordinates. Give it in J2000.")
    if not positions:
        raise InputError("it has no position. Add RAJ and DECJ, or ELONG and ELAT.")
    if max(positions[0].separation_deg(other) for other in positions) > _SAME_POSITION_DEG:
        raise InputError("it gives two positions that disagree. Remove one.")
    return positions[0]


def _sexagesimal(entries: _Entries, axis: str, *keys: str) -> float:
    text = entries.text(*keys)
    if text is None:
        raise InputError(f"it has no {keys[0]} line. Add one.")
    fields = entries.lines[entries.key(*keys) or ""][0]
    has_fit_flag = len(fields) > 1 and fields[1] in ("0", "1")
    has_error_bar = has_fit_flag and len(fields) > 2 and (number(fields[2]) or 0) < _LARGEST_POSITION_ERROR
    if ":" not in text and len(fields) > 2 and not has_error_bar:
        # The position's three parts have spaces between them.
        return parse_angle_deg(" ".join(fields[:3]).replace(",", "."), axis)
    if number(text) or (":" not in text and len(fields) == 2 and not has_fit_flag):
        raise InputError(
            f"the position {text} may be in hours, degrees or radians. Write RAJ as hh:mm:ss and DECJ as dd:mm:ss."
        )
    return parse_angle_deg(text.replace(",", "."), axis)
