"""Gives each spell a machine, and refuses a report that cannot be true together with another."""

from collections import defaultdict
from itertools import combinations, pairwise

from flowmend.errors import refuse
from flowmend.model.facts import ALWAYS, SKEW
from flowmend.model.job import Job
from flowmend.past.floor import Floor
from flowmend.past.spells import Spell


def choose_machines(floor: Floor, by_job: dict[str, list[Spell]]) -> None:
    """A machine that no report names is the planned one, unless other reports rule that out."""
    placed: dict[str, list[Spell]] = defaultdict(list)
    unnamed, homes = [], {}
    for job, spells in by_job.items():
        named = [spell for spell in spells if spell.machine is not None]
        for spell in named:
            spell.on = spell.machine or ""
            placed[spell.on].append(spell)
        # Only a job that goes back to its first step may change factory.
        anew = floor.redone_at(floor.jobs[job], floor.jobs[job].steps[0])
        named = [spell for spell in named if spell.until > anew]
        for first, second in pairwise(named):
            if floor.plant.factory_of[first.on] != floor.plant.factory_of[second.on]:
                refuse_conflict(floor, first, second)
        if named:
            homes[job] = floor.plant.factory_of[named[-1].on]
        elif anew == ALWAYS and (over := [step.key for step in floor.jobs[job].steps if step.key in floor.named]):
            homes[job] = floor.plant.factory_of[floor.named[over[-1]]]
        unnamed += [spell for spell in spells if spell.machine is None]
    for spell in sorted(unnamed, key=lambda spell: (_turn(floor, spell, unnamed, placed, homes), spell.first)):
        is_present = spell.until > floor.redone_at(spell.job, spell.job.steps[0])
        choices = _choices(floor, spell, homes.get(spell.job.id) if is_present else None)
        free = (name for name in choices if not any(_rules_out(floor, spell, other) for other in placed[name]))
        was = floor.planned.get(spell.step.key) or floor.shown_at(spell.step.key, spell.first)
        spell.on = next(free, choices[0])
        placed[spell.on].append(spell)
        if is_present:
            homes[spell.job.id] = floor.plant.factory_of[spell.on]
        if spell is by_job[spell.job.id][-1] and (was is None or was.machine != spell.on) and spell.fate is None:
            floor.warnings.append(
                f"Job {spell.job.id} is taken to have run {spell.job.name_of(spell.step.id)} on {spell.on}: no report "
                f"names its machine, and this one fits the other reports."
            )


def _turn(
    floor: Floor, spell: Spell, unnamed: list[Spell], named: dict[str, list[Spell]], homes: dict[str, str]
) -> int:
    """A spell that is newly reported takes a machine that the others leave. If they leave none, it chooses first."""
    if spell.step.key not in floor.ledger.reported:
        return 1
    rivals = (other for other in unnamed if _rules_out(floor, spell, other))
    taken = {floor.machine_at(other.step.key, other.first) for other in rivals}
    choices = (name for name in _choices(floor, spell, homes.get(spell.job.id)) if name not in taken)
    return 2 if any(not any(_rules_out(floor, spell, other) for other in named[name]) for name in choices) else 0


def _choices(floor: Floor, spell: Spell, home: str | None) -> list[str]:
    """The likeliest first. A spell that was taken up again is still on the machine where it was."""
    factory_of, step = floor.plant.factory_of, spell.step
    usual = spell.on or floor.machine_at(step.key, min(spell.first, spell.until - 1))
    home = home or next((factory_of[run.machine] for s in spell.job.steps if (run := floor.begun.get(s.key))), None)
    able = [name for name in step.times if factory_of[name] in ((home,) if home else spell.job.factories)]
    able.sort(key=lambda name: (usual is not None and factory_of[name] != factory_of[usual], step.times[name]))
    first = [usual] if usual is not None and home in (None, factory_of[usual]) else []
    return [*first, *able] or [*step.times]


def _rules_out(floor: Floor, spell: Spell, other: Spell) -> bool:
    """Whether it is news that both were on a machine at one time, or started there together."""
    if spell.step is other.step or floor.ledger.reported.keys().isdisjoint((spell.step.key, other.step.key)):
        return False
    if spell.start is not None and spell.start == other.start:
        return spell.end != spell.start and other.end != other.start
    return spell.first + SKEW < other.last and other.first + SKEW < spell.last


def check_route_order(floor: Floor, job: Job, spells: list[Spell]) -> None:
    """`spells` are in the order of the job's route."""
    for first, second in combinations(spells, 2) if floor.facts.about(job.id).reworks else pairwise(spells):
        if first.step.index < second.step.index:
            first.is_passed = True
            if second.taken_up is not None and second.first + SKEW < first.last <= second.taken_up + SKEW:
                second.start = second.taken_up  # the job was not there before, so that start corrects the first
                if second.estimate and second.estimate.at < second.start:
                    second.estimate = None
            if first.last > second.first + SKEW + (second.start is None):
                refuse_conflict(floor, first, second)


def refuse_conflict(floor: Floor, one: Spell, another: Spell) -> None:
    """Blames the newer report. Two that were both accepted before stay as they are."""
    new = [spell for spell in (one, another) if spell.step.key in floor.ledger.reported]
    if not new:
        return
    spell, say, factory_of = new[-1], floor.scale.say, floor.plant.factory_of
    other = another if spell is one else one
    where = f"job {other.job.id} was reported at {other.job.name_of(other.step.id)} on {other.on}"
    if factory_of[other.on] != factory_of[spell.on]:
        field, message = "machine", f"{where}, which is in another factory"
    else:
        since = other.last if other.start is None else other.start
        when = f"at {say(since)}" if since == other.last else f"from {say(since)} to {say(other.last)}"
        field = "start" if spell.start is not None else "end" if spell.end is not None else "at"
        field = "end" if spell is one and spell.end is not None else field
        message = f"{where} {when}, and both cannot be true; if that report was wrong, correct or retract it first"
    prefix = floor.ledger.reported[spell.step.key]
    raise refuse(prefix + field, message, **spell.job.about(spell.step.id), machine=spell.on)
