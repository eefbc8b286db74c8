"""The Numba kernel that tries many nearby phase models on a few thousand atoms."""

import numpy as np

from fivevec_core.arrays import Floats, Ints, Singles
from fivevec_core.data.kernels import cos_sin
from fivevec_core.jit import kernel


@kernel
def stack_power(offsets: Floats, basis: Floats, outputs: Singles, edges: Ints) -> Floats:
    """Σ over segments and both filters of |Σ z exp(−2πi offset·basis)|², for each row of `offsets`.

    basis: (offset, atom) cycles per unit of each offset. outputs: (4, atom), the real and imaginary parts of
    z₊ and z×. edges: the first atom of each segment, and the end.
    """
    atoms = basis.shape[1]
    totals = np.empty(len(offsets))
    cycles = np.empty(atoms)
    cosines = np.empty(atoms, np.float32)
    sines = np.empty(atoms, np.float32)
    for row in range(len(offsets)):
        cycles[:] = 0
        for place in range(len(basis)):
            offset = offsets[row, place]
            for j in range(atoms):
                cycles[j] += offset * basis[place, j]
        for j in range(atoms):
            cosines[j], sines[j] = cos_sin(np.float32(cycles[j] - np.rint(cycles[j])))
        total = np.float64(0)
        for segment in range(len(edges) - 1):
            plus_re = plus_im = cross_re = cross_im = np.float32(0)
            for k in range(np.uint64(edges[segment]), np.uint64(edges[segment + 1])):
                plus_re += outputs[0, k] * cosines[k] + outputs[1, k] * sines[k]
                plus_im += outputs[1, k] * cosines[k] - outputs[0, k] * sines[k]
                cross_re += outputs[2, k] * cosines[k] + outputs[3, k] * sines[k]
                cross_im += outputs[3, k] * cosines[k] - outputs[2, k] * sines[k]
            total += plus_re**2 + plus_im**2 + cross_re**2 + cross_im**2
        totals[row] = total
    return totals
