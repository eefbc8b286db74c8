"""How cost grows: with workers, band, spin-down range and mismatch; the typical follow-up; and `prepare`."""

import argparse
import itertools
import json
import shutil
import tempfile
from collections import defaultdict
from collections.abc import Iterable
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from operator import attrgetter
from pathlib import Path

import h5py
import numpy as np
from tools import ALPHA, DELTA, REF_TIME, SEGMENT_S, SEGMENTS, SKY, START, Run, hardware, make_sfts, run

import fivevec_core as fv

LINE = f"fivevec search *.sft {SKY} --json --freq 107.39 {{}} --f1dot {{}} 0 --f2dot 0 0 --workers {{}}"
# The Weave job, and that ten times wider in each direction: the highest frequency and the lowest spin-down.
JOBS = {"the job": (107.49, -7.5e-10), "band × 10": (108.39, -7.5e-10), "spin-down × 10": (107.49, -7.5e-9)}


def spread(values: Iterable[float]) -> str:
    """The median and the range."""
    low, middle, high = np.percentile(list(values), [0, 50, 100])
    return f"{middle:.2f} ({low:.2f} to {high:.2f})"


def data_mib(folder: Path, highest_hz: float, f1dot: float) -> float:
    """The samples, weights and noise that a job holds."""
    sky = fv.Sky(*np.degrees([ALPHA, DELTA]))
    region = fv.Region(sky, (107.39, highest_hz), (f1dot, 0), (0, 0), ref_time=REF_TIME)
    band = fv.clean(fv.read(folder / "*.sft", region.detector_range_hz((START, START + SEGMENT_S * SEGMENTS))))
    return (band.samples.nbytes + band.weights.nbytes + band.known_noise().nbytes) / 2**20


def search(folder: Path, repeats: int) -> None:
    """Each round runs every job in turn, so that ratios within it hold while the machine's speed drifts."""
    make_sfts(folder, 107.2, 1.3)
    run(LINE.format(107.4, -2e-10, 2), folder)
    one_worker = defaultdict[str, list[Run]](list)
    two_workers = defaultdict[str, list[Run]](list)
    two_processes = defaultdict[str, list[Run]](list)
    with ThreadPoolExecutor(2) as pool:
        for _, (name, job) in itertools.product(range(repeats), JOBS.items()):
            if name != "the job":
                two_workers[name].append(run(LINE.format(*job, 2), folder))
            one_worker[name].append(run(LINE.format(*job, 1), folder))
            if name != "the job":
                side_by_side = pool.map(run, [LINE.format(*job, 1)] * 2, [folder] * 2)
                two_processes[name].append(max(side_by_side, key=attrgetter("wall_s")))
    for name, job in JOBS.items():
        # A child's peak memory is never below its parent's, so this process must stay small.
        with ProcessPoolExecutor(1) as other:
            data = other.submit(data_mib, folder, *job).result()
        peak = max(done.peak_mib for done in one_worker[name])
        print(f"{name}: {spread(done.wall_s for done in one_worker[name])} s on one worker")
        print(f"    memory: {peak:.0f} MiB, of which {data:.0f} are data and {peak - data:.0f} are not")
        if name == "the job":
            continue
        rounds = list(zip(one_worker["the job"], one_worker[name], two_workers[name], two_processes[name], strict=True))
        lists = [json.loads(done.output)["candidates"] for done in one_worker[name] + two_workers[name]]
        print(f"    CPU time over the job's: {spread(alone.cpu_s / base.cpu_s for base, alone, _, _ in rounds)}")
        print(f"    speed of two workers: {spread(alone.wall_s / pair.wall_s for _, alone, pair, _ in rounds)}")
        process_speeds = [2 * alone.wall_s / both.wall_s for _, alone, _, both in rounds]
        print(f"    of two separate processes: {spread(process_speeds)}")
        print(f"    same candidates in all runs: {all(found == lists[0] for found in lists)}", flush=True)


def mismatches(folder: Path) -> None:
    """What `--mismatch` buys."""
    line = LINE.format(*JOBS["the job"], 1)
    for mismatch in (0.03, 0.2, 0.3):
        pairs = [(run(f"{line} --mismatch {mismatch}", folder), run(line, folder)) for _ in range(3)]
        print(f"--mismatch {mismatch}, CPU time over the default's: {spread(a.cpu_s / b.cpu_s for a, b in pairs)}")


def in_jobs(folder: Path) -> None:
    """Memory, and the dry run's forecast, of a search into a folder."""
    narrow, whole = (run(f"{LINE.format(high, -2e-10, 2)} -o out{high}", folder) for high in (107.49, 108.39))
    print(f"In jobs, ten times the band: {whole.peak_mib / narrow.peak_mib:.2f} times the memory")
    forecast = json.loads(run(f"{LINE.format(108.39, -2e-10, 2)} -o unused --dry-run", folder).output)["forecast"]
    print(
        f"Dry run over real run: CPU time {forecast['cpu_seconds'] / whole.cpu_s:.2f}, "
        f"memory {forecast['memory_bytes'] / 2**20 / whole.peak_mib:.2f}"
    )


def follow_up(folder: Path) -> None:
    """The paper's typical follow-up, and a whole ladder."""
    line = (
        "fivevec search --scenario paper-demo --detector H1,L1,V1 --freq 107.39 107.49 --f1dot -1e-10 -6.26e-11 --json"
    )
    done = run(f"{line} --sky-radius 0.012", folder)
    points = json.loads(done.output)["grid"]["sky_points"]
    print(f"Typical follow-up: {points} sky points, {done.cpu_s:.1f} s of CPU time")
    run("fivevec follow-up --scenario P5 --sky-radius 0", folder)
    ladder = run("fivevec follow-up --scenario P3 --detector H1,L1", folder)
    print(f"A whole ladder, two detectors: {ladder.wall_s:.1f} s")


def prepare(folder: Path) -> None:
    """Two and twenty GWOSC files of 4096 s at 4096 Hz."""
    for name, count in (("few", 2), ("many", 20)):
        (folder / name).mkdir()
        for number in range(count):
            path = folder / name / f"{number}.hdf5"
            if (first := folder / "few" / "0.hdf5").exists():
                shutil.copy(first, path)
            with h5py.File(path, "a") as file:
                if "strain" not in file:
                    file["strain/Strain"] = 1e-21 * np.random.default_rng(0).standard_normal(4096**2)
                    file["meta/Detector"] = "H1"
                    file["quality/simple/DQmask"] = np.full(4096, 3)
                    file["quality/simple/DQShortnames"] = np.array(["DATA", "CBC_CAT1"], "S")
                file["strain/Strain"].attrs.update(Xstart=START + 4096 * number, Xspacing=1 / 4096)
        done = run(f"fivevec prepare {name} --freq 108 109 -o {name}.h5", folder)
        print(f"prepare, {count} files: {4096 * count / done.wall_s:.0f} times real time, {done.peak_mib:.0f} MiB")


def main() -> None:
    """Make the data in a temporary folder, and run every benchmark."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=5)
    repeats = parser.parse_args().repeats
    print(hardware(), flush=True)
    with tempfile.TemporaryDirectory() as name:
        search(Path(name), repeats)
        for benchmark in (mismatches, in_jobs, follow_up, prepare):
            benchmark(Path(name))
    print(f"fivevec --help: {min(run('fivevec --help', Path()).wall_s for _ in range(3)):.2f} s")


if __name__ == "__main__":
    main()
