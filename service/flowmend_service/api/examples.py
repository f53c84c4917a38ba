"""The examples in the OpenAPI document: two jobs, one breakdown. A test holds them to what the service answers."""

import json
from importlib.resources import files
from typing import Any

_ALL: dict[str, Any] = json.loads((files(__package__) / "examples.json").read_bytes())
SHOP, EVENTS, REVISION, PROBLEM = (_ALL[name] for name in ("shop", "events", "revision", "problem"))
