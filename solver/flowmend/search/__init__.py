"""Search: the compiled algorithms. Numba is imported only when one of them is needed."""

from flowmend.search.request import Found, Request


def search(request: Request) -> Found:
    from flowmend.search.run import run

    return run(request)


def is_compiled() -> bool:
    """Whether `warm_up` will find the kernels in the cache. Compiling takes about a minute, loading a moment."""
    from flowmend.search.run import all_cached

    return all_cached()


__all__ = ["Found", "Request", "is_compiled", "search"]
