"""A search's cost and sensitivity on this machine, and advice for one that is out of reach."""

import time
from dataclasses import replace
from typing import Any

import numpy as np

from fivevec_core.batch.search.plan import MAX_FOLDER_SECONDS, Plan
from fivevec_core.batch.search.work import SubBand
from fivevec_core.errors import InputError, Wording, listed, named
from fivevec_core.physics.time import SIDEREAL_DAY_S, YEAR_S
from fivevec_core.search.calibration import measured_rates
from fivevec_core.search.cost import Rates, cpu_seconds, format_duration, samples_per_day
from fivevec_core.search.devices import on_device, opened
from fivevec_core.search.grid.templates import Grid
from fivevec_core.search.maps.coarse import CoarseBand
from fivevec_core.search.maps.cpu import CPU
from fivevec_core.search.pipeline import MAX_CPU_SECONDS, search_cells
from fivevec_core.sensitivity.depth import depth
from fivevec_core.sensitivity.limits import ellipticity_record
from fivevec_core.words import format_ellipticity
from fivevec_core.workers import Workers

_PROCESS_BYTES = 200e6
# Samples, weights and noise. The day spectra reuse the sample array.
_BYTES_PER_SAMPLE = 17
# Readers take this much more than is asked, to keep a signal's leakage.
_READ_MARGIN_HZ = 0.04
# A reading that takes less than this is timed again, without the start-up costs.
_RETIME_BELOW_S = 3
_MOST_READINGS = 3
# A year on a thousand cores.
_CLUSTER_SECONDS = 1000 * YEAR_S
_COARSE_MISMATCH = 0.3
_TIMED_CELLS = 16


def dry_run(
    plan: Plan, whole: Grid, in_jobs: bool, workers: int, distance_kpc: float | None, device: str, wording: Wording
) -> dict[str, Any]:
    """The `forecast` of the search's JSON document, and its `summary` for people."""
    expected = _forecast(plan, whole, in_jobs, workers, distance_kpc, device)
    if "note" in expected:
        expected["note"] = expected["note"].worded(wording)
        sensitivity = f"not known. {expected['note']}"
    else:
        sensitivity = "h0 {h0_95:.2g} near {h0_freq:.5g} Hz, for 95% of orientations (depth {depth:.0f} /√Hz)".format(
            **expected
        )
        sensitivity += format_ellipticity(expected)
    summary = {
        "CPU time": f"about {format_duration(expected['cpu_seconds'])}",
        "Memory": f"about {expected['memory_bytes'] / 1e9:.2g} GB",
        "Sensitivity": sensitivity,
    }
    if "gpu_seconds" in expected:
        summary = {"On the card": f"about {format_duration(expected['gpu_seconds'])}, without reading"} | summary
    if expected["cpu_seconds"] > MAX_CPU_SECONDS:
        summary["Advice"] = InputError(advice(plan, expected["cpu_seconds"])).worded(wording)
    return {"forecast": expected, "summary": summary}


def _forecast(
    plan: Plan, whole: Grid, in_jobs: bool, workers: int, distance_kpc: float | None, device: str
) -> dict[str, Any]:
    """Templates, CPU time, peak memory and sensitivity. If the data cannot be tried, `note` says why."""
    detectors = len(plan.data.detectors)
    spent = time.process_time()
    rates = measured_rates()
    grids = plan.sampled_grids() if in_jobs else [(whole, 1)]
    widths = np.array([np.ptp(plan.reading_hz(grid)) + _READ_MARGIN_HZ for grid, _ in grids])
    counts = np.array([count for _, count in grids])
    modelled = np.array([cpu_seconds(grid, detectors, rates) for grid, _ in grids])
    modelled_s = float(counts @ modelled)
    last = grids[-1][0]
    per_day = samples_per_day(last, last.coarse_f1dots / last.coarse_runs)
    map_bytes = whole.days * per_day * (8 * detectors + (4 * detectors + 6) * whole.steps.points_per_bin)
    data_bytes = detectors * widths.max() * whole.days * SIDEREAL_DAY_S * _BYTES_PER_SAMPLE
    if in_jobs:
        data_bytes *= min(workers, len(plan.sub_bands))
    record: dict[str, Any] = {
        "device": "cpu",
        "templates": sum(grid.templates * count for grid, count in grids),
        "cpu_seconds": spent + modelled_s,
        "memory_bytes": round(_PROCESS_BYTES + workers * map_bytes + data_bytes),
    }
    sample = plan.grid(len(plan.sub_bands) // 2)
    try:
        data, reading_s = _time_reading(plan, sample)
    except InputError as error:
        return {**record, "note": error}
    reading_s *= float(counts @ widths) / (np.ptp(plan.reading_hz(sample)) + _READ_MARGIN_HZ)
    if opened(device) is not CPU:
        share, used = on_device(device, lambda one: _share_of_model(data.coarse_band.on(one), plan.top, rates))
        record |= {"device": used, "gpu_seconds": share * modelled_s} if used == "gpu" else {}
    started = time.process_time()
    h0 = data.limit.expected_h0()
    if h0 is None:
        return {**record, "note": InputError("Lines, masks or a notch take up the sub-band that was tried.")}
    limits_s = (time.process_time() - started) * len(plan.sub_bands) if in_jobs else 0.0
    sensitivity: dict[str, Any] = {"h0_95": h0, "depth": depth(data.asd, h0), "h0_freq": sum(sample.region.freq) / 2}
    sensitivity |= {"region": sample.region.record(), **ellipticity_record(h0, sample.region.freq[0], distance_kpc)}
    return {**record, "cpu_seconds": spent + reading_s + limits_s + modelled_s, **sensitivity}


def _time_reading(plan: Plan, grid: Grid) -> tuple[SubBand, float]:
    """A sub-band's data, and the CPU time to read it. The first pass also pays for loading kernels and tables."""
    seconds: list[float] = []
    while len(seconds) < _MOST_READINGS and sum(seconds) < _RETIME_BELOW_S:
        started = time.process_time()
        data = SubBand.load(plan, grid, Workers(1))
        seconds.append(time.process_time() - started)
    return data, min(seconds)


def _share_of_model(coarse_band: CoarseBand, top: int, rates: Rates) -> float:
    """The time on the clock that some evenly spread cells take on their device, over the CPU's by the model."""
    grid = coarse_band.grid
    numbers = range(grid.cell_count)[:: -(-grid.cell_count // _TIMED_CELLS)]
    # The first run loads the kernels and plans the FFTs.
    for _ in range(2):
        started = time.perf_counter()
        search_cells(coarse_band, top, Workers(), numbers)
    share_of_grid = sum(grid.templates_in(grid.cell(number)) for number in numbers) / grid.templates
    return (time.perf_counter() - started) / share_of_grid / cpu_seconds(grid, len(coarse_band.spectra), rates)


def advice(plan: Plan, seconds: float) -> str:
    """For a search of so much CPU time: what each way of making it smaller would save. It holds `named` settings."""
    sub_band = len(plan.sub_bands) // 2

    def cost(changed: Plan) -> str:
        detectors = len(plan.data.detectors)
        share = cpu_seconds(changed.grid(sub_band), detectors) / cpu_seconds(plan.grid(sub_band), detectors)
        return format_duration(share * seconds)

    ways = [f"{named('t_fft')} 1 takes {cost(replace(plan, t_fft_days=1))}"] if plan.t_fft_days > 1 else []
    if plan.recipe.grid == "mismatch" and plan.recipe.mismatch < _COARSE_MISMATCH:
        coarser = replace(plan, recipe=replace(plan.recipe, mismatch=_COARSE_MISMATCH))
        ways.append(f"{named('mismatch')} {_COARSE_MISMATCH} takes {cost(coarser)}")
    where = f"Run it in jobs with {named('output')}, on a cluster with {named('scheduler')}."
    if seconds > MAX_FOLDER_SECONDS:
        where += f" A folder holds {format_duration(MAX_FOLDER_SECONDS)} at most, so split the frequencies."
    if seconds > _CLUSTER_SECONDS:
        where = "That is out of reach, even for a cluster."
    growth = ", and the sky's cost as the frequency squared" if plan.region.sky_radius_deg else ""
    sentences = [where, f"{listed(ways)}." if ways else "", f"The cost grows as the width of each range{growth}."]
    return " ".join(filter(None, sentences))
