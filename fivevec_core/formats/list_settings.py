"""The settings in a candidate list's comments: PyFstat's parameters, LALSuite's command line, and `key = value`."""

import ast
import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from fivevec_core.formats.candidate_columns import CANDIDATES, UNMODELLED
from fivevec_core.formats.table import Table
from fivevec_core.formats.text import number
from fivevec_core.formats.titles import HARMLESS, Title, read_title, squash

# How a search was run, which changes no candidate. The ranges that it covered are among these.
_HARMLESS_SETTINGS = re.compile(
    "|".join(
        [
            r"d?(alpha|delta|freq|f\ddot)(band)?|(alpha|delta|f\d)s|sky\w+|\w*partition\w*|(min|max)(coverfreq|braking)",
            r"(min|max)starttime1?|spindownage|strictspindownbounds|grid\w*|\w*metric\w*|\w*mismatch\w*|gamma2?refine",
            r"(output|print|fname|timer|getmax|loudest|recalc|sort|count)\w*|log|label|outdir|workingdir|clean|seed",
            r"datafiles1?|sftfilepattern|timestampsfiles|segmentlist|\w*ephem\w*|inject\w+|randseed|assumesqrtsx",
            r"\w*threshold|peakthrf|\w*candidatestokeep|ncand1|clusteronscanline|semicohtoplist|rankingstatistic",
            r"\w*bsgl\w*|fstar0\w*|olgx|\w*fstat\w*|dterms\w*|\w*rngmed\w*|ssbprec\w*|usenoiseweights|resampfft\w+",
            r"nstacksmax|tstack|nsteps|nwalkers|ntemps|log10betamin|rhohatmax|thetainitial|inputarrays",
            r"readingmethod|cudadevicename|detectors|ifos|tsft|nsegs|dtglitchmin|version|created|user|hostname",
        ]
    )
)
_OPTION = re.compile(r"""(?<!\S)--([\w-]+)(?:[= ](?!--)("[^"]*"|\S+))?""")
_KEY = r"""([A-Za-z][\w./]*(?: ?[(\[][^)\]]*[)\]])?)['"]?\s*[=:]\s*"""
# A key, and all that follows it up to a separator or the next key.
_ASSIGNMENT = re.compile(rf"""{_KEY}['"]?(.+?)(?=\s*(?:[;'"}}]|,\s|,$|$)|,?\s+{_KEY})""")
_SEXAGESIMAL = re.compile(r"[+-]?\d+[hd°: ] ?\d[\d ms:.'\"]*")
_OFF = {"", "none", "false", "no", "off", "0", "0.0"}


@dataclass
class ListSettings:
    """values: by role, those that hold for every row. unmodelled: keys, by what they add to the signal.

    unknown: a program's settings of unknown meaning. unread: numbers in free comments that are not used.
    """

    values: dict[str, tuple[Title, str]] = field(default_factory=dict)
    unmodelled: dict[str, list[str]] = field(default_factory=dict)
    unknown: list[str] = field(default_factory=list)
    unread: list[str] = field(default_factory=list)


def is_off(value: str) -> bool:
    """Whether a cell or setting says that something is absent."""
    return value.lower() in _OFF or number(value) == 0


def read_settings(table: Table) -> ListSettings:
    """All that a list's comments and captions set."""
    settings = ListSettings()
    # The lines that open with a dash are ECSV's description of its columns.
    remarks = (remark.lstrip(" \t#%/") for remark in table.remarks)
    text = "\n".join(remark for remark in remarks if not re.match(r"- \{|-{3,}$", remark))
    for key, value, origin in _stated(text):
        title = read_title(key, CANDIDATES.columns)
        is_range = origin == "option" and title.role != "ref_time" and title.role not in UNMODELLED
        if (is_range or title.role is None or title.role in UNMODELLED) and _HARMLESS_SETTINGS.fullmatch(squash(key)):
            continue
        is_prose = origin == "comment" and number(value) is None and not title.role
        if title.role in (HARMLESS, "name", "rank") or is_prose:
            continue
        if title.role in UNMODELLED:
            if not is_off(value):
                settings.unmodelled.setdefault(title.role, []).append(key)
        elif title.role is None:
            if origin == "comment":
                # LALSuite describes its data in sentences that only look like settings.
                if not re.search(r"\]|\(.*\)", key.partition(" ")[2]):
                    settings.unread.append(key)
            elif not is_off(value):
                settings.unknown.append(key)
        elif origin != "comment" or re.match(r"[+-]?[.\d]", value):
            earlier = settings.values.setdefault(title.role, (title, value))[1]
            if earlier != value and number(earlier) != number(value) and not table.title(title.role):
                raise table.error(f"its comments give {key} as {earlier} and as {value}. Give it a column of its own.")
    return settings


def _stated(text: str) -> Iterator[tuple[str, str, str]]:
    """Each key and value, and where it stands: as a "parameter" of PyFstat, an "option", or in a "comment"."""
    while found := _parameters(text):
        parameters, text = found
        for key, node in _items(parameters):
            # What an MCMC samples has a column, and a dict for its prior. What it holds fixed has only a number here.
            pairs = _items(node) if key == "theta_prior" else [(key, node)]
            for name, value in pairs:
                if not (key == "theta_prior" and isinstance(value, ast.Dict)):
                    yield name, _plain(value), "parameter"
    for line in text.splitlines():
        if options := _OPTION.findall(line):
            for key, value in options:
                yield key, value.strip('"') or "true", "option"
            continue
        for key, value, _ in _ASSIGNMENT.findall(re.sub(r"(?i)\b(ref|reference) (time|epoch)", r"\1_\2", line)):
            first, _, rest = value.partition(" ")
            if rest and number(first) is not None and not _SEXAGESIMAL.fullmatch(value):
                # If what follows the number is not a unit of this key, the key is listed as not used.
                yield f"{key} {rest}", first, "comment"
            else:
                yield key, value, "comment"


def _parameters(text: str) -> tuple[ast.expr, str] | None:
    """PyFstat's first dict of parameters, which is parsed and never run, and the text without it."""
    opening = re.search(r"parameters:\s*\{", text)
    if not opening:
        return None
    start = opening.end() - 1
    depth = 0
    for brace in re.finditer(r"[{}]", text[start:]):
        depth += 1 if brace[0] == "{" else -1
        if depth == 0:
            end = start + brace.end()
            # An object that prints as <…> is not valid Python.
            source = re.sub(r"<[^<>]*>", "None", text[start:end])
            try:
                return ast.parse(source, mode="eval").body, text[: opening.start()] + text[end:]
            except (SyntaxError, ValueError, RecursionError):
                return None
    return None


def _items(node: ast.expr) -> list[tuple[str, ast.expr]]:
    if not isinstance(node, ast.Dict):
        return []
    return [(_plain(key), value) for key, value in zip(node.keys, node.values, strict=True) if key]


def _plain(node: ast.expr) -> str:
    """A value as text. NumPy prints a number as np.float64(…)."""
    if isinstance(node, ast.Call) and len(node.args) == 1:
        node = node.args[0]
    return ast.unparse(node).strip("'\"")
