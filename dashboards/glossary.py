"""The field's words, which explain themselves wherever they stand. They are in `fivevec_assets/glossary.toml`."""

import html
import re
import tomllib
from dataclasses import dataclass
from importlib import resources
from typing import Any
from urllib.parse import urlencode


def read_words(name: str) -> dict[str, Any]:
    """One of the TOML files of `fivevec_assets`."""
    return tomllib.loads(resources.files("fivevec_assets").joinpath(f"{name}.toml").read_text("utf-8"))


@dataclass(frozen=True)
class Term:
    """`lesson` is the one that defines it."""

    name: str
    lesson: str
    pattern: str
    meaning: str


TERMS = [
    Term(name, lesson, **entry) for lesson, terms in read_words("glossary").items() for name, entry in terms.items()
]
_ANY_TERM = re.compile(rf"\b(?:{'|'.join(f'({term.pattern})' for term in TERMS)})\b", re.IGNORECASE)


def terms_in(text: str) -> list[Term]:
    """Each once, in the order in which they come."""
    return list(dict.fromkeys(map(_term_of, _ANY_TERM.finditer(text))))


def linked(text: str, seen: set[Term] | None = None, lesson: str = "") -> str:
    """Plain text as HTML, in which each term that is not yet `seen` is a link. Those of `lesson` are bold."""
    seen = set() if seen is None else seen

    def link(match: re.Match[str]) -> str:
        term = _term_of(match)
        if term in seen:
            return match[0]
        seen.add(term)
        words = f"<dfn>{match[0]}</dfn>" if term.lesson == lesson else match[0]
        address = learn_address("glossary", term=term.name)
        return f'<a class="fv-word" href="{address}" data-meaning="{html.escape(term.meaning)}">{words}</a>'

    return _ANY_TERM.sub(link, html.escape(text))


def with_meaning(label: str, help_text: str) -> str:
    """A control's help, followed by the meaning of the first term in its label."""
    meanings = [f"{term.name[0].upper()}{term.name[1:]}: {term.meaning}" for term in terms_in(label)]
    return "\n".join([help_text, *meanings[:1]]).strip()


def learn_address(page: str, **settings: str) -> str:
    """For a link to a page of Learn. `assets/page.js` follows it without loading the page anew."""
    return html.escape("?" + urlencode({"view": "learn", "lesson": page, **settings}))


def _term_of(match: re.Match[str]) -> Term:
    assert match.lastindex is not None
    return TERMS[match.lastindex - 1]
