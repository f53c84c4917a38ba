"""What a client has that keeps up by minimal replies alone."""

_OF_ONE_REVISION = ("since", "gone", "partial", "gone_partial", "omitted")


def check_change(before, change, revision):
    assert change["since"] == before["revision"] and not change["omitted"]
    operations = _by_key(before["operations"])
    for key in _by_key(change["gone"]):
        del operations[key]
    assert not any(operations.get(key) == op for key, op in _by_key(change["operations"]).items()) or _may_be_renamed(
        change
    ), "an operation is sent that has not changed"
    operations |= _by_key(change["operations"])
    assert operations == _by_key(revision["operations"]), "the operations"

    partial, new = list(before["partial"]), change.get("partial", [])
    assert not any(run in change.get("gone_partial", ()) for run in new), "a partial run is sent that has not changed"
    for run in change.get("gone_partial", ()):
        partial.remove(run)
    assert sorted(partial + new, key=str) == sorted(revision["partial"], key=str), "the partial runs"

    kept = before | {name: part for name, part in change.items() if name not in _OF_ONE_REVISION}
    jobs = {job["id"]: job | {"delay": 0} for job in before["jobs"]} | {job["id"]: job for job in change["jobs"]}
    named = {*(job for job, _ in operations), *(entry["job"] for entry in (*kept["held"], *kept["unplanned"]))}
    assert {name: jobs[name] for name in named} == {job["id"]: job for job in revision["jobs"]}, "the jobs"
    for name in (kept.keys() | revision.keys()) - {"operations", "jobs", "partial"}:
        is_reordered = name == "violations" and sorted(kept[name], key=str) == sorted(revision[name], key=str)
        assert kept[name] == revision[name] or is_reordered, name


def _by_key(entries):
    return {(entry["job"], entry["step"]): entry for entry in entries}


def _may_be_renamed(change):
    """After a change of master data, all that it may bear on is sent."""
    return any(event["type"] in ("shop_updated", "retract", "job_added") for event in change["events"])
