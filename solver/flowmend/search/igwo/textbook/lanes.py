"""Sixteen 32-bit integers that kernels work on at once. LLVM maps them to whatever vectors the processor has."""

from typing import TYPE_CHECKING, Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

from flowmend.search.jit import Narrow

LANES = 16

if TYPE_CHECKING:
    Lanes = Any

    def load(array: Narrow, index: int) -> Lanes:
        """The entries from `index` on."""

    def store(array: Narrow, index: int, values: Lanes) -> None: ...
    def gather(array: Narrow, offset: int, indices: Lanes) -> Lanes: ...
    def spread(value: int) -> Lanes: ...
    def add(one: Lanes, other: Lanes) -> Lanes: ...
    def mask(one: Lanes, other: Lanes) -> Lanes: ...
    def least(one: Lanes, other: Lanes) -> Lanes: ...
    def most(one: Lanes, other: Lanes) -> Lanes: ...

else:
    _LANE = ir.IntType(32)
    _VECTOR = ir.VectorType(_LANE, LANES)

    class _LanesType(types.Type):
        pass

    _TYPE = _LanesType("Lanes")

    @register_model(_LanesType)
    class _Model(models.PrimitiveModel):
        def __init__(self, manager, kind):
            super().__init__(manager, kind, _VECTOR)

    def _entry(context, builder, kind, array, index, width):
        if isinstance(kind, types.Array):  # only when bounds are checked
            array = context.make_array(kind)(context, builder, array)
            for each in (index, builder.add(index, index.type(width - 1))):
                cgutils.do_boundscheck(context, builder, each, array.nitems)
            array = array.data
        return builder.gep(array, [index])

    @intrinsic
    def load(_, array, index):
        def generate(context, builder, _, values):
            place = _entry(context, builder, array, *values, LANES)
            return builder.load(builder.bitcast(place, _VECTOR.as_pointer()), align=4)

        return _TYPE(array, types.int64), generate

    @intrinsic
    def store(_, array, index, lanes):
        def generate(context, builder, _, values):
            place = _entry(context, builder, array, *values[:2], LANES)
            builder.store(values[2], builder.bitcast(place, _VECTOR.as_pointer()), align=4)

        return types.void(array, types.int64, _TYPE), generate

    @intrinsic
    def gather(_, array, offset, indices):
        def generate(context, builder, _, values):
            result = _VECTOR(None)
            for lane in map(_LANE, range(LANES)):
                index = builder.add(values[1], builder.zext(builder.extract_element(values[2], lane), values[1].type))
                entry = builder.load(_entry(context, builder, array, values[0], index, 1))
                result = builder.insert_element(result, entry, lane)
            return result

        return _TYPE(array, types.int64, _TYPE), generate

    @intrinsic
    def spread(_, value):
        def generate(context, builder, _, values):
            first = builder.insert_element(_VECTOR(None), builder.trunc(values[0], _LANE), _LANE(0))
            return builder.shuffle_vector(first, first, _VECTOR(None))

        return _TYPE(types.int64), generate

    def _lanewise(operation):
        def typer(_, one, other):
            return _TYPE(_TYPE, _TYPE), lambda context, builder, _, values: operation(builder, *values)

        return intrinsic(typer)

    add = _lanewise(ir.IRBuilder.add)
    mask = _lanewise(ir.IRBuilder.and_)
    least = _lanewise(lambda builder, one, other: builder.select(builder.icmp_signed("<", one, other), one, other))
    most = _lanewise(lambda builder, one, other: builder.select(builder.icmp_signed(">", one, other), one, other))
