"""Plans the example plant, and repairs the plan after each event of its day. See docs/plant-day.md."""

import textwrap
from collections.abc import Iterator, Mapping
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import flowmend

HERE = Path(__file__).parent


def live_the_day(options: flowmend.Options) -> Iterator[flowmend.Revision]:
    plan = flowmend.plan(flowmend.load_shop(HERE / "plant.json"), options)
    yield plan.revision
    for event in flowmend.load_events(HERE / "plant-day.json"):
        plan = flowmend.repair(plan, [event], options)
        yield plan.revision


def report(revision: flowmend.Revision) -> Iterator[str]:
    def clock(minutes: float) -> str:
        return f"{datetime.fromisoformat(str(revision['origin'])) + timedelta(minutes=minutes):%a %H:%M}"

    def figures(name: str, terms: Mapping[str, Any]) -> str:
        minutes = f"delay {terms['delay']:5.0f}   tardiness {terms['tardiness']:5.0f}"
        return f"  {name:<12} ends {clock(terms['makespan'])}   {minutes}   cost {terms['value']:5.0f}"

    events = [f"{event['type']} {event.get('machine') or event['job']}" for event in revision["events"]]
    yield f"{clock(revision['at'])}  {', '.join(events) or 'first plan'}"
    if events:
        yield figures("right shift", revision["baseline"])
    yield figures("flowmend", revision["objective"])
    yield f"  late: {', '.join(job['id'] for job in revision['jobs'] if job['tardiness']) or 'none'}"
    if moves := sorted(revision["moves"], key=lambda move: move["from"]["start"]):
        yield f"  moved: {len(moves)}, of them to another machine: {revision['objective']['changes']}"
    for move in moves[:2]:
        was, now = move["from"]["machine"], move["to"]["machine"]
        where = f"on {now}" if was == now else f"from {was} to {now}"
        yield f"    {move['job']} {where}: {move['reason']}"
    for instruction in revision.get("instructions", [])[:3]:
        yield f"  > {instruction['text']}"
    for warning in revision["warnings"]:
        yield textwrap.fill(warning, 100, initial_indent="  ! ", subsequent_indent="    ")


if __name__ == "__main__":
    for revision in live_the_day(flowmend.Options(budget=1)):
        print(*report(revision), sep="\n", end="\n\n", flush=True)
