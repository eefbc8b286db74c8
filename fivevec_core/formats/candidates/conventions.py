"""What holds for a whole list of candidates: its settings, what it leaves unsaid, and whose frequency it gives."""

import math
import re
from dataclasses import replace

from fivevec_core.errors import listed, named
from fivevec_core.formats.candidates.columns import CANDIDATES, RESULTS, SPINS, UNMODELLED
from fivevec_core.formats.candidates.tools import Settings, Tool, pulsar_marks
from fivevec_core.formats.tables.sheet import Sheet, is_missing
from fivevec_core.formats.tables.titles import Title, words_of
from fivevec_core.formats.tables.units import factor, stated_count
from fivevec_core.formats.text import number
from fivevec_core.physics.epochs import scale_by_size
from fivevec_core.physics.time import DAY_S, SIDEREAL_DAY_S

# A plain number up to this is in days, and a larger one in seconds.
_MOST_DAYS = {"t_coh": 200, "t_span": 10_000}
_OPTIONAL_PARAMETERS = {*SPINS[1:], "asini", "t_asc", "ecc", "argp"}
_IN_UTC = re.compile(r"(?i)\b(epochs?|M?JD|times|timesys|time scale|units)\b[^\d\n]*\bUTC\b")
_OF_ROTATION = r"(?im)^(?!.*(twice|double|\b2 ?[x×*]|wave|\bgw)).*{}\b(rotation(al)?|spin)[ -](freq|rate)"


def take_settings(sheet: Sheet, tool: Tool, settings: Settings) -> None:
    """Add a column for each value in the header that has none, and take up the time scale that the list states."""
    unused = []
    for key, value in settings:
        title = CANDIDATES.title(key)
        earlier = sheet.title(title.role)
        if title.role in ("name", "rank") or not re.match(r"[+-]?\.?\d", value) or (earlier and not earlier.origin):
            continue
        if not title.role or math.isnan(title.factor):
            unused += [key] if title.role or not (tool.is_program or number(value) is None) else []
        elif not earlier:
            sheet.add(replace(title, origin=f"the header's {key} = {value}"), value)
        elif (first := sheet.cells(earlier)[0]) != value and number(value) != (number(first) or 0):
            raise sheet.error(f"its comments give {key} as {first} and as {value}. Give it a column of its own.")
    sheet.notes += [f"{listed(unused)} in its comments is not used."] if unused else []
    stated = "" if tool.is_program else sheet.statements("units", "timesys", "timescale")
    if re.search(r"\bTCB\b", stated):
        raise sheet.error(
            "it gives times in TCB, and those of a list have to be in TDB. Convert it, or use .par files."
        )
    if _IN_UTC.search(stated) and (epoch := sheet.title("ref_time")):
        sheet.change(epoch, unit=f"{epoch.unit} UTC".strip())


def _is_off(value: str) -> bool:
    return is_missing(value) or value.lower() in ("false", "no", "off") or number(value) == 0


def check_unmodelled(sheet: Sheet, tool: Tool, settings: Settings, missing: list[str], ignore: bool) -> None:
    """Stop at what may bear on the signal and is not used, unless the user said to go on.

    A column of unknown meaning may do so if it looks like a parameter, or holds numbers while something is `missing`.
    """
    keys = [key for key, value in settings if not _is_off(value) and (tool.is_program or number(value) is not None)]
    titles = [title for title in sheet.titles if not all(map(_is_off, sheet.cells(title)))]
    unused = [title for title in (*titles, *map(CANDIDATES.title, keys)) if not title.role]
    terms = {term: [one.text for one in unused if re.fullmatch(names, one.name)] for term, names in UNMODELLED.items()}
    left_out = [f"{term} ({listed(texts)})" for term, texts in terms.items() if texts]
    numeric = [] if tool.is_program else sheet.unknown_numbers()
    unknown = [repr(one.text[:40]) for one in numeric if _may_be_parameter(sheet, one, bool(missing))]
    go_on = f"or go on without it with {named('ignore_unmodelled')}"
    if ignore:
        sheet.notes += [f"going on without {listed(left_out + unknown)}."] if left_out or unknown else []
    elif left_out:
        raise sheet.error(f"it has {listed(left_out)}, which fivevec does not model. Remove it, {go_on}.")
    elif unknown:
        may_be = f"the {' or the '.join(missing)}, which has no column" if missing else "a parameter of the signal"
        raise sheet.error(
            f"the meaning of column {listed(unknown)} is not known, and it may be {may_be}. "
            f"Rename it (the usual titles are {CANDIDATES.usual}), remove it, {go_on}."
        )


def _may_be_parameter(sheet: Sheet, title: Title, is_one_missing: bool) -> bool:
    words = words_of(title.text)
    if roles := {CANDIDATES.title(word).role for word in words} - {None, "name", "rank"}:
        return any(not sheet.title(role) and (is_one_missing or role in _OPTIONAL_PARAMETERS) for role in roles)
    in_hz, *of_spins = (not math.isnan(factor(title.unit, unit)) for unit in ("Hz", "Hz/s", "Hz/s2", "Hz/s3"))
    return (any(of_spins) and not in_hz) or (is_one_missing and not {*words, title.name}.intersection(RESULTS.split()))


def settle_durations_and_errors(sheet: Sheet) -> None:
    """Give a unit to each duration and error that has none. An error has that of its quantity."""
    for title in [title for title in sheet.titles if title.role and not title.unit]:
        of = sheet.title(str(title.role).removesuffix("_error")) or title
        # PB is in days, as in a `.par` file.
        if title.name == "pb" or max(sheet.written(title)) <= _MOST_DAYS.get(str(title.role), -math.inf):
            sheet.change(title, unit="days", factor=SIDEREAL_DAY_S if title.role == "t_coh" else DAY_S)
        elif title.role == "t_asc_error":
            is_date = (stated_count(of.unit) or scale_by_size(max(sheet.written(of)))) != "gps"
            sheet.state_unit(title, "days" if is_date else "")
        else:
            sheet.state_unit(title, "days" if of.name == "pb" and not of.unit else of.unit)


def _whose(title: Title) -> str | None:
    """Whether a title says that it is of the "rotation" or of the "wave"."""
    words = set(words_of(title.text)) - ({"spin"} if title.name.startswith("spindown") else set())
    if words & {"gw", "wave", "signal"}:
        return "wave"
    return "rotation" if words & {"rot", "rotation", "rotational", "spin", "p0"} else None


def double_rotation(sheet: Sheet, tool: Tool) -> list[str]:
    """Double what is of a star's rotation, and return its roles. What does not say follows the frequency."""
    freq, comments = sheet.title("freq") or sheet.needed("rotation_period"), "\n".join(sheet.comments)
    is_described = re.search(_OF_ROTATION.format(rf"\b{re.escape(freq.text)}\b.*"), comments)
    whose = _whose(freq) or tool.frequencies or ("rotation" if is_described else None)
    if not whose and (pulsar_marks(sheet) or re.search(_OF_ROTATION.format(""), comments)):
        raise sheet.error(
            f"{freq.text!r} may be the star's rotation frequency, or the wave's, which is twice that. "
            "Title it f_rot or f_gw."
        )
    f1dot = sheet.title("f1dot")
    if f1dot and f1dot.name.startswith("spindown") and min(sheet.written(f1dot)) >= 0 < max(sheet.written(f1dot)):
        raise sheet.error(
            f"{f1dot.text!r} is positive, which may mean that a star slows or that it spins up. "
            "Title it f1dot, and make it negative for a star that slows."
        )
    spins = [title for title in sheet.titles if str(title.role).removeprefix("glitch_").partition("_")[0] in SPINS]
    doubled = [title for title in spins if (_whose(title) or whose) == "rotation"]
    for title in doubled:
        sheet.change(title, factor=2 * title.factor)
    return [str(title.role) for title in doubled]
