"""Times a wolf once more, and says what each operation waits for. The interpreter would take as long as the search."""

from flowmend.model.schedule import Cause
from flowmend.search.instance import NONE, Instance, Wolf
from flowmend.search.jit import Ints, Rows, kernel
from flowmend.search.rules import linked, retreat, setup_time, times_after, work_on

FIELDS = ("start", "end", "work", "setup_lead", "cause", "wait", "awaited")
_UNKNOWN, _CLOCK, _LINK, _MACHINE = (int(each) for each in (Cause.UNKNOWN, Cause.CLOCK, Cause.LINK, Cause.MACHINE))


@kernel
def place_all(instance: Instance, wolf: Wolf, found: Rows, ends: Ints, last: Ints) -> None:
    """Fills a row of `found` for each of `FIELDS`. `ends` and `last` are scratch space, by operation and by machine.

    Any release counts as the clock. Units are not given out, so in a shop with resources the wolf's own starts count.
    """
    for machine in range(instance.machines):
        last[machine] = NONE
    for index in range(instance.ops):
        op = wolf.order[index]
        machine = wolf.machine[op]
        before = last[machine]
        ready, awaited = linked(instance, ends, op)
        free = instance.free[machine] if before == NONE else ends[before]
        set_up, start, end = times_after(
            instance, machine, before, free, op, max(ready, wolf.start[op] * min(1, instance.kit_size))
        )
        cause, setup = _CLOCK if awaited == NONE else _LINK, setup_time(instance, machine, before, op)
        if set_up >= ready:
            ready, cause, awaited = set_up, _MACHINE, before
        lead = start - retreat(instance.hours, instance.timeline[machine], start, setup) + 1 if setup else 0
        found[0, op], found[1, op], found[2, op], found[3, op] = start, end, work_on(instance, op, machine), lead
        found[4, op], found[5, op], found[6, op] = cause if before != NONE else _UNKNOWN, start - ready, awaited
        ends[op], last[machine] = end, op
