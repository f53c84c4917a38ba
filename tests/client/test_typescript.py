"""A client that openapi-typescript makes compiles under `tsc --strict`, and works."""

import json
import os
import shutil
import subprocess
import uuid
from pathlib import Path

import pytest

from tests.service.plants import ROOT

FOLDER = Path(__file__).with_name("typescript")


def test_a_generated_client_takes_a_minimal_shop_and_a_plain_breakdown(service_url, tmp_path):
    if not (shutil.which("node") and (FOLDER / "node_modules").is_dir()):
        give_up = pytest.fail if os.environ.get("FLOWMEND_REQUIRE_NODE") else pytest.skip
        give_up("needs Node.js, and `npm install` in tests/client/typescript")
    (tmp_path / "node_modules").symlink_to(FOLDER / "node_modules")
    for name in ("package.json", "mes.ts"):
        shutil.copy(FOLDER / name, tmp_path)

    def run(*command):
        ended = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=120)
        assert ended.returncode == 0, ended.stdout + ended.stderr
        return ended.stdout

    run("node_modules/.bin/openapi-typescript", ROOT / "openapi" / "openapi.json", "--output", "api.ts")
    run("node_modules/.bin/tsc", "--strict", "--skipLibCheck", "--target", "es2022", "--module", "nodenext", "mes.ts")
    script = (
        "import('./mes.js').then((mes) => mes.run(...process.argv.slice(1))).then(JSON.stringify).then(console.log)"
    )
    assert json.loads(run("node", "--eval", script, service_url, uuid.uuid4().hex)) == [3, 1, 30, "down"]
