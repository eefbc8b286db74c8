"""Who is at the page: a student, whose progress is kept under a name, or the lecturer, who may see everyone's."""

import hmac
import re
from typing import Any

import fivevec_plots as plots
from fivevec_core import InputError, tasks
from fivevec_dashboards.runtime.progress import class_table
from fivevec_dashboards.runtime.site import Site, check_name
from fivevec_dashboards.session import GUEST, Session

# Rows, and the columns' names.
ClassTable = tuple[list[dict[str, Any]], list[str]]


class Student:
    """The name is the session's `owner`."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self._last_name = session.owner
        self._noted: set[tuple[str, str, str]] = set()

    def note_lesson(self, lesson: str, how_far: str) -> None:
        """A failure is only noted, so that the lesson is shown all the same."""
        try:
            step = self._name(), lesson, how_far
            if step not in self._noted:
                self._session.site.progress.note_lesson(*step)
                self._noted.add(step)
        except InputError as error:
            tasks.words.note(error.template)

    def note_answer(self, code: str, answer: str, points: int) -> None:
        """To a blind challenge."""
        self._session.site.progress.note_answer(self._name(), code, answer, points)

    def take_new_name(self) -> None:
        """What a guest has done goes over to the first name that they type."""
        old = self._last_name
        new = self._name()
        self._last_name = new
        if re.fullmatch(rf"{GUEST}\w+", old):
            self._session.site.progress.rename(old, new)
        elif old.lower() != new.lower():
            tasks.words.note(f"What was done as {old} stays under that name.")

    def _name(self) -> str:
        name = self._session.owner
        if not name:
            raise InputError("Your progress is kept under a name. Type one.", "owner")
        check_name(name, "owner")
        return name


class Lecturer:
    """On a shared server, whoever has typed its `key`."""

    def __init__(self, site: Site) -> None:
        self._site = site
        self.key = ""

    @property
    def is_admitted(self) -> bool:
        """Whether the class may be shown."""
        return not self._site.shared or hmac.compare_digest(self.key.encode(), self._site.lecturer_key.encode())

    def class_table(self) -> ClassTable:
        """Every student's progress."""
        if not self.is_admitted:
            raise InputError("That is not the key. Look in the terminal in which the server runs.", "key")
        return class_table(self._site.progress.records(), list(plots.LESSONS))
