"""Writes the fixture of this release's stored format: `python -m tests.service.stored`.

Run it when the format version goes up. The folder of a format that has been released must never be written again.
"""

import json
import shutil
import tempfile
import time
from pathlib import Path
from urllib.parse import quote

from flowmend_service.store.blocks import BLOCK
from flowmend_service.store.codec import FORMAT
from tests.processes import Servers, run_flowmend
from tests.service.calls import connect, make, pages
from tests.service.plants import ASYNC, BREAKDOWN, ROOT

FOLDER = Path(__file__).with_name("fixtures")


def everything(api):
    """All that can be read from a service, by path."""
    found = {}
    for shop in api.get("/v1/shops").json()["shops"]:
        path = f"/v1/shops/{quote(shop['id'], safe='')}"
        paths = [path, f"{path}/schedule", f"{path}/revisions", f"{path}/events"]
        paths += [f"{path}/revisions/{summary['revision']}" for summary in pages(api, f"{path}/revisions")]
        paths += [f"{path}/events/{quote(entry['id'], safe='')}" for entry in pages(api, f"{path}/events")]
        found |= {each: api.get(each).raise_for_status().json() for each in paths}
    return found


def plant_day(api, shop):
    """One event of every type, so that the stored plan holds every kind of state."""
    late = max(api.get(f"{shop}/schedule").json()["operations"], key=lambda operation: operation["start"])
    early = min(api.get(f"{shop}/schedule").json()["operations"], key=lambda operation: operation["start"])
    jobs = [job for job in api.get(shop).json()["jobs"] if job["id"] not in (late["job"], early["job"])]
    at, machine = early["start"] + 1, early["machine"]
    for event in [
        {"type": "progress", "job": early["job"], "stage": early["stage"], "remaining": 30},
        {"type": "pin", "job": late["job"], "stage": late["stage"], "machine": late["machine"]},
        {"type": "breakdown", "machine": machine},
        {"type": "repaired", "machine": machine, "at": at + 5},
        {"type": "maintenance", "machine": machine, "start": at + 300, "end": at + 330},
        {"type": "slowdown", "machine": machine, "factor": 1.5},
        {"type": "job_added", "job": jobs[0] | {"id": "rush"}},
        {"type": "job_updated", "job": jobs[0]["id"], "weight": 5},
        {"type": "job_cancelled", "job": jobs[-1]["id"]},
        {"type": "job_held", "job": "rush", "id": "hold"},
        {"type": "job_resumed", "job": "rush", "id": "resume"},
        {"type": "retract", "event": "resume"},
        {"type": "overtime", "machine": machine, "start": at + 900, "end": at + 1200},
        {"type": "shop_updated", "shop": {"machines": [{"id": machine, "power": 11}]}},
        {"type": "rework", "job": early["job"], "stage": early["stage"]},
        *({"type": "tick", "at": at + 6 + minute} for minute in range(BLOCK)),
    ]:
        at = event.get("at", at)
        reply = api.post(f"{shop}/events", json=event | {"at": at}, params={"iterations": 2})
        assert reply.is_success, reply.text
    return {"type": "unpin", "job": late["job"], "stage": late["stage"], "at": at}


def write(target, scratch):
    with Servers(scratch) as servers:
        server = servers.serve()
        with connect(server.url) as api:
            plant = make(api, json.loads((ROOT / "examples" / "plant.json").read_bytes()), "/v1/shops/plant")
            unpin = plant_day(api, plant)
            small = make(api, path=f"/v1/shops/{quote('zwei {Aufträge}')}")
            api.post(f"{small}/events", json=BREAKDOWN | {"id": "first"}).raise_for_status()
            time.sleep(5)  # For the first block to be sealed.
            replies = everything(api)
        server.stop()
        server = servers.serve("--no-worker", "--data-dir", server.data_dir)
        waiting = BREAKDOWN | {"id": "waiting", "machine": "weld-1", "at": 9}
        with connect(server.url) as api:
            api.post(f"{small}/events", json=waiting, headers=ASYNC).raise_for_status()
        run_flowmend("backup", target / "backup.zip", "--data-dir", server.data_dir).check_returncode()
    shutil.make_archive(target / "data-folder", "zip", server.data_dir, "appendonlydir")
    kept = [f"{plant}/revisions/{number}" for number in (5, BLOCK + 4)]
    kept += [f"{plant}/events", f"{plant}/revisions", f"{small}/events/first", f"{small}/revisions/2"]
    expected = {
        "replies": {path: replies[path] for path in kept},
        "waiting": [small, waiting],
        "next": {plant: unpin, small: {"type": "replan", "at": 10}},
    }
    (target / "expected.json").write_text(json.dumps(expected) + "\n")


if __name__ == "__main__":
    (folder := FOLDER / f"format-{FORMAT}").mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as temporary:
        write(folder, Path(temporary))
