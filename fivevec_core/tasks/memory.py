"""Giving freed memory back to the system."""

import ctypes
import sys


def trim_heap() -> None:
    """The GNU C library keeps what is freed, in pieces that later arrays of other sizes cannot all use."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)
