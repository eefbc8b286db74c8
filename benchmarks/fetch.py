"""`fetch` from the tests' stand-in on loopback, with files like GWOSC's: disk, memory, ten bands, and the rate."""

import argparse
import shutil
import sys
import tempfile
import threading
from pathlib import Path

import h5py
import numpy as np
from tools import START, hardware, run

sys.path.append(str(Path(__file__).parent.parent / "tests"))
from support import writers
from support.archive import Archive

RATE, LENGTH = 4096, 4096


def make_files(folder: Path, count: int) -> list[Path]:
    """Compressed as the real ones are. All hold the same noise, which is quicker to make."""
    noise = np.random.default_rng(0).standard_normal(RATE * LENGTH) * 1e-21
    first = writers.gwosc(folder / "first", noise, START, RATE, "L1", compression="gzip")
    paths = []
    for start in range(START, START + count * LENGTH, LENGTH):
        paths.append(shutil.copy(first, folder / f"L-L1_GWOSC_O3a_4KHZ_R1-{start}-{LENGTH}.hdf5"))
        with h5py.File(paths[-1], "r+") as file:
            file["strain/Strain"].attrs["Xstart"] = start
    return paths


def bytes_in(folder: Path) -> int:
    """Or 0, if a file goes meanwhile."""
    try:
        return sum(path.stat().st_size for path in folder.rglob("*"))
    except OSError:
        return 0


def measure(files: list[Path], bands: int) -> tuple[float, float]:
    """Fetch so many bands of 0.1 Hz. Returns the CPU time and the peak memory."""
    sizes = []
    finished = threading.Event()
    with tempfile.TemporaryDirectory() as name, Archive(files):
        folder = Path(name)

        def watch() -> None:
            while not finished.wait(0.02):
                sizes.append(bytes_in(folder))

        threading.Thread(target=watch, daemon=True).start()
        words = " ".join(f"--freq {100 * number} {100 * number + 0.1}" for number in range(1, bands + 1))
        done = run(f"fivevec fetch --run O3a --detector L1 {words} -o out", folder)
        finished.set()
        size = files[0].stat().st_size
        on_disk = (max(sizes) - bytes_in(folder)) / size
    print(
        f"{len(files)} files, {bands} bands: {len(files) * size / done.wall_s / 1e6:.0f} MB/s, {done.cpu_s:.1f} s",
        end="",
    )
    print(f" of CPU time, {done.peak_mib:.0f} MiB; on the disk at most {on_disk:.2f} files and the output", flush=True)
    return done.cpu_s, done.peak_mib


def main() -> None:
    """Make the files in a temporary folder, and measure."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--files", type=int, default=2, help="the short run's; the long ones have ten times as many")
    args = parser.parse_args()
    print(hardware(), flush=True)
    with tempfile.TemporaryDirectory() as name:
        files = make_files(Path(name), 10 * args.files)
        _, few_mib = measure(files[: args.files], 1)
        one_s, many_mib = measure(files, 1)
        ten_s, _ = measure(files, 10)
    print(f"ten times the files: {many_mib / few_mib:.2f} times the memory")
    print(f"ten bands: {ten_s / one_s:.2f} times the CPU time")


if __name__ == "__main__":
    main()
