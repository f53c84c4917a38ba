"""Records that Python and the kernels share.

A struct is declared like a dataclass, with fields that are numbers, flat arrays or other structs. It lives in one
block of memory, and a kernel gets a pointer to that. So a call passes one word however many fields there are, which
keeps both calling and compiling quick, and a kernel can assign to a number. Kernels index the arrays as bare pointers;
under NUMBA_BOUNDSCHECK=1 they get real arrays, so that a wrong index raises.
"""

from ctypes import addressof, c_char
from functools import partial
from operator import getitem, setitem
from typing import Any, ClassVar, Self, dataclass_transform

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core.imputils import lower_builtin, lower_getattr_generic, lower_setattr_generic
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import NativeValue, models, register_model, unbox

from flowmend.search.jit import Floats, Ints, Narrow

_NUMBERS = {int: types.int64, bool: types.int64, float: types.float64}
_ARRAYS: dict[Any, Any] = {Ints: types.int64, Floats: types.float64, Narrow: types.int32}
_PADDING = 8
"""Words around whatever a thread writes, so that no two threads share a cache line."""
_WORD = ir.IntType(64)


class _Checked(types.Array):  # type: ignore[misc]
    """An array in which a negative index is wrong too, as it is behind a pointer. Numba would count it from the end."""

    def __init__(self, item: Any) -> None:
        super().__init__(item, 1, "C", name=f"checked({item})")


class _StructType(types.Type):  # type: ignore[misc]
    def __init__(self, name: str, fields: dict[str, tuple[int, Any]], frozen: bool) -> None:
        self.fields, self.frozen = fields, frozen
        super().__init__(name)


@dataclass_transform(kw_only_default=True)
class Struct:
    """A field that is not given takes the class's default. Kernels cannot assign to a `constant` struct's numbers."""

    _numba_type_: ClassVar[_StructType]
    _defaults: ClassVar[dict[str, Any]]
    _size: ClassVar[int]

    def __init_subclass__(cls, constant: bool = False) -> None:
        fields, offset = {}, _PADDING
        cls._defaults = {name: vars(cls)[name] for name in cls.__annotations__ if name in vars(cls)}
        for name, kind in cls.__annotations__.items():
            if kind in _NUMBERS:
                fields[name] = offset, _NUMBERS[kind]
                setattr(cls, name, _number(offset, kind))
            elif kind in _ARRAYS:
                item = _ARRAYS[kind]
                fields[name] = offset, _Checked(item) if numba.config.BOUNDSCHECK else types.CPointer(item)
                setattr(cls, name, _array(name, offset, np.dtype(item.name)))
                offset += 1  # its length follows its address
            else:
                fields[name] = offset, kind._numba_type_
                setattr(cls, name, _nested(name, offset))
            offset += 1
        cls._numba_type_ = _StructType(f"{cls.__module__}.{cls.__name__}", fields, constant)
        cls._size = offset + _PADDING

    def __init__(self, **values: Any) -> None:
        self._words = np.zeros(self._size, np.int64)
        self._floats, self._address = self._words.view(np.float64), _address(self._words)
        self._held: dict[str, Any] = {}
        values = self._defaults | values
        if wrong := values.keys() ^ self._numba_type_.fields.keys():
            raise TypeError(f"{type(self).__name__} lacks or does not have: {', '.join(sorted(wrong))}")
        for name, value in values.items():
            setattr(self, name, value)

    def replace(self, **changes: Any) -> Self:
        """A copy with some fields changed, which shares the other arrays."""
        if wrong := changes.keys() - self._numba_type_.fields.keys():
            raise TypeError(f"{type(self).__name__} does not have: {', '.join(sorted(wrong))}")
        copy = object.__new__(type(self))
        copy._words, copy._held = self._words.copy(), dict(self._held)
        copy._floats, copy._address = copy._words.view(np.float64), _address(copy._words)
        for name, value in changes.items():
            setattr(copy, name, value)
        return copy

    def __reduce__(self) -> tuple[Any, ...]:
        """Addresses mean nothing in another process."""
        return partial(type(self), **{name: getattr(self, name) for name in self._numba_type_.fields}), ()

    @classmethod
    def zeroed(cls, sizes: dict[str, int], **values: Any) -> Self:
        """`sizes` maps array fields, with spaces between them, to a length. Numbers that are not given are 0."""
        lengths = {name: size for names, size in sizes.items() for name in names.split()}
        block, offset = np.zeros(sum(lengths.values()) + _PADDING * (len(lengths) + 1), np.int64), _PADDING
        for name, length in lengths.items():
            values[name] = block[offset : offset + length].view(_ARRAYS[cls.__annotations__[name]].name)[:length]
            offset += length + _PADDING
        return cls(**{name: 0 for name, kind in cls.__annotations__.items() if kind in _NUMBERS} | values)


def _address(array: Any) -> int:
    try:
        return addressof(c_char.from_buffer(array))  # several times quicker, but not for an empty or read-only array
    except (TypeError, ValueError):
        return int(array.ctypes.data)


def _number(offset: int, kind: type) -> property:
    def write(self: Struct, value: float) -> None:
        (self._floats if kind is float else self._words)[offset] = value

    return property(lambda self: kind((self._floats if kind is float else self._words)[offset]), write)


def _array(name: str, offset: int, dtype: np.dtype[Any]) -> property:
    def write(self: Struct, value: Any) -> None:
        array = self._held[name] = np.ascontiguousarray(value, dtype)
        self._words[offset], self._words[offset + 1] = _address(array), array.size

    return property(lambda self: self._held[name], write)


def _nested(name: str, offset: int) -> property:
    def write(self: Struct, value: Struct) -> None:
        self._held[name], self._words[offset] = value, value._address

    return property(lambda self: self._held[name], write)


register_model(_StructType)(models.OpaqueModel)


def _unbox(_: _StructType, value: Any, boxing: Any) -> Any:
    address = boxing.pyapi.object_getattr_string(value, "_address")
    pointer = boxing.pyapi.long_as_voidptr(address)
    boxing.pyapi.decref(address)
    return NativeValue(pointer)


class _Fields(AttributeTemplate):  # type: ignore[misc]
    key = _StructType

    def generic_resolve(self, struct: _StructType, name: str) -> Any:
        return struct.fields[name][1] if name in struct.fields else None


def _place(builder: Any, struct: Any, offset: int, kind: Any) -> Any:
    words = builder.bitcast(struct, _WORD.as_pointer())
    return builder.bitcast(builder.gep(words, [_WORD(offset)], inbounds=True), kind.as_pointer())


def _read(context: Any, builder: Any, struct: _StructType, value: Any, name: str) -> Any:
    offset, kind = struct.fields[name]
    if isinstance(kind, types.Array):
        data = builder.load(_place(builder, value, offset, context.get_value_type(kind.dtype).as_pointer()))
        length, size = builder.load(_place(builder, value, offset + 1, _WORD)), _WORD(kind.dtype.bitwidth // 8)
        array = context.make_array(kind)(context, builder)
        context.populate_array(array, data=data, shape=[length], strides=[size], itemsize=size, meminfo=None)
        return array._getvalue()
    field = builder.load(_place(builder, value, offset, context.get_value_type(kind)))
    if struct.frozen or not isinstance(kind, types.Number):  # so it may stay in a register across stores
        field.set_metadata("invariant.load", builder.module.add_metadata([]))
    return field


def _write(context: Any, builder: Any, signature: Any, values: Any, name: str) -> None:
    struct, given = signature.args
    offset, kind = struct.fields[name]
    if struct.frozen or not isinstance(kind, types.Number):
        raise TypeError(f"A kernel cannot assign to {struct}.{name}")
    value = context.cast(builder, values[1], given, kind)
    builder.store(value, _place(builder, values[0], offset, value.type))


def _unsigned(access: Any, context: Any, builder: Any, signature: Any, values: Any) -> Any:
    array, index, *item = signature.args
    unsigned = signature.replace(args=(array.dtype[::1], types.uintp, *item))
    place = context.cast(builder, values[1], index, types.intp)
    return context.get_function(access, unsigned)(builder, (values[0], place, *values[2:]))


register_model(_Checked)(models.ArrayModel)
lower_builtin(getitem, _Checked, types.Integer)(partial(_unsigned, getitem))
lower_builtin(setitem, _Checked, types.Integer, types.Any)(partial(_unsigned, setitem))
unbox(_StructType)(_unbox)
infer_getattr(_Fields)
lower_getattr_generic(_StructType)(_read)
lower_setattr_generic(_StructType)(_write)
