"""`vectors` in LLVM's terms."""

import operator
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.registry import cpu_target
from numba.core.typing import templates
from numba.extending import lower_builtin, models, register_model

from sat_pointcloud.kernels import vectors
from sat_pointcloud.kernels.product_code import FUSED, emit_product, splat
from sat_pointcloud.kernels.vectors import LANES

Emitter = Callable[..., Any]  # (context, builder, signature, arguments) -> an LLVM value

_INDEX = ir.IntType(32)


class Vector(types.Type):
    def __init__(self, item: Any) -> None:
        self.item = item
        super().__init__(f"{item}x{LANES}")


@register_model(Vector)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Vector) -> None:
        super().__init__(manager, kind, ir.VectorType(manager.lookup(kind.item).get_value_type(), LANES))


_SINGLES, _DOUBLES, _MASK = map(Vector, (types.float32, types.float64, types.boolean))


class Primitive:
    """What a kernel can call. `result` gives its type from those of the arguments."""

    def __init__(self, result: Callable[..., Any], emit: Emitter) -> None:
        self._numba_type_ = types.Function(_template(self, result))
        lower_builtin(self, types.VarArg(types.Any))(emit)


def _template(key: object, result: Callable[..., Any]) -> type:
    def generic(_: Any, kinds: Any, keywords: Any) -> Any:
        kinds = [types.unliteral(kind) for kind in kinds]
        return None if (kind := result(*kinds)) is None else kind(*kinds)

    return type("Template", (templates.AbstractTemplate,), {"key": key, "generic": generic})


def _vector_among(*kinds: Any) -> Vector | None:
    return _DOUBLES if _DOUBLES in kinds else next((kind for kind in kinds if isinstance(kind, Vector)), None)


def _common(*kinds: Any) -> Any:
    return _vector_among(*kinds) or cpu_target.typing_context.unify_types(*kinds)


def _as(context: Any, builder: Any, value: Any, kind: Any, wanted: Any) -> Any:
    if kind == wanted or not isinstance(wanted, Vector):
        return context.cast(builder, value, kind, wanted)
    if not isinstance(kind, Vector):
        return splat(builder, context.cast(builder, value, kind, wanted.item))
    change = {(_SINGLES, _DOUBLES): builder.fpext, (_DOUBLES, _SINGLES): builder.fptrunc}[kind, wanted]
    return change(value, context.get_value_type(wanted))


def _converted(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return _as(context, builder, arguments[0], signature.args[0], signature.return_type)


def _lanewise(operation: Callable[..., Any]) -> Emitter:
    """`operation` takes a builder and the arguments, with numbers spread."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        wanted = _vector_among(*signature.args, signature.return_type) or signature.return_type
        pairs = zip(arguments, signature.args, strict=True)
        return operation(builder, *(_as(context, builder, value, kind, wanted) for value, kind in pairs))

    return emit


def _call(name: str, builder: Any, value: Any) -> Any:
    """One of LLVM's own functions, on a float or a vector."""
    item = getattr(value.type, "element", value.type)
    name = f"llvm.{name}.{'' if item is value.type else f'v{LANES}'}{item.intrinsic_name}"
    function = cgutils.get_or_insert_function(builder.module, ir.FunctionType(value.type, [value.type]), name)
    return builder.call(function, [value])


def _axes(builder: Any, index: Any, kind: Any) -> list[tuple[Any, Any]]:
    """The value and the type of an index, for each axis."""
    if isinstance(kind, types.Tuple | types.UniTuple):
        return list(zip(cgutils.unpack_tuple(builder, index), kind.types, strict=True))
    return [(index, kind)]


def _addresses(context: Any, builder: Any, signature: Any, arguments: Any) -> Iterator[Any]:
    """Where an array's index points, in each lane."""
    kind, axes = signature.args[0], _axes(builder, arguments[1], signature.args[1])
    array = context.make_array(kind)(context, builder, arguments[0])
    shape, strides = cgutils.unpack_tuple(builder, array.shape), cgutils.unpack_tuple(builder, array.strides)
    for lane in map(_INDEX, range(LANES)):
        places = [
            context.cast(builder, builder.extract_element(value, lane), axis.item, types.intp)
            if isinstance(axis, Vector)
            else context.cast(builder, value, axis, types.intp)
            for value, axis in axes
        ]
        yield cgutils.get_item_pointer2(context, builder, array.data, shape, strides, "C", places)


def _run(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    vector = context.get_value_type(Vector(signature.args[0].dtype))
    return builder.bitcast(next(_addresses(context, builder, signature, arguments)), vector.as_pointer())


def _load(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.load(_run(context, builder, signature, arguments), align=4)


def _store(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    vector = _as(context, builder, arguments[2], signature.args[2], Vector(signature.args[0].dtype))
    builder.store(vector, _run(context, builder, signature, arguments), align=4)
    return context.get_dummy_value()


def _take(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    vector = context.get_value_type(signature.return_type)(None)
    for lane, address in enumerate(_addresses(context, builder, signature, arguments)):
        vector = builder.insert_element(vector, builder.load(address), _INDEX(lane))
    return vector


def _put(context: Any, builder: Any, signature: Any, arguments: Any, adding: bool = False) -> Any:
    vector = _as(context, builder, arguments[2], signature.args[2], Vector(signature.args[0].dtype))
    for lane, address in enumerate(_addresses(context, builder, signature, arguments)):
        item = builder.extract_element(vector, _INDEX(lane))
        builder.store(builder.fadd(builder.load(address), item) if adding else item, address)
    return context.get_dummy_value()


def _lanes(builder: Any, first: Any, stop: Any) -> Any:
    rows, last = builder.add(first, first.type(list(range(LANES)))), builder.sub(stop, stop.type([1] * LANES))
    return builder.select(builder.icmp_signed("<", rows, last), rows, last)


def _where(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    pairs = zip(arguments[1:], signature.args[1:], strict=True)
    return builder.select(
        arguments[0], *(_as(context, builder, *pair, signature.return_type) for pair in pairs)
    )


def _bits(builder: Any, mask: Any) -> Any:
    return builder.zext(builder.bitcast(mask, ir.IntType(LANES)), ir.IntType(64))


def _mask_of(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    number = splat(builder, context.cast(builder, arguments[0], signature.args[0], types.int32))
    own = number.type([1 << lane for lane in range(LANES)])
    return builder.icmp_unsigned("==", builder.and_(number, own), own)


def _lowest_bit(builder: Any, number: Any) -> Any:
    return builder.cttz(number, cgutils.true_bit)


def _total(builder: Any, vector: Any) -> Any:
    for step in 4, 2, 1:
        order = ir.VectorType(_INDEX, LANES)([lane ^ step for lane in range(LANES)])
        vector = builder.fadd(vector, builder.shuffle_vector(vector, vector, order))
    return builder.extract_element(vector, _INDEX(0))


def _tagged(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    doubles, integers = ir.VectorType(ir.DoubleType(), LANES), ir.VectorType(ir.IntType(64), LANES)
    keys = builder.fadd(builder.fpext(arguments[0], doubles), doubles([vectors.NEVER_ZERO] * LANES))
    bits = builder.and_(builder.bitcast(keys, integers), integers([~vectors.TAG_MASK] * LANES))
    tag = splat(builder, context.cast(builder, arguments[1], signature.args[1], types.int64))
    return builder.bitcast(builder.or_(bits, tag), doubles)


def _array_at(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """Only its data and its columns are true, which is all that indexing needs."""
    array = context.make_array(signature.return_type)(context, builder)
    array.data = builder.inttoptr(arguments[0], array.data.type)
    array.shape = cgutils.pack_array(builder, arguments)
    return array._getvalue()


def _extreme(comparison: Any) -> Primitive:
    """`min` or `max` of two. numba's own take no vectors, and are compiled anew for each type."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = signature.return_type
        first, second = (
            _as(context, builder, *pair, kind) for pair in zip(arguments, signature.args, strict=True)
        )
        beats = context.get_function(
            comparison, (_MASK if _vector_among(kind) else types.boolean)(kind, kind)
        )
        return builder.select(beats(builder, (second, first)), second, first)

    return Primitive(_common, emit)


def _overload(key: Any, result: Callable[..., Any], operation: Callable[..., Any], operands: int = 2) -> None:
    templates.infer_global(key)(_template(key, lambda *kinds: _vector_among(*kinds) and result(*kinds)))
    forms = (
        [(Vector, Vector), (Vector, types.Number), (types.Number, Vector)] if operands == 2 else [(Vector,)]
    )
    for form in forms:
        lower_builtin(key, *form)(_lanewise(operation))


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    for _key in getattr(operator, _name), getattr(operator, f"i{_name}"):
        _overload(_key, _vector_among, partial(getattr(ir.IRBuilder, _instruction), flags=FUSED))
_overload(operator.lt, lambda *_: _MASK, lambda builder, a, b: builder.fcmp_ordered("<", a, b))
_overload(operator.gt, lambda *_: _MASK, lambda builder, a, b: builder.fcmp_ordered(">", a, b))
_overload(abs, _vector_among, partial(_call, "fabs"), operands=1)

# What stands for each function, wherever a kernel names it.
PRIMITIVES: dict[Callable[..., Any], Primitive] = {
    min: _extreme(operator.lt),
    max: _extreme(operator.gt),
    vectors.load: Primitive(lambda array, _: Vector(array.dtype), _load),
    vectors.store: Primitive(lambda *_: types.none, _store),
    vectors.lanes: Primitive(lambda *_: Vector(types.int64), _lanewise(_lanes)),
    vectors.take: Primitive(lambda array, _: Vector(array.dtype), _take),
    vectors.put: Primitive(lambda *_: types.none, _put),
    vectors.add_at: Primitive(lambda *_: types.none, partial(_put, adding=True)),
    vectors.singles: Primitive(lambda _: _SINGLES, _converted),
    vectors.doubles: Primitive(lambda _: _DOUBLES, _converted),
    vectors.spread: Primitive(lambda _: _SINGLES, _converted),
    vectors.sqrt: Primitive(_common, _lanewise(partial(_call, "sqrt"))),
    vectors.floor: Primitive(_common, _lanewise(partial(_call, "floor"))),
    vectors.where: Primitive(lambda _, *kinds: _vector_among(*kinds) or _SINGLES, _where),
    vectors.bits: Primitive(lambda _: types.int64, _lanewise(_bits)),
    vectors.mask_of: Primitive(lambda _: _MASK, _mask_of),
    vectors.lowest_bit: Primitive(lambda _: types.int64, _lanewise(_lowest_bit)),
    vectors.total: Primitive(lambda vector: vector.item, _lanewise(_total)),
    vectors.floats_at: Primitive(lambda *_: types.float32[:, ::1], _array_at),
    vectors.integers_at: Primitive(lambda _: types.int32[::1], _array_at),
    vectors.multiply: Primitive(lambda *_: types.none, emit_product),
    vectors.tagged: Primitive(lambda *_: _DOUBLES, _tagged),
}
