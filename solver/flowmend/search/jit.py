"""How the kernels are compiled.

A kernel takes named tuples of flat arrays, allocates nothing and runs without the GIL. That lets numba leave out
reference counting, which otherwise costs more than the scheduling does. Numba cannot type `:=` in a condition.
"""

import hashlib
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import caching, cgutils
from numba.extending import intrinsic
from numpy.typing import NDArray

Ints = NDArray[np.int64]
Floats = NDArray[np.float64]
Function = TypeVar("Function", bound=Callable[..., Any])
Arrays = TypeVar("Arrays")

_OPTIONS = {"nogil": True, "_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_SOURCES = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.rglob("*.py")))
_STAMP = hashlib.sha256(_SOURCES + bytes([bool(numba.config.BOUNDSCHECK)])).hexdigest()


class _Cache(caching.FunctionCache):  # type: ignore[misc]
    """Numba's own cache notices a change only in the kernel's file, and would keep stale code from the others."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file = caching.IndexDataCacheFile(self._cache_path, self._impl.filename_base, _STAMP)


def kernel(function: Function) -> Function:
    """Compiles a function that Python calls, and caches it on disk."""
    compiled = numba.njit(**_OPTIONS)(function)
    try:
        compiled._cache = _Cache(function)
    except RuntimeError:  # no folder is writable, so every process compiles for itself
        return cast(Function, compiled)
    return cast(Function, compiled)


def inline(function: Function) -> Function:
    """Compiles a function that only kernels call. Calling it from Python crashes the process."""
    return cast(Function, numba.njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function))


def is_cached(function: Any) -> bool:
    """Whether a kernel is loaded, or in the cache for this processor."""
    if function.signatures or not isinstance(function._cache, _Cache):
        return bool(function.signatures)
    processor = function.targetctx.codegen().magic_tuple()
    return any(key[1] == processor for key in function._cache._cache_file._load_index())


if TYPE_CHECKING:

    def unchecked(arrays: Arrays) -> Arrays: ...
    def seconds() -> float: ...
    def lowest_bit(word: int) -> int: ...

else:

    @intrinsic
    def unchecked(_, arrays):
        """The same named tuple with bare pointers for arrays: no test for a negative index on each access.

        Under NUMBA_BOUNDSCHECK=1 the arrays stay as they are, so that a wrong index raises.
        """
        bare = [isinstance(member, types.Array) and not numba.config.BOUNDSCHECK for member in arrays]
        members = [types.CPointer(member.dtype) if yes else member for member, yes in zip(arrays, bare, strict=True)]
        result = types.BaseTuple.from_types(members, arrays.instance_class)

        def generate(context, builder, _, arguments):
            values = zip(arrays, cgutils.unpack_tuple(builder, arguments[0]), bare, strict=True)
            parts = [context.make_array(kind)(context, builder, v).data if yes else v for kind, v, yes in values]
            return context.make_tuple(builder, result, parts)

        return result(arrays), generate

    @intrinsic
    def seconds(_):
        """A monotonic clock that needs no GIL. Only differences mean anything."""

        def generate(context, builder, *_):
            double, long, int_ = ir.DoubleType(), ir.IntType(64), ir.IntType(32)
            if sys.platform == "win32":  # there, clock() counts milliseconds of wall time
                clock = cgutils.get_or_insert_function(builder.module, ir.FunctionType(int_, []), "clock")
                return builder.fmul(builder.sitofp(builder.call(clock, []), double), double(1e-3))
            parts = cgutils.alloca_once(builder, long, size=2)
            kind = ir.FunctionType(int_, [int_, parts.type])
            clock = cgutils.get_or_insert_function(builder.module, kind, "clock_gettime")
            builder.call(clock, [int_(time.CLOCK_MONOTONIC), parts])
            whole, nanos = (builder.sitofp(builder.load(cgutils.gep(builder, parts, i)), double) for i in (0, 1))
            return builder.fadd(whole, builder.fmul(nanos, double(1e-9)))

        return types.float64(), generate

    @intrinsic
    def lowest_bit(_, word):
        """The position of the lowest bit that is set."""
        return word(word), lambda context, builder, _, arguments: builder.cttz(arguments[0], ir.IntType(1)(0))
