"""FFTs of complex64 rows for the path of a search, which starts sooner without SciPy (benchmarks/imports.py).

Both directions divide by the length: without a normalisation factor, NumPy falls back on slow double precision.
"""

import math

import numpy as np


def fft(rows: np.ndarray) -> np.ndarray:
    """Overwrite each row x with the mean of xⱼ exp(−2πi jk/n) for each k."""
    return np.fft.fft(rows, norm="forward", out=rows)


def ifft(rows: np.ndarray) -> np.ndarray:
    """Overwrite each row X with the mean of Xₖ exp(2πi jk/n) for each j. So ifft(fft(x)) is x/n."""
    return np.fft.ifft(rows, out=rows)


def fast_size(at_least: float) -> int:
    """The next multiple of 32 whose FFT is fast."""
    count = max(1, math.ceil(at_least / 32))
    odd_parts = (3**threes * 5**fives for threes in range(4) for fives in range(3))
    return 32 * min(odd << max(0, math.ceil(math.log2(count / odd))) for odd in odd_parts)
