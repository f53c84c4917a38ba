"""The tables that Flowmend reads, and the headings by which it knows their columns."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Layout:
    """A table, its columns, and the other names that its sheet or file may have."""

    name: str
    required: tuple[str, ...]
    optional: tuple[str, ...] = ()
    #: Columns that exports write and that follow from the others.
    derived: tuple[str, ...] = ()
    other_names: tuple[str, ...] = ()

    @property
    def columns(self) -> tuple[str, ...]:
        return self.required + self.optional


JOB_FIELDS = ("release", "due", "weight", "family")

# A table without a known name is taken for the one that most of its headings fit; in a tie, the first.
LAYOUTS = {
    layout.name: layout
    for layout in (
        Layout("schedule", ("job", "machine", "start", "end"), ("stage", "setup_start"),
               derived=("factory", "set", "start_time", "end_time")),
        Layout("times", ("job", "time"), ("machine", "stage", "factory", *JOB_FIELDS),
               other_names=("processing times", "operations", "routing")),
        Layout("downtime", ("machine", "start", "end"), other_names=("maintenance",)),
        Layout("setups", ("stage", "from", "to", "time"), other_names=("changeovers",)),
        Layout("shifts", ("calendar", "days", "start", "end"), other_names=("calendars",)),
        Layout("holidays", ("date",), ("calendar",)),
        Layout("machines", ("machine", "stage"), ("factory", "power", "idle_power", "calendar")),
        Layout("jobs", ("job",), JOB_FIELDS, other_names=("orders",)),
        Layout("stages", ("stage",), ("machines", "transport", "resumable", "setup_same", "setup_change")),
        Layout("shop", ("setting", "value"), other_names=("settings",)),
    )
}  # fmt: skip
EVENT_NAMES = ("id", "machine", "job", "stage")
EVENT_INSTANTS = ("at", "until", "start", "end", "due", "release")
EVENT_DURATIONS = ("duration", "remaining")
EVENT_AMOUNTS = ("factor", "weight")
EVENTS = Layout("events", ("type",), (*EVENT_NAMES, *EVENT_INSTANTS, *EVENT_DURATIONS, *EVENT_AMOUNTS, "started"))

#: Other headings for a column. They count only where the table lacks the heading itself.
SYNONYMS = {
    "job": ("job id", "job name", "order", "order id"),
    "machine": ("machine id", "machine name"),
    "stage": ("stage id", "stage name"),
    "factory": ("factory id", "plant", "site"),
    "time": ("duration", "processing time", "setup time"),
    "due": ("due date", "due time", "deadline"),
    "release": ("release date", "release time"),
    "start": ("start time", "from"),
    "end": ("end time", "to", "until"),
    "days": ("day", "weekdays"),
    "date": ("holiday",),
    "transport": ("transport time",),
    "machines": ("machine count", "number of machines"),
    "setting": ("key",),
    "type": ("event", "event type"),
}
