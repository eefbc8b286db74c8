"""The programs that write candidate lists: how each is known, and what it means without saying so."""

import ast
import itertools
import json
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fivevec_core.errors import InputError
from fivevec_core.formats.candidates.columns import CANDIDATES, SPINS
from fivevec_core.formats.tables.comments import stated_values
from fivevec_core.formats.tables.delimited import table_of
from fivevec_core.formats.tables.readers import read_sheet
from fivevec_core.formats.tables.sheet import Sheet
from fivevec_core.formats.tables.titles import Layout, squash
from fivevec_core.store.spreadsheet import COMMENT_MARKS

if TYPE_CHECKING:
    from astropy.table import Table

Settings = list[tuple[str, str]]
# These keys of a candidate repeat its `terms`, or describe what a follow-up will find again.
_DESCRIPTIONS = ("orbit", "glitch", "transient", "track", "possible_orbit")
# The keys of a `.par` file that mean something else, or nothing, outside of one.
_PAR_KEYS = {"t0": "tp", "om": "argp (deg)", "e": "ecc", "rajd": "ra (deg)", "decjd": "dec (deg)"}
_BY_LALSUITE = r"^%+ (cmdline|argv\[0\]): .*(ComputeFstatistic|HierarchSearchGCT)"


@dataclass(frozen=True)
class Tool:
    """A source of lists. `adapt` gives its columns their meaning, and returns the settings in its header.

    angles: their unit, if it is fixed. is_program: its other settings and columns are its own affair.
    frequencies: "wave" or "rotation", if that is fixed.
    """

    wrote: Callable[[Sheet], bool]
    adapt: Callable[[Sheet], Settings]
    angles: str | None = None
    frequencies: str | None = None
    is_program: bool = False


def _texts(sheet: Sheet) -> set[str]:
    return {squash(title.text) for title in sheet.titles}


def _says(pattern: str) -> Callable[[Sheet], bool]:
    return lambda sheet: any(re.search(pattern, line) for line in sheet.comments)


def _plain(sheet: Sheet) -> Settings:
    return list(stated_values(line for line in sheet.comments if not re.search(r"(?<![\w-])--\w|argv\[", line)))


def _by_fivevec(sheet: Sheet) -> bool:
    return bool(_texts(sheet) & {"rivalfreqs", "hardwareinjection", "myverdict"}) and {"ra", "reftime"} <= _texts(sheet)


def _fivevec(sheet: Sheet) -> Settings:
    """Columns without a role are results. So are a follow-up's errors, which mean nothing for noise."""
    for title in list(sheet.titles):
        if not title.role or title.role.endswith("_error"):
            sheet.change(title, role=None, name="", factor=1.0)
    return _plain(sheet)


def _lalsuite(sheet: Sheet) -> Settings:
    """Of a command line, the epoch and the signal's model hold for each row. The rest says where it searched."""
    if sheet.lines and not _says("%DONE")(sheet):
        raise sheet.error("it is cut off: LALSuite ends a complete file with %DONE. Copy it again, or run that again.")
    # HierarchSearchGCT gives each argument a line.
    text = " ".join(re.sub(r"^%% argv\[\d+\]:|'", "", line) for line in sheet.comments)
    options = re.findall(r'(?<!\S)--(refTime|d?orbit\w+|transient[\w-]+)(?:[= ]+(?!--)"?([^\s"]+))?', text)
    # Beside the columns of an orbit, its options are ranges too.
    return [*_plain(sheet), *(pair for pair in options if "orbit" not in pair[0] or not sheet.title("asini"))]


def _pyfstat(sheet: Sheet) -> Settings:
    """PyFstat prints a dict of its parameters, which is parsed and never run."""
    text = "\n".join(line.lstrip("# ") for line in sheet.comments)
    settings = []
    for rest in re.split(r"parameters:\s*(?=\{)", text)[1:]:
        depths = itertools.accumulate({"{": 1, "}": -1}.get(character, 0) for character in rest)
        end = next((place for place, depth in enumerate(depths, 1) if not depth), 0)
        try:
            # An object that prints as <…> is not valid Python.
            parameters = dict(_items(ast.parse(re.sub(r"<[^<>]*>", "None", rest[:end]), mode="eval").body))
        except (SyntaxError, ValueError, RecursionError):
            continue
        # What an MCMC samples has a column, and a dict for its prior. What it holds fixed has only a number here.
        parameters |= dict(_items(parameters.pop("theta_prior", None)))
        settings += [(key, _literal(node)) for key, node in parameters.items() if not isinstance(node, ast.Dict)]
        text = text.replace(rest[:end], "")
    # Most parameters say how it searched. These say that the signal has more to it than the columns give.
    of_model = {"transientWindowType": True, "theta0_idx": True, "nglitch": not sheet.title("glitch_time")}
    of_model["binary"] = not sheet.title("asini") and "asini" not in dict(settings)
    settings = [(key, value) for key, value in settings if CANDIDATES.title(key).role or of_model.get(key)]
    return [*settings, *stated_values(text.splitlines())]


def _items(node: ast.expr | None) -> Iterator[tuple[str, ast.expr]]:
    if isinstance(node, ast.Dict):
        yield from ((_literal(key), value) for key, value in zip(node.keys, node.values, strict=True) if key)


def _literal(node: ast.expr) -> str:
    """A value as text. NumPy prints a number as np.float64(…)."""
    return ast.unparse(node.args[0] if isinstance(node, ast.Call) and len(node.args) == 1 else node).strip("'\"")


def _has_lalsuite_titles(sheet: Sheet) -> bool:
    return sheet.header_is_comment and "alpha" in _texts(sheet)


def pulsar_marks(sheet: Sheet) -> int:
    """For a list whose frequency is titled as in pulsar timing: how many of its name, position and epoch are too."""
    freq, name = sheet.title("freq") or sheet.title("rotation_period"), sheet.title("name")
    if not freq or freq.name not in ("f0", "nu", "p0"):
        return 0
    of_pulsars = name and any(re.match(r"(PSR\W?)?[JB]\d{4}[+-]\d", cell) for cell in sheet.cells(name))
    names = {title.name for title in sheet.titles}
    is_named = of_pulsars or names & {"psr", "psrj", "jname", "pulsar"}
    return sum(map(bool, (is_named, names & {"raj", "rajd"}, "pepoch" in names)))


def _catalogue(sheet: Sheet) -> Settings:
    """A pulsar catalogue has the keys of a `.par` file."""
    for title in list(sheet.titles):
        usual = CANDIDATES.title(_PAR_KEYS.get(title.name, ""))
        if usual.role and not sheet.title(usual.role):
            sheet.change(title, **vars(CANDIDATES.named(title.text, usual.name, title.unit or usual.unit)))
        elif title.name == "binary" and sheet.title("asini"):
            sheet.change(title, name="model")
    return _plain(sheet)


# The first that fits is taken. Weave's FITS files state all their units, and need no adapter.
TOOLS = (
    Tool(_by_fivevec, _fivevec, "degrees", "wave", is_program=True),
    Tool(_says(_BY_LALSUITE), _lalsuite, "radians", "wave", is_program=True),
    Tool(_says(r"^#+ *(parameters:\s*(\{.*)?$|PyFstat:)"), _pyfstat, "radians", "wave", is_program=True),
    Tool(_has_lalsuite_titles, _plain, "radians", "wave"),
    Tool(lambda sheet: pulsar_marks(sheet) > 1, _catalogue, frequencies="rotation"),
    Tool(lambda sheet: True, _plain),
)


def _of_records(records: Sequence[Mapping[str, Any]], **meta: Any) -> "Table":
    CANDIDATES.check_length(len(records))
    keys = list(dict.fromkeys(key for record in records for key in record))
    rows = [["" if record.get(key) is None else str(record[key]).strip() for key in keys] for record in records]
    return table_of(keys, rows, **meta)


def _json(text: str, _: Layout) -> "Table":
    """The JSON of fivevec's searches, follow-ups and notes. A search of version 1 gives higher spins only once."""
    document = json.loads(text)
    document = {"candidates": document} if isinstance(document, list) else document
    if "candidates" not in document:
        raise InputError("it lists no candidates. Of a search's folder, give candidates.csv.")
    fixed = document.get("settings", {}).get("region", {}).get("higher_spins", [])
    records = [dict(candidate) for candidate in document["candidates"]]
    for record in records:
        orbit, glitch, *__ = (record.pop(key, None) or {} for key in _DESCRIPTIONS)
        if "terms" in record:
            record["terms"] = json.dumps(record["terms"])
        else:
            record |= {"argp_deg" if name == "argp" else name: value for name, value in dict(orbit).items()}
            record |= {f"glitch_{name}": value for name, value in dict(glitch).items()}
        record.update(zip(SPINS[3:], record.pop("higher_spins", fixed), strict=False))
        if document.get("format") == "fivevec notes":
            record.setdefault("my_verdict", "")
    return _of_records(records)


def _keys(text: str, _: Layout) -> "Table":
    """Lines of `key = value`: ComputeFstatistic's loudest candidate, PyFstat's summary, or LALSuite's injections."""
    records: list[dict[str, str]] = [{}]
    for key, value in re.findall(r"(?m)(?:^|[;{])[ \t]*([\w-]+)[ \t]*=[ \t]*([^;}\n]*)", re.sub(r"[#%].*", "", text)):
        if key in records[-1]:
            records.append({})
        records[-1][key] = value
    comments = [line for line in text.splitlines() if line.lstrip().startswith(COMMENT_MARKS)]
    return _of_records(records, comments=comments, header_is_comment=True)


def read_list(path: Path) -> tuple[Sheet, Tool]:
    """A file's table of candidates, and the tool that wrote it."""
    own_formats = {r'(?m)^\s*(\[\s*)?\{\s*"': _json, r"(?m)^(?:[^#%\n\\]*[;{])?[ \t]*(Freq|F0)[ \t]*=": _keys}
    sheet = read_sheet(path, CANDIDATES, own_formats)
    if not sheet.titles:
        raise sheet.error(f"no header row names its columns. Add one, such as {CANDIDATES.usual}.")
    return sheet, next(tool for tool in TOOLS if tool.wrote(sheet))
