"""What a star needs to pass with one polarisation: to be picked by the plain sum, and to pass once it is moved.

Both become thresholds on the power in the star's own polarisation. All that else bears on them is drawn, once a case.
"""

import math

import numpy as np
from scipy.special import gammaincinv, ndtri

from fivevec_core.arrays import Complexes, Floats
from fivevec_core.search.polarisation.look import OnePolarisation
from fivevec_core.search.polarisation.tail import statistics_at, variances

# The sieve finds half of the peaks that are so many σ short of being picked, and the share rises over so many σ.
# See benchmarks/polarisation.py.
_SIEVE_SHORT = 0.3
_SIEVE_WIDTH = 1.0


def needs(
    rng: np.random.Generator, look: OnePolarisation, waves: Complexes, log10_p: float, of_sum: Floats, kept: Floats
) -> tuple[Floats, Floats]:
    """Each case's threshold, and (6, case) the cumulants of noise and of a unit wave in its own polarisation.

    of_sum: what each wave adds to the plain sum on the grid. kept: the share of its power that it keeps once moved.
    The nearest template has to be picked. In a search a neighbour may be instead, which helps, or another peak of the
    comb, which hurts about as much.
    """
    filters = look.filters
    outputs = look.root @ filters.response @ waves.T
    own = np.linalg.eigh(np.einsum("spc,sqc->cpq", outputs, outputs.conj())).eigenvectors[:, :, 1]
    along, across, _ = variances(look.whitened, own)
    powers = kept[:, None] * np.abs(np.einsum("cp,spc->cs", own.conj(), outputs)) ** 2
    noise = [math.factorial(n - 1) * (along**n).sum(axis=1) for n in (1, 2, 3)]
    signal = [math.factorial(n) * (along ** (n - 1) * powers).sum(axis=1) for n in (1, 2, 3)]

    def drawn() -> Floats:
        return (rng.permutation(len(waves)) + 0.5) / len(waves)

    shape = 1 / (across**2).sum(axis=1)
    opposite = gammaincinv(shape, drawn()) / shape
    t = statistics_at(look.tail.threshold(log10_p), look.whitened, own)
    # The best polarisation and the best place are not quite the star's, and noise adds to the statistic there.
    turned = -np.log(drawn()) * (along * across).sum(axis=1) * t / np.maximum(t - opposite, np.sqrt(noise[1]))
    moved = (
        gammaincinv(len(look.moves) / 2, drawn()) * noise[1] * t / np.maximum(t - 1, np.sqrt(noise[1]))
        if look.moves
        else 0
    )
    to_pass = t - turned - moved

    spread = float(np.linalg.norm(filters.noise.eigenvalues))
    opposite_cr = variances(look.to_cr, own)[1][:, 0]
    picking = look.picking
    needed_cr = picking.cr + picking.scatter * ndtri(drawn())
    if look.is_sieved:
        needed_cr += np.maximum(_SIEVE_WIDTH * ndtri(drawn()) - _SIEVE_SHORT, 0)
    to_be_picked = 1 + (needed_cr - opposite_cr * (opposite - 1)) * spread * signal[0] / of_sum
    return np.maximum(to_pass, to_be_picked), np.array(noise + signal)
