"""A small cache that all tabs share."""

from collections.abc import Callable, Hashable
from typing import Generic, TypeVar

from fivevec_core import InputWarning
from fivevec_core.errors import collecting_notes, note

Value = TypeVar("Value")


class Recent(Generic[Value]):
    """The most recently used results, up to a total `size`. Each step is atomic, so threads need no lock.

    The notes that were issued while a value was made are issued again whenever it is used.
    """

    def __init__(self, most: float, size: Callable[[Value], float] = lambda _: 1) -> None:
        self._most = most
        self._size = size
        self._kept: dict[Hashable, tuple[Value, list[InputWarning]]] = {}

    def __contains__(self, key: Hashable) -> bool:
        return key in self._kept

    def get(self, key: Hashable, make: Callable[[], Value]) -> Value:
        """The value, made now unless it is still kept."""
        kept = self._kept.pop(key, None)
        if kept is None:
            with collecting_notes() as notes:
                kept = make(), notes
        self._kept[key] = kept
        self._drop_oldest()
        value, notes = kept
        for one in notes:
            note(one.template)
        return value

    def _drop_oldest(self) -> None:
        sizes = {key: self._size(value) for key, (value, _) in list(self._kept.items())}
        while len(sizes) > 1 and sum(sizes.values()) > self._most:
            oldest = next(iter(sizes))
            self._kept.pop(oldest, None)
            del sizes[oldest]
