"""The formats that a table may be saved in. Each is known by a mark in its text, and read into an astropy `Table`."""

import itertools
import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from fivevec_core.errors import InputError
from fivevec_core.formats.tables.delimited import read_delimited
from fivevec_core.formats.tables.sheet import Sheet
from fivevec_core.formats.tables.titles import Layout
from fivevec_core.formats.text import read_text
from fivevec_core.store.paths import blaming

if TYPE_CHECKING:
    from astropy.table import Table

Reader = Callable[[str, Layout], "Table"]
# A format's mark stands within this many characters of the start.
_HEAD = 100_000
# Room above a limit on rows for a header and what stands over it.
_SPARE_ROWS = 200
# From TeX to plain text, in this order.
_TEX = {
    r"\\(d+)ot\s*\{?\s*\\?([a-z]+)\}?": r"\2\1ot",
    r"\\(math|text)[a-z]+|\\(rm|bf|it|colhead|caption|nodata|phn|phs)\b ?|\{\}\^|[$}]": "",
    r"\^?\{?\\(circ|degr)\b": "deg",
    r"(?<=\d)\s*\\(times|cdot)\s*10\^\{?": "e",
    r"\\[,;! ]|~|\\(times|cdot)": " ",
    r"\\mu\s*\{?": "u",
    r"[{\\]": "",
    r"^\s*--?\s*(?=\d)": "-",
}


def _ascii(text: str, format_name: str, **options: object) -> "Table":
    from astropy.io import ascii

    return ascii.read(text.splitlines(), format=format_name, guess=False, **options)


def _cds(text: str, _: Layout) -> "Table":
    """A machine-readable table of a journal or of the CDS, which gives each part of a position a column."""
    table = _ascii(re.sub(r"\n\s*\n", "\n", text), "cds")
    for name, parts, unit in (("RA", ["RAh", "RAm", "RAs"], "hms"), ("DE", ["DE-", "DEd", "DEm", "DEs"], "dms")):
        if set(parts) <= set(table.colnames):
            cells = [["" if cell is None else str(cell) for cell in table[part].tolist()] for part in parts]
            table[f"{name} ({unit})"] = ["".join(row[:-3]) + ":".join(row[-3:]) for row in zip(*cells, strict=True)]
            table.remove_columns(parts)
    # The head may state an equinox or an epoch. The units of a position's parts are used up.
    head = re.sub(r"(\b(RA[hms]|DE[dms])\b.*)\([a-z]+\)", r"\1", text.rpartition("\n-----")[0])
    table.meta["comments"] = head.splitlines()
    return table


def _latex(text: str, layout: Layout) -> "Table":
    """A paper's table. With its TeX removed, it has the header and the row of units of any other."""
    text = re.sub(r"(?<=\\\\)(\[.*?\]|[ \t]*\\(hline|[a-z]+rule))+|\\c(line|midrule)\S*", "", text)
    # astropy takes one row for the head of a deluxetable, so any other goes among the data.
    text = re.sub(r"(?s)(\\tablehead.*?)\\\\(.*)\}\s*\\startdata", r"\1}\n\\startdata\n\2 \\\\", text)
    cells = _ascii(text, "aastex" if r"\startdata" in text else "latex", converters={"*": str}, fill_values=[])
    rows = ("\t".join(map(_plain, row)) for row in (cells.colnames, *cells.iterrows()))
    table = read_delimited("\n".join(rows), layout)
    table.meta["text"].pop("lines")
    table.meta["comments"] += [_plain(line) for line in text.splitlines() if "&" not in line]
    return table


def _plain(tex: str) -> str:
    for pattern, plain in _TEX.items():
        tex = re.sub(pattern, plain, tex)
    return tex.strip()


def _fits(path: Path, layout: Layout) -> "Table":
    """The first table in a FITS file. Of Weave's toplists it is that of the mean 2F, with their common epoch."""
    from astropy.io import fits
    from astropy.table import Table

    with fits.open(path, memmap=False) as file:
        parts = [part for part in file if isinstance(part, fits.BinTableHDU | fits.TableHDU)]
        part = min(parts, key=lambda part: (part.name.lower() != "mean2f_toplist", "toplist" not in part.name.lower()))
        layout.check_length(part.header["NAXIS2"])
        table = Table.read(part, character_as_bytes=False, unit_parse_strict="silent")
        if "toplist" in part.name.lower():
            table.meta = {"ref_time_gps": file[0].header["DATE-OBS GPS"]}
    return table


FORMATS: dict[str, Reader] = {
    r"%ECSV": lambda text, _: _ascii(text, "ecsv"),
    r"(?i)Byte-by-byte Description": _cds,
    r"(?m)^\|.*\|\s*\n\| *(char|date|double|float|int|long|real|[cdfilr]) *\|": lambda text, _: _ascii(text, "ipac"),
    r"\\begin\{(tabular|deluxetable)": _latex,
    r"": read_delimited,
}


def read_sheet(path: Path, layout: Layout, own_formats: Mapping[str, Reader] | None = None) -> Sheet:
    """The table in a file. `own_formats` are those that only this kind of table has, and are tried first."""
    with blaming(path), path.open("rb") as file:
        is_fits = file.read(9) == b"SIMPLE  ="
    text = "" if is_fits else read_text(path)
    formats = {**(own_formats or {}), **FORMATS}
    read = next(reader for mark, reader in formats.items() if re.search(mark, text[:_HEAD]))
    with blaming(path):
        try:
            if text.count("\n") > layout.most_rows and not text.lstrip().startswith(("{", "[")):
                rows = re.finditer(r"(?m)^[ \t,;]*[^\s,;#%]", text)
                count = sum(1 for _ in itertools.islice(rows, int(layout.most_rows) + _SPARE_ROWS + 1))
                layout.check_length(max(1, count - _SPARE_ROWS))
            table = _fits(path, layout) if is_fits else read(text, layout)
            layout.check_length(len(table))
        except InputError as error:
            raise InputError(f"{path.name}: {error.template}", layout.setting) from None
        return Sheet.of(table, path.name, layout)
