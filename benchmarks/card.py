"""All that needs a card or many cores, in one run: the tests, then Cas A on one core, on all, and on the card."""

import argparse
import importlib.util
import subprocess
import sys
import time
import timeit
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from tools import hardware

import fivevec_core as fv
from fivevec_core.data.targets import f1dot_range, target
from fivevec_core.memory import keep_freed_memory
from fivevec_core.search.devices import opened
from fivevec_core.search.grid.plan import plan_grid
from fivevec_core.search.maps.coarse import CoarseBand, aligned_bands, span_gps_s
from fivevec_core.search.maps.cpu import CPU
from fivevec_core.search.maps.device import Device
from fivevec_core.search.maps.time_frequency import TimeFrequencyMap
from fivevec_core.search.pipeline import search_cells
from fivevec_core.search.tracks.kernels import BLOCK
from fivevec_core.workers import core_count

CAS_A = target("Cas A")
FREQ = 170.0, 170.1


def cas_a() -> CoarseBand:
    """A sub-band in half a year of H1 and L1, with the spin-downs and the wedge of f̈ for its age."""
    assert CAS_A.age_years
    chosen = replace(fv.scenario("noise"), days=182)
    region = fv.Region(CAS_A.sky, FREQ, f1dot_range(FREQ, CAS_A.age_years))
    band_hz = region.detector_range_hz(chosen.span_gps_s)
    bands = aligned_bands([fv.simulate(replace(chosen, detector=name), 0, band_hz) for name in ("H1", "L1")])
    return CoarseBand.of(bands, plan_grid("H1", span_gps_s(bands), region, 3, fv.Recipe()))


def templates_per_s(coarse_band: CoarseBand, device: Device, threads: int, cells: int) -> float:
    """On the clock, over some evenly spread cells."""
    grid = coarse_band.grid
    numbers: Sequence[int] = range(grid.cell_count)[:: max(1, grid.cell_count // cells)]
    on_device = coarse_band.on(device)
    search_cells(on_device, 20, fv.Workers(threads), numbers[:2])
    started = time.perf_counter()
    search_cells(on_device, 20, fv.Workers(threads), numbers)
    return sum(grid.templates_in(grid.cell(number)) for number in numbers) / (time.perf_counter() - started)


def values_per_s(tf_map: TimeFrequencyMap) -> float:
    """Map values that are summed, for every template of a batch of layers, with the choice of the highest."""
    grid = tf_map.tracks.grid
    seconds = min(timeit.repeat(lambda: tf_map.peaks(grid.columns_per_line), number=1, repeat=3))
    return grid.templates_in(tf_map.tracks.cell) * len(tf_map.tracks.segmentation.slots) / seconds


def card_limit() -> float:
    """Map values a second: each multiprocessor reads 32 in a cycle."""
    import cupy

    facts = cupy.cuda.Device().attributes
    return 32 * facts["MultiProcessorCount"] * 1e3 * facts["ClockRate"]


def fasttracks_values_per_s(tf_map: TimeFrequencyMap) -> float:
    """The same for the tracks of the map's first layer, whose sums must be fivevec's."""
    import fast_tracks

    tracks = tf_map.tracks
    columns, numbers = tracks.cell.columns, tracks.numbers[0]
    places = np.arange(2 * tracks.reach + 1)[:, None] + np.zeros(len(tracks.segmentation.slots), int)
    rows = tf_map.power.at(np.zeros(len(places), int), places).T.copy()
    speed, highest = fast_tracks.values_per_s(
        rows, tf_map.first + tracks.rounded_shifts(columns[0], numbers), len(columns)
    )
    # Further on, fivevec follows the Doppler shift's change with frequency, which fasttracks is spared here.
    np.testing.assert_allclose(highest[:BLOCK], tf_map.peaks(1).sums[0, 0, :BLOCK], rtol=0.01)
    return speed


def main() -> None:
    """Without a card, only the CPU's part."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--no-tests", action="store_true")
    card = opened("auto")
    if not parser.parse_args().no_tests:
        subprocess.run([sys.executable, "-m", "pytest", "-q", Path(__file__).parents[1] / "tests/search/test_card.py"])
    keep_freed_memory()
    coarse_band = cas_a()
    templates = coarse_band.grid.templates
    print(f"{hardware()}; Cas A from {FREQ[0]} to {FREQ[1]} Hz has {templates:.2g} templates")
    runs = {"one core": (CPU, 1, 16), f"{core_count()} cores": (CPU, core_count(), 24 * core_count())}
    runs |= {} if card is CPU else {"the card": (card, core_count(), coarse_band.grid.cell_count)}
    speeds = {name: templates_per_s(coarse_band, *run) for name, run in runs.items()}
    for name, speed in speeds.items():
        ratio = speed / speeds["one core"]
        print(
            f"{name:>10}: {speed:.2g} templates a second, {ratio:.1f} times one core; all in {templates / speed:.0f} s"
        )
    for device in dict.fromkeys([CPU, card]):
        tf_map = next(coarse_band.on(device).maps(coarse_band.grid.cell(coarse_band.grid.cell_count // 2)))
        speed = values_per_s(tf_map)
        print(f"Without the sieve, the {device.name} sums {speed:.2g} map values a second")
    if card is not CPU:
        print(f"That is {speed / card_limit():.0%} of what its multiprocessors can read from their own caches")
    if importlib.util.find_spec("fasttracks"):
        print(f"That is {speed / fasttracks_values_per_s(tf_map):.1f} times fasttracks")


if __name__ == "__main__":
    main()
