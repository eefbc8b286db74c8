"""Long lists: the cost of a row, what is kept, and memory, in a year of H1 and L1 SFTs from LALSuite with lines."""

import argparse
import json
import math
import tempfile
from dataclasses import replace
from pathlib import Path

import lalpulsar
import numpy as np
from cases import SFT_S, injections, line_amplitude
from tools import ASD, EARTH, REF_TIME, SUN, Run, hardware, run

import fivevec_core as fv
from fivevec_core.data import tables
from fivevec_core.physics.detectors import triad
from fivevec_core.sensitivity.simulated_cases import SimulatedCase
from fivevec_core.store.spreadsheet import csv_text

DETECTORS = "H1", "L1"
LOW_HZ = 100.0
# The data are made in slices, since LALSuite's time for a star grows with the band. No track crosses into the next.
SLICE_HZ = 0.25
EDGE_HZ = 0.02
LINES_PER_SLICE = 2
NEAR = 5e-5, 2e-12, 0.1
FAR = 2e-4, 1e-11, 1.0


def random_star(rng: np.random.Generator, slices: int, cr: float = 0) -> fv.Source:
    """`cr` is its mean CR at T_FFT = 3 in both detectors; with 0 it is only a place to start from."""
    freq = LOW_HZ + SLICE_HZ * rng.integers(slices) + rng.uniform(EDGE_HZ, SLICE_HZ - EDGE_HZ)
    sky = fv.Sky(rng.uniform(0, 360), math.degrees(math.asin(rng.uniform(-1, 1))))
    star = fv.Source(sky, (freq, rng.uniform(-2e-10, 2e-11)), REF_TIME, 1e-26, rng.uniform(-1, 1), rng.uniform(0, 90))
    if not cr:
        return star
    year = replace(fv.scenario("noise"), source=star, asd=ASD)
    return SimulatedCase(tuple(replace(year, detector=name) for name in DETECTORS)).with_star(cr).source


def start_near(star: fv.Source, radii: tuple[float, float, float], rng: np.random.Generator) -> fv.Source:
    """Anywhere within the radii."""
    _, east, north = triad(star.sky.ra_deg, star.sky.dec_deg)
    tilt = math.radians(radii[2]) * np.sqrt(rng.random()) * np.exp(2j * np.pi * rng.random())
    sky = fv.Sky.from_vector(star.sky.vector() + tilt.real * east + tilt.imag * north)
    return replace(star, sky=sky, spins=tuple((star.spins + rng.uniform(-1, 1, 2) * radii[:2]).tolist()))


def make_data(folder: Path, slices: int, stars: list[fv.Source], rng: np.random.Generator) -> None:
    """SFTs in the O3 gaps. Each slice gets lines of ×2 to ×200, each in one detector."""
    (folder / "sfts").mkdir(parents=True)
    for name in DETECTORS:
        segments = tables.science_segments("O3", name)
        starts = np.concatenate([np.arange(math.ceil(start), end - SFT_S, SFT_S) for start, end in segments])
        np.savetxt(folder / name, np.stack([starts, 0 * starts], axis=1), "%d")
    for number in range(slices):
        low = LOW_HZ + number * SLICE_HZ
        own = ",".join(injections(star) for star in stars if low < star.spins[0] < low + SLICE_HZ)
        run(
            f"lalpulsar_Makefakedata_v5 --IFOs H1,L1 --timestampsFiles H1,L1 --sqrtSX {ASD},{ASD} --outSFTdir sfts "
            f"--fmin {low} --Band {SLICE_HZ} --outLabel s{number}x --randSeed {rng.integers(1, 2**30)} "
            f"--ephemEarth {EARTH} --ephemSun {SUN} {own and '--injectionSources'} {own}",
            folder,
        )
        for _ in range(LINES_PER_SLICE):
            (path,) = folder.glob(f"sfts/*-*_{rng.choice(DETECTORS)}_*s{number}x*")
            add_line(path, low + rng.uniform(EDGE_HZ, SLICE_HZ - EDGE_HZ), line_amplitude(2 * 100 ** rng.random()))
    # The lines are on no list, and the built-in one has lines that these data lack.
    (folder / "lines.csv").write_text("low_hz,high_hz\n59.9,60.1\n")


def add_line(path: Path, freq_hz: float, strain: float) -> None:
    """A steady sinusoid, into a file of SFTs."""
    sfts = lalpulsar.LoadSFTs(lalpulsar.SFTdataFind(str(path), None), -1, -1)
    first = sfts.data[0]
    offsets = (freq_hz - first.f0) * SFT_S - np.arange(first.data.length)
    shape = strain / 2 * SFT_S * np.exp(1j * np.pi * offsets) * np.sinc(offsets)
    for sft in sfts.data:
        sft.data.data += (shape * np.exp(2j * np.pi * (freq_hz * (float(sft.epoch) - REF_TIME) % 1))).astype("c8")
    path.unlink()
    lalpulsar.WriteSFTVector2NamedFile(sfts, str(path), "rectangular", 0, "")


def follow(folder: Path, name: str, starts: list[fv.Source], radii: tuple[float, ...]) -> tuple[Run, list[dict]]:
    """One process on one thread, into a folder."""
    columns = ["freq", "f1dot", "ra_deg", "dec_deg", "ref_time"]
    rows = [dict(zip(columns, (*one.spins, one.sky.ra_deg, one.sky.dec_deg, REF_TIME), strict=True)) for one in starts]
    (folder / f"{name}.csv").write_text(csv_text(rows, columns))
    flags = "--freq-radius {} --f1dot-radius {} --sky-radius {}".format(*radii)
    done = run(
        f"fivevec follow-up sfts --candidates {name}.csv {flags} --lines lines.csv --workers 1 -o {name}", folder
    )
    print(f"  {done.cpu_s / len(starts):.3f} s of CPU time a row, and {done.peak_mib:.0f} MiB")
    return done, json.loads((folder / name / "follow-up.json").read_text())["candidates"]


def found(records: list[dict], stars: list[fv.Source]) -> int:
    """How many of the first rows pass, at their star's frequency."""
    pairs = zip(records, stars, strict=False)
    return sum(one["verdict"] == "signal-like" and abs(one["freq"] - star.spins[0]) < 1e-7 for one, star in pairs)


def many_rows(folder: Path, rows: int, slices: int, rng: np.random.Generator) -> None:
    """One row in 200 is a weak star. The others lie anywhere. A tenth of them is followed too, for the memory."""
    stars = [random_star(rng, slices, rng.uniform(6, 10)) for _ in range(rows // 200)]
    make_data(folder, slices, stars, rng)
    starts = [start_near(star, NEAR, rng) for star in stars]
    starts += [random_star(rng, slices) for _ in range(rows - len(stars))]
    print(f"{rows:,} rows over {slices * SLICE_HZ:g} Hz, with {len(stars)} stars of CR 6 to 10", flush=True)
    whole, records = follow(folder, "whole", starts, NEAR)
    others = sum(one["verdict"] == "signal-like" for one in records[len(stars) :])
    print(f"  {found(records, stars)} stars are kept, and {others} other rows")
    print(f"  {json.loads((folder / 'whole' / 'follow-up.json').read_text())['funnel']}")
    print("a tenth of them", flush=True)
    tenth, _ = follow(folder, "tenth", starts[::10], NEAR)
    print(f"  the whole list takes {whole.peak_mib / tenth.peak_mib:.2f} times this memory", flush=True)


def far_starts(folder: Path, count: int, slices: int, rng: np.random.Generator) -> None:
    """Stars as an all-sky search with short segments finds them."""
    stars = [random_star(rng, slices, rng.uniform(15, 40)) for _ in range(count)]
    make_data(folder, slices, stars, rng)
    print(f"{count} stars of CR 15 to 40, started up to 1° and 0.2 mHz off", flush=True)
    _, records = follow(folder, "far", [start_near(star, FAR, rng) for star in stars], FAR)
    print(f"  {found(records, stars)} are found", flush=True)


def main() -> None:
    """Make the data in a folder, and measure."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=10_000, help="0 leaves this trial out")
    parser.add_argument("--far", type=int, default=100, help="stars that start far off; 0 leaves this trial out")
    parser.add_argument("--slices", type=int, default=12, help=f"of {SLICE_HZ} Hz")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--keep", metavar="DIR", help="a new folder for the data and the results")
    args = parser.parse_args()
    print(hardware(), flush=True)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(args.keep or name)
        if args.rows:
            many_rows(folder / "many", args.rows, args.slices, np.random.default_rng(args.seed))
        if args.far:
            far_starts(folder / "far", args.far, args.slices, np.random.default_rng([args.seed, 1]))


if __name__ == "__main__":
    main()
