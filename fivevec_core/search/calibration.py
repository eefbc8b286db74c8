"""How fast this machine searches. It is measured once and kept, so that forecasts do not change from run to run."""

import contextlib
import json
import os
import platform
import time
from dataclasses import astuple
from functools import cache
from pathlib import Path

import numpy as np

from fivevec_core.data.cleaning import clean
from fivevec_core.data.scenarios import scenario
from fivevec_core.data.simulate import simulate
from fivevec_core.search.cost import Rates, cpu_seconds
from fivevec_core.search.grid.plan import plan_grid
from fivevec_core.search.maps.coarse import CoarseBand
from fivevec_core.search.pipeline import search_cells
from fivevec_core.search.recipe import Recipe
from fivevec_core.search.region import Region
from fivevec_core.version import VERSION
from fivevec_core.workers import Workers

_ROUNDS = 5
_SPEED_RANGE = (0.01, 100)


def cache_folder() -> Path:
    """Where things are kept that can be made again."""
    usual = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "fivevec"
    return Path(os.environ.get("FIVEVEC_CACHE_DIR") or usual)


@cache
def measured_rates() -> Rates:
    """The cost model, scaled to this machine. Deleting its file in `cache_folder` has it measured anew."""
    # A home folder may be shared among unlike machines.
    path = cache_folder() / f"speed-{platform.node()}.json"
    made_for = {"version": VERSION, "rates": list(astuple(Rates()))}
    try:
        stored = json.loads(path.read_text("utf-8"))
        is_usable = stored["made_for"] == made_for and _SPEED_RANGE[0] < stored["slowness"] < _SPEED_RANGE[1]
    except (OSError, ValueError, LookupError, TypeError):
        is_usable = False
    if not is_usable:
        stored = {"made_for": made_for, "slowness": _slowness()}
        # Without a folder to write to, it is measured in each run.
        with contextlib.suppress(OSError):
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(json.dumps(stored), "utf-8")
    return Rates(*(stored["slowness"] * rate for rate in astuple(Rates())))


def _slowness() -> float:
    """A short search's CPU time over the model's."""
    chosen = scenario("noise")
    band = clean(simulate(chosen, 0, (107.42, 107.465)), overwrite=True)
    region = Region.around(chosen.source, chosen.source.ref_time, 0.009, 1e-10)
    grid = plan_grid(band.detector, chosen.span_gps_s, region, 3, Recipe())
    coarse_band = CoarseBand.of([band], grid)
    seconds = []
    for _ in range(1 + _ROUNDS):
        started = time.thread_time()
        search_cells(coarse_band, 1, Workers(1))
        seconds.append(time.thread_time() - started)
    # The first round loads the kernels.
    return float(np.median(seconds[1:])) / cpu_seconds(grid)
