"""What an ERP's statuses say about orders and operations, and what the planner is told about them."""

import re
from collections.abc import Collection

from flowmend.sheets.cells.dates import is_date, is_no_date
from flowmend.sheets.context import Context
from flowmend.sheets.files.grid import loose, quoted, shown, some
from flowmend.sheets.recognise.row import Row
from flowmend.sheets.recognise.table import Table
from flowmend.sheets.recognise.vocabulary import squeezed

# Each ends with SAP's codes, of which a cell holds several.
_CANCELLED = re.compile(
    r"cancell?ed|cancel|deleted|void(?:ed)?|scrapped|aborted|abandoned|withdrawn|obsolete|storniert|gelöscht"
    r"|.*\b(?:dlfl|dlt|lövm)\b.*"
)
_FINISHED = re.compile(
    r"(?:fully |technically |reported as )?(?:finished|done|completed?|closed|ended|shipped|delivered|invoiced)"
    r"|dispatched|despatched|archived|erledigt|fertig|fertig ?gemeldet|abgeschlossen|beendet|geliefert"
    r"|.*\b(?:cnf|teco|clsd|dlv|tabg)\b.*"
)
_HELD = re.compile(r"(?:.* )?(?:on ?hold|blocked)|hold|held|stopped|suspended|paused|locked|gesperrt|.*\blkd\b.*")
_OPEN = re.compile(
    r"open|new|created|(?:firm )?planned|firm|scheduled|released|confirmed|ready|waiting|pending|active|started"
    r"|not started|running|in pro(?:gress|cess)|wip|offen|freigegeben|in arbeit|.*\b(?:rel|crtd|frei)\b.*"
)


class Statuses:
    def __init__(self, context: Context, scheduled: Collection[str]) -> None:
        #: What a schedule still holds stays, whatever its status.
        self.context, self.scheduled, self.existing = context, scheduled, context.existing("jobs")
        self._left_out = 0
        self._staying: list[str] = []
        self._held: list[str] = []
        self._unknown: list[str] = []

    def is_over(self, name: str, row: Row) -> bool:
        """Whether what the row stands for is finished or cancelled."""
        if name in self.scheduled:
            return False
        if _is_complete(row) or any(_ends(row, column) for column in ("status", "order_status")):
            return True
        for text in (shown(row.cell(column)) for column in ("status", "order_status") if row.has(column)):
            if _HELD.fullmatch(loose(text)):
                self._held.append(name)
            elif not _OPEN.fullmatch(loose(text)):
                self._unknown.append(text)
        return False

    def orders_over(self, table: Table) -> set[str]:
        """The orders that a table of operations ends as a whole."""
        if table.columns.keys().isdisjoint(("status", "order_status", "complete")):
            return set()
        rows: dict[str, list[Row]] = {}
        for row in table.rows:
            if (name := shown(row.cell("job"))) not in self.scheduled:
                rows.setdefault(name, []).append(row)
        is_of_job = "complete" in table.columns and squeezed(table.columns["complete"].name) == "jobcomplete"
        over = {
            name
            for name, own in rows.items()
            if any(_ends(row, "order_status") or (is_of_job and _is_complete(row)) for row in own)
        }
        column = table.columns.get("status")
        if not column or squeezed(column.name).startswith(("op", "routing")):
            return over
        if any(row.has("status") for own in rows.values() for row in own[1:]):
            return over
        # Where every row names its order, `Finished` in the first alone is how a planner ticks off one operation.
        carried = [
            name
            for name, (first, *rest) in rows.items()
            if rest and _ends(first, "status") and (table.repeats_keys or _CANCELLED.fullmatch(_word(first, "status")))
        ]
        if carried:
            self.context.warn(
                f"{table.grid.title}: {quoted(column.heading)} stands only in each order's first row, so it ends all "
                f"of {some(carried)}; if it is that operation's, use the option map: '{column.heading}=op status'"
            )
        return over.union(carried)

    def leave_out(self, name: str) -> None:
        if name in self.existing:
            self._staying.append(name)
        else:
            self._left_out += 1

    def report(self) -> None:
        warn = self.context.warn
        if self._left_out:
            rows = "1 row is" if self._left_out == 1 else f"{self._left_out:,} rows are"
            warn(f"{rows} finished or cancelled, and left out")
        if self._staying:
            warn(
                f"finished or cancelled in the files, but still planned: work of {some(self._staying)}. A change of "
                "data ends no work; post `job_cancelled` or `progress` for it"
            )
        if self._held:
            warn(f"on hold or blocked, but planned: {some(self._held)}. Post `job_held` for each, or remove its rows")
        if self._unknown:
            warn(f"these statuses were taken as open, so their rows are planned: {some(self._unknown)}")


def _word(row: Row, column: str) -> str:
    return loose(shown(row.cell(column)))


def _ends(row: Row, column: str) -> bool:
    return row.has(column) and any(words.fullmatch(_word(row, column)) for words in (_FINISHED, _CANCELLED))


def _is_complete(row: Row) -> bool:
    cell = row.cell("complete")
    return row.has("complete") and not is_no_date(cell) and (is_date(cell) or row.flag("complete"))
