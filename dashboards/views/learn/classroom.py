"""The lecturer, who may see everyone's progress."""

import hmac
from typing import Any

import fivevec_plots as plots
from fivevec_core import InputError
from fivevec_dashboards.runtime.progress import class_table
from fivevec_dashboards.session import Session

# Rows, and the columns' names.
ClassTable = tuple[list[dict[str, Any]], list[str]]


class Lecturer:
    """On a shared server, whoever has typed its `key`."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self._site = session.site
        self.key = ""

    @property
    def is_admitted(self) -> bool:
        """Whether the class may be shown."""
        return not self._site.shared or hmac.compare_digest(self.key.encode(), self._site.lecturer_key.encode())

    def class_table(self) -> ClassTable:
        """Every student's progress. On a shared server the lecturer is not one of them."""
        if not self.is_admitted:
            raise InputError("That is not the key. Look in the terminal in which the server runs.", "key")
        own = self._session.owner.name.lower() if self._site.shared else None
        students = [record for record in self._site.progress.records() if record["name"].lower() != own]
        return class_table(students, list(plots.LESSONS))
