"""Heterodyned data as rows of time, real and imaginary part. LALSuite leaves its command line in their comments."""

import re
from dataclasses import replace
from pathlib import Path, PurePosixPath

import numpy as np

from fivevec_core.arrays import Complexes, Floats
from fivevec_core.errors import InputError, listed, named, note
from fivevec_core.formats.ephemeris.par import Ephemeris
from fivevec_core.formats.strain import heterodyned
from fivevec_core.formats.strain.part import UNNAMED, Format, Part, ReadOptions
from fivevec_core.formats.tables.readers import read_sheet
from fivevec_core.formats.tables.sheet import Sheet
from fivevec_core.formats.tables.titles import Column, Layout
from fivevec_core.formats.tables.units import TIME, stated_count
from fivevec_core.formats.text import is_comment, number, read_text
from fivevec_core.physics.time import GPS_RANGE_S

_ROWS = Layout(
    "data",
    "rows of time, real and imaginary part",
    "time, real, imag and sigma",
    [
        Column("time", "t time times timestamp timestamps gps gpstime gpstimes", TIME),
        Column("real", "re real reb rebk reh realpart", "1"),
        Column("imag", "im imag imaginary imb imbk imh imagpart imaginarypart", "1"),
        # The noise is measured from the data.
        Column("sigma", "sigma sigmas std stds stddev err error var variance"),
    ],
    "b bk h data part",
)
# 1995. Times since a run's start, and dates, lie below it.
_EARLIEST_GPS_S = 4.7e8
# No detector's strain, averaged over a second or more, is as large as this.
_LARGEST_STRAIN = 1e-15

# The options of lalpulsar_heterodyne, by their letters.
_USED = {
    "i": "ifo",
    "z": "heterodyne-flag",
    "f": "param-file",
    "g": "param-file-update",
    "M": "manual-epoch",
    "t": "ephem-time-file",
    "k": "filter-knee",
    "m": "freq-factor",
    "G": "scale-factor",
}
_HARMLESS = {
    **{"v": "verbose", "p": "pulsar", "e": "ephem-earth-file", "S": "ephem-sun-file", "s": "sample-rate"},
    **{"r": "resample-rate", "d": "data-file", "D": "data-chunk-length", "c": "channel", "o": "output-file"},
    **{"l": "seg-file", "A": "calibrate", "R": "response-file", "C": "coefficient-file", "F": "sensing-function"},
    **{"O": "open-loop-gain", "T": "stddev-thresh", "H": "high-pass-freq", "B": "binary-input"},
    **{"b": "binary-output", "L": "legacy-input", "Z": "gzip-output", "P": "output-phase"},
}
_OPTION = re.compile(r"(?<!\S)(?:--([\w-]+)|-([A-Za-z]))(?:(?:=|[ \t]*)(?!-[-A-Za-z])(\S+))?")
_COMMAND_LINE = re.compile(r"--(ifo|param-file|heterodyne-flag|freq-factor)\b|heterodyne\S* .*-[ifz]|-z ?\d .*-f")
_UPDATE_FLAGS = ("2", "4")


def is_other_text(path: Path) -> bool:
    """Whether a file in a folder of data is some other text, such as a list of segments or of candidates.

    A damaged file of samples is not, so that it is reported and never left out.
    """
    try:
        text = read_text(path)
    except InputError:
        return False
    head = text[:100_000]
    if re.search(r"(?im)^.*\b(freq|frequency|f0|f1dot)\b.*\b(ra|alpha|f1dot|f1)", head) and "--" not in head:
        return True
    rows = [line for line in head.splitlines() if not is_comment(line)]
    return not any(map(_could_be_sample, rows[:50]))


def _could_be_sample(line: str) -> bool:
    """One GPS time among a few numbers. The limit leaves room for decimal commas, which split a number in two."""
    values = [value for field in re.split(r'[\s,;|"]+', line) if (value := number(field)) is not None]
    times = [value for value in values if value > _EARLIEST_GPS_S]
    return 3 <= len(values) <= 8 and len(times) == 1 and min(map(abs, values)) < 1


def scan(path: Path, options: ReadOptions) -> list[Part]:
    """The command line in the comments can stand in for the options."""
    try:
        sheet = read_sheet(path, _ROWS)
        times, values = _samples(sheet)
    except InputError as error:
        formats = "SFT, SFDB, BSD, GWOSC, GWF, GWpy, band and heterodyned files"
        raise InputError(f"{error.template} (fivevec reads {formats}.)", "data") from None
    command = _command_line(sheet, options)
    if command.get("heterodyne-flag") == "0":
        raise InputError(
            f"{path.name} is from the coarse heterodyne (heterodyne-flag 0), and still holds the Doppler shift. "
            "Run the fine heterodyne on it first.",
            "data",
        )
    values = _unscaled(path, values, float(command.get("scale-factor", 1)), options)
    means = heterodyned.checked_means(path, times, values, knee_hz=float(command.get("filter-knee", 0)))
    ephemeris = _ephemeris(path, command, options)
    return [heterodyned.heterodyned_part(path, command.get("ifo", UNNAMED), means, ephemeris, (), options)]


def _samples(sheet: Sheet) -> tuple[Floats, Complexes]:
    sheet.title_in_order(["time", "real", "imag", "sigma"])
    sheet.settle_units()
    sheet.check_width()
    times = sheet.numbers("time")
    wrong = times[(times < _EARLIEST_GPS_S) | (times > GPS_RANGE_S[1])]
    if stated_count(sheet.needed("time").unit) in ("mjd", "jd") or len(wrong):
        raise sheet.error(f"{[*wrong, times[0]][0]:.12g} is not a GPS time of any detector's data. Give GPS seconds.")
    return times, sheet.numbers("real", finite=False) + 1j * sheet.numbers("imag", finite=False)


def _command_line(sheet: Sheet, options: ReadOptions) -> dict[str, str]:
    """The options in use, by their long names. Joined files hold several command lines, which have to agree."""
    names = _USED | _HARMLESS
    commands: list[dict[str, str]] = []
    unknown = []
    for remark in sheet.comments:
        if not _COMMAND_LINE.search(remark):
            continue
        commands.append({})
        for long, letter, value in _OPTION.findall(remark):
            # A long option may be cut short.
            fitting = [name for name in names.values() if long and name.startswith(long)]
            name = names.get(letter)
            if long in fitting:
                name = long
            elif len(fitting) == 1:
                name = fitting[0]
            if name and name in _USED.values():
                commands[-1][name] = PurePosixPath(value).name if "file" in name else value
            elif name is None:
                unknown.append(f"--{long}" if long else f"-{letter}")
    if unknown and not options.ignore_unmodelled:
        raise sheet.error(
            f"the meaning of {listed(unknown)} in its header is not known. If that changes nothing, go on "
            f"with {named('ignore_unmodelled')}."
        )
    if any(command != commands[0] for command in commands):
        raise sheet.error("it joins the output of heterodynes with different settings. Keep each in a file of its own.")
    return commands[0] if commands else {}


def _unscaled(path: Path, values: Complexes, factor: float, options: ReadOptions) -> Complexes:
    """The heterodyne's scale factor serves both to undo a scale in frames, and to bring strain near 1."""
    if factor == 1 or options.strain_factor != 1:
        return values
    typical = float(np.nanmedian(np.abs(values[values != 0])))
    if typical > _LARGEST_STRAIN > typical / factor:
        note(f"{path.name} was multiplied by {factor:g} in its heterodyne, and that is undone here.")
        return values / factor
    note(
        f"{path.name} was multiplied by {factor:g} in its heterodyne, and the result is taken as strain. If it was "
        f"strain before, set {named('strain_factor')} to {1 / factor:g}."
    )
    return values


def _ephemeris(path: Path, command: dict[str, str], options: ReadOptions) -> Ephemeris:
    """The phase model that the data's last heterodyne left removed."""
    updated = command.get("heterodyne-flag") in _UPDATE_FLAGS
    stated = command.get("param-file-update" if updated else "param-file")
    par = heterodyned.choose_par(path, stated, options)
    if updated and par.name == command.get("param-file") != stated:
        raise InputError(
            f"{path.name} was heterodyned with {par.name} at first, and then updated to {stated}. "
            f"Give that file with {named('heterodyned_with')}.",
            "heterodyned_with",
        )
    harmonic = heterodyned.stated_harmonic(path, command.get("freq-factor"), options)
    ephemeris = heterodyned.read_removed_par(par, harmonic, options)
    # LALSuite's heterodyne takes TCB only from a UNITS line, and only if it is given a file of time corrections.
    names_units = re.search(r"(?im)^\W*UNITS\b", read_text(par))
    if "heterodyne-flag" in command and not (names_units and "ephem-time-file" in command):
        ephemeris = heterodyned.read_removed_par(par, harmonic, options, "TDB")
    if epoch := float(command.get("manual-epoch", 0)):
        return replace(ephemeris, source=replace(ephemeris.source, ref_time=epoch))
    return ephemeris


FORMAT = Format("heterodyned", scan, heterodyned.load, heterodyned.FORMAT.options)
