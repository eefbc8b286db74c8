"""Small pieces of HTML that the page and the offline reports share. All text is escaped here."""

import html
from importlib import resources


def asset(name: str) -> str:
    """The text of a file in `fivevec_assets`."""
    return resources.files("fivevec_assets").joinpath(name).read_text("utf-8")


def heading(title: str, caption: str = "") -> str:
    """A card's title, and the line that says what to look for."""
    return (
        f'<h2 class="fv-title">{html.escape(title)}</h2><div class="fv-caption" '
        f'title="{html.escape(caption)}">{html.escape(caption)}</div>'
    )


def headline(main: str, detail: str = "", tone: str = "") -> str:
    """A view's result in one line, with its circumstances under it."""
    return f'<div class="fv-lead {tone}">{html.escape(main)}</div><div class="fv-detail">{html.escape(detail)}</div>'
