"""Whether the instructions tell each machine whose next work has changed, and no other."""


def check_instructions(facts, reply, before):
    books, told = facts.books, reply.raw["instructions"]
    order = [(each["kind"] != "transfer", each["by"]) for each in told]
    assert order == sorted(order), "transfers come first, then the most urgent"
    for each in told:
        assert books.ticks(each["by"]) >= reply.clock and each["machine"] in each["text"], each
        for name, source in (("next", reply), ("replaces", before)):
            if entry := each[name]:
                assert source.ops[entry["job"], entry["step"]].place == (entry["machine"], *reply.span(entry)), each
                assert entry["job"] in each["text"], each
        assert not each["next"] or books.ticks(each["by"]) <= reply.span(each["next"])[0], f"too late: {each}"
    transfers = {
        each["next"]["job"]: (each["from_factory"], each["machine"]) for each in told if "from_factory" in each
    }
    assert transfers == _transfers(books, reply, before)
    nexts = {each["machine"]: each for each in told if each["kind"] != "transfer"}
    assert len(nexts) + len(transfers) == len(told)
    for machine in books.machines:
        now, entry = _first(reply.queues[machine]), nexts.get(machine)
        if entry and entry["kind"] == "stop":
            was = before.ops[_key(entry["replaces"])]
            # News may show that a run had done no work, so that it is not listed, but the floor has it as running.
            is_undone = facts.held_until(was.job) > reply.clock or bool(facts.reports.get(was.key))
            is_undone &= bool(not was.is_open or facts.standing(was.key)) and reply.clock < was.end
            row = reply.ops.get(was.key)
            is_another = row and (row.machine != machine or row.end < was.start)  # of its stretches
            has_left = any(run.machine == machine and run.end == reply.clock for run in reply.runs_of(was.key))
            is_undone &= row is None or row.is_open or (is_another and (was.start == reply.clock or has_left))
            assert _key(entry["next"]) == now and (is_undone or _is_taken_off(reply, was)), entry
            continue
        for was in before.ops.values():
            is_held = (was.machine, reply.clock) in [(machine, since) for since, _ in facts.holds(was.job)]
            told = (each.end for each in facts.reports.get(was.key, ()) if each.is_booking and each.end is not None)
            is_held &= not any(was.start <= end <= reply.clock for end in told)
            is_held &= was.key not in reply.ops or reply.ops[was.key].set != "completed"
            left = [run.end for run in reply.earlier_runs if run[:4] == was[:4] and run.end < reply.clock]
            is_held &= not any(run.machine == machine and run.start in left for run in reply.runs)  # it was pushed off
            assert not (is_held and not was.is_open and was.start < reply.clock and _is_taken_off(reply, was)), (
                f"nobody is told to take {was} off"
            )
        planned = [was for was in before.ops.values() if was.machine == machine]
        # Of work that is gone or was interrupted, the reply does not say whether it had begun.
        sure = [was for was in planned if was.is_open and was.key in reply.ops and reply.ops[was.key].is_open]
        sure = [was for was in sure if len(reply.runs_of(was.key)) == 1 and not facts.standing(was.key)]
        unsure = [
            was for was in planned if was not in sure and (was.key not in reply.ops or reply.ops[was.key].is_open)
        ]
        unsure = [was for was in unsure if not sure or was.start <= sure[0].start]
        possible = {_first(sure), *(was.key for was in unsure)}
        if entry:
            assert _key(entry["next"]) == now and _key(entry["replaces"]) in possible - {now}, entry
        else:
            assert now in possible, f"{machine} is not told to run {now}"


def _is_taken_off(reply, was):
    is_on_record = any(run[:4] == was[:4] for run in reply.earlier_runs)
    return (was.end > reply.clock and is_on_record) or _has_done_nothing(reply, was)


def _has_done_nothing(reply, was):
    """Then no partial run is listed."""
    return was.start == reply.clock < was.end and (was.key not in reply.ops or reply.ops[was.key].is_open)


def _key(entry):
    return entry and (entry["job"], entry["step"])


def _first(ops):
    return ops[0].key if ops else None


def _transfers(books, reply, before):
    firsts = ((job, next(iter(books.route(job)))) for job in books.jobs)
    pairs = [(before.ops[key], reply.ops[key]) for key in firsts if key in before.ops and key in reply.ops]
    return {
        op.job: (before.factories[was.machine], op.machine)
        for was, op in pairs
        if op.is_open and before.factories[was.machine] != books.factory(op.machine)
    }
