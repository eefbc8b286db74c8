"""When freed memory is kept, and when it is given back to the system."""

import ctypes
import sys


def trim_heap() -> None:
    """The GNU C library keeps what is freed, in pieces that later arrays of other sizes cannot all use."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)


def keep_freed_memory() -> None:
    """Each cell frees maps that the next needs again. Having the system clear them anew costs a tenth of a search."""
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        trim_threshold, top_pad, mmap_threshold = -1, -2, -3
        for option, megabytes in ((trim_threshold, 256), (top_pad, 16), (mmap_threshold, 31)):
            mallopt(option, megabytes << 20)
        # With one arena, what one thread has freed serves the others.
        arena_max = -8
        mallopt(arena_max, 1)
