"""Past each limit on a model file the refusal is quick and small, and up to it the file opens."""

import re
import subprocess
import sys
from pathlib import Path

import pytest
from support.model_files import loaded, with_component, write

from sojourn import limits

# Analyses files in turn, with 2 GB of memory and 40 s of CPU time for them all.
CAPPED = """
import resource, sys
resource.setrlimit(resource.RLIMIT_DATA, (2 << 30, 2 << 30))
resource.setrlimit(resource.RLIMIT_CPU, (40, 40))
import sojourn
for path in sys.argv[1:]:
    try:
        print(repr(sojourn.analyze(sojourn.load(path), method="simulation", runs=2)), flush=True)
    except sojourn.LimitError as error:
        print("refused:", error, flush=True)
"""
UNIT = "{mttf: 1}"


def chain_of_blocks(depth):
    links = "".join(f"  b{at}: {{at_least: {{level: 1, of: b{at + 1}}}}}\n" for at in range(depth))
    return with_component(UNIT, f"blocks:\n{links}  b{depth}: a").replace("structure: a", "structure: b0")


def states(count):
    return "{states: {" + ", ".join(f"s{at}: {{value: {at}}}" for at in range(count)) + "}}"


def doubling(form):
    levels = "".join(f"  x{at + 1}: &x{at + 1} {form.replace('@', f'*x{at}')}\n" for at in range(40))
    return with_component(UNIT, f"blocks:\n  x0: &x0 {{sum: [a]}}\n{levels}")


PAST = {
    "MODEL_FILE_BYTES": lambda: "#" * (limits.MODEL_FILE_BYTES + 1),
    "MODEL_FILE_TOKENS": lambda: "a: [" + "[]," * (limits.MODEL_FILE_TOKENS // 2) + "]",
    "NESTING": lambda: "a: " + "[" * 1_000_000,
    "NESTING in JSON": lambda: '{"a": ' + "[" * 1_000_000 + "]" * 1_000_000 + "}",
    "NESTING by aliases": lambda: (
        "x0: &x0 []\n" + "".join(f"x{n + 1}: &x{n + 1} [*x{n}]\n" for n in range(999))
    ),
    "NESTING of types": lambda: with_component(
        "{type: 0}", "types:\n" + "".join(f"  {at}: {{type: {at + 1}}}\n" for at in range(2000))
    ),
    "ALIAS_EXPANSION": lambda: doubling("{sum: [@, @]}"),
    "ALIAS_EXPANSION by merges": lambda: doubling("{<<: [@, @]}"),
    "STRUCTURE_DEPTH": lambda: chain_of_blocks(5000),
    "OPERANDS": lambda: with_component(
        "{mttf: 1, count: 50000}", "blocks: {b: {sum: [" + "a, " * 9999 + "]}}"
    ).replace("structure: a", "structure: b"),
    "COMPONENTS": lambda: with_component("{mttf: 1, count: 1e12}"),
    "COMPONENTS in all": lambda: with_component("{mttf: 1, count: 99999}\n  b: {mttf: 1, count: 2}"),
    "COMPONENTS in a table": lambda: "time: 1\nstructure: a\ncomponents: many.csv",
    "LINKS": lambda: "time: 1\ncascade: {start: a, spread: {file: many.csv, rate: 1}}",
    "STATES": lambda: with_component(states(limits.STATES + 1)),
    "STATE_PAIRS": lambda: with_component(
        "{type: t}" + "".join(f"\n  c{at}: {{type: t, age: {at}}}" for at in range(9999)),
        f"types: {{t: {states(limits.STATES)}}}",
    ),
    "TIME_POINTS": lambda: with_component(UNIT).replace("10", "{horizon: 1, points: 1e15}"),
    "DEMAND_STEPS": lambda: with_component(
        UNIT, "demand: {times: [0, 1e-12], values: [1, 2], period: 1e-11}"
    ),
    "MAGNITUDE": lambda: with_component("{mttf: 1e200}"),
    "CASCADE_OBJECTS": lambda: (
        "time: 1\ncascade:\n  start: 0\n  spread:\n"
        + "".join(f"  - {{from: 0, to: {at + 1}, rate: 1}}\n" for at in range(limits.CASCADE_OBJECTS))
    ),
    "RESULT_VALUES": lambda: (
        "time: {horizon: 1, points: 1e5}\ncomponents: {a: {mttf: 1, count: 5000}}\nstructure: a.1"
    ),
    "EVENTS_PER_RUN": lambda: with_component("{mttf: 1e-9, mttr: 1e-9}"),
    "RESULT_FILE_BYTES": lambda: '{"format": 1, "kind": "fit"',
}


def stated(name):
    value = getattr(limits, name)
    return (
        f"{value >> 20:,} MB"
        if name.endswith("_BYTES")
        else f"{value:,}"
        if isinstance(value, int)
        else f"{value:g}"
    )


@pytest.fixture(scope="module")
def answers(tmp_path_factory):
    pytest.importorskip("resource")
    folder = tmp_path_factory.mktemp("limits")
    write(folder, "name,from,to\n" + "a,b,c\n" * (limits.LINKS + 1), "many.csv")
    for name, make in PAST.items():
        (folder / name).write_text(make())
    with (folder / "RESULT_FILE_BYTES").open("r+b") as sparse:
        sparse.truncate(limits.RESULT_FILE_BYTES + 1)
    done = subprocess.run([sys.executable, "-c", CAPPED, *PAST], cwd=folder, capture_output=True, text=True)
    return dict(zip(PAST, done.stdout.splitlines(), strict=False)), done.stderr


@pytest.mark.parametrize("case", PAST)
def test_past_a_limit_the_refusal_states_it(answers, case):
    lines, errors = answers
    assert lines.get(case, "").startswith("refused:"), errors
    assert stated(case.split()[0]).replace(",", "") in lines[case].replace(",", "")


def test_up_to_the_limits_a_file_opens(tmp_path):
    assert len(loaded(tmp_path, chain_of_blocks(limits.STRUCTURE_DEPTH - 1)).layout.graph.gates) == 199
    assert (
        len(loaded(tmp_path, with_component(states(limits.STATES))).components["a"].states) == limits.STATES
    )
    depth = (limits.NESTING - 1) // 2
    nested = with_component(UNIT).replace(
        "structure: a", "structure: " + "{sum: [" * depth + "a" + "]}" * depth
    )
    assert len(loaded(tmp_path, nested).layout.graph.gates) == depth


def test_the_page_states_every_limit():
    page = (Path(__file__).parents[2] / "docs" / "limits.md").read_text("utf-8")
    rows = {name: value for value, name in re.findall(r"^\|.*\| (.+) \| `([A-Z_]+)` \|$", page, re.MULTILINE)}
    assert rows == {name: stated(name) for name in vars(limits) if name.isupper()}
