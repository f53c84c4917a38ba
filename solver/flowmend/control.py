"""A handle on a running search."""

import ctypes
from collections.abc import Callable


class Control:
    """Sets a deadline for one call of `plan` or `repair`, follows its progress and can cut it short.

    `deadline` is the `time.monotonic()` by which the call should have returned, and replaces the budget.
    `on_progress` is called with the seconds spent and the best objective value so far.
    """

    def __init__(
        self, deadline: float | None = None, on_progress: Callable[[float, float], None] | None = None
    ) -> None:
        self.deadline = deadline
        self.on_progress = on_progress
        self._flag = (ctypes.c_int64 * 1)()  # the kernels read it without the GIL

    def stop(self) -> None:
        """Makes the call return with the best that it has. Safe from any thread."""
        self._flag[0] = 1

    @property
    def stopped(self) -> bool:
        return bool(self._flag[0])
