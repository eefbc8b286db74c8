"""Stars in orbits, on LALSuite's data: known orbits, a range of them, and the speed against ComputeFstatistic."""

import argparse
import json
import math
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
from cases import Case, injections
from tools import ASD, EARTH, START, SUN, hardware, run

import fivevec_core as fv
from fivevec_core.physics.time import DAY_S, SIDEREAL_DAY_S

KNOWN = ((0.063, 7200, 0.0), (1.8, 18.9 * 3600, 0.0), (69, 41 * DAY_S, 0.4))
# Noise alone moves one ratio of CR by 2%.
KNOWN_SEEDS = 4
STAR = fv.Source(fv.Sky(245, -15.6), (150.0, -1e-12), START + 45 * DAY_S, 1e-24, 0.4, 20.0)
ORBIT = fv.Orbit(1.8, 68023.0, STAR.ref_time)


def known_orbits() -> None:
    """CR at the best of a default search, and h₀ from a follow-up, over those of the same star without an orbit."""

    def measured(*terms: fv.Term) -> np.ndarray:
        return np.mean([in_noise(replace(STAR, terms=terms), seed) for seed in range(1, KNOWN_SEEDS + 1)], axis=0)

    def in_noise(source: fv.Source, seed: int) -> tuple[float, float]:
        bands = [fv.clean(band) for band in Case(source, ("H1", "L1"), 90, seed).bands()]
        cr = fv.run_search(bands, fv.Region.around(source, source.ref_time), top=1).candidates[0].cr
        inspection = fv.follow_up(bands, source, lines=[], off_source=0)
        assert (inspection.verdict, inspection.signal.name) == ("signal-like", "steady"), inspection.reason
        return cr, inspection.estimate.h0

    cr, h0 = measured()
    for asini, period, ecc in KNOWN:
        orbit = fv.Orbit(asini, period, STAR.ref_time + 1234, ecc, 70)
        own_cr, own_h0 = measured(orbit)
        print(f"{orbit.describe()}: CR ×{own_cr / cr:.3f}, h0 ×{own_h0 / h0:.3f}, {own_h0 / STAR.h0:.3f} of the truth")


def range_of_orbits(count: int) -> None:
    """Stars anywhere in a range of about 1,000 orbits. The loss is against the star's own template."""
    rng = np.random.default_rng(1)
    radii = fv.OrbitRadii(0.005, 0.5, 32.0)
    region = replace(fv.Region.around(replace(STAR, terms=(ORBIT,)), STAR.ref_time, 5e-5, 0), orbit_radii=radii)
    losses, pulls = [], []
    for seed in range(count):
        offsets = {name: getattr(ORBIT, name) + rng.uniform(-1, 1) * radius for name, radius in radii.free().items()}
        source = replace(STAR.with_spins(150 + rng.uniform(-2e-5, 2e-5)), terms=(replace(ORBIT, **offsets),))
        bands = [fv.clean(band) for band in Case(source, ("L1",), 90, seed + 1).bands()]
        exact = fv.run_search(bands, fv.Region.around(source, source.ref_time, 0, 0), top=1).candidates[0]
        result = fv.run_search(bands, region, top=3)
        losses.append(1 - result.candidates[0].cr / exact.cr)
        found = fv.follow_up(bands, result.candidates[0], radii=fv.Radii(sky_deg=0), lines=[], off_source=0)
        assert (found.verdict, found.signal.name) == ("signal-like", "steady"), found.reason
        pulls += [
            (getattr(found.model.orbit, name) - true) / getattr(found.estimate, f"{name}_error")
            for name, true in offsets.items()
        ]
    error = np.std(losses, ddof=1) / math.sqrt(count)
    print(f"{result.grid.orbit_count} orbits, {count} stars: mean loss {np.mean(losses):.1%} ± {error:.1%}")
    print(f"  their follow-ups miss the three elements by {np.std(pulls):.2f} of the quoted errors, as an rms")


def against_computefstatistic(folder: Path) -> None:
    """One segment of 10 days, 50 mHz, and the same orbits and frequency step, with each on one thread."""
    orbit = replace(ORBIT, t_asc=START + 5 * SIDEREAL_DAY_S)
    source = replace(STAR, spins=(150.0, 0.0), ref_time=round(orbit.t_asc), amplitude=3e-25, terms=(orbit,))
    ephemerides = f"--ephemEarth {EARTH} --ephemSun {SUN}"
    run(
        f"lalpulsar_Makefakedata_v5 --IFOs L1 --sqrtSX {ASD} --startTime {START} --duration 860400 --fmin 149.7 "
        f"--Band 0.6 --Tsft 300 --outSFTdir . --randSeed 1 {ephemerides} --injectionSources {injections(source)}",
        folder,
    )
    ours = (
        f"fivevec search *.sft --ra 245 --dec -15.6 --ref-time {source.ref_time} --freq 149.975 150.025 --t-fft 10 "
        f"--statistic f --asini 1.785 1.815 --period {orbit.period} --t-asc {orbit.t_asc - 110} {orbit.t_asc + 110} "
        "--workers 1 --json"
    )
    grid = json.loads(run(ours, folder).output)["grid"]
    asinis = round(math.sqrt(grid["orbits"] * 0.03 / (220 * orbit.asini * orbit.rate)))
    t_ascs = round(grid["orbits"] / asinis)
    theirs = (
        f"lalpulsar_ComputeFstatistic_v2 --DataFiles *.sft --Alpha {math.radians(245)} --Delta={math.radians(-15.6)} "
        f"--refTime {source.ref_time} --Freq 149.975 --FreqBand 0.05 --dFreq {grid['freq_step']} {ephemerides} "
        f"{_axis('orbitasini', 1.785, 0.03, asinis)} {_axis('orbitTp', orbit.t_asc - 110, 220, t_ascs)} "
        f"--orbitPeriod {orbit.period} --FstatMethod ResampBest --Dterms 8 --outputLoudest loudest"
    )
    other, own = run(theirs, folder), run(ours, folder)
    their_best = float((folder / "loudest").read_text().split("\ntwoF ")[1].split("=")[1].split(";")[0])
    own_best = json.loads(own.output)["candidates"][0]["statistic"]
    print(f"ComputeFstatistic: {asinis * t_ascs} orbits in {other.cpu_s:.1f} s of CPU time, 2F {their_best:.0f}")
    print(f"fivevec: {grid['orbits']} orbits in {own.cpu_s:.1f} s, 2F {own_best:.0f}")
    print(
        f"CPU time for each orbit, theirs over ours: {other.cpu_s / own.cpu_s * grid['orbits'] / asinis / t_ascs:.1f}"
    )


def _axis(name: str, low: float, width: float, count: int) -> str:
    """ComputeFstatistic's options for so many values, in the middles of equal parts of a range."""
    step = width / count
    return f"--{name} {low + step / 2:.9f} --{name}Band {width - 0.99 * step:.9f} --d{name} {step:.9f}"


def main() -> None:
    """Run some of the three parts, or all."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["known", "range", "speed"])
    parser.add_argument("--stars", type=int, default=12)
    args = parser.parse_args()
    print(hardware(), flush=True)
    if "known" in args.parts:
        known_orbits()
    if "range" in args.parts:
        range_of_orbits(args.stars)
    if "speed" in args.parts:
        with tempfile.TemporaryDirectory() as name:
            against_computefstatistic(Path(name))


if __name__ == "__main__":
    main()
