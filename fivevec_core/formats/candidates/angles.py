"""The positions in a candidate list, and the unit of its angles."""

import math
import re
import warnings

from fivevec_core.errors import InputError, listed, named
from fivevec_core.formats.tables.sheet import Row, Sheet
from fivevec_core.formats.tables.titles import Title, words_of
from fivevec_core.formats.text import number
from fivevec_core.physics.sky import Sky

# The share of the positions that must be too large for radians.
_LEAST_IN_DEGREES = 0.25
_OTHER_EQUINOX = r"\bB ?19[05]0(?![\d+-])|(ra|dec?)_?B?1950|\bFK4|equinox\W*(of date|[BJ]?(?!2000)\d{4})|epoch\W*1950\b"
_OTHER_FRAME = r"(frame|radesys|coord\w*)\W+({0})|({0}) (coord|frame)"


def position_titles(sheet: Sheet) -> list[Title]:
    """The two columns of a list's positions, equatorial or else ecliptic; none if it has none."""
    for roles in (("ra", "dec"), ("longitude", "latitude")):
        titles = [title for role in roles if (title := sheet.title(role))]
        if len(titles) == 1:
            raise sheet.error(f"it has a column {titles[0].text!r}, but not both of {listed(roles)}. Add one.")
        if titles:
            return titles
    return []


def _check_frame(sheet: Sheet, title: Title) -> None:
    """Refuse positions that the list, anywhere, says are of another frame or equinox than their title's."""
    frames = _OTHER_FRAME.format("galactic|ecliptic" if title.role == "ra" else "galactic")
    found = re.search(f"(?i){_OTHER_EQUINOX}|{frames}", sheet.statements("equinox", "frame", "radesys", "coord"))
    if found and not {"j2000", "2000", "icrs"}.intersection(words_of(title.text)):
        remedy = "Convert them, and title them RAJ2000 and DEJ2000."
        raise sheet.error(f"it says {found[0]!r}, and positions have to be for J2000 (ICRS). {remedy}")


def settle(sheet: Sheet, asked: str | None, usual: str | None) -> None:
    """Give a unit to each angle that has none: that of the list's positions, if it is plain which that is."""
    titles = position_titles(sheet)
    if titles:
        _check_frame(sheet, titles[0])
    plain = [title for title in titles if any(number(cell) is not None for cell in sheet.cells(title))]
    stated = max(
        ("radians" if "rad" in title.unit.lower() else "degrees" for title in titles if title.unit), default=None
    )
    unit = stated or asked or usual or ("degrees" if titles and _are_not_radians(sheet, *titles) else None)
    if asked and asked != unit:
        sheet.notes.append(f"its titles give the angles in {unit}, so {named('angles')} is not used.")
    units = {title.role: unit for title in plain} | dict.fromkeys(("sky_radius", "sky_error", "argp"), asked or unit)
    for title in titles:
        if title not in plain:
            # As in a catalogue, the error of 11:53:29.4 is in the unit of its last part.
            units[f"{title.role}_error"] = asked or ("seconds" if title.role == "ra" else "arcsec")
            units["sky_error"] = asked
        elif title.role == "ra" and not (asked or usual) and unit == "degrees" and max(sheet.written(title)) <= 24:
            units["ra"] = None
    units |= {} if titles else dict.fromkeys(("ra_error", "dec_error"), unit)
    for title in [title for title in sheet.titles if title.role in units and not title.unit]:
        if units[title.role] is None and any(sheet.written(title)):
            either = "hours or degrees" if title.role == "ra" and unit else "degrees or radians"
            raise InputError(
                f"Column {title.text!r} of {sheet.name} could be in {either}. Name its unit in its title, as in "
                f"{title.text}_deg, or that of all angles with {named('angles')}.",
                "angles",
            )
        sheet.state_unit(title, units[title.role] or "")


def _are_not_radians(sheet: Sheet, around: Title, up: Title) -> bool:
    """Whether many positions are too large for radians, or are no plain numbers. A few may be typos."""
    sizes = [
        [abs(math.inf if (value := number(cell)) is None else value) for cell in sheet.cells(title)]
        for title in (around, up)
    ]
    large = sum(first > 2 * math.pi + 0.01 or second > math.pi / 2 + 0.01 for first, second in zip(*sizes, strict=True))
    return large >= _LEAST_IN_DEGREES * len(sheet)


def position_of(row: Row) -> Sky | None:
    """A row's position, if its list has any."""
    if "ra" in row.cells:
        return Sky(_degrees(row, "ra"), _degrees(row, "dec"))
    if "longitude" in row.cells:
        return Sky.from_ecliptic(_degrees(row, "longitude"), _degrees(row, "latitude"))
    return None


def _degrees(row: Row, role: str) -> float:
    """An angle from a plain number in its column's unit, or from text such as 11:53:29.4 or 3.11rad."""
    cell, title = row.cells[role], row.titles[role]
    if number(cell) is not None:
        return row.number(role)
    from astropy.coordinates import Angle, IllegalMinuteWarning

    if role == "ra" and title.unit and not math.isclose(title.factor, 15) and not re.search("[a-z°]", cell):
        raise InputError(f"{cell!r} under {title.text!r} may be in hours or degrees. Write it as a plain number.")
    try:
        with warnings.catch_warnings(action="error", category=IllegalMinuteWarning):
            return float(Angle(cell.lower().replace(",", "."), "hourangle" if role == "ra" else "deg").deg)
    except (ValueError, IllegalMinuteWarning):
        raise InputError(f"{title.text} is {cell[:40]!r}. Write a number, or an angle such as 11:53:29.4.") from None
