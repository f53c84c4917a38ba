"""What a revision shows of batches, and of who works on which run when."""

import numpy as np

from flowmend.documents import Document
from flowmend.model.arrays import NONE, Ints, grouped
from flowmend.model.plant import WHOLE
from flowmend.model.runs import Course
from flowmend.model.state import State
from flowmend.publish.published import Spans, row_name


def batch_numbers(state: State, previous: State | None, old: Document) -> tuple[Ints, int]:
    """By operation, or 0; and the highest so far. A batch keeps the number that most of its members had."""
    schedule, highest = state.schedule, int(old.get("batches", 0))
    ops = schedule.order[state.plant.columns.room[schedule.machine[schedule.order]] > 0]
    numbers, had, used = np.zeros(state.network.size, np.int64), np.zeros(state.network.size, np.int64), {0}
    if previous and "batch" in (columns := old["plan"].columns if old else {}):
        had = np.append(columns["batch"], 0)[state.network.rows_in(previous.network)]
    ops = ops[np.argsort(schedule.machine[ops], kind="stable")]
    # Reports tell the starts of one batch a little apart.
    middle, machine = (schedule.start[ops] + schedule.end[ops]) // 2, schedule.machine[ops]
    is_first = (np.diff(machine, prepend=NONE) != 0) | (schedule.start[ops] >= np.roll(middle, 1))
    batches = [ops[rows] for _, rows in grouped(np.cumsum(is_first))]
    for members in sorted(batches, key=lambda members: (not state.has_begun[members[0]], schedule.start[members[0]])):
        former = [number for number in had[members].tolist() if number not in used]
        number = max(former, key=former.count, default=highest + 1)
        numbers[members], highest = number, max(highest, number)
        used.add(number)
    return numbers, highest


def course_entries(state: State, previous: State | None, old: Document, spans: Spans) -> dict[str, Document]:
    """The fields that they add to the rows, by `row_name`."""
    known = previous.courses if previous and previous.plant.scale == state.plant.scale else {}
    shown, is_plain = old.get("courses", {}), not state.network.has_rules
    return {
        row_name(*key): (known.get(key) is course and shown.get(row_name(*key))) or course_entry(course, spans)
        for key, course in state.courses.items()
        if course.pauses or not is_plain  # or else `needs` says it all
    }


def course_entry(course: Course, spans: Spans) -> Document:
    stints = [
        spans({"resource": name, "units": parts / WHOLE if parts % WHOLE else parts // WHOLE}, start, end)
        for name, start, end, parts in course.stints
    ]
    entry = {"stints": stints, "pauses": [spans({}, *pause) for pause in course.pauses]}
    return {name: items for name, items in entry.items() if items}
