"""Candidate lists: ours, a spreadsheet's, PyFstat's, ComputeFstatistic's and Weave's."""

import json
import math
import re
from pathlib import Path
from typing import Any

from fivevec_core.errors import InputError, check_choice
from fivevec_core.formats.files import PathLike, blaming, damaged
from fivevec_core.formats.text import Row, number, read_rows, read_text
from fivevec_core.physics.sky import Sky, parse_angle_deg
from fivevec_core.physics.source import Source

MAX_CANDIDATES = 100_000
ANGLES = ("degrees", "radians")
_ALIASES = {
    "freq": ("freq", "frequency", "f0", "f", "fgw"),
    "f1dot": ("f1dot", "f1", "fdot", "spindown"),
    "f2dot": ("f2dot", "f2", "fddot"),
    "ra": ("ra", "alpha", "rightascension", "raj"),
    "dec": ("dec", "delta", "declination", "decj"),
    "ref_time": ("reftime", "tref", "referencetime", "epoch"),
    "name": ("name", "id", "label"),
    "rank": ("2f", "twof", "mean2f"),
}
_ROLES = {alias: role for role, aliases in _ALIASES.items() for alias in aliases}
_UNIT = re.compile(r"(?<![a-z0-9])(deg|degrees?|°|rad|radians?|hz/s\^?[2²]?|hz|gps|s)(?![a-z0-9/])")
_REF_TIME = re.compile(r"\b(?:ref_?time|tref)['\"]?\s*[=:]\s*['\"]?(\d+(?:[.,]\d+)?(?:e\+?\d+)?)", re.IGNORECASE)

# A candidate as found: where it stands in the file, and its fields by role.
_Entry = tuple[str, dict[str, Any]]


def read_candidates(
    path: PathLike, angles: str | None = None, ref_time: float | None = None, sky: Sky | None = None
) -> list[Source]:
    """A list's candidates; those with a 2F column come loudest first. Frequencies are the wave's.

    `angles`, `ref_time` and `sky` stand in for what the file does not say.
    """
    path = Path(path)
    with blaming(path):
        with path.open("rb") as file:
            is_fits = file.read(6) == b"SIMPLE"
        entries, stated = _from_fits(path) if is_fits else _from_text(path, read_text(path))
    if not entries or len(entries) > MAX_CANDIDATES:
        raise InputError(f"{path.name} holds {len(entries):,} candidates. Give 1 to {MAX_CANDIDATES:,}.", "candidates")
    angles = (
        stated.get("angles") or (angles and check_choice(angles, ANGLES, "angles")) or _evident_angles(path, entries)
    )
    sources = [
        (_source(path, place, fields, angles, stated.get("ref_time", ref_time), sky), fields)
        for place, fields in entries
    ]
    return [source for source, _ in sorted(sources, key=lambda pair: -(number(str(pair[1].get("rank"))) or 0))]


def _role(title: str) -> str | None:
    return _ROLES.get(re.sub(r"[\W_]", "", _UNIT.sub("", title.lower())))


def _from_fits(path: Path) -> tuple[list[_Entry], dict[str, Any]]:
    from astropy.io import fits  # Slow to import, and only Weave's lists need it.

    with fits.open(path, memmap=True) as file:
        tables = [part for part in file if part.name.lower().endswith("toplist")]
        if not tables:
            raise damaged(path, "is FITS, but holds no toplist of Weave's")
        table = next((part for part in tables if part.name.lower() == "mean2f_toplist"), tables[0])
        if table.header["NAXIS2"] > MAX_CANDIDATES:
            raise InputError(f"{path.name} holds over {MAX_CANDIDATES:,} candidates. Give fewer.", "candidates")
        columns = {role: table.data[name].tolist() for name in table.columns.names if (role := _role(name))}
        rows = [
            (f"row {k + 1}", dict(zip(columns, values, strict=True)))
            for k, values in enumerate(zip(*columns.values(), strict=True))
        ]
        return rows, {"angles": "radians", "ref_time": float(file[0].header["DATE-OBS GPS"])}


def _from_text(path: Path, text: str) -> tuple[list[_Entry], dict[str, Any]]:
    if text.lstrip().startswith("{"):
        candidates = json.loads(text)["candidates"]
        rows = [
            (f"candidate {k + 1}", {_role(key) or "": value for key, value in one.items()})
            for k, one in enumerate(candidates)
        ]
        return rows, {"angles": "degrees"}
    stated: dict[str, Any] = {"ref_time": number(match[1])} if (match := _REF_TIME.search(text)) else {}
    if re.search(r"^Freq\s*=.*;", text, re.MULTILINE):
        pairs = re.findall(r"^(\w+)\s*=\s*([^;]+);", text, re.MULTILINE)
        return [("its values", {_role(key) or "": value.strip() for key, value in pairs})], {
            **stated,
            "angles": "radians",
        }
    if "ComputeFstatistic" in text[:5000] and "%DONE" not in text[-200:]:
        raise damaged(path, "is cut off: ComputeFstatistic ends a complete file with %DONE")
    table = read_rows(path, text)
    headers = [k for k, row in enumerate(table) if (roles := _roles(row)).count("freq") == 1 and _is_header(row, roles)]
    first_data = next((k for k, row in enumerate(table) if headers and k > headers[0] and not row.comment), len(table))
    if not headers:
        raise InputError(
            f"{path.name} has no header row that names its columns. Add one such as freq, "
            "f1dot, ra_deg, dec_deg, ref_time.",
            "candidates",
        )
    header = table[max(k for k in headers if k < first_data)]
    roles, titles = _roles(header), [title.lower() for title in _titles(header)]
    ra_title = titles[roles.index("ra")] if "ra" in roles else ""
    if unit := re.search(r"deg|°|rad", ra_title):
        stated["angles"] = "radians" if unit[0] == "rad" else "degrees"
    elif {"cr", "verdict"} & set(titles) and {"ra", "ref_time"} <= set(titles):
        stated["angles"] = "degrees"
    elif "alpha" in titles and header.comment:
        stated["angles"] = "radians"
    entries = []
    for row in table[first_data:]:
        if not row.comment and _roles(row) != roles:
            if len(row.fields) > len(roles):
                raise InputError(
                    f"{path.name}, line {row.line}: more fields than the header has. Check the separators.",
                    "candidates",
                )
            entries.append(
                (
                    f"line {row.line}",
                    {
                        **dict.fromkeys(filter(None, roles), ""),
                        **dict(zip([role or "" for role in roles], row.fields, strict=False)),
                    },
                )
            )
    return entries, stated


def _titles(row: Row) -> list[str]:
    fields = row.fields[1:] if row.fields[0].lower() == "columns:" else row.fields
    # A space before a unit in brackets does not start a column.
    return re.sub(r"\0([(\[])", r" \1", "\0".join(fields)).split("\0")


def _roles(row: Row) -> list[str | None]:
    return [_role(title) for title in _titles(row)]


def _is_header(row: Row, roles: list[str | None]) -> bool:
    return not any(number(field) is not None or "=" in field for field in row.fields) and (
        len(roles) == 1 or sum(map(bool, roles)) > 1
    )


def _evident_angles(path: Path, entries: list[_Entry]) -> str:
    """Degrees if any angle is too large for radians. Small ones could be either."""
    pairs = [(number(str(fields.get("ra"))), number(str(fields.get("dec")))) for _, fields in entries]
    plain = [(ra, dec) for ra, dec in pairs if ra is not None and dec is not None]
    if not plain or any(abs(ra) > 2 * math.pi + 0.01 or abs(dec) > math.pi / 2 + 0.01 for ra, dec in plain):
        return "degrees"
    raise InputError(
        f"The angles in {path.name} could be degrees or radians. Say which with --angles, or name the columns "
        "ra_deg and dec_deg, or ra_rad and dec_rad.",
        "angles",
    )


def _source(
    path: Path, place: str, fields: dict[str, Any], angles: str, ref_time: float | None, sky: Sky | None
) -> Source:
    def value(role: str, default: float | None = None) -> float:
        found = number(str(fields[role])) if role in fields else default
        if found is None:
            missing = "Give it with --ref-time." if role == "ref_time" and role not in fields else "Mend the file."
            raise InputError(
                f"{role} is {repr(fields[role]) if role in fields else 'not given'}, and a number is needed. {missing}"
            )
        return found

    def angle(role: str) -> float:
        plain = number(str(fields[role]))
        return (
            parse_angle_deg(fields[role], role)
            if plain is None
            else math.degrees(plain)
            if angles == "radians"
            else plain
        )

    try:
        position = Sky(angle("ra"), angle("dec")) if {"ra", "dec"} <= fields.keys() else sky
        if position is None:
            raise InputError("there is no sky position. Add ra and dec columns, or give --ra and --dec.")
        spins = value("freq"), value("f1dot", 0.0), value("f2dot", 0.0)
        return Source(position, spins, value("ref_time", ref_time), name=str(fields.get("name") or ""))
    except InputError as error:
        raise InputError(f"{path.name}, {place}: {error}", "candidates") from None
