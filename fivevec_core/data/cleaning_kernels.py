"""Numba kernels that measure the power of samples: in short spectra, in cells, and over a running window."""

import numpy as np

from fivevec_core.arrays import Samples, Singles
from fivevec_core.jit import kernel

# Samples that share one noise level.
CELL = 16


@kernel
def windowed_blocks(run: Samples, window: Singles) -> Samples:
    """The run's half-overlapping blocks as rows, each times the window."""
    hop = len(window) // 2
    blocks = np.empty((len(run) // hop - 1, len(window)), np.complex64)
    for row in range(len(blocks)):
        x = run[row * hop :].view(np.float32)
        y = blocks[row].view(np.float32)
        for k in range(len(window)):
            y[2 * k], y[2 * k + 1] = x[2 * k] * window[k], x[2 * k + 1] * window[k]
    return blocks


@kernel
def square(parts: Singles, out: Singles) -> None:
    """|values|², from their alternating real and imaginary parts."""
    for k in range(len(out)):
        out[k] = parts[2 * k] * parts[2 * k] + parts[2 * k + 1] * parts[2 * k + 1]


@kernel
def cell_totals(powers: Singles, weights: Singles, energy: Singles, science: Singles, peak: Singles) -> None:
    """Zero `powers` in gaps, and give each cell's summed power, summed weight and highest power."""
    for k in range(len(powers)):
        powers[k] = powers[k] if weights[k] > 0 else np.float32(0)
    for cell in range(len(energy)):
        total = np.float32(0)
        weight = np.float32(0)
        highest = np.float32(0)
        for k in range(CELL):
            total += powers[cell * CELL + k]
            weight += weights[cell * CELL + k]
            highest = max(highest, powers[cell * CELL + k])
        energy[cell] = total
        science[cell] = weight
        peak[cell] = highest


@kernel
def running_mean(energy: Singles, science: Singles, window: float, out: Singles) -> None:
    """Energy per sample over the `window` science samples around each cell; gaps do not count.

    A flat window is the one for which a sample's effect on its own weight leaves the statistic's mean unbiased.
    """
    whole = 0.0
    for share in science:
        whole += share
    window = min(window, whole)
    elapsed = 0.0
    last = len(science) - 1
    # For the window's start and end: the cell that it lies in, and the science and the energy before that cell.
    cells = np.zeros(2, np.int64)
    before = np.zeros(2)
    totals = np.zeros(2)
    areas = np.zeros(2)
    for cell in range(len(out)):
        start = min(max(elapsed + science[cell] / 2 - window / 2, 0.0), whole - window)
        elapsed += science[cell]
        for side in range(2):
            edge = start + side * window
            at = cells[side]
            while at < last and before[side] + science[at] <= edge:
                before[side] += science[at]
                totals[side] += energy[at]
                at += 1
            cells[side] = at
            areas[side] = totals[side] + energy[at] * (edge - before[side]) / max(science[at], 1e-30)
        out[cell] = (areas[1] - areas[0]) / window
