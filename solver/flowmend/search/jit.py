"""How the kernels are compiled.

A kernel takes structs of flat arrays, allocates nothing and runs without the GIL. That lets numba leave out reference
counting, which otherwise costs more than the scheduling does. Numba cannot type `:=` in a condition.
"""

import hashlib
import re
import sys
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import FunctionType, SimpleNamespace
from typing import TYPE_CHECKING, Any, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import caching, cgutils, codegen, compiler
from numba.extending import intrinsic
from numpy.typing import NDArray

Ints = NDArray[np.int64]
Floats = NDArray[np.float64]
Narrow = NDArray[np.int32]
Rows = np.ndarray[tuple[int, int], np.dtype[np.int64]]
Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {"nogil": True, "_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_HERE = Path(__file__).parent
_SHARED = [_HERE.parent / "model" / name for name in ("place.py", "staffing.py")]
_IMPORT = re.compile(r"^from flowmend\.search([\w.]*) import ([\w, ]*)", re.MULTILINE)


class _ReadOnlyLocator(caching.UserProvidedCacheLocator):  # type: ignore[misc]
    """NUMBA_CACHE_DIR even if it cannot be written, as in a read-only image. Numba would pass it over."""

    def ensure_cache_path(self) -> None:
        if not Path(self.get_cache_path()).is_dir():
            super().ensure_cache_path()


class _CacheImplementation(caching.CompileResultCacheImpl):  # type: ignore[misc]
    _locator_classes = (_ReadOnlyLocator, *caching.CompileResultCacheImpl._locator_classes)


class _Cache(caching.FunctionCache):  # type: ignore[misc]
    """Numba's own cache notices a change only in the kernel's file, and would keep stale code from those it imports."""

    _impl_class = _CacheImplementation

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        sources = b"".join(
            path.read_bytes() for path in sorted({*_SHARED, *_sources(Path(function.__code__.co_filename))})
        )
        stamp = hashlib.sha256(sources + bytes([bool(numba.config.BOUNDSCHECK)])).hexdigest()
        name = self._impl.filename_base + "-checked" * bool(numba.config.BOUNDSCHECK)
        self._cache_file = caching.IndexDataCacheFile(self._cache_path, name, stamp)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(OSError):  # then the next process compiles too
            super().save_overload(signature, compiled)


@cache
def _sources(path: Path) -> frozenset[Path]:
    """The file, and those of this package that it imports, directly or not."""
    found = {path}
    for module, names in _IMPORT.findall(path.read_text(encoding="utf-8")):
        place = _HERE.joinpath(*module.split("."))
        members = [place / f"{name.strip()}.py" for name in names.split(",")]
        for each in [*filter(Path.is_file, members)] or [place.with_suffix(".py"), place / "__init__.py"]:
            found |= _sources(each) if each.is_file() else set()
    return frozenset(found)


def kernel(function: Function) -> Function:
    """Compiles a function that Python calls, and caches it on disk."""
    compiled = numba.njit(**_OPTIONS)(function)
    try:
        compiled._cache = _Cache(function)
    except RuntimeError:  # no folder is writable, so every process compiles for itself
        return cast(Function, compiled)
    return cast(Function, compiled)


def inline(function: Function) -> Function:
    """Compiles a small function into the kernels that call it. Calling it from Python crashes the process."""
    return _helper(function, forceinline=True)


def subroutine(function: Function) -> Function:
    """As `inline`, for a function that is large or seldom called, and so is better kept in one piece."""
    return _helper(function, forceinline=False)


def shared(function: Callable[..., Any], compiled: Any = inline, **twins: Any) -> Any:
    """For a function of `model/place.py` or `staffing.py`. `twins` take the place of the functions that it calls."""
    return compiled(FunctionType(function.__code__, function.__globals__ | twins))


class _Unassembled(codegen.JITCodeLibrary):  # type: ignore[misc]
    """A helper's code, kept for linking only. Numba would optimise and assemble it, and again in every caller."""

    codegen = SimpleNamespace(set_env=lambda name, environment: None)

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        return 0


class _HelperCompiler(compiler.Compiler):  # type: ignore[misc]
    def compile_extra(self, function: Callable[..., Any]) -> Any:
        self.state.library = _Unassembled(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)


def _helper(function: Function, forceinline: bool) -> Function:
    options = _OPTIONS | {"forceinline": forceinline, "no_cpython_wrapper": True, "pipeline_class": _HelperCompiler}
    compiled = numba.njit(**options)(function)
    resolve = compiled.get_call_template
    # Numba would compile the function anew for each constant that it is called with.
    compiled.get_call_template = lambda arguments, named: resolve(tuple(map(types.unliteral, arguments)), named)
    return cast(Function, compiled)


def load(function: Any) -> None:
    """Loads a kernel from the cache, or compiles it, for the types that it is annotated with."""
    annotations = [kind for name, kind in function.py_func.__annotations__.items() if name != "return"]
    function.compile(tuple(map(_numba_type, annotations)))


def _numba_type(kind: Any) -> Any:
    plain = {int: types.int64, float: types.float64, bool: types.boolean}
    arrays = {Ints: types.int64[::1], Floats: types.float64[::1], Rows: types.int64[:, ::1]}
    if kind in plain | arrays:
        return (plain | arrays)[kind]
    if issubclass(kind, tuple):
        return types.BaseTuple.from_types(list(map(_numba_type, kind.__annotations__.values())), kind)
    return kind._numba_type_


def is_cached(function: Any) -> bool:
    """Whether a kernel is loaded, or in the cache for this processor."""
    if function.signatures or not isinstance(function._cache, _Cache):
        return bool(function.signatures)
    processor = function.targetctx.codegen().magic_tuple()
    return any(key[1] == processor for key in function._cache._cache_file._load_index())


def switch(functions: Sequence[Callable[..., bool]]) -> Callable[[int, tuple[Any, ...]], bool]:
    """For kernels: `switch(functions)(n, arguments)` is `functions[n](*arguments)`, and False for any other n."""

    def call(typing: Any, number: Any, arguments: Any) -> Any:
        callees = [typing.resolve_value_type(function) for function in functions]
        signatures = [callee.get_call_type(typing, tuple(arguments), {}) for callee in callees]

        def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
            result = cgutils.alloca_once_value(builder, cgutils.false_bit)
            given, done = cgutils.unpack_tuple(builder, values[1]), builder.append_basic_block()
            cases = builder.switch(values[0], done)
            for index, (callee, signature) in enumerate(zip(callees, signatures, strict=True)):
                block = builder.append_basic_block()
                cases.add_case(values[0].type(index), block)
                builder.position_at_end(block)
                implementation = context.get_function(callee, signature)
                builder.store(implementation(builder, given), result)
                builder.branch(done)
            builder.position_at_end(done)
            return builder.load(result)

        return types.boolean(number, arguments), generate

    return cast(Callable[[int, tuple[Any, ...]], bool], intrinsic(call))


if TYPE_CHECKING:

    def seconds() -> float: ...
    def lowest_bit(word: int) -> int: ...

else:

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
