"""Pulsar ephemerides (`.par`), which give a star's rotation; a `Source` holds the wave at twice that."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

from fivevec_core.errors import InputError, listed, named, note
from fivevec_core.formats.ephemeris import keys as par_keys
from fivevec_core.formats.ephemeris.entries import Clock, Entries
from fivevec_core.formats.ephemeris.orbit import negligible_keys
from fivevec_core.formats.ephemeris.terms import terms_of
from fivevec_core.formats.strain.part import Part
from fivevec_core.formats.text import number, read_text
from fivevec_core.physics.epochs import scale_by_size
from fivevec_core.physics.sky import Sky, parse_angle_deg
from fivevec_core.physics.source import Source, h0_per_amplitude
from fivevec_core.store.paths import PathLike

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

    What bears on the phase and is not modelled, and unknown keys, are refused, unless `ignore_unmodelled` is set.
    """
    return read_ephemeris(path).accepted(ignore_unmodelled)


def read_par_for(path: PathLike, data: Part | None, ignore_unmodelled: bool, harmonic: float = 2.0) -> Source:
    """`read_par` for data from which a star's phase may be gone already. The wave is at `harmonic` times F0."""
    ephemeris = parse_ephemeris(read_text(Path(path)), Path(path).name, harmonic)
    if data is None or data.model is None or data.model.sky is None:
        return ephemeris.accepted(ignore_unmodelled)
    in_tdb = parse_ephemeris(read_text(Path(path)), ephemeris.name, harmonic, "TDB")
    # LALSuite's heterodyne takes a file as TDB where TEMPO2 would not. The same file then means the same star.
    if in_tdb.source.spins == data.model.spins:
        ephemeris = in_tdb
    source = ephemeris.less(data.removed).accepted(ignore_unmodelled)
    is_same_star = source.sky.separation_deg(data.model.sky) < _SAME_POSITION_DEG
    if source.terms and is_same_star and not data.records_terms:
        note(
            f"{data.path.name} does not say what its heterodyne removed. It was made at the "
            f"star of {ephemeris.name}, so all its terms are taken as removed."
        )
        return replace(source, terms=())
    return source


def read_ephemeris(path: PathLike) -> Ephemeris:
    """A `.par` file, with nothing in it refused for not being modelled."""
    return parse_ephemeris(read_text(Path(path)), Path(path).name)


def parse_ephemeris(text: str, name: str, harmonic: float = 2.0, units: str | None = None) -> Ephemeris:
    """The text of a `.par` file. The wave is at `harmonic` times the rotation; `units` replaces its UNITS line."""
    entries = Entries(text, name)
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
    for key in negligible_keys(entries, source):
        del unmodelled[par_keys.ORBIT][key]
    if unmodelled.get(par_keys.ORBIT) == {}:
        del unmodelled[par_keys.ORBIT]
    return Ephemeris(name, source, unmodelled, entries.notes)


def _source(entries: Entries, harmonic: float, units: str | None) -> Source:
    spins = _rotation(entries)
    epoch_mjd = _epoch_mjd(entries, needed=any(spins[1:]))
    clock = Clock.of(units or _units(entries))
    spins = [spin * clock.rate ** (order + 1) for order, spin in enumerate(spins)]
    from_iota = math.cos(entries.get("IOTA", default=math.pi / 2))
    cos_iota = entries.get("COSIOTA", default=from_iota)
    if "IOTA" in entries.lines and abs(cos_iota - from_iota) > _SAME_COS_IOTA:
        raise InputError("its IOTA and COSIOTA disagree. Remove one.")
    name_key = entries.key("PSRJ", "PSR", "PSRB", "NAME")
    sky = _sky(entries)
    return Source(
        sky,
        tuple(harmonic * spin for spin in spins),
        clock.gps_s(epoch_mjd),
        entries.get("H0", default=0.0) / h0_per_amplitude(cos_iota),
        cos_iota,
        math.degrees(math.remainder(entries.get("PSI", default=0.0), 2 * math.pi)),
        math.degrees(harmonic * entries.get("PHI0", default=0.0)) % 360,
        " ".join(entries.lines[name_key][0][:1]) if name_key else "",
        terms_of(entries, sky, clock, harmonic, spins[0]),
    )


def _rotation(entries: Entries) -> list[float]:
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


def _epoch_mjd(entries: Entries, needed: bool) -> float:
    is_date = scale_by_size(entries.get("PEPOCH", default=0.0)) != "gps"
    return entries.date("PEPOCH") if is_date or needed else _ANY_EPOCH_MJD


def _units(entries: Entries) -> str:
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


def _sky(entries: Entries) -> Sky:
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


def _sexagesimal(entries: Entries, axis: str, *keys: str) -> float:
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
