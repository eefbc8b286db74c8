"""Stand-ins for a card, which run the source of its kernels without one."""

import functools
import types
from unittest.mock import Mock

import numba
import numpy as np
from numba.extending import overload

from fivevec_core.search.gpu import kernels
from fivevec_core.search.gpu.card import Card


class OnCard(np.ndarray):
    """Like CuPy's arrays, it does not mix with the host's."""

    def __array_ufunc__(self, ufunc, method, *inputs, out=(), **options):
        plain = [_plain(one) for one in (*inputs, *out)]
        options |= {"out": tuple(plain[len(inputs) :])} if out else {}
        return np.asarray(getattr(ufunc, method)(*plain[: len(inputs)], **options)).view(OnCard)

    def __getitem__(self, place):
        places = place if isinstance(place, tuple) else (place,)
        return np.asarray(self.view(np.ndarray)[tuple(map(_plain, places))]).view(OnCard)


def _plain(value):
    if isinstance(value, list):
        return [_plain(one) for one in value]
    assert type(value) is not np.ndarray, "an array of the host was used on the card"
    return value.view(np.ndarray) if isinstance(value, OnCard) else value


def _on_card(function):
    return lambda *values, **options: function(*map(_plain, values), **options).view(OnCard)


_AS_IN_NUMPY = "zeros", "ascontiguousarray", "roll", "stack", "take_along_axis"
ARRAYS = types.SimpleNamespace(
    asarray=lambda values: np.array(values).view(OnCard),
    asnumpy=lambda values: np.array(_plain(values)),
    fft=types.SimpleNamespace(fft=_on_card(np.fft.fft), ifft=_on_card(np.fft.ifft), config=Mock()),
    # What CuPy leaves in a new array is anything.
    empty=lambda shape, kind: np.full(shape, 12345, kind).view(OnCard),
    **{name: _on_card(getattr(np, name)) for name in _AS_IN_NUMPY},
)


class SimulatedCard(Card):
    """For a process with NUMBA_ENABLE_CUDASIM=1, in which each thread of a kernel is one of Python's."""

    def __init__(self):
        super().__init__(ARRAYS, 2**30)

    def launch(self, kernel, items, *arguments):
        kernel[2, 3](items, *map(_plain, arguments))


class CompiledCard(Card):
    """Its kernels are compiled for the CPU, as one thread and with their bounds checked, so whole searches can run."""

    def __init__(self, free_bytes=2**32):
        super().__init__(ARRAYS, free_bytes)
        self.signatures = set()

    def launch(self, kernel, items, *arguments):
        arguments = items, *map(_plain, arguments)
        self.signatures.add((kernel.__name__, tuple(map(numba.typeof, arguments))))
        _for_cpu(kernel.__name__)(*arguments)


def _atomic_max(array, place, value):
    array[place] = max(array[place], value)


overload(_atomic_max)(lambda array, place, value: _atomic_max)


@functools.cache
def _for_cpu(name):
    cuda, atomic = types.ModuleType("cuda"), types.ModuleType("atomic")
    cuda.grid, cuda.gridsize = numba.njit(lambda _: 0), numba.njit(lambda _: 1)
    cuda.atomic, atomic.max = atomic, _atomic_max
    source = getattr(kernels, name).py_func
    return numba.njit(
        types.FunctionType(source.__code__, vars(kernels) | {"cuda": cuda}, name), boundscheck=True, nogil=True
    )
