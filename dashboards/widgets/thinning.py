"""Which points of a long line to send to the browser."""

import numpy as np

_BUCKETS = 700


def thinned(x: np.ndarray, y: np.ndarray, window: tuple[float, float]) -> np.ndarray | None:
    """The indices of the whole line coarsely, so that a reset finds it, and of the part in view finely.

    None if the line is short enough as it is.
    """
    if len(x) <= 2 * _BUCKETS:
        return None
    kept = _extremes(y)
    low, high = np.searchsorted(x, window)
    if 0 < high - low < 0.7 * len(x):
        start = max(0, low - 1)
        kept = np.union1d(kept, start + _extremes(y[start : high + 1]))
    return kept


def _extremes(y: np.ndarray) -> np.ndarray:
    """The indices of each bucket's lowest and highest point. Unlike a stride, this never loses a one-bin peak."""
    size = -(-len(y) // _BUCKETS)
    rows = np.pad(y, (0, -len(y) % size), "edge").reshape(-1, size)
    extremes = np.stack([rows.argmin(axis=1), rows.argmax(axis=1)]) + size * np.arange(len(rows))
    return np.unique(np.concatenate([[0, len(y) - 1], extremes.ravel()]))
