"""The page for integrators, run from top to bottom."""

import re
import subprocess
from pathlib import Path

PAGE = Path(__file__).parents[2] / "docs" / "mes.md"
SNIPPET = re.compile(r"^```(python|sh)\n(.*?)^```\n(?:\n```text\n(.*?)^```)?", re.MULTILINE | re.DOTALL)


def test_every_snippet_runs_and_prints_what_the_page_says(service_url, monkeypatch, tmp_path, capfd):
    monkeypatch.setenv("FLOWMEND_URL", service_url)
    monkeypatch.chdir(tmp_path)
    page = PAGE.read_text(encoding="utf-8")
    snippets, names = SNIPPET.findall(page), {}
    assert len(snippets) == page.count("```python") + page.count("```sh") > 0
    for language, code, printed in snippets:
        if language == "python":
            exec(compile(code, PAGE.name, "exec"), names)
        else:
            subprocess.run(["sh", "-ec", code], check=True, timeout=60)
        assert capfd.readouterr().out == printed, code
