"""One candidate's outcome, as it is listed and kept in a folder."""

import html
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from fivevec_core.followup.inspection import Inspection
from fivevec_core.formats.candidates import notes
from fivevec_core.physics.source import Source

DOCUMENT = "follow-up.json"


@dataclass(frozen=True, eq=False)
class Followed:
    """One candidate's outcome. `record` is its JSON object, and `inputs` those of the data that it was followed in.

    The rows of a list have no `inspection`, and one that could not be read has no `start`.
    """

    start: Source | None
    record: dict[str, Any]
    inputs: list[dict[str, Any]]
    inspection: Inspection | None = None
    other_cells: Mapping[str, str] = field(default_factory=dict)

    def entry(self, data_label: str) -> notes.Entry:
        """Its row of candidates.csv. The verdict and the note of a saved list stay, and its old results go."""
        start = notes.entry_for(self.start, data_label) if self.start else {"data": data_label}
        saved, own = notes.split_cells(self.other_cells)
        annotation = {field: saved[field] for field in notes.ANNOTATIONS if field in saved}
        return {**start, **notes.outcome_of(self.record), **annotation, "other_cells": own}


def report_name(number: int) -> str:
    """That of a row's report."""
    return f"candidate-{number:04d}.html"


def with_verdict(report: str, record: Mapping[str, Any]) -> str:
    """A report with the verdict and the reason of a JSON object, which a later second look may have changed."""
    verdict, reason = record["verdict"], html.escape(record["reason"])
    report = re.sub(r": [a-z-]+(?=</title>|</h1>)", f": {verdict}", report, count=2)
    return re.sub(
        r'<h1 class=".*?"(>.*</h1>\s*<p>)[^<]*?(?= ?<)',
        lambda old: f'<h1 class="{verdict}"{old[1]}{reason}',
        report,
        count=1,
    )
