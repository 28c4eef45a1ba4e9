"""Short vectors of float32 or uint16 that a kernel holds in registers.

Each operation is a line of NumPy, which says what it means and runs when Numba is absent, and
the same in LLVM's generic vector instructions, which become AVX, SSE or NEON as the machine allows.
Numba's own vectoriser cannot do this for a loop whose every pass shuffles the last one's results.
Nor can `_simd`'s packs, whose numbers never meet, and which are one number without Numba.
"""

from collections.abc import Callable, Iterable
from typing import Any, cast

import numpy as np

from gr_upif._accel import COMPILED
from gr_upif._types import Array

if COMPILED:
    from llvmlite import ir
    from numba import extending, types
    from numba.core import cgutils

    class _Vector(types.Type):  # type: ignore[misc]
        def __init__(self, dtype: Any, width: int) -> None:
            self.dtype, self.width = dtype, width
            super().__init__(f"gr_upif.Vector({dtype}, {width})")

    @extending.register_model(_Vector)
    class _InRegisters(extending.models.PrimitiveModel):  # type: ignore[misc]
        def __init__(self, manager: Any, kind: _Vector) -> None:
            element = manager.lookup(kind.dtype).get_value_type()
            super().__init__(manager, kind, ir.VectorType(element, kind.width))


Operation = Callable[[Any, Any], Any]


def _operation(
    plain: Operation, result: Callable[[Any], Any], emit: Callable[..., Any]
) -> Operation:
    """`plain`, or its compiled twin `emit(builder, a, b)`, whose type is `result(a's type)`."""
    if not COMPILED:
        return plain

    def typed(_: Any, first: Any, second: Any) -> Any:
        def generate(context: Any, builder: Any, _: Any, operands: Any) -> Any:
            a, b = operands
            if isinstance(first, types.Array):
                a = context.make_array(first)(context, builder, a).data
            return emit(builder, a, b) or context.get_dummy_value()

        is_index = isinstance(second, types.Integer)
        return result(first)(first, types.intp if is_index else second), generate

    return cast(Operation, extending.intrinsic(typed))


def loader(offsets: Iterable[int]) -> Operation:
    """Make `load(array, start)`, whose element i is array[start + offsets[i]]."""
    order = list(offsets)
    places = np.array(order)

    def emit(builder: Any, data: Any, start: Any) -> Any:
        span = ir.VectorType(data.type.pointee, max(order) + 1)
        address = builder.bitcast(builder.gep(data, [start]), span.as_pointer())
        values = builder.load(address, align=2)
        return _emit_shuffle(builder, values, values, order)

    return _operation(lambda array, start: array[start + places], _of_width(len(order)), emit)


def shuffler(indices: Iterable[int]) -> Operation:
    """Make `shuffle(a, b)`, whose element i is element indices[i] of a followed by b."""
    order = list(indices)
    places = np.array(order)
    return _operation(
        lambda a, b: np.concatenate((a, b))[places],
        _of_width(len(order)),
        lambda builder, a, b: _emit_shuffle(builder, a, b, order),
    )


def _of_width(width: int) -> Callable[[Any], Any]:
    return lambda kind: _Vector(kind.dtype, width)


def _emit_shuffle(builder: Any, a: Any, b: Any, order: list[int]) -> Any:
    mask = ir.Constant(ir.VectorType(ir.IntType(32), len(order)), order)
    return builder.shuffle_vector(a, b, mask)


def _is_float(vector: Any) -> bool:
    return isinstance(vector.type.element, ir.FloatType)


def _add(a: Array, b: Array) -> Array:
    """a + b, where integers stop at their largest."""
    return a + (b if a.dtype.kind == "f" else np.minimum(b, ~a))


def _emit_add(builder: Any, a: Any, b: Any) -> Any:
    if _is_float(a):
        return builder.fadd(a, b)
    name, kind = f"llvm.uadd.sat.v{a.type.count}i16", ir.FunctionType(a.type, [a.type] * 2)
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), [a, b])


def _emit_store(builder: Any, data: Any, vector: Any) -> None:
    builder.store(vector, builder.bitcast(data, vector.type.as_pointer()), align=2)


def _emit_at_most(builder: Any, a: Any, b: Any) -> Any:
    return (builder.fcmp_ordered if _is_float(a) else builder.icmp_unsigned)("<=", a, b)


def _emit_lesser(builder: Any, a: Any, b: Any) -> Any:
    if _is_float(a):  # only this form becomes one instruction
        return builder.select(builder.fcmp_ordered("<", b, a), b, a)
    return builder.select(_emit_at_most(builder, a, b), a, b)


def _at_most(a: Array, b: Array) -> Array:
    """Sixteen ones wherever a ≤ b, and zeros elsewhere."""
    return np.where(a <= b, 0xFFFF, 0).astype(np.uint16)


def _emit_flags(builder: Any, a: Any, b: Any) -> Any:
    return builder.sext(_emit_at_most(builder, a, b), ir.VectorType(ir.IntType(16), a.type.count))


def _woven(a: Array, b: Array) -> np.uint64:
    """Two vectors of 32 flags as an integer, whose bit 2i is a[i] and bit 2i + 1 is b[i]."""
    bits = np.packbits(np.column_stack((a, b)), bitorder="little")
    return np.uint64(int.from_bytes(bits.tobytes(), "little"))


def _emit_woven(builder: Any, a: Any, b: Any) -> Any:
    octets = ir.VectorType(ir.IntType(8), 64)
    order = [i + i % 2 * 64 for i in range(64)]  # a byte from each, so that none has to move
    mixed = _emit_shuffle(builder, builder.bitcast(a, octets), builder.bitcast(b, octets), order)
    return builder.bitcast(builder.icmp_signed("<", mixed, octets(None)), ir.IntType(64))


add = _operation(_add, lambda kind: kind, _emit_add)
store = _operation(np.copyto, lambda _: types.none, _emit_store)
lesser = _operation(np.minimum, lambda kind: kind, _emit_lesser)
at_most = _operation(_at_most, lambda kind: _Vector(types.uint16, kind.width), _emit_flags)
woven = _operation(_woven, lambda _: types.uint64, _emit_woven)
