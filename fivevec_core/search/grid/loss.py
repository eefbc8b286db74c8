"""What a grid with a `SkyLattice` loses, by the metric, for stars at random places.

In under a year of data, several positions fit a star about equally well. One of them then lies nearer to it in f and ḟ
than one position's grid would, so the steps' own losses add up to too much.
"""

import numpy as np

from fivevec_core.arrays import Floats
from fivevec_core.physics.sky import TO_ECLIPTIC
from fivevec_core.search.grid.axis import Axis
from fivevec_core.search.grid.sky_lattice import SkyLattice
from fivevec_core.search.grid.templates import Grid

_CELLS = 8
_STARS = 128
# Only so many of a cell's positions are tried for a star: those that fit it best with free spins.
_NEAREST = 48


def mean_mismatch(grid: Grid, lattice: SkyLattice) -> float:
    """That of the position, f and ḟ, with the coarse steps and the rounding of shifts. It is good to about 5%."""
    rng = np.random.default_rng(0)
    region = grid.region
    count = min(len(lattice.cells), _CELLS)
    losses = []
    for number in lattice.cells.spread(_CELLS):
        stars = lattice.cells[number].random_directions(_STARS // count, rng)
        offsets = (lattice.directions(number) - stars[:, None]) @ TO_ECLIPTIC[:2].T
        spins = [rng.uniform(*ends, (len(stars), 1)) for ends in (region.freq, region.f1dot)]
        losses.append(_least_mismatches(grid, lattice.metric, offsets, *spins))
    sweep_bins = min(grid.coarse_f1dot_step, region.f1dot[1] - region.f1dot[0]) * grid.t_fft_s**2
    return float(np.mean(losses)) + lattice.coarse_mismatch + grid.steps.within_segments(sweep_bins)


def _least_mismatches(grid: Grid, metric: Floats, offsets: Floats, freqs: Floats, f1dots: Floats) -> Floats:
    """For each star. `offsets` are (star, position, 2), and the metric is in f, ḟ, x and y."""
    scales = np.sqrt(np.diag(metric)[:2])
    made_up = -np.linalg.pinv(metric[:2, :2] / np.outer(scales, scales)) / np.outer(scales, scales) @ metric[:2, 2:]
    reduced = metric[2:, 2:] + metric[2:, :2] @ made_up
    is_beyond = abs(_to_nearest(grid.f1dot, f1dots + offsets @ made_up[1])) > grid.f1dot.step
    order = ((offsets @ reduced) * offsets).sum(axis=2) + is_beyond * ((offsets @ metric[2:, 2:]) * offsets).sum(axis=2)
    offsets = np.take_along_axis(offsets, np.argsort(order, axis=1)[:, :_NEAREST, None], axis=1)
    f1dot_errors = offsets @ made_up[1] + _to_nearest(grid.f1dot, f1dots + offsets @ made_up[1])
    best_freq_errors = -(metric[0, 1] * f1dot_errors + offsets @ metric[0, 2:]) / metric[0, 0]
    freq_errors = best_freq_errors + _to_nearest(grid.freq, freqs + best_freq_errors)
    errors = np.dstack([freq_errors, f1dot_errors, offsets])
    return ((errors @ metric) * errors).sum(axis=2).min(axis=1)


def _to_nearest(axis: Axis, values: Floats) -> Floats:
    """From each value to the nearest on an axis."""
    return axis.values(np.clip(np.rint((values - axis.first) / axis.step), 0, axis.count - 1)) - values
