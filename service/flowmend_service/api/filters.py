"""Narrows a revision to some factories, machines or jobs."""

from flowmend_service.store.records import Json


def narrow(revision: Json, wanted: dict[str, set[str]], machines: list[Json]) -> Json:
    """`wanted` maps `factory`, `machine` and `job` to the ids to keep. `machines` are the shop's."""
    factory_of = {machine["id"]: machine["factory"] for machine in machines}
    factory_of |= {operation["machine"]: operation["factory"] for operation in revision["operations"]}

    def allows(kind: str, name: str | None) -> bool:
        return kind not in wanted or name in wanted[kind]

    places = {name for name, factory in factory_of.items() if allows("factory", factory)}

    def here(item: Json) -> bool:
        return allows("machine", item["machine"]) and ("factory" not in wanted or item["machine"] in places)

    def kept(name: str) -> list[Json]:
        return [item for item in revision[name] if here(item) and allows("job", item["job"])]

    operations = kept("operations")
    jobs = {operation["job"] for operation in operations}
    # A move shows on both of its machines: the operator who loses an operation needs to know, too.
    moves = [
        move for move in revision["moves"] if allows("job", move["job"]) and (here(move["from"]) or here(move["to"]))
    ]
    return revision | {
        "operations": operations,
        "moves": moves,
        "jobs": [job for job in revision["jobs"] if job["id"] in jobs],
        "scrapped": kept("scrapped"),
        "pins": kept("pins"),
        "downtime": [stop for stop in revision["downtime"] if here(stop)],
    }
