"""A small cache that all tabs share."""

from collections.abc import Callable
from typing import Generic, TypeVar

Key = TypeVar("Key")
Value = TypeVar("Value")


class Recent(Generic[Key, Value]):
    """The most recently used results, up to a total `size`. Each step is atomic, so threads need no lock."""

    def __init__(self, most: float, size: Callable[[Value], float] = lambda _: 1) -> None:
        self._most, self._size, self._values = most, size, dict[Key, Value]()

    def get(self, key: Key) -> Value | None:
        """The value, if it is still kept."""
        value = self._values.pop(key, None)
        return value if value is None else self._values.setdefault(key, value)

    def put(self, key: Key, value: Value) -> Value:
        """Keep a value, and let the oldest go."""
        self._values[key] = value
        kept = list(self._values.items())
        while len(kept) > 1 and sum(self._size(held) for _, held in kept) > self._most:
            self._values.pop(kept.pop(0)[0], None)
        return value
