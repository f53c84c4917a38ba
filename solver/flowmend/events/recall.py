"""Orders that are closed: waiting for one, bringing one back to the working plan, and opening one again."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

from flowmend.events.ledger import Ledger
from flowmend.master.merge import changed_name, path_name
from flowmend.master.routes import build_job, given_steps
from flowmend.model.facts import Asset, Closed, Hold, JobFacts, Notice, Report, with_fact
from flowmend.model.job import Job, JobData, Key, Step
from flowmend.model.materials import with_use, without_use
from flowmend.model.orders import RECALL, FormerEnd, Visit
from flowmend.model.plant import Plant, StepData
from flowmend.model.runs import EarlierRun, Pieces, Run, was_reported
from flowmend.model.state import SetUp


def with_waits(ledger: Ledger, data: JobData, old: Job | None) -> JobData:
    """A cancelled job passes on its own `after`. What has retired is only noted, for the day that it comes back."""
    facts, names = ledger.facts, list(data.after)
    for name in names:
        if name in facts.jobs:
            known, after = facts.about(name), facts.jobs[name].data.after
        elif name in facts.closed:
            known, after = facts.closed[name].known, facts.closed[name].data.after
        else:
            continue
        if known.cancelled is not None and not known.listing.is_finished:
            names += [each for each in (*after, *known.waited_for) if each not in names and each != data.id]
    retired = [name for name in names if name not in facts.jobs and (name in facts.closed or name not in data.after)]
    if new := [name for name in retired if name not in facts.about(data.id).waited_for]:
        ledger.note(data.id, waited_for=(*facts.about(data.id).waited_for, *new))
    after = tuple(name for name in names if name not in retired)
    if old and {*after} < {*old.data.after} and {*old.data.after} - {*after} <= facts.cancelled:
        after = old.data.after  # a shop is described without its cancelled jobs
    return data._replace(after=after)


def pass_on_waits(ledger: Ledger, cancelled: str, at: int) -> None:
    """That changes the rule of the jobs that wait, whether or not what they now wait for has retired."""
    for job in waiting_for(ledger, cancelled):
        known = ledger.facts.about(job.id)
        _set_after(ledger, job, after := with_waits(ledger, job.data, job).after)
        if (after, ledger.facts.about(job.id).waited_for) != (job.data.after, known.waited_for):
            ledger.note(job.id, dates={**known.dates, changed_name("after"): at})


def waiting_for(ledger: Ledger, name: str) -> list[Job]:
    return [job for job in ledger.facts.jobs.values() if name in job.data.after]


def _set_after(ledger: Ledger, job: Job, after: Iterable[str]) -> None:
    if (after := tuple(after)) != job.data.after:
        ledger.put("jobs", job.id, replace(job, data=job.data._replace(after=after)))


def is_beyond_recall(ledger: Ledger, name: str) -> bool:
    closed = None if name in ledger.facts.jobs else ledger.facts.closed.get(name)
    return closed is not None and closed.retired < ledger.clock - RECALL


def bring_back(ledger: Ledger, name: str) -> None:
    """If it has retired. What it ran comes back as reports, since the hours of that time may be forgotten."""
    if name in ledger.facts.jobs or (closed := _take(ledger, name)) is None:
        return
    data = _as_it_ran(closed, ledger.plant)
    ledger.size.add(data, ledger.plant, "job")
    awaited = [*data.after, *closed.known.waited_for]
    job = build_job(data._replace(after=tuple(each for each in awaited if each in ledger.facts.jobs)), ledger.plant)
    ledger.put("jobs", name, job)
    dates = {**closed.known.dates, changed_name("after"): ledger.clock}
    waited_for = tuple(each for each in awaited if each not in job.data.after)
    known = closed.known._replace(dates=dates, reworks=(), waited_for=waited_for)
    ledger.put("about_jobs", name, known._replace(former_stretches=closed.order.stretches))
    for step, report in _as_reports(closed):
        ledger.put("reports", (name, step), with_fact(ledger.facts.reports.get((name, step), ()), report))
    _uncount_use(ledger, job, closed)
    ledger.sent_anew.add(name)
    ledger.over |= {(name, visit.step) for visit in closed.order.visits if visit.end is not None}
    for other in _no_longer_noted(ledger, name):
        if ledger.began(other.steps[0].key) is None:
            _set_after(ledger, other, (*other.data.after, name))


def _uncount_use(ledger: Ledger, job: Job, closed: Closed) -> None:
    """Its runs will count again for what they have used and made."""
    runs, pieces, missing = [], dict[Key, Pieces](), 0.0
    for step in job.steps if ledger.plant.materials else ():
        if own := [each for each in closed.order.stretches if each.step == step.id and each.kind == "work"]:
            runs.append(Run(job.id, *own[0][:3], own[-1].end, 0))
        pieces[step.key] = Pieces(sum(each.good for each in own), scrap := sum(each.scrap for each in own), missing)
        missing = min(job.data.quantity, missing + scrap)
    ledger.update(used=without_use(ledger.facts, runs, pieces))


def give_id_away(ledger: Ledger, name: str) -> None:
    if closed := _take(ledger, name):
        ledger.put("closed", former_name(name, closed.retired), closed)
    _no_longer_noted(ledger, name)


def retire_early(ledger: Ledger, job: Job) -> None:
    """For a new job to take its id. Its machines stay set up as it left them, and known to have worked."""
    previous = ledger.previous
    runs: list[Run | EarlierRun] = [run for run in previous.earlier_runs if run.job == job.id and run.is_real]
    runs += [previous.by_key[step.key] for step in job.steps if step.key in previous.by_key]
    ledger.update(used=with_use(ledger.facts, runs, previous.pieces))
    for run in runs:
        if (known := ledger.set_up.get(run.machine)) is None or known.start < run.end:
            ledger.set_up[run.machine] = SetUp(run.end, run.end, job.family_at(run.step))
        needs = ledger.plant.needs_on(run.machine, job.step[run.step].needs)
        used = {Asset("machine", run.machine), *(Asset("resource", name) for name in needs)}
        stops = (stop for stop in previous.stops if stop.asset in used and stop.end < run.end and was_reported(run))
        for stop in stops:
            worked = Notice(max(stop.end, run.start), "worked", stop.asset)
            ledger.update(notices=with_fact(ledger.facts.notices, worked))
    for other in waiting_for(ledger, job.id):
        _set_after(ledger, other, (name for name in other.data.after if name != job.id))
    ledger.warnings.append(f"Job {job.id} had ended, so this is a new order with the same id.")


def former_name(name: str, retired: int) -> str:
    """Under which a retired order stays on record once a new job has its id."""
    return path_name(name, str(retired))


def reopen(ledger: Ledger, name: str, at: int, unfinished: Iterable[str] = ()) -> None:
    """Undoes a cancellation or a closing from `at` on. The work that was done stays done.

    `unfinished` are the steps that the closing has ended, and that have work left after all.
    """
    job, known = ledger.facts.jobs[name], ledger.facts.about(name)
    if known.cancelled is None:
        ledger.warnings.append(f"Job {name} was not cancelled.")
        return
    ends = [each.end for each in known.former_stretches]
    ends += [run.end for run in ledger.previous.earlier_runs if run.job == name]
    ends += [run.end for step in job.steps if (run := ledger.previous.by_key.get(step.key))]
    if ends and (since := max(known.cancelled, *ends)) < at:  # so that nothing is taken to have run meanwhile
        known = known._replace(holds=_with_pause(known, since, at))
    for step in unfinished:
        own = ledger.facts.reports.get((name, step), ())
        if last := next((each for each in reversed(own) if each.start is not None and each.end is not None), None):
            undone = Report(at, last.machine, last.start, last.end, is_booking=True, final=False)
            ledger.put("reports", (name, step), with_fact(own, undone._replace(likely_machine=last.machine)))
            ledger.over.discard((name, step))
            ledger.reported[name, step] = ledger.prefix
    listing = known.listing._replace(closed=None, is_finished=False, ended=(), made=None)
    ledger.put("about_jobs", name, known._replace(cancelled=None, listing=listing))
    let_go_on(ledger, name)
    ledger.hit |= {step.key for step in job.steps}
    ledger.open_up()
    ledger.warnings.append(f"Job {name} is open again. The work that it had done stays done.")


def let_go_on(ledger: Ledger, name: str) -> None:
    """The jobs that come after one which is open again, and have begun."""
    for other in waiting_for(ledger, name):
        if ledger.began(other.steps[0].key) is not None:
            _set_after(ledger, other, (each for each in other.data.after if each != name))


def note_former_end(ledger: Ledger, job: Job, at: int) -> None:
    """Of an order that goes to rework, so that the reports on earlier periods stay as they were."""
    known, previous = ledger.facts.about(job.id), ledger.previous
    lost = [
        (run.step, run.start, run.end) for run in previous.earlier_runs if run.job == job.id and run.fate == "rework"
    ]
    lost += [(each.step, each.start, each.end) for each in known.former_stretches if each.kind == "rework"]
    retired = previous.facts.closed.get(job.id) if job.id in ledger.sent_anew else None
    visits = retired.order.visits if retired else tuple(_visit(ledger, step, at) for step in job.steps)
    ends = [visit.end for visit in visits if visit.end is not None]
    end = known.cancelled if known.listing.is_finished else None
    if len(ends) == len(visits) and (known.cancelled is None or max(ends) <= known.cancelled):
        end = max(ends)
    if all(each.until < at for each in known.former_ends):
        by_erp = job.data.confirmed.get(job.steps[-1].id, 0), known.listing.made
        was = FormerEnd(None if end is None or end > at else end, at, job.due, *by_erp, visits, tuple(lost))
        ledger.note(job.id, former_ends=(*known.former_ends, was))


def _visit(ledger: Ledger, step: Step, at: int) -> Visit:
    """As far as a report on a period reads it."""
    reports, run = ledger.facts.reports.get(step.key, ()), ledger.previous.by_key.get(step.key)
    was_next = next((each.was_next for each in reports if each.was_next is not None), None)
    if run is None or not ledger.is_over(step.key, at):
        return Visit(step.id, step.stages[0], step.shortest, was_next=was_next)
    missing = ledger.previous.pieces.get(step.key, Pieces()).missing * step.per_piece.get(run.machine, 0)
    planned = max(0, (ledger.facts.time_at(step, run.machine, run.start) or step.shortest) - round(missing))
    aside = (each for each in ledger.previous.earlier_runs if each.key == step.key and each.fate == "partial")
    is_timed = bool(run.evidence and run.evidence.start and run.evidence.end) and all(map(was_reported, aside))
    return Visit(step.id, step.stages[0], planned, run.end, is_timed, was_next=was_next)


def _with_pause(known: JobFacts, since: int, until: int) -> tuple[Hold, ...]:
    is_held = any(hold.until > since for hold in known.held())
    return known.holds if is_held else with_fact(known.holds, Hold(since, until))


def _take(ledger: Ledger, name: str) -> Closed | None:
    if closed := ledger.facts.closed.get(name):
        ledger.update(closed={other: each for other, each in ledger.facts.closed.items() if other != name})
    return closed


def _no_longer_noted(ledger: Ledger, name: str) -> list[Job]:
    """Returns the jobs that had waited for it."""
    waited = {job: known.waited_for for job, known in ledger.facts.about_jobs.items() if name in known.waited_for}
    for job, names in waited.items():
        ledger.note(job, waited_for=tuple(each for each in names if each != name))
    return [ledger.facts.jobs[job] for job in waited]


def _as_it_ran(closed: Closed, plant: Plant) -> JobData:
    """With the route that it had, whatever has become of its product since."""
    data = closed.data
    ran = {each.step: StepData(each.step, None, each.stage, each.planned) for each in closed.order.visits}
    if data.product is not None and data.product not in plant.products:
        return data._replace(product=None, family=closed.order.family, steps=tuple(ran.values()), route=None)
    given = [step.id for step in given_steps(data, plant)]
    if data.route is None and [name for name in given if name not in data.passed] == list(ran):
        return data
    return data._replace(route=tuple(name if name in given else step for name, step in ran.items()))


def _as_reports(closed: Closed) -> Iterator[tuple[str, Report]]:
    for visit in closed.order.visits:
        own = [each for each in closed.order.stretches if each.step == visit.step and each.kind in ("work", "setup")]
        last = max(reversed(own), key=lambda each: each.end, default=None) if visit.end is not None else None
        for each in own:
            report = Report(each.end, each.machine, each.start, each.end, likely_machine=each.machine)
            if each is not last or visit.finish != "progress":
                final = True if each is last and visit.finish == "final" else None
                counts = (each.good, each.scrap) if each.good or each.scrap else (None, None)
                report = report._replace(is_booking=True, is_setup=each.kind == "setup" or None, final=final)
                report = report._replace(good=counts[0], scrap=counts[1])
            yield visit.step, report._replace(was_next=visit.was_next, is_assumed=not each.is_reported)
