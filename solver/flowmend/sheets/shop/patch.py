"""Changes to a shop, from tables of jobs and times."""

from collections.abc import Mapping, Sequence
from typing import Any

from flowmend.errors import refuse
from flowmend.sheets.context import Context
from flowmend.sheets.files.grid import Grid
from flowmend.sheets.recognise.sorting import sort_tables
from flowmend.sheets.shop.jobs import read_jobs
from flowmend.sheets.shop.plant import Plant


def patch_in(grids: Sequence[Grid], current: Mapping[str, Any], context: Context) -> dict[str, Any]:
    tables = sort_tables(grids, context)
    for name, found in tables.items():
        if found and name not in ("jobs", "times"):
            raise refuse(found[0].grid.title, f"the table {name!r} cannot be a patch; send this change as JSON")
    stages, machines = ({part["id"]: part for part in current[kind]} for kind in ("stages", "machines"))
    return {"jobs": list(read_jobs(tables, Plant(context, stages, machines)).values())}
