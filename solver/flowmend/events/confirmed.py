"""Work that the ERP confirms. What the floor has told already counts once, and no run is made up for the rest.

Pieces go to the operation's latest reported stretch, where the floor's own count replaces them. If it has none, they
are taken off the step's time, and a step that is finished without having begun leaves the route.
"""

from collections.abc import Collection, Iterable, Mapping

from flowmend.events.jobs import put_job
from flowmend.events.ledger import Ledger
from flowmend.events.recall import is_beyond_recall, let_go_on, reopen
from flowmend.events.reports import add_report, only_counted
from flowmend.master.merge import path_name
from flowmend.master.routes import build_job
from flowmend.model.facts import Report
from flowmend.model.job import Job, Step
from flowmend.model.runs import EarlierRun, Pieces, Run


def finish_steps(ledger: Ledger, job: Job, steps: Iterable[Step], at: int) -> None:
    """Not all of the job's."""
    unseen = []
    for step in (step for step in steps if not ledger.is_over(step.key, at)):
        if run := _latest(ledger, step, at):
            end_run(ledger, step, run, at)
        else:
            unseen.append(step.id)
    if unseen:
        put_job(ledger, job.data._replace(passed=(*job.data.passed, *unseen)), at)


def unconfirm(ledger: Ledger, job: Job, stage: str | None, step: str | None, at: int) -> bool:
    """For a rework: makes a step and those after it open work again. Returns whether the ERP had confirmed any."""
    data, is_finished = job.data, ledger.facts.about(job.id).listing.is_finished
    if not (data.has_confirmed_work or is_finished):
        return False
    whole = build_job(data._replace(passed=()), ledger.plant)
    done = {each.id for each in whole.steps[: ledger.step(whole, stage, step).index]}
    confirmed = {name: count for name, count in data.confirmed.items() if name in done}
    data = data._replace(passed=tuple(name for name in data.passed if name in done), confirmed=confirmed)
    used, changed = ledger.facts.used, put_job(ledger, data, at)
    ledger.update(used=used)  # what it had taken does not come back
    if is_finished:
        reopen(ledger, job.id, at)
        job = ledger.job(job.id)
        finish_steps(ledger, job, [each for each in job.steps if each.id in done], at)
    return bool(changed) or is_finished


def take_back(ledger: Ledger, job: Job, steps: Collection[str], at: int) -> None:
    """The ERP has reversed its confirmation of these steps. One stays finished if a later step has run."""
    if not any(name in steps for name in job.data.passed):
        return
    whole = build_job(job.data._replace(passed=()), ledger.plant).steps
    begun = max((step.index for step in whole if ledger.began(step.key) is not None), default=-1)
    back = {step.id for step in whole[begun + 1 :] if step.id in steps}
    put_job(ledger, job.data._replace(passed=tuple(name for name in job.data.passed if name not in back)), at)


def assumed_finished(ledger: Ledger, name: str, at: int) -> dict[str, int]:
    """The ends of those steps of an order, retired or not, that only the plan has finished."""
    if ledger.plant.tracking != "plan" or is_beyond_recall(ledger, name):
        return {}
    job, closed = ledger.facts.jobs.get(name), ledger.previous.facts.closed.get(name)
    if job and name not in ledger.sent_anew:
        known, reports = ledger.facts.about(name), ledger.facts.reports
        runs = {step.id: run for step in job.steps if (run := ledger.previous.by_key.get(step.key))}
        over = {step: run.end if (run := runs.get(step)) and ledger.is_over(run.key, at) else None for step in job.step}
        told = {step.id: [each for each in reports.get(step.key, ()) if not each.is_assumed] for step in job.steps}
        ended = {step for step, run in runs.items() if run.evidence and run.evidence.end and told.get(step)}
        begun = {step for step, own in told.items() if any(each.start is not None for each in own)}
    elif closed and (job is None or ledger.facts.about(name).added == closed.known.added):  # and not a new one
        known, over = ledger.facts.about(name) if job else closed.known, {v.step: v.end for v in closed.order.visits}
        work = [s for s in closed.order.stretches if s.kind == "work" and only_counted(s.step) not in known.dates]
        begun = {each.step for each in work if each.is_reported}
        ended = {step for step, last in {each.step: each for each in work}.items() if last.is_reported}
    else:
        return {}
    by_list = (closed.known if closed else ledger.previous.facts.about(name)).listing.ended
    begun, ended = begun.difference(by_list), ended.difference(by_list)
    steps = list(over) if known.cancelled is None and not known.reworks else []
    first = max((index + (step in ended) for index, step in enumerate(steps) if step in begun | ended), default=0)
    return {step: end for step in steps[first:] if (end := over[step]) is not None}


def give_up_guess(ledger: Ledger, job: Job, first: str, done: Mapping[str, float], at: int) -> None:
    """This step and the later ones are not finished after all, and have made the pieces `done`.

    No other order is touched: a run that the floor began keeps its end, and what has begun after this job goes on.
    """
    confirmed = dict(job.data.confirmed)
    for step in job.steps[job.step[first].index :]:
        run, count = _latest(ledger, step, at), done.get(step.id, 0)
        is_recalled = _forget_recalled_guess(ledger, step)
        is_begun = is_booked(ledger, step) or (isinstance(run, Run) and run.evidence and run.evidence.start)
        good = _good(ledger, step)
        if isinstance(run, Run) and is_begun and not is_recalled:
            stretch = Report(at, run.machine, run.start, min(at, run.end), is_booking=True, final=False)
            add_report(ledger, step, stretch._replace(good=max(0, count - confirmed.get(step.id, 0) - good)))
        elif run:
            add_report(ledger, step, Report(at, not_before=at))
            confirmed |= {step.id: count - good} if count > good else {}
    let_go_on(ledger, job.id)
    put_job(ledger, job.data._replace(confirmed=confirmed), at)
    ledger.open_up()
    ledger.warnings.append(
        f"Job {job.id} was assumed to have finished {job.name_of(first)}, but the list has {done[first]:g} of "
        f"{job.data.quantity:g} pieces there, so the rest is planned."
    )


def _forget_recalled_guess(ledger: Ledger, step: Step) -> bool:
    """An order that has come back has its assumed runs as reports. Returns whether this step had any."""
    name, own = step.key[0], ledger.facts.reports.get(step.key, ())
    was = ledger.previous.facts.closed[name].known if name in ledger.sent_anew else None
    is_by_list = was is not None and (only_counted(step.id) in was.dates or step.id in was.listing.ended)
    told = () if is_by_list else tuple(each for each in own if not each.is_assumed)
    if told != own:
        others = {key: each for key, each in ledger.facts.reports.items() if key != step.key}
        ledger.update(reports=others | ({step.key: told} if told else {}))
    ledger.over.discard(step.key)
    return told != own


def under_way(ledger: Ledger, step: Step, at: int) -> Run | None:
    run = _latest(ledger, step, at)
    return run if isinstance(run, Run) and not ledger.is_over(step.key, at) else None


def end_run(ledger: Ledger, step: Step, run: Run | EarlierRun, at: int) -> None:
    end = max(at, run.start) if isinstance(run, Run) else run.end
    report = Report(max(at, end), run.machine, run.start, end)
    add_report(ledger, step, report._replace(is_booking=True, final=True) if is_booked(ledger, step) else report)


def count_pieces(ledger: Ledger, job: Job, done: Mapping[str, float], at: int) -> None:
    """`done` has all the good pieces so far, by step."""
    confirmed, before = dict(job.data.confirmed), ledger.facts.about(job.id).listing.done
    for step in (job.step[name] for name in done if name in job.step):
        if ledger.is_over(step.key, at):
            continue
        unseen, run = confirmed.get(step.id, 0), _latest(ledger, step, at)
        more, is_news = done[step.id] - _good(ledger, step) - unseen, done[step.id] != before.get(step.id)
        if done[step.id] < unseen:
            confirmed[step.id] = done[step.id]
        elif more > 0 and is_news and (more := _add_to_run(ledger, job, step, run, more, at) if run else more):
            confirmed[step.id] = unseen + more
            ledger.note(job.id, dates={**ledger.facts.about(job.id).dates, path_name("confirmed", step.id): at})
    if (confirmed := {name: count for name, count in confirmed.items() if count}) != job.data.confirmed:
        put_job(ledger, job.data._replace(confirmed=confirmed), at)


def count_finished(ledger: Ledger, job: Job, done: Mapping[str, float], at: int) -> None:
    """A step that its count has finished opens again for a larger quantity, but not for confirmed pieces."""
    was, confirmed = ledger.previous.jobs.get(job.id), dict(job.data.confirmed)
    for name, count in done.items() if was and was.data.quantity < job.data.quantity else ():
        booked = ledger.previous.pieces.get((job.id, name), Pieces()).good
        if ledger.is_over((job.id, name), at) and 0 < booked < count:
            confirmed[name] = count - booked
    if confirmed != job.data.confirmed:
        put_job(ledger, job.data._replace(confirmed=confirmed), at)


def _add_to_run(ledger: Ledger, job: Job, step: Step, run: Run | EarlierRun, more: float, at: int) -> float:
    """Returns the pieces that it cannot take. A run that is only assumed gets no booking, which nobody would end."""
    pieces = ledger.previous.pieces.get(step.key, Pieces())
    due = job.data.pieces_at(step.id) - pieces.missing
    if isinstance(run, EarlierRun):
        if not run.is_reported:
            return max(0, more - due * ledger.previous.left.done.get(step.key, 0))
        add_report(ledger, step, Report(at, run.machine, run.start, run.end, is_booking=True, good=run.good + more))
    elif _will_be_ended(ledger, step, run):
        aside = (each for each in ledger.previous.earlier_runs if each.key == step.key and each.fate == "partial")
        good = pieces.good - sum(each.good for each in aside) + more
        add_report(ledger, step, Report(at, run.machine, run.start, is_booking=True, good=good))
    elif (rest := due - pieces.good - pieces.scrap - more) > 0:
        rate = step.per_piece.get(run.machine) or step.times.get(run.machine, step.shortest) / due
        left = round(rate * rest * ledger.facts.factor(run.machine))
        add_report(ledger, step, Report(at, run.machine, remaining=max(1, left)))
        if all(each.start is None and each.end is None for each in ledger.facts.reports[step.key]):
            ledger.note(job.id, dates={**ledger.facts.about(job.id).dates, only_counted(step.id): at})
    else:
        end_run(ledger, step, run, at)
    return 0


def _will_be_ended(ledger: Ledger, step: Step, run: Run) -> bool:
    """Whether the floor can be expected to tell the end of this run."""
    is_begun, has_bookings = bool(run.evidence and run.evidence.start), is_booked(ledger, step)
    return is_begun or has_bookings if ledger.plant.tracking == "reports" else is_begun and has_bookings


def _good(ledger: Ledger, step: Step) -> float:
    """The booked pieces. The plan before has none of an order that has just come back."""
    if step.key[0] not in ledger.sent_anew:
        return ledger.previous.pieces.get(step.key, Pieces()).good
    reports = ledger.facts.reports.get(step.key, ())
    return sum({(each.machine, each.start): each.good for each in reports if each.good is not None}.values())


def _latest(ledger: Ledger, step: Step, at: int) -> Run | EarlierRun | None:
    """Of the operation's runs that have begun and count."""
    if step.key[0] in ledger.sent_anew:
        own = [each for each in ledger.facts.reports.get(step.key, ()) if each.start is not None]
        for each in own[-1:]:
            machine, start, end = each.machine or "", each.start or 0, each.end or at
            good = next((r.good for r in reversed(own) if r.start == start and r.good is not None), 0)
            return EarlierRun(*step.key, machine, start, end, 0, None, "partial", is_reported=True, good=good)
        return None
    run = ledger.previous.by_key.get(step.key)
    if run and run.has_begun(min(at, ledger.assumed_until)):
        return run
    aside = (each for each in ledger.previous.earlier_runs if each.key == step.key and each.fate == "partial")
    return max(aside, key=lambda each: each.end, default=None)


def is_booked(ledger: Ledger, step: Step) -> bool:
    return any(each.is_booking for each in ledger.facts.reports.get(step.key, ()))
