"""Tiny shops with a real plant's rules, and their optima by CP-SAT. The model is written from the docs alone."""

import random
from itertools import combinations, permutations

from ortools.sat.python import cp_model

HORIZON = 600
FAMILIES = ("x", "y")


def tiny_shop(seed):
    rng = random.Random(seed)
    people = [{"id": name, "kind": "person"} for name in ("ann", "bob", "setter")] + [{"id": "crew", "count": 2}]
    costs = {old: {new: rng.randint(0, 5) for new in FAMILIES} for old in FAMILIES}
    setup = {"change": rng.choice([0, 6]), "needs": ["setter"] * rng.randint(0, 1), "costs": costs}
    stages = [{"id": "cut", "setup": setup, "transport": rng.choice([0, 2])}, {"id": "oven"}, {"id": "pack"}]
    machines = [
        {"id": "cut-1", "stage": "cut", "family": "x"},
        {"id": "cut-2", "stage": "cut", "family": "y", "efficiency": 0.5},
        {"id": "oven", "stage": "oven"} | ({"capacity": rng.choice([2, 3])} if rng.random() < 0.6 else {}),
        {"id": "pack", "stage": "pack"},
    ]
    needs = [[], [], [{"any": ["ann", "bob"]}], ["ann"], [{"resource": "crew", "units": rng.choice([0.5, 1.5, 2])}]]

    def step(number, stage, is_last):
        given = {"id": str(number), "time": 4 * rng.randint(1, 5), "family": rng.choice([*FAMILIES, "x"])}
        if stage == "outside":
            return given | {"outside": True}
        given["stage"] = stage
        if stage == "oven":
            given |= {"size": rng.randint(1, 2)} | ({"max_time": given["time"] + 4} if rng.random() < 0.3 else {})
        else:
            given["needs"] = rng.choice(needs)
        links = [{}, {"transfer_quantity": 1}, {"wait": 5}, {"max_wait": 2}, {"max_wait": 8, "wait": 3}]
        return given | ({} if is_last else rng.choice(links))

    jobs = []
    for number in range(rng.randint(3, 4)):
        route = rng.sample(["cut", "oven", "pack", "cut", "outside"], rng.randint(2, 3))
        steps = [step(index, stage, index == len(route) - 1) for index, stage in enumerate(route)]
        times = {"release": rng.choice([0, 0, 10]), "due": rng.randint(25, 70), "weight": rng.randint(1, 3)}
        jobs.append({"id": f"J{number}", "quantity": 4, "steps": steps} | times)
    weights = (
        {"makespan": 1} | rng.choice([{}, {"tardiness": 1}, {"late_jobs": 10}]) | {"setup_cost": rng.randint(0, 1)}
    )
    machines = [each | {"factory": "F"} for each in machines]
    return {"stages": stages, "machines": machines, "resources": people, "jobs": jobs, "weights": weights}


class _Operation:
    def __init__(self, model, shop, step):
        self.step, self.model = step, model
        able = [each for each in shop["machines"] if each["stage"] == step.get("stage")]
        self.on = {each["id"]: model.new_bool_var("") for each in able}
        self.is_batched = any("capacity" in each for each in able)
        self.start, self.length, self.end, self.own, self.quarter = (self.number() for _ in range(5))
        self.interval = model.new_interval_var(self.start, self.length, self.end, "")
        times = (int(step["time"] / each.get("efficiency", 1)) * self.on[each["id"]] for each in able)
        model.add(self.own == (sum(times) if able else step["time"]))
        model.add(4 * self.quarter == self.own)
        model.add(sum(self.on.values()) == bool(able))
        self.is_whole = self.is_batched or not able
        if not self.is_batched:
            model.add(self.length == self.own)

    def number(self):
        return self.model.new_int_var(0, HORIZON, "")


def optimum(shop):
    model, weights = cp_model.CpModel(), shop["weights"]
    routes = [[_Operation(model, shop, step) for step in job["steps"]] for job in shop["jobs"]]
    ops, makespan = [op for route in routes for op in route], model.new_int_var(0, HORIZON, "")
    held, cost = {each["id"]: [] for each in shop["resources"]}, makespan
    for job, route in zip(shop["jobs"], routes, strict=True):
        _link(model, shop, job, route)
        late, is_late = route[-1].number(), model.new_bool_var("")
        model.add(makespan >= route[-1].end)
        model.add(late >= route[-1].end - job["due"])
        model.add(late <= HORIZON * is_late)
        cost += job["weight"] * (weights.get("tardiness", 0) * late + weights.get("late_jobs", 0) * is_late)
    for machine in shop["machines"]:
        there = [op for op in ops if machine["id"] in op.on]
        if "capacity" in machine:
            _batch(model, machine, there)
        else:
            cost += weights["setup_cost"] * _sequence(model, shop, machine, there, held)
    for op, need in ((each, need) for each in ops for need in each.step.get("needs", ())):
        need = {"resource": need} if isinstance(need, str) else need
        chosen = {name: model.new_bool_var("") for name in need.get("any") or [need["resource"]]}
        model.add_exactly_one(chosen.values())
        for name, is_chosen in chosen.items():
            interval = model.new_optional_interval_var(op.start, op.length, op.end, is_chosen, "")
            held[name].append((interval, int(2 * need.get("units", 1))))
    for resource in shop["resources"]:
        own = held[resource["id"]]
        model.add_cumulative([each for each, _ in own], [halves for _, halves in own], 2 * resource.get("count", 1))
    model.minimize(cost)
    solver = cp_model.CpSolver()
    solver.parameters.num_workers = 1
    assert solver.solve(model) == cp_model.OPTIMAL
    return solver.objective_value


def _link(model, shop, job, route):
    model.add(route[0].start >= job["release"])
    for before, op in zip(route, route[1:], strict=False):  # noqa: RUF007
        stage = next((each for each in shop["stages"] if each["id"] == before.step.get("stage")), {})
        lag = max(stage.get("transport", 0), before.step.get("wait", 0))
        if "transfer_quantity" in before.step and not before.is_whole and not op.is_whole:
            model.add(op.start >= before.start + before.quarter + lag)
            model.add(op.end >= before.end + lag + op.quarter)
        else:
            model.add(op.start >= before.end + lag)
        model.add(op.start <= before.end + before.step.get("max_wait", HORIZON))


def _batch(model, machine, ops):
    together = {}
    for one, other in combinations(ops, 2):
        same, first = model.new_bool_var(""), model.new_bool_var("")
        together[one, other] = together[other, one] = same
        model.add(same <= (one.step["family"] == other.step["family"]))
        model.add(one.start == other.start).only_enforce_if(same)
        model.add(one.end == other.end).only_enforce_if(same)
        model.add(one.end <= other.start).only_enforce_if(~same, first)
        model.add(other.end <= one.start).only_enforce_if(~same, ~first)
    for op in ops:
        mates = [(other, together[op, other]) for other in ops if other is not op]
        model.add(op.step["size"] + sum(other.step["size"] * same for other, same in mates) <= machine["capacity"])
        model.add_max_equality(op.length, [op.own, *(other.step["time"] * same for other, same in mates)])
        model.add(op.length <= op.step.get("max_time", HORIZON))


def _sequence(model, shop, machine, ops, held):
    """Returns the cost of its setups."""
    setup = next(stage for stage in shop["stages"] if stage["id"] == machine["stage"]).get("setup", {})
    nodes, cost = [None, *ops], 0
    arcs = [(0, 0, model.new_bool_var("")), *((n, n, ~op.on[machine["id"]]) for n, op in enumerate(ops, 1))]
    model.add(sum(op.on[machine["id"]] for op in ops) == 0).only_enforce_if(arcs[0][2])
    for (one, before), (other, op) in permutations(enumerate(nodes), 2):
        arcs.append((one, other, follows := model.new_bool_var("")))
        if op is not None:
            old, new = before.step["family"] if before else machine.get("family"), op.step["family"]
            time, since = setup.get("change", 0) * (old != new), op.number()
            model.add(since >= (before.end if before else 0)).only_enforce_if(follows)
            model.add(since + time <= op.start).only_enforce_if(follows)
            for name in setup.get("needs", ()) if time else ():
                held[name].append((model.new_optional_fixed_size_interval_var(since, time, follows, ""), 2))
            cost += setup["costs"][old][new] * follows if setup else 0
    model.add_circuit(arcs)
    return cost
