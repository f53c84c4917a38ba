"""Search: the compiled algorithms. Numba is imported only when one of them is needed."""

from functools import cache

from flowmend.search.request import Found, Request
from flowmend.search.support import refuse_unsupported
from flowmend.wire.options import Algorithm

SEARCHES: tuple[Algorithm, ...] = ("igwo", "igwo-paper")


def search(request: Request) -> Found:
    """Raises InputError if the algorithm does not serve this kind of shop."""
    from flowmend.search.run import run

    refuse_unsupported(request.rest, request.options.algorithm)
    return run(request)


@cache
def load_kernels(algorithm: Algorithm) -> None:
    """Compiles what the algorithm needs, or loads it from the cache on disk. Only the first call takes any time."""
    from flowmend.search.jit import is_cached, load
    from flowmend.search.run import SET_APART, cores, kernels_of
    from flowmend.search.second_process import compiling

    apart = [kernel for kernel in kernels_of(algorithm) if kernel in SET_APART and cores() > 1]
    with compiling([kernel for kernel in apart if not is_cached(kernel)]):
        for kernel in kernels_of(algorithm):
            if kernel not in apart:
                load(kernel)
    for kernel in apart:
        load(kernel)


def is_compiled(*algorithms: Algorithm) -> bool:
    """Whether `warm_up` will find the kernels in the cache. Compiling takes under a minute, loading a moment."""
    from flowmend.search.jit import is_cached
    from flowmend.search.run import kernels_of

    return all(is_cached(kernel) for algorithm in algorithms or SEARCHES for kernel in kernels_of(algorithm))


__all__ = ["SEARCHES", "Found", "Request", "is_compiled", "load_kernels", "refuse_unsupported", "search"]
