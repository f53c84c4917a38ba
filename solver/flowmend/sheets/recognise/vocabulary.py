"""The tables that Flowmend reads, and the names by which planners and ERP systems know them and their columns."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from functools import cached_property, lru_cache

from flowmend.sheets.files.grid import loose


@lru_cache(maxsize=4096)
def squeezed(text: str) -> str:
    """A heading without spaces and punctuation, so that `Prod. Order No.` meets `ProdOrderNo`."""
    return re.sub(r"[ '\u2019]", "", loose(text).replace("#", "no"))


def _names(text: str) -> tuple[str, ...]:
    return tuple(name.strip() for name in text.split(",") if name.strip())


def _keys(text: str) -> tuple[str, ...]:
    """Names of things, which may have a word for "number" behind them."""
    return tuple(
        f"{name}{end}" for name in _names(text) for end in ("", " id", " no", " number", " num", " nr", " code")
    )


#: Other headings for a column, best first. They count only where the table lacks the heading itself.
SYNONYMS: dict[str, tuple[str, ...]] = {
    "job": (
        *_names("job id, job name, order, order id"),
        *_keys("production order, prod order, manufacturing order, order, job, shop order, works order, work order"),
        *_keys("mo, wo, auftrag, fertigungsauftrag"),
        *_names("auftragsnummer, aufnr"),
    ),
    "product": (*_keys("product, item, part, material, article, artikel"), *_names("sku, source no, matnr")),
    "routing": _keys("routing, route, arbeitsplan"),
    "step": (
        *(name for name in _keys("step, operation, oper, opr, op, vorgang") if " " in name and "code" not in name),
        *_names("opr seq, op seq, operation seq, operation sequence, operation/activity, vornr, op, oper, activity"),
        *_names("vorgang, arbeitsgang, sequence, seq, operation, work order"),
    ),
    "stage": (
        *_names("stage id, stage name"),
        *_keys("work centre, work center, work ctr, wc, resource group, resource grp, machine group, workstation"),
        *_names("arbeitsplatz, arbpl"),
    ),
    "machine": (*_names("machine id, machine name"), *_keys("machine, machine center, machine centre, maschine")),
    "factory": _names("factory id, plant, site, werk, werks"),
    "time": _names("duration, processing time, process time, operation time, dauer, zeit, bearbeitungszeit"),
    "run": _names("run time, run, machine time, machining time, std run time, standard run time, laufzeit"),
    "per_piece": _names(
        "time per piece, piece time, unit time, cycle time, run time per piece, time each, stückzeit, te, zykluszeit"
    ),
    "rate": _names("run rate, production rate"),
    "standard": _names("prod standard, prod std, production standard"),
    "lot_time": _names("time per lot, run time per lot, total run time, est prod hours"),
    "total_time": _names("expected duration, expected capacity need, total duration"),
    "setup": _names("setup time, std setup time, standard setup time, est set hours, fixed time, rüstzeit, rüsten, tr"),
    "teardown": _names("teardown time, cleanup time, abrüstzeit"),
    "base_quantity": _names("base qty, basismenge, bmsch"),
    "standard_format": _names("std format"),
    "standard_basis": _names("std basis"),
    "time_unit": _names("time uom, unit of time, zeiteinheit"),
    **{
        f"{column}_unit": tuple(
            f"{name} {end}" for name in _names(names) for end in _names("unit, uom, unit of meas code")
        )
        for column, names in {
            "setup": "setup, setup time",
            "run": "run, run time, machine time, processing time",
            "wait": "wait time",
            "transport": "move time",
        }.items()
    },
    "quantity": _names(
        "qty, order quantity, order qty, quantity to produce, prod qty, production quantity, planned quantity, "
        "planned qty, target quantity, target qty, total order quantity, pieces, pcs, menge, auftragsmenge, "
        "stückzahl, gamng"
    ),
    "step_quantity": _names("operation quantity, operation qty, op qty, input quantity, run qty, vorgangsmenge, mgvrg"),
    "done_quantity": _names(
        "qty completed, completed qty, completed quantity, quantity completed, qty complete, qty done, finished "
        "quantity, quantity produced, confirmed yield, confirmed quantity, delivered quantity, gutmenge, lmnga"
    ),
    "lot_size": _names("losgröße"),
    "status": _names("routing status, operation status, op status, system status, state"),
    "order_status": _names("job status, production order status, prod order status, mo status, auftragsstatus"),
    "parent": _keys("parent order, parent job, parent production order, parent work order, superior order"),
    "complete": _names("op complete, job complete, completed, finished"),
    "needs": (
        *_names("resources, tools, tooling, production resource/tool, prt"),
        *_keys("tool, mould, mold, die, fixture, operator, crew, skill, werkzeug"),
    ),
    "after": _names("predecessor, predecessors, depends on, waits for, after job, after order, preceding order"),
    "due": _names(
        "due date, due time, deadline, req due date, required date, need by, need by date, delivery date, promised "
        "date, promise date, ship date, basic finish date, basic fin date, liefertermin, eckendtermin, termin, gltrp"
    ),
    "release": _names("release date, release time, not before, available from, material available"),
    "transport": _names("transport time, move time, transportzeit"),
    "wait": _names("wait time, liegezeit"),
    "next_step": _names("next operation no, next operation, next op"),
    "previous_step": _names("previous operation no, previous operation, previous op"),
    "start": _names("start time, from"),
    "end": _names("end time, to, until"),
    "days": _names("day, weekdays"),
    "date": _names("holiday"),
    "machines": _names("machine count, number of machines, no of machines"),
    "calendar": _keys("calendar, shop calendar"),
    "resource": _keys("resource, tool, mould, mold, die, fixture, operator, crew, werkzeug"),
    "count": _names("units, quantity, qty, available, capacity, anzahl"),
    "setting": _names("key"),
    "type": _names("event type, event"),
}


@dataclass(frozen=True)
class TableKind:
    """A table, its columns, and the other names that its sheet or file may have."""

    name: str
    required: tuple[str, ...]
    optional: tuple[str, ...] = ()
    #: Groups of columns, of each of which one is required.
    choices: tuple[tuple[str, ...], ...] = ()
    #: Columns that exports write and that follow from the others.
    derived: tuple[str, ...] = ()
    other_names: tuple[str, ...] = ()
    #: Names that a sheet may well have for another reason, so that its columns must bear them out.
    likely_names: tuple[str, ...] = ()
    #: Headings that have this meaning in this table only, after those of `SYNONYMS`.
    synonyms: Mapping[str, tuple[str, ...]] = field(default_factory=dict)

    @cached_property
    def columns(self) -> tuple[str, ...]:
        return (*self.required, *(name for group in self.choices for name in group), *self.optional)

    @cached_property
    def spellings(self) -> dict[str, list[tuple[int, str]]]:
        """The columns that each squeezed heading may be, each with a rank, of which the lowest wins."""
        pairs = [(name, name) for name in self.columns]
        for synonyms in (SYNONYMS, self.synonyms):
            pairs += [(name, synonym) for name in self.columns for synonym in synonyms.get(name, ())]
        found: dict[str, list[tuple[int, str]]] = {}
        for rank, (name, spelling) in enumerate(pairs):
            found.setdefault(squeezed(spelling), []).append((rank, name))
        return found


JOB_FIELDS = ("release", "due", "weight", "family", "quantity", "after")
#: The columns that can hold an operation's running time.
RUN_COLUMNS = ("time", "run", "per_piece", "rate", "standard", "lot_time", "total_time")
_STEP = (
    *("step", "machine", "stage", "factory", "needs", "setup", "teardown", "base_quantity", "lot_size"),
    *("standard_format", "standard_basis", "time_unit", "setup_unit", "run_unit"),
    *("transport", "transport_unit", "wait", "wait_unit", "next_step", "previous_step"),
)
_ORDER = (*JOB_FIELDS, "product", "routing", "parent", "done_quantity", "status", "order_status", "complete")
_SETUP = ("setup_same", "setup_change")
_OF_STEPS = {"machine": _keys("resource"), "time": _names("hours, minutes")}
#: What an export adds to a schedule, so that it can be edited and loaded again.
EXPORTED = (
    *("machine_stops", "resource_stops", "machine_overtime", "calendar_overtime"),
    *("exported_machine", "exported_start", "exported_end"),
)

# A table without a known name is taken for the one that most of its headings fit; in a tie, the first.
TABLE_KINDS = {
    table_kind.name: table_kind
    for table_kind in (
        TableKind("schedule", ("job", "machine"),
               ("stage", "step", "setup_start", "set", "reported", "done", "pace", *EXPORTED),
               (("start", "start_time"), ("end", "end_time")), derived=("factory", "needs")),
        TableKind("times", ("job",), (*_STEP, *_ORDER, "step_quantity"), (RUN_COLUMNS,), synonyms=_OF_STEPS,
               other_names=("processing times", "operations", "routing"),
               likely_names=("steps", "routes", "routing lines", "order operations")),
        TableKind("downtime", ("start", "end"), (), (("machine", "resource"),), other_names=("maintenance",)),
        TableKind("setups", ("from", "to", "time"), ("stage", "machine"), other_names=("changeovers",),
               synonyms={"time": _names("setup time, setup, changeover time"), "from": ("from family",),
                         "to": ("to family",)}),
        TableKind("shifts", ("calendar", "days", "start", "end"), other_names=("calendars",)),
        TableKind("holidays", ("date",), ("calendar",)),
        TableKind("machines", ("machine", "stage"),
               ("factory", "power", "idle_power", "calendar", "active", "needs", "family", *_SETUP, "switch_off_after"),
               synonyms={"machine": _keys("resource")}),
        TableKind("jobs", ("job",), (*_ORDER, "lot_size", "factory", "needs"), other_names=("orders",),
               likely_names=("production orders", "manufacturing orders", "work orders", "order headers")),
        TableKind("products", (), (*_STEP, *RUN_COLUMNS), (("product", "routing", "family"),), synonyms=_OF_STEPS,
               likely_names=("products", "items", "parts", "materials")),
        TableKind("stages", ("stage",), ("machines", "transport", "resumable", *_SETUP, "calendar"),
               likely_names=("work centres", "work centers", "resource groups")),
        TableKind("resources", ("resource",), ("count", "factory", "calendar"),
               likely_names=("resources", "tools", "moulds", "molds", "operators", "crews")),
        TableKind("overtime", ("start", "end"), (), (("machine", "calendar"),), likely_names=("overtime",)),
        TableKind("shop", ("setting", "value"), other_names=("settings",)),
    )
}  # fmt: skip

EVENT_NAMES = ("id", "machine", "resource", "calendar", "job", "stage", "step", "event")
EVENT_INSTANTS = ("at", "until", "start", "end", "due", "release")
EVENT_DURATIONS = ("duration", "remaining")
EVENT_AMOUNTS = ("factor", "weight")
EVENTS = TableKind("events", ("type",), (*EVENT_NAMES, *EVENT_INSTANTS, *EVENT_DURATIONS, *EVENT_AMOUNTS, "started"))

#: Columns that hold names, whose cells say nothing about how the table writes numbers and dates.
NAME_COLUMNS = {*EVENT_NAMES, *_names("factory, family, from, to, product, routing, after, next_step, previous_step")}
NAME_COLUMNS |= {"parent"}
#: Every squeezed heading that some table knows.
HEADINGS = {spelling for table_kind in (*TABLE_KINDS.values(), EVENTS) for spelling in table_kind.spellings}


def is_of_links(columns: Collection[str]) -> bool:
    """Whether a table with these columns says only which jobs wait for which."""
    return len(columns) > 1 and {"job"} <= set(columns) <= {"job", "after", "parent"}


def is_step_heading(heading: str) -> bool:
    """`Op` or `Operation No.`, but not `Sequence`, which a list of orders may have too."""
    return squeezed(heading).startswith(("op", "step", "vorgang")) and any(
        name == "step" for _, name in TABLE_KINDS["times"].spellings.get(squeezed(heading), ())
    )
