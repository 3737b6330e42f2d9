"""`vectors.multiply` in LLVM's terms: blocks of sums that fill the processor's registers.

Every sum adds its products in the same order, whatever the block. So all processors give the same result.
"""

from functools import partial
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from sat_pointcloud.kernels import machine_code
from sat_pointcloud.kernels.vectors import LANES, PRODUCT_ROWS

FUSED = ("contract",)  # a product and a sum may become one instruction

# The columns of each block, register by register. The widest block that fits is taken.
_AVX_512_BLOCKS = (16, 16, 16), (16, 16), (16, 8), (8,)
_USUAL_BLOCKS = (8, 8), (8,)

_NUMBER, _FLOATS = ir.IntType(64), ir.FloatType().as_pointer()
_SIGNATURE = ir.FunctionType(ir.VoidType(), [_FLOATS] * 4 + [_NUMBER] * 6)


def emit_product(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """A call, since a copy of these loops for each use would only take longer to compile."""
    inputs, weights, bias, out = (
        context.make_array(signature.args[number])(context, builder, arguments[number])
        for number in (0, 3, 4, 5)
    )
    by_columns, count = (context.cast(builder, arguments[n], signature.args[n], types.int64) for n in (1, 2))
    pitch, one = builder.extract_value(inputs.shape, 1), _NUMBER(1)
    turned = builder.icmp_signed("!=", by_columns, _NUMBER(0))
    steps = builder.select(turned, one, pitch), builder.select(turned, pitch, one)
    sizes = count, *cgutils.unpack_tuple(builder, weights.shape), builder.extract_value(out.shape, 1)
    builder.call(_function(builder.module), [inputs.data, weights.data, bias.data, out.data, *steps, *sizes])
    return context.get_dummy_value()


def _function(module: ir.Module) -> ir.Function:
    function = cgutils.get_or_insert_function(module, _SIGNATURE, "product")
    if function.blocks:
        return function
    function.linkage = "linkonce_odr"
    function.attributes.add("noinline")
    builder = ir.IRBuilder(function.append_basic_block())
    *_, count, _, width, _ = function.args
    column = cgutils.alloca_once_value(builder, _NUMBER(0))
    for block in _AVX_512_BLOCKS if machine_code.has_feature("avx512f") else _USUAL_BLOCKS:
        size = _NUMBER(sum(block))
        with cgutils.for_range(builder, builder.sdiv(builder.sub(width, builder.load(column)), size)):
            with cgutils.for_range_slice(builder, _NUMBER(0), count, _NUMBER(PRODUCT_ROWS)) as (row, _):
                _emit_block(builder, row, builder.load(column), block)
            builder.store(builder.add(builder.load(column), size), column)
    builder.ret_void()
    return function


def _emit_block(builder: Any, row: Any, column: Any, block: tuple[int, ...]) -> None:
    inputs, weights, bias, out, row_step, step, _, depth, width, out_pitch = builder.function.args
    rows = [builder.add(row, _NUMBER(number)) for number in range(PRODUCT_ROWS)]
    registers = partial(_registers, builder, column, block)
    first = [builder.load(place, align=4) for place in registers(bias)]
    sums = [[cgutils.alloca_once_value(builder, vector) for vector in first] for _ in rows]
    starts = [builder.gep(inputs, [builder.mul(each, row_step)]) for each in rows]
    with cgutils.for_range(builder, depth) as loop:
        places = registers(builder.gep(weights, [builder.mul(loop.index, width)]))
        vectors = [builder.load(place, align=4) for place in places]
        for start, totals in zip(starts, sums, strict=True):
            item = builder.load(builder.gep(start, [builder.mul(loop.index, step)]))
            for vector, total in zip(vectors, totals, strict=True):
                product = builder.fmul(vector, splat(builder, item, vector.type.count), flags=FUSED)
                builder.store(builder.fadd(builder.load(total), product, flags=FUSED), total)
    for each, totals in zip(rows, sums, strict=True):
        places = registers(builder.gep(out, [builder.mul(each, out_pitch)]))
        for place, total in zip(places, totals, strict=True):
            builder.store(builder.load(total), place, align=4)


def _registers(builder: Any, column: Any, block: tuple[int, ...], row: Any) -> list[Any]:
    """Where the block's vectors lie in a row."""
    return [
        builder.bitcast(
            builder.gep(row, [builder.add(column, _NUMBER(sum(block[:number])))]),
            ir.VectorType(ir.FloatType(), lanes).as_pointer(),
        )
        for number, lanes in enumerate(block)
    ]


def splat(builder: Any, value: Any, lanes: int = LANES) -> Any:
    index = ir.IntType(32)
    first = builder.insert_element(ir.VectorType(value.type, lanes)(None), value, index(0))
    return builder.shuffle_vector(first, first, ir.VectorType(index, lanes)(None))
