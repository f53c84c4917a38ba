"""The library's one tree of exceptions."""

from collections.abc import Iterable
from dataclasses import dataclass

SHOWN = 10


class FlowmendError(Exception):
    """The root of every error that Flowmend raises on purpose."""


@dataclass(frozen=True)
class Problem:
    """One thing that is wrong with the input, and where."""

    field: str
    message: str
    job: str | None = None
    stage: str | None = None
    machine: str | None = None

    def __str__(self) -> str:
        named = (("job", self.job), ("stage", self.stage), ("machine", self.machine))
        about = ", ".join(f"{kind} {name!r}" for kind, name in named if name is not None)
        where = f"{self.field} ({about})" if self.field and about else self.field or about
        return f"{where}: {self.message}" if where else self.message


class InputError(FlowmendError, ValueError):
    """A shop, an event or a file cannot be used as it is. Nothing was changed."""

    def __init__(self, problems: Problem | Iterable[Problem]) -> None:
        self.problems = [problems] if isinstance(problems, Problem) else list(problems)
        super().__init__(self.problems)

    def __str__(self) -> str:
        more = len(self.problems) - SHOWN
        return "; ".join(map(str, self.problems[:SHOWN])) + (f"; and {more} more" if more > 0 else "")


class InvalidSchedule(FlowmendError):
    """A schedule breaks a rule of the model."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        super().__init__(problem)


class FormatError(FlowmendError):
    """Stored data is damaged, or was written in a format that this version does not know."""


def some(names: Iterable[str]) -> str:
    """The first of these ids, for a sentence."""
    given = list(names)
    return ", ".join(given[:SHOWN]) + f" and {len(given) - SHOWN} more" * (len(given) > SHOWN)


def refuse(
    field: str, message: str, *, job: str | None = None, stage: str | None = None, machine: str | None = None
) -> InputError:
    """An error with a single problem."""
    return InputError(Problem(field, message, job, stage, machine))
