"""Plain lists: science segments, noise curves and instrumental lines."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from fivevec_core.arrays import Floats
from fivevec_core.errors import InputError, check_choice
from fivevec_core.formats.files import PathLike
from fivevec_core.formats.part import merged
from fivevec_core.formats.text import Row, data_rows, numeric_table, read_rows, read_text
from fivevec_core.physics.time import GPS_RANGE_S

CURVE_KINDS = ("asd", "psd")
MAX_LINES = 200_000


def read_segments(path: PathLike) -> Floats:
    """Sorted, disjoint (start, end) rows, from `start end`, `start end duration` or `index start end duration`."""
    path = Path(path)
    table = numeric_table(path, read_rows(path), 2, "a segment's GPS start and end")
    first = int(table.shape[1] == 4 or (table.shape[1] == 3 and table[:, 0].max() < 1e7 < table[:, 1].min()))
    start, end = table[:, first], table[:, first + 1]
    wrong = (end < start) | (start <= GPS_RANGE_S[0]) | (end > GPS_RANGE_S[1])
    if table.shape[1] > first + 2:
        wrong |= np.abs(end - start - table[:, first + 2]) > 1
    if wrong.any():
        shown = " ".join(f"{value:.12g}" for value in table[wrong][0])
        raise InputError(
            f"{path.name}: {shown} is no segment. Rows are GPS start, end and perhaps duration, with all their digits.",
            "segments",
        )
    return merged(np.stack([start, end], axis=1))


def read_noise_curve(path: PathLike, kind: str | None = None) -> Floats:
    """Rows of frequency (Hz) and ASD (1/√Hz). Only size tells an ASD from a PSD, unless `kind` does."""
    path = Path(path)
    table = numeric_table(path, read_rows(path), 2, "frequency and noise", finite=False)
    if table.shape[1] > 2:
        raise InputError(
            f"{path.name} has {table.shape[1]} columns. Keep two: frequency, and ASD or PSD.", "noise_curve"
        )
    table = table[np.isfinite(table).all(axis=1) & (table != 0).all(axis=1)]
    if len(table) < 2 or (table < 0).any():
        raise InputError(f"{path.name} needs two or more rows, with positive frequency and noise.", "noise_curve")
    lowest = float(table[:, 1].min())
    kind = kind or ("asd" if 1e-27 < lowest < 1e-17 else "psd" if 1e-54 < lowest < 1e-34 else None)
    if kind is None:
        raise InputError(
            f"{path.name} bottoms out at {lowest:.2g}, which is like neither an ASD (1e-23) nor a PSD (1e-46). "
            "Check its units, or say which it is with --curve-kind asd|psd.",
            "curve_kind",
        )
    if check_choice(kind, CURVE_KINDS, "curve_kind") == "psd":
        table[:, 1] = np.sqrt(table[:, 1])
    return table[np.unique(table[:, 0], return_index=True)[1]]


@dataclass(frozen=True)
class KnownLine:
    """Frequencies at the detector that an instrumental line is known to spoil."""

    low_hz: float
    high_hz: float
    cause: str


def read_lines(path: PathLike) -> list[KnownLine]:
    """A line list: LIGO's `f, type, offset, first, last, left, right`, notches `low, high`, or bare frequencies.

    Rows that mark a pulsar injection are not lines, and are left out.
    """
    path = Path(path)
    # The older notch lists write [low, high], a tab and the cause.
    text = read_text(path).replace("]\t", ",").replace("[", "").replace("]", "")
    lines: list[KnownLine] = []
    for row, values in data_rows(path, read_rows(path, text), 1, "a line's frequency"):
        cause = " ".join(" ".join(row.fields[len(values) :]).split()) or "listed line"
        if "pulsar injection" not in cause.lower():
            lines += _teeth(path, row, values, cause)
        if len(lines) > MAX_LINES:
            raise InputError(f"{path.name} lists over {MAX_LINES:,} lines. Keep those near your band.", "lines")
    return lines


def _teeth(path: Path, row: Row, values: list[float], cause: str) -> list[KnownLine]:
    if all(map(math.isfinite, values)):
        if len(values) <= 2 and 0 < values[0] <= values[-1]:
            return [KnownLine(values[0], values[-1], cause)]
        if len(values) >= 7 and values[1] in (0, 1, 2, 3) and 0 <= values[4] - values[3] <= MAX_LINES:
            spacing, kind, offset, first, last, left, right = values[:7]
            harmonics = range(int(first), int(last) + 1)
            # O3 lists scale a comb's widths by the harmonic, and O4 lists by less; the wider is taken.
            widths = ((offset + k * spacing, max(k, 1) if kind == 2 else 1) for k in harmonics)
            return [KnownLine(centre - left * width, centre + right * width, cause) for centre, width in widths]
    raise InputError(
        f"{path.name}, line {row.line}: expected a frequency, or low and high frequency, or LIGO's seven numbers "
        "(f, type, offset, first, last, left, right). Mend or remove that line.",
        "lines",
    )
