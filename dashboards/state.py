"""What every view's state has in common: it follows the settings, but only while its view is shown."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, ClassVar

import param

from fivevec_core import InputError, InputWarning, PhaseModel
from fivevec_core.errors import collecting_notes
from fivevec_core.inputs.data import Data
from fivevec_core.tasks import challenges
from fivevec_core.tasks.runs import Settings
from fivevec_dashboards.runtime.runner import Runner
from fivevec_dashboards.session import Session
from fivevec_dashboards.settings import Holder, output, setting_names, write_query


@dataclass(frozen=True)
class Headline:
    """A view's result in one line, with its circumstances under it. `tone` is a verdict, and colours it.

    plain: the same for a newcomer, in a sentence.
    """

    main: str
    details: tuple[str, ...] = ()
    tone: str = ""
    plain: str = ""


class ViewState(Holder):
    """Knows no widgets. A subclass declares settings and outputs, and computes them in `refresh`."""

    view: ClassVar[str]
    # Settings that `refresh` need not hear of.
    passive: ClassVar[frozenset[str]] = frozenset()
    needs_data: ClassVar[bool] = True

    headline = output()
    # The share done of work under way, or None.
    progress = output()
    problem = output()
    # What was assumed on the way to the result on show.
    remarks = output(())
    # For each box whose text was refused, why. Its setting still has the last good value.
    refused = output({})
    # What long work would cost, while that waits for `confirm`.
    question = output("")

    def __init__(self, session: Session, **settings: Any) -> None:
        super().__init__(**settings)
        self.session = session
        # The data and the settings of the result on show.
        self.shown_task: tuple[Data, Settings] | None = None
        self._runners: list[Runner] = []
        self._stale = True
        session.states[self.view] = self
        session.param.watch(self._session_changed, [*setting_names(Session), "opened", "problem"])
        session.param.watch(self.catch_up, "view")
        if own := [name for name in setting_names(type(self)) if name not in self.passive]:
            self.param.watch(self._changed, own)

    def query(self) -> dict[str, str]:
        """The settings for the page's address."""
        return write_query(self, {})

    def new_runner(self, on_error: Callable[[InputError], None] | None = None) -> Runner:
        """A runner whose work stops when the view is left."""
        self._runners.append(Runner(self.session.schedule, on_error or self.fail, self.remark))
        return self._runners[-1]

    def fail(self, error: InputError) -> None:
        """Show a problem. The last good result stays, and looks stale."""
        self.param.update(problem=error, progress=None)

    def remark(self, notes: Iterable[InputWarning]) -> None:
        """Show some assumptions, each once."""
        known = {note.template for note in self.remarks}
        if new := {note.template: note for note in notes if note.template not in known}:
            self.remarks = (*self.remarks, *new.values())

    def attempt(self, action: Callable[[], Any]) -> None:
        """Do something that the user asked for, and show its problem or its notes."""
        try:
            with collecting_notes() as notes:
                action()
        except InputError as error:
            self.fail(error)
        self.remark(notes)

    def advance(self, share: float) -> None:
        """Show progress."""
        self.progress = share

    def cancel(self) -> None:
        """Stop all work."""
        for runner in self._runners:
            runner.cancel()

    def on_key(self, key: str) -> None:
        """Act on a key that was pressed outside any input."""

    @property
    def trouble(self) -> InputError | None:
        """Why the result on show is not that of the controls."""
        return self.problem or next(iter(self.refused.values()), None)

    def candidate_on_show(self) -> PhaseModel | None:
        """For the views that show one."""
        return None

    def confirm(self) -> None:
        """Run the work that the `question` asks about."""

    def session_edited(self) -> None:
        """The user has changed a shared setting."""

    def refresh(self) -> None:
        """Start computing the outputs for the current settings."""
        raise NotImplementedError

    def as_command(self) -> str:
        """The command that gives the result on show."""
        data, settings = self.task_to_repeat()
        return settings.as_command(data)

    def as_python(self) -> str:
        """The program that gives the result on show."""
        data, settings = self.task_to_repeat()
        return settings.as_python(data)

    def catch_up(self, *_: Any) -> None:
        """Refresh if the view is shown and out of date; stop if it is hidden."""
        if self.session.view != self.view:
            self.cancel()
            self._stale = True
        elif self._stale:
            self._stale = False
            self.cancel()
            self.param.update(problem=None, remarks=(), question="")
            self.attempt(self.refresh if self.session.opened or not self.needs_data else self.wait_for_data)

    def wait_for_data(self) -> None:
        """Show that the data are being opened, or why they could not be."""
        if self.session.problem:
            raise self.session.problem
        self.progress = 0.0

    def task_to_repeat(self) -> tuple[Data, Settings]:
        """The data and the settings of the result on show."""
        if self.shown_task is None:
            raise InputError("There is no result to repeat yet. Wait for one.")
        if challenges.is_hidden(self.shown_task[0].spec):
            raise InputError("That would give the challenge's answer away. Share the page's address instead.")
        return self.shown_task

    def _session_changed(self, *events: param.parameterized.Event) -> None:
        if not self.session.is_opening and {event.name for event in events} - {"opened", "problem"}:
            self.session_edited()
        self._changed()

    def _changed(self, *_: Any) -> None:
        self._stale = True
        self.catch_up()
