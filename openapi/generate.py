"""Writes openapi.json from the routes. Run it as `make openapi`; a test fails while the file is out of date."""

import json
from pathlib import Path

from flowmend_service.api.app import routes

if __name__ == "__main__":
    Path(__file__).with_name("openapi.json").write_text(json.dumps(routes().openapi(), indent=2) + "\n")
