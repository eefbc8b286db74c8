"""How every Numba kernel is compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba import njit
from numba.core import event
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys

Function = TypeVar("Function", bound=Callable[..., Any])


class _QuickCache(FunctionCache):
    """Loads a kernel without first importing all that Numba can compile, which takes a third of a second."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        rtsys.initialize(target_context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(sig, target_context)


def kernel(function: Function) -> Function:
    """Compile serially, cached on disk and without the GIL; threads supply the parallelism.

    Kernels only see finite numbers, so fast maths is safe.
    """
    compiled: Any = njit(cache=True, nogil=True, fastmath=True, error_model="numpy")(function)
    if type(getattr(compiled, "_cache", None)) is FunctionCache and hasattr(FunctionCache, "_load_overload"):
        compiled._cache.__class__ = _QuickCache
    return cast(Function, compiled)


def inline(function: Function) -> Function:
    """A helper that is merged into the kernels that call it, so that their loops still vectorise."""
    return cast(Function, njit(inline="always", fastmath=True, error_model="numpy")(function))


def on_first_compile(notify: Callable[[], None]) -> None:
    """Call `notify` once, if and when a kernel is missing from the cache."""

    class Listener(event.Listener):
        told = False

        def on_start(self, _: event.Event) -> None:
            if not self.told:
                self.told = True
                notify()

        def on_end(self, _: event.Event) -> None:
            pass

    event.register("numba:compile", Listener())
