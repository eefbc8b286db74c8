"""A result's small tables, as HTML."""

import html
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from fivevec_core import words


def evidence_table(evidence: Mapping[str, float] | None) -> str:
    """The hypotheses side by side, the likeliest first."""
    facts = words.evidence_facts(evidence).items()
    cells = "".join(f"<li>{html.escape(name)}<b>{value}</b></li>" for name, value in facts)
    return cells and f'<p class="fv-over">Log evidence over noise</p><ol class="fv-evidence">{cells}</ol>'


def check_table(checks: Iterable[tuple[str, str, str]]) -> str:
    """From each check's title, outcome and explanation."""
    rows = (
        f'<tr><th>{html.escape(title)}</th><td class="fv-outcome {html.escape(outcome)}">'
        f"{html.escape(outcome).replace('not-applicable', 'n/a')}</td><td>{html.escape(explanation)}</td></tr>"
        for title, outcome, explanation in checks
    )
    return f'<table class="fv-rows fv-checks">{"".join(rows)}</table>'


def value_table(pairs: Iterable[tuple[str, str]]) -> str:
    """Names and values."""
    rows = (f"<tr><th>{html.escape(name)}</th><td>{html.escape(value)}</td></tr>" for name, value in pairs)
    return f'<table class="fv-rows">{"".join(rows)}</table>'


def funnel_table(steps: Sequence[Mapping[str, Any]], finished: int) -> str:
    """A bar for the rows that are left after each step."""

    def row(name: str, removed: str, left: int) -> str:
        bar = f'<td class="fv-bar" style="--share: {left / max(finished, 1):.2%}">{left:,}</td>'
        return f"<tr><td>{html.escape(name)}</td><td>{removed}</td>{bar}</tr>"

    rows = [row("done", "", finished), *(row(step["step"], f"−{step['removed']:,}", step["left"]) for step in steps)]
    return f'<table class="fv-rows fv-funnel">{"".join(rows)}</table>'
