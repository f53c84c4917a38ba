"""The demo shop: the example plant, moved in time so that its day is under way."""

import json
import os
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo, available_timezones

import flowmend

HEAD_START = timedelta(hours=2)


def demo_shop(now: datetime, timezone: str | None = None, *, budget: float = 0.7) -> dict[str, Any]:
    """The demo as a live shop. Its first plan would start now, so it brings the one that it has run since time 0."""
    plant = demo_plant(now, timezone)
    morning = flowmend.plan(flowmend.load_shop(plant), flowmend.Options(budget=budget))
    return {**plant, "live": True, "improve": True, "schedule": morning.revision["operations"]}


def demo_plant(now: datetime, timezone: str | None = None) -> dict[str, Any]:
    """The example plant with its day begun about two hours before `now`.

    Releases, due dates and planned stops move with the origin. Shifts stay on the wall clock of `timezone`, which is
    this computer's if it is not given or not known. Each stage has machines that work every day and night.
    """
    shop: dict[str, Any] = json.loads(_plant_file().read_bytes())
    written_origin = datetime.fromisoformat(shop["origin"])
    written_zone = ZoneInfo(shop["timezone"])
    for item in (*shop["jobs"], *shop["downtime"]):
        for field in item.keys() & {"release", "due", "start", "end"}:
            instant = datetime.fromisoformat(item[field]).replace(tzinfo=written_zone)
            item[field] = (instant - written_origin) // timedelta(minutes=1)

    begun = now.astimezone(UTC) - HEAD_START
    origin = begun.replace(minute=begun.minute // 15 * 15, second=0, microsecond=0)
    known = available_timezones()
    shop["timezone"] = next(name for name in (timezone, *_local_zone_names(), "UTC") if name in known)
    shop["origin"] = origin.astimezone(ZoneInfo(shop["timezone"])).isoformat()
    return shop


def _plant_file() -> Path:
    """A wheel carries the example beside this module; a checkout has it in examples/."""
    here = Path(__file__).resolve()
    packaged = here.with_name("plant.json")
    return packaged if packaged.exists() else here.parents[2] / "examples" / "plant.json"


def _local_zone_names() -> tuple[str, str]:
    """Where Unix keeps the name of the local zone. The standard library only knows its present offset."""
    return os.environ.get("TZ", "").lstrip(":"), Path("/etc/localtime").resolve().as_posix().rpartition("zoneinfo/")[2]
