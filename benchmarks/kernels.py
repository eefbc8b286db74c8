"""Each kernel's time per template on the Weave job's grid, beside a floor measured in the same run."""

import time
from collections import deque
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.fft
from tools import hardware

import fivevec_core as fv
from fivevec_core.search.grid.plan import plan_grid
from fivevec_core.search.maps.coarse import CoarseBand, span_gps_s
from fivevec_core.search.maps.cpu import CPU
from fivevec_core.search.maps.time_frequency import TimeFrequencyMap
from fivevec_core.search.tracks.sieve import LoudestTracks

COPIES = 200


def best_of(work: Callable[[], Any], repeats: int = 15) -> float:
    """The shortest time, in seconds."""
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        work()
        times.append(time.perf_counter() - started)
    return min(times)


def main() -> None:
    """Time the stages of a layer on its own, and of one that shares its heterodyne and FFT."""
    chosen = fv.Scenario(fv.scenario("noise").source, gaps=False)
    band = fv.clean(fv.simulate(chosen, 0, (107.36, 107.52)), overwrite=True)
    region = fv.Region(chosen.source.sky, (107.39, 107.49), (-7.5e-10, 0), (0, 0))
    grid = plan_grid("L1", span_gps_s([band]), region, 3, fv.Recipe())
    coarse_band = CoarseBand.of([band], grid)
    cell = grid.cell(0)
    tf_map = coarse_band.map(cell.layer_of(cell.coarse_track))
    templates = grid.templates_in(tf_map.tracks.cell)
    samples = coarse_band.heterodyne(tf_map.tracks)[0][0]
    rule = LoudestTracks(grid, coarse_band.segmentation)
    padded = np.ones((8, samples.shape[1] * grid.columns_per_line), np.complex64)
    fft_s = best_of(lambda: scipy.fft.fft(padded)) * grid.segments / len(padded)
    source, target = np.ones((2, 16384), np.float32)

    def copies() -> None:
        for _ in range(COPIES):
            target[:] = source

    fft_floor = "a bare batched, padded FFT", fft_s
    copy_s = best_of(copies) / (COPIES * len(source)) * templates * grid.segments
    stages = {
        "heterodyne": (
            best_of(lambda: coarse_band.heterodyne(tf_map.tracks)),
            "a bare FFT of its samples",
            best_of(lambda: scipy.fft.ifft(samples)),
        ),
        "FFT and statistic": (
            best_of(lambda: next(TimeFrequencyMap.batches(tf_map.tracks, tf_map.filters, [samples], CPU))),
            *fft_floor,
        ),
        "both, in a cell": (best_of(lambda: deque(coarse_band.maps(cell), maxlen=0)) / len(cell.layers), *fft_floor),
        "every sum": (best_of(lambda: tf_map.peaks(grid.columns_per_line)), "a cached copy of each addend", copy_s),
        "the sieve": (best_of(lambda: rule(tf_map)), "the same", copy_s),
    }
    print(f"{hardware()}; ns per template")
    for name, (seconds, floor_name, floor_s) in stages.items():
        print(
            f"{name:>18} {1e9 * seconds / templates:5.2f}   floor {1e9 * floor_s / templates:5.2f} "
            f"({floor_name})   ratio {seconds / floor_s:.2f}"
        )


if __name__ == "__main__":
    main()
