"""Ctrl-C and kills at random moments of `prepare`, `simulate`, `fetch` and a search in jobs: what do they leave?"""

import argparse
import json
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from tools import BIN, START, hardware

sys.path.append(str(Path(__file__).parent.parent / "tests"))
from support import writers
from support.archive import Archive

SIMULATE = "simulate --days 30 --no-gaps --band 107.0 107.8"
COMMANDS = {
    "prepare": "prepare ../wide.h5 --freq 107.05 107.75 -o out",
    "simulate": f"{SIMULATE} -o out",
    "fetch": "fetch --run O3a --detector H1 --freq 10.2 12.2 -o out",
    "search": "search ../wide.h5 --target CasA --freq 107.2 107.6 --f1dot 0 0 --top 3 -o out",
}
FILES, LENGTH_S, RATE_HZ = 6, 8192, 32
SHARE_OF_KILLS = 0.2
# The other signals come at any moment of the run.
SHARE_WHILE_WRITING = 0.8
POLL_S = 0.001
PATIENCE_S = 120


@dataclass(frozen=True)
class Undisturbed:
    """What a command leaves, how long it takes, and for how long at a time it has some unfinished file."""

    contents: dict[str, Any]
    seconds: float
    writing_s: float


def content(path: Path) -> Any:
    """What a file holds, without the times that differ from run to run. One that does not read is None."""
    try:
        if h5py.is_hdf5(path):
            with h5py.File(path) as file:
                return {name: file[name][:].tobytes() for name in file}, repr(dict(file.attrs))
        if path.suffix == ".json":
            return {key: value for key, value in json.loads(path.read_text()).items() if key != "cpu_seconds"}
        return path.read_bytes()
    except (OSError, ValueError, RuntimeError):
        return None


def outputs(folder: Path) -> dict[str, Any]:
    """The content of every file that stands under its final name."""
    paths = [folder / "out", *folder.glob("out/**/[!.]*")]
    return {str(path.relative_to(folder)): content(path) for path in paths if path.is_file()}


def is_writing(folder: Path) -> bool:
    """Whether the band file, or a search's folder, has been begun."""
    return any(folder.glob(".out.*.part")) or (folder / "out").is_dir()


def start(words: list[str], folder: Path) -> subprocess.Popen[str]:
    """Start a command with Ctrl-C enabled, as a terminal does."""
    return subprocess.Popen(
        words,
        cwd=folder,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )


def emptied(folder: Path) -> Path:
    """A folder, with nothing in it."""
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    return folder


def undisturbed(words: list[str], folder: Path) -> Undisturbed:
    """Run a command to its end, and watch it."""
    began = time.monotonic()
    process = start(words, emptied(folder))
    moments = []
    while process.poll() is None:
        if is_writing(folder):
            moments.append(time.monotonic())
        time.sleep(POLL_S)
    errors = process.communicate()[1]
    if process.returncode:
        raise RuntimeError(errors)
    return Undisturbed(outputs(folder), time.monotonic() - began, moments[-1] - moments[0])


def trial(words: list[str], folder: Path, usual: Undisturbed, rng: np.random.Generator) -> list[str]:
    """Interrupt a command once, and run it again. Returns what happened; a fault is in capitals."""
    sent = signal.SIGKILL if rng.random() < SHARE_OF_KILLS else signal.SIGINT
    waits_for_writing, moment = rng.random() < SHARE_WHILE_WRITING, rng.random()
    process = start(words, emptied(folder))
    while waits_for_writing and process.poll() is None and not is_writing(folder):
        time.sleep(POLL_S)
    time.sleep(moment * (usual.writing_s if waits_for_writing else usual.seconds))
    had_ended = process.poll() is not None
    process.send_signal(sent)
    was_complete = (folder / "out").is_file() or (folder / "out" / "upper_limits.csv").exists()
    had_download = (folder / "out.partial" / "download.json").exists()
    errors = process.communicate(timeout=PATIENCE_S)[1]
    left = outputs(folder)
    found = ["too late" if had_ended else sent.name, "left nothing" if not left else "left files"]
    # A shell reports 130 for a process that SIGINT has ended, too.
    stopped = (-sent, 130) if sent == signal.SIGINT else (-sent,)
    # Until the interpreter is up, and so before any of the program runs, it ends in its own way.
    if errors.startswith("Fatal Python error: init_"):
        return ["too early"]
    checks = {
        "BAD FILE": any(usual.contents.get(name) != held for name, held in left.items()),
        "CRASH": process.returncode in (-signal.SIGSEGV, -signal.SIGABRT, -signal.SIGBUS),
        "IGNORED": process.returncode == 0 and not was_complete,
        "WRONG EXIT CODE": process.returncode not in (0, *stopped),
        "LITTER": sent == signal.SIGINT and any(path.parent.name != "out.partial" for path in folder.rglob(".*")),
        "DOWNLOAD LOST": had_download and not left and not (folder / "out.partial" / "download.json").exists(),
        "traceback": "Traceback" in errors,
    }
    if not (folder / "out").is_file():
        jobs = {path: path.stat().st_mtime_ns for path in folder.glob("out/jobs/[!.]*")}
        again = start(words, folder)
        again.communicate(timeout=PATIENCE_S)
        checks["RERUN FAILS"] = again.returncode != 0 or outputs(folder) != usual.contents
        checks["JOB DONE TWICE"] = any(path.stat().st_mtime_ns != stamp for path, stamp in jobs.items())
        checks["LITTER AFTER RERUN"] = any(folder.rglob(".*")) or (folder / "out.partial").exists()
    if any(has_happened for name, has_happened in checks.items() if name.isupper() or "traceback" in name):
        print(f"  {sent.name}, exit {process.returncode}: {errors[:80]!r} ... {errors[-200:]!r}", flush=True)
    return found + [name for name, has_happened in checks.items() if has_happened]


def strain_files(folder: Path) -> list[Path]:
    """Noise in files that are named as GWOSC's are, but sampled more slowly."""
    noise = np.random.default_rng(0).standard_normal((FILES, LENGTH_S * RATE_HZ)) * 1e-22
    starts = range(START, START + FILES * LENGTH_S, LENGTH_S)
    return [
        writers.gwosc(folder / f"H-H1_GWOSC_O3a_4KHZ_R1-{first}-{LENGTH_S}.hdf5", strain, first, RATE_HZ)
        for first, strain in zip(starts, noise, strict=True)
    ]


def main() -> None:
    """Print what the trials of each command came to, and exit with 1 after any fault."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commands", nargs="*", default=list(COMMANDS), help="default: all four")
    parser.add_argument("--trials", type=int, default=50, help="signals that reach each command")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--fivevec", default=str(BIN / "fivevec"), help="the program, such as another version's")
    args = parser.parse_args()
    print(hardware(), flush=True)
    faults = 0
    with tempfile.TemporaryDirectory() as name, Archive(strain_files(Path(name))):
        subprocess.run([args.fivevec, *SIMULATE.split(), "-o", "wide.h5"], cwd=name, check=True, capture_output=True)
        folder = Path(name) / "trial"
        for command in args.commands:
            words = [args.fivevec, *COMMANDS[command].split()]
            # The first run may compile.
            undisturbed(words, folder)
            usual = undisturbed(words, folder)
            rng = np.random.default_rng([args.seed, list(COMMANDS).index(command)])
            counts = Counter[str]()
            while counts["SIGINT"] + counts["SIGKILL"] < args.trials:
                counts.update(trial(words, folder, usual, rng))
            faults += sum(count for event, count in counts.items() if event.isupper() and not event.startswith("SIG"))
            events = ", ".join(f"{event} {count}" for event, count in sorted(counts.items()))
            print(f"{command} ({usual.seconds:.1f} s, {usual.writing_s:.2f} s of it writing): {events}", flush=True)
    print(f"faults: {faults}")
    sys.exit(bool(faults))


if __name__ == "__main__":
    main()
