"""Stars of Cas A's age in half a year of LALSuite's data: are they confirmed, and do the upper limits cover them?

python benchmarks/young_stars.py confirm [COUNT [SEED]]
python benchmarks/young_stars.py limits [COUNT [SEED]]
"""

import json
import math
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
from cases import Case
from tools import ASD, run

import fivevec_core as fv
from fivevec_core.data.targets import target
from fivevec_core.physics.braking import braking_spin
from fivevec_core.physics.time import YEAR_S
from fivevec_core.search.grid.cell import Cell
from fivevec_core.search.grid.plan import plan_grid
from fivevec_core.search.maps.coarse import CoarseBand, aligned_bands, span_gps_s
from fivevec_core.search.noise.whiten import whiten
from fivevec_core.search.pipeline import search_cells

CAS_A = target("Cas A")
AGE_YEARS, DAYS, DEPTH = 330, 182.6, 50
WIDTH_HZ = 0.004
# Each network's detectors and their noise levels.
NETWORKS = {
    "equal": {"H1": ASD, "L1": ASD},
    "unequal": {"H1": 6 * ASD, "L1": ASD},
    "with Virgo": {"L1": ASD, "V1": 3 * ASD},
}


def young_star(rng: np.random.Generator, low_hz: float, ref_time: float, h0: float) -> fv.Source:
    """With a braking index from 2 to 7, and a random orientation."""
    freq, index = low_hz + WIDTH_HZ * rng.random(), rng.uniform(2, 7)
    f1dot = -freq / ((index - 1) * AGE_YEARS * YEAR_S)
    spins = (freq, f1dot, *(braking_spin(order, freq, f1dot, index) for order in (2, 3)))
    star = fv.Source(CAS_A.sky, spins, ref_time, 1.0, rng.uniform(-1, 1), rng.uniform(-45, 45), rng.uniform(0, 360))
    return replace(star, amplitude=h0 / star.h0)


def searched(case: Case, low_hz: float, folder: Path, asds: list[float]) -> dict:
    """Make the data, and search them in jobs."""
    (folder / "sfts").mkdir()
    wings_hz = 1.05e-3 * low_hz + 0.02
    case.write_sfts(folder / "sfts", low_hz - wings_hz, 2 * wings_hz + 0.02, asds)
    region = f"--target CasA --age {AGE_YEARS} --freq {low_hz} {low_hz + WIDTH_HZ}"
    return json.loads(run(f"fivevec search sfts {region} -o search --json", folder).output)


def confirm(count: int, seed: int) -> None:
    """`search --age -o`, and then `follow-up --candidates` with no other option."""
    confirmed, pulls = 0, []
    for number in range(count):
        rng = np.random.default_rng([seed, number])
        low_hz = round(rng.uniform(50, 180), 2)
        case = Case(fv.Source(CAS_A.sky, (low_hz,), 1e9), ("H1", "L1"), DAYS, int(rng.integers(1, 2**30)))
        star = young_star(rng, low_hz, round(sum(case.span_gps_s) / 2), ASD / DEPTH)
        with tempfile.TemporaryDirectory() as name:
            best = searched(replace(case, source=star), low_hz, Path(name), [ASD, ASD])["candidates"][0]
            followed = run("fivevec follow-up --candidates search --json", Path(name))
        rows = [row for row in json.loads(followed.output)["candidates"] if row["verdict"] == "signal-like"]
        own = [row for row in rows if abs(row["freq"] - star.at(row["ref_time"]).spins[0]) < 4 * row["freq_error"]]
        index = star.spins[0] * star.spins[2] / star.spins[1] ** 2
        text = f"{star.spins[0]:8.3f} Hz, n = {index:.3f}, cos ι {star.cos_iota:+.2f}, CR {best['cr']:5.1f}:"
        if own and own[0]["model"] == "steady":
            confirmed += 1
            pulls.append((own[0]["braking_index"] - index) / own[0]["braking_index_error"])
            text += " steady, n = {braking_index:.3f} ± {braking_index_error:.3f}".format(**own[0])
        else:
            text += " not confirmed"
        print(f"{text}; {len(rows) - len(own)} others pass; follow-up {followed.cpu_s:.0f} s", flush=True)
    print(f"{confirmed} of {count} confirmed as steady. The braking indices' pulls have an rms of {np.std(pulls):.2f}.")


def limits(count: int, seed: int) -> None:
    """Stars at a sub-band's limit are added to its noise before cleaning, and the cells around each are searched."""
    for number, (label, asds) in enumerate(NETWORKS.items()):
        rng = np.random.default_rng([seed, number])
        low_hz = round(rng.uniform(50, 70), 2)
        case = Case(fv.Source(CAS_A.sky, (low_hz,), 1e9), tuple(asds), DAYS, int(rng.integers(1, 2**30)))
        with tempfile.TemporaryDirectory() as name:
            (limit,) = searched(case, low_hz, Path(name), list(asds.values()))["upper_limits"]
            bands = fv.read_network(Path(name) / "sfts")
        stated = limit["region"]
        region = fv.Region(CAS_A.sky, stated["freq"], stated["f1dot"], ref_time=stated["ref_time"])
        stars = (young_star(rng, low_hz, region.epoch, limit["h0_95"]) for _ in range(count))
        found = sum(least_log10_p(bands, region, star) < limit["loudest_log10_p"] for star in stars)
        error = math.sqrt(0.95 * 0.05 / count)
        print(
            f"{label}: h0 < {limit['h0_95']:.3g}; {found} of {count} found, {found / count:.1%} ± {error:.1%}",
            flush=True,
        )


def least_log10_p(bands: list[fv.Band], region: fv.Region, star: fv.Source) -> float:
    """Among the search's own cells near a star."""
    workers = fv.Workers()
    bands = aligned_bands([fv.inject(band, star) for band in bands], workers)
    grid = plan_grid(bands[0].detector, span_gps_s(bands), region, 3, fv.Recipe())
    coarse_band = CoarseBand.of(whiten(bands, region, workers), grid, workers)

    track = grid.f1dot.nearest(star.spins[1])

    def is_near(cell: Cell) -> bool:
        has_f2dot = np.abs(np.subtract(cell.f2dots, star.spins[2])).min() < 2 * grid.f2dot_step
        return has_f2dot and np.abs(np.subtract(cell.coarse_tracks, track)).min() < grid.tracks_per_coarse

    (best,), _ = search_cells(coarse_band, 1, workers, [cell.number for cell in grid.cells() if is_near(cell)])
    return best.log10_p_value


if __name__ == "__main__":
    trial, usual_count = {"confirm": (confirm, 20), "limits": (limits, 200)}[sys.argv[1]]
    given = list(map(int, sys.argv[2:]))
    trial(*given, *(usual_count, 1)[len(given) :])
