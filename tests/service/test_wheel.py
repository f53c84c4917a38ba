import shutil
import subprocess
import sys
import zipfile

from tests.service.calls import connect, make
from tests.service.plants import BREAKDOWN, ROOT


def test_the_wheel_serves_and_repairs_outside_the_checkout(servers, tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "--target", "wheel", "--directory", tmp_path]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(site := tmp_path / "site")
    only_the_wheel = (
        "import flowmend, flowmend_service.cli as cli;"
        f"assert all(module.__file__.startswith({str(site)!r}) for module in (flowmend, cli));"
        "cli.main()"
    )
    for compiled in (ROOT / "solver").rglob("*.nb[ic]"):  # Saves compiling the same kernels again.
        (folder := site / compiled.parent.relative_to(ROOT / "solver")).mkdir(parents=True, exist_ok=True)
        shutil.copy(compiled, folder)
    server = servers.serve("--demo", env={"PYTHONPATH": site}, program=[sys.executable, "-c", only_the_wheel])
    with connect(server.url) as api:
        assert api.post(f"{make(api)}/events", json=BREAKDOWN).json()["objective"]["value"] == 60.9
        for path in ("/", "/v1/shops/demo", "/openapi.json", "/docs", "/v1/template"):
            assert api.get(path).status_code == 200, path
