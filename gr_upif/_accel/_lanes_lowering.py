"""The functions of `_lanes` in LLVM's generic instructions, which become AVX, SSE or NEON.

Each takes the call, which has the builder and the arguments' types, and the arguments' values.
A long vector is a tuple of short ones, since LLVM takes 96 lanes apart one by one.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin

from gr_upif._accel._simd_lowering import Vector, declare, llvm_function, shuffle

_PART = 32


class _Call(NamedTuple):
    context: Any
    builder: Any
    given: Any  # the arguments' types
    part: int = 0  # of a long vector

    @property
    def kind(self) -> Any:
        """The type of number in the first argument, which is a vector."""
        return self.given[0].kind


def _address(call: _Call, array: Any, start: Any, count: int) -> Any:
    """A pointer to `count` numbers, whose ends are checked under NUMBA_BOUNDSCHECK."""
    context, builder = call.context, call.builder
    view = context.make_array(call.given[0])(context, builder, array)
    start = context.cast(builder, start, call.given[1], types.intp)
    if context.enable_boundscheck:
        for index in (start, builder.add(start, start.type(count - 1))):
            cgutils.do_boundscheck(context, builder, index, view.nitems)
    span = ir.VectorType(context.get_data_type(call.given[0].dtype), count)
    return builder.bitcast(builder.gep(view.data, [start]), span.as_pointer())


def _loaded_type(order: list[int], array: Any, _: Any) -> Any:
    part = Vector(array.dtype, min(len(order), _PART))
    return part if len(order) <= _PART else types.UniTuple(part, len(order) // _PART)


def _load(order: list[int], call: _Call, array: Any, start: Any) -> Any:
    if len(order) > _PART:
        parts = [order[i : i + _PART] for i in range(0, len(order), _PART)]
        return cgutils.pack_array(call.builder, [_load(p, call, array, start) for p in parts])
    start = call.builder.add(start, start.type(min(order)))
    order = [place - min(order) for place in order]
    values = call.builder.load(_address(call, array, start, max(order) + 1), align=1)
    return shuffle(call.builder, values, values, order)


def _store(call: _Call, array: Any, start: Any, vector: Any) -> Any:
    start = call.builder.add(start, start.type(call.part * _PART))
    call.builder.store(vector, _address(call, array, start, vector.type.count), align=1)
    return call.context.get_dummy_value()


def _filled(call: _Call, like: Any, number: Any, position: int = 1) -> Any:
    number = call.context.cast(call.builder, number, call.given[position], call.kind)
    first = call.builder.insert_element(like.type(ir.Undefined), number, ir.IntType(32)(0))
    return shuffle(call.builder, first, first, [0] * like.type.count)


def _saturating(name: str, call: _Call, a: Any, b: Any) -> Any:
    if isinstance(call.kind, types.Float):
        return getattr(call.builder, f"f{name}")(a, b)
    name = f"{'s' if call.kind.signed else 'u'}{name}.sat"
    return call.builder.call(llvm_function(name, call.builder, a.type, 2), [a, b])


def _compare(symbol: str, call: _Call, a: Any, b: Any) -> Any:
    if isinstance(call.kind, types.Float):
        return call.builder.fcmp_ordered(symbol, a, b)
    compare = call.builder.icmp_signed if call.kind.signed else call.builder.icmp_unsigned
    return compare(symbol, a, b)


def _extreme(symbol: str, call: _Call, a: Any, b: Any) -> Any:
    return call.builder.select(_compare(symbol, call, b, a), b, a)  # only this form is one minps


def _quantized(call: _Call, a: Any, scale: Any, top: Any) -> Any:
    builder, top = call.builder, _filled(call, a, top, 2)
    a = builder.fmul(a, _filled(call, a, scale))
    a = builder.select(builder.fcmp_ordered("ord", a, a), a, a.type(None))
    a = _extreme(">", call, _extreme("<", call, a, top), builder.fneg(top))
    a = builder.call(llvm_function("rint", builder, a.type, 1), [a])
    return builder.fptosi(a, ir.VectorType(ir.IntType(8), a.type.count))


def _is_negative(call: _Call, a: Any) -> Any:
    return call.builder.icmp_signed("<", a, a.type(None))


def _signed(call: _Call, a: Any, sign: Any) -> Any:
    return call.builder.select(_is_negative(call, sign), call.builder.sub(a.type(None), a), a)


def _signs(call: _Call, a: Any) -> Any:
    bits = call.builder.bitcast(_is_negative(call, a), ir.IntType(a.type.count))
    return call.builder.zext(bits, ir.IntType(64))


def _at_most(call: _Call, a: Any, b: Any) -> Any:
    flags = ir.VectorType(ir.IntType(16), a.type.count)
    return call.builder.sext(_compare("<=", call, a, b), flags)


def _woven(call: _Call, a: Any, b: Any) -> Any:
    a, b = (call.builder.bitcast(flags, ir.VectorType(ir.IntType(8), 64)) for flags in (a, b))
    order = [i + i % 2 * 64 for i in range(64)]  # a byte from each, so that none has to move
    return _signs(call, shuffle(call.builder, a, b, order))


def _where_equal(call: _Call, a: Any, b: Any, chosen: Any, other: Any) -> Any:
    return call.builder.select(_compare("==", call, a, b), chosen, other)


def _first(a: Any, *_: Any) -> Any:
    return a


def _of(kind: Any) -> Callable[..., Any]:
    return lambda a, *_: Vector(kind, a.width)


# For each function: the type of its result, from those of its arguments, and its instructions.
_DEFINITIONS: dict[str, tuple[Callable[..., Any], Callable[..., Any]]] = {
    "load": (_loaded_type, _load),
    "pick": (
        lambda order, a, _: Vector(a.kind, len(order)),
        lambda order, call, a, b: shuffle(call.builder, a, b, order),
    ),
    "store": (lambda *_: types.none, _store),
    "filled": (_first, _filled),
    "add": (_first, functools.partial(_saturating, "add")),
    "subtract": (_first, functools.partial(_saturating, "sub")),
    "lesser": (_first, functools.partial(_extreme, "<")),
    "greater": (_first, functools.partial(_extreme, ">")),
    "xor": (_first, lambda call, a, b: call.builder.xor(a, b)),
    "shifted": (_first, lambda call, a, bits: call.builder.lshr(a, _filled(call, a, bits))),
    "quantized": (_of(types.int8), _quantized),
    "magnitude": (_of(types.uint8), lambda call, a: _signed(call, a, a)),
    "signed": (_of(types.int8), _signed),
    "where_equal": (lambda _a, _b, chosen, _other: chosen, _where_equal),
    "signs": (lambda _: types.uint64, _signs),
    "at_most": (_of(types.uint16), _at_most),
    "woven": (lambda *_: types.uint64, _woven),
}


def teach(function: Any, *settings: Any) -> None:
    result, emit = (functools.partial(f, *settings) for f in _DEFINITIONS[function.__name__])

    def typed(*given: Any) -> Any:
        count, returned = _count_parts(given), result(*_part_types(given))
        return types.UniTuple(returned, count) if count and returned != types.none else returned

    def lowered(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        given, results = signature.args, []
        for part in range(_count_parts(given) or 1):
            arguments = [
                builder.extract_value(value, part) if isinstance(kind, types.UniTuple) else value
                for value, kind in zip(values, given, strict=True)
            ]
            results.append(emit(_Call(context, builder, _part_types(given), part), *arguments))
        is_long = _count_parts(given) and signature.return_type != types.none
        return cgutils.pack_array(builder, results) if is_long else results[0]

    declare(function, typed)
    lower_builtin(function, types.VarArg(types.Any))(lowered)


def _count_parts(given: Any) -> int:
    return max((kind.count for kind in given if isinstance(kind, types.UniTuple)), default=0)


def _part_types(given: Any) -> list[Any]:
    return [kind.dtype if isinstance(kind, types.UniTuple) else kind for kind in given]
