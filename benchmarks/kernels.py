"""Each kernel's time per template on the Weave job's grid, beside a floor measured in the same run."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.fft
from tools import hardware

import fivevec_core as fv
from fivevec_core.search.coarse import Slab, span_gps_s
from fivevec_core.search.filters import Segmentation
from fivevec_core.search.grid import plan_grid
from fivevec_core.search.refine import TimeFrequencyMap, Tracks


def best_of(work: Callable[[], Any], repeats: int = 15) -> float:
    """The shortest time, in seconds."""
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        work()
        times.append(time.perf_counter() - started)
    return min(times)


def main() -> None:
    """Time the three stages of one cell."""
    chosen = fv.Scenario(fv.scenario("noise").source, gaps=False)
    band = fv.clean(fv.simulate(chosen, 0, (107.36, 107.52)), overwrite=True)
    grid = plan_grid(
        "L1", span_gps_s([band]), fv.Region(chosen.source.sky, (107.39, 107.49), (-7.5e-10, 0)), 3, fv.Recipe()
    )
    slab, cell = Slab.of([band], grid, Segmentation.of([band], 3, grid.recipe), range(grid.freq.count)), grid.cell(3)
    tracks = Tracks(grid, cell, slab.segmentation)
    samples, filters = slab.heterodyne(tracks)
    tf_map, templates = TimeFrequencyMap.of(tracks, filters, samples), len(cell.columns) * len(cell.tracks)
    padded = np.ones((8, samples[0].shape[1] * grid.columns_per_line), np.complex64)
    source, target = np.ones((2, 16384), np.float32)

    def copies() -> None:
        for _ in range(200):
            target[:] = source

    stages = {
        "heterodyne": (
            lambda: slab.heterodyne(tracks),
            "a bare FFT of its samples",
            best_of(lambda: scipy.fft.ifft(samples[0])),
        ),
        "FFT and statistic": (
            lambda: TimeFrequencyMap.of(tracks, filters, samples),
            "a bare batched, padded FFT",
            best_of(lambda: scipy.fft.fft(padded)) * grid.segments / len(padded),
        ),
        "shift and sum": (
            tf_map.best,
            "a cached copy of each addend",
            best_of(copies) / (200 * len(source)) * templates * grid.segments,
        ),
    }
    print(f"{hardware()}; ns per template")
    for name, (work, floor_name, floor_s) in stages.items():
        seconds = best_of(work)
        print(
            f"{name:>18} {1e9 * seconds / templates:5.2f}   floor {1e9 * floor_s / templates:5.2f} "
            f"({floor_name})   ratio {seconds / floor_s:.2f}"
        )


if __name__ == "__main__":
    main()
