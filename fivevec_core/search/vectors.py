"""The one piece of explicit SIMD: adding up runs of an array in vector registers.

Left to itself, the compiler cannot keep sums in registers across a loop over rows of unknown number.
LLVM splits the wide vector used here into whatever the processor has.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

# Values added at once: 256 bytes of 16-bit integers, or twice that of float32.
STRIDE = 128


def _add_runs(
    _context: Any, source: Any, starts: Any, first: Any, count: Any, shift: Any, target: Any, at: Any
) -> tuple[Any, Callable[..., Any]]:
    """target[at + k] = Σ source[start + shift + k] for k < `STRIDE`, over `count` `starts` from `first` on.

    All arrays are flat and contiguous, and no bounds are checked. Only kernels can call it.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def data(number: int) -> Any:
            return context.make_array(signature.args[number])(context, builder, arguments[number]).data

        def vector_at(array: Any, offset: Any) -> Any:
            return builder.bitcast(builder.gep(array, [offset]), vector.as_pointer())

        values, offsets, results = data(0), data(1), data(5)
        vector, size = ir.VectorType(context.get_data_type(source.dtype), STRIDE), source.dtype.bitwidth // 8
        add = builder.fadd if isinstance(source.dtype, types.Float) else builder.add
        total = cgutils.alloca_once_value(builder, ir.Constant(vector, None))
        with cgutils.for_range(builder, arguments[3]) as loop:
            start = builder.load(builder.gep(offsets, [builder.add(arguments[2], loop.index)]))
            run = builder.load(vector_at(values, builder.add(start, arguments[4])), align=size, typ=vector)
            builder.store(add(builder.load(total), run), total)
        builder.store(builder.load(total), vector_at(results, arguments[6]), align=size)
        return context.get_dummy_value()

    return types.void(source, starts, types.int64, types.int64, types.int64, target, types.int64), generate


add_runs: Callable[..., None] = intrinsic(_add_runs)
