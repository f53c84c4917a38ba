"""Setups between families: a list with a row for each pair, or a from/to grid."""

from collections.abc import Collection
from functools import partial

from flowmend.errors import refuse
from flowmend.sheets.context import Json
from flowmend.sheets.files.grid import loose
from flowmend.sheets.recognise import Row, Table, each_row, words
from flowmend.sheets.recognise.column import split_unit
from flowmend.sheets.recognise.headings import MATRIX, SETUP_WORDS
from flowmend.sheets.shop.plant import Plant

#: Whose setups they are: ("stages", id) or ("machines", id).
_Owner = tuple[str, str]


def add_setups(tables: list[Table], plant: Plant, families: Collection[str | None]) -> None:
    unused: dict[str, str] = {}

    def add(owner: _Owner, row: Row, pair: dict[str, str], column: str, is_cost: bool) -> None:
        setup: Json = plant.say(*owner).setdefault("setup", {})
        times = setup.setdefault("costs" if is_cost else "matrix", {}).setdefault(pair["from"], {})
        time = None if row.clears(column) else row.amount(column) if is_cost else row.duration(column)
        if times.setdefault(pair["to"], time) != time:
            raise row.error(column, f"the setup from {pair['from']!r} to {pair['to']!r} is already {times[pair['to']]}")
        for side, family in pair.items():
            if family not in families:
                unused.setdefault(family, row.place(side if side in row.columns else column))

    def add_listed(row: Row) -> None:
        column = "machine" if row.has("machine") else "stage"
        if column in row.columns:
            owner = f"{column}s", row.one_of(column, getattr(plant, f"{column}s"), f"{column}s")
        else:
            owner = _owner_by_name(row.table, plant)
        for column in list(filter(row.says, ("time", "cost"))) or row.table.named("time", "cost")[:1]:
            add(owner, row, {side: row.text(side) for side in ("from", "to")}, column, column == "cost")

    def add_line(owner: _Owner, row: Row) -> None:
        side, is_cost = row.table.key, _is_of_costs(row.table)
        for name in (name for name in row.columns if name != side and row.has(name)):
            add(
                owner,
                row,
                {side: row.text(side), "to" if side == "from" else "from": row.columns[name].name},
                name,
                is_cost,
            )

    for table in tables:
        owner = _owner_by_name(table, plant) if table.kind is MATRIX else None
        for column in table.others if owner else ():
            table.adopt(
                f"family {column.index}",
                column,
                f"setup {'cost' if _is_of_costs(table) else 'time'} at {owner and owner[1]}",
            )
        each_row([table], partial(add_line, owner) if owner else add_listed)
    for name, machine in plant.said["machines"].items():
        # A machine's setups take the place of its stage's, which a row with only costs or needs does not mean.
        is_partial = machine.get("setup") and machine["setup"].keys() <= {"costs", "needs"}
        if is_partial and "setup" not in plant.context.existing("machines").get(name, {}):
            stages = (plant.context.existing("stages"), plant.said["stages"])
            had, said = (each.get(plant.machines[name]["stage"], {}).get("setup", {}) for each in stages)
            machine["setup"] = had | said | machine["setup"]
    plant.context.warnings += [f"{at}: no job is of family {name!r}" for name, at in list(unused.items())[:5]]


def _is_of_costs(table: Table) -> bool:
    return not {"cost", "costs"}.isdisjoint(words(f"{table.grid.name} {table.columns[table.key].heading}"))


def _owner_by_name(table: Table, plant: Plant) -> _Owner:
    """The stage or machine that the sheet's name, its title or its corner names."""
    owners = {loose(name): (kind, name) for kind in ("machines", "stages") for name in getattr(plant, kind)}
    above = [cell for row in table.grid.rows[: table.header_row] for cell in row if isinstance(cell, str)]
    for text in (table.grid.name, table.columns[table.key].heading, *above):
        bare = loose(split_unit(text)[0])
        rest = " ".join(SETUP_WORDS.sub(" ", bare).split()).removeprefix("for ").removeprefix("at ")
        if owner := owners.get(loose(text)) or owners.get(rest):
            return owner
    if len(plant.stages) == 1:
        return "stages", next(iter(plant.stages))
    name = f"setups {next(iter(plant.stages))}"
    advice = f"Call it {name!r}, or use the option map: '{table.grid.name}={name}'"
    raise refuse(table.grid.title, f"does not say for which stage its setups are. {advice}")
