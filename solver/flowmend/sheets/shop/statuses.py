"""What statuses and flags say about orders and operations, and what the planner is told about them."""

from collections.abc import Collection, Iterable
from fractions import Fraction

from flowmend.sheets.cells.dates import is_date, is_no_date
from flowmend.sheets.context import Context, Json, Progress
from flowmend.sheets.files.grid import quoted, shown, some
from flowmend.sheets.recognise import Row, Status, Table, each_row, strongest
from flowmend.sheets.recognise.vocabulary import STATUS_COLUMNS
from flowmend.sheets.shop.timing import ONE

OVER = ("finished", "cancelled")
_FLAGS: dict[str, Status] = {"on_hold": "held", "cancelled": "cancelled"}
_FLAGS |= dict.fromkeys(("complete", "order_complete"), "finished")


class Statuses:
    def __init__(self, context: Context, scheduled: Collection[str]) -> None:
        #: What a schedule still holds stays, whatever its status.
        self.context, self.scheduled = context, scheduled
        self._of_orders: dict[str, Status] = {}
        self._left_out: list[str] = []

    def take_orders(self, table: Table) -> None:
        """Notes what any row says about its whole order. Beside the operation's own, `Status` is the order's."""
        if not table.status_columns:
            return
        names = ["order_status", "order_complete", *(["status"] if "step_status" in table.columns else [])]
        columns = table.named(*(STATUS_COLUMNS if table.kind.name == "jobs" else names))
        rows: dict[str, list[Row]] = {}

        def add(row: Row) -> None:
            rows.setdefault(name := row.text("job"), []).append(row)
            self._of_orders[name] = strongest([self._of_orders.get(name, "open"), _status(row, columns)])

        each_row([table], add)
        if "status" in columns or any(row.has("status") for own in rows.values() for row in own[1:]):
            return
        # Where every row names its order, `Finished` in the first alone is how a planner ticks off one operation.
        firsts = {name: _status(first, ["status"]) for name, (first, *rest) in rows.items() if rest}
        if ended := {name: s for name, s in firsts.items() if s == "cancelled" or (s in OVER and table.repeats_keys)}:
            column = table.columns["status"]
            advice = f"if it is that operation's, use the option map: {column.to('step_status')}"
            table.warn(f"{quoted(column.heading)} is only in first rows, so it ends all of {some(ended)}; {advice}")
            self._of_orders |= ended

    def of_order(self, row: Row) -> Status:
        return "open" if row.text("job") in self.scheduled else self._of_orders.get(row.text("job"), "open")

    def settle(self, job: str, row: Row, done: Fraction, pieces: Fraction) -> Status:
        """The status of what a row stands for, which is also the row's fate."""
        if not ((columns := row.table.status_columns) or self._of_orders or done):
            return "open"
        unknown = ONE if self.context.is_sync else None  # A sync leaves that to the shop, which has the quantity.
        found = [self.of_order(row), _status(row, columns)] if job not in self.scheduled else []
        status = strongest([*found, "finished" if done and done >= pieces and pieces is not unknown else "open"])
        if status in OVER:
            row.fate = status
            self._left_out.append(job)
        return status

    def keep(self, job: str, step: str | None, status: Status, done: Fraction) -> None:
        if status not in ("open", "waiting") or done:
            self.context.progress += [Progress(job, step, "open" if status == "waiting" else status, float(done))]

    def report(self, existing: Collection[str]) -> None:
        """Of what only a sync could take as a fact."""
        warn, staying = self.context.warn, [job for job in self._left_out if job in existing]
        if count := len(self._left_out) - len(staying):
            warn(f"{'1 row is' if count == 1 else f'{count:,} rows are'} finished or cancelled, and left out")
        if staying:
            advice = "A patch ends no work; send the whole list as a sync, or post `job_cancelled` or `progress`"
            warn(f"finished or cancelled in the files, but still planned: work of {some(staying)}. {advice}")
        if held := [each.job for each in self.context.progress if each.status == "held"]:
            warn(f"on hold or blocked, but planned: {some(held)}. Post `job_held` for each, or send the list as a sync")


def with_progress(jobs: list[Json], context: Context) -> list[Json]:
    """The jobs as a sync takes them, with those of the shop that the files close."""
    found, existing = {job["id"]: job for job in jobs}, context.existing("jobs")
    for each in context.progress:
        if each.step is None and each.job in existing and each.status in OVER:
            found[each.job] = {"id": each.job}
    told = (((e.job, e.step), {"status": e.status} | ({"done": e.done} if e.done else {})) for e in context.progress)
    for (job, name), word in (each for each in (*context.implied.items(), *told) if each[0][0] in found):
        steps = [found[job]] if name is None else found[job].setdefault("steps", [])
        if (part := next((step for step in steps if name in (None, step["id"])), None)) is None:
            steps.append(part := {"id": name})
        part |= word
    return list(found.values())


def _status(row: Row, columns: Iterable[str]) -> Status:
    return strongest(_of_cell(row, column) for column in columns if row.has(column))


def _of_cell(row: Row, column: str) -> Status:
    cell, table = row.cell(column), row.table
    if flag := _FLAGS.get(column.partition(" ")[0]):
        return flag if not is_no_date(cell) and (is_date(cell) or row.flag(column)) else "open"
    text, options = shown(cell), row.context.options
    status = table.once(("status", text), lambda: table.profile.status(text, options.mapping_for(table.grid)))
    if status is None:
        advice = f"Use the option map: '{' '.join(text.split())}=open', or else =held, =finished or =cancelled"
        raise table.error(row.columns[column], f"has the status {quoted(text)}, which is not known. {advice}")
    return status
