"""The built-in tables: science segments, noise curves and hardware injections."""

import csv
from functools import lru_cache
from importlib import resources

import numpy as np

from fivevec_core.arrays import Floats, Interval
from fivevec_core.errors import InputError, check_choice, named
from fivevec_core.physics.sky import Sky
from fivevec_core.physics.source import Source, h0_per_amplitude
from fivevec_core.physics.terms.orbit import Orbit

RUNS = ("O1", "O2", "O3", "O4a")
CURVE_DETECTORS = ("H1", "L1", "V1")
# The released data of the others hold no hardware injections.
INJECTED_DETECTORS = ("H1", "L1")
# In GPS seconds, rounded outwards to take in the engineering runs, when injections were already on.
RUN_SPANS = {"O1": (1.123e9, 1.138e9), "O2": (1.162e9, 1.189e9), "O3": (1.235e9, 1.270e9), "O4": (1.366e9, 1.45e9)}


@lru_cache
def rows(name: str) -> tuple[dict[str, str], ...]:
    """The rows of one of the CSV tables in `fivevec_assets`."""
    lines = resources.files("fivevec_assets").joinpath(f"{name}.csv").read_text("utf-8").splitlines()
    return tuple(csv.DictReader(line for line in lines if not line.startswith("#")))


@lru_cache
def science_segments(run: str, detector: str | None = None) -> Floats:
    """(start, end) rows in GPS seconds, of one detector or of all."""
    run = check_choice(run, RUNS, "run")
    table = [row for row in rows(f"segments_{run}") if detector in (None, row["detector"])]
    if not table:
        present = ", ".join(sorted({row["detector"] for row in rows(f"segments_{run}")}))
        raise InputError(
            f"{detector} has no science time in {run}. Use {present}, or simulate without gaps.", "detector"
        )
    return np.cumsum([(float(row["start_gps_s"]), float(row["duration_s"])) for row in table], axis=1)


@lru_cache
def noise_curve(detector: str) -> Floats:
    """Rows of frequency (Hz) and the smoothed O3 noise (1/√Hz)."""
    if detector not in CURVE_DETECTORS:
        raise InputError(
            f"There is no built-in noise curve for {detector}. Give a noise level with {named('asd')}.", "asd"
        )
    return np.array([(float(row["freq_hz"]), float(row[detector])) for row in rows("noise_curves")])


def curve_at(curve: Floats, freq_hz: Floats | float) -> Floats:
    """A noise curve between its points, linear in the logarithms; NaN beyond its ends."""
    logs = np.log(curve)
    return np.exp(np.interp(np.log(freq_hz), logs[:, 0], logs[:, 1], left=np.nan, right=np.nan))


def hardware_injections(run: str) -> list[Source]:
    """The continuous hardware injections of a run. Two are in circular orbits."""
    return [
        Source(
            Sky(float(row["ra_deg"]), float(row["dec_deg"])),
            (float(row["freq_hz"]), float(row["f1dot"])),
            float(row["ref_time"]),
            float(row["h0"]) / h0_per_amplitude(float(row["cos_iota"])),
            float(row["cos_iota"]),
            float(row["psi_deg"]),
            name=row["name"],
            terms=(Orbit(float(row["asini"]), float(row["period"]), float(row["t_asc"])),) if row["asini"] else (),
        )
        for row in rows("hardware_injections")
        if row["run"] == run[:2]
    ]


def runs_during(span_gps_s: Interval) -> list[str]:
    """The observing runs that a span overlaps."""
    return [run for run, (start, end) in RUN_SPANS.items() if start < span_gps_s[1] and end > span_gps_s[0]]


def injections_during(span_gps_s: Interval) -> list[Source]:
    """LIGO's hardware injections in the runs that a span overlaps."""
    by_name = {source.name: source for run in runs_during(span_gps_s) for source in hardware_injections(run)}
    return list(by_name.values())
