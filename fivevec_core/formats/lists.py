"""Lists of science segments, and noise curves."""

import json
import re
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from fivevec_core.arrays import Floats
from fivevec_core.data.band import merged
from fivevec_core.errors import InputError, check_choice, listed, named, note
from fivevec_core.formats.tables.delimited import table_of
from fivevec_core.formats.tables.readers import read_sheet
from fivevec_core.formats.tables.sheet import Sheet
from fivevec_core.formats.tables.titles import Column, Layout
from fivevec_core.formats.tables.units import TIME, gps_seconds, stated_count, time_words
from fivevec_core.physics.epochs import scale_by_size
from fivevec_core.physics.time import GPS_RANGE_S
from fivevec_core.store.paths import PathLike

if TYPE_CHECKING:
    from astropy.table import Table

CURVE_KINDS = ("asd", "psd")

_SEGMENTS = Layout(
    "segments",
    "segments",
    "start, end and duration",
    [
        Column("start", "start begin from t0 tstart starttime gpsstart segstart segmentstart", TIME),
        Column("end", "end stop to finish t1 tend tstop endtime stoptime gpsend gpsstop segend segmentend", TIME),
        Column("duration", "duration dur length len span dt", "s"),
        Column("SFT count", "sfts nsft nsfts numsft numsfts numberofsfts sftcount"),
        Column("detector", "detector det ifo"),
        Column("name", "seg segment index idx id no nr num number i n name label run comment comments note notes"),
    ],
    "t time seg segment",
)
# Row numbers lie below this, and GPS times above it.
_MOST_SEGMENTS = 1e7
# Hours and days are written with few digits. One decimal errs by up to 0.05 of the unit, and this is a little more.
_DURATION_ROUNDING = 0.06
_YES_OR_NO = {"0", "1", "true", "false", "yes", "no"}

# A title may be no more than a unit or a detector's name, which leaves the name "_".
_ANY_NOISE = "_ noise strain sensitivity amplitude value"
_CURVE = Layout(
    "noise_curve",
    "rows of frequency and noise",
    "frequency, and asd or psd",
    [
        Column("noise", _ANY_NOISE),
        Column("frequency", "_ f freq freqs frequency frequencies", "Hz"),
        Column("asd", f"{_ANY_NOISE} asd amplitudespectraldensity sqrtpsd sqrts sqrtsn sqrtsh sqrtsx", "Hz^(-1/2)"),
        Column("psd", f"{_ANY_NOISE} psd powerspectraldensity sn sh snf shf", "1/Hz"),
    ],
    "strain noise total design ligo aligo virgo avirgo kagra h1 l1 v1 k1 g1 o1 o2 o3 o3a o3b o4 o4a o4b o4c o5",
)
# The lowest point of any detector's curve lies within these.
_LOWEST_POINT = {"asd": (1e-27, 1e-17), "psd": (1e-54, 1e-34)}


def read_segments(path: PathLike) -> Floats:
    """Sorted, disjoint (start, end) rows in GPS seconds."""
    sheet = read_sheet(Path(path), _SEGMENTS, {r'(?m)^\s*(\{\s*"|\[\s*\[)': _segments_of_json})
    _title_segments_in_order(sheet)
    sheet.settle_units()
    sheet.check_width()
    if re.search(r"(?i)unix|posix", sheet.statements()):
        raise sheet.error("it speaks of Unix times, which would be taken as ten years later. Give GPS seconds.")
    for other in sheet.titles:
        if not other.role and other.name and {cell.lower() for cell in sheet.cells(other)} <= _YES_OR_NO:
            raise sheet.error(f"column {other.text!r} may say which segments count. Keep those that do, and remove it.")
    if (title := sheet.title("detector")) and len(detectors := set(sheet.cells(title))) > 1:
        raise sheet.error(f"it holds the segments of {listed(sorted(detectors))}. Keep one detector's.")
    if title:
        note(f"{sheet.name} lists the segments of {sheet.cells(title)[0]}, and they apply to every detector here.")
    start = _gps_times(sheet, "start")
    if sheet.title("duration") and not sheet.title("end"):
        end = start + sheet.numbers("duration")
    else:
        end = _gps_times(sheet, "end")
    wrong = (end < start) | (start <= GPS_RANGE_S[0]) | (end > GPS_RANGE_S[1])
    if (title := sheet.title("duration")) and any(sheet.cells(title)):
        tolerance_s = max(1, _DURATION_ROUNDING * title.factor)
        wrong |= np.abs(end - start - sheet.numbers("duration")) > tolerance_s
    if wrong.any():
        row = int(wrong.argmax())
        raise sheet.error(
            f"{sheet.shown(row)} describes no segment. Give its GPS start and end with all their digits, "
            "and title the columns if they are in another order.",
            row,
        )
    with_data = sheet.numbers("SFT count") > 0 if sheet.title("SFT count") else slice(None)
    return merged(np.stack([start, end], axis=1)[with_data])


def _segments_of_json(text: str, _: Layout) -> "Table":
    """A flag's active segments, as GWpy and DQSEGDB write them, or those of a GWOSC timeline."""
    flag = json.loads(text)
    flag = {"active": flag} if isinstance(flag, list) else flag
    if (flag.get("metadata") or {}).get("active_indicates_ifo_badness"):
        raise InputError("its flag marks bad time, and the good is needed. Write its known segments less its active.")
    detector = [flag["ifo"]] if flag.get("ifo") else []
    rows = [[str(start), str(end), *detector] for start, end in flag.get("active", flag.get("segments", ()))]
    return table_of(["start", "end", "ifo"][: 2 + len(detector)], rows)


def _title_segments_in_order(sheet: Sheet) -> None:
    """Title the columns that have none: [index] start end [duration], or LALSuite's start end [hours] SFTs."""
    first = sheet.leading_numbers(0)
    indexed = len(first) > 2 and first[0] < _MOST_SEGMENTS < first[1]
    names = ["index", "start", "end"] if indexed else ["start", "end"]
    if len(first) <= max(len(names), len(sheet.titles)):
        sheet.title_in_order(names)
    elif len(first) == 4 and not indexed:
        sheet.title_in_order([*names, "note", "sfts"])
    else:
        sheet.title_in_order([*names, "duration"])
        if indexed or not (title := sheet.title("duration")):
            return
        lengths, last = sheet.numbers("end") - sheet.numbers("start"), sheet.numbers("duration")
        # One row that is a duration shows that the others are meant as such.
        if not ((np.abs(lengths - last) <= 1).any() or (last % 1).any() or (last > lengths).any()):
            note(f"{sheet.name}: the third column is not a duration, and is taken as LALSuite's number of SFTs.")
            sheet.change(title, role="SFT count")


def _gps_times(sheet: Sheet, role: str) -> Floats:
    """A column of times. Dates, as MJD or JD, are in UTC unless their unit says otherwise."""
    values, unit = sheet.numbers(role), sheet.needed(role).unit
    count = stated_count(unit) or scale_by_size(values[0])
    if count == "gps":
        return values
    scale = "TDB" if time_words(unit) & {"tdb", "tt"} else "UTC"
    if not stated_count(unit):
        note(f"{sheet.name}: its times are taken as {count.upper()} in {scale}.")
    return np.array([gps_seconds(value, f"{count} {scale}") for value in values])


def read_noise_curve(path: PathLike, kind: str | None = None) -> Floats:
    """Rows of frequency (Hz) and ASD (1/√Hz). Its size tells an ASD from a PSD, and its title and `kind` must agree."""
    sheet = read_sheet(Path(path), _CURVE)
    sheet.title_in_order(["frequency", "noise"])
    sheet.settle_units()
    sheet.check_width()
    role = next((role for role in (*CURVE_KINDS, "noise") if sheet.title(role)), "asd")
    curve = np.stack([sheet.numbers("frequency", finite=False), sheet.numbers(role, finite=False)], axis=1)
    # Spectra are zero or not finite where they are not defined.
    defined = np.isfinite(curve).all(axis=1) & (curve != 0).all(axis=1)
    if not defined.all():
        note(
            str(sheet.error("rows with a zero or no finite number, such as this, are left out.", int(defined.argmin())))
        )
    curve = curve[defined]
    if len(curve) < 2 or (curve < 0).any():
        raise sheet.error("it needs two or more rows, with positive frequency and noise.")
    lowest = float(curve[:, 1].min())
    by_size = next((name for name, (low, high) in _LOWEST_POINT.items() if low < lowest < high), None)
    stated = {role, kind and check_choice(kind, CURVE_KINDS, "curve_kind")} - {"noise", None}
    if by_size is None or stated - {by_size}:
        taken = "".join(f" as {str(name).upper()}" for name in stated - {by_size})
        raise sheet.error(
            f"its lowest value is {lowest:.2g}, and no detector has such noise{taken}. An ASD has about 1e-23 and a "
            f"PSD 1e-46. Check its units, its title and any {named('curve_kind')}."
        )
    if by_size == "psd":
        curve[:, 1] = np.sqrt(curve[:, 1])
    return curve[np.unique(curve[:, 0], return_index=True)[1]]
