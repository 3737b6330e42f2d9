"""The two inner steps of the neighbour search, each for a whole packet of points at once.

They are LLVM vector operations, since numba leaves the same loops scalar and several times slower.
A packet is (4, PACKET) float32: x, y, z, and the squared distance of each point's worst neighbour so far.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

PACKET = 16
RANKS = 12
REACH = 3
ROW_MASK = (1 << 29) - 1  # the bits of a float64 that a float32 leaves free
_NEVER_ZERO = 1e-60  # keeps a row in those bits from being a subnormal number, which is slow

_INDEX = ir.IntType(32)
_SINGLES, _DOUBLES, _INTEGERS = (
    ir.VectorType(kind, PACKET) for kind in (ir.FloatType(), ir.DoubleType(), ir.IntType(64))
)
_POINT = types.UniTuple(types.float32, 3)
_vector_code: Any = intrinsic  # its callers leave out the first parameter, which type checkers cannot follow


@_vector_code
def reaches(typing: Any, packet: Any, low: Any, high: Any) -> tuple[Any, Any]:
    """Whether the box between two corners may hold a nearer neighbour for any point of the packet."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        lines = _lines(context, builder, signature.args[0], arguments[0], _SINGLES, 4)
        square = _SINGLES(None)
        for axis in range(3):
            own = builder.load(lines[axis], align=4)
            low, high = (_spread(builder, builder.extract_value(corner, axis)) for corner in arguments[1:])
            step = builder.fsub(own, _clip(builder, own, low, high))
            square = builder.fadd(square, builder.fmul(step, step))
        nearer = builder.fcmp_ordered("<", square, builder.load(lines[REACH], align=4))
        return builder.icmp_unsigned("!=", builder.bitcast(nearer, ir.IntType(PACKET)), ir.IntType(PACKET)(0))

    return types.boolean(packet, _POINT, _POINT), emit


@_vector_code
def offer(typing: Any, packet: Any, best: Any, point: Any, row: Any) -> tuple[Any, Any]:
    """Insert a point into `best`: (RANKS, PACKET) sorted squared distances, with rows in their low bits."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        square = _SINGLES(None)
        for axis, line in enumerate(_lines(context, builder, signature.args[0], arguments[0], _SINGLES, 3)):
            step = builder.fsub(
                builder.load(line, align=4), _spread(builder, builder.extract_value(arguments[2], axis))
            )
            square = builder.fadd(square, builder.fmul(step, step))
        square = builder.fadd(builder.fpext(square, _DOUBLES), _DOUBLES([_NEVER_ZERO] * PACKET))
        bits = builder.and_(builder.bitcast(square, _INTEGERS), _INTEGERS([~ROW_MASK] * PACKET))
        entry = builder.bitcast(builder.or_(bits, _spread(builder, arguments[3])), _DOUBLES)

        nearer = _DOUBLES(None)
        for line in _lines(context, builder, signature.args[1], arguments[1], _DOUBLES, RANKS):
            held = builder.load(line, align=8)
            builder.store(_clip(builder, entry, nearer, held), line, align=8)
            nearer = held
        return context.get_dummy_value()

    return types.void(packet, best, _POINT, types.int64), emit


def _lines(context: Any, builder: Any, kind: Any, array: Any, vector: Any, count: int) -> list[Any]:
    """Pointers to the first rows of an array, as vectors."""
    data = builder.bitcast(context.make_array(kind)(context, builder, array).data, vector.as_pointer())
    return [builder.gep(data, [_INDEX(index)]) for index in range(count)]


def _spread(builder: Any, value: Any) -> Any:
    """One value in every lane."""
    first = builder.insert_element(ir.VectorType(value.type, PACKET)(None), value, _INDEX(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_INDEX, PACKET)(None))


def _clip(builder: Any, value: Any, low: Any, high: Any) -> Any:
    value = builder.select(builder.fcmp_ordered("<", value, high), value, high)
    return builder.select(builder.fcmp_ordered(">", value, low), value, low)
