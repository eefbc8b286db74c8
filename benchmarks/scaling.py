"""How cost grows: with workers, band and spin-down range; the typical follow-up; and `prepare`."""

import json
import shutil
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import h5py
import numpy as np
from tools import SKY, START, hardware, make_sfts, run


def search(folder: Path) -> None:
    """The Weave job, ten times wider in each direction, and on one worker and two."""
    make_sfts(folder, 107.2, 1.3)
    line = f"fivevec search *.sft {SKY} --json --freq 107.39 {{}} --f1dot {{}} 0 --workers {{}}"
    run(line.format(107.4, 0, 2), folder)
    base, wide, deep = (
        run(line.format(*job, 1), folder) for job in ((107.49, -7.5e-10), (108.39, -7.5e-10), (107.49, -7.5e-9))
    )
    print(
        f"Ten times the band:      {wide.cpu_s / base.cpu_s:.1f} times the time, "
        f"{wide.peak_mib:.0f} MiB against {base.peak_mib:.0f}"
    )
    print(f"Ten times the spin-down: {deep.cpu_s / base.cpu_s:.1f} times the time, {deep.peak_mib:.0f} MiB")
    for name, one, job in (("band", wide, (108.39, -7.5e-10)), ("spin-down", deep, (107.49, -7.5e-9))):
        two = run(line.format(*job, 2), folder)
        same = json.loads(one.output)["candidates"] == json.loads(two.output)["candidates"]
        print(
            f"Two workers, ten times the {name} ({one.wall_s:.0f} s on one): "
            f"{one.wall_s / two.wall_s:.2f} times as fast, same candidates: {same}"
        )
    with ThreadPoolExecutor(2) as pool:
        pair = list(pool.map(run, [line.format(107.49, -7.5e-9, 1)] * 2, [folder] * 2))
    print(f"The machine's ceiling, from two separate processes: {2 * deep.wall_s / pair[0].wall_s:.2f} times as fast")
    narrow, whole = (run(f"{line.format(high, -2e-10, 2)} -o out{high}", folder) for high in (107.59, 108.39))
    forecast = json.loads(run(f"{line.format(108.39, -2e-10, 2)} -o unused --dry-run", folder).output)["forecast"]
    print(f"In jobs, five times the band: {whole.peak_mib / narrow.peak_mib:.2f} times the memory")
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
    print(
        f"A whole ladder, two detectors: {run('fivevec follow-up --scenario P3 --detector H1,L1', folder).wall_s:.1f} s"
    )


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
                    file["meta/Detector"], file["quality/simple/DQmask"] = "H1", np.full(4096, 3)
                    file["quality/simple/DQShortnames"] = np.array(["DATA", "CBC_CAT1"], "S")
                file["strain/Strain"].attrs.update(Xstart=START + 4096 * number, Xspacing=1 / 4096)
        done = run(f"fivevec prepare {name} --freq 108 109 -o {name}.h5", folder)
        print(f"prepare, {count} files: {4096 * count / done.wall_s:.0f} times real time, {done.peak_mib:.0f} MiB")


if __name__ == "__main__":
    print(hardware(), flush=True)
    for benchmark in (search, follow_up, prepare):
        with tempfile.TemporaryDirectory() as temporary:
            benchmark(Path(temporary))
    print(f"fivevec --help: {min(run('fivevec --help', Path()).wall_s for _ in range(3)):.2f} s")
