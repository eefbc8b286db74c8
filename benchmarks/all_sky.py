"""The whole sky at 25 Hz, 1 mHz wide, in a year with the O3 gaps: stars from LALSuite, the cost, and Weave's."""

import argparse
import json
import math
import tempfile
from pathlib import Path

import numpy as np
from tools import ASD, EARTH, REF_TIME, SUN, hardware, run

import fivevec_core as fv
from fivevec_core.physics.sky import TO_ECLIPTIC
from fivevec_core.physics.time import SIDEREAL_DAY_S

FREQ_HZ = 25.0, 25.001
F1DOT = -1e-12
RANGES = f"--freq {FREQ_HZ[0]} {FREQ_HZ[1]} --f1dot {F1DOT} {F1DOT} --ref-time {REF_TIME} --t-fft 1 --json"
YEAR = fv.scenario("noise")
EPHEMERIDES = f"--ephemEarth {EARTH} --ephemSun {SUN}"
# Weave searches one of so many parts of the sky.
WEAVE_PATCHES = 100


def make_data(folder: Path, stars: list[fv.Source]) -> None:
    """L1 SFTs of 1800 s within the science segments."""
    folder.mkdir()
    starts = np.concatenate([np.arange(math.ceil(start), end - 1800, 1800) for start, end in YEAR.segments()])
    np.savetxt(folder / "starts", np.stack([starts, 0 * starts], axis=1), "%d")
    (folder / "stars.par").write_text(
        "".join(
            f"[S{number}]\nAlpha={math.radians(star.sky.ra_deg)!r}\nDelta={math.radians(star.sky.dec_deg)!r}\n"
            f"Freq={star.spins[0]!r}\nf1dot={F1DOT}\nrefTime={REF_TIME}\nh0={star.h0!r}\ncosi={star.cos_iota!r}\n"
            f"psi={math.radians(star.psi_deg)!r}\nphi0={number}\n"
            for number, star in enumerate(stars)
        )
    )
    run(
        f"lalpulsar_Makefakedata_v5 --IFOs L1 --sqrtSX {ASD} --timestampsFiles starts --fmin 24.8 --Band 0.4 "
        f"--outSFTdir . --randSeed 1 {EPHEMERIDES} --injectionSources ./stars.par",
        folder,
    )


def random_star(rng: np.random.Generator) -> fv.Source:
    """Anywhere in the region, with a CR of about 15."""
    sky = fv.Sky(rng.uniform(0, 360), math.degrees(math.asin(rng.uniform(-1, 1))))
    return fv.Source(sky, (rng.uniform(*FREQ_HZ), F1DOT), REF_TIME, 7e-26, rng.uniform(-1, 1), rng.uniform(0, 90))


def is_match(candidate: dict, star: fv.Source) -> bool:
    """Whether their tracks stay within a few bins of each other."""
    offset = TO_ECLIPTIC[:2] @ (fv.Sky(candidate["ra"], candidate["dec"]).vector() - star.sky.vector())
    doppler_hz = 1e-4 * star.spins[0] * np.linalg.norm(offset)
    return bool(max(doppler_hz, abs(candidate["freq"] - star.spins[0]) / 2) * SIDEREAL_DAY_S < 1.5)


def find_stars(folder: Path, stars: list[fv.Source]) -> None:
    """Search in jobs, and follow the first candidates up."""
    done = run(f"fivevec search *.sft --all-sky {RANGES} -o jobs", folder)
    found = json.loads(done.output)
    first = found["candidates"][: len(stars)]
    matched = sum(any(is_match(one, star) for one in first) for star in stars)
    print(f"{found['grid']['sky_points']:,} positions in {found['grid']['coarse_sky_points']} cells")
    print(f"  {done.cpu_s:.1f} s of CPU time and {done.peak_mib:.0f} MiB, in {found['jobs']['total']} jobs")
    crs = f"CR {first[-1]['cr']:.1f} to {first[0]['cr']:.1f}; the next has {found['candidates'][len(stars)]['cr']:.1f}"
    print(f"  {matched} of {len(stars)} stars come first, with {crs}", flush=True)
    # The built-in list has a line here in O3, which these data lack.
    (folder / "lines.csv").write_text("low_hz,high_hz\n59.9,60.1\n")
    options = f"--top {len(stars)} --lines lines.csv --off-source 0 --json"
    followed = run(f"fivevec follow-up --candidates jobs {options}", folder)
    passed = [one for one in json.loads(followed.output)["candidates"] if one["verdict"] == "signal-like"]
    errors_deg = [min(star.sky.separation_deg(fv.Sky(one["ra"], one["dec"])) for star in stars) for one in passed]
    print(f"  {len(passed)} are signal-like in follow-up, within {max(errors_deg):.2g}°", flush=True)


def scale_with_area(folder: Path) -> None:
    """Discs around the ecliptic's pole, 20 mHz wide, so that start-up counts for little."""
    wide = RANGES.replace(str(FREQ_HZ[1]), "25.02")
    small, large = (
        run(
            f"fivevec search *.sft --ecliptic 0 90 --sky-radius {2 * math.degrees(math.asin(share**0.5))} {wide}",
            folder,
        )
        for share in (0.01, 0.1)
    )
    print(f"ten times the area: {large.cpu_s / small.cpu_s:.1f} times the CPU time, ", end="")
    print(f"{large.peak_mib / small.peak_mib:.2f} times the memory", flush=True)


def time_weave(folder: Path) -> None:
    """Its patches of sky hold about equally many templates. It refuses a fixed spin-down, so that gets a tiny range."""
    start, end = YEAR.span_gps_s
    day_s = round(SIDEREAL_DAY_S)
    run(
        f"lalpulsar_WeaveSetup -t {start:.0f}/{day_s} -n {(end - start) // day_s:.0f} -r {REF_TIME} -d L1 -s 1 "
        f"--sft-files *.sft -o setup.fits --ephem-earth {EARTH} --ephem-sun {SUN}",
        folder,
    )
    done = run(
        f"lalpulsar_Weave --setup-file setup.fits --sft-files *.sft --output-file out.fits --toplist-limit 20 "
        f"--sky-patch-count {WEAVE_PATCHES} --sky-patch-index {WEAVE_PATCHES // 3} --freq {FREQ_HZ[0]},{FREQ_HZ[1]} "
        f"--f1dot {F1DOT}/1e-16 --semi-max-mismatch 0.25 --coh-max-mismatch 0.06 --toplists mean2F",
        folder,
    )
    print(f"Weave, for one of {WEAVE_PATCHES} patches of the sky: {done.cpu_s:.0f} s and {done.peak_mib:.0f} MiB")


def main() -> None:
    """Make the data in a temporary folder, and measure."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--without-weave", action="store_true")
    args = parser.parse_args()
    print(hardware(), flush=True)
    rng = np.random.default_rng(args.seed)
    stars = [random_star(rng) for _ in range(10)]
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name) / "data"
        make_data(folder, stars)
        find_stars(folder, stars)
        scale_with_area(folder)
        if not args.without_weave:
            time_weave(folder)


if __name__ == "__main__":
    main()
