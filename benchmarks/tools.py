"""What the benchmarks share: running and timing whole processes, and LALSuite's simulator."""

import os
import platform
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

from solar_system_ephemerides import body_ephemeris_path

BIN = Path(sys.executable).parent
EARTH, SUN = (str(body_ephemeris_path(body, "DE405")) for body in ("earth", "sun"))
START, SEGMENT_S, SEGMENTS, REF_TIME = 1238166018, 258492, 121, 1253934018
ALPHA, DELTA, ASD = 3.113189, -0.583579, 5e-24
SKY = f"--ra {ALPHA}rad --dec {DELTA}rad --ref-time {REF_TIME}"
# A process's peak memory starts at its parent's, so a small parent stands between it and the benchmark.
_LAUNCHER = """
import os, sys
_, status, usage = os.wait4(os.posix_spawn(sys.argv[1], sys.argv[1:], os.environ), 0)
print("", usage.ru_utime + usage.ru_stime, usage.ru_maxrss, file=sys.stderr)
sys.exit(bool(status))
"""


@dataclass(frozen=True)
class Run:
    """A finished process."""

    cpu_s: float
    wall_s: float
    peak_mib: float
    output: str


def run(command: str, folder: Path) -> Run:
    """Run a command of this environment in a folder, as the operating system accounts for it."""
    program, *arguments = command.split()
    started = time.perf_counter()
    words = [sys.executable, "-S", "-c", _LAUNCHER, BIN / program, *arguments]
    done = subprocess.run(words, cwd=folder, capture_output=True, text=True, check=False)
    if done.returncode:
        raise RuntimeError(f"{command}\n{done.stderr[-2000:]}")
    cpu_s, peak = map(float, done.stderr.split()[-2:])
    return Run(cpu_s, time.perf_counter() - started, peak / (2**20 if sys.platform == "darwin" else 2**10), done.stdout)


def make_sfts(
    folder: Path, low_hz: float, width_hz: float, extra: str = "", duration_s: int = SEGMENT_S * SEGMENTS
) -> None:
    """A gapless year of L1 SFTs in Gaussian noise."""
    folder.mkdir(exist_ok=True)
    run(
        f"lalpulsar_Makefakedata_v5 --IFOs L1 --sqrtSX {ASD} --startTime {START} --duration {duration_s} "
        f"--fmin {low_hz} --Band {width_hz} --Tsft 1800 --outSFTdir . --randSeed 1 --ephemEarth {EARTH} "
        f"--ephemSun {SUN} {extra}",
        folder,
    )


def hardware() -> str:
    """The processor and its cores."""
    info = Path("/proc/cpuinfo")
    names = (
        [line.split(":")[1].strip() for line in info.read_text().splitlines() if "model name" in line]
        if info.exists()
        else []
    )
    return f"{names[0] if names else platform.processor()}, {os.cpu_count()} cores"
