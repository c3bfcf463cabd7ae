"""Run the examples in the README and the manual, check what they print, and check the links and words."""

import doctest
import re
import shlex
from pathlib import Path

import matplotlib.pyplot as plt
import pytest
from support.public import NAMES, members

import sojourn as sj

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FENCE = re.compile(r"^```(\w*)([^\n]*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
RUNNABLE = [page for page in PAGES if re.search(r"^(```python|\$ sojourn)", page.read_text("utf-8"), re.M)]
COMMAND = re.compile(r"^\$ (sojourn.*)\n((?:(?!\$ ).*\n)*)", re.MULTILINE)
# What a `python` block prints is the `text` block after it, with at most one line of prose between them.
PRINTED = re.compile(r"\s*(?:[^\n`#][^\n]*\n\s*)?```text\n(.*?)^```$", re.MULTILINE | re.DOTALL)

RETIRED = re.compile(
    r"""(?<!power[ -])\blaws?\b(?!/)
    | \b(?:a|the|each|every|its|one|no|this|first|last|mean|whose|per|\w+'s)\ stay\b
    | \b(?:the|its|their|whose|of|with|shorter|longer|exponential|\w+'s)\ stays\b
    | \bstays\ (?:are|were|have|of)\b
    | \b(?:is|are)\ due\b(?!\ to)""",
    re.IGNORECASE | re.VERBOSE,
)


def assert_shows(shown, printed, source):
    """`...` stands for any text, and the breaks of lines do not count."""
    flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    same = doctest.OutputChecker().check_output(shown, printed, flags)
    assert same, f"{source}\n\nThe page shows:\n{shown}\nIt prints:\n{printed}"


def run_console(text, command):
    for line, shown in COMMAND.findall(text.replace("\\\n", " ")):
        words = shlex.split(line, comments=True)[1:]
        redirected = words[-2:-1] == [">"]
        done = command(*(words[:-2] if redirected else words))
        code = int(stated[1]) if (stated := re.search(r"# exit code (\d)", line)) else 0
        assert done.returncode == code, f"{line}\n{done.stderr}"
        if redirected:
            Path(words[-1]).write_text(done.stdout, "utf-8")
        if shown.strip():
            assert_shows(shown, done.stderr if code else done.stdout, line)


@pytest.fixture
def run_page(command, capsys, tmp_path, monkeypatch):
    def run(page):
        namespace = {"__name__": "__main__"}
        for block in FENCE.finditer(page):
            language, info, text = block.groups()
            if title := re.search(r'title="([^"]+)"', info):
                Path(title[1]).write_text(text, "utf-8")
            if language == "console":
                run_console(text, command)
            elif language == "python":
                capsys.readouterr()
                exec(compile(text, "<example>", "exec"), namespace)
                if shown := PRINTED.match(page, block.end()):
                    assert_shows(shown[1], capsys.readouterr().out, text)

    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "80")
    plt.switch_backend("agg")
    yield run
    plt.close("all")


@pytest.mark.parametrize("page", RUNNABLE, ids=lambda page: page.name)
def test_examples_print_what_they_show(page, run_page):
    run_page(page.read_text("utf-8"))


@pytest.mark.parametrize(
    ("page", "right"),
    [
        ("```python\nprint('six', 6 * 7, 'units')\n```\n\nIt prints:\n\n```text\nsix {} ...\n```\n", "42"),
        ("```console\n$ sojourn example plant > a.yaml\n$ sojourn --version\n... {}\n```\n", sj.__version__),
    ],
    ids=["python", "console"],
)
def test_wrong_output_on_a_page_is_caught(page, right, run_page):
    run_page(page.format(right))
    with pytest.raises(AssertionError, match="The page shows"):
        run_page(page.format("41"))


def prose(text):
    return " ".join(re.sub(r"`[^`\n]*`", "`", FENCE.sub("", text)).split())


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\(([^)\s]+)\)", prose(page.read_text("utf-8")))
    targets = [link.partition("#")[0] for link in links]
    missing = [t for t in targets if t and "://" not in t and not (page.parent / t).exists()]
    assert not missing


def docstrings():
    public = [getattr(sj, name) for name in NAMES]
    methods = [method for kind in public if isinstance(kind, type) for method in members(kind).values()]
    return "\n".join(thing.__doc__ or "" for thing in public + methods)


TEXTS = {page.name: page.read_text("utf-8") for page in PAGES} | {"docstrings": docstrings()}


@pytest.mark.parametrize("name", TEXTS)
def test_the_words_are_those_of_the_field(name):
    found = RETIRED.findall(prose(TEXTS[name]))
    assert not found, 'Write "distribution", "time in a state" and "is expected".'


def test_retired_words_are_told_from_their_other_uses():
    assert len(RETIRED.findall("The law of a stay. Its stays are short. A number is due.")) == 4
    assert not RETIRED.findall("A power law stays flat. Names stay text. That is due to power_law in laws/.")
