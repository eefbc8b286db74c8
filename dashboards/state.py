"""What every view's state has in common: it follows the settings, but only while its view is shown."""

from collections.abc import Callable
from typing import Any, ClassVar

import param

from fivevec_core.errors import InputError
from fivevec_dashboards.runner import Runner
from fivevec_dashboards.session import Session
from fivevec_dashboards.settings import output, setting_names


class ViewState(param.Parameterized):
    """Knows no widgets. A subclass declares settings and outputs, and computes them in `refresh`."""

    view: ClassVar[str]
    # Settings that `refresh` need not hear of.
    passive: ClassVar[frozenset[str]] = frozenset()

    # The share done of work under way, or None.
    progress = output()
    problem = output()

    def __init__(self, session: Session, **settings: Any) -> None:
        super().__init__(**settings)
        self.session, self.runners, self._stale = session, list[Runner](), True
        session.param.watch(self._changed, [*setting_names(Session), "opening", "problem"])
        session.param.watch(self.catch_up, "view")
        if own := [name for name in setting_names(type(self)) if name not in self.passive]:
            self.param.watch(self._changed, own)

    def new_runner(self, on_error: Callable[[InputError], None] | None = None) -> Runner:
        """A strand of work that stops when the view is left."""
        self.runners.append(Runner(self.session.schedule, on_error or self.fail))
        return self.runners[-1]

    def fail(self, error: InputError) -> None:
        """Show a problem. The last good result stays."""
        self.param.update(problem=error, progress=None)

    def attempt(self, action: Callable[[], Any]) -> None:
        """Do something that the user asked for, and show its problem if it has one."""
        try:
            action()
        except InputError as error:
            self.fail(error)

    def advance(self, share: float) -> None:
        """Show progress."""
        self.progress = share

    def cancel(self) -> None:
        """Stop all work."""
        for runner in self.runners:
            runner.cancel()

    def on_key(self, key: str) -> None:
        """Act on a key that was pressed outside any input."""

    def refresh(self) -> None:
        """Start computing the outputs for the current settings."""
        raise NotImplementedError

    def catch_up(self, *_: Any) -> None:
        """Refresh if the view is shown and out of date; stop if it is hidden."""
        if self.session.view != self.view:
            self.cancel()
            self._stale = True
        elif self._stale:
            self._stale = False
            if self.session.opening:
                self.cancel()
                self.param.update(progress=0.0, problem=None)
            else:
                self.attempt(self.refresh)

    def _changed(self, *_: Any) -> None:
        self._stale = True
        self.catch_up()
