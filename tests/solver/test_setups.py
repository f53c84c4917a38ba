import pytest

from tests.solver.plants import ALGORITHMS, Live, breakdown, event, progress, shop_of

SETUP = {"dye": {"setup": {"same": 1, "change": 4, "matrix": {"black": {"white": 9}}}}}


def dyeing(*families, schedule=None, **fields):
    jobs = {name: {"dye-1": 5, "family": family} for name, family in zip("ABCD", families, strict=False)}
    return shop_of(jobs, schedule, SETUP, **fields)


@pytest.mark.parametrize(("families", "setup"), [("black black", 1), ("white black", 4), ("black white", 9)])
def test_the_matrix_wins_over_same_and_change_and_the_first_job_needs_no_setup(families, setup):
    live = Live(dyeing(*families.split()), "right-shift")
    assert "setup_start" not in live.operation("A", "dye")
    assert (live.operation("B", "dye")["setup_start"], live.place("B", "dye")[1]) == (5, 5 + setup)


@pytest.mark.parametrize("algorithm", ALGORITHMS[:2])
def test_the_search_orders_jobs_to_save_changeovers(algorithm):
    live = Live(dyeing("black", "white", "black", "white"), algorithm, iterations=3)
    assert live.revision["objective"]["makespan"] == 26


def test_a_setup_runs_before_the_job_arrives_and_draws_idle_power():
    shop = dyeing("white", "black")
    shop["jobs"][1]["release"] = 20
    shop["machines"][0] |= {"power": 10, "idle_power": 1}
    live = Live(shop)
    assert (live.operation("B", "dye")["setup_start"], live.place("B", "dye")[1]) == (16, 20)
    assert live.revision["objective"]["energy"] == 10 * 10 + 15


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_a_setup_that_a_breakdown_stops_goes_on_where_it_was(algorithm):
    live = Live(dyeing("white", "black", schedule=[("A", "dye-1", 0, 5), ("B", "dye-1", 9, 14)]), algorithm)
    live.post(breakdown("dye-1", 8, 10))
    assert (live.operation("B", "dye")["setup_start"], live.place("B", "dye")[1]) == (5, 19)


def test_an_overrun_pushes_the_setup_behind_it_also_in_the_past():
    live = Live(dyeing("white", "black", schedule=[("A", "dye-1", 0, 5), ("B", "dye-1", 9, 14)]))
    live.post(progress("A", "dye", 12, end=7))
    assert (live.operation("B", "dye")["setup_start"], *live.place("B", "dye")[1:]) == (7, 11, 16)
    assert live.reason("B", "dye") == "waits for job A to leave dye-1 at 7, then for the changeover"


def test_an_early_setup_in_the_running_plan_stays_where_it_is():
    shop = dyeing("white", "black", schedule=[("A", "dye-1", 0, 5), ("B", "dye-1", 20, 25)])
    shop["schedule"][1]["setup_start"] = 6
    live = Live(shop)
    live.post(event("maintenance", 1, machine="dye-1", start=40, end=50))
    assert live.operation("B", "dye")["setup_start"] == 6


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_a_machine_remembers_the_family_of_a_job_that_has_left_the_plan(algorithm):
    live = Live(dyeing("black", keep_finished=10), algorithm)
    reply = live.post(event("job_added", 100, job={"id": "B", "family": "white", "times": {"dye-1": 5}}))
    assert reply["retired"] == ["A"] and live.place("B", "dye") == ("dye-1", 109, 114)
