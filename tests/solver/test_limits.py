"""Small inputs that would grow huge are refused before their jobs are built."""

import pytest

import flowmend
from flowmend.master import jobs
from flowmend.wire import limits
from tests.sheets.files import csv_files, refusal
from tests.solver.facts.shops import patch
from tests.solver.plants import event
from tests.solver.stories import Log

RIGHT_SHIFT = flowmend.Options(algorithm="right-shift")


def product(steps):
    return {"p": {"steps": [{"id": str(number), "stage": "cut", "time": 1} for number in range(steps)]}}


def orders(count, prefix="j"):
    return [{"id": f"{prefix}{number}", "product": "p"} for number in range(count)]


def shop(count, steps, machines=1):
    cutters = [{"id": f"m{number}", "factory": "f", "stage": "cut"} for number in range(machines)]
    return {"stages": [{"id": "cut"}], "machines": cutters, "products": product(steps), "jobs": orders(count)}


@pytest.fixture
def forbid_building(monkeypatch):
    def forbid():
        for module in (jobs, flowmend.events.jobs):
            monkeypatch.setattr(module, "build_job", lambda *_: pytest.fail("a job was built"))

    return forbid


@pytest.mark.parametrize(("size", "word"), [((10_000, 500), "300000 operations"), ((500, 500, 1000), "pairs")])
def test_a_first_plan(size, word, forbid_building):
    forbid_building()
    with pytest.raises(flowmend.InputError, match=word):
        Log(shop(*size), RIGHT_SHIFT)


@pytest.mark.parametrize(
    ("change", "word"),
    [
        ({"products": product(500)}, "300000 operations"),
        ({"jobs": orders(10_000, "new")}, "10000 jobs"),
        ({"products": product(100), "machines": shop(0, 1, 1000)["machines"]}, "pairs"),
        ({"products": product(5000)}, "at most 1000 items"),
    ],
)
def test_a_patch(change, word, forbid_building):
    log = Log(shop(700, 1), RIGHT_SHIFT)
    forbid_building()
    with pytest.raises(flowmend.InputError, match=word):
        log.post(patch(0, **change))


def test_the_jobs_of_one_post_add_up_and_one_that_is_sent_anew_counts_once(monkeypatch, forbid_building):
    monkeypatch.setattr(limits, "OPERATIONS", 9)
    log, added = Log(shop(2, 3), RIGHT_SHIFT), [event("job_added", 0, job=job) for job in orders(2, "new")]
    with pytest.raises(flowmend.InputError, match=r"\[1\].job: .* 9 operations"):
        log.post(*added)
    log.post(added[0], event("job_cancelled", 0, job="new0"), added[0])
    forbid_building()
    with pytest.raises(flowmend.InputError, match="9 operations"):
        log.post(added[1])


def test_spreadsheets(forbid_building):
    forbid_building()
    products = "product,step,stage,time\n" + "".join(f"p,{number + 1},cut,1\n" for number in range(500))
    listed = "job,product,needs\n" + "".join(f"j{number},p,jig\n" for number in range(10_000))
    assert "300000 operations" in refusal(csv_files(products=products, jobs=listed))
    stages = "stage,machines\n" + "".join(f"s{number},1000\n" for number in range(200))
    assert "at most 1000 machines" in refusal(csv_files(stages=stages, jobs="job,s0\nA,1\n"))
