"""Run the examples in the README and the docs, and follow their links."""

import re
import shlex
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FENCE = re.compile(r"^```(\w*)([^\n]*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
RUNNABLE = [page for page in PAGES if re.search(r"^(```python|\$ sojourn)", page.read_text("utf-8"), re.M)]


def run_console(text, command):
    for line in text.replace("\\\n", " ").splitlines():
        if not line.startswith("$ sojourn"):
            continue
        words = shlex.split(line, comments=True)[2:]
        redirected = words[-2:-1] == [">"]
        done = command(*(words[:-2] if redirected else words))
        assert done.returncode == 0, f"{line}\n{done.stderr}"
        if redirected:
            Path(words[-1]).write_text(done.stdout, "utf-8")


@pytest.mark.parametrize("page", RUNNABLE, ids=lambda page: page.name)
def test_examples_run(page, command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")
    namespace = {"__name__": "__main__"}
    for language, info, text in FENCE.findall(page.read_text("utf-8")):
        if title := re.search(r'title="([^"]+)"', info):
            Path(title[1]).write_text(text, "utf-8")
        if language == "python":
            exec(compile(text, str(page), "exec"), namespace)
        elif language == "console":
            run_console(text, command)
    plt.close("all")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = re.sub(r"`[^`\n]*`", "", FENCE.sub("", page.read_text("utf-8")))
    targets = [target.partition("#")[0] for target in re.findall(r"\]\(([^)\s]+)\)", prose)]
    missing = [t for t in targets if t and "://" not in t and not (page.parent / t).exists()]
    assert not missing
