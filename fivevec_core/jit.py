"""How every Numba kernel is compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba import njit
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {"nogil": True, "fastmath": True, "error_model": "numpy"}
_uncached: list[str] = []


def kernel(function: Function) -> Function:
    """Compile serially, cached on disk and without the GIL; threads supply the parallelism.

    Kernels only see finite numbers, so fast maths is safe.
    """
    try:
        return cast(Function, njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:
        # Numba found no folder that it may write to, as in a read-only container.
        _uncached.append(function.__name__)
        return cast(Function, njit(**_OPTIONS)(function))


def inline(function: Function) -> Function:
    """A helper that is merged into the kernels that call it, so that their loops still vectorise."""
    return cast(Function, njit(inline="always", fastmath=True, error_model="numpy")(function))


def on_first_compile(notify: Callable[[bool], None]) -> None:
    """Call `notify` once, if and when a kernel has to be compiled, with whether the result can be kept."""

    class Listener(event.Listener):
        told = False

        def on_start(self, _: event.Event) -> None:
            if not self.told:
                self.told = True
                notify(not _uncached)

        def on_end(self, _: event.Event) -> None:
            pass

    event.register("numba:compile", Listener())
