"""What the sieve loses of weak stars, against the sums of every template in the same maps, and what it saves."""

import argparse
import itertools
import math
import time
from dataclasses import replace

import numpy as np
from tools import hardware

import fivevec_core as fv
from fivevec_core.data.inject import with_signal
from fivevec_core.search.grid.plan import plan_grid
from fivevec_core.search.maps.coarse import CoarseBand, span_gps_s
from fivevec_core.search.tracks.refine import COMB, Tracks
from fivevec_core.search.tracks.sieve import LoudestTracks

SKY = fv.Sky(178.37, -33.44)
FREQ = 107.43, 107.45
# Each has a region and its T_FFT, in a year with the O3 gaps.
JOBS = {
    "position": (fv.Region(SKY, FREQ, (-1.5e-9, 0), (0, 0)), 3),
    "patch": (fv.Region(SKY, FREQ, (-1e-11, 1e-11), (0, 0), 0.3), 3),
    "young": (fv.Region(SKY, FREQ, (-3e-10, 0), (0, 4e-18)), 5),
    "young patch": (fv.Region(SKY, FREQ, (-3e-11, 0), (0, 1e-18), 0.2), 3),
}
STARS = 48
# Those of the loudest noise in searches of 1e8 and 1e10 templates, and of thresholds up to 1e14 templates.
LOG10_P_EDGES = -7, -8, -10, -12, -16, -40


def with_stars(region: fv.Region, t_fft_days: int, seed: int) -> CoarseBand:
    """Noise, with weak stars of any orientation among the templates of the grid's first cell."""
    rng = np.random.default_rng(seed)
    chosen = fv.scenario("noise")
    band = fv.clean(fv.simulate(chosen, seed, region.detector_range_hz(chosen.span_gps_s)), overwrite=True)
    grid = plan_grid("L1", span_gps_s([band]), region, t_fft_days, fv.Recipe())
    cell = grid.cell(0).parts(1)[0]
    tracks = Tracks(grid, cell, CoarseBand.of([band], grid).segmentation)
    for column in np.linspace(cell.columns[0], cell.columns[-1], STARS):
        own = rng.choice(tracks.numbers[0], 1)
        jitter = rng.uniform(-0.5, 0.5, 3) * (grid.freq.step, grid.f1dot.step, grid.f2dot_spacing)
        spins = np.add(jitter, (grid.freq.value(column), *tracks.f1dots(own), tracks.further_spins(own)[0][0]))
        star = replace(
            chosen.source.at(grid.region.epoch),
            spins=tuple(spins),
            sky=fv.Sky(*tracks.positions_deg(own)[:, 0]),
            cos_iota=rng.uniform(-1, 1),
            psi_deg=rng.uniform(-45, 45),
            amplitude=rng.uniform(0.45, 0.7) * band.asd / 100 * (3 / t_fft_days) ** 0.25,
        )
        band = with_signal(band, star)
    return CoarseBand.of([band], grid)


def compare(coarse_band: CoarseBand) -> tuple[np.ndarray, np.ndarray, float]:
    """For each run's peak: its log₁₀ p, and the share of its CR that the sieve finds there. And the time saved."""
    grid = coarse_band.grid
    tf_map = coarse_band.map(grid.cell(0).parts(1)[0])
    rule = LoudestTracks(grid, coarse_band.segmentation)
    width = len(COMB) * grid.columns_per_line
    rule(tf_map)
    started = time.thread_time()
    sieved = rule(tf_map)
    middle = time.thread_time()
    exact = tf_map.peaks(width).each(np.concatenate)
    speed = (time.thread_time() - middle) / (middle - started)
    noise = tf_map.filters.noise
    is_near = abs(exact.columns.T - sieved.columns) < width
    found = noise.critical_ratio((sieved.sums * is_near).max(axis=1))
    # A star's comb may reach into two runs, and only its highest peak counts.
    is_own = exact.sums[0] == (exact.sums * (abs(exact.columns.T - exact.columns) < width)).max(axis=1)
    return (
        noise.log10_p(exact.sums[0])[is_own],
        np.clip(found / noise.critical_ratio(exact.sums[0]), 0, 1)[is_own],
        speed,
    )


def main() -> None:
    """A table for each job."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=8)
    print(hardware())
    for name, (region, t_fft_days) in JOBS.items():
        rounds = [compare(with_stars(region, t_fft_days, seed)) for seed in range(parser.parse_args().rounds)]
        report(name, rounds)


def report(name: str, rounds: list[tuple[np.ndarray, np.ndarray, float]]) -> None:
    """By how significant the peaks are."""
    log10_ps, shares = (np.concatenate([one[k] for one in rounds]) for k in (0, 1))
    print(f"{name}: {np.median([one[2] for one in rounds]):.1f} times as fast as all sums")
    for high, low in itertools.pairwise(LOG10_P_EDGES):
        own = shares[(log10_ps < high) & (log10_ps >= low)]
        lost = 1 - own.mean() if len(own) else math.nan
        print(f"  p 1e{high} to 1e{low}: {(own > 0.99).sum()} of {len(own)} found; mean loss of CR {lost:.2%}")


if __name__ == "__main__":
    main()
