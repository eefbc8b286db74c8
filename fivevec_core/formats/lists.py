"""Plain lists of science segments, and noise curves."""

from pathlib import Path

import numpy as np

from fivevec_core.arrays import Floats
from fivevec_core.errors import check_choice, listed, named, note
from fivevec_core.formats.files import PathLike
from fivevec_core.formats.part import merged
from fivevec_core.formats.table import Layout, Table, read_table
from fivevec_core.formats.text import read_text
from fivevec_core.formats.titles import HARMLESS, TIME_UNITS, Column, frequency_units, time_scale
from fivevec_core.physics.epochs import JD_MINUS_MJD, scale_by_size
from fivevec_core.physics.time import DAY_S, GPS_RANGE_S, utc_mjd_to_gps

CURVE_KINDS = ("asd", "psd")

_SECONDS = dict.fromkeys(["s", "sec", "seconds"], 1.0) | {"min": 60.0, "h": 3600.0, "hr": 3600.0, "hours": 3600.0}
_SEGMENTS = Layout(
    "segments",
    "segments",
    "start, end and duration",
    [
        Column("start", "(gps|t|time|seg|segment)?(start|begin|from)(time|gps)?|t0", TIME_UNITS),
        Column("end", "(gps|t|time|seg|segment)?(end|stop|to|finish)(time|gps)?|t1", TIME_UNITS),
        Column("duration", "(seg|segment)?(duration|dur|length|len|span)|dt", _SECONDS | {"d": DAY_S, "days": DAY_S}),
        Column("SFT count", "(n|num|numberof)sfts?|sfts|sftcount"),
        Column("detector", "detector|det|ifo"),
        Column(HARMLESS, "(seg|segment)?(index|idx|id|no|nr|num|number)|seg|segment|[inj]|unnamed0"),
        Column(HARMLESS, "name|label|run|comments?|notes?|remarks?|description"),
    ],
)
# Row numbers lie below this, and GPS times above it.
_MOST_SEGMENTS = 1e7
# Hours and days are written with few digits. One decimal errs by up to 0.05 of the unit, and this is a little more.
_DURATION_ROUNDING = 0.06

_INSTRUMENT = "(?:a?ligo|a?virgo|kagra|[hlvkg]1|o[1-5][abc]?|design|total)*"
_PER_ROOT_HZ = dict.fromkeys(
    [
        f"{above}{below}"
        for above in ("", "1", "strain", "per", "strainper")
        for below in ("sqrthz", "rthz", "hz12", "hz05")
    ],
    1.0,
)
_PER_HZ = dict.fromkeys(["1hz", "hz1", "hz", "perhz", "strain2hz"], 1.0)
_CURVE = Layout(
    "noise_curve",
    "rows of frequency and noise",
    "frequency, and asd or psd",
    [
        Column("frequency", "f|freqs?|frequency|frequencies|hz", frequency_units(0)),
        Column(
            "asd",
            f"{_INSTRUMENT}(strain|noise)?(asd|amplitudespectraldensity|sqrts[nhx]?f?|sqrtpsd){_INSTRUMENT}",
            _PER_ROOT_HZ,
        ),
        Column("psd", f"{_INSTRUMENT}(strain|noise)?(psd|powerspectraldensity|s[nh]f?){_INSTRUMENT}", _PER_HZ),
        Column(
            "noise",
            f"(?=.){_INSTRUMENT}(strain|noise|strainnoise|sensitivity|amplitude|value)?{_INSTRUMENT}",
            _PER_ROOT_HZ | _PER_HZ,
        ),
        Column(HARMLESS, "index|idx|id|unnamed0|name|label|comments?|notes?|remarks?"),
    ],
)
# The lowest point of any detector's curve lies within these.
_LOWEST_POINT = {"asd": (1e-27, 1e-17), "psd": (1e-54, 1e-34)}


def read_segments(path: PathLike) -> Floats:
    """Sorted, disjoint (start, end) rows in GPS seconds."""
    path = Path(path)
    table = read_table(path, read_text(path), _SEGMENTS)
    table.check_titles()
    table = _in_usual_order(table)
    table.check_width()
    if (title := table.title("detector")) and len(detectors := set(table.cells(title))) > 1:
        raise table.error(f"it holds the segments of {listed(sorted(detectors))}. Keep one detector's.")
    if title:
        note(f"{path.name} lists the segments of {table.cells(title)[0]}, and they apply to every detector here.")
    start = _gps_times(table, "start")
    if table.title("duration") and not table.title("end"):
        end = start + table.numbers("duration")
    else:
        end = _gps_times(table, "end")
    wrong = (end < start) | (start <= GPS_RANGE_S[0]) | (end > GPS_RANGE_S[1])
    if (title := table.title("duration")) and any(table.cells(title)):
        tolerance_s = max(1, _DURATION_ROUNDING * title.factor)
        wrong |= np.abs(end - start - table.numbers("duration")) > tolerance_s
    if wrong.any():
        row = table.rows[int(wrong.argmax())]
        raise table.error(
            f"{' '.join(row.fields)[:60]} describes no segment. Give its GPS start and end with all their digits, "
            "and title the columns if they are in another order.",
            row,
        )
    with_data = table.numbers("SFT count") > 0 if table.title("SFT count") else slice(None)
    return merged(np.stack([start, end], axis=1)[with_data])


def _in_usual_order(table: Table) -> Table:
    """Roles for columns without titles: [index] start end [duration], or LALSuite's start end [hours] SFTs."""
    first = table.leading_numbers()
    if table.titles and len(table.titles) >= len(table.rows[0].fields):
        return table
    indexed = len(first) > 2 and first[0] < _MOST_SEGMENTS < first[1]
    roles = [HARMLESS, "start", "end"] if indexed else ["start", "end"]
    if len(first) <= len(roles):
        return table.in_order(roles)
    if len(first) == 4 and not indexed:
        return table.in_order([*roles, HARMLESS, "SFT count"])
    trial = table.in_order([*roles, "duration"])
    lengths = trial.numbers("end") - trial.numbers("start")
    last = trial.numbers("duration") if trial.title("duration") else lengths
    # One row that is a duration shows that the others are meant as such.
    if indexed or (np.abs(lengths - last) <= 1).any() or (last % 1).any() or (last > lengths).any():
        return trial
    note(f"{table.name}: the third column is not a duration, and is taken as LALSuite's number of SFTs.")
    return table.in_order([*roles, "SFT count"])


def _gps_times(table: Table, role: str) -> Floats:
    """A column of times. Dates, as MJD or JD, are in UTC."""
    values = table.numbers(role)
    title = table.title(role)
    assert title is not None
    scale = time_scale(title) or scale_by_size(values[0])
    if scale == "gps":
        return values
    if not time_scale(title):
        note(f"{table.name}: its times are taken as {scale.upper()} in UTC.")
    return np.array([utc_mjd_to_gps(value - JD_MINUS_MJD if scale == "jd" else value) for value in values])


def read_noise_curve(path: PathLike, kind: str | None = None) -> Floats:
    """Rows of frequency (Hz) and ASD (1/√Hz). `kind`, the title or else the size tells an ASD from a PSD."""
    path = Path(path)
    table = read_table(path, read_text(path), _CURVE).in_order(["frequency", "noise"])
    table.check_titles()
    table.check_width()
    title = table.title("asd") or table.title("psd") or table.title("noise")
    noise_role = (title and title.role) or "asd"
    curve = np.stack([table.numbers("frequency", finite=False), table.numbers(noise_role, finite=False)], axis=1)
    assert title is not None
    # Spectra are zero or not finite where they are not defined.
    defined = np.isfinite(curve).all(axis=1) & (curve != 0).all(axis=1)
    if not defined.all():
        first = table.rows[int(defined.argmin())]
        note(f"{path.name}: rows with a zero or no finite number are left out, such as {first.place}.")
    curve = curve[defined]
    if len(curve) < 2 or (curve < 0).any():
        raise table.error("it needs two or more rows, with positive frequency and noise.")
    lowest = float(curve[:, 1].min())
    by_size = next((name for name, (low, high) in _LOWEST_POINT.items() if low < lowest < high), None)
    by_title = title.role if title.role != "noise" else None
    if kind:
        kind = check_choice(kind, CURVE_KINDS, "curve_kind")
    elif by_size is None or by_title not in (None, by_size):
        titled = f"is titled as {by_title.upper()} but " if by_title else ""
        raise table.error(
            f"it {titled}has a minimum of {lowest:.2g}, where an ASD has about 1e-23 and a PSD 1e-46. "
            f"Check its units, or say which it is with {named('curve_kind')}."
        )
    if (kind or by_size) == "psd":
        curve[:, 1] = np.sqrt(curve[:, 1])
    return curve[np.unique(curve[:, 0], return_index=True)[1]]
