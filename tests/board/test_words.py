"""What the service says, as the board says it."""

from typing import get_args

import pytest

from flowmend.events import TYPES
from flowmend.wire.shop import Term

PLAIN = """async ([texts, names]) => {
    const { plain } = await import("./board/plan/plain.js");
    const { clockOf } = await import("./board/plan/clock.js");
    const clock = clockOf({ origin: "2026-03-02T06:00:00Z", time_unit: "minute", at: 0 });
    const schedule = { clock, rows: [], resources: [], jobs: new Map(names.map((name) => [name, {}])) };
    return texts.map((text) => plain(text, schedule));
}"""


@pytest.fixture
def page(visit, service_url):
    return visit(service_url).page


def test_warnings_and_reasons_are_rounded_and_name_no_field(page):
    said = {
        "ends 112.864233 minutes sooner on saw-2": "ends 1 h 53 min sooner on saw-2",
        "as reported, 0.2 minutes of work are left": "as reported, under 1 min of work is left",
        "waits for job J4 to leave saw at 13:20, then for the changeover": (
            "waits for order J4 to leave saw at 13:20, then for the setup"
        ),
        "so 60 minutes (`default_repair`) are assumed. Post `repaired` when it works again.": (
            "so 1 h is assumed. Report it repaired when it works again."
        ),
        "dated Mon 02 Mar 08:10:33. If its date is wrong, `retract` it.": (
            "dated Mon 02 Mar 08:10. If its date is wrong, undo it."
        ),
        "the shop's weights give `tardiness` none": "the shop's weights give lateness none",
        "event board-128d7ll14jw64 was taken back": "follows from the undo",
        "do not run J4, which is held": "do not run J4, which is on hold",
        "Post `rework` to make it again. If it has not, report `started: false`.": (
            "Send it to rework to make it again. If it has not, report it as starting late."
        ),
        "To make one again, post `job_added`.": "To make one again, add it as a rush order.",
        "event 'board-1x' is further back than a retract reaches": "that event is further back than an undo reaches",
        "waits for job 2026.0415 and job night job": "waits for order 2026.0415 and order night job",
    }
    assert page.evaluate(PLAIN, [list(said), ["2026.0415", "night job"]]) == list(said.values())


def test_every_event_and_every_term_has_a_name_of_its_own(page):
    script = """async ([events, terms]) => {
        const { TERMS, describeEvent } = await import("./board/plan/words.js");
        return [events.map(describeEvent), terms.map((term) => TERMS[term][0])];
    }"""
    events = [{"type": name, **kind.example} for name, kind in TYPES.items()]
    headlines, names = page.evaluate(script, [events, list(get_args(Term))])
    assert len(set(names)) == len(get_args(Term))
    for name, headline in zip(TYPES, headlines, strict=True):
        assert headline != name.replace("_", " ")
        assert "undefined" not in headline


def test_a_booking_is_told_by_what_it_says(page):
    said = {
        "A started on m": {},
        "A is being set up on m": {"setup": True},
        "A is running on m: 1,200.5 good": {"good": 1200.5, "scrap": 0},
        "A paused on m: 4 good, 1 scrap": {"end": 5, "good": 4, "scrap": 1, "final": False},
        "A ran on m": {"end": 5},
        "A finished on m": {"final": True},
    }
    script = 'async (events) => events.map((await import("./board/plan/words.js")).describeEvent)'
    events = [{"type": "booking", "job": "A", "machine": "m", "start": 0, **more} for more in said.values()]
    assert page.evaluate(script, events) == list(said)
