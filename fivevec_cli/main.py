"""Entry point: parse, run one command, and turn a user's mistake into one message and exit code 2."""

import gc
import importlib
import os
import sys
from collections.abc import Sequence

from fivevec_cli import messages
from fivevec_cli.arguments import parse
from fivevec_cli.messages import tell
from fivevec_core import InputError, tasks


def main(arguments: Sequence[str] | None = None) -> int:
    """Run `fivevec`. The science is imported only after parsing, so that `--help` answers at once."""
    messages.print_in_any_encoding()
    args = parse(sys.argv[1:] if arguments is None else list(arguments))
    # Our own threads use the cores; idle BLAS threads would only spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Importing Numba makes so many objects that collecting garbage meanwhile costs a tenth of a second.
    gc.set_threshold(200_000)
    if args.command in ("search", "follow-up"):
        _keep_freed_memory()
    tasks.words.on_first_compile(_tell_of_compiling)
    try:
        with messages.showing_notes(args):
            importlib.import_module(f"fivevec_cli.{args.command.replace('-', '_')}").run(args)
    except InputError as error:
        tell(f"error: {error.worded(messages.flags_of(args))}")
        return 2
    except MemoryError:
        fewer_workers = ", or use fewer --workers" if hasattr(args, "workers") else ""
        tell(f"error: out of memory. Narrow the band{fewer_workers}.")
        return 2
    except KeyboardInterrupt:
        in_jobs = args.command in ("search", "fetch") or getattr(args, "candidates", None)
        tell("stopped" + ("; the same command resumes" if in_jobs and args.output else ""))
        return 130
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    return 0


def script() -> None:
    """`main` as a process. Frozen objects are spared a last, pointless collection at exit."""
    code = main()
    gc.freeze()
    sys.exit(code)


def _keep_freed_memory() -> None:
    """Each cell frees maps that the next needs again. Having the system clear them anew costs a tenth of a search."""
    import ctypes

    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        trim_threshold, top_pad, mmap_threshold = -1, -2, -3
        for option, megabytes in ((trim_threshold, 256), (top_pad, 16), (mmap_threshold, 31)):
            mallopt(option, megabytes << 20)
        # With one arena, what one thread has freed serves the others.
        arena_max = -8
        mallopt(arena_max, 1)


def _tell_of_compiling(kept: bool) -> None:
    if kept:
        tell("compiling the numerical kernels; this happens once and takes under a minute")
    else:
        tell(
            "note: no folder for compiled kernels can be written, so every run spends up to a minute compiling. "
            "Set NUMBA_CACHE_DIR to a writable folder to keep them."
        )
