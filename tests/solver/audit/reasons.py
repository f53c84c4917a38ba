"""Whether what a move gives as its reason is true."""

import re


def check_reason(books, reply, was, op, reason):
    def says(pattern):
        return re.match(pattern, reason)

    same_machine = [other for other in reply.ops.values() if other.machine == op.machine and other is not op]
    if named := says(r"waits for job (\S+) to leave (\S+) at"):
        ahead = reply.ops[named[1], op.stage]
        assert ahead.machine == named[2] == op.machine and ahead.end <= op.start, (op, reason)
        assert ahead.end > was.start or "changeover" in reason, (op, reason)
        assert not any(ahead.end < other.end <= op.start and other.start < op.start for other in same_machine)
    elif named := says(r"waits for the job to come from (\S+) at"):
        before = reply.ops[op.job, books.route(op.job)[books.route(op.job).index(op.stage) - 1]]
        assert before.machine == named[1] and before.end + books.transport(before.stage) > was.start, (op, reason)
    elif named := says(r"(?:pauses, then resumes: )?(\S+) (?:is|was) down (?:from|until)"):
        end = max(was.end, was.start + 1)
        assert named[1] == was.machine and any(a < end and was.start < b for a, b in books.stops[was.machine])
    elif named := says(r"(\S+) is needed for job (\S+) until"):
        other = reply.ops[named[2], op.stage]
        assert other.machine == named[1] == was.machine and other.start < was.end and was.start < other.end
        earlier = books.route(op.job)[: books.route(op.job).index(op.stage)]
        assert all(reply.ops[op.job, stage].end < other.end for stage in earlier), (op, reason)
    elif says(r"ends .* sooner|\S+ works again earlier"):
        assert op.end < was.end, (op, reason)
    elif says("moves up"):
        assert op.start < was.start, (op, reason)
    elif says("the whole job moves"):
        assert not any(reply.is_fixed(other) for other in reply.ops.values() if other.job == op.job), (op, reason)
    elif says("starts later so that"):
        assert books.machines[op.machine].get("idle_power"), (op, reason)
        assert not any(other.start < op.start for other in same_machine), (op, reason)
