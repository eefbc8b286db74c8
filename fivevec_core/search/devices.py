"""Choosing between the CPU and a card, and going on without one that fails."""

import threading
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import cache

import numpy as np

from fivevec_core.data.cleaning import clean
from fivevec_core.data.scenarios import scenario
from fivevec_core.data.simulate import simulate
from fivevec_core.errors import Cancelled, InputError, check_choice, named, note
from fivevec_core.search.grid.plan import plan_grid
from fivevec_core.search.maps.coarse import CoarseBand
from fivevec_core.search.maps.cpu import CPU
from fivevec_core.search.maps.device import Device, Result
from fivevec_core.search.recipe import Recipe
from fivevec_core.search.region import Region
from fivevec_core.search.tracks.sieve import Sieve

DEVICES = {"auto": "Whichever is quicker", "cpu": "The CPU", "gpu": "A CUDA card"}
# Opening a card, and loading its libraries and kernels, takes about two seconds. This is a chosen margin on that.
_WORTH_A_CARD_S = 5
# The CPU interpolates its spectra, and a card does not.
_AGREEMENT = 0.01
_opening = threading.Lock()


def device_for(choice: str, wall_s: float) -> str:
    """A user's choice, for work that would keep the CPU for so long: `auto` stays so only if that repays a card."""
    return "cpu" if check_choice(choice, DEVICES, "device") == "auto" and wall_s < _WORTH_A_CARD_S else choice


def opened(choice: str) -> Device:
    """The device of a choice in this process. Without a card `auto` is the CPU, and `gpu` is refused."""
    if choice == "cpu":
        return CPU
    with _opening:
        card = _card()
    if isinstance(card, str) and choice == "gpu":
        raise InputError(f"{card} Or leave {named('device')} out, to use the CPU.", "device")
    return CPU if isinstance(card, str) else card


def on_device(choice: str, work: Callable[[Device], Result]) -> tuple[Result, str]:
    """What `work` gives, and the device's name. If a card fails under `auto`, the CPU does it all again."""
    device = opened(choice)
    try:
        return work(device), device.name
    except Exception as error:
        # CuPy, cuFFT and the driver each have errors of their own.
        if device is CPU or isinstance(error, Cancelled | InputError):
            raise
        if choice == "gpu":
            remedy = f"Free the card and try again, or set {named('device')} to cpu."
            raise InputError(f"The card failed ({_in_short(error)}). {remedy}", "device") from error
        note(f"The card failed ({type(error).__name__}), so the CPU takes over.")
    return work(CPU), CPU.name


@cache
def _card() -> Device | str:
    """The card, or why there is none."""
    try:
        # Without a driver it warns as it is imported.
        with warnings.catch_warnings(action="ignore"):
            import cupy

            from fivevec_core.search.gpu.card import Card
    except Exception as error:
        return f"A card needs the extra 'gpu' ({_in_short(error)}). In fivevec's folder, run: pip install '.[gpu]'."
    try:
        card = Card(cupy, cupy.cuda.Device().mem_info[0])
        check_against_cpu(card)
    except Exception as error:
        return f"No CUDA card can be used ({_in_short(error)}). See that nvidia-smi shows one, with CUDA 12 or later."
    return card


def check_against_cpu(card: Device) -> None:
    """Refuse a card whose sums of a small map are not the CPU's, so that a fault of its driver cannot hide a star."""
    chosen = replace(scenario("paper-demo"), days=24)
    region = Region.around(chosen.source, sum(chosen.span_gps_s) / 2, 3e-4, 1e-10)
    band = clean(simulate(chosen, 0, region.detector_range_hz(chosen.span_gps_s)), overwrite=True)
    grid = plan_grid(band.detector, chosen.span_gps_s, region, 3, Recipe())
    coarse_band = CoarseBand.of([band], grid)
    cell = grid.cell(0).layer_of(grid.f1dot.count // 2)
    sums = []
    for device in (CPU, card):
        tf_map = coarse_band.on(device).map(cell)
        every = tf_map.peaks(grid.columns_per_line).sums.ravel()
        sums.append([*every, Sieve.of(tf_map.tracks).peaks(tf_map, len(cell.columns)).sums.max()])
    if not np.allclose(sums[1], sums[0], rtol=_AGREEMENT, atol=0):
        raise ArithmeticError("its sums differ from the CPU's")


def _in_short(error: Exception) -> str:
    return (str(error).strip() or type(error).__name__).splitlines()[0].rstrip(".")
