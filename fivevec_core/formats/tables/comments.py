"""What a table's comments and captions state: units, as in "RA in hours", and values, as in "epoch = 58600 MJD"."""

import re
from collections.abc import Iterable, Iterator

from fivevec_core.formats.tables.titles import Layout, squash
from fivevec_core.formats.text import number

# The words by which prose names a column or several.
_PLURALS = {
    "angles positions position coordinates": "ra dec longitude latitude",
    "ascension": "ra",
    "frequencies": "freq frequency low high",
    "times epochs dates": "ref_time start end time",
    "errors uncertainties": "ra dec freq f1dot",
}
_ROLES_OF = {word: roles.split() for words, roles in _PLURALS.items() for word in words.split()}
_LINKS = {"is", "are", "and", "given", "measured", "listed", "both", "all", "values", "column", "columns", "j2000"}
_BEFORE_UNIT = re.compile(r"(?i)\sin\s|[(\[]|[:=]\s*(?=[a-z°])")
_KEY = r"""([A-Za-z][\w./]*(?: ?[(\[][^)\]]*[)\]])?)['"]?\s*[=:]\s*"""
# A key, and all that follows it up to a separator or the next key.
_ASSIGNMENT = re.compile(rf"""{_KEY}['"]?(.+?)(?=\s*(?:[;'"}}]|,\s|,+$|$)|,?\s+{_KEY})""")
_SEXAGESIMAL = re.compile(r"[+-]?\d+[hd°: ] ?\d[\d ms:.'\"]*")
_LONGEST_CLAUSE = 200


def stated_units(comments: Iterable[str], layout: Layout) -> Iterator[tuple[str, list[str]]]:
    """Each role that is followed by what may be its unit, and that text cut to fewer and fewer words."""
    for clause in re.split(r"[;\n]|\.\s", "\n".join(comments)):
        for mark in _BEFORE_UNIT.finditer(clause[:_LONGEST_CLAUSE]):
            before = re.findall(r"[^\s,#%]+", clause[: mark.start()])
            after = re.split(r"[,)\]]|\s\(|\.$", clause[mark.end() :])[0].split()[:6]
            units = [" ".join(after[:length]) for length in range(len(after), 0, -1)]
            roles: list[str] = []
            for word in reversed(before):
                named = _ROLES_OF.get(squash(word), [layout.title(word).role or ""])
                if named == [""] and squash(word) not in _LINKS:
                    break
                roles += filter(None, named)
            of_errors = re.search(r"(?i)\b(errors?|uncertaint(y|ies))\b", " ".join(before))
            yield from ((role.removesuffix("_error") + "_error" if of_errors else role, units) for role in roles)


def stated_values(comments: Iterable[str]) -> Iterator[tuple[str, str]]:
    """Each key and value. What follows a number is added to the key, as its unit."""
    for line in comments:
        for key, value, _ in _ASSIGNMENT.findall(re.sub(r"(?i)\b(ref|reference) (time|epoch)", r"\1_\2", line)):
            first, _, rest = value.partition(" ")
            has_unit = rest and number(first) is not None and not _SEXAGESIMAL.fullmatch(value)
            yield (f"{key} ({rest.strip('()[] ')})", first) if has_unit else (key, value)
