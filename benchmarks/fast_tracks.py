"""Map values that fasttracks sums in a second, for `card.py`. It needs only fasttracks and JAX."""

import time
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from fasttracks.likelihood import normalized_power


@partial(jax.jit, static_argnames=("count", "is_by_row"))
def _highest(power: jax.Array, shifts: jax.Array, count: int, is_by_row: bool) -> jax.Array:
    """Each column's highest sum. It is handed each track's shifts, which spares it their computation."""

    def one(column: jax.Array, track: jax.Array) -> jax.Array:
        return normalized_power(column + track, 1.0, power.T if is_by_row else power, 1.0, 0)

    columns = jnp.arange(count, dtype=jnp.float32)
    return jax.vmap(jax.vmap(one, (0, None)), (None, 0))(columns, shifts).max(axis=0)


def values_per_s(rows: np.ndarray, shifts: np.ndarray, count: int) -> tuple[float, np.ndarray]:
    """Its best speed over both layouts of a map and several sizes of batch, and each column's highest sum."""
    speeds = []
    for is_by_row in (True, False):
        power = jnp.asarray(rows if is_by_row else np.ascontiguousarray(rows.T))
        for size in (64, 512, len(shifts)):
            batches = [jnp.asarray(shifts[at : at + size], jnp.float32) for at in range(0, len(shifts), size)]
            for _ in range(3):
                started = time.perf_counter()
                found = jax.block_until_ready([_highest(power, batch, count, is_by_row) for batch in batches])
                speeds.append(shifts.size * count / (time.perf_counter() - started))
    return max(speeds), np.max(found, axis=0)
