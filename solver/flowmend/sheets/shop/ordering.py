"""The order of a route's steps. The strongest sign counts: links between them, a column that gives it, their numbers,
which of them are waiting, and last the order of their rows."""

from itertools import pairwise
from typing import TYPE_CHECKING, Any

from flowmend.sheets.cells.dates import is_date
from flowmend.sheets.cells.steps import step_key, step_numbers
from flowmend.sheets.files.grid import quoted, shown
from flowmend.sheets.recognise import Row

if TYPE_CHECKING:
    from flowmend.sheets.shop.routes import Route, Step

#: Each pair of an earlier and a later step, with the cell that says so.
_Links = dict[tuple[str, str], tuple[Row, str]]


def in_order(route: "Route") -> list["Step"]:
    listed, plant = list(route.steps.values()), route.plant
    rank = {stage: index for index, stage in enumerate(plant.stages)}
    as_flow = sorted(listed, key=lambda step: rank[step.stage])
    rows = {step.id: step.row for step in listed if step.row and not step.is_inherited}
    has_rows = len(rows) == len(listed)
    keys = _sort_keys(rows) if has_rows else {}
    if numbers := route.has_ids and step_numbers(list(route.steps)):
        keys = {name: (*keys.get(name, ()), number) for name, number in numbers.items()}
    steps = sorted(listed, key=lambda step: keys.get(step.id, (has_rows and step.status == "waiting",)))
    steps = steps if keys or route.is_own else as_flow
    if len(steps) < 2 or not rows:
        return steps
    if links := _links(steps, rows, is_numbered=bool(numbers)):
        return _along(links, steps, route.owner)
    row, advice = [*rows.values()][-1], "number the operations in a column 'step'"
    if len(set(keys.values())) < len(keys):
        row.table.warn("operations with the same number follow the order of their rows")
    is_flow = plant.is_ordered and as_flow == listed
    if keys or is_flow or plant.context.is_patch or not row.table.named("machine", "stage"):
        return steps
    if route.is_scattered and route.is_own and has_rows and not row.table.profile.has("rows in order"):
        raise row.error("step", f"the rows of {route.owner} are not together, so their order is unclear; {advice}")
    if route.is_own or (plant.is_ordered and not route.is_scattered):
        taken = "their rows" if route.is_own else "the stages, not that of their rows"
        row.table.warn(f"operations follow the order of {taken}; for another, {advice}")
    return steps


def _sort_keys(rows: dict[str, Row]) -> dict[str, tuple[Any, ...]]:
    """From each column `step_order` that has a number or a date in all these rows."""
    keys: dict[str, tuple[Any, ...]] = {}
    for column in (name for row in [*rows.values()][:1] for name in row.table.named("step_order")):
        texts = {name: shown(row.cell(column)) for name, row in rows.items()}
        if all(is_date(row.cell(column)) for row in rows.values()):
            keys = {name: (*keys.get(name, ()), row.moment(column).isoformat()) for name, row in rows.items()}
        elif numbers := step_numbers(list(set(texts.values()))):
            keys = {name: (*keys.get(name, ()), numbers[text]) for name, text in texts.items()}
    return keys if len(set(keys.values())) > 1 else {}


def _links(steps: list["Step"], rows: dict[str, Row], *, is_numbered: bool) -> _Links:
    links: _Links = {}
    for name, row in rows.items():
        for column, end in (("previous_step", steps[0]), ("next_step", steps[-1])):
            for text in row.names(column, rows) if row.has(column) else ():
                # Odoo writes `WH/MO/00012 - Cutting`.
                bare = text.rpartition(" - ")[2] if f"{shown(row.cell('job'))} - " in text else text
                fits = (s.id for s in steps if step_key(s.id) == step_key(bare) or text.endswith(f" - {s.id}"))
                if other := max(fits, key=len, default=None):
                    links[(other, name) if column == "previous_step" else (name, other)] = row, column
                elif bare == text and not (is_numbered and name == end.id):  # The list may leave out what is over.
                    raise row.error(column, f"{quoted(text)} is none of its operations; add that, or empty the cell")
    return links


def _along(links: _Links, steps: list["Step"], owner: str) -> list["Step"]:
    """Where the links leave a choice, the steps keep their order."""
    left, ordered = {step.id: step for step in steps}, []
    while left:
        waiting = {then: cell for (first, then), cell in links.items() if first in left}
        if (name := next((name for name in left if name not in waiting), None)) is None:
            raise Row.error(*waiting[next(iter(left))], f"operations of {owner} wait for each other in a circle")
        ordered.append(left.pop(name))
    chain = set(pairwise(step.id for step in ordered))
    for row, column in (links[pair] for pair in links if pair not in chain and not chain <= links.keys()):
        if not row.context.choices["branches"]:
            advice = "To run its operations one after the other, use the option set: 'branches=serial'"
            raise row.error(column, f"the route of {owner} branches, which cannot be planned. {advice}")
    return ordered
