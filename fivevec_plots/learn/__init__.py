"""The lessons and the paper's figures, computed by the real pipeline from simulated data."""

from collections import deque
from collections.abc import Iterator
from typing import Any

from fivevec_core.errors import InputError, check_choice, listed
from fivevec_core.workers import Workers
from fivevec_plots.learn.exhibits import Exhibit
from fivevec_plots.learn.figures import FIGURES
from fivevec_plots.learn.lessons import LESSONS
from fivevec_plots.learn.settings import LessonSettings

__all__ = ["FIGURES", "LESSONS", "Exhibit", "LessonSettings", "lesson", "lesson_steps"]


def lesson(name: str, **controls: Any) -> Exhibit:
    """One of `LESSONS` or `FIGURES`. `controls` are those of `LessonSettings` that it has."""
    return deque(lesson_steps(name, controls, Workers()), maxlen=1)[0]


def lesson_steps(name: str, controls: dict[str, Any], workers: Workers) -> Iterator[Exhibit]:
    """`lesson` as it fills in."""
    name = check_choice(name, [*LESSONS, *FIGURES], "lesson")
    names = LessonSettings.names_for(name)
    if unknown := controls.keys() - set(names):
        raise InputError(f"{name} has no control {listed(sorted(unknown))}. It has {listed(names) or 'none'}.")
    try:
        settings = LessonSettings(**controls)
    except ValueError as error:
        raise InputError(f"{error} Give another value.") from None
    return (LESSONS.get(name) or FIGURES[name])(workers, *(getattr(settings, control) for control in names))
