"""Each benchmark runs, on the least that it can. The figures themselves are not judged here."""

import json
import random
import zipfile
from pathlib import Path
from unittest.mock import patch

import pytest

import flowmend
from benchmarks import ablation, kinds, makespan, plants, repair, threads, tune, versions
from benchmarks.generator import draw_breakdowns, draw_shop
from benchmarks.harness import load_case
from flowmend.search.run import ALGORITHMS

SMALL = "1x2x20x3-raw"
QUICK = ["--cases", SMALL, "--seeds", "1"]


@pytest.fixture
def extras():
    for module in ("ortools", "matplotlib", "scipy", "pyjobshop"):
        pytest.importorskip(module, reason="needs the `benchmarks` extra")


def test_the_generator_draws_from_the_ranges_of_the_paper():
    rng = random.Random(0)
    shop = draw_shop(4, 20, 6, rng)
    flowmend.check_shop(flowmend.load_shop(shop))
    assert {time for job in shop["jobs"] for time in job["times"].values()} == set(range(10, 21))
    assert {machine["power"] for machine in shop["machines"]} == set(range(5, 11))
    times = [event["at"] for event in draw_breakdowns(shop, 30, rng)]
    assert times == sorted(times)
    assert 10 <= times[0] < times[-1] <= 80


@pytest.mark.parametrize("kind", kinds.KINDS)
def test_every_kind_of_generated_shop_is_valid(kind):
    task = kinds.draw(kind, 0)
    flowmend.check_shop(flowmend.load_shop(task.shop))
    assert task.shop == kinds.draw(kind, 0).shop != kinds.draw(kind, 1).shop


@pytest.mark.parametrize("kind", ["energy-repair", "crews-repair"])
def test_a_generated_repair_breaks_machines_that_are_at_work(kind):
    task = kinds.draw(kind, 0)
    plan = flowmend.plan(task.shop, flowmend.Options(algorithm="right-shift"))
    events = task.events(plan)
    assert flowmend.repair(plan, events, flowmend.Options(algorithm="right-shift")).revision["partition"][
        "right_shift"
    ] == len(events)


def test_the_ablation_shows_what_a_job_shop_loses_without_tabu_search(tmp_path):
    losses = ablation.main(["--kinds", "job-shop", "--shops", "3", "--iterations", "10", "--folder", str(tmp_path)])
    assert losses.keys() == ablation.STYLES.keys()
    assert losses["no tabu search"] > 0 == losses["no change price"]


def test_the_tuner_moves_only_the_chosen_parameters_and_goes_on_where_it_stopped(tmp_path):
    arguments = ["--kinds", "changeovers", "--shops", "1", "--budgets", "0.01", "--seconds", "0.3"]
    arguments += ["--parameters", "job_heat", "--folder", str(tmp_path), "--state", str(tmp_path / "state.json")]
    assert tune.main(arguments).keys() == {"job_heat"}
    first = json.loads((tmp_path / "state.json").read_text())
    tune.main(arguments)
    assert json.loads((tmp_path / "state.json").read_text())["steps"] > first["steps"] > 0


def test_the_repair_score_counts_from_the_right_shift():
    case = load_case(SMALL)
    assert case.recovered(case.repair(algorithm="right-shift")[0]["objective"]["value"]) == 0
    assert case.recovered(case.reference["best_known"]) == 1
    assert repair.main([*QUICK, "--budgets", "0.3"])[0.3] > 0


def test_the_makespan_gap_is_read_from_a_folder(tmp_path):
    (tmp_path / "7.txt").write_text("2\n2\n1 1\n5 1\n1 5\n")  # the second job first gives 7
    (tmp_path / "best_known.csv").write_text("instance,best_known\n7,8\n")
    assert makespan.main([str(tmp_path), "--budget", "0.3", "--seeds", "1"]) == 7 / 8 - 1


SUITES = {
    # By hand: each best value needs the one right order or choice of machine.
    "distributed": ("3 2 2\n0 5 1 1\n0 1 1 5\n0 3 1 3", 7),
    "changeovers": (
        "Process Times: 2 2 Weights: 1 3 Duedates: 3 3 Setup Times: -1 0 0 -1 1 1 0 1 4 1 0 2 End Problem",
        4,
    ),
    "parallel": ("3 2 2\n0 2 1 9\n0 2 1 9\n0 9 1 4\nSSD\nM0\n0 7 1 1 0 1 1 1 0\nM1\n0 1 1 1 0 1 1 1 0", 5),
    "job_shop": ("2 2\n2 1 1 3 1 2 2\n2 1 2 4 2 1 1 2 9", 6),
    "tools": ("2 2\n2 1 1 3 1 2 2\n2 1 2 4 1 1 1", 6),
    "large_job_shop": ("2 2\n0 3 1 2 -1 -1\n1 4 0 1 -1 -1", 6),
    # Due at 13, 2, 2, 2 and 1, with weights 4, 2, 2, 2 and 1. Ends at 17, 2, 4, 6 and 7 cost 16 + 0 + 4 + 8 + 6.
    "due_dates": ("5 1\n0 10\n0 2\n0 2\n0 2\n0 1", 34),
    # Two people share 3, 3, 2, 2 and 2 evenly. One would need 12, and three 5.
    "operators": ("5 5\n0 3\n1 3\n2 2\n3 2\n4 2", 6),
    # In this order the jobs begin at 0, 5 and 6. If they could wait, they would end at 13.
    "no_wait": ("3 3\n0 1 1 1 2 5\n0 1 1 1 2 5\n0 5 1 5 2 1", 17),
    # The oven opens at 2 and needs a tick for the changeover. Jobs 1 and 2 share 3 to 8, and job 3 is late at 10.
    "ovens": (
        "l=50; a=2; setup_costs=[|0,7,|3,0,|0,0|]; setup_times=[|0,1,|1,0,|0,0|]; m=1; max_cap=[4]; initState=[2];"
        "m_a_s=[|2|]; m_a_e=[|50|]; eligible_machine=[{1},{1},{1}]; earliest_start=[0,0,0]; latest_end=[8,8,8];"
        "min_time=[5,4,2]; max_time=[9,9,3]; size=[2,2,1]; attribute=[1,1,1]; mult_factor_total_runtime=10;"
        "mult_factor_finished_toolate=1000; mult_factor_total_setupcosts=1;",
        1073,
    ),
}
INSTANCES = {"due_dates": "tiny_f13", "operators": "tiny_2"}


def test_both_solvers_find_the_optimum_of_a_tiny_instance_in_each_format(extras, tmp_path):
    from benchmarks.suites.__main__ import main

    for suite, (text, _) in SUITES.items():
        (tmp_path / suite).write_text(text)
    with zipfile.ZipFile(tmp_path / "large.zip", "w") as archive:
        archive.writestr("large.txt", SUITES["large_job_shop"][0])
    rows = [f"{suite},{INSTANCES.get(suite, 1)},{best},{suite}\n" for suite, (_, best) in SUITES.items()]
    rows += ["large_job_shop,2,6,large.zip\n", "without_a_reader,1,1,missing\n"]
    (tmp_path / "best_known.csv").write_text("suite,instance,best_known,file\n" + "".join(rows))
    gaps = main([str(tmp_path), "--budgets", "2", "--seeds", "1", "--race"])
    raced = {(suite, "PyJobShop, 2 s"): 0 for suite in SUITES if suite != "ovens"}
    assert gaps == {(suite, "Flowmend, 2 s"): 0 for suite in SUITES} | raced


def test_the_gap_of_due_dates_is_that_of_the_sum():
    from benchmarks.suites.__main__ import gap

    assert [gap(suite, [2, 10], [1, 7]) for suite in ("due_dates", "operators")] == pytest.approx([1 / 2, 5 / 7])


def test_the_plants_are_compared_with_their_best_known_plans():
    gaps = plants.main(["--cases", "60-repair", "--budget", "0.1", "--seeds", "1"])
    assert gaps.keys() == {"60-repair", *plants.HARMLESS} and gaps["60-repair"] > -0.1


def test_a_version_is_compared_with_a_checkout():
    arguments = [str(Path(__file__).parents[2]), "--cases", SMALL, "--jobs", "40", "--budget", "0.1", "--turns", "1"]
    assert [ratio > 0 for ratio in versions.main(arguments).values()] == [True, True]


def test_threads_are_compared(capsys):
    ratio = threads.main([*QUICK, "--budget", "0.3"])
    assert f"{ratio:.2f}" in capsys.readouterr().out


def test_cpsat_runs_once_and_is_raced_and_plotted(extras, tmp_path):
    from benchmarks.peer.__main__ import main

    traces, plot = tmp_path / "traces.json", tmp_path / "plot.png"
    arguments = [*QUICK, "--seconds", "1", "--longest", "0.1", "--traces", str(traces), "--plot", str(plot)]
    main([*arguments, "--only-cpsat"])
    (saved,) = json.loads(traces.read_text()).values()
    (result,) = main(arguments)
    assert result.trace == saved
    assert result.rungs
    assert plot.read_bytes().startswith(b"\x89PNG")


def test_the_cpsat_model_holds_the_right_shift_and_the_judge_refuses_a_wrong_answer(extras):
    from ortools.sat.python import cp_model

    from benchmarks.peer.cpsat import judge
    from benchmarks.peer.model import RepairModel

    case, solver = load_case(SMALL), cp_model.CpSolver()
    model = RepairModel(case)
    solver.parameters.fix_variables_to_their_hinted_value = True
    assert solver.solve(model.model) == cp_model.OPTIMAL
    placement = model.placement(list(solver.response_proto.solution))
    assert judge(case, placement) == case.reference["right_shift"]
    last = max(placement, key=lambda key: placement[key][1])
    with pytest.raises(flowmend.InvalidSchedule):
        judge(case, placement | {last: (placement[last][0], 0)})


def test_the_experiment_of_the_paper_runs_every_algorithm(extras, tmp_path, capsys):
    from benchmarks.paper.__main__ import main
    from benchmarks.paper.trial import PAPER_SECONDS, VARIANTS

    arguments = ["--sizes", "2x3x40x3", "--generations", "30", "--processes", "1", "--scores", str(tmp_path / "s.json")]
    ((scores,),) = main(arguments).values()
    assert len(PAPER_SECONDS) == 37
    assert all(scores[name].evaluations >= 100 and len(scores[name].seconds) == 2 for name in (*VARIANTS, "igwo"))
    assert "GWO (reconstruction)" in capsys.readouterr().out


def test_each_algorithm_of_the_experiment_answers_with_the_best_plan_that_it_found(extras):
    from benchmarks.paper.trial import PRINTED, VARIANTS

    shop = flowmend.load_shop(draw_shop(2, 10, 3, random.Random(0)) | {"weights": {"makespan": 1, "energy": 1}})
    for name, variant in VARIANTS.items():
        found = []
        control = flowmend.Control(on_progress=lambda _, value: found.append(value))  # noqa: B023
        with patch.dict(ALGORITHMS, {PRINTED: variant}):
            plan = flowmend.plan(shop, flowmend.Options(algorithm=PRINTED, iterations=5, threads=1), control=control)
        assert plan.revision["objective"]["value"] <= min(found) + 1e-6, name


def test_the_sign_test_gives_the_binomial_chances():
    assert [ablation.sign_test(*count) for count in ((0, 0), (5, 0), (1, 9), (3, 3))] == [1, 2 / 32, 22 / 1024, 1]
