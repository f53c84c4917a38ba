"""Fresh agendas."""

from collections.abc import Iterator

from flowmend.search.algorithm import SearchInput
from flowmend.search.igwo.parameters import Parameters
from flowmend.search.igwo.threads import Threads
from flowmend.search.ruled import Agenda, Rules


def fresh_agendas(
    given: SearchInput, rules: Rules, start: Agenda, parameters: Parameters, threads: Threads
) -> Iterator[Agenda]:
    yield from ()
