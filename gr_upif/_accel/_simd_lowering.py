"""What a SIMD vector is to Numba: an LLVM vector, which suits any processor's registers.

A complex one is a vector of real parts and one of imaginary parts. No arithmetic here mixes the
lanes, and products are joined with sums only where this file says so: never by the compiler.
"""

import functools
import math
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.core.typeconv import Conversion
from numba.core.typing.templates import (
    AbstractTemplate,
    AttributeTemplate,
    infer_getattr,
    infer_global,
)
from numba.extending import lower_builtin, lower_cast, lower_getattr, models, register_model

# Each kind of number can hold those before it.
_KINDS = (types.boolean, types.int32, types.int64, types.float32, types.float64)
_PART_OF = {types.complex64: types.float32, types.complex128: types.float64}
_COMPLEX_OF = {part: kind for kind, part in _PART_OF.items()}
_SCALARS = {
    types.boolean: ir.IntType(1),
    types.float32: ir.FloatType(),
    types.float64: ir.DoubleType(),
}
_INDEX = ir.IntType(32)
Parts = list[Any]  # the LLVM value of a real number or vector, or the two of a complex one


class Vector(types.Type):  # type: ignore[misc]
    def __init__(self, kind: Any, width: int) -> None:
        self.kind, self.width = kind, width
        super().__init__(f"Vector({kind}, {width})")

    def unify(self, _: Any, other: Any) -> Any:
        return _common(self, other)

    def can_convert_from(self, _: Any, other: Any) -> Any:
        return Conversion.unsafe if isinstance(other, Vector | types.Number) else None


def _common(*given: Any) -> Any:
    """The type in which to combine these: the widest vector's, or that of the real numbers."""
    if not all(isinstance(t, Vector | types.Integer | types.Float | types.Boolean) for t in given):
        return None
    among = [t for t in given if isinstance(t, Vector)]
    if any(_real(t).kind not in _KINDS or t.width != among[0].width for t in among):
        return None  # narrow integers take the functions of `_lanes` only
    if not among:
        return types.float64
    kind = max((_real(t).kind for t in among), key=_KINDS.index)
    return _of_kind(among[0], _COMPLEX_OF[kind] if any(map(_is_complex, among)) else kind)


def _of_kind(like: Any, kind: Any) -> Any:
    return Vector(kind, like.width) if isinstance(like, Vector) else kind


def _is_complex(given: Any) -> bool:
    return isinstance(given, Vector) and given.kind in _PART_OF


def _real(given: Any) -> Any:
    return _of_kind(given, _PART_OF[given.kind]) if _is_complex(given) else given


def llvm_type(simd: Vector) -> Any:
    kind = _real(simd).kind
    return ir.VectorType(_SCALARS.get(kind) or ir.IntType(kind.bitwidth), simd.width)


def shuffle(builder: Any, first: Any, second: Any, order: Any) -> Any:
    mask = ir.Constant(ir.VectorType(_INDEX, len(order)), list(order))
    return builder.shuffle_vector(first, second, mask)


def _joined(builder: Any, parts: Parts) -> Any:
    return parts[0] if len(parts) == 1 else cgutils.pack_array(builder, parts)


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, simd: Vector) -> None:
        vector = llvm_type(simd)
        super().__init__(manager, simd, ir.ArrayType(vector, 2) if _is_complex(simd) else vector)


def _parts(context: Any, builder: Any, value: Any, given: Any, wanted: Any) -> Parts:
    """A value in the precision and width of `wanted`. A real one stays real."""
    if not isinstance(wanted, Vector):
        return [context.cast(builder, value, given, wanted)]
    if _is_complex(given):
        parts = cgutils.unpack_tuple(builder, value, 2)
        return [_parts(context, builder, part, _real(given), wanted)[0] for part in parts]
    kind, vector = _real(wanted).kind, llvm_type(wanted)
    if not isinstance(given, Vector):
        number = context.cast(builder, value, given, kind)
        first = builder.insert_element(vector(ir.Undefined), number, _INDEX(0))
        return [shuffle(builder, first, first, [0] * wanted.width)]
    if given.kind == kind:
        return [value]
    if types.int32 in (given.kind, kind):
        return [(builder.fptosi if kind == types.int32 else builder.sitofp)(value, vector)]
    return [(builder.fpext if kind == types.float64 else builder.fptrunc)(value, vector)]


def _padded(parts: Parts, count: int) -> Parts:
    return [*parts, parts[0].type(None)][:count]


def _cast(context: Any, builder: Any, given: Any, wanted: Any, value: Any) -> Any:
    parts = _parts(context, builder, value, given, wanted)
    return _joined(builder, _padded(parts, 1 + _is_complex(wanted)))


@infer_getattr
class _VectorAttributes(AttributeTemplate):  # type: ignore[misc]
    key = Vector

    def generic_resolve(self, simd: Vector, name: str) -> Any:
        return _real(simd) if name in ("real", "imag") else None


def _part(index: int, context: Any, builder: Any, simd: Vector, value: Any) -> Any:
    return _padded(_parts(context, builder, value, simd, simd), 2)[index]


def declare(function: Any, result: Callable[..., Any]) -> None:
    """Tell Numba the type that `function` returns: `result` of its arguments' types, or None."""

    def generic(_: Any, arguments: Any, _keywords: Any) -> Any:
        returned = result(*arguments)
        return None if returned is None else returned(*map(types.unliteral, arguments))

    template = type(
        "Template", (AbstractTemplate,), {"key": staticmethod(function), "generic": generic}
    )
    infer_global(function, types.Function(template))


def _define(
    function: Any, arity: int, emit: Callable[..., Parts], result: Callable[[Any], Any] = _common
) -> None:
    """Define a function by `emit`, on the parts of its arguments in their common precision."""
    is_ours = function.__module__.startswith("gr_upif")  # and so needed for plain numbers too

    def typed(*given: Any) -> Any:
        common = _common(*given) if len(given) == arity else None
        return result(common) if isinstance(common, Vector) or (is_ours and common) else None

    def lowered(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        common, pairs = _common(*signature.args), zip(values, signature.args, strict=True)
        parts = [
            [value] if getattr(given, "kind", given) == types.boolean
            else _parts(context, builder, value, given, common)
            for value, given in pairs
        ]  # fmt: skip
        return _joined(builder, emit(builder, *parts))

    declare(function, typed)
    mixed = (
        [(Vector,)]
        if arity == 1
        else [(Vector, Vector), (Vector, types.Number), (types.Number, Vector)]
    )
    for operands in [(types.Any,) * arity] if is_ours else mixed:
        lower_builtin(function, *operands)(lowered)


def _is_whole(value: Any) -> bool:
    return isinstance(getattr(value.type, "element", value.type), ir.IntType)


def _linear(name: str, builder: Any, left: Parts, right: Parts) -> Parts:
    apply = getattr(builder, name if _is_whole(left[0]) else f"f{name}")
    count = max(len(left), len(right))
    return list(map(apply, _padded(left, count), _padded(right, count)))


def _multiply(builder: Any, left: Parts, right: Parts) -> Parts:
    if len(left) + len(right) < 4:
        return [(builder.mul if _is_whole(a) else builder.fmul)(a, b) for a in left for b in right]
    (a, b), (c, d) = left, right
    real = _fused(builder, [a], [c], [builder.fneg(builder.fmul(b, d))])
    return real + _fused(builder, [a], [d], [builder.fmul(b, c)])


def _divide(builder: Any, left: Parts, right: Parts) -> Parts:
    (divisor,) = right
    if len(left) == 2:  # one division serves both parts
        return _multiply(builder, left, [builder.fdiv(divisor.type(1.0), divisor)])
    return [builder.fdiv(*left, divisor)]


def _compare(symbol: str, builder: Any, left: Parts, right: Parts) -> Parts:
    (a,), (b,) = left, right
    return [(builder.icmp_signed if _is_whole(a) else builder.fcmp_ordered)(symbol, a, b)]


def _select(builder: Any, mask: Parts, chosen: Parts, other: Parts) -> Parts:
    count = max(len(chosen), len(other))
    pairs = zip(_padded(chosen, count), _padded(other, count), strict=True)
    return [_fenced(builder, builder.select(mask[0], *pair)) for pair in pairs]


def _fenced(builder: Any, value: Any) -> Any:
    """The same value, but hiding that it is a choice.

    LLVM 22 would make `a[i] = min(a[i], x)` a masked store, which is slow on AMD's Zen 3.
    """
    kinds = ir.IntType(32), ir.FloatType(), ir.DoubleType()
    if getattr(value.type, "element", None) not in kinds or binding.llvm_version_info < (21,):
        return value
    floats = ir.VectorType(ir.FloatType(), value.type.count) if _is_whole(value) else value.type
    (fenced,) = _intrinsic("arithmetic.fence", builder, [builder.bitcast(value, floats)])
    return builder.bitcast(fenced, value.type)


def _extreme(symbol: str, builder: Any, first: Parts, second: Parts) -> Parts:
    """As Python's, which keeps the first where either is NaN."""
    return _select(builder, _compare(symbol, builder, second, first), second, first)


def llvm_function(name: str, builder: Any, kind: Any, arity: int) -> Any:
    is_vector = isinstance(kind, ir.VectorType)
    suffix = f"v{kind.count}{kind.element.intrinsic_name}" if is_vector else kind.intrinsic_name
    signature = ir.FunctionType(kind, [kind] * arity)
    return cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}.{suffix}")


def _intrinsic(name: str, builder: Any, parts: Parts) -> Parts:
    function = llvm_function(name, builder, parts[0].type, 1)
    return [builder.call(function, [part]) for part in parts]


def _power(builder: Any, parts: Parts) -> Parts:
    square = [builder.fmul(parts[0], parts[0])]
    return _fused(builder, parts[1:], parts[1:], square) if parts[1:] else square


def _fused(builder: Any, *operands: Parts) -> Parts:
    values = [value for (value,) in operands]
    return [builder.call(llvm_function("fmuladd", builder, values[0].type, 3), values)]


def _some(builder: Any, mask: Parts) -> Parts:
    bits = builder.bitcast(mask[0], ir.IntType(getattr(mask[0].type, "count", 1)))
    return [builder.icmp_unsigned("!=", bits, bits.type(0))]


def _viewed_type(width: int, given: Any) -> Any:
    if isinstance(given, types.BaseNamedTuple):
        fields = [_viewed_type(width, field) for field in given]
        return types.BaseTuple.from_types(fields, given.instance_class)
    if given.layout != "C":
        return None
    return types.Array(Vector(given.dtype, width), given.ndim, "C", aligned=False)


def _viewed(context: Any, builder: Any, given: Any, wanted: Any, value: Any) -> Any:
    if isinstance(given, types.BaseNamedTuple):
        fields = zip(given, wanted, cgutils.unpack_tuple(builder, value), strict=True)
        return context.make_tuple(builder, wanted, [_viewed(context, builder, *f) for f in fields])
    array = context.make_array(given)(context, builder, value)
    view = context.make_array(wanted)(context, builder)
    width = array.itemsize.type(wanted.dtype.width)
    *shape, last = cgutils.unpack_tuple(builder, array.shape)
    itemsize = builder.mul(array.itemsize, width)
    context.populate_array(
        view,
        data=builder.bitcast(array.data, view.data.type),
        shape=[*shape, builder.udiv(last, width)],
        strides=[*cgutils.unpack_tuple(builder, array.strides)[:-1], itemsize],
        itemsize=itemsize,
        meminfo=None,  # the view borrows, and must not outlive the array
    )
    return view._getvalue()


def _view(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return _viewed(context, builder, signature.args[0], signature.return_type, values[0])


def _gathered_type(width: int, array: Any, *_: Any) -> Any:
    kind = types.complex128 if isinstance(array.dtype, types.Complex) else types.float64
    return Vector(kind, width) if array.layout == "C" else None


def _gather(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    (array, start, stride, last), simd = values, signature.return_type
    data = context.make_array(signature.args[0])(context, builder, array).data
    # A word holds a whole number, so the two parts of a complex one are fetched at once.
    word = ir.IntType(signature.args[0].dtype.bitwidth)
    words, data = ir.VectorType(word, simd.width)(None), builder.bitcast(data, word.as_pointer())
    for t in map(last.type, range(simd.width)):
        steps = builder.select(builder.icmp_signed("<", last, t), last, t)
        address = builder.gep(data, [builder.add(start, builder.mul(steps, stride))])
        words = builder.insert_element(words, builder.load(address, align=1), t)
    count = 1 + _is_complex(simd)
    number = ir.FloatType() if word.width == 32 * count else ir.DoubleType()
    numbers = builder.bitcast(words, ir.VectorType(number, count * simd.width))
    orders = [range(part, count * simd.width, count) for part in range(count)]
    parts = [shuffle(builder, numbers, numbers, order) for order in orders]
    return _joined(builder, [builder.fpext(part, llvm_type(simd)) for part in parts])


def _local(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    like, *sizes = signature.args
    if not all(shape := [len(size) for size in sizes]):
        return values[0]
    item = context.get_data_type(like.dtype)
    room = cgutils.alloca_once(builder, ir.ArrayType(item, math.prod(shape)))
    array, number = context.make_array(like)(context, builder), cgutils.intp_t
    strides = [context.get_abi_sizeof(item) * math.prod(shape[i + 1 :]) for i in range(len(shape))]
    data, strides = builder.bitcast(room, item.as_pointer()), list(map(number, strides))
    context.populate_array(
        array,
        data=data,
        shape=list(map(number, shape)),
        strides=strides,
        itemsize=strides[-1],
        meminfo=None,
    )
    return array._getvalue()


def _pieces(context: Any, builder: Any, signature: Any, values: Any, width: int) -> Parts:
    """For `take` and `put`, a pointer to each lane's entries."""
    array, places = (
        context.make_array(signature.args[i])(context, builder, values[i]) for i in (0, 1)
    )
    first = builder.bitcast(builder.gep(array.data, [values[2]]), cgutils.voidptr_t)
    piece = ir.VectorType(ir.FloatType(), len(signature.args[3])).as_pointer()
    rows = (builder.load(builder.gep(places.data, [_INDEX(t)])) for t in range(width))
    stride = builder.extract_value(array.strides, 0)
    return [builder.bitcast(builder.gep(first, [builder.mul(row, stride)]), piece) for row in rows]


def _transposed(builder: Any, vectors: Parts) -> Parts:
    """Four vectors with each 4×4 square transposed, as any processor does it in eight shuffles."""
    width = vectors[0].type.count
    low = [t // 4 * 4 + t % 4 // 2 + t % 2 * width for t in range(width)]
    orders = low, [t + 2 for t in low]
    for _ in range(len(vectors) // 2):
        pairs = (vectors[0], vectors[2]), (vectors[1], vectors[3])
        vectors = [shuffle(builder, *pair, order) for pair in pairs for order in orders]
    return vectors


def _take(width: int, context: Any, builder: Any, signature: Any, values: Any) -> Any:
    count, pointers = len(signature.args[3]), _pieces(context, builder, signature, values, width)
    parts = [builder.load(pointer, align=4) for i in range(count) for pointer in pointers[i::count]]
    while len(parts) > count:
        order = range(2 * parts[0].type.count)
        parts = [shuffle(builder, parts[i], parts[i + 1], order) for i in range(0, len(parts), 2)]
    return cgutils.pack_array(builder, _transposed(builder, parts))


def _put(width: int, context: Any, builder: Any, signature: Any, values: Any) -> Any:
    parts = _transposed(builder, cgutils.unpack_tuple(builder, values[3]))
    pointers, count = _pieces(context, builder, signature, values, width), len(parts)
    for t in reversed(range(width)):
        part, first = parts[t % count], t - t % count
        builder.store(shuffle(builder, part, part, range(first, first + count)), pointers[t], 4)
    return context.get_dummy_value()


def _prefetch(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    address = builder.gep(builder.bitcast(data, cgutils.voidptr_t), [values[1]])
    form = ir.FunctionType(ir.VoidType(), [address.type, _INDEX, _INDEX, _INDEX])
    hint = builder.module.declare_intrinsic("llvm.prefetch", [address.type], form)
    builder.call(hint, [address, _INDEX(0), _INDEX(3), _INDEX(1)])  # to read, keep near, data
    return context.get_dummy_value()


def teach(simd: Any) -> None:
    """Define Python's operators on vectors, and the functions of the module `_simd`."""
    bind, width = functools.partial, simd.WIDTH
    arithmetic: dict[str, Callable[..., Parts]]
    arithmetic = {"add": bind(_linear, "add"), "sub": bind(_linear, "sub"), "mul": _multiply}
    arithmetic |= {"truediv": _divide, "and": lambda builder, a, b: [builder.and_(*a, *b)]}
    for name, emit in arithmetic.items():
        _define(getattr(operator, f"__{name}__"), 2, emit)
        _define(getattr(operator, f"__i{name}__"), 2, emit)
    for name, symbol in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "=="}.items():
        as_mask = bind(_of_kind, kind=types.boolean)
        _define(getattr(operator, name), 2, bind(_compare, symbol), as_mask)
    _define(operator.neg, 1, lambda builder, parts: list(map(builder.fneg, parts)))
    _define(min, 2, bind(_extreme, "<"))
    _define(max, 2, bind(_extreme, ">"))
    _define(abs, 1, bind(_intrinsic, "fabs"))
    _define(math.sqrt, 1, bind(_intrinsic, "sqrt"))
    _define(simd.rint, 1, bind(_intrinsic, "rint"))
    _define(simd.conj, 1, lambda builder, parts: [parts[0], *map(builder.fneg, parts[1:])])
    _define(simd.power, 1, _power, _real)
    _define(simd.fused, 3, _fused)
    _define(simd.where, 3, _select)
    _define(simd.some, 1, _some, lambda _: types.boolean)
    for given in (Vector, types.Number):
        lower_cast(given, Vector)(_cast)
    for index, name in enumerate(("real", "imag")):
        lower_getattr(Vector, name)(bind(_part, index))
    declare(simd.single, bind(_of_kind, kind=types.float32))
    declare(simd.gather, bind(_gathered_type, width))
    lower_builtin(simd.gather, types.Array, *[types.Integer] * 3)(_gather)
    declare(simd.local, lambda like, *_: like)
    lower_builtin(simd.local, types.VarArg(types.Any))(_local)
    declare(simd.take, lambda *given: types.UniTuple(Vector(types.float32, width), len(given[3])))
    declare(simd.put, lambda *_: types.none)
    for function, emit in (simd.take, _take), (simd.put, _put):
        lower_builtin(function, types.VarArg(types.Any))(bind(emit, width))
    declare(simd.prefetch, lambda *_: types.none)
    lower_builtin(simd.prefetch, types.Array, types.int64)(_prefetch)
    declare(simd.simd_view, bind(_viewed_type, width))
    lower_builtin(simd.single, types.Any)(lambda c, b, s, v: c.cast(b, *v, *s.args, s.return_type))
    lower_builtin(simd.simd_view, types.Any)(_view)
