"""Puts a revision into the form in which it is kept. What has not changed is shared with the revision before."""

from dataclasses import dataclass
from typing import cast, get_args

import numpy as np

from flowmend.documents import Document, Table, matching_rows
from flowmend.model.arrays import FAR, NONE, Bools, Ints, marked, where
from flowmend.model.job import Job
from flowmend.model.objective import beyond, ends_before, weights_of
from flowmend.model.state import State
from flowmend.partition.layout import Timed
from flowmend.partition.remaining import Remaining
from flowmend.publish import lists
from flowmend.publish.courses import batch_numbers, course_entries
from flowmend.publish.instructions import instructions
from flowmend.publish.published import (
    COUNTS,
    MARKS,
    MILLION,
    SETS,
    SETTINGS,
    SHORT_LISTS,
    SHOWN,
    Published,
    Spans,
    literal,
    row_name,
)
from flowmend.publish.reasons import Reasons
from flowmend.validation import violations
from flowmend.wire import reply

_WARNINGS = 50


@dataclass(frozen=True)
class Outcome:
    """What the engine knows about a revision besides its state."""

    number: int
    events: list[Document]
    objective: reply.Objective
    baseline: reply.Objective
    lower_bound: float
    search: reply.Search


def publish(
    rest: Remaining, timed: Timed, state: State, before: tuple[State, Published] | None, outcome: Outcome
) -> Published:
    previous, old = (before[0], before[1].document if before[1].plan else {}) if before else (None, {})
    scale, network, spans = state.plant.scale, state.network, Spans(state.plant.scale)
    shared = old if previous and previous.network is network else {}
    document: Document = {
        "time_unit": scale.unit,
        "origin": None if scale.origin is None else scale.timestamp(0),
        "time_zero": scale.origin,
        "timezone": scale.timezone,
        "tracking": state.plant.tracking,
        "live": state.plant.live,
        "weights": dict(weights_of(state)),
        "machines": shared.get("machines")
        or [[m.id, m.stage, m.factory, list(m.needs)] for m in state.plant.machines.values()],
        "routes": shared.get("routes") or {job.id: _route(job) for job in network.jobs},
        "retired": rest.floor.retired,
        "clock": state.clock,
        "courses": course_entries(state, previous, old, spans),
        **lists.short_lists(rest, state, previous, old, spans),
    }
    plan, compared = _plan(rest, state), previous and previous.before(state.facts)
    plan["batch"], document["batches"] = batch_numbers(state, previous, old)
    moves, document["reasons"], document["sources"] = _moves(rest, timed, state, compared, outcome.events)
    broken = violations(state)
    document["plan"] = _with_changes(
        Table(shared["plan"].groups if shared else network.sizes, {**plan, **broken, **moves}),
        old.get("plan"),
        _renamed(state, previous, old, document["courses"]),
    )
    document["outcomes"] = _outcomes(rest, state, compared, old, shared)
    document["gone"] = lists.gone(state, previous)
    document["gone_jobs"] = _gone_jobs(state, previous) if previous else []
    document["instructions"] = instructions(rest.floor, state, compared, spans) if compared else []
    document["changed"] = [name for name in (*SETTINGS, *SHORT_LISTS) if old.get(name) != document[name]]
    document["partial_change"] = lists.partial_change(document["partial"], old.get("partial", []))
    document["changed"] += ["violations"] * _have_changed(broken, state, previous, old)
    counts = np.bincount(plan["set"][state.schedule.is_placed], minlength=len(SETS)).tolist()
    warnings = list(dict.fromkeys(rest.floor.warnings))
    warnings[_WARNINGS:] = [f"And {len(warnings) - _WARNINGS} more warnings."] * (len(warnings) > _WARNINGS)
    head = {
        "revision": outcome.number,
        "at": scale.number(state.clock),
        "partition": dict(zip(SETS, counts, strict=True)),
    }
    head |= {} if scale.origin is None else {"at_time": scale.timestamp(state.clock)}
    head |= {name: getattr(outcome, name) for name in ("objective", "baseline", "lower_bound", "search", "events")}
    orders = rest.floor.ledger.orders.items()
    head["orders"] = {kind: [job for job, its in orders if its == kind] for kind in get_args(reply.OrderChange)}
    return Published(head | {"warnings": warnings} | document)


def _route(job: Job) -> Document:
    """Made once for each job, so that revisions share it."""
    if "_route" not in vars(job):
        route: Document = {"steps": [step.id for step in job.steps]}
        route |= {"needs": [list(step.needs) for step in job.steps]} if any(step.needs for step in job.steps) else {}
        route |= {} if job.data.quantity == 1 else {"quantity": job.data.quantity}
        vars(job)["_route"] = route | ({} if job.family is None else {"family": job.family})
    return cast(Document, vars(job)["_route"])


def _plan(rest: Remaining, state: State) -> dict[str, Ints]:
    """What a revision shows of each operation."""
    schedule, network = state.schedule, state.network
    marks = sum(schedule.is_reported(part).astype(np.int64) << bit for bit, part in enumerate(MARKS))
    done, pace = np.zeros((2, network.size), np.int64)
    for key, share in state.left.done.items():
        if share > 0 and schedule.is_placed[op := network.op(key)]:
            done[op] = min(round(share * MILLION), MILLION - 1) + 1
    is_slowed = marked(len(state.plant.machines), map(state.plant.columns.numbers.__getitem__, state.facts.speeds))
    may_differ = state.has_begun | (schedule.is_placed & is_slowed[schedule.machine])
    may_differ[[network.op(key) for key in state.left.keys]] = True
    ops = np.flatnonzero(
        may_differ & schedule.is_placed & ~schedule.is_reported("start") & ~schedule.is_reported("end")
    )
    rows = np.flatnonzero(schedule.is_placed & marked(network.size, schedule.leader[ops])[schedule.leader])
    usual = np.zeros(network.size)  # that of a batch is its longest member's
    left = network.usual_work(rows, schedule.machine[rows]) * (1 - np.maximum(done[rows] - 1, 0) / MILLION)
    np.maximum.at(usual, schedule.leader[rows], left)
    usual = usual[schedule.leader[ops]]
    ratio = np.divide(schedule.work[ops], usual, out=np.ones(len(ops)), where=usual > 0)
    pace[ops] = (abs(ratio - 1) > 1e-5) * (np.rint(np.minimum(ratio * MILLION, FAR)) + 1)
    counts = np.zeros((len(COUNTS), network.size), np.int64)
    for key, pieces in state.pieces.items():
        counts[:, network.op(key)] = [min(round(count * MILLION), FAR) for count in pieces]
    return dict(zip(COUNTS, counts, strict=True)) | {
        "machine": schedule.machine,
        "start": schedule.start,
        "length": schedule.end - schedule.start,
        "setup_lead": schedule.setup_lead,
        "set": _sets(rest, state),
        "marks": np.asarray(marks),
        "done": done,
        "pace": pace,
        "turn": schedule.turn,
    }


def _sets(rest: Remaining, state: State) -> Ints:
    schedule, number = state.schedule, SETS.index
    is_running = rest.is_fixed & (schedule.end > state.clock)
    sets = np.where(is_running, number("running"), np.where(rest.is_task, number("full"), number("completed")))
    for op in where(is_running) if rest.broken else ():
        machine = rest.machines.names[schedule.machine[op]]
        if not rest.broken.isdisjoint(state.hours.assets(machine, state.network.steps[op].needs)):
            sets[op] = number("right_shift")
    for op, run in rest.interrupted.items():
        sets[op] = number("right_shift" if rest.machines.names[schedule.machine[op]] == run.machine else "parallel")
    return sets


def _moves(
    rest: Remaining, timed: Timed, state: State, previous: State | None, events: list[Document]
) -> tuple[dict[str, Ints], list[str], list[str]]:
    """The columns of the operations that have moved, the wordings of their reasons, and the machines that they left."""
    now, names = state.schedule, ("~from", "~shift", "~stretch", "~reason", "~other", "~then")
    columns = dict(zip(names, np.zeros((len(names), state.network.size), np.int64), strict=True))
    if previous is None:
        return columns, [], []
    was, rows = previous.schedule, state.network.rows_in(previous.network)
    ops = np.flatnonzero(now.is_placed & np.append(was.is_placed, False)[rows] & now.differs(was.on(state.network)))
    if not len(ops):
        return columns, [], []
    rows, left = rows[ops], now.machine[ops] != was.on(state.network).machine[ops]
    sources, source = np.unique(was.machine[rows[left]], return_inverse=True)
    columns["~from"][ops[left]], columns["~shift"][ops] = source + 1, now.start[ops] - was.start[rows]
    columns["~stretch"][ops] = now.end[ops] - was.end[rows] - columns["~shift"][ops]
    if retracted := [event["event"] for event in events if event["type"] == "retract"]:
        templates, columns["~reason"][ops] = [f"event {literal(retracted[0])} was taken back"], 1
    else:
        templates, reason, other, then = Reasons(rest, timed, state, previous).of(ops)
        columns["~reason"][ops], columns["~other"][ops], columns["~then"][ops] = reason + 1, other - ops, then
    return columns, templates, [previous.plant.columns.names[each] for each in sources.tolist()]


def _renamed(state: State, previous: State | None, old: Document, courses: Document) -> Bools:
    """The operations that may read differently although their rows are the same."""
    network = state.network
    if (
        previous is None
        or not old
        or previous.plant.scale != state.plant.scale
        or previous.plant.machines != state.plant.machines
        or list(previous.plant.machines) != list(state.plant.machines)
    ):
        return np.ones(network.size, bool)
    changed = (
        job for job in network.changed_jobs(previous.network) if old["routes"].get(job) != _route(state.jobs[job])
    )
    keys, shown = (key for key in {*state.courses, *previous.courses} if key in state.by_key), old.get("courses", {})
    others = (network.op(key) for key in keys if courses.get(row_name(*key)) != shown.get(row_name(*key)))
    return marked(len(network.jobs), network.numbers(changed))[network.job] | marked(network.size, others)


def _with_changes(
    table: Table,
    old: Table | None,
    also: Bools,
    names: tuple[str, ...] = SHOWN,
) -> Table:
    """With the column `~changed`, for the rows that a minimal reply lists."""
    changed = also.copy()
    if old is not None:
        rows = None if old.groups is table.groups else matching_rows(old.groups, table.groups)
        for name in names:
            if (was := old.columns[name]) is not table.columns[name]:
                changed |= table.columns[name] != (was if rows is None else np.append(was, FAR + 1)[rows])
    changed &= table.columns.get("machine", 0) != NONE
    return Table(table.groups, table.columns | {"~changed": changed.astype(np.int64)})


def _outcomes(rest: Remaining, state: State, previous: State | None, old: Document, shared: Document) -> Table:
    """What a revision shows of each job, in the order in which they were given."""
    network, schedule, size = state.network, state.schedule, len(state.jobs)
    is_cancelled, is_held, is_unplanned, is_unlisted = (
        marked(size, network.numbers(jobs))
        for jobs in (state.facts.cancelled, lists.held_jobs(rest.floor, state), state.unplanned, _unlisted(state))
    )
    is_endless, end = state.job_ends == FAR, state.job_ends
    if is_endless.any():
        end = np.where(
            is_endless,
            np.maximum.reduceat(np.where(schedule.is_placed, schedule.end, NONE), network.first_op[:-1]),
            end,
        )
    is_finished = marked(
        size, network.numbers(j for j in state.facts.cancelled if state.facts.about(j).listing.is_finished)
    )
    standings = (is_cancelled & ~is_finished, is_held, is_unplanned, is_endless & ~is_finished, is_unlisted)
    columns = {
        "end": end,
        "due": np.where(is_cancelled & ~is_finished, FAR, network.due),
        "standing": np.asarray(sum(each.astype(np.int64) << bit for bit, each in enumerate(standings))),
        "~delay": beyond(state, ends_before(state, previous)),
    }
    also = _renamed(state, previous, old, old.get("courses", {}))[network.first_op[:-1]] | (
        (end == NONE) & ~is_unlisted & (previous is None or previous.clock != state.clock)
    )
    groups, order = shared["outcomes"].groups if shared else dict.fromkeys(state.jobs, 1), network.as_given
    table = Table(groups, {name: column[order] for name, column in columns.items()})
    return _with_changes(table, old.get("outcomes"), also[order], ("end", "due", "standing"))


def _unlisted(state: State) -> set[str]:
    """The jobs that were cancelled before they began."""
    return {job for job in state.facts.cancelled if not state.schedule.is_placed[state.network.ops_of(job)].any()}


def _gone_jobs(state: State, previous: State) -> list[str]:
    """Those that the revision before listed, and this one does not."""
    removed = set() if previous.jobs is state.jobs else previous.jobs.keys() - state.jobs.keys()
    return sorted(job for job in (removed | _unlisted(state)) - _unlisted(previous) if job in previous.jobs)


def _have_changed(broken: dict[str, Ints], state: State, previous: State | None, old: Document) -> bool:
    was = {rule: old["plan"].columns[rule] for rule in get_args(reply.Rule) if old and rule in old["plan"].columns}
    if previous is None or not old or was.keys() != broken.keys():
        return True
    if not broken:
        return False
    rows = state.network.rows_in(previous.network)
    is_elsewhere = state.schedule.differs(previous.schedule.on(state.network))
    return any(
        by.sum() != was[rule].sum() or (by != np.append(was[rule], 0)[rows]).any() or by[is_elsewhere].any()
        for rule, by in broken.items()
    )
