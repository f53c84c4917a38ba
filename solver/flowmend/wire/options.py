"""How a plan or a repair is searched for."""

from typing import Literal

from pydantic import Field

from flowmend.wire import limits
from flowmend.wire.values import Document, Duration

Algorithm = Literal["igwo", "igwo-paper", "right-shift"]
Interrupted = Literal["rule", "resume", "best"]


class Options(Document):
    """The options of `plan` and `repair`."""

    budget: float = Field(default=1.0, gt=0, le=limits.BUDGET_SECONDS, description="Seconds for the whole call.")
    algorithm: Algorithm = "igwo"
    interrupted: Interrupted | None = Field(
        default=None,
        description="What becomes of an operation whose machine fails: `rule` for igwo-paper, otherwise `best`.",
    )
    seed: int = Field(default=0, ge=0, lt=2**63)
    iterations: int | None = Field(
        default=None,
        ge=0,
        le=limits.ITERATIONS,
        description="Stops after this many generations instead of by time, so that a run repeats exactly.",
    )
    freeze: Duration | None = Field(
        default=None,
        description="Operations planned to start within this time keep their machine and order, unless they are hit.",
    )
    threads: int | None = Field(default=None, ge=1, le=limits.THREADS, description="All cores by default.")
