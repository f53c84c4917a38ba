"""What one import knows and learns while it goes through the tables."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Protocol

from flowmend.errors import InputError, Problem
from flowmend.sheets.options import SheetOptions


class Located(Protocol):
    def place(self, name: str) -> str: ...


@dataclass
class Context:
    options: SheetOptions
    unit_seconds: int = 60
    origin: datetime | None = None
    warnings: list[str] = field(default_factory=list)
    #: The row that each part of the document came from, by its path, such as `jobs[3]` or
    #: `schedule 'A' 'cut'`.
    sources: dict[str, Located] = field(default_factory=dict)

    @contextmanager
    def pointing_at_cells(self) -> Iterator[None]:
        """Turns the field of an error about the finished document into its sheet, row and column."""
        try:
            yield
        except InputError as error:
            raise InputError(map(self._located, error.problems)) from None

    def _located(self, problem: Problem) -> Problem:
        path = problem.field
        if row := self.sources.get(f"{path} {problem.job!r} {problem.stage!r}"):
            return replace(problem, field=row.place(""))
        for end in sorted({len(path), 0, *(step.start() for step in re.finditer(r"[.\[]", path))}, reverse=True):
            if path[:end] in self.sources:
                name = path[end:].strip(".").replace(".", "_")
                return replace(problem, field=self.sources[path[:end]].place(name))
        return problem
