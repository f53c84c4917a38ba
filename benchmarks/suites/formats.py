"""Reads the suites' own file formats into shops. Every job gets `steps`, which is what both solvers are given.

Who made the instances, and the GitHub repository that has their files:

distributed        Naderi and Ruiz (2010), on Taillard (1993); optima by Gogos (2023). ScheduleOpt/optalcp-benchmarks
distributed_large  Naderi and Ruiz (2010). PyJobShop/Experiments
tardiness          Crauwels, Potts and Van Wassenhove (1998). cicirello/scheduling-benchmarks
changeovers        Cicirello (2003); optima by Tanaka and Araki (2013). The same
parallel           Vallada and Ruiz (2011). Baumgratz/math-heuristic_to_upmsp
job_shop           Brandimarte (1993); Dauzère-Pérès and Paulli (1994); Chambers and Barnes (1996); Hurink, Jurisch and
                   Thole (1994). ScheduleOpt/benchmarks
work_centres       Behnke and Geiger (2012). The same
tools              Lawrence (1984). The same
large_job_shop     Taillard (1993); Boveroux, Ernst and Louveaux (2025); Da Col and Teppan (2022). The same
due_dates          Singer and Pinedo's (1998) rule on standard instances. The same
operators          Standard instances; optima from ScheduleOpt/optalcp-benchmarks. The same
no_wait            Taillard (1993); best values from PyJobShop/Experiments. The same
ovens              Lackner and others. iolab-uniud/osp-ls
"""

import gzip
import re
import zipfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

Document = dict[str, Any]
_MAKESPAN, _TARDINESS = {"makespan": 1}, {"tardiness": 1}
_TARDINESS_JOBS = 100
_HORIZONS = 100
"""An oven opens again so many of its instance's horizons later, which no good plan waits for."""


def _shop(machines: dict[str, Document], routes: list[list[Document]], weights: Document, **by_job: Any) -> Document:
    """A route is a list of steps without ids. `by_job` has a list of values for each further field of the jobs."""
    listed = [{"id": name, "factory": "F", "stage": "S"} | fields for name, fields in machines.items()]
    jobs = [
        {"id": f"J{job}", "steps": [{"id": str(number)} | step for number, step in enumerate(route)]}
        | {field: values[job] for field, values in by_job.items()}
        for job, route in enumerate(routes)
    ]
    stages = [{"id": stage} for stage in dict.fromkeys(machine["stage"] for machine in listed)]
    return {"stages": stages, "machines": listed, "jobs": jobs, "weights": weights}


def _numbers(text: str) -> Iterator[int]:
    return map(int, text.split())


def distributed(text: str, _: str) -> Document:
    """Jobs, stages and factories; then a row of times for each job, in some files each after its stage's number."""
    jobs, stages, factories, *times = _numbers(text)
    times = times[1::2] if len(times) == 2 * jobs * stages else times
    lines = [[f"F{factory}S{stage}" for factory in range(factories)] for stage in range(stages)]
    machines = {
        name: {"factory": f"F{f}", "stage": f"S{s}"} for s, line in enumerate(lines) for f, name in enumerate(line)
    }
    routes = [
        [{"times": dict.fromkeys(lines[s], times[job * stages + s])} for s in range(stages)] for job in range(jobs)
    ]
    return _shop(machines, routes, _MAKESPAN)


def tardiness(text: str, instance: str) -> Document:
    """OR-Library's wt100: for each instance in turn its times, weights and due dates."""
    size, numbers = _TARDINESS_JOBS, list(_numbers(text))
    first = 3 * size * (int(instance) - 1)
    times, weights, dues = (numbers[first + part * size :][:size] for part in range(3))
    return _shop({"M": {}}, [[{"times": {"M": time}}] for time in times], _TARDINESS, weight=weights, due=dues)


def changeovers(text: str, _: str) -> Document:
    """Cicirello's sections. A setup is a line of two jobs and a time, and job -1 is the machine's first state."""
    parts = re.split(r"Process Times:|Weights:|Duedates:|Setup Times:|End Problem", text)
    times, weights, dues, setups = (list(_numbers(part)) for part in parts[1:5])
    matrix: dict[str, dict[str, int]] = {}
    for index in range(0, len(setups), 3):
        matrix.setdefault(str(setups[index]), {})[str(setups[index + 1])] = setups[index + 2]
    machines, families = {"M": {"family": "-1", "setup": {"matrix": matrix}}}, list(map(str, range(len(times))))
    routes = [[{"times": {"M": time}}] for time in times]
    return _shop(machines, routes, _TARDINESS, weight=weights, due=dues, family=families)


def parallel(text: str, _: str) -> Document:
    """Vallada and Ruiz: for each job pairs of machine and time; after `SSD`, each machine's name and setup matrix."""
    head, tail = text.split("SSD")
    jobs, count, *numbers = _numbers(head)
    times, families, machines = numbers[-2 * jobs * count :][1::2], list(map(str, range(jobs))), {}
    for machine, table in enumerate(re.split(r"M\d+", tail)[1:]):
        cells = _numbers(table)
        rows = {before: dict(zip(families, cells, strict=False)) | {before: 0} for before in families}
        machines[f"M{machine}"] = {"setup": {"matrix": rows}}
    routes = [[{"times": dict(zip(machines, times[job * count :], strict=False))}] for job in range(jobs)]
    return _shop(machines, routes, _MAKESPAN, family=families)


def _flexible_routes(text: str) -> list[list[dict[str, int]]]:
    """After a heading, a line for each job: how many steps, and for each how many pairs of machine and time."""
    lines = (_numbers(line) for line in text.splitlines()[1:] if line.strip())
    return [[{f"M{next(n)}": next(n) for _ in range(next(n))} for _ in range(next(n))] for n in lines]


def job_shop(text: str, _: str) -> Document:
    routes = _flexible_routes(text)
    machines: dict[str, Document] = {name: {} for route in routes for times in route for name in times}
    return _shop(machines, [[{"times": times} for times in route] for route in routes], _MAKESPAN)


def tools(text: str, _: str) -> Document:
    """A job shop whose machines are given as tools, with a bench for each job."""
    routes = [
        [{"times": {f"B{job}": time}, "needs": [tool]} for times in route for tool, time in times.items()]
        for job, route in enumerate(_flexible_routes(text))
    ]
    resources = [{"id": tool} for tool in dict.fromkeys(step["needs"][0] for route in routes for step in route)]
    return _shop({f"B{job}": {} for job in range(len(routes))}, routes, _MAKESPAN) | {"resources": resources}


def large_job_shop(text: str, _: str) -> Document:
    """After a heading, a line for each job with pairs of machine and time. Some files close it with `-1 -1`."""
    lines = (_numbers(line) for line in text.splitlines()[1:] if line.strip())
    routes = [[{"times": {f"M{m}": time}} for m, time in zip(n, n, strict=True) if m >= 0] for n in lines]
    return _shop({name: {} for route in routes for step in route for name in step["times"]}, routes, _MAKESPAN)


def due_dates(text: str, instance: str) -> Document:
    """Singer and Pinedo's dates for such a job shop. In `la01_f13` a job is due after 1.3 times its work, rounded down.

    The first fifth of the jobs weigh 4, the last fifth 1, and the others 2.
    """
    shop, tenths = large_job_shop(text, instance), int(instance.rpartition("_f")[2])
    count = len(shop["jobs"])
    for number, job in enumerate(shop["jobs"]):
        work = sum(sum(step["times"].values()) for step in job["steps"])
        weight = 4 if number < count // 5 else 1 if number >= 4 * count // 5 else 2
        job |= {"due": work * tenths // 10, "weight": weight}
    return shop | {"weights": _TARDINESS}


def operators(text: str, instance: str) -> Document:
    """Such a job shop in which every operation needs one of a crew. That of `la21_7` has seven people."""
    shop = large_job_shop(text, instance)
    for step in (step for job in shop["jobs"] for step in job["steps"]):
        step["needs"] = ["crew"]
    return shop | {"resources": [{"id": "crew", "count": int(instance.rpartition("_")[2])}]}


def no_wait(text: str, instance: str) -> Document:
    """A flow shop in the same format, in which each step must begin as the one before ends."""
    shop = large_job_shop(text, instance)
    for step in (step for job in shop["jobs"] for step in job["steps"][:-1]):
        step["max_wait"] = 0
    stages = [{"id": machine["id"]} for machine in shop["machines"]]
    return shop | {"stages": stages, "machines": [machine | {"stage": machine["id"]} for machine in shop["machines"]]}


def _minizinc(text: str) -> dict[str, list[list[int]]]:
    """Each `name = value;` as rows of numbers. A matrix has its rows between bars, and a list of sets in braces."""
    statements = (statement.partition("=") for statement in text.split(";"))
    rows = {name.strip(): re.split(r"[|}]", value) for name, _, value in statements}
    return {
        name: [numbers for row in own if (numbers := list(map(int, re.findall(r"-?\d+", row))))]
        for name, own in rows.items()
    }


def ovens(text: str, _: str) -> Document:
    """Lackner and others' MiniZinc data. Running time counts as energy, and an oven is down between its windows."""
    data = _minizinc(text)
    first = {name: rows[0] for name, rows in data.items() if rows}
    families, machines, downtime = [str(number + 1) for number in range(first["a"][0])], {}, []
    setup = {
        field: {old: dict(zip(families, row, strict=True)) for old, row in zip(families, data[name], strict=False)}
        for field, name in (("matrix", "setup_times"), ("costs", "setup_costs"))
    }
    for number, (starts, ends) in enumerate(zip(data["m_a_s"], data["m_a_e"], strict=True)):
        name, closed_since = f"M{number + 1}", 0
        machines[name] = {"capacity": first["max_cap"][number], "family": str(first["initState"][number]), "power": 1}
        windows = sorted(window for window in zip(starts, ends, strict=True) if window[0] < window[1])
        for start, end in [*windows, (_HORIZONS * first["l"][0], 0)]:
            downtime += [{"machine": name, "start": closed_since, "end": start}] * (closed_since < start)
            closed_since = end
    columns = zip(data["eligible_machine"], first["min_time"], first["max_time"], first["size"], strict=True)
    routes = [
        [{"times": {f"M{m}": time for m in able if first["max_cap"][m - 1] >= size}, "max_time": longest, "size": size}]
        for able, time, longest, size in columns
    ]
    factors = {"energy": "total_runtime", "late_jobs": "finished_toolate", "setup_cost": "total_setupcosts"}
    weights = {term: first[f"mult_factor_{name}"][0] for term, name in factors.items()}
    by_job = {
        "family": list(map(str, first["attribute"])),
        "release": first["earliest_start"],
        "due": first["latest_end"],
    }
    stages = [{"id": "S", "resumable": False, "setup": setup}]
    return _shop(machines, routes, weights, **by_job) | {"stages": stages, "downtime": downtime}


READERS: dict[str, Callable[[str, str], Document]] = {
    "distributed": distributed,
    "distributed_large": distributed,
    "tardiness": tardiness,
    "changeovers": changeovers,
    "parallel": parallel,
    "job_shop": job_shop,
    "work_centres": job_shop,
    "tools": tools,
    "large_job_shop": large_job_shop,
    "due_dates": due_dates,
    "operators": operators,
    "no_wait": no_wait,
    "ovens": ovens,
}


def read_instance(folder: Path, row: dict[str, str]) -> Document:
    return READERS[row["suite"]](_unpacked(folder / row["file"]).decode("utf-8-sig"), row["instance"])


def _unpacked(path: Path) -> bytes:
    if path.suffix == ".zip":
        with zipfile.ZipFile(path) as archive:
            return archive.read(archive.namelist()[0])
    return gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()
