"""The one piece of explicit SIMD: runs of an array as values that stay in vector registers.

Left to itself, the compiler cannot keep sums in registers across a loop over rows of unknown number.
LLVM splits these wide vectors into whatever the processor has. Only kernels can call the functions
here; their arrays are flat and contiguous, and no bounds are checked.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

# What an intrinsic returns: its signature, and the function that writes its code.
_Typed = tuple[Any, Callable[..., Any]]


class Vector(types.Type):
    """Numba's type for `count` numbers."""

    def __init__(self, dtype: Any, count: int) -> None:
        self.dtype = dtype
        self.count = count
        super().__init__(f"Vector({dtype}, {count})")


@register_model(Vector)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        super().__init__(manager, vector, ir.VectorType(manager.lookup(vector.dtype).get_value_type(), vector.count))


def _pointer(context: Any, builder: Any, array_type: Any, array: Any, at: Any, vector: Any) -> Any:
    data = context.make_array(array_type)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [at]), vector.as_pointer())


def _load(_: Any, array: Any, at: Any, count: Any) -> _Typed:
    """array[at : at + count], for a constant `count`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = context.get_value_type(signature.return_type)
        return builder.load(_pointer(context, builder, array, values[0], values[1], vector), align=1, typ=vector)

    return Vector(array.dtype, count.literal_value)(array, types.int64, count), generate


def _store(_: Any, array: Any, at: Any, run: Any) -> _Typed:
    """array[at : at + len(run)] = run."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> None:
        builder.store(values[2], _pointer(context, builder, array, values[0], values[1], values[2].type), align=1)

    return types.void(array, types.int64, run), generate


def _add(_: Any, first: Any, second: Any) -> _Typed:
    """first + second. Unsigned integers stop at their highest value."""

    def generate(_context: Any, builder: Any, _: Any, values: Any) -> Any:
        if isinstance(first.dtype, types.Float):
            return builder.fadd(*values)
        vector = values[0].type
        name = f"llvm.uadd.sat.v{first.count}i{first.dtype.bitwidth}"
        function = cgutils.get_or_insert_function(builder.module, ir.FunctionType(vector, [vector, vector]), name)
        return builder.call(function, values)

    return first(first, second), generate


def _add_scaled(_: Any, total: Any, run: Any, factor: Any) -> _Typed:
    """total + factor × run, for floats."""

    def generate(_context: Any, builder: Any, _: Any, values: Any) -> Any:
        product = builder.fmul(values[1], _repeated(builder, values[2], run.count), flags=["fast"])
        return builder.fadd(values[0], product, flags=["fast"])

    return total(total, run, run.dtype), generate


def _repeated(builder: Any, value: Any, count: int) -> Any:
    blank, lanes = ir.VectorType(value.type, count)(None), ir.VectorType(ir.IntType(32), count)(None)
    return builder.shuffle_vector(builder.insert_element(blank, value, ir.IntType(32)(0)), blank, lanes)


def _keep_higher(_: Any, best: Any, labels: Any, at: Any, run: Any, label: Any) -> _Typed:
    """Where run[k] > best[at + k], put it there, and `label` in labels[at + k]."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> None:
        compare = builder.fcmp_ordered if isinstance(run.dtype, types.Float) else builder.icmp_unsigned
        news = values[3], _repeated(builder, values[4], run.count)
        places = [_pointer(context, builder, (best, labels)[n], values[n], values[2], news[n].type) for n in (0, 1)]
        olds = [builder.load(place, align=1, typ=new.type) for place, new in zip(places, news, strict=True)]
        higher = compare(">", news[0], olds[0])
        for place, new, old in zip(places, news, olds, strict=True):
            builder.store(builder.select(higher, new, old), place, align=1)

    return types.void(best, labels, types.int64, run, labels.dtype), generate


load: Callable[..., Any] = intrinsic(prefer_literal=True)(_load)
store: Callable[..., None] = intrinsic(_store)
add: Callable[..., Any] = intrinsic(_add)
add_scaled: Callable[..., Any] = intrinsic(_add_scaled)
keep_higher: Callable[..., None] = intrinsic(_keep_higher)
