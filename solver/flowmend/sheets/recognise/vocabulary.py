"""The tables that Flowmend reads, and their columns. The headings by which others know these are in the profiles."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property


@dataclass(frozen=True)
class TableKind:
    """A table, its columns, and the other names that its sheet or file may have."""

    name: str
    required: tuple[str, ...]
    optional: tuple[str, ...] = ()
    #: Groups of columns, of each of which one is required.
    choices: tuple[tuple[str, ...], ...] = ()
    other_names: tuple[str, ...] = ()
    #: Names that a sheet may well have for another reason, so that its columns must bear them out.
    likely_names: tuple[str, ...] = ()

    @cached_property
    def columns(self) -> tuple[str, ...]:
        return (*self.required, *(name for group in self.choices for name in group), *self.optional)


WORK = ("jobs", "times", "products")
JOB_FIELDS = ("release", "due", "weight", "family", "quantity", "after", "makes")
#: The columns that can hold an operation's running time, and all that hold a length of its time.
RUN_COLUMNS = ("time", "run", "per_piece", "rate", "standard", "lot_time", "total_time")
LENGTHS = (*RUN_COLUMNS, "setup", "teardown", "wait", "transport", "max_wait", "max_time", "outside_time")
UNITS = ("time_unit", "setup_unit", "run_unit", "standard_unit", "transport_unit", "wait_unit")
STATUS_COLUMNS = ("status", "order_status", "step_status", "complete", "order_complete", "on_hold", "cancelled")
#: A table may have several of each of these.
REPEATABLE = ("needs", "step_order", "complete", "order_complete")
_OF_STEP = ("step", "step_name", "step_order", "next_step", "previous_step", "machine", "stage", "factory", "needs")
RULES = (
    "transfer_quantity",
    "wait",
    "transport",
    "max_wait",
    "max_wait_until",
    "max_time",
    "step_family",
    "size",
    "crew_size",
)
_STEP = (*_OF_STEP, "setup", "teardown", "base_quantity", "is_fixed", "outside", "outside_time", *RULES, *UNITS)
_ORDER = (*JOB_FIELDS, "product", "routing", "parent", "done_quantity", "lot_size", "pack_size", *STATUS_COLUMNS)
_OF_MACHINES = ("calendar", "batch_capacity", "efficiency", "setup_same", "setup_change", "setup_needs")
#: What an export adds to a schedule, so that it can be edited and loaded again.
CARRIED = ("machine_stops", "resource_stops", "machine_overtime", "calendar_overtime")
EXPORTED = (*CARRIED, "exported_machine", "exported_start", "exported_end")

# A table without a known name is taken for the one that most of its headings fit; in a tie, the first.
TABLE_KINDS = {
    table_kind.name: table_kind
    for table_kind in (
        TableKind("schedule", ("job", "machine"),
               ("stage", "step", "setup_start", "set", "reported", "done", "pace", "pauses", "in_words", *EXPORTED),
               (("start", "start_time"), ("end", "end_time"))),
        TableKind("times", ("job",), (*_STEP, *_ORDER, "step_quantity", "suborder", "parent_suborder"), (RUN_COLUMNS,),
               other_names=("processing times", "operations", "routing"),
               likely_names=("steps", "routes", "routing lines", "order operations")),
        TableKind("downtime", ("start", "end"), (), (("machine", "resource"),), other_names=("maintenance",)),
        TableKind("setups", ("from", "to"), ("stage", "machine"), (("time", "cost"),), other_names=("changeovers",)),
        TableKind("shifts", ("calendar", "days", "start", "end"), ("active",), other_names=("calendars",)),
        TableKind("holidays", ("date",), ("calendar", "end")),
        TableKind("machines", ("machine", "stage"), ("factory", "power", "idle_power", "active", "needs",
               "family", *_OF_MACHINES, "switch_off_after")),
        TableKind("jobs", ("job",), (*_ORDER, "factory", "needs", "size"), other_names=("orders",),
               likely_names=("production orders", "manufacturing orders", "work orders", "order headers")),
        TableKind("products", (), (*_STEP, *RUN_COLUMNS), (("product", "routing", "family"),),
               likely_names=("products", "items", "parts", "materials")),
        TableKind("stages", ("stage",), ("machines", "transport", "resumable", *_OF_MACHINES),
               likely_names=("work centres", "work centers", "resource groups")),
        TableKind("resources", ("resource",), ("count", "factory", "calendar", "kind"),
               likely_names=("resources", "tools", "moulds", "molds", "operators", "crews")),
        TableKind("overtime", ("start", "end"), (), (("machine", "calendar"),), likely_names=("overtime",)),
        TableKind("stock", ("material", "stock"), likely_names=("stock", "inventory")),
        TableKind("receipts", ("material", "receipt"), (), (("arrival", "quantity"),),
               likely_names=("receipts", "deliveries", "purchase orders", "purchase lines")),
        TableKind("components", (), ("step", "suborder"),
               (("job", "product", "routing"), ("component",), ("quantity_per", "component_quantity")),
               likely_names=("components", "bom", "bill of materials", "ingredients", "required items", "jobmtl")),
        TableKind("shop", ("setting", "value"), other_names=("settings",)),
    )
}  # fmt: skip

EVENT_NAMES = ("id", "machine", "resource", "calendar", "job", "stage", "step", "event")
EVENT_INSTANTS = ("at", "until", "start", "end", "due", "release")
EVENT_DURATIONS = ("duration", "remaining")
EVENT_AMOUNTS = ("factor", "units", "weight", "good", "scrap")
EVENT_FLAGS = ("started", "setup", "final", "reopen")
EVENTS = TableKind("events", ("type",), (*EVENT_NAMES, *EVENT_INSTANTS, *EVENT_DURATIONS, *EVENT_AMOUNTS, *EVENT_FLAGS))

COLUMNS = list(dict.fromkeys(name for table_kind in (*TABLE_KINDS.values(), EVENTS) for name in table_kind.columns))
#: Columns that hold names, whose cells say nothing about how the table writes numbers and dates.
NAME_COLUMNS = {*EVENT_NAMES, *_OF_STEP, "family", "from", "to", "product", "routing", "after", "parent", "suborder"}
NAME_COLUMNS |= {"material", "receipt", "component", "makes", "step_family", "max_wait_until", "setup_needs"}


def is_of_links(columns: Collection[str]) -> bool:
    """Whether a table with these columns says only which jobs wait for which."""
    return len(columns) > 1 and {"job"} <= set(columns) <= {"job", "after", "parent"}
