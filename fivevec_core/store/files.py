"""Outputs that are whole or absent, and have one writer at a time."""

import contextlib
import glob
import os
import signal
import threading
import uuid
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

from fivevec_core.errors import InputError
from fivevec_core.store.paths import PathLike, cannot_write

_FOLDER_LOCK = ".fivevec.lock"
# The end of the name of a file that is not whole yet, as a glob.
_UNFINISHED = f".{'[0-9a-f]' * 8}.part"


def check_new(path: Path, overwrite: bool) -> None:
    """Refuse a file that exists, unless it may be replaced."""
    if path.is_dir() or (path.exists() and not overwrite):
        raise InputError(f"{path} already exists. Choose another name, or remove it first.", "output")


def check_not_inputs(outputs: Iterable[Path], inputs: Iterable[PathLike]) -> None:
    """Refuse to replace a file that is being read, even where files may be replaced."""
    read = {Path(path).resolve() for path in inputs}
    for path in outputs:
        if path.resolve() in read:
            raise InputError(f"{path} is one of the input files. Choose another name.", "output")


@contextlib.contextmanager
def uninterrupted() -> Iterator[None]:
    """Hold Ctrl-C back until a short step is over."""
    # Python interrupts only its main thread, and only if it handles the signal itself.
    if threading.current_thread() is not threading.main_thread() or not callable(signal.getsignal(signal.SIGINT)):
        yield
        return
    pressed = []
    usual = signal.signal(signal.SIGINT, lambda *_: pressed.append(True))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, usual)
        if pressed:
            signal.raise_signal(signal.SIGINT)


@contextlib.contextmanager
def _locked(output: Path, lock_file: Path) -> Iterator[None]:
    """Refuse an output that another thread or process writes. The system frees the lock of one that is killed."""
    import filelock

    # As a singleton, it can be taken again by the thread that holds it.
    # The wait outlasts a look by `is_being_written`.
    lock = filelock.FileLock(lock_file.absolute(), timeout=0.1, is_singleton=True)

    def release() -> None:
        with uninterrupted():
            if lock.lock_counter == 1:
                with contextlib.suppress(OSError):
                    lock_file.unlink()
            lock.release()

    with contextlib.ExitStack() as held:
        try:
            # A mistyped folder is refused here, or filelock would make it.
            lock_file.parent.stat()
            with uninterrupted():
                lock.acquire()
                held.callback(release)
        except filelock.Timeout:
            raise InputError(
                f"Another process is writing {output}. Wait for it, stop it, or choose another name.", "output"
            ) from None
        except OSError as error:
            raise cannot_write(output, error) from error
        yield


@contextlib.contextmanager
def sole_writer_of_file(path: Path) -> Iterator[None]:
    """Keep other writers from a name, and clear away what a killed one left. Readers are not held up."""
    path = path.absolute()
    with _locked(path, path.parent / f".{path.name}.lock"):
        for stale in path.parent.glob(f".{glob.escape(path.name)}{_UNFINISHED}"):
            stale.unlink(missing_ok=True)
        yield


@contextlib.contextmanager
def sole_writer_of_folder(folder: Path) -> Iterator[None]:
    """Make a folder if need be, and keep other writers from it. A new one that stays empty is removed again."""
    is_new = not folder.exists()
    if not (is_new or folder.is_dir()):
        raise InputError(f"{folder} exists and is not a folder. Use a new or empty folder.", "output")
    try:
        _make_folder(folder)
        with _locked(folder, folder / _FOLDER_LOCK):
            for stale in (*folder.glob(f".*{_UNFINISHED}"), *folder.glob(f"jobs/.*{_UNFINISHED}")):
                stale.unlink(missing_ok=True)
            yield
    finally:
        if is_new:
            with contextlib.suppress(OSError):
                folder.rmdir()


def is_being_written(folder: Path) -> bool:
    """Whether a process or thread is the `sole_writer_of_folder`."""
    import filelock

    lock_file = folder / _FOLDER_LOCK
    try:
        # A writer that was killed leaves its file, but not its lock.
        if lock_file.exists():
            with filelock.FileLock(lock_file, timeout=0):
                pass
    except filelock.Timeout:
        return True
    except OSError:
        return lock_file.exists()
    return False


def _make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise cannot_write(folder, error) from error


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A temporary path that becomes one of fivevec's own files only once it is whole and on disk."""
    temporary = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.part")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        temporary.touch()
        yield temporary
        with temporary.open("r+b") as file:
            os.fsync(file.fileno())
        temporary.replace(path)
    except OSError as error:
        raise cannot_write(path, error) from error
    finally:
        with contextlib.suppress(OSError):
            temporary.unlink()


@contextlib.contextmanager
def writing(target: PathLike, overwrite: bool = False, make_folder: bool = False) -> Iterator[Path]:
    """A temporary path that becomes a file that the user named, once it is whole. A second writer is refused."""
    path = Path(target)
    if make_folder:
        _make_folder(path.parent)
    with sole_writer_of_file(path):
        check_new(path, overwrite)
        with replacing(path) as temporary:
            yield temporary
            # Another program may have taken the name meanwhile.
            check_new(path, overwrite)


def write_text(path: Path, text: str) -> None:
    """Replace one of fivevec's own files, whole or not at all."""
    with replacing(path) as temporary:
        temporary.write_text(text, "utf-8")


def write_together(folder: Path, files: Mapping[str, str | Iterable[str]]) -> None:
    """Replace files that belong together, each given as text or its pieces. None appears until all are written."""
    with contextlib.ExitStack() as unfinished:
        for name, text in reversed(list(files.items())):
            with unfinished.enter_context(replacing(folder / name)).open("w", encoding="utf-8") as file:
                file.writelines([text] if isinstance(text, str) else text)
        with uninterrupted():
            unfinished.close()


def is_free(folder: Path) -> bool:
    """Whether a folder holds nothing but the lock of `sole_writer_of_folder`."""
    return all(entry.name == _FOLDER_LOCK for entry in folder.glob("*"))


@contextlib.contextmanager
def changing(path: Path, lock: Path, timeout_s: float, setting: str | None = None) -> Iterator[None]:
    """Hold a lock that other processes respect, while a small file is read and written anew."""
    import filelock  # Slow to import, and a plain search does without.

    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with filelock.FileLock(lock, timeout_s):
            yield
    except OSError as error:
        cause = error.strerror or "another program holds its lock"
        raise InputError(f"{path} could not be saved: {cause}. Fix that, and try again.", setting) from None
