"""Entry point: parse, run one command, and turn a user's mistake into one message and exit code 2."""

import argparse
import contextlib
import gc
import os
import signal
import sys
import threading
from collections.abc import Iterator, Sequence
from typing import Any

from fivevec_cli import messages
from fivevec_cli.messages import tell
from fivevec_core import InputError
from fivevec_core.memory import keep_freed_memory

# By then, the clean-up in which Python had to drop a KeyboardInterrupt is over.
_REPEAT_CTRL_C_S = 0.02


def main(arguments: Sequence[str] | None = None) -> int:
    """Run `fivevec`."""
    messages.print_in_any_encoding()
    # Our own threads use the cores; idle BLAS threads would only spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Importing Numba makes so many objects that collecting garbage meanwhile costs a tenth of a second.
    gc.set_threshold(1_000_000)
    args = argparse.Namespace(command=None)
    try:
        with _never_losing_ctrl_c():
            # These import NumPy and Numba, which must come after all of the above.
            from fivevec_cli.arguments import module_of, parse

            args = parse(sys.argv[1:] if arguments is None else list(arguments))
            from fivevec_core.jit import on_first_compile

            if args.command in ("search", "follow-up"):
                keep_freed_memory()
            on_first_compile(_tell_of_compiling)
            with messages.showing_notes(args):
                module_of(args.command).run(args)
    except InputError as error:
        tell(f"error: {error.worded(messages.wording_of(args))}")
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
    # All is written. While Python ends, it would report a Ctrl-C with a traceback, and then ignore it.
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    gc.freeze()
    sys.exit(code)


@contextlib.contextmanager
def _never_losing_ctrl_c() -> Iterator[None]:
    """End in KeyboardInterrupt after Ctrl-C, even if a finaliser drops it or a library makes another error of it."""
    is_main_thread = threading.current_thread() is threading.main_thread()
    if not is_main_thread or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return
    pressed = False
    repeats: list[threading.Timer] = []
    usual_hook = sys.unraisablehook

    def interrupt(*_: object) -> None:
        nonlocal pressed
        pressed = True
        raise KeyboardInterrupt

    def repeat_if_dropped(dropped: Any) -> None:
        if dropped.exc_type is KeyboardInterrupt:
            repeats.append(threading.Timer(_REPEAT_CTRL_C_S, os.kill, (os.getpid(), signal.SIGINT)))
            repeats[-1].start()
        elif not pressed:
            usual_hook(dropped)

    sys.unraisablehook = repeat_if_dropped
    signal.signal(signal.SIGINT, interrupt)
    try:
        yield
    finally:
        for repeat in repeats:
            repeat.cancel()
        signal.signal(signal.SIGINT, signal.default_int_handler)
        sys.unraisablehook = usual_hook
        if pressed:
            raise KeyboardInterrupt


def _tell_of_compiling(kept: bool) -> None:
    if kept:
        tell("compiling the numerical kernels; this happens once and takes under a minute")
    else:
        tell(
            "note: no folder for compiled kernels can be written, so every run spends up to a minute compiling. "
            "Set NUMBA_CACHE_DIR to a writable folder to keep them."
        )
