"""A candidate list as a table, from text, JSON, Weave's FITS, or lines of `key = value`."""

import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from fivevec_core.errors import InputError
from fivevec_core.formats.candidate_columns import CANDIDATES, SPINS
from fivevec_core.formats.files import blaming, damaged
from fivevec_core.formats.table import Table, read_table
from fivevec_core.formats.text import Row, read_text
from fivevec_core.formats.titles import read_title

# These keys of a candidate repeat its `terms`, or describe what a follow-up will find again.
_DESCRIPTIONS = ("orbit", "glitch", "transient", "track", "possible_orbit")
_KEY_AND_VALUE = re.compile(r"(?:^|[;{])[ \t]*([\w-]+)[ \t]*=[ \t]*([^;}\r\n]*)", re.MULTILINE)


def candidate_table(path: Path) -> tuple[Table, str | None]:
    """The table, and the unit of its angles if the program that wrote it fixes that."""
    with blaming(path):
        with path.open("rb") as file:
            is_fits = file.read(9) == b"SIMPLE  ="
        if is_fits:
            return _from_fits(path), "radians"
        text = read_text(path)
        if re.match(r'\s*(\[\s*)?\{\s*"', text):
            table = _from_json(path, json.loads(text))
            return table, "degrees" if written_by_fivevec(table) or '"fivevec notes"' in text[:100] else None
    if re.search(r"^(?:[^#%\n]*[;{])?[ \t]*(Freq|F0)[ \t]*=", text[:100_000], re.MULTILINE):
        table = _from_keys(path, text)
        return table, "radians" if _has_lalsuite_titles(table) else None
    if "ComputeFstatistic" in text[:5000] and "%DONE" not in text[-200:]:
        raise damaged(path, "is cut off: ComputeFstatistic ends a complete file with %DONE")
    table = read_table(path, text, CANDIDATES)
    if written_by_fivevec(table):
        return table, "degrees"
    # LALSuite's programs and PyFstat write their header as a comment.
    header_is_comment = any(re.match(r"\s*[#%].*\balpha\b", remark, re.IGNORECASE) for remark in table.remarks)
    return table, "radians" if _has_lalsuite_titles(table) and header_is_comment else None


def written_by_fivevec(table: Table) -> bool:
    """Whether it holds the results of a search or a follow-up."""
    texts = {title.text.lower() for title in table.titles}
    return bool(texts & {"rival_freqs", "hardware_injection", "my_verdict"}) and {"ra", "ref_time"} <= texts


def _has_lalsuite_titles(table: Table) -> bool:
    title = table.title("ra")
    return title is None or title.text.lower() == "alpha"


def _from_records(path: Path, records: Sequence[Mapping[str, Any]], kind: str) -> Table:
    CANDIDATES.check_length(path.name, len(records))
    keys = list(dict.fromkeys(key for record in records for key in record))
    rows = [
        Row(place, ["" if record.get(key) is None else str(record[key]).strip() for key in keys], kind=kind)
        for place, record in enumerate(records, 1)
    ]
    return Table(path.name, CANDIDATES, [read_title(key, CANDIDATES.columns) for key in keys], rows)


def _from_fits(path: Path) -> Table:
    from astropy.io import fits  # Slow to import, and only Weave's lists need it.

    with fits.open(path, memmap=True) as file:
        toplists = [part for part in file if part.name.lower().endswith("toplist")]
        if not toplists:
            raise damaged(path, "is FITS, but holds no toplist of Weave's")
        toplist = next((part for part in toplists if part.name.lower() == "mean2f_toplist"), toplists[0])
        CANDIDATES.check_length(path.name, toplist.header["NAXIS2"])
        ref_time = float(file[0].header["DATE-OBS GPS"])
        columns = {name: toplist.data[name].tolist() for name in toplist.columns.names}
    records = [dict(zip(columns, values, strict=True)) for values in zip(*columns.values(), strict=True)]
    return _from_records(path, [{**record, "ref_time_gps": ref_time} for record in records], "row")


def _from_json(path: Path, document: Any) -> Table:
    """The JSON of fivevec's searches, follow-ups and notes. A search of version 1 gives higher spins only once."""
    if isinstance(document, list):
        document = {"candidates": document}
    if "candidates" not in document:
        raise InputError(f"{path.name} lists no candidates. Of a search's folder, give candidates.csv.", "candidates")
    fixed = document.get("settings", {}).get("region", {}).get("higher_spins", [])
    records = []
    for candidate in document["candidates"]:
        record: dict[str, Any] = {
            key: json.dumps(value) if key == "terms" else value for key, value in candidate.items()
        }
        orbit, glitch, *_ = (record.pop(key, None) or {} for key in _DESCRIPTIONS)
        if "terms" not in record:
            record |= {"argp_deg" if name == "argp" else name: value for name, value in dict(orbit).items()}
            record |= {f"glitch_{name}": value for name, value in dict(glitch).items()}
        records.append(record | dict(zip(SPINS[3:], record.pop("higher_spins", fixed), strict=False)))
    present = {key for record in records for key in record if key in SPINS[3:]}
    return _from_records(path, [dict.fromkeys(present, 0.0) | record for record in records], "candidate")


def _from_keys(path: Path, text: str) -> Table:
    """ComputeFstatistic's loudest candidate, PyFstat's summary, or a file of injections with one section each."""
    records: list[dict[str, str]] = [{}]
    for key, value in _KEY_AND_VALUE.findall(re.sub(r"[#%].*", "", text)):
        if key in records[-1]:
            records.append({})
        records[-1][key] = value
    remarks = [line for line in text.splitlines() if line.lstrip().startswith(("#", "%"))]
    return replace(_from_records(path, records, "candidate"), remarks=remarks)
