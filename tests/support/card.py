"""A stand-in for a card: NumPy in CuPy's place, and the kernels' own source in a simulator of CUDA."""

import ctypes
import functools
import itertools
import subprocess
import tempfile
import types
from pathlib import Path
from unittest.mock import Mock

import numpy as np

from fivevec_core.search.gpu.card import OPTIONS, SOURCE, Card
from support.needs import cxx


class OnCard(np.ndarray):
    """Like CuPy's arrays, it does not mix with the host's."""

    @property
    def __cuda_array_interface__(self):
        return self.__array_interface__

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


@functools.cache
def _library():
    with tempfile.TemporaryDirectory() as folder:
        command = [cxx(), "-O2", "-shared", "-fPIC", "-Wall", "-Werror", *OPTIONS, "-o", f"{folder}/kernels.so"]
        command += ["-include", Path(__file__).with_name("simulator.h"), "-x", "c++", "-"]
        subprocess.run(command, input=SOURCE, text=True, check=True)
        return ctypes.CDLL(f"{folder}/kernels.so")


@functools.cache
def _struct(words):
    return type("Struct", (ctypes.Structure,), {"_fields_": [("words", ctypes.c_int64 * words)]})


def _simulated(name, _blocks, _threads, records):
    """Two blocks of three threads, one thread after another, whatever was asked for."""
    arguments = [_struct(record.itemsize // 8).from_buffer(record) for record in records]
    for block, thread in itertools.product(range(2), range(3)):
        _library().become(block, 2, thread, 3)
        getattr(_library(), name)(*arguments)


_AS_IN_NUMPY = "zeros", "ascontiguousarray", "roll", "stack"
ARRAYS = types.SimpleNamespace(
    asarray=lambda values: np.array(values).view(OnCard),
    asnumpy=lambda values: np.array(_plain(values)),
    fft=types.SimpleNamespace(fft=_on_card(np.fft.fft), ifft=_on_card(np.fft.ifft), config=Mock()),
    # What CuPy leaves in a new array is anything.
    empty=lambda shape, kind: np.full(shape, 12345, kind).view(OnCard),
    RawModule=lambda **_: types.SimpleNamespace(get_function=lambda name: functools.partial(_simulated, name)),
    **{name: _on_card(getattr(np, name)) for name in _AS_IN_NUMPY},
)


class SimulatedCard(Card):
    """Whole searches can run on it, if they are small."""

    def __init__(self):
        _library()
        super().__init__(ARRAYS, 2**32)
